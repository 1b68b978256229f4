"""Weigh candidate methods by how well their quick forms forecast the end of the history."""

from typing import NamedTuple

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.combining.weights import Sample, convex
from caudal.forecasting.methods.contract import Context, Spec, holdout_origins
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.series import Series, future_values
from caudal.forecasting.settings.auto import CONTEST

MOST_FORECASTS = 20_000  # Origins are thinned to about this many forecasts a candidate, to bound the time.


class Candidate(NamedTuple):
    """A method in two forms: a quick one that is tried, and the full one that is used if that does well."""

    quick: Spec
    full: Spec


def run_contest(candidates: list[Candidate], series: Series, horizon: int, best_only: bool = False) -> Spec:
    """Return the full forms of the candidates that earn a weight: one alone, or a weighted combination."""
    if len(candidates) == 1:
        return candidates[0].full
    weights = _convex_weights(_holdout_errors(candidates, series, horizon))
    kept = np.flatnonzero(weights >= min(1 if best_only else CONTEST.min_weight, weights.max()))
    if len(kept) == 1:
        return candidates[int(kept[0])].full
    shares = (1 - CONTEST.shrink) * weights[kept] / weights[kept].sum() + CONTEST.shrink / len(kept)
    return Combination(members=[candidates[index].full for index in kept], weights=shares.round(2).tolist())


def _holdout_errors(candidates: list[Candidate], series: Series, horizon: int) -> Floats:
    """Return the errors [forecast, candidate] of the quick forms on values that they were not fitted to."""
    series = series.tail(max(CONTEST.recent_days * series.day, CONTEST.recent_values))
    size = int(CONTEST.holdout_share * len(series))
    training = series.head(len(series) - size)
    horizon = min(horizon, size)
    origins = holdout_origins(series, size, horizon, MOST_FORECASTS)
    actual = future_values(series.actual, origins, horizon)
    observed = np.isfinite(actual)
    errors = []
    for candidate in candidates:
        model = candidate.quick.fit(training, Context(horizon))
        errors.append((actual - model.predict(series, origins, horizon))[observed])
    return np.column_stack(errors)


def _convex_weights(errors: Floats) -> Floats:
    """Return the weights [candidate] that about minimise the blend's absolute error; all 1 without errors."""
    if not errors.any():
        return np.ones(errors.shape[1])
    # Weighting each squared error by 1 / |error| approximates absolute error, so spikes do not dominate.
    sizes = np.abs(errors).mean(axis=1, keepdims=True)
    weighted = errors / np.sqrt(sizes + CONTEST.small_error_share * sizes.mean())
    zeros = np.zeros(len(errors))
    return convex(Sample(weighted, zeros, zeros, zeros + 1))
