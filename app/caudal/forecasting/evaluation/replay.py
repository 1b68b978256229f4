"""Forecasts from past origins, each screened as a live call at that origin would have been."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.screening.screen import Review
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.methods.univariate.naive import baselines
from caudal.forecasting.uncertainty.forecaster import Forecaster
from caudal.forecasting.uncertainty.hedging import hedged, in_present_regime, known_at, unbounded


@dataclass(frozen=True)
class Rows:
    point: Floats  # [origin, step]
    quantiles: Floats  # [level, origin, step]
    baselines: dict[str, Floats]  # [origin, step]
    last: Floats  # [origin, 1], the value before each


def replay(
    forecaster: Forecaster, review: Review, positions: Ints, horizon: int, levels: Sequence[float]
) -> Iterator[Rows]:
    """In the order of `positions`. Origins that agree on the past are forecast in one call."""
    for views in _agreeing([review.at(position) for position in positions.tolist()]):
        view = views[-1]
        if _stands_alone(view):
            series, distribution = hedged(forecaster, view, horizon, horizon)
            origins = np.array([len(series)])
        else:
            series = known_at(view, horizon)
            origins = np.array([one.origin for one in views]) - view.origin + len(series)
            distribution = unbounded(forecaster, view).distribution(series, origins, horizon)
            distribution = in_present_regime(distribution, forecaster, view)
        simple = baselines(series, origins, horizon)
        yield Rows(
            point=distribution.point,
            quantiles=distribution.quantiles(levels),
            baselines={name: view.change.forward(rows) for name, rows in simple.items()},
            last=view.change.forward(series.values[origins - 1, None]),
        )


def _stands_alone(view: View) -> bool:
    """Its newest value is in doubt, or is a fault and must be bridged."""
    return bool(view.doubts) or any(fault.stop == view.origin for fault in view.faults)


def _agreeing(views: list[View]) -> list[list[View]]:
    groups = [[views[0]]]
    for earlier, view in pairwise(views):
        same = earlier.faults == [fault for fault in view.faults if fault.start < earlier.origin]
        if same and earlier.changes == view.changes and not (_stands_alone(earlier) or _stands_alone(view)):
            groups[-1].append(view)
        else:
            groups.append([view])
    return groups
