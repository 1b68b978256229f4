"""Regressors on a record's grid: how far their future is known, and ensembles of it."""

from collections.abc import Mapping

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.schemas.series import SeriesInput


def reached(column: Floats) -> int:
    """The length without the gaps at the end."""
    gaps = np.isnan(column[::-1])
    return 0 if gaps.all() else len(column) - int(gaps.argmin())


def known_steps(column: Floats, paths: Floats | None, length: int) -> int:
    """Steps past a history of this `length` that a regressor's own values, or its ensemble, cover."""
    return max(reached(column) - length, 0 if paths is None else paths.shape[1], 0)


def filled(column: Floats, positions: Ints) -> Floats:
    """A gap takes the value before it, or at the start the first one. So does every step past the end."""
    if (gaps := np.isnan(column)).any():
        column = column[np.maximum.accumulate(np.where(gaps, gaps.argmin(), np.arange(len(column))))]
    return column.take(positions, mode="clip")


def read_paths(sent: SeriesInput) -> dict[str, Floats]:
    """[member, step] by regressor, as far as every member runs."""
    found = {}
    for name, members in sent.regressor_paths.items():
        columns = [np.array(member, dtype=float) for member in members]
        if steps := min(map(reached, columns)):
            found[name] = np.array([filled(column, np.arange(steps)) for column in columns])
    return found


def ensemble(paths: Mapping[str, Floats], names: list[str], horizon: int) -> Floats | None:
    """[member, step, regressor], with NaN where no member says anything."""
    if not paths:
        return None
    members = np.full((len(next(iter(paths.values()))), horizon, len(names)), np.nan)
    for name, futures in paths.items():
        members[:, : futures.shape[1], names.index(name)] = futures[:, :horizon]
    return members


def check(name: str, column: Floats, length: int, horizon: int, notes: list[str]) -> None:
    """Against a history of this `length`."""
    if (short := length - len(column)) > 0:
        raise ForecastError(
            f"regressor {name!r} is {short} values short: it must cover the values sent; use null for a gap"
        )
    if np.isnan(column[:length]).all():
        raise ForecastError(f"regressor {name!r} has no numbers beside the values; leave it out")
    if late := int(np.isnan(column).argmin()):
        notes.append(f"Regressor {name!r} starts {late} steps late; those took its first value.")
    if gaps := int(np.isnan(column[late : np.clip(reached(column), length, length + horizon)]).sum()):
        notes.append(f"Regressor {name!r} has {gaps} gaps; each took the value before it.")
