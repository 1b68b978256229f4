"""The day and the week that lags and calendar features count in."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Frozen, Ints
from caudal.forecasting.series import Series

DAYS_IN_WEEK = 7
HOURS_IN_DAY = 24
DAYS_IN_YEAR = 365.25


class Week(Frozen):
    """Two nested cycles. They are usually the real day and week, but may be a month and a year."""

    day: int
    """Steps in the shorter cycle."""
    days: int = DAYS_IN_WEEK
    """Shorter cycles in the longer one."""
    has_weekdays: bool = True
    """False where the position in the longer cycle means nothing; every step then counts as a Monday."""

    @classmethod
    def of(cls, series: Series) -> Week:
        """Return the calendar's own week. It has weekdays if every date has the same number of steps."""
        divides_day = abs((series.year or 0) / series.day - DAYS_IN_YEAR) < 0.5
        return cls(day=series.day, has_weekdays=has_every_date(series) and divides_day)

    @property
    def steps(self) -> int:
        """Steps in the week."""
        return self.day * self.days

    @property
    def hour(self) -> int:
        """Steps in an hour; 1 for a series that is hourly or coarser."""
        return max(1, self.day // HOURS_IN_DAY)

    @property
    def hours(self) -> int:
        """The number of times of day that get a regression of their own. Finer steps share their hour's."""
        return min(self.day, HOURS_IN_DAY)

    def hour_of_day(self, series: Series, times: Ints) -> Ints:
        """Return which of the `hours` each time falls in, on the local clock."""
        return series.phase(self.day, times, self.hours)

    def weekday(self, series: Series, times: Ints) -> Ints:
        """Return the day of the week at each time, from 0 for Monday."""
        return np.asarray(series.clock[times] // self.day % self.days * self.has_weekdays)


def has_every_date(series: Series) -> bool:
    """Return whether the series has dates, and is daily (weekends included) or finer."""
    return (series.year or 0) > 360
