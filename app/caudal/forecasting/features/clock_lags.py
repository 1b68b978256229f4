"""Finding the same time of day on an earlier day, across clock changes.

The two rules here agree except in the hour that repeats in autumn and in the history's first days. Stored
models were fitted under one or the other, so both remain.
"""

import numpy as np

from caudal.forecasting.base import Ints
from caudal.forecasting.features.week import Week
from caudal.forecasting.series import Series


def same_time_last_week(series: Series, week: Week, times: Ints, days_ahead: Ints | int) -> Ints:
    """Return [week.days + 1, ...]: times with the same clock reading, known `days_ahead` days before each.

    The first `week.days` entries are the days of the last known week, newest first. The last entry is the
    target's own weekday in the week before that. A repeated hour stands for its first occurrence.
    """
    days_ahead = np.asarray(days_ahead)
    whole_weeks = -(-(days_ahead + week.days) // week.days)
    days_back = [*(days_ahead + offset for offset in range(week.days)), whole_weeks * week.days]
    lags = np.stack([np.broadcast_to(days * week.day, times.shape) for days in days_back])
    earlier = series.earlier(times, lags)
    # After a 23-hour day, yesterday's hour is too near to be known, so the day before stands in for it.
    latest_known = times - lags[0]
    earlier = np.where(earlier > latest_known, np.minimum(earlier[1], latest_known), earlier)
    return np.where(earlier < 0, np.maximum(earlier[0], 0), earlier)


def same_time_days_before(series: Series, week: Week, times: Ints, days: Ints | int, origins: Ints) -> Ints:
    """Return the time with the same clock reading `days` before each of `times`, but before its origin.

    A repeated hour stands for the occurrence that is a whole number of 24 hours away.
    """
    lag = days * week.day
    unadjusted = np.maximum(times - lag, 0)
    clock_change = series.clock[np.maximum(times, 0)] - lag - series.clock[unadjusted]
    adjusted = unadjusted + np.where(times >= lag, clock_change, 0)
    return np.asarray(np.minimum(np.maximum(adjusted, 0), origins - 1))
