"""Blocks that read the series' own past."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from caudal.forecasting.base import Floats
from caudal.forecasting.features.block import Block, Columns
from caudal.forecasting.features.clock_lags import same_time_days_before, same_time_last_week
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.scales import RollingAsinh
from caudal.forecasting.signal.filters import exponential_mean
from caudal.forecasting.signal.wavelets import haar_a_trous


class LagBlock(Block):
    """A block that reads only values before the origin."""

    reads_outlook: ClassVar[bool] = False


class LastValue(LagBlock):
    """The last known value as a z-score, and then the latest changes between steps, oldest first."""

    type: Literal["last_value"] = "last_value"
    changes: int

    def _columns(self, rows: Rows) -> Columns:
        values = rows.inputs.standardised
        latest = [values[np.maximum(rows.last - lag, 0)] for lag in range(self.changes, -1, -1)]
        return [latest[-1], *np.diff(latest, axis=0)]


class RecentLevel(LagBlock):
    """The exponentially weighted mean of the past z-scores, or the last value's excess over that mean."""

    type: Literal["recent_level"] = "recent_level"
    memory: float  # steps
    as_departure: bool = False
    limit: float | None = None  # the column is cut off at plus and minus this

    def _columns(self, rows: Rows) -> Columns:
        values = rows.inputs.standardised
        level = rows.inputs.cached((self.type, self.memory), lambda: exponential_mean(values, self.memory))
        column = values[rows.last] - level[rows.last] if self.as_departure else level[rows.last]
        return [column if self.limit is None else np.clip(column, -self.limit, self.limit)]


class SameTimeLastWeek(LagBlock):
    """The scaled value at the target's time of day on each day of the last known week, and a week earlier."""

    type: Literal["same_time_last_week"] = "same_time_last_week"

    def _columns(self, rows: Rows) -> Columns:
        return list(rows.scaled(rows.series.values[rows.last_week]))


class SameTimeRecentDays(LagBlock):
    """Scaled values at the target's time of day: on the last two known days, and on its last weekday.

    A fourth column is the value an hour later on the last known day.
    """

    type: Literal["same_time_recent_days"] = "same_time_recent_days"

    def _columns(self, rows: Rows) -> Columns:
        day_before = rows.days_before(rows.last_day, 1)
        hour_later = np.minimum(rows.last_day + rows.week.hour, rows.last)
        times = np.array([rows.last_day, day_before, rows.last_weekday, hour_later])
        return list(rows.scaled(rows.series.values[times]))


class TypicalValues(LagBlock):
    """Scaled trimmed means at the target's time of day: of the last days, and of its weekday lately."""

    type: Literal["typical_values"] = "typical_values"
    days: int
    weeks: int

    def _columns(self, rows: Rows) -> Columns:
        start = rows.inputs.start(rows.week.days + 2)
        daily = _trimmed_mean(rows.inputs, self.days, 1, start)
        weekly = _trimmed_mean(rows.inputs, self.weeks, rows.week.days, start)
        return list(rows.scaled(np.array([daily[rows.last_day - start], weekly[rows.last_weekday - start]])))


class RecentAnomalies(LagBlock):
    """How the latest values stand against the mean at their time of day in the week before them.

    The columns are the causal Haar wavelet components of that anomaly at the last known value, and then the
    anomaly itself a day, a week and two steps before that value.
    """

    type: Literal["recent_anomalies"] = "recent_anomalies"
    levels: int  # of the wavelet transform

    def _columns(self, rows: Rows) -> Columns:
        values = rows.inputs.standardised
        start = max(0, int(rows.last.min()) - max(2 * rows.week.steps, 2**self.levels))
        times = np.arange(start, len(values))
        week = same_time_last_week(rows.series, rows.week, times, 1)[:-1]
        anomalies = values[times] - values[week].mean(axis=0)
        components = haar_a_trous(anomalies, self.levels).T.take(rows.last - start, axis=1)
        earlier = [rows.week_before_last_value[0], rows.week_before_last_value[-1], rows.last - 2]
        return [*components, *(anomalies[np.maximum(lagged - start, 0)] for lagged in earlier)]


class LastDaySummary(LagBlock):
    """The latest values, and the last day's mean, extremes and quarters, on a rolling asinh scale.

    The final column is the log of the short window's spread over the long one's, which rises with volatility.
    """

    type: Literal["last_day_summary"] = "last_day_summary"
    scale: RollingAsinh
    typical_days: int  # as in `TypicalValues`

    def _columns(self, rows: Rows) -> Columns:
        by_time = rows.inputs.cached(self, lambda: self._by_time(rows.inputs))
        return list(by_time.take(rows.last - self.scale.start(rows.inputs), axis=1))

    def _by_time(self, inputs: Inputs) -> Floats:
        """Return [column, time from the scale's start], for the origin just after each time."""
        day = inputs.features.week.day
        start = self.scale.start(inputs)
        level, short_spread = self.scale.median_and_spread(inputs, self.scale.level_days)
        long_level, spread = self.scale.median_and_spread(inputs, self.scale.spread_days)
        values = pd.Series(inputs.series.values[start:])
        last_day = values.rolling(day, min_periods=1)
        day_mean = last_day.mean()
        quarter_mean = values.rolling(max(1, day // 4), min_periods=1).mean()
        summaries = [
            values,
            values.shift(1),
            _trimmed_mean(inputs, self.typical_days, 1, start),
            values.shift(day),
            day_mean,
            day_mean.shift(day),
            last_day.max(),
            last_day.min(),
            long_level,
            *(quarter_mean.shift(quarters * day // 4) for quarters in range(3)),
        ]
        scaled = np.arcsinh(np.nan_to_num((np.array(summaries) - level) / spread))
        return np.vstack([scaled, np.log(short_spread / spread)], dtype=np.float32)


def on_earlier_days(inputs: Inputs, values: Floats, count: int, days_apart: int, start: int) -> Floats:
    """Return [count, ..., time from `start`]: `values` [..., time] at each time and on earlier days."""
    times = np.arange(start, len(inputs.series))
    days_back = range(0, count * days_apart, days_apart)
    week = inputs.features.week
    earlier = (same_time_days_before(inputs.series, week, times, days, times + 1) for days in days_back)
    return np.array([values[..., lagged] for lagged in earlier])


def _trimmed_mean(inputs: Inputs, count: int, days_apart: int, start: int) -> Floats:
    """Return [time from `start`]: the mean over `on_earlier_days`, without the least and greatest value."""

    def compute() -> Floats:
        ranked = np.sort(on_earlier_days(inputs, inputs.series.values, count, days_apart, start), axis=0)
        return np.asarray(ranked[1:-1].mean(axis=0))

    return inputs.cached(("trimmed mean", count, days_apart, start), compute)
