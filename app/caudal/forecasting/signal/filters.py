"""One-sided filtering."""

import numpy as np
from scipy.signal import lfilter

from caudal.forecasting.base import Floats


def causal_filter(values: Floats, taps: Floats, padding: float) -> Floats:
    """`taps` (oldest first) on the window that ends at each time; `padding` stands before the history.

    Summed directly: an FFT would let later values into earlier ones, at the size of its rounding.
    """
    return np.correlate(np.concatenate([np.full(len(taps) - 1, padding), values]), taps, mode="valid")


def reservoir(values: Floats, memory: float, axis: int = 0) -> Floats:
    """A linear reservoir's outflow, from empty: the exponentially weighted mean up to each time."""
    return np.asarray(lfilter([1 / memory], [1, 1 / memory - 1], values, axis=axis))


def recurse(past: Floats, coefficients: Floats, forcing: Floats) -> Floats:
    """[origin, step]: y[t] = forcing[t] + sum(coefficients[j] * y[t - 1 - j]), continued from each `past`."""
    order, lags = past.shape[1], np.flatnonzero(coefficients)
    path = np.concatenate([past.T, forcing.T])
    for time in range(order, len(path)):
        path[time] += coefficients[lags] @ path[time - 1 - lags]
    return np.asarray(path[order:].T)
