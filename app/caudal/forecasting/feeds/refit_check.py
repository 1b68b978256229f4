"""Compare a new fit with the model that it would replace, on the same recent days.

The new model was fitted to those days, which favours it. So a sound refit is not declined for bad luck, and
one that loses all the same has been misled, as by a faulty stretch of history.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.evaluation.verdict import SIGNIFICANCE, diebold_mariano
from caudal.forecasting.history.capacity import in_shares
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.shared_regressors import grid_offset
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.methods.contract import regressors_read
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.series import future_values, targets
from caudal.forecasting.uncertainty.capacity import for_shares
from caudal.forecasting.uncertainty.forecaster import bounded
from caudal.forecasting.uncertainty.screened import known_at, unbounded

COMPARED_PERIODS = 28  # days, or steps where those are longer; at most a quarter of the history
CLEARLY_WORSE = 1.2  # the ratio of mean absolute errors, which must also be significant


def objection(new: SeriesModel, old: SeriesModel, since: SeriesInput, day: int) -> str | None:
    """Return why the new model should not replace the old, or None if it should.

    `since` brings the old model's history up to date, and `day` is the number of steps in a period. Each
    model forecasts each of the last periods from its start. If the old one cannot, the new one stands.
    """
    steps = min(day, new.horizon, old.horizon)
    periods = min(COMPARED_PERIODS, len(new.history) // day // 4, len(old.history) // day // 4)
    origins = len(new.history) - day * np.arange(periods, 0, -1)
    if not periods:
        return None
    try:
        record = old.history.extended(since, [])
        assert record.grid
        assert new.history.grid
        offset = grid_offset(record.grid, new.history.grid, new.name)
        with np.errstate(all="ignore"):
            actual, ours = _hindcasts(new, new.history, origins, steps)
            _, theirs = _hindcasts(old, record, origins + offset, steps)
    except ForecastError:
        return None
    scored = np.isfinite(actual + ours + theirs)
    if not scored.any():
        return None
    new_errors = np.where(scored, np.abs(actual - ours), 0).sum(axis=1)
    old_errors = np.where(scored, np.abs(actual - theirs), 0).sum(axis=1)
    rounding = 1e-9 * np.abs(actual[scored]).sum()
    if new_errors.sum() <= CLEARLY_WORSE * old_errors.sum() + rounding:
        return None
    p_value = diebold_mariano(np.where(scored.any(axis=1), new_errors - old_errors, np.nan), overlap=1)
    if p_value is None or p_value >= SIGNIFICANCE:
        return None
    when = f"the last {periods} {'days' if day > 1 else 'steps'}"
    errors = f"{new_errors.sum() / scored.sum():.4g}, against {old_errors.sum() / scored.sum():.4g}"
    return (
        f"The new model was clearly worse than the old over {when}: its mean absolute error was {errors}. "
        "Check the history for faults. To use a new model all the same, ask for a forecast with refit."
    )


def _hindcasts(model: SeriesModel, record: Record, origins: Ints, steps: int) -> tuple[Floats, Floats]:
    """Return the screened values and the model's point forecasts, each [origin, step] in the series' unit."""
    if not (record.first < origins[0] and origins[-1] < len(record)):
        raise ForecastError("the history does not cover the periods to compare")
    needed = regressors_read(model.forecaster.model, in_shares(record).regressors)
    record = record.checked(needed, model.horizon, [])
    screen = model.screen or Screen.of_slips(model.history, model.plausible_limit)
    view = Review(screen, record, record.first_difference(model.history)).at(len(record))
    series = known_at(view, model.horizon)
    forecaster = unbounded(for_shares(model.forecaster, record), view)
    rows = origins - len(record) + len(series)
    if rows[0] < 1:
        raise ForecastError("the modelled history does not cover the periods to compare")
    forecasts = bounded(forecaster.model, series, rows, steps, forecaster.bounds)
    positions = targets(origins, steps)
    actual = future_values(series.actual, rows, steps)
    return view.in_series_unit(actual, positions), view.in_series_unit(forecasts, positions)
