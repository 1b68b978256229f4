"""What is shared by regressions that are fitted again every day inside a forecast.

Such a regression has coefficients for each *update*: a time, once a day, before which it reads all values.
A forecast uses the latest update at or before its origin, so it never sees later values, even in the history.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.rows import Inputs

UPDATES_AT_ONCE = 64  # bounds the memory of their training windows


@dataclass(frozen=True)
class DailyUpdates:
    """The times of the updates that some origins need, and the stretch of time around each."""

    times: Ints  # [update], ascending
    day: int  # steps
    days_back: int  # how far before an update its residuals are kept

    @classmethod
    def of(cls, inputs: Inputs, step_of_day: int, days_back: int) -> DailyUpdates:
        """Return the updates at `step_of_day` on the series' clock, from the one before the first origin."""
        day = inputs.features.week.day
        times = np.arange(1, len(inputs.series) + 1)
        days = np.maximum.accumulate((inputs.series.clock[times] - step_of_day) // day)
        # The first time counts as an update too, so that every origin has one at or before it.
        times = times[np.append(True, np.diff(days) > 0)]
        return cls(times[max(0, np.searchsorted(times, inputs.first_origin, "right") - 1) :], day, days_back)

    def batches(self) -> list[Ints]:
        """Return the numbers of all updates, in batches of a bounded size."""
        return np.array_split(np.arange(len(self.times)), 1 + len(self.times) // UPDATES_AT_ONCE)

    def latest(self, origins: Ints) -> Ints:
        """Return the number of the latest update at or before each origin."""
        return np.searchsorted(self.times, origins, side="right") - 1

    def around(self, length: int, steps_ahead: int = 0) -> Ints:
        """Return [update, position]: the times from `days_back` before each update to two days after it.

        Two days cover every origin of the update, even over a clock change. `steps_ahead` more may be asked
        for. Times outside 0 to `length` are replaced by the nearest inside.
        """
        offsets = np.arange(-self.days_back * self.day, 2 * self.day + steps_ahead)
        return np.asarray(np.clip(self.times[:, None] + offsets, 0, length - 1))

    def at(self, table: Floats, origins: Ints, times: Ints) -> Floats:
        """Return a `table` [update, position] at `times`, each under the update that its origin uses."""
        update = self.latest(origins)
        position = np.maximum(times - self.times[update] + self.days_back * self.day, 0)
        return np.asarray(table.take(update * table.shape[1] + position))


@dataclass(frozen=True)
class Residuals:
    """Each update's residuals at the times `around` it. Read them only at times before a row's origin."""

    plain: Floats  # [update, position]
    day: int  # steps
    same_time_days: int

    @cached_property
    def day_mean(self) -> Floats:
        """[update, position]: the mean over the day up to each position."""
        return _trailing_mean(self.plain, self.day)

    @cached_property
    def same_time_mean(self) -> Floats:
        """[update, position]: the mean at the same time of day, over the last `same_time_days`."""
        by_day = self.plain.reshape(len(self.plain), -1, self.day)
        return _trailing_mean(by_day, self.same_time_days).reshape(self.plain.shape)


def _trailing_mean(table: Floats, count: int) -> Floats:
    """Return the mean of the last `count` entries along axis 1. Entries before the first count as 0."""
    sums = np.cumsum(table, axis=1)
    sums[:, count:] -= sums[:, :-count].copy()
    return np.asarray(sums / count)
