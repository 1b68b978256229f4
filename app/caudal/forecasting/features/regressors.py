"""Blocks that read the regressors.

Each block names a view: a fitted transform of the regressors, such as z-scores or hinges (`views.py`). It
gives its columns once for every column of that view, and in the view's units.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.block import Block, Columns
from caudal.forecasting.features.lags import on_earlier_days
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.signal.filters import exponential_mean


@dataclass(frozen=True)
class Trajectory:
    """Regressors over time as each row sees them: the history, and from the origin on its own outlook.

    Blocks read regressors at or after an origin only through this class. That is what keeps a forecast from
    reading the actual future of a regressor that was not known.
    """

    rows: Rows
    history: Floats  # [column, time]
    outlook: Floats | None  # [column, origin, step]; None if the rows take `history` as known

    def at(self, times: Ints) -> Floats:
        """Return [column, ...] at `times`. Outside the history and the horizon, the nearest value holds."""
        times = self._within_range(times)
        values = self.history.take(times, axis=1)
        if self.outlook is None:
            return values
        steps = times - self.rows.origins
        assumed = self.outlook[:, np.arange(len(steps))[:, None], np.maximum(steps, 0)]
        return np.where(steps >= 0, assumed, values)

    def mean(self, first: Ints, last: Ints, running_sums: Floats) -> Floats:
        """Return [column, ...]: the mean from time `first` to `last`, both included.

        `running_sums` [column, time] is the cumulative sum of `history` along time.
        """
        ahead = None
        if self.outlook is not None:
            ahead = running_sums.take(self.rows.last, axis=1) + np.cumsum(self.outlook, axis=2)
        sums = Trajectory(self.rows, running_sums, ahead)

        def sum_up_to(times: Ints) -> Floats:
            overshoot = times - self._within_range(times)
            return sums.at(times) + overshoot * self.at(times) if overshoot.any() else sums.at(times)

        return np.asarray((sum_up_to(last) - sum_up_to(first - 1)) / (last - first + 1))

    def _within_range(self, times: Ints) -> Ints:
        return np.maximum(np.minimum(times, self.rows.last + self.rows.horizon), 0)


class RegressorBlock(Block):
    """A block that reads one of the feature set's views of the regressors."""

    view: str
    memory: float = 1.0
    """Steps over which the view is exponentially smoothed before it is read; 1 leaves it as it is."""

    def _history(self, inputs: Inputs) -> Floats:
        """Return [column, time]. Read it only at times before a row's origin."""
        return inputs.regressors(self.view, self.memory)

    def _trajectory(self, rows: Rows) -> Trajectory:
        history = self._history(rows.inputs)
        if rows.outlook is None:
            return Trajectory(rows, history, None)
        outlook = np.moveaxis(rows.inputs.features.views[self.view].apply(rows.outlook), -1, 0)
        if self.memory != 1:
            outlook = exponential_mean(outlook, self.memory, 2, history.take(rows.last, axis=1))
        return Trajectory(rows, history, outlook)


class RegressorValue(RegressorBlock):
    """The value `shift` steps after the target."""

    type: Literal["regressor_value"] = "regressor_value"
    shift: int = 0

    def _columns(self, rows: Rows) -> Columns:
        return list(self._trajectory(rows).at(rows.times + self.shift))

    @property
    def steps_after_target(self) -> int:
        return max(self.shift, 0)


class RegressorMean(RegressorBlock):
    """The mean from `first` to `last` steps after the target, both included. Negative steps lie before it."""

    type: Literal["regressor_mean"] = "regressor_mean"
    first: int
    last: int

    def _columns(self, rows: Rows) -> Columns:
        key = ("running sums", self.view, self.memory)
        sums = rows.inputs.cached(key, lambda: np.cumsum(self._history(rows.inputs), axis=1))
        return list(self._trajectory(rows).mean(rows.times + self.first, rows.times + self.last, sums))

    @property
    def steps_after_target(self) -> int:
        return max(self.last, 0)


class RegressorRange(RegressorBlock):
    """The greatest less the least value at some steps around the target: large when a front is near."""

    type: Literal["regressor_range"] = "regressor_range"
    shifts: list[int]

    def _columns(self, rows: Rows) -> Columns:
        trajectory = self._trajectory(rows)
        return list(np.ptp([trajectory.at(rows.times + shift) for shift in self.shifts], axis=0))

    @property
    def steps_after_target(self) -> int:
        return max(*self.shifts, 0)


class RegressorRatios(RegressorBlock):
    """Each regressor over one of them, at the target. Ratios give wind direction and shear, or cloudiness.

    Its view must be the plain z-scores of all regressors.
    """

    type: Literal["regressor_ratios"] = "regressor_ratios"
    offsets: list[float]  # [regressor]: added to the z-scores, so that 0 is the regressor's own zero again
    divisor: int  # the index of a regressor that is never negative
    softening: float  # added to the divisor, in its standard deviations, so that no ratio is infinite

    def _columns(self, rows: Rows) -> Columns:
        scores = self._trajectory(rows).at(rows.times)
        values = [score + offset for score, offset in zip(scores, self.offsets, strict=True)]
        divisor = np.abs(values[self.divisor]) + self.softening
        return [value / divisor for value in values]


