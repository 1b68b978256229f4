"""Weigh candidate methods by how well their quick forms forecast the end of the history."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.combining.weights import Sample, convex
from caudal.forecasting.methods.auto.holdout import Holdout, quick_form
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.series import Series
from caudal.forecasting.settings.auto import CONTEST


def run_contest(candidates: list[Spec], series: Series, horizon: int, best_only: bool = False) -> Spec:
    """Return the candidates that earn a weight: one alone, or a weighted combination."""
    if len(candidates) == 1:
        return candidates[0]
    holdout = Holdout.of(series, horizon)
    errors = np.stack([holdout.errors(quick_form(candidate)) for candidate in candidates], axis=-1)
    is_observed = np.isfinite(errors[..., 0])
    recency = np.broadcast_to(holdout.recency[:, None], is_observed.shape)
    weights = _convex_weights(errors[is_observed], recency[is_observed])
    kept = np.flatnonzero(weights >= min(1 if best_only else CONTEST.min_weight, weights.max()))
    if len(kept) == 1:
        return candidates[int(kept[0])]
    shares = (1 - CONTEST.shrink) * weights[kept] / weights[kept].sum() + CONTEST.shrink / len(kept)
    return Combination(members=[candidates[index] for index in kept], weights=shares.round(2).tolist())


def _convex_weights(errors: Floats, row_weights: Floats) -> Floats:
    """Return the weights [candidate] that about minimise the blend's absolute error; all 1 without errors."""
    if not errors.any():
        return np.ones(errors.shape[1])
    # Weighting each squared error by 1 / |error| approximates absolute error, so spikes do not dominate.
    sizes = np.abs(errors).mean(axis=1)
    factors = np.sqrt(row_weights / (sizes + CONTEST.small_error_share * sizes.mean()))
    zeros = np.zeros(len(errors))
    return convex(Sample(errors * factors[:, None], zeros, zeros, zeros + 1))
