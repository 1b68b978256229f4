"""What kind of series this is: whether it follows the clock, has spikes, is bounded or trends.

Every such judgement is made here. `Traits` describes a screened `Series`, for `auto` and the bands.
`RawTraits` describes readings that may still hold faults, for screening, and so uses only medians and other
robust statistics. `settings/traits.py` has the thresholds of both, side by side.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.series import Series
from caudal.forecasting.settings.traits import TRAITS
from caudal.forecasting.signal.power import BoxCox
from caudal.forecasting.signal.seasonality import mean_by_phase, share_by_phase

MOST_DAYS_A_WEEK = 12  # The most cycles of a short season that a longer one can hold and count as its week.
HOURS_A_WEEK = 168


def day_and_week(series: Series) -> tuple[int, int]:
    """Return the steps in a day and in a week. Any two nested seasons can stand for them.

    A series with one short season, such as daily values with a season of 7, has a day of one step.
    """
    first, second, *_ = (*series.seasons, 0, 0)
    if second and second % first == 0 and second // first <= MOST_DAYS_A_WEEK:
        return first, second
    if first > MOST_DAYS_A_WEEK:
        return first, 7 * first
    return 1, first or 7


def point_masses(series: Series) -> tuple[float | None, float | None]:
    """Return the history's minimum and maximum, each only if many values equal it, and otherwise None.

    Wind power has such point masses at zero and at the plant's capacity.
    """
    values = series.values[series.observed]
    if len(values) < 2 / TRAITS.point_mass_share:
        return None, None
    enough = max(TRAITS.point_mass_share * len(values), TRAITS.min_point_mass_count)

    def if_frequent(value: float) -> float | None:
        return float(value) if np.sum(values == value) >= enough else None

    return if_frequent(values.min()), if_frequent(values.max())


@dataclass(frozen=True)
class Traits:
    """The traits of a screened series. Each is measured when it is first read, and only once."""

    series: Series
    power: float = 1
    """The Box-Cox power on whose scale the weekly pattern and the trend are measured."""

    @cached_property
    def transformed(self) -> Floats:
        """The values [time] on the Box-Cox scale."""
        return BoxCox.fit(self.series.values, self.power).forward(self.series.values)

    @property
    def day(self) -> int:
        """The steps in a day, as `day_and_week` counts them."""
        return day_and_week(self.series)[0]

    @property
    def week(self) -> int:
        """The steps in a week, as `day_and_week` counts them."""
        return day_and_week(self.series)[1]

    @property
    def weeks(self) -> float:
        """The length of the history in weeks."""
        return len(self.series) / self.week

    @property
    def is_sub_daily(self) -> bool:
        """Whether the series has time, and steps shorter than a day."""
        return self.series.day > 1

    @property
    def has_days(self) -> bool:
        """Whether the steps are daily or finer, going by the frequency or else by the seasons."""
        return (self.series.year or 0) > 200 or self.day > 1 or self.series.season == 7

    @property
    def has_weeks(self) -> bool:
        """Whether the series has days, and enough weeks of them to show a weekly pattern."""
        return self.has_days and self.weeks >= TRAITS.min_weeks

    @property
    def has_regressors(self) -> bool:
        return bool(self.series.regressor_names)

    @property
    def has_varying_regressors(self) -> bool:
        """Whether any regressor takes more than one value during the history."""
        return any(np.ptp(column) > 0 for column in self.series.regressors[: len(self.series)].T)

    def known_ahead(self, horizon: int) -> dict[str, Traits]:
        """Return by name the traits of each regressor whose future is known for half the horizon or more."""
        series = self.series
        regressors = zip(series.regressor_names, series.known, series.regressors.T, strict=True)
        return {
            name: Traits(series.derived(column)) for name, known, column in regressors if 2 * known >= horizon
        }

    @cached_property
    def weekly_share(self) -> float:
        """The share of the variance of hourly (or one-step) changes that the time of the week explains."""
        if not self.has_weeks:
            return 0.0
        values = np.where(self.series.observed, self.transformed, np.nan)
        return self._share_of_changes(values, max(1, self.week // HOURS_A_WEEK), self.week)

    @cached_property
    def daily_share(self) -> float:
        """The share of the variance of untransformed hourly changes that the time of day explains.

        It is 0 for steps longer than an hour, and with less than a week of history.
        """
        day = self.series.day
        if day < 24 or len(self.series) < 7 * day:
            return 0.0
        return self._share_of_changes(self.series.actual, day // 24, day)

    def _share_of_changes(self, values: Floats, lag: int, season: int) -> float:
        phases = self.series.phase(season, np.arange(lag, len(values)))
        return share_by_phase(values[lag:] - values[:-lag], phases, season)

    @property
    def has_weekly_pattern(self) -> bool:
        """Whether the time of the week matters at all, as it does for prices."""
        return self.weekly_share >= TRAITS.weak_weekly_share

    @property
    def follows_week(self) -> bool:
        """Whether the time of the week explains most changes, as in load. `auto` reads this."""
        return self.weekly_share > TRAITS.strong_weekly_share

    @property
    def follows_day(self) -> bool:
        """Whether the time of day explains many changes, as in load. The bands read this."""
        return self.daily_share > TRAITS.strong_daily_share

    @property
    def is_surely_load(self) -> bool:
        """Whether it is finer than a day, and follows the week more closely than a price does.

        It may still be spiky, as a load is where heat waves are rare and fierce.
        """
        is_young = self.weeks < TRAITS.settled_weeks
        least_share = TRAITS.sure_weekly_share if is_young else TRAITS.strong_weekly_share
        follows_week = self.is_sub_daily and self.weekly_share > least_share
        return follows_week and not self.is_bounded and not self.has_zero_hours

    @cached_property
    def has_zero_hours(self) -> bool:
        """Whether there is a time of day at which every value is zero, as with solar power at night."""
        hours = self.series.phase(self.day, np.arange(len(self.series)))
        return not mean_by_phase(np.abs(self.series.values), hours, self.day).all()

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the series often stands at its minimum or maximum, as wind and solar power do."""
        return point_masses(self.series) != (None, None)

    @cached_property
    def is_spiky(self) -> bool:
        """Whether the largest changes from a week before far exceed the usual ones, and half the level."""
        if not self.has_weeks:
            return False
        values = self.series.values
        changes = np.abs(values[self.week :] - values[: -self.week])
        usual, largest = np.quantile(changes, [0.5, TRAITS.spike_quantile])
        return bool(largest > max(TRAITS.spike_ratio * usual, np.abs(values).mean() / 2))

    @cached_property
    def trend_score(self) -> float:
        """A score that is near 0 for a series that reverts to its mean, and 1 or more for one that trends.

        The history is cut into blocks of whole seasons, twenty or more if its length allows. The score is
        the lag-1 autocorrelation of the blocks' means, in the form of von Neumann's ratio, plus a margin for
        its standard error. With fewer than five blocks it is infinite.
        """
        values = self.transformed
        season = max(self.series.seen_seasons(cycles=5), default=1)
        block = season * -(-12 // season)  # The fewest whole seasons that hold 12 values.
        if len(values) >= 120 * block:
            block *= len(values) // (20 * block)
        means = values[len(values) % block :].reshape(-1, block).mean(axis=1)
        if len(means) < 5 or not means.var():
            return np.inf
        autocorrelation = 1 - np.mean(np.diff(means) ** 2) / (2 * means.var())
        return float(autocorrelation + TRAITS.trend_margin / np.sqrt(len(means)))


class RawTraitThresholds(Frozen):
    """A stored copy of `RawTraitSettings`, which explains each field. The defaults are release 0.2.0's."""

    seasonal_jump_share: float = 0.15
    heavy_tail_ratio: float = 12.0
    capacity_ratio: float = 1.5
    smooth_jump_ratio: float = 0.5
    gusty_jump: float = 0.05


@dataclass(frozen=True)
class RawTraits:
    """The traits of readings that may hold faults, from the robust statistics that screening takes of them.

    Jumps and anomalies are on screening's log-like scale. Sizes are in the series' unit.
    """

    thresholds: RawTraitThresholds
    has_days: bool
    is_sub_daily: bool
    is_short: bool  # It has fewer than two seasons, or fewer than 12 values.
    has_usual_zeros: bool
    median_change: float  # In one step, before the seasonal shape is removed.
    median_jump: float  # In one step, after it is removed.
    largest_normal_jump: float
    smallest_flagged_jump: float
    median_anomaly: float  # The median distance of the level from its own median.
    low: float
    high: float
    upper_quantile: float  # The 95% quantile.
    median_size: float  # Of the values that are not zero.

    @property
    def follows_clock(self) -> bool:
        """Whether the time of the day or the week explains part of each change, as in load and prices."""
        explained = self.median_jump < (1 - self.thresholds.seasonal_jump_share) * self.median_change
        return bool(self.has_days and explained)

    @property
    def is_river_like(self) -> bool:
        """Whether it moves in long swings that owe nothing to the clock, and so can flood."""
        is_smooth = self.median_jump < self.thresholds.smooth_jump_ratio * self.median_anomaly
        return bool(self.has_days and not self.follows_clock and is_smooth)

    @property
    def is_spiky(self) -> bool:
        """Whether it has floods or spikes, or too short a history to rule them out."""
        always_spiky = 0.3 if self.has_days else 2.5  # A larger jump is a spike however noisy the series is.
        heavy_tail = self.thresholds.heavy_tail_ratio * self.median_jump
        limit = np.clip(heavy_tail, self.smallest_flagged_jump, always_spiky)
        return bool(self.is_short or self.is_river_like or self.largest_normal_jump > limit)

    @property
    def has_capacity(self) -> bool:
        """Whether it is like a plant's output: often zero, and often near its maximum."""
        is_capped = 0 < self.high < self.thresholds.capacity_ratio * self.upper_quantile
        return bool(self.has_usual_zeros and is_capped)

    @property
    def is_gusty(self) -> bool:
        """Whether it is like wind speed: it changes much within hours, and comes near zero."""
        is_restless = not self.follows_clock and self.median_jump > self.thresholds.gusty_jump
        return bool(self.is_sub_daily and is_restless and self.low < self.median_size / 8)
