"""Causal (one-sided) linear filters: the output at a time depends on no later input."""

import numpy as np
from scipy.signal import lfilter

from caudal.forecasting.base import Floats


def causal_filter(values: Floats, taps: Floats, padding: float) -> Floats:
    """Return [time]: the dot product of `taps` (oldest first) with the window that ends at each time.

    Windows that reach back before the first value are filled with `padding`. The sums are taken directly,
    because an FFT would leak later values into earlier outputs through its rounding errors.
    """
    padded = np.concatenate([np.full(len(taps) - 1, padding), values])
    return np.correlate(padded, taps, mode="valid")


def exponential_mean(
    values: Floats, memory: float, axis: int = 0, start: Floats | float | None = None
) -> Floats:
    """Return the exponentially weighted mean up to and including each time, in the shape of `values`.

    The recursion is mean[t] = mean[t - 1] + (values[t] - mean[t - 1]) / memory, with time along `axis`.
    So `memory` is in steps, and is the inverse of the smoothing factor alpha. `start` is the mean before the
    first value, 0 if omitted: a number, or an array like `values` with `axis` of length 1 or absent.
    """
    alpha = 1 / memory
    if start is None:
        return np.asarray(lfilter([alpha], [1, alpha - 1], values, axis=axis))
    initial = np.asarray(start, dtype=float)
    if initial.ndim < values.ndim:
        one_time = np.delete(values.shape, axis)
        initial = np.expand_dims(np.broadcast_to(initial, tuple(one_time)), axis)
    means, _ = lfilter([alpha], [1, alpha - 1], values, axis=axis, zi=(1 - alpha) * initial)
    return np.asarray(means)


def recurse(past: Floats, coefficients: Floats, forcing: Floats) -> Floats:
    """Return [origin, step]: the continuation of each row of `past` by an autoregressive recursion.

    The recursion is y[t] = forcing[t] + sum(coefficients[j] * y[t - 1 - j]). `past` is [origin, lag] with the
    oldest value first, and has a column for each coefficient. `forcing` is [origin, step].
    """
    order = past.shape[1]
    lags = np.flatnonzero(coefficients)
    path = np.concatenate([past.T, forcing.T])
    for time in range(order, len(path)):
        path[time] += coefficients[lags] @ path[time - 1 - lags]
    return np.asarray(path[order:].T)
