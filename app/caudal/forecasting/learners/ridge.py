"""Least squares and linear recursions that several methods share."""

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.settings.learners import RIDGE


def ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Coefficients that minimise the squared error plus `penalty` times each squared coefficient."""
    gram = features.T @ features
    gram[np.diag_indices_from(gram)] += penalty + 1e-12 * (np.diag(gram).max(initial=0) or 1)
    return np.asarray(np.linalg.solve(gram, features.T @ response))


def median_ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Like `ridge`, but for the median."""
    coefficients = ridge(features, response, penalty)
    for _ in range(RIDGE.reweighting_passes if response.any() else 0):
        sizes = np.abs(response - features @ coefficients)
        weights = 1 / np.maximum(sizes, RIDGE.small_error_share * sizes.mean() + 1e-12)
        roots = np.sqrt(weights / weights.mean())
        coefficients = ridge(features * roots[:, None], response * roots, penalty)
    return coefficients


def shared_ridge(products: Floats, penalty: Floats, scaled: bool = True) -> Floats:
    """[bin, feature]: a regression for each bin, drawn by `penalty` toward that of all bins together.

    `products` holds each bin's cross products of the features and, last, the response.
    """
    grams, moments, identity = products[:, :-1, :-1], products[:, :-1, -1:], np.eye(len(penalty))
    grams = grams * (1 + 1e-6 * identity)  # or their 32-bit rounding could outweigh the penalty
    shared = np.linalg.solve(
        grams.sum(axis=0) + np.diag(penalty if scaled else np.ones(len(penalty))), moments.sum(axis=0)
    )
    if len(grams) == 1:
        return np.asarray(shared.T)
    # An hour that never varies, such as midnight for solar power, takes none of the shared effect.
    priors = shared * (np.sqrt(products[:, -1:, -1:] / (products[:, -1, -1].mean() or 1)) if scaled else 1)
    return np.asarray(np.linalg.solve(grams + np.diag(penalty), moments + penalty[:, None] * priors)[..., 0])


def between(steps: Ints, leads: Sequence[int], coefficients: Floats) -> Floats:
    """[step, feature], interpolated from `coefficients` [lead, feature]."""
    place = np.interp(steps, leads, np.arange(len(leads)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    return np.asarray(
        coefficients[below] + (place - below)[:, None] * (coefficients[above] - coefficients[below])
    )
