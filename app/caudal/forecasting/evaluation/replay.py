"""Forecast from past origins, screening the history at each one as a live call would have done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.screening.screen import Review
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.methods.univariate.naive import baselines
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
    forecaster: Forecaster, review: Review, positions: Ints, horizon: int, levels: Sequence[float]
) -> Iterator[Rows]:
    """Yield the forecasts from the origins at `positions` in the record, in order and in batches.

    Origins at which screening makes the same repairs to the past are forecast in one call, for speed.
    """
    for views in _batches([review.at(position) for position in positions.tolist()], horizon):
        view = views[-1]
        if _needs_own_call(view, horizon):
            series, distribution = forecast_screened(forecaster, view, horizon, horizon)
            origins = np.array([len(series)])
        else:
            series = known_at(view, horizon)
            origins = np.array([one.origin for one in views]) - view.origin + len(series)
            distribution = unbounded(forecaster, view).distribution(series, origins, horizon)
            distribution = in_present_regime(distribution, forecaster, view)
        baseline_rows = baselines(series, origins, horizon)
        yield Rows(
            point=distribution.point,
            quantiles=distribution.quantiles(levels),
            baselines={name: view.change.forward(rows) for name, rows in baseline_rows.items()},
            last=view.change.forward(series.values[origins - 1, None]),
        )


def _needs_own_call(view: ScreenedView, horizon: int) -> bool:
    """Return whether the newest value is in doubt or a fault, or an outlook ends between its values."""
    is_suspect = bool(view.doubts) or any(fault.stop == view.origin for fault in view.faults)
    return is_suspect or view.repaired.is_filled_from_later(view.origin, horizon)


def _batches(views: list[ScreenedView], horizon: int) -> list[list[ScreenedView]]:
    """Split the views into runs that have the same repairs and level shifts."""
    groups = [[views[0]]]
    for earlier, view in pairwise(views):
        same = earlier.faults == [fault for fault in view.faults if fault.start < earlier.origin]
        if (
            same
            and earlier.changes == view.changes
            and not (_needs_own_call(earlier, horizon) or _needs_own_call(view, horizon))
        ):
            groups[-1].append(view)
        else:
            groups.append([view])
    return groups
