"""What a price regression reads: earlier days, the latest values and regressors, on the origin's scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import percentile_filter

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.methods.regressions import weather_features as features
from caudal.forecasting.methods.regressions.weather_features import Surroundings
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import harmonics

MOST_REGRESSORS = 6  # with more, it reads their mixtures


class Layout(Frozen):
    surroundings: Surroundings
    yearly: bool
    least_spread: float
    edges: list[int]  # the steps from one edge to the next share their regressions


@dataclass(frozen=True)
class Rows:
    """Features [feature, row] for pairs of an origin and a step. Nothing before `start` is read."""

    layout: Layout
    series: Series
    start: int = 0

    def forward(self, values: Floats, origins: Ints) -> Floats:
        level, spread = self._scale[:2, origins - 1 - self.start]
        return np.asarray(np.arcsinh(((values - level) / spread).astype(np.float32)))

    def inverse(self, scaled: Floats, origins: Ints) -> Floats:
        level, spread = self._scale[:2, origins - 1 - self.start]
        return np.asarray(level + spread * np.sinh(np.clip(scaled, -5, 5)))

    def of(
        self, origins: Ints, steps: Ints, horizon: int, numbers: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """For the regression; and what the trees read besides. `numbers` are rows of `series.supposed`."""
        series, day, times = self.series, cycle(self.series), origins + steps
        days = steps // day + 1
        latest = self._before(times, days, origins)  # the same time on the last day that is known
        week_ago, last = self._before(times, -(-days // 7) * 7, origins), origins - 1
        lagged = [
            latest,
            self._before(latest, 1, origins),
            week_ago,
            np.minimum(latest + max(1, day // 24), last),
        ]
        usual, weekly = self._profiles
        values = [*series.values[lagged], usual[latest - self.start], weekly[week_ago - self.start]]
        own = [*self.forward(np.array(values), origins), *self._of_origin[:, last - self.start]]

        drivers = self._drivers(origins, steps, horizon, numbers, latest, week_ago)
        weekdays = features.weekday(series, times)
        off = self._days_off
        flags = [np.arange(7)[:, None] == weekdays, off[:, times], off[:1, latest], off[:1, week_ago]]
        linear = np.vstack([*own, *drivers[:-1], *(2.0 * flag for flag in flags)], dtype=np.float32)
        extra = [
            series.angle(day, times),
            *harmonics(series.angle(day, times), 2).T,
            np.log1p(steps),
            weekdays,
            *drivers[-1:],
        ]
        extra += list(self._year[:, times])
        return linear, np.vstack(extra, dtype=np.float32)

    def _drivers(
        self, origins: Ints, steps: Ints, horizon: int, numbers: Ints | None, latest: Ints, week_ago: Ints
    ) -> list[Floats]:
        """How the regressors differ from those of the earlier days; and last, their values."""
        past, supposed, day, last = self._regressors, self.series.supposed, cycle(self.series), origins - 1
        if not past.size:
            return []

        def at(steps: Ints) -> Floats:
            found = past[:, np.maximum(origins + steps, 0)]
            if supposed is None:
                return found
            return np.where(steps >= 0, self._mixed(supposed[numbers, np.maximum(steps, 0)]), found)

        def change(shift: int) -> Floats:
            near = np.minimum(steps + shift, horizon - 1)
            return at(near) - past[:, self._before(origins + near, np.maximum(near, 0) // day + 1, origins)]

        hour, now, (profile, mean) = max(1, day // 24), at(steps), self._regressor_profiles
        usual = (
            mean[:, last - self.start],
            past[:, latest],
            past[:, week_ago],
            profile[:, latest - self.start],
        )
        around = map(change, (-6 * hour, -2 * hour, min(3 * hour, self.layout.surroundings.reach)))
        return [*(now - one for one in usual), *around, past[:, last] - profile[:, last - self.start], now]

    def _before(self, times: Ints, days: Ints | int, origins: Ints) -> Ints:
        """When the clock showed the same so many days before, as near as is known."""
        lag, clock = days * cycle(self.series), self.series.clock
        plain = np.maximum(times - lag, 0)
        shifted = plain + np.where(times >= lag, clock[np.maximum(times, 0)] - lag - clock[plain], 0)
        return np.asarray(np.minimum(np.maximum(shifted, self.start), origins - 1))

    def _mixed(self, regressors: Floats) -> Floats:
        surroundings = self.layout.surroundings
        table = surroundings.standardised(regressors)
        return (table if table.shape[1] <= MOST_REGRESSORS else table @ surroundings.mixtures).T.astype(
            np.float32
        )

    def _earlier(self, values: Floats, days: range) -> Floats:
        """[day, ..., time from start]."""
        times = np.arange(self.start, len(self.series))
        return np.array([values[..., self._before(times, back, times + 1)] for back in days])

    @cached_property
    def _scale(self) -> Floats:
        """[4, time from start]: the week's median, the month's spread and median, and the week's spread."""
        values, day = self.series.values[self.start :], cycle(self.series)
        week, month = ([_running(values, days * day, share) for share in (25, 50, 75)] for days in (7, 28))
        wide, narrow = (
            np.maximum((high - low) / 1.35, self.layout.least_spread) for low, _, high in (month, week)
        )
        return np.array([week[1], wide, month[1], narrow], dtype=np.float32)

    @cached_property
    def _profiles(self) -> tuple[Floats, Floats]:
        """[time from start]: the middle value at that time on the last 7 days, and in the last 4 weeks."""
        week, month = (
            np.sort(self._earlier(self.series.values, r), axis=0) for r in (range(7), range(0, 22, 7))
        )
        return week[1:-1].mean(axis=0), month[1:-1].mean(axis=0)

    @cached_property
    def _of_origin(self) -> Floats:
        """[feature, time from start], for the origin just after each time."""
        day, values = cycle(self.series), pd.Series(self.series.values[self.start :])
        level, spread, month, narrow = self._scale
        last_day = values.rolling(day, min_periods=1)
        middle, quarter = last_day.mean(), values.rolling(max(1, day // 4), min_periods=1).mean()
        lagged = [values, values.shift(1), self._profiles[0], values.shift(day), middle, middle.shift(day)]
        lagged += [last_day.max(), last_day.min(), month, *(quarter.shift(n * day // 4) for n in range(3))]
        scaled = np.arcsinh(np.nan_to_num((np.array(lagged) - level) / spread))
        return np.vstack([scaled, np.log(narrow / spread)], dtype=np.float32)

    @cached_property
    def _regressors(self) -> Floats:
        return self._mixed(self.series.regressors)

    @cached_property
    def _regressor_profiles(self) -> tuple[Floats, Floats]:
        """[regressor, time from start]: the last week's mean at that time of day, and at all times."""
        table = pd.DataFrame(self._regressors[:, self.start : len(self.series)].T)
        mean = table.rolling(7 * cycle(self.series), min_periods=1).mean().to_numpy(np.float32).T
        return self._earlier(self._regressors, range(7)).mean(axis=0), mean

    @cached_property
    def _days_off(self) -> Floats:
        return features.days_off(self.series, np.arange(len(self.series.clock))).T.astype(np.float32)

    @cached_property
    def _year(self) -> Floats:
        return features.year_waves(self.series, np.arange(len(self.series.clock)), int(self.layout.yearly)).T


def cycle(series: Series) -> int:
    """Steps in the cycle that the regressions follow."""
    return series.day if (series.year or 0) > 200 else min(series.season, 288)


def _running(values: Floats, size: int, percent: int) -> Floats:
    """A percentile of the `size` values up to each time; of all there are, at the start."""
    found = percentile_filter(np.append(np.zeros(size), values), percent, size, origin=(size - 1) // 2)[size:]
    found[: size - 1] = pd.Series(values[: size - 1]).expanding().quantile(percent / 100)
    return np.asarray(found)
