"""Seasonal profiles: a number for each position in a season."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.series import MOST_BINS, Series
from caudal.forecasting.signal.seasonality import mean_by_phase, moving_average

YEAR_HARMONICS = 6  # a year of weeks, days or hours has a smooth shape and few cycles to learn it from
YEAR_BINS = 365
SPREAD_PRIOR = 6  # values' worth of belief that the spread is the same all through the season


class Profile(Frozen):
    season: int
    values: Array

    def at(self, series: Series, times: Ints) -> Floats:
        return self.values[series.phase(self.season, times, len(self.values))]

    @classmethod
    def of_level(
        cls, series: Series, values: Floats, season: int, relative: bool = False, half_life: float = np.inf
    ) -> Profile:
        """Mean departure from the moving average, shrunk toward none as far as noise could explain it.

        A cycle counts for half as much as the one `half_life` cycles after it.
        """
        yearly = season > MOST_BINS and series.period(season) == series.year
        bins = min(season, YEAR_BINS) if yearly else season
        phases = series.phase(season, np.arange(len(values)), bins)
        trend = moving_average(values, season)
        departures = values / trend - 1 if relative else values - trend
        weights = 0.5 ** (np.arange(len(values))[::-1] / season / half_life)
        weights[np.isnan(departures)] = np.nan
        shape = mean_by_phase(departures * weights, phases, bins) / mean_by_phase(weights, phases, bins, 1.0)
        shape -= shape.mean()
        if yearly:
            yearly_values = np.log(values) if relative else values
            return cls(season=season, values=_smoothed(shape, yearly_values, season))
        count = int((~np.isnan(departures)).sum())
        noise = np.nansum((departures - np.nanmean(departures) - shape[phases]) ** 2) / max(count - bins, 1)
        if count <= bins + 1:  # two cycles leave one departure a phase: judge the noise by the raw cycles
            noise = np.var(values[season:] - values[:-season]) / 2
        kept = 1 - noise * bins / count / (np.mean(shape**2) or 1)  # James and Stein
        return cls(season=season, values=shape * max(float(kept), 0.0))

    @classmethod
    def of_spread(cls, series: Series, deviations: Floats, season: int) -> Profile:
        """Root mean square by position, relative to that of all values."""
        bins = series.bins(season)
        phases = series.phase(season, np.arange(len(deviations)), bins)
        squares = deviations**2 / (np.mean(deviations**2) or 1)
        totals, counts = np.bincount(phases, squares, bins), np.bincount(phases, minlength=bins)
        return cls(season=season, values=np.sqrt((totals + SPREAD_PRIOR) / (counts + SPREAD_PRIOR)))


def _smoothed(shape: Floats, values: Floats, season: int) -> Floats:
    """The first harmonics of a year's shape, each shrunk by how much it differs from one year to the next."""
    years = values[len(values) % season :].reshape(-1, season)
    differences = np.fft.rfft(np.diff(years, axis=0), norm="forward")[:, : YEAR_HARMONICS + 1]
    noise = np.mean(np.abs(differences) ** 2, axis=0) / 2 / (len(values) / season - 1)
    terms = np.fft.rfft(shape, norm="forward")[: YEAR_HARMONICS + 1]
    kept = np.maximum(1 - noise / np.maximum(np.abs(terms) ** 2, 1e-300), 0)
    return np.fft.irfft(terms * kept, len(shape), norm="forward")
