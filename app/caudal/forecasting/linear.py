"""Least squares and linear recursions that several methods share."""

import numpy as np

from caudal.forecasting.base import Floats


def ridge(features: Floats, response: Floats, penalty: Floats | float) -> Floats:
    """Coefficients that minimise the squared error plus `penalty` times each squared coefficient."""
    gram = features.T @ features
    gram[np.diag_indices_from(gram)] += penalty + 1e-12 * (np.diag(gram).max(initial=0) or 1)
    return np.asarray(np.linalg.solve(gram, features.T @ response))


def recurse(past: Floats, coefficients: Floats, forcing: Floats) -> Floats:
    """[origin, step]: y[t] = forcing[t] + sum(coefficients[j] * y[t - 1 - j]), continued from each `past`."""
    order, lags = past.shape[1], np.flatnonzero(coefficients)
    path = np.concatenate([past.T, forcing.T])
    for time in range(order, len(path)):
        path[time] += coefficients[lags] @ path[time - 1 - lags]
    return np.asarray(path[order:].T)
