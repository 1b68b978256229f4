"""Change the regressors' outlook for one forecast, as in "three degrees hotter"."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.history.capacity import capacity_name, with_capacity_changed
from caudal.forecasting.history.delivery import Window
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.history.shared_regressors import SEPARATOR
from caudal.forecasting.schemas.delivery import Adjustment


def adjusted(
    view: ScreenedView, what_if: Mapping[str, Adjustment], read: Collection[str], window: Window
) -> tuple[ScreenedView, list[str]]:
    """Return the view with the regressors' coming values and ensembles changed, and cautions.

    `read` names the regressors that the forecast depends on. Screening has been done, so a bold change is not
    taken for a fault. It raises ForecastError if a regressor that is read has no coming values to change.
    """
    record = view.sent
    regressors = dict(record.regressors)
    paths = dict(record.regressor_paths)
    cautions = []
    for name, change in _with_borrowed(what_if, record.regressors).items():
        if name not in regressors and name not in record.benchmarks:
            cautions.append(f"what_if changes nothing through {name!r}: this series has no such regressor.")
            continue
        if name not in read:
            cautions.append(f"what_if changes nothing through {name!r}: the model does not read it.")
            continue
        known = view.repaired.known_steps(name)
        if not known:
            raise ForecastError(f"what_if: {name!r} has no coming values to change; send its outlook")
        if known < window.horizon:
            cautions.append(
                f"what_if changes {name!r} only up to {record.where(len(record) + known - 1)}, where its "
                "outlook ends; the change fades after that."
            )
        past, coming = np.split(regressors[name], [len(record)])
        regressors[name] = np.append(past, change.multiply * coming + change.add)
        if name in paths:
            paths[name] = change.multiply * paths[name] + change.add
    changed = record.having(regressors=regressors, regressor_paths=paths)
    if capacity_name(record) in what_if:
        changed = with_capacity_changed(record, changed)
    return replace(view, sent=changed), cautions


def _with_borrowed(what_if: Mapping[str, Adjustment], regressors: Collection[str]) -> dict[str, Adjustment]:
    """Return the changes by regressor. `temperature` also stands for a borrowed `north.temperature`."""
    changes: dict[str, Adjustment] = {}
    for key, change in what_if.items():
        names = [name for name in regressors if _stands_for(key, name)] or [key]
        changes |= {name: what_if.get(name, change) for name in names}
    return changes


def _stands_for(key: str, regressor: str) -> bool:
    return regressor == key or regressor.endswith(SEPARATOR + key)


def described(what_if: Mapping[str, Adjustment]) -> str:
    """Return the warning that marks a forecast as a what-if, and names its changes."""
    changes = [
        repr(name)
        + f" times {change.multiply:g}" * (change.multiply != 1)
        + f" {change.add:+g}" * bool(change.add)
        for name, change in what_if.items()
    ]
    return f"This is a what-if, and not the forecast: it supposes {', '.join(changes)}."


def unknown_name(what_if: Mapping[str, Adjustment], regressors: Sequence[Collection[str]]) -> str | None:
    """Return the error for a name in `what_if` that is among no series' `regressors`, if there is one."""
    names = list(dict.fromkeys(name for of_series in regressors for name in of_series))
    for name in what_if:
        if not any(_stands_for(name, regressor) for regressor in names):
            return f"no series has a regressor named {name!r}; the names are {names[:20]}"
    return None
