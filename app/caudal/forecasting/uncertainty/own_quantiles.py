"""Calibrate the quantiles that a method gives itself, through the normal scores of what then happened."""

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Floats, ratio
from caudal.forecasting.methods.contract import OWN_SCORES
from caudal.forecasting.uncertainty.error_model import LARGEST_ERROR, octaves

BAND = 0.9  # the band that is made to hold
NARROW = 0.15  # of the mean width
STRETCH_PRIOR = 30  # independent errors that it takes for the holdout to count as much as no stretch at all


def own_scores(table: Floats, actual: Floats) -> Floats:
    """[origin, step]: where each value stands among its quantiles [origin, step, knot].

    NaN for a gap, and where the band has next to no width, as for solar power at night. A value that
    equals several of them, such as the zero of a calm, takes the middle of their probability.
    """
    below = (table < actual[..., None]).sum(axis=-1)
    up_to = (table <= actual[..., None]).sum(axis=-1)
    left = np.clip(below - 1, 0, len(OWN_SCORES) - 2)
    low, high = (np.take_along_axis(table, (left + n)[..., None], axis=-1)[..., 0] for n in (0, 1))
    share = ratio(actual - low, high - low, np.nan)
    share = np.where(np.isnan(share), np.where(below == 0, -1.0, 2.0), share)
    scores = OWN_SCORES[left] + share * (OWN_SCORES[1] - OWN_SCORES[0])
    edges = np.concatenate([[0], ndtr((OWN_SCORES[1:] + OWN_SCORES[:-1]) / 2), [1]])
    scores = np.where(up_to > below, ndtri((edges[below] + edges[up_to]) / 2), scores)
    widths = table[..., -4] - table[..., 3]
    informative = np.isfinite(actual) & (widths > NARROW * widths.mean())
    return np.where(informative, np.clip(scores, -LARGEST_ERROR, LARGEST_ERROR), np.nan)


def stretch(scores: Floats, span: int) -> Floats:
    """[step]: the factor on its width that makes the band hold on a holdout of `span` values."""
    groups, sizes = octaves(scores.shape[1]), np.abs(scores)

    def needed(sample: Floats, count: float, default: float) -> float:
        sample = sample[np.isfinite(sample)]
        if len(sample) < 10:
            return default
        found = np.clip(np.quantile(sample, BAND) / ndtri((1 + BAND) / 2), 0.7, 2)
        count = min(count, len(sample))
        return float(default + count / (count + STRETCH_PRIOR) * (found - default))

    # Errors stay alike for about as many steps as they lie ahead, but seldom for more than a day of hours.
    overall = needed(sizes, span / min(scores.shape[1], 24), 1.0)
    factors = [
        needed(sizes[:, groups == group], min(len(sizes) / 4, span / 2**group / 4), overall)
        for group in range(groups[-1] + 1)
    ]
    return np.array(factors)[groups]
