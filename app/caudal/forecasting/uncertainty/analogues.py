"""Futures for regressors past the steps that are known: what they did at other times, joined to the present.

Such a stretch of the past is an *analogue*. Temperatures of earlier years, shifted by some days, are how the
leading GEFCom2014 entries forecast load (Hong and others 2016), and hydrologists do the same with rain. All
regressors take the same earlier time, so that they stay consistent with each other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import Series, targets
from caudal.forecasting.signal.seasonality import harmonics
from caudal.forecasting.uncertainty.rules import ForecastRules


@dataclass(frozen=True)
class Climatology:
    """What the regressors' history says about their future.

    An *anomaly* is a value less its seasonal normal. A regressor's *state* is two numbers: its latest
    anomaly, and its mean anomaly over the latest `window` steps.
    """

    normals: Floats
    """The seasonal normals [time, regressor], over the history and beyond."""
    persistence: Floats
    """The coefficients [lead, state, regressor] of a regression of later anomalies on the state."""
    window: int
    floor: Floats
    """The lowest value [regressor]: 0 for one that has never been negative, such as rain."""
    rules: ForecastRules

    @classmethod
    def of(cls, series: Series, length: int, horizon: int, rules: ForecastRules) -> Climatology:
        """Return the climatology for leads up to `horizon`, from the first `length` values alone."""
        times = np.arange(len(series.regressors))
        past = series.regressors[:length]
        seasons = series.head(length).outer_seasons(cycles=1.5)
        waves = [harmonics(series.angle(season, times), min(2, (season - 1) // 2)) for season in seasons]
        design = np.column_stack([np.ones(len(times)), *waves])
        normals = design @ ridge(design[:length], past, 1e-6)

        anomalies = past - normals[:length]
        window = max(series.day, rules.min_anomaly_steps)
        trailing_means = uniform_filter1d(anomalies, window, axis=0, mode="nearest", origin=(window - 1) // 2)
        states = np.stack([anomalies, trailing_means], axis=1)
        # One convolution gives the products of the states with later anomalies, at every lead.
        products = fftconvolve(anomalies[:, None], states[::-1], axes=0)[length:][:horizon]
        products = np.pad(products, ((0, horizon - len(products)), (0, 0), (0, 0)))
        inverses = np.linalg.pinv(np.einsum("tar,tbr->rab", states, states), 1e-6)
        persistence = np.einsum("rab,lbr->lar", inverses, products)
        return cls(normals, persistence, window, np.where(past.min(axis=0) >= 0, 0.0, -np.inf), rules)

    def futures(
        self, series: Series, origins: Ints, horizon: int, members: int, given: Floats | None = None
    ) -> Floats:
        """Return the regressors' futures [member, origin, step, regressor], in their own units.

        Known steps keep their values, or take those of the `given` ensemble [member, step, regressor] where
        that is not NaN. Later steps follow an analogue, plus as much as persists of the difference between
        the present state and the analogue's.
        """
        window = self.window
        # Each row starts `window` steps before its origin, so that the state can be read from it.
        steps = np.arange(-window, horizon)
        times = np.maximum(targets(origins - window, window + horizon), 0)
        lags = self._analogue_lags(series, origins, members)[..., None]
        # Where the lag is shorter than the horizon, the analogue repeats so as to stay in the past.
        sources = np.maximum(origins[:, None] - lags + np.where(steps < 0, steps, steps % lags), 0)
        values = np.repeat(series.regressors[times][None], members, axis=0)
        if given is not None:
            values[:, :, window:] = np.where(np.isnan(given[:, None]), values[:, :, window:], given[:, None])
        anomalies = series.regressors - self.normals
        for index, known in enumerate(series.known):
            if known >= horizon:
                continue
            analogue = anomalies[sources, index] + self.normals[times, index]
            difference = (values[..., index] - analogue)[..., known : known + window]
            state = np.stack([difference[..., -1], difference.mean(axis=-1)], axis=-1)
            persisting = state @ self.persistence[: horizon - known, :, index].T
            future = analogue[..., window + known :] + persisting
            values[..., window + known :, index] = np.maximum(future, self.floor[index])
        return values[:, :, window:]

    def _analogue_lags(self, series: Series, origins: Ints, members: int) -> Ints:
        """Return the steps [member, origin] back to each analogue, in whole days if the series has days.

        With over a year of history, the members take the earlier years in turn, and those that share a year
        are shifted around the origin's date. With less, they are spread evenly over the recent past.
        """
        member = np.arange(members)[:, None]
        day = series.day
        year = series.year or 0
        furthest = origins.max()
        if year > 200:
            furthest = min(furthest, self.rules.analogue_recent_days * max(1, round(year / 365.25)))
        lags = (member + 0.5) / members * np.minimum(origins, furthest)
        if year >= 12:
            span = max(day, self.rules.analogue_shift_days * year / 365.25)
            years = np.clip((origins - span) // year, 0, self.rules.analogue_years)
            divisor = np.maximum(years, 1)
            members_a_year = np.ceil(members / divisor)
            shift = (member // divisor - (members_a_year - 1) / 2) * np.maximum(day, span / members_a_year)
            lags = np.where(years > 0, (1 + member % divisor) * year + shift, lags)
        return np.asarray(np.clip(np.round(lags / day) * day, np.minimum(day, origins), origins).astype(int))
