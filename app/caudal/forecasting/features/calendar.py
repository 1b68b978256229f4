"""Blocks that read the clock and the calendar, which are known for any time ahead."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.block import Block, Columns
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.week import DAYS_IN_YEAR, has_every_date
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import harmonics

MONDAY = 0
FRIDAY = 4
SATURDAY = 5
CLOCK_START_DAY = 4  # of the year, from 0: a series' clock counts from Monday 5 January 1970
# Many workplaces close from 24 December to 1 January. These are those days, counted from New Year.
YEAR_END_FIRST_DAY = 357
YEAR_END_LAST_DAY = 1.5


class CalendarBlock(Block):
    """A block that reads no regressor."""

    reads_outlook: ClassVar[bool] = False


class Constant(CalendarBlock):
    """A column of ones: the intercept."""

    type: Literal["constant"] = "constant"

    def _columns(self, rows: Rows) -> Columns:
        return [np.ones(1)]


class Lead(CalendarBlock):
    """log(1 + step), which tells a learner that serves all steps how far ahead a row lies."""

    type: Literal["lead"] = "lead"

    def _columns(self, rows: Rows) -> Columns:
        return [np.log1p(rows.steps)]


class Trend(CalendarBlock):
    """A line from -1 at the start of the training history to 0 at its end. It stays at 0 after that."""

    type: Literal["trend"] = "trend"
    start: int  # a reading of the series' clock
    stop: int

    def _columns(self, rows: Rows) -> Columns:
        clock = np.minimum(rows.series.clock[rows.times], self.stop)
        return [(clock - self.stop) / (self.stop - self.start)]


class TimeOfDay(CalendarBlock):
    """The target's position in a cycle, from 0 to 1, and then the cosines and the sines of its harmonics."""

    type: Literal["time_of_day"] = "time_of_day"
    cycle: int  # steps
    harmonics: int

    def _columns(self, rows: Rows) -> Columns:
        position = rows.series.angle(self.cycle, rows.times)
        return [position, *_waves(position, self.harmonics)]


class TimeOfYear(CalendarBlock):
    """The cosines and then the sines of the year's first harmonics, at the target or at the origin."""

    type: Literal["time_of_year"] = "time_of_year"
    harmonics: int  # 0 gives no columns
    at: Literal["target", "origin"] = "target"

    def _columns(self, rows: Rows) -> Columns:
        year = rows.series.year or 1
        times = rows.times if self.at == "target" else rows.origins
        return _waves(rows.series.clock[times] % year / year, self.harmonics)


