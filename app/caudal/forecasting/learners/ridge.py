"""Ridge regression: plain, for the median, and for groups that are drawn toward their common fit."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.settings.learners import RIDGE


def ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Return the coefficients that minimise the squared error plus `penalty` times each squared coefficient.

    `features` is [row, feature] and `response` is [row] or [row, output]. There is no intercept.
    """
    gram = features.T @ features
    gram[np.diag_indices_from(gram)] += penalty + 1e-12 * (np.diag(gram).max(initial=0) or 1)
    return np.asarray(np.linalg.solve(gram, features.T @ response))


def median_ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Return coefficients as `ridge` does, but for the median, by iteratively reweighted least squares.

    Bands are drawn about the median and absolute error scores it. Weighting each squared error by 1 / |error|
    approximates absolute error.
    """
    coefficients = ridge(features, response, penalty)
    for _ in range(RIDGE.reweighting_passes if response.any() else 0):
        sizes = np.abs(response - features @ coefficients)
        weights = 1 / np.maximum(sizes, RIDGE.small_error_share * sizes.mean() + 1e-12)
        roots = np.sqrt(weights / weights.mean())
        coefficients = ridge(features * roots[:, None], response * roots, penalty)
    return coefficients


def pooled_ridge(products: Floats, penalty: Floats, *, scales_prior: bool) -> Floats:
    """Return [group, feature]: a regression for each group, drawn toward that of all groups together.

    `products` is [group, column, column]: each group's cross products of the features and, last, the
    response. `penalty` is [feature]. With `scales_prior`, the common fit bears the same penalty, and a
    group's share of it follows the size of the group's response. So an hour that never varies, such as
    midnight for solar power, takes none of it.
    """
    identity = np.eye(len(penalty))
    # The diagonal is raised a little, or the rounding of 32-bit products could outweigh the penalty.
    grams = products[:, :-1, :-1] * (1 + 1e-6 * identity)
    moments = products[:, :-1, -1:]
    common_penalty = np.diag(penalty) if scales_prior else identity
    common = np.linalg.solve(grams.sum(axis=0) + common_penalty, moments.sum(axis=0))
    if len(grams) == 1:
        return np.asarray(common.T)
    priors = common
    if scales_prior:
        priors = common * np.sqrt(products[:, -1:, -1:] / (products[:, -1, -1].mean() or 1))
    return np.asarray(np.linalg.solve(grams + np.diag(penalty), moments + penalty[:, None] * priors)[..., 0])