class RegressorSinceOrigin(RegressorBlock):
    """The part of the smoothed value, `delay` steps before the target, that came from the origin on.

    For rain, it is the outflow of a linear reservoir that was empty at the origin.
    """

    type: Literal["regressor_since_origin"] = "regressor_since_origin"
    delay: int = 0

    def _columns(self, rows: Rows) -> Columns:
        trajectory = self._trajectory(rows)
        times = np.maximum(rows.times - self.delay, rows.last)
        remaining = (1 - 1 / self.memory) ** np.maximum(rows.steps + 1 - self.delay, 0)
        return list(trajectory.at(times) - remaining * trajectory.at(rows.last))


class RegressorChanges(RegressorBlock):
    """How the value at the target differs from those that the series' own lags were made under.

    It is compared with the mean of the last `days` days, with the last known day, with the last known day of
    the same weekday, and with the mean at the same time of day over the last `days` days.
    """

    type: Literal["regressor_changes"] = "regressor_changes"
    days: int

    def _columns(self, rows: Rows) -> Columns:
        history = self._history(rows.inputs)
        start, overall, by_time_of_day = _recent_means(self, rows.inputs, self.days)
        references = [
            overall.take(rows.last - start, axis=1),
            history.take(rows.last_day, axis=1),
            history.take(rows.last_weekday, axis=1),
            by_time_of_day.take(rows.last_day - start, axis=1),
        ]
        now = self._trajectory(rows).at(rows.times)
        return [column for reference in references for column in now - reference]


class RegressorDailyChange(RegressorBlock):
    """The value `shift` steps after the target, less that at the same time of day on the last known day."""

    type: Literal["regressor_daily_change"] = "regressor_daily_change"
    shift: int

    def _columns(self, rows: Rows) -> Columns:
        steps = np.minimum(rows.steps + self.shift, rows.horizon - 1)
        earlier = rows.days_before(rows.origins + steps, np.maximum(steps, 0) // rows.week.day + 1)
        now = self._trajectory(rows).at(rows.origins + steps)
        return list(now - self._history(rows.inputs).take(earlier, axis=1))

    @property
    def steps_after_target(self) -> int:
        return max(self.shift, 0)


class PastRegressorBlock(RegressorBlock):
    """A block that reads regressors only before the origin."""

    reads_outlook: ClassVar[bool] = False


class RegressorAtOrigin(PastRegressorBlock):
    """The value `lag` steps before the series' last known value."""

    type: Literal["regressor_at_origin"] = "regressor_at_origin"
    lag: int = 0

    def _columns(self, rows: Rows) -> Columns:
        return list(self._history(rows.inputs).take(np.maximum(rows.last - self.lag, 0), axis=1))


class RegressorLastWeek(PastRegressorBlock):
    """The mean at the target's time of day over the latest `days` days of the last known week."""

    type: Literal["regressor_last_week"] = "regressor_last_week"
    days: int

    def _columns(self, rows: Rows) -> Columns:
        return list(self._history(rows.inputs).take(rows.last_week[: self.days], axis=1).mean(axis=1))


class RegressorAnomaly(PastRegressorBlock):
    """The value at the series' last known value, less the mean at that time of day over a week."""

    type: Literal["regressor_anomaly"] = "regressor_anomaly"
    includes_last_day: bool = False
    """Whether that week ends with the last value itself, rather than a day before it."""

    def _columns(self, rows: Rows) -> Columns:
        history = self._history(rows.inputs)
        if self.includes_last_day:
            start, _, by_time_of_day = _recent_means(self, rows.inputs, rows.week.days)
            usual = by_time_of_day.take(rows.last - start, axis=1)
        else:
            usual = history.take(rows.week_before_last_value, axis=1).mean(axis=1)
        return list(history.take(rows.last, axis=1) - usual)


def _recent_means(block: RegressorBlock, inputs: Inputs, days: int) -> tuple[int, Floats, Floats]:
    """Return a first time, and two means [column, time from it] over the `days` up to each time.

    The first mean is of all steps, and the second of the steps at the same time of day.
    """

    def compute() -> tuple[int, Floats, Floats]:
        history = inputs.regressors(block.view, block.memory)
        start = inputs.start(days + 2)
        window = pd.DataFrame(history[:, start : len(inputs.series)].T).rolling(
            days * inputs.features.week.day, min_periods=1
        )
        by_time_of_day = on_earlier_days(inputs, history, days, 1, start).mean(axis=0)
        return start, window.mean().to_numpy(history.dtype).T, by_time_of_day

    return inputs.cached(("recent means", block.view, block.memory, days), compute)
