"""Measures of seasonality: autocorrelations, classical seasonal indices, strength and Fourier terms.

A season is a length in steps, and a phase is a position in it, counted from 0.
"""

import numpy as np

from caudal.forecasting.base import Floats, Ints


def autocorrelation(values: Floats, lags: int) -> Floats:
    """Return the sample autocorrelation of `values` [time] at lags 0 to `lags`; zeros for a constant."""
    centred = values - values.mean()
    power = np.abs(np.fft.rfft(centred, 2 * len(values))) ** 2
    covariance = np.fft.irfft(power)[: lags + 1]
    return covariance / (covariance[0] or 1)


def moving_average(values: Floats, season: int) -> Floats:
    """Return [time]: the centred moving average over one season, with NaN for half a season at each end.

    It reads later values, so it may be used to estimate parameters but never as the input of a forecast.
    """
    sums = np.append(0, np.cumsum(values - values[0]))
    means = (sums[season:] - sums[:-season]) / season + values[0]
    if season % 2 == 0:
        means = (means[1:] + means[:-1]) / 2
    return np.pad(means, season // 2, constant_values=np.nan)


def mean_by_phase(values: Floats, phases: Ints, count: int, default: float = 0.0) -> Floats:
    """Return [phase]: the mean of `values` [time] at each of `count` phases, given their `phases` [time].

    NaN values are left out, and a phase with no value gets `default`.
    """
    known = ~np.isnan(values)
    totals = np.bincount(phases[known], values[known], count)
    counts = np.bincount(phases[known], minlength=count)
    return np.where(counts > 0, totals / np.maximum(counts, 1), default)


def classical_indices(values: Floats, phases: Ints, season: int, multiplicative: bool) -> Floats:
    """Return [phase]: the seasonal indices of the classical decomposition of `values` [time].

    Multiplicative indices have a mean of 1. Additive ones have a mean of 0, and the unit of `values`.
    """
    trend = moving_average(values, season)
    if multiplicative:
        ratios = mean_by_phase(values / trend, phases, season, 1.0)
        return np.asarray(ratios / ratios.mean())
    differences = mean_by_phase(values - trend, phases, season)
    return np.asarray(differences - differences.mean())


def strength(values: Floats, phases: Ints, season: int) -> float:
    """Return the share, from 0 to 1, of the detrended variance that fixed seasonal indices explain."""
    return max(0.0, share_by_phase(values - moving_average(values, season), phases, season))


def share_by_phase(values: Floats, phases: Ints, season: int) -> float:
    """Return the adjusted R-squared of `values` [time] on the means of their `phases` [time].

    It is at most 1, and can be negative where the phases explain nothing. NaN values are left out.
    """
    count = int((~np.isnan(values)).sum())
    if count <= season or not np.nanvar(values):
        return 0.0
    residuals = values - mean_by_phase(values, phases, season)[phases]
    return float(1 - np.nanvar(residuals) / np.nanvar(values) * (count - 1) / (count - season))


def harmonics(angles: Floats, count: int) -> Floats:
    """Return [..., 2 * count]: the cosines and then the sines of the first `count` harmonics of a season.

    `angles` may have any shape, and holds positions in the season as fractions from 0 to 1.
    """
    radians = 2 * np.pi * angles[..., None] * np.arange(1, count + 1)
    return np.concatenate([np.cos(radians), np.sin(radians)], axis=-1)
