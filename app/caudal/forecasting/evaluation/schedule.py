"""Choose the origins of a backtest, and the steps that are scored from each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import ceil, gcd

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.calendar_periods import period_length
from caudal.forecasting.history.delivery import IssueTime, Window, earlier_windows
from caudal.forecasting.history.record import Record
from caudal.forecasting.schemas.delivery import Delivery
from caudal.forecasting.schemas.requests import BacktestOptions, ForecastOptions
from caudal.forecasting.series import future_values

DEFAULT_ORIGINS = 200
DEFAULT_DELIVERIES = 400  # so that a year of days is tested on every one
MAX_FORECASTS = 400_000  # origins times steps


@dataclass(frozen=True)
class Schedule:
    """The windows of a backtest's forecasts, oldest first.

    Deliveries differ in length, so a table [origin, step] has NaN past the end of the shorter ones.
    """

    windows: list[Window]
    horizon: int
    """The horizon that the method is fitted for, and forecasts from every origin."""

    @cached_property
    def origins(self) -> Ints:
        """The position [origin] in the record at which each forecast's history ends."""
        return np.array([window.origin for window in self.windows])

    @cached_property
    def starts(self) -> Ints:
        """The position [origin] of each forecast's first scored step."""
        return np.array([window.start for window in self.windows])

    @cached_property
    def steps(self) -> Ints:
        """The number [origin] of scored steps."""
        return np.array([window.steps for window in self.windows])

    @property
    def overlap(self) -> int:
        """The number of neighbouring origins whose errors are related.

        That is how many forecasts are issued before the first one's last step is known.
        """
        return int(np.searchsorted(self.origins, self.windows[0].stop))

    def scored(self, forecasts: Floats) -> Floats:
        """Return the scored steps [..., origin, step] of forecasts [..., origin, step from the origin]."""
        columns = np.arange(self.steps.max())
        ahead = np.minimum((self.starts - self.origins)[:, None] + columns, forecasts.shape[-1] - 1)
        if not ahead[:, 0].any() and self.steps.min() == forecasts.shape[-1]:
            return forecasts
        taken = forecasts[..., np.arange(len(ahead))[:, None], ahead]
        return np.where(columns < self.steps[:, None], taken, np.nan)

    def at_steps(self, column: Floats) -> Floats:
        """Return the values [origin, step] that a column [time] of the record has at the scored steps."""
        values = future_values(column, self.starts, int(self.steps.max()))
        return np.where(np.arange(values.shape[1]) < self.steps[:, None], values, np.nan)


def schedule(
    record: Record, options: ForecastOptions, horizon: int, issue: IssueTime | None, notes: list[str]
) -> Schedule | None:
    """Return the backtest's schedule, or None if none was asked for or the history is too short.

    `horizon` is that of the request's own fit, and `issue` its time of issue, which a delivery needs.
    """
    if options.backtest is None:
        return None
    length = len(record) - record.first
    size = options.backtest.test_size or length // 10
    if not 0 < size < length:
        notes.append(
            f"The backtest was skipped: test_size is {size}, but the history has only {length} values."
            if size
            else "The backtest was skipped: the history has fewer than 10 values."
        )
        return None
    if options.delivery is None:
        return _by_steps(record, options.backtest, size, options.backtest.horizon or horizon, notes)
    assert issue
    windows = _by_periods(record, options.backtest, size, options.delivery, issue, horizon, notes)
    if not windows:
        notes.append(
            f"The backtest was skipped: its {size} steps hold no whole delivery with its notice; "
            "raise backtest.test_size."
        )
        return None
    return Schedule(windows, max(horizon, *(window.horizon for window in windows)))


def _by_steps(
    record: Record, options: BacktestOptions, size: int, horizon: int, notes: list[str]
) -> Schedule:
    """Return evenly spaced origins in the last `size` values, each with the whole horizon."""
    if horizon > size:
        notes.append(
            f"The backtest covers only {size} of the {horizon} steps, the length of its test window."
        )
        horizon = size
    count = size - horizon + 1
    step = options.step or ceil(count / DEFAULT_ORIGINS)
    if not options.step:
        # A step that shares a factor with the season would skip some hours or months altogether.
        while record.seasons and gcd(step, record.seasons[0]) > 1:
            step += 1
    if (least := ceil(count * horizon / MAX_FORECASTS)) > step:
        notes.append(
            f"The backtest's step was raised to {least}, to stay within {MAX_FORECASTS:,} forecasts."
        )
        step = least
    origins = range(len(record) - size, len(record) - horizon + 1, step)
    return Schedule([Window.ahead(origin, horizon) for origin in origins], horizon)


def _by_periods(
    record: Record,
    options: BacktestOptions,
    size: int,
    delivery: Delivery,
    issue: IssueTime,
    horizon: int,
    notes: list[str],
) -> list[Window]:
    """Return the windows of the same issue in each earlier period that lie in the last `size` values."""
    assert record.grid
    period_steps = record.grid.step.year / period_length(delivery.period).year
    count = ceil(size / period_steps) + 1
    stride = max(1, round(options.step / period_steps)) if options.step else ceil(count / DEFAULT_DELIVERIES)
    if not options.step:
        while gcd(stride, 7 * 24) > 1:  # Every weekday, hour and month must take its turn.
            stride += 1
    if (least := ceil(count * horizon / MAX_FORECASTS)) > stride:
        notes.append(f"The backtest takes one period in {least}, to stay within {MAX_FORECASTS:,} forecasts.")
        stride = least
    late = issue.ended - len(record)
    windows = earlier_windows(record.grid, delivery, issue, late, np.arange(1, count + 1, stride)[::-1])
    return [
        window for window in windows if window.origin >= len(record) - size and window.stop <= len(record)
    ]
