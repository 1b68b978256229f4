"""One-sided filtering."""

import numpy as np

from caudal.forecasting.base import Floats


def causal_filter(values: Floats, taps: Floats, padding: float) -> Floats:
    """`taps` (oldest first) on the window that ends at each time; `padding` stands before the history.

    Summed directly: an FFT would let later values into earlier ones, at the size of its rounding.
    """
    return np.correlate(np.concatenate([np.full(len(taps) - 1, padding), values]), taps, mode="valid")
