"""Seasonal shapes: whether there is one, and how large it is."""

import numpy as np

from caudal.forecasting.base import Floats, Ints


def autocorrelation(values: Floats, lags: int) -> Floats:
    """Lags 0 to `lags`."""
    centred = values - values.mean()
    power = np.abs(np.fft.rfft(centred, 2 * len(values))) ** 2
    covariance = np.fft.irfft(power)[: lags + 1]
    return covariance / (covariance[0] or 1)


def moving_average(values: Floats, season: int) -> Floats:
    """Centred over one season, with NaN at both ends. Two-sided, so for estimating parameters only."""
    sums = np.append(0, np.cumsum(values - values[0]))
    means = (sums[season:] - sums[:-season]) / season + values[0]
    if season % 2 == 0:
        means = (means[1:] + means[:-1]) / 2
    return np.pad(means, season // 2, constant_values=np.nan)


def mean_by_phase(values: Floats, phases: Ints, count: int, default: float = 0.0) -> Floats:
    """NaN values are left out, and a phase with no value gets `default`."""
    known = ~np.isnan(values)
    totals, counts = (np.bincount(phases[known], weights, count) for weights in (values[known], None))
    return np.where(counts > 0, totals / np.maximum(counts, 1), default)


def classical_indices(values: Floats, phases: Ints, season: int, multiplicative: bool) -> Floats:
    """Seasonal indices of the classical decomposition, by phase."""
    trend = moving_average(values, season)
    if multiplicative:
        ratios = mean_by_phase(values / trend, phases, season, 1.0)
        return np.asarray(ratios / ratios.mean())
    differences = mean_by_phase(values - trend, phases, season)
    return np.asarray(differences - differences.mean())


def strength(values: Floats, phases: Ints, season: int) -> float:
    """The share of the detrended variance that a fixed seasonal shape explains."""
    return max(0.0, share_by_phase(values - moving_average(values, season), phases, season))


def share_by_phase(values: Floats, phases: Ints, season: int) -> float:
    """The share of the variance that each phase's mean explains, corrected for their number."""
    count = int((~np.isnan(values)).sum())
    if count <= season or not np.nanvar(values):
        return 0.0
    rest = values - mean_by_phase(values, phases, season)[phases]
    return float(1 - np.nanvar(rest) / np.nanvar(values) * (count - 1) / (count - season))


def harmonics(angles: Floats, count: int) -> Floats:
    """[..., 2 * count]: cosines, then sines, of positions in a season that run from 0 to 1."""
    turns = 2 * np.pi * angles[..., None] * np.arange(1, count + 1)
    return np.concatenate([np.cos(turns), np.sin(turns)], axis=-1)
