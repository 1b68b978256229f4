"""The exact Gaussian likelihood of an ARMA process, by a banded Cholesky factor (Ansley 1979).

The process is ar(B) w = ma(B) e, where B is the backshift operator and e is white noise. The arrays `ar` and
`ma` hold the polynomials' coefficients by lag, and both start with 1.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from caudal.forecasting.base import Floats


def cholesky_band(ar: Floats, ma: Floats, length: int) -> Floats | None:
    """Return [lag, time]: the lower Cholesky factor of the covariance of `ansley_transform`, in band storage.

    It covers `length` values, with shocks of unit variance. The result is None if the covariance is not
    positive definite, which means that the process is not stationary.
    """
    p = len(ar) - 1
    q = len(ma) - 1
    width = max(p, q) + 1
    band = np.zeros((width, length), order="F")
    band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
    if p:
        impulse = np.zeros(q + 1)
        impulse[0] = 1
        cross_covariance = np.zeros(width)  # covariance of w[t] with (ma(B) e)[t + lag]
        cross_covariance[: q + 1] = np.correlate(ma, lfilter(ma, ar, impulse), "full")[q:]
        # The first p + 1 autocovariances of w solve a linear system, the extended Yule-Walker equations.
        lags = np.arange(p + 1)
        cells = lags[:, None] * (p + 1) + np.abs(lags[:, None] - lags)
        system = np.bincount(cells.ravel(), np.tile(ar, p + 1)).reshape(p + 1, p + 1)
        *_, solution, singular = lapack.dgesv(system, cross_covariance[: p + 1])
        if singular:
            return None
        autocovariance = np.zeros(width)
        autocovariance[: p + 1] = solution
        # The first p values are not filtered, so among themselves they have the autocovariances of w.
        both_early = np.arange(width)[:, None] + np.arange(min(p, length)) < p
        band[:, :p] = np.where(both_early, autocovariance[:, None], cross_covariance[:, None])
    factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    return None if failed else np.asarray(factor)


def ansley_transform(values: Floats, ar: Floats) -> Floats:
    """Return [time]: the first p values as they are, and ar(B) of the rest. Its covariance is banded."""
    result = np.convolve(values, ar)[: len(values)]
    result[: len(ar) - 1] = values[: len(ar) - 1]
    return result


def innovations(values: Floats, ar: Floats, band: Floats) -> Floats:
    """Return [time]: the one-step errors of the zero-mean `values`, scaled to equal variance.

    `band` comes from `cholesky_band`. Each error depends only on the values up to its own time.
    """
    return np.asarray(lapack.dtbtrs(band[:, : len(values)], ansley_transform(values, ar), uplo="L")[0])


def exact_residuals(values: Floats, ar: Floats, ma: Floats) -> Floats | None:
    """Return [time]: residuals whose sum of squares is least where the exact likelihood is greatest.

    They are the innovations times the geometric mean of the Cholesky factor's diagonal, which accounts for
    the likelihood's determinant. The result is None where `cholesky_band` finds no factor.
    """
    band = cholesky_band(ar, ma, len(values))
    return None if band is None else innovations(values, ar, band) * np.exp(np.log(band[0]).mean())
