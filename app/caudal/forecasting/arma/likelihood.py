"""The exact Gaussian likelihood of an ARMA process by a banded Cholesky factor (Ansley 1979).

Polynomials are in the backshift operator and start with 1: ar(B) w = ma(B) e.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from caudal.forecasting.base import Floats


def cholesky_band(ar: Floats, ma: Floats, length: int) -> Floats | None:
    """[lag, time]: the factor of the covariance of `filtered`; None if the process is not stationary."""
    p, q = len(ar) - 1, len(ma) - 1
    width = max(p, q) + 1
    band = np.zeros((width, length), order="F")
    band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
    if p:
        impulse = np.zeros(q + 1)
        impulse[0] = 1
        cross = np.zeros(width)  # covariance of w[t] with (ma(B) e)[t + lag]
        cross[: q + 1] = np.correlate(ma, lfilter(ma, ar, impulse), "full")[q:]
        lags = np.arange(p + 1)
        cells = lags[:, None] * (p + 1) + np.abs(lags[:, None] - lags)
        system = np.bincount(cells.ravel(), np.tile(ar, p + 1)).reshape(p + 1, p + 1)
        *_, solution, singular = lapack.dgesv(system, cross[: p + 1])
        if singular:
            return None
        covariance = np.zeros(width)
        covariance[: p + 1] = solution
        both_early = np.arange(width)[:, None] + np.arange(min(p, length)) < p
        band[:, :p] = np.where(both_early, covariance[:, None], cross[:, None])
    factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    return None if failed else np.asarray(factor)


def filtered(values: Floats, ar: Floats) -> Floats:
    """The first p values as they are, then ar(B) of the rest: a series with a banded covariance."""
    result = np.convolve(values, ar)[: len(values)]
    result[: len(ar) - 1] = values[: len(ar) - 1]
    return result


def innovations(values: Floats, ar: Floats, band: Floats) -> Floats:
    """One-step errors scaled to equal variance. Each depends only on values up to its own time."""
    return np.asarray(lapack.dtbtrs(band[:, : len(values)], filtered(values, ar), uplo="L")[0])


def exact_residuals(values: Floats, ar: Floats, ma: Floats) -> Floats | None:
    """Residuals whose sum of squares is least where the exact likelihood is greatest."""
    band = cholesky_band(ar, ma, len(values))
    return None if band is None else innovations(values, ar, band) * np.exp(np.log(band[0]).mean())
