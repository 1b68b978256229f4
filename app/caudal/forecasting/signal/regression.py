"""Least squares and linear recursions that several methods share."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import leastsq

from caudal.forecasting.base import Floats


def ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Coefficients that minimise the squared error plus `penalty` times each squared coefficient."""
    gram = features.T @ features
    gram[np.diag_indices_from(gram)] += penalty + 1e-12 * (np.diag(gram).max(initial=0) or 1)
    return np.asarray(np.linalg.solve(gram, features.T @ response))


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
