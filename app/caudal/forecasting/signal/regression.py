"""Least squares and linear recursions that several methods share."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import leastsq

from caudal.forecasting.base import Floats, Ints

# Bands are drawn about the median, and absolute error scores it, so squares are reweighted toward
# absolute errors: all but those under this share of the mean one.
REWEIGHTINGS, SMALL_ERROR = 2, 0.3


def ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Coefficients that minimise the squared error plus `penalty` times each squared coefficient."""
    gram = features.T @ features
    gram[np.diag_indices_from(gram)] += penalty + 1e-12 * (np.diag(gram).max(initial=0) or 1)
    return np.asarray(np.linalg.solve(gram, features.T @ response))


def median_ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Like `ridge`, but for the median."""
    coefficients = ridge(features, response, penalty)
    for _ in range(REWEIGHTINGS if response.any() else 0):
        sizes = np.abs(response - features @ coefficients)
        weights = 1 / np.maximum(sizes, SMALL_ERROR * sizes.mean() + 1e-12)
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


def least_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    tolerance: float,
    evaluations: int,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Levenberg-Marquardt for a few parameters of about unit scale. `jacobian` is [parameter, residual].

    MINPACK sizes its first step and its differences by the parameters themselves, and stalls on one near
    zero. So it works on the parameters moved to start at 1.
    """
    shift = start - 1
    derivative = jacobian and (lambda point: jacobian(point + shift))
    found = leastsq(
        lambda point: residuals(point + shift),
        np.ones(len(start)),
        Dfun=derivative,
        col_deriv=True,
        ftol=tolerance,
        maxfev=evaluations,
        factor=1,
        diag=np.ones(len(start)),
        full_output=True,  # or it warns when it runs out of evaluations
    )[0]
    return np.asarray(found + shift)


def recurse(past: Floats, coefficients: Floats, forcing: Floats) -> Floats:
    """[origin, step]: y[t] = forcing[t] + sum(coefficients[j] * y[t - 1 - j]), continued from each `past`."""
    order, lags = past.shape[1], np.flatnonzero(coefficients)
    path = np.concatenate([past.T, forcing.T])
    for time in range(order, len(path)):
        path[time] += coefficients[lags] @ path[time - 1 - lags]
    return np.asarray(path[order:].T)
