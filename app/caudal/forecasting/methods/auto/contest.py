"""Weigh candidate methods by how their quick forms forecast the end of the history."""

from typing import NamedTuple

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.combining.weights import Sample, convex
from caudal.forecasting.methods.contract import Context, Spec, holdout_origins
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.series import Series, ahead

MOST_DAYS, FEWEST_KEPT, HOLDOUT, MOST_FORECASTS = 500, 6000, 0.25, 20_000
LEAST_WEIGHT = 0.2  # a member with less does not earn its time
SHRINK = 0.3  # toward equal weights


class Candidate(NamedTuple):
    quick: Spec  # what is tried
    full: Spec  # what it stands for


def blend(candidates: list[Candidate], series: Series, horizon: int, best_only: bool = False) -> Spec:
    """The candidates that earn a weight, as one spec."""
    if len(candidates) == 1:
        return candidates[0].full
    series = series.tail(max(MOST_DAYS * series.day, FEWEST_KEPT))
    size = int(HOLDOUT * len(series))
    known, horizon = series.head(len(series) - size), min(horizon, size)
    origins = holdout_origins(series, size, horizon, MOST_FORECASTS)
    actual = ahead(series.actual, origins, horizon)
    counted = np.isfinite(actual)
    errors = np.column_stack(
        [
            (actual - quick.fit(known, Context(horizon)).predict(series, origins, horizon))[counted]
            for quick, _ in candidates
        ]
    )
    weights: Floats = np.ones(len(candidates))
    if errors.any():
        # Squares so weighted are about absolute errors, which spikes do not rule.
        sizes = np.abs(errors).mean(axis=1, keepdims=True)
        errors, zeros = errors / np.sqrt(sizes + 0.3 * sizes.mean()), np.zeros(len(errors))
        weights = convex(Sample(errors, zeros, zeros, zeros + 1))
    kept = np.flatnonzero(weights >= min(1 if best_only else LEAST_WEIGHT, weights.max()))
    if len(kept) == 1:
        return candidates[int(kept[0])].full
    shares = (1 - SHRINK) * weights[kept] / weights[kept].sum() + SHRINK / len(kept)
    return Combination(members=[candidates[index].full for index in kept], weights=shares.round(2).tolist())