class SeasonalDrift(CalendarBlock):
    """How far the year's harmonics move from the middle of the last known week to the target."""

    type: Literal["seasonal_drift"] = "seasonal_drift"
    season: int  # steps in a year
    harmonics: int

    def _columns(self, rows: Rows) -> Columns:
        times = np.stack([rows.times, rows.last_week[rows.week.days // 2]])
        return [now - then for now, then in _waves(rows.series.angle(self.season, times), self.harmonics)]


class Weekday(CalendarBlock):
    """An indicator for each day of the week."""

    is_indicator: ClassVar[bool] = True

    type: Literal["weekday"] = "weekday"

    def _columns(self, rows: Rows) -> Columns:
        weekday = rows.week.weekday(rows.series, rows.times)
        return [weekday == day for day in range(rows.week.days)]


class WeekdayNumber(CalendarBlock):
    """The day of the week as one number from 0 for Monday, which suits trees; and a flag for the weekend."""

    type: Literal["weekday_number"] = "weekday_number"
    weekend_flag: bool

    def _columns(self, rows: Rows) -> Columns:
        weekday = rows.week.weekday(rows.series, rows.times)
        return [weekday, weekday >= SATURDAY] if self.weekend_flag else [weekday]


class DaysOff(CalendarBlock):
    """Flags for a holiday on a working day, the day after one, the day before one, and the year's end.

    A series with no holidays has the last flag alone.
    """

    is_indicator: ClassVar[bool] = True

    type: Literal["days_off"] = "days_off"

    def _columns(self, rows: Rows) -> Columns:
        return _days_off(rows.inputs, rows.times)


class RestDays(CalendarBlock):
    """A flag for weekends and holidays together, and a flag of half the size for Saturdays.

    So one weekend is enough to forecast a holiday that has never been seen.
    """

    is_indicator: ClassVar[bool] = True

    type: Literal["rest_days"] = "rest_days"

    def _columns(self, rows: Rows) -> Columns:
        weekday = rows.week.weekday(rows.series, rows.times)
        holidays = rows.series.holidays
        is_holiday = np.zeros(1, bool) if holidays is None else holidays[rows.times]
        return [(weekday >= SATURDAY) | is_holiday, 0.5 * ((weekday == SATURDAY) & ~is_holiday)]


class EarlierDaysOff(CalendarBlock):
    """The first flag of `DaysOff`, on the last known day and on the last known day of the same weekday."""

    is_indicator: ClassVar[bool] = True

    type: Literal["earlier_days_off"] = "earlier_days_off"

    def _columns(self, rows: Rows) -> Columns:
        return [_days_off(rows.inputs, times)[0] for times in (rows.last_day, rows.last_weekday)]


class HolidaysAroundTarget(CalendarBlock):
    """Flags for holidays at and around the target, and in the last known week that it is compared with."""

    is_indicator: ClassVar[bool] = True

    type: Literal["holidays_around_target"] = "holidays_around_target"

    def _columns(self, rows: Rows) -> Columns:
        series = rows.series
        assert series.holidays is not None
        holiday = _workday_holidays(rows.inputs)
        weekday = rows.week.weekday(series, rows.times)
        follows_holiday = holiday.take(rows.times - rows.week.day, mode="clip")
        precedes_holiday = holiday.take(rows.times + rows.week.day, mode="clip")
        is_bridge_day = precedes_holiday * (weekday == MONDAY) + follows_holiday * (weekday == FRIDAY)
        week = rows.last_week[:-1]
        offset = np.broadcast_to(-rows.days_ahead % rows.week.days, rows.shape)
        same_weekday = np.take_along_axis(week, offset[None], axis=0)[0]
        return [
            holiday[rows.times],
            series.holidays[rows.times] & (weekday == SATURDAY),
            follows_holiday,
            precedes_holiday,
            is_bridge_day,
            _year_end(series, rows.times),
            holiday[same_weekday],
            holiday[week].mean(axis=0),
            _year_end(series, week).mean(axis=0),
            holiday[rows.last_week[0]],
            holiday[rows.last_week[-1]],
        ]


class HolidaysBeforeOrigin(CalendarBlock):
    """Flags for holidays at the last known value and in the week before it, which explain its anomaly."""

    is_indicator: ClassVar[bool] = True

    type: Literal["holidays_before_origin"] = "holidays_before_origin"

    def _columns(self, rows: Rows) -> Columns:
        holiday = _workday_holidays(rows.inputs)
        week = holiday[rows.week_before_last_value]
        return [holiday[rows.last], week[0], week[-1], week.mean(axis=0), _year_end(rows.series, rows.last)]


def _waves(positions: Floats, count: int) -> Columns:
    return list(np.moveaxis(harmonics(positions, count), -1, 0))


def _days_off(inputs: Inputs, times: Ints) -> Columns:
    series = inputs.series
    if series.holidays is None:
        return [_year_end(series, times) * has_every_date(series)]
    holiday = _workday_holidays(inputs)
    near = [holiday.take(times + shift, mode="clip") for shift in (0, -series.day, series.day)]
    return [*near, _year_end(series, times)]


def _workday_holidays(inputs: Inputs) -> Floats:
    """Return [time]: 1 on a holiday that falls from Monday to Friday, and 0 elsewhere."""

    def compute() -> Floats:
        holidays = inputs.series.holidays
        assert holidays is not None
        weekday = inputs.features.week.weekday(inputs.series, np.arange(len(holidays)))
        return np.asarray(holidays & (weekday < SATURDAY), dtype=float)

    return inputs.cached("workday holidays", compute)


def _year_end(series: Series, times: Ints) -> Floats:
    """Return 1 for the times from 24 December to 1 January, and 0 for the others."""
    position = (series.clock[times] / (series.year or 1) + CLOCK_START_DAY / DAYS_IN_YEAR) % 1
    is_december = position > YEAR_END_FIRST_DAY / DAYS_IN_YEAR
    return np.asarray(is_december | (position < YEAR_END_LAST_DAY / DAYS_IN_YEAR), dtype=float)
