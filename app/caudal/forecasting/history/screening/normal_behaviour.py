"""How a series normally behaves. It is measured once on a history, and newer values are compared with it."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.history.screening.robust import (
    are_missing_codes,
    equal_runs,
    largest_normal_jump,
    normal_range,
    phases,
    plain_numbers,
    seasonal_shape,
    sorted_quantile,
    without_outliers,
)
from caudal.forecasting.history.screening.rules import ScreeningRules, shift_duration
from caudal.forecasting.history.traits import RawTraits

LONGEST_SHAPE = 2016  # The steps in the longest season whose shape is stored: a week of five minutes.
MOST_PLATEAUS = 20


class NormalBehaviour(Frozen):
    """The range, the seasonal shape and the jumps of a series' real values. An alias is a stored name."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    low: float
    """The lowest normal value, in the series' unit."""
    high: float
    """The highest normal value."""
    asinh_scale: Annotated[float, Field(alias="knee")]
    """The log-like scale is asinh(value / asinh_scale): linear below this size, and logarithmic above it."""
    period: float
    """The steps in the season whose shape is removed, or 1 if there is none."""
    shape: Array
    """That season's shape [phase], on the log-like scale."""
    flagged_jump: Annotated[float, Field(alias="named")]
    """A larger jump is flagged."""
    repaired_rise: Annotated[float, Field(alias="rise")]
    """A larger jump upward is repaired, if it also leaves `level_range` well behind."""
    repaired_fall: Annotated[float, Field(alias="fall")]
    """The same for a jump downward."""
    level_range: Annotated[tuple[float, float, float], Field(alias="levels")]
    """The lowest, the median and the highest normal level."""
    drift: float
    """The largest normal change of level over one shift duration."""
    # The next four are the `RawTraits` of the same names.
    is_spiky: Annotated[bool, Field(alias="wild")]
    follows_clock: Annotated[bool, Field(alias="clockwork")]
    has_capacity: Annotated[bool, Field(alias="ceiling")]
    is_gusty: Annotated[bool, Field(alias="gusty")]
    dropout_from: Annotated[float | None, Field(alias="zero_from")]
    """A fall to zero from this size or more is a dropout. It is None if zeros are usual."""
    longest_run: int
    """The length of the longest normal run of equal values."""
    plateaus: list[float]
    """The values at which the series has rested more than once, so that resting there again is no fault."""

    @classmethod
    def measure(
        cls, values: Floats, clock: Ints, seasons: tuple[int, ...], year: float | None, rules: ScreeningRules
    ) -> NormalBehaviour | None:
        """Return the behaviour of `values` [time], which may hold gaps and faults, at the `clock` readings.

        Return None if there are too few numbers, or all are the same.
        """
        plain = plain_numbers(values)
        if len(plain) < rules.min_values or plain.min() == plain.max():
            return None

        # The log-like scale, and the range of the values.
        sizes = np.sort(np.abs(plain[plain != 0]))
        dropout_from = _dropout_threshold(plain, sizes)
        has_usual_zeros = dropout_from is None
        if not has_usual_zeros:
            plain = plain[plain != 0]
        asinh_scale = _asinh_scale(plain, sizes, has_usual_zeros)
        ordered = np.sort(plain)
        lowest, _, highest = normal_range(np.arcsinh(ordered / asinh_scale))
        low, high = asinh_scale * np.sinh([lowest, highest])

        # The seasonal shape, and the levels that remain without it.
        ignored = are_missing_codes(values, low, high) | ((values == 0) & (not has_usual_zeros))
        scaled = np.arcsinh(np.where(ignored, np.nan, values) / asinh_scale)
        period, cycles = _shape_period(int(np.isfinite(scaled).sum()), seasons, year)
        shape = seasonal_shape(scaled, clock, period)
        known = ~np.isnan(scaled)
        levels = (scaled - shape[phases(clock, period)])[known]
        level_range = normal_range(np.sort(levels))

        # The jumps. The shape was fitted to these same values, so they are enlarged to what new values show.
        changes = np.diff(scaled[known])
        moving = changes != 0
        if moving.sum() < 2:
            moving[:] = True
        jumps = np.sort(np.abs(np.diff(levels)[moving])) * (1 + 1.5 / cycles if period > 1 else 1)
        duration = shift_duration(seasons, year)
        lag = min(duration, len(levels) // 2)
        drifts = np.sort(np.abs(levels[lag:] - levels[:-lag]))

        traits = RawTraits(
            thresholds=rules.traits,
            has_days=duration > 3,
            is_sub_daily=duration > 7,
            is_short=len(levels) < max(12, 2 * seasons[0] if seasons else 0),
            has_usual_zeros=has_usual_zeros,
            median_change=float(np.median(np.abs(changes[moving]))),
            median_jump=sorted_quantile(jumps, 0.5),
            largest_normal_jump=largest_normal_jump(jumps),
            smallest_flagged_jump=np.log(rules.min_flag_ratio),
            median_anomaly=float(np.median(np.abs(levels - level_range[1]))),
            low=low,
            high=high,
            upper_quantile=sorted_quantile(ordered, 0.95),
            median_size=sorted_quantile(sizes, 0.5),
        )
        # A series that hardly varies, such as a lake's height, has its minimum thresholds scaled down.
        narrowing = min(1.0, 8 * (highest - lowest) / np.log(rules.min_repair_fall))
        repaired_rise, repaired_fall = _repaired_jumps(traits, len(levels), narrowing, rules)
        longest_run, plateaus = _normal_runs(values[~np.isnan(values)])
        return cls(
            low=low,
            high=high,
            asinh_scale=asinh_scale,
            period=period,
            shape=shape,
            flagged_jump=_flagged_jump(traits, jumps, duration, narrowing, rules),
            repaired_rise=repaired_rise,
            repaired_fall=repaired_fall,
            level_range=level_range,
            drift=rules.drift_factor * sorted_quantile(drifts, 0.8),
            is_spiky=traits.is_spiky,
            follows_clock=traits.follows_clock,
            has_capacity=traits.has_capacity,
            is_gusty=traits.is_gusty,
            dropout_from=dropout_from,
            longest_run=longest_run,
            plateaus=plateaus,
        )

    @property
    def has_usual_zeros(self) -> bool:
        """Whether zeros are real values of this series, as they are of wind and solar power."""
        return self.dropout_from is None

    def level(self, values: Floats, clock: Ints) -> Floats:
        """Return the levels [time] of values at these clock readings."""
        return np.asarray(np.arcsinh(values / self.asinh_scale) - self.shape[phases(clock, self.period)])

    def value(self, level: float, clock: Ints) -> Floats:
        """Return the values [time], in the series' unit, that one level stands for at the clock readings."""
        return np.asarray(self.asinh_scale * np.sinh(level + self.shape[phases(clock, self.period)]))


def _flagged_jump(
    traits: RawTraits, jumps: Floats, duration: int, narrowing: float, rules: ScreeningRules
) -> float:
    """Return the size of jump above which a reading is flagged. `jumps` are the history's, ascending."""
    threshold = rules.flag_factor * traits.largest_normal_jump
    rare_count = len(jumps) // (rules.rare_jump_interval * duration)
    if rare_count >= 3:
        threshold = min(threshold, jumps[-rare_count - 1])
    least = np.log(rules.min_river_flag_ratio if traits.is_river_like else rules.min_flag_ratio)
    return float(min(max(threshold, least * narrowing), np.log(rules.gross_ratio)))


def _repaired_jumps(
    traits: RawTraits, count: int, narrowing: float, rules: ScreeningRules
) -> tuple[float, float]:
    """Return the sizes of rise and of fall above which a reading can be repaired, given `count` values."""
    gross = np.log(rules.gross_ratio)
    if traits.is_spiky:
        return gross, gross
    factor = rules.repair_factor if count >= rules.short_history else rules.short_repair_factor
    threshold = traits.largest_normal_jump * factor
    rise = np.clip(threshold, np.log(rules.min_repair_rise) * narrowing, gross)
    fall = np.clip(threshold, np.log(rules.min_repair_fall) * narrowing, gross)
    return rise, fall


def _asinh_scale(values: Floats, sizes: Floats, has_usual_zeros: bool) -> float:
    """Return the size below which the log-like scale is linear. `sizes` are nonzero, absolute and ascending.

    Logs suit a series that stays clear of zero. In one that comes near it, as a price can, they would turn
    small changes into large jumps.
    """
    if has_usual_zeros:
        return sorted_quantile(sizes, 0.5)
    small = sorted_quantile(sizes, 0.1)
    near_zero_count = ((sizes > small / 100) & (sizes < small / 8)).sum() + (values < 0).sum()
    return small if near_zero_count > 1 else small / 1000


def _dropout_threshold(values: Floats, sizes: Floats) -> float | None:
    """Return the size from which a fall to zero is a dropout, or None if zeros are usual in the series."""
    zeros = values == 0
    median = sorted_quantile(sizes, 0.5)
    zero_share = zeros.mean()
    zero_runs = int((zeros[1:] & ~zeros[:-1]).sum())
    # A series that comes close to zero by degrees, as wind does, needs fewer zeros for them to be usual.
    nears_zero = np.mean(sizes < median / 10) > 0.02
    if zero_share > 0.25 or (zero_runs >= 3 and zero_share > (0.002 if nears_zero else 0.05)):
        return None
    low = sorted_quantile(sizes, 0.02)
    has_tiny_values = sizes[min(2, len(sizes) // 100)] < low / 4
    return median / 3 if has_tiny_values else low / 2


def _normal_runs(values: Floats) -> tuple[int, list[float]]:
    """Return the longest normal run of equal nonzero values, and the values that have had several runs.

    The last run is left out, since it may be the very fault that is looked for.
    """
    starts, lengths = (part[:-1] for part in equal_runs(values))
    plateaus, counts = np.unique(values[starts[lengths > 2]], return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[: min(MOST_PLATEAUS, (counts > 1).sum())]
    ordered = np.sort(lengths[values[starts] != 0]).astype(float)
    if not len(ordered):
        return len(values), []
    first_suspect = max(len(ordered) // 2, len(ordered) - 4 - len(ordered) // 200)
    return int(without_outliers(ordered, first_suspect, slack=1)[-1]), plateaus[commonest].tolist()


def _shape_period(count: int, seasons: tuple[int, ...], year: float | None) -> tuple[float, float]:
    """Return the steps in the season whose shape is removed, and how many times `count` values hold it.

    The shortest season must be seen three times. A week, which holds the day's shape too, must be seen six.
    """
    usable = [
        season
        for season in seasons
        if season <= min(7 * seasons[0], LONGEST_SHAPE)
        and count >= (3 if season == seasons[0] else 6) * season
    ]
    season = max(usable, default=1)
    period = year if year and season > 1 and round(year) == season else season
    return float(period), count / season
