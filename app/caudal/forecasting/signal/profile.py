"""Seasonal profiles, which hold a level or a spread for each position in a season."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.series import MOST_BINS, Series
from caudal.forecasting.settings.signal import PROFILE
from caudal.forecasting.signal.seasonality import mean_by_phase, moving_average

YEAR_BINS = 365  # A yearly profile has at most one value a day.


class Profile(Frozen):
    """A season of `season` steps, cut into equal bins, with one of `values` for each bin."""

    season: int
    values: Array

    def at(self, series: Series, times: Ints) -> Floats:
        """Return the profile's value at each of `times` of the series, in the shape of `times`."""
        return self.values[series.phase(self.season, times, len(self.values))]

    @classmethod
    def of_level(
        cls, series: Series, values: Floats, season: int, relative: bool = False, half_life: float = np.inf
    ) -> Profile:
        """Return the mean departure of `values` [time] from their centred moving average, by position.

        Departures are in the unit of `values`, or are shares of the moving average if `relative`. The profile
        has zero mean, and is shrunk toward zero as far as noise could explain it (James and Stein 1961). A
        cycle has half the weight of the one that comes `half_life` cycles after it.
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
            return cls(season=season, values=_smooth_yearly_shape(shape, yearly_values, season))
        count = int((~np.isnan(departures)).sum())
        noise = np.nansum((departures - np.nanmean(departures) - shape[phases]) ** 2) / max(count - bins, 1)
        if count <= bins + 1:
            # Two cycles give one departure for each position, and so no residuals. The noise is then
            # estimated from the seasonal differences.
            noise = np.var(values[season:] - values[:-season]) / 2
        shrinkage_factor = 1 - noise * bins / count / (np.mean(shape**2) or 1)
        return cls(season=season, values=shape * max(float(shrinkage_factor), 0.0))

    @classmethod
    def of_spread(cls, series: Series, deviations: Floats, season: int) -> Profile:
        """Return the root mean square of `deviations` [time] by position, relative to that of all of them.

        Each position's ratio is shrunk toward 1, the more so the fewer values it has.
        """
        bins = series.bins(season)
        phases = series.phase(season, np.arange(len(deviations)), bins)
        squares = deviations**2 / (np.mean(deviations**2) or 1)
        totals = np.bincount(phases, squares, bins)
        counts = np.bincount(phases, minlength=bins)
        prior = PROFILE.spread_prior_values
        return cls(season=season, values=np.sqrt((totals + prior) / (counts + prior)))


def _smooth_yearly_shape(shape: Floats, values: Floats, season: int) -> Floats:
    """Return [bin]: the first harmonics of `shape`, each shrunk by how much it varies from year to year."""
    years = values[len(values) % season :].reshape(-1, season)
    differences = np.fft.rfft(np.diff(years, axis=0), norm="forward")[:, : PROFILE.year_harmonics + 1]
    noise = np.mean(np.abs(differences) ** 2, axis=0) / 2 / (len(values) / season - 1)
    terms = np.fft.rfft(shape, norm="forward")[: PROFILE.year_harmonics + 1]
    shrinkage_factor = np.maximum(1 - noise / np.maximum(np.abs(terms) ** 2, 1e-300), 0)
    return np.fft.irfft(terms * shrinkage_factor, len(shape), norm="forward")
