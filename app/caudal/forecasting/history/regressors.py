"""Regressors on a record's grid: how far their future is known, and ensembles of it."""

from collections.abc import Mapping

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.schemas.series import SeriesInput


def length_without_final_gap(column: Floats) -> int:
    """Return the length of a column [time] up to and including its last number."""
    gaps = np.isnan(column[::-1])
    return 0 if gaps.all() else len(column) - int(gaps.argmin())


def known_steps(column: Floats, paths: Floats | None, length: int) -> int:
    """Return the steps past a history of this `length` that a regressor's values or its ensemble cover."""
    return max(length_without_final_gap(column) - length, 0 if paths is None else paths.shape[1], 0)


def filled(column: Floats, positions: Ints) -> Floats:
    """Return a regressor's values at the `positions`, with no gaps.

    A gap takes the value before it, or at the start the first number. Positions past the end take the last.
    """
    if (gaps := np.isnan(column)).any():
        column = column[np.maximum.accumulate(np.where(gaps, gaps.argmin(), np.arange(len(column))))]
    return column.take(positions, mode="clip")


def read_paths(sent: SeriesInput) -> dict[str, Floats]:
    """Return each regressor's ensemble [member, step], with gaps filled, as far as every member runs."""
    found = {}
    for name, members in sent.regressor_paths.items():
        columns = [np.array(member, dtype=float) for member in members]
        if steps := min(map(length_without_final_gap, columns)):
            found[name] = np.array([filled(column, np.arange(steps)) for column in columns])
    return found


def ensemble(paths: Mapping[str, Floats], names: list[str], horizon: int) -> Floats | None:
    """Return the ensembles as one array [member, step, regressor], or None if there are none.

    The regressors are in the order of `names`. Steps and regressors that have no ensemble are NaN.
    """
    if not paths:
        return None
    members = np.full((len(next(iter(paths.values()))), horizon, len(names)), np.nan)
    for name, futures in paths.items():
        members[:, : futures.shape[1], names.index(name)] = futures[:, :horizon]
    return members


def check(name: str, column: Floats, length: int, horizon: int, notes: list[str]) -> None:
    """Refuse a regressor that does not cover a history of this `length`, and note any gaps in it."""
    if (short := length - len(column)) > 0:
        raise ForecastError(
            f"regressor {name!r} is {short} values short: it must cover the values sent; use null for a gap"
        )
    if np.isnan(column[:length]).all():
        raise ForecastError(f"regressor {name!r} has no numbers beside the values; leave it out")
    if late := int(np.isnan(column).argmin()):
        notes.append(f"Regressor {name!r} starts {late} steps late; those took its first value.")
    stop = np.clip(length_without_final_gap(column), length, length + horizon)
    if gaps := int(np.isnan(column[late:stop]).sum()):
        notes.append(f"Regressor {name!r} has {gaps} gaps; each took the value before it.")
