"""Calibrate the quantiles that a method gives itself, through the normal scores of what then happened."""

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Floats, ratio
from caudal.forecasting.methods.contract import OWN_SCORES
from caudal.forecasting.settings.bands import BANDS, OWN_QUANTILES
from caudal.forecasting.uncertainty.error_model import step_groups


def own_scores(table: Floats, actual: Floats) -> Floats:
    """Return the normal score [origin, step] of each actual value among its quantiles [origin, step, knot].

    It is NaN for a gap, and where the band has next to no width, as for solar power at night. A value that
    equals several quantiles, such as the zero of a calm, takes the middle of their probability.
    """
    count_below = (table < actual[..., None]).sum(axis=-1)
    count_up_to = (table <= actual[..., None]).sum(axis=-1)

    # Interpolate between the two knots around the value, or extrapolate from the outermost two.
    left = np.clip(count_below - 1, 0, len(OWN_SCORES) - 2)
    low = np.take_along_axis(table, left[..., None], axis=-1)[..., 0]
    high = np.take_along_axis(table, left[..., None] + 1, axis=-1)[..., 0]
    fraction = ratio(actual - low, high - low, np.nan)
    fraction = np.where(np.isnan(fraction), np.where(count_below == 0, -1.0, 2.0), fraction)
    scores = OWN_SCORES[left] + fraction * (OWN_SCORES[1] - OWN_SCORES[0])

    edges = np.concatenate([[0], ndtr((OWN_SCORES[1:] + OWN_SCORES[:-1]) / 2), [1]])
    tied_scores = ndtri((edges[count_below] + edges[count_up_to]) / 2)
    scores = np.where(count_up_to > count_below, tied_scores, scores)

    widths = table[..., -4] - table[..., 3]  # These knots bound the central 92%.
    informative = np.isfinite(actual) & (widths > OWN_QUANTILES.narrow_share * widths.mean())
    return np.where(informative, np.clip(scores, -BANDS.largest_error, BANDS.largest_error), np.nan)


def width_factors(scores: Floats, holdout_size: int) -> Floats:
    """Return the factors [step] on the quantiles' width that give the central band its nominal coverage.

    `scores` [origin, step] are the `own_scores` of a holdout. Each group of steps has one factor, which is
    shrunk toward that of all steps together, and that toward 1.
    """
    horizon = scores.shape[1]
    groups = step_groups(horizon)
    sizes = np.abs(scores)
    # Errors stay correlated for about as many steps as they lie ahead, but seldom for more than 24.
    overall = _width_factor(sizes, holdout_size / min(horizon, 24), 1.0)
    factors = [
        _width_factor(sizes[:, groups == group], min(len(sizes) / 4, holdout_size / 2**group / 4), overall)
        for group in range(groups[-1] + 1)
    ]
    return np.array(factors)[groups]


def _width_factor(sizes: Floats, independent: float, default: float) -> float:
    """Return the factor that absolute scores imply, shrunk toward `default` by how many are `independent`."""
    sizes = sizes[np.isfinite(sizes)]
    if len(sizes) < 10:
        return default
    band = OWN_QUANTILES.band
    measured = np.quantile(sizes, band) / ndtri((1 + band) / 2)
    measured = np.clip(measured, OWN_QUANTILES.min_factor, OWN_QUANTILES.max_factor)
    count = min(independent, len(sizes))
    return float(default + count / (count + OWN_QUANTILES.prior) * (measured - default))
