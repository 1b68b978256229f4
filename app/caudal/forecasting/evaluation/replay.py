"""Forecast from past origins, screening the history at each one as a live call would have done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.evaluation import outlooks
from caudal.forecasting.history.capacity import capacity_at
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.screening.screen import Review
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.methods.univariate.naive import baselines
from caudal.forecasting.series import targets
from caudal.forecasting.uncertainty.capacity import for_shares, times_capacity
from caudal.forecasting.uncertainty.forecaster import Forecaster
from caudal.forecasting.uncertainty.screened import forecast_screened, in_present_regime, known_at, unbounded


@dataclass(frozen=True)
class Rows:
    """The forecasts from a batch of neighbouring origins, in the series' unit."""

    point: Floats  # [origin, step]
    quantiles: Floats  # [level, origin, step]
    baselines: dict[str, Floats]  # [origin, step]
    last: Floats  # [origin, 1], the last value before each origin


def replay(
    forecaster: Forecaster,
    review: Review,
    positions: Ints,
    horizon: int,
    levels: Sequence[float],
    past: PastOutlooks,
) -> Iterator[Rows]:
    """Yield the forecasts from the origins at `positions` in the record, in order and in batches.

    Origins at which screening makes the same repairs to the past are forecast in one call, for speed. Each
    reads the `past` outlook that stood there, where there is one.
    """
    of_shares = for_shares(forecaster, review.record)
    for views in _batches([review.at(position) for position in positions.tolist()], horizon):
        view = views[-1]
        starts = np.array([one.origin for one in views])
        stood = outlooks.tables(past, review.record, starts, horizon)
        if _needs_own_call(view, horizon):
            series, distribution = forecast_screened(
                forecaster, outlooks.with_outlooks(view, stood), horizon, horizon
            )
            origins = np.array([len(series)])
        else:
            series = known_at(view, horizon)
            origins = starts - view.origin + len(series)
            table = outlooks.as_modelled(stood, review.record, series, starts)
            distribution = unbounded(of_shares, view).distribution(series, origins, horizon, outlooks=table)
            distribution = in_present_regime(distribution, of_shares, view)
        distribution = times_capacity(distribution, view, starts, forecaster.bounds)
        steps = targets(starts, horizon)
        baseline_rows = baselines(series, origins, horizon)
        yield Rows(
            point=distribution.point,
            quantiles=distribution.quantiles(levels),
            baselines={name: view.in_series_unit(rows, steps) for name, rows in baseline_rows.items()},
            last=view.in_series_unit(series.values[origins - 1, None], starts[:, None] - 1),
        )


def _needs_own_call(view: ScreenedView, horizon: int) -> bool:
    """Return whether the newest value is suspect or in an outage, or an outlook ends between values."""
    is_suspect = bool(view.doubts) or any(fault.stop == view.origin for fault in view.faults)
    last_and_next = capacity_at(view.sent, view.origin + np.arange(-1, horizon), view.origin)
    is_returning = last_and_next[0] == 0 and bool(last_and_next.any())
    return is_suspect or is_returning or view.repaired.is_filled_from_later(view.origin, horizon)


def _batches(views: list[ScreenedView], horizon: int) -> list[list[ScreenedView]]:
    """Split the views into runs that have the same repairs and level shifts, and expect the same capacity."""
    groups = [[views[0]]]
    for earlier, view in pairwise(views):
        same = earlier.faults == [fault for fault in view.faults if fault.start < earlier.origin]
        steps = earlier.origin + np.arange(horizon)
        expected, learned = (capacity_at(view.sent, steps, one.origin) for one in (earlier, view))
        if (
            same
            and np.array_equal(expected, learned)
            and earlier.changes == view.changes
            and not (_needs_own_call(earlier, horizon) or _needs_own_call(view, horizon))
        ):
            groups[-1].append(view)
        else:
            groups.append([view])
    return groups
