"""What a backtest makes of past outlooks: the tables that it reads, its note, and evidence for the bands."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints, ratio
from caudal.forecasting.evaluation.schedule import Schedule
from caudal.forecasting.history.capacity import LARGEST_SHARE, capacity_at, capacity_name
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.series import Series, targets
from caudal.forecasting.uncertainty.band_factors import (
    PastForecasts,
    distances_to_edges,
    forecasts_remembered,
)

OCCURRED_NOTE = (
    "The backtest used the regressors' actual values for the steps that they are known; "
    "forecasts of them will add error."
)

Tables = Mapping[str, Floats]  # by regressor: [origin, step], with NaN where no outlook stood


def tables(outlooks: PastOutlooks, record: Record, origins: Ints, horizon: int) -> dict[str, Floats]:
    """Return the outlooks that stood at these origins, as far ahead as each regressor is now known."""
    found = {}
    for name in outlooks.keys() & record.regressors.keys():
        found[name] = outlooks[name].stood(origins, horizon)
        found[name][:, record.known_steps(name) :] = np.nan
    return found


def as_modelled(stood: Tables, record: Record, series: Series, origins: Ints) -> Floats | None:
    """Return the outlooks as one table [origin, step, regressor] in the terms of `series`, if any."""
    if not stood:
        return None
    shape = next(iter(stood.values())).shape
    table = np.full((*shape, len(series.regressor_names)), np.nan)
    for name, rows in stood.items():
        column = series.regressor_names.index(name)
        table[..., column] = rows
        if capacity_name(record) and name in record.with_role("forecast"):
            capacity = capacity_at(record, targets(origins, shape[1]))
            table[..., column] = np.minimum(ratio(rows, capacity, np.nan), LARGEST_SHARE)
    return table


def with_outlooks(view: ScreenedView, stood: Tables) -> ScreenedView:
    """Return the view of one origin, with the outlooks that stood there in place of what occurred."""
    regressors = dict(view.sent.regressors)
    for name, (row,) in stood.items():
        regressors[name] = regressors[name].copy()
        coming = regressors[name][view.origin :][: len(row)]
        np.copyto(coming, row[: len(coming)], where=~np.isnan(row[: len(coming)]))
    return replace(view, sent=view.sent.having(regressors=regressors)) if stood else view


def benchmark(name: str, column: Floats, outlooks: PastOutlooks, plan: Schedule) -> Floats:
    """Return someone else's forecast [origin, scored step]: as it stood, from its first dated outlook on."""
    held = plan.at_steps(column)
    if name not in outlooks:
        return held
    is_dated = plan.origins >= outlooks[name].known_from.min()
    return np.where(is_dated[:, None], plan.scored(outlooks[name].stood(plan.origins, plan.horizon)), held)


def covered(stood: Tables, plan: Schedule) -> Bools:
    """Return which steps [origin, step from the origin] of the plan's windows had an outlook."""
    any_outlook = np.zeros((len(plan.origins), plan.horizon), dtype=bool)
    for rows in stood.values():
        any_outlook |= ~np.isnan(rows)
    horizons = np.array([window.horizon for window in plan.windows])
    return any_outlook & (np.arange(plan.horizon) < horizons[:, None])


def note(has_outlook: Bools, plan: Schedule) -> str:
    """Return what the backtest says of the regressors' future. `has_outlook` comes from `covered`."""
    share = float(np.nanmean(plan.scored(has_outlook.astype(float))))
    if not share:
        return OCCURRED_NOTE
    if share == 1:
        return "The backtest read the past outlooks that stood at each origin."
    return (
        f"The backtest read past outlooks for {share:.0%} of its steps. For the rest "
        "it used the regressors' actual values, and forecasts of them will add error."
    )


def as_issued(
    has_outlook: Bools, plan: Schedule, record: Record, point: Floats, band: Floats
) -> PastForecasts | None:
    """Return the backtest's forecasts that read an outlook, if any, as if a feed had issued them.

    `point` is [origin, step], and `band` holds the quantiles [side, origin, step] at `BAND_LEVELS`.
    """
    day = record.grid.step.day if record.grid else 1
    rows: list[int] = []
    for row in np.flatnonzero(has_outlook.any(axis=1))[::-1].tolist():
        is_apart = (
            not rows or plan.origins[rows[-1]] - plan.origins[row] >= day - day // 24
        )  # Some days are short.
        if is_apart and len(rows) < forecasts_remembered(day, plan.horizon):
            rows.append(row)
    if not rows:
        return None
    kept = np.where(has_outlook, point, np.nan)[rows]
    return PastForecasts(
        ages=len(record) - plan.origins[rows],
        point=kept.astype(np.float32),
        half_widths=distances_to_edges(kept, band[:, rows]).astype(np.float32),
        steps_a_day=day,
    )
