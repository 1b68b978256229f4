"""Futures for regressors past the steps that are known: what they did at other times, joined to the present.

Temperatures of earlier years, shifted by some days, are how the leading GEFCom2014 entries forecast load
(Hong and others 2016); hydrologists do the same with rain. All regressors take the same earlier time, so
they stay in step with each other.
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

MOST_YEARS = 32  # the latest
SHIFT_DAYS = 30  # the span of the shifts within a year, unless there are more members than days in it
RECENT_DAYS = 120  # what the members are drawn from while the history is shorter than a year
FEWEST_AVERAGED = 4  # steps in the mean anomaly that, with the last one, stands for the present


@dataclass(frozen=True)
class Climate:
    """What the regressors' history says of their future."""

    normals: Floats  # [time, regressor]
    persistence: Floats  # [lead, state, regressor]: how the last and the mean anomaly carry on
    window: int  # steps in that mean
    floor: Floats  # [regressor]: 0 for one that has never been negative, such as rain

    @classmethod
    def of(cls, series: Series, length: int, horizon: int) -> Climate:
        """From the first `length` values alone."""
        times, past = np.arange(len(series.regressors)), series.regressors[:length]
        seasons = series.head(length).outer_seasons(cycles=1.5)
        waves = [harmonics(series.angle(season, times), min(2, (season - 1) // 2)) for season in seasons]
        design = np.column_stack([np.ones(len(times)), *waves])
        normals = design @ ridge(design[:length], past, 1e-6)
        anomalies, window = past - normals[:length], max(series.day, FEWEST_AVERAGED)
        means = uniform_filter1d(anomalies, window, axis=0, mode="nearest", origin=(window - 1) // 2)
        states = np.stack([anomalies, means], axis=1)
        lagged = fftconvolve(anomalies[:, None], states[::-1], axes=0)[length:][:horizon]
        moments = np.pad(lagged, ((0, horizon - len(lagged)), (0, 0), (0, 0)))
        inverses = np.linalg.pinv(np.einsum("tar,tbr->rab", states, states), 1e-6)
        persistence = np.einsum("rab,lbr->lar", inverses, moments)
        return cls(normals, persistence, window, np.where(past.min(axis=0) >= 0, 0.0, -np.inf))

    def futures(
        self, series: Series, origins: Ints, horizon: int, members: int, given: Floats | None = None
    ) -> Floats:
        """[member, origin, step, regressor]. `given` is an ensemble [member, step, regressor], or NaN."""
        window, lags = self.window, _lags(series, origins, members)[..., None]
        times = np.maximum(targets(origins - window, window + horizon), 0)
        steps = np.arange(-window, horizon)
        # Where the lag is shorter than the horizon, the earlier stretch repeats so as to stay in the past.
        sources = np.maximum(origins[:, None] - lags + np.where(steps < 0, steps, steps % lags), 0)
        values = np.repeat(series.regressors[times][None], members, axis=0)
        if given is not None:
            values[:, :, window:] = np.where(np.isnan(given[:, None]), values[:, :, window:], given[:, None])
        anomalies = series.regressors - self.normals
        for index, known in enumerate(series.known):
            if known < horizon:
                analogue = anomalies[sources, index] + self.normals[times, index]
                lead = (values[..., index] - analogue)[..., known : known + window]
                state = np.stack([lead[..., -1], lead.mean(axis=-1)], axis=-1)
                joined = (
                    analogue[..., window + known :] + state @ self.persistence[: horizon - known, :, index].T
                )
                values[..., window + known :, index] = np.maximum(joined, self.floor[index])
        return values[:, :, window:]


def _lags(series: Series, origins: Ints, members: int) -> Ints:
    """[member, origin]: how far back each member's stretch lies, in whole days where the series has them."""
    member, day, year = np.arange(members)[:, None], series.day, series.year or 0
    per_day = max(1, round(year / 365.25))
    reach = min(origins.max(), RECENT_DAYS * per_day) if year > 200 else origins.max()
    lags = (member + 0.5) / members * np.minimum(origins, reach)
    if year >= 12:
        span = max(day, SHIFT_DAYS * year / 365.25)
        years = np.clip((origins - span) // year, 0, MOST_YEARS)
        each = np.ceil(members / np.maximum(years, 1))
        shift = (member // np.maximum(years, 1) - (each - 1) / 2) * np.maximum(day, span / each)
        lags = np.where(years > 0, (1 + member % np.maximum(years, 1)) * year + shift, lags)
    return np.asarray(np.clip(np.round(lags / day) * day, np.minimum(day, origins), origins).astype(int))
