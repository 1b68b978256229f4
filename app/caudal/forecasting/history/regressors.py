"""Regressors on a record's grid: how far their future is known, and ensembles of it."""

from collections.abc import Mapping

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.filling import DESCRIPTIONS, Filling
from caudal.forecasting.schemas.series import SeriesInput


def length_without_final_gap(column: Floats) -> int:
    """Return the length of a column [time] up to and including its last number."""
    gaps = np.isnan(column[::-1])
    return 0 if gaps.all() else len(column) - int(gaps.argmin())


def read_paths(sent: SeriesInput) -> dict[str, Floats]:
    """Return each regressor's ensemble [member, step], gaps and all, as far as every member runs."""
    found = {}
    for name, members in sent.regressor_paths.items():
        columns = [np.array(member, dtype=float) for member in members]
        if steps := min(map(length_without_final_gap, columns)):
            found[name] = np.array([column[:steps] for column in columns])
    return found


def filled_paths(paths: Floats, history: Floats, filling: Filling) -> Floats:
    """Return an ensemble [member, step] without gaps, filled as the regressor with this `history` is."""
    if not np.isnan(paths).any():
        return paths
    history = history[-(filling.oldest_shape_days + 2) * filling.day :]
    start = 0 if filling == Filling() else len(history)  # Release 0.2.0 did not join members to the history.
    columns = [np.append(history[:start], member) for member in paths]
    stop = max(filling.reach(column, start) for column in columns)
    return np.array([filling.fill(column, start, stop)[start:] for column in columns])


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


def check(name: str, column: Floats, filling: Filling, length: int, horizon: int, notes: list[str]) -> None:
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
        notes.append(f"Regressor {name!r} has {gaps} gaps; {DESCRIPTIONS[filling.method]}.")
