"""The thresholds that turn measurements of a series into its traits. `history/traits.py` applies them.

Three traits have more than one test, because each reader measures them on different data and was tuned
with its own test. Merging the tests of a row would change forecasts.

| Trait             | `auto`                   | The bands               | Screening                 |
|-------------------|--------------------------|-------------------------|---------------------------|
| Follows the clock | `strong_weekly_share`    | `strong_daily_share`    | `seasonal_jump_share`     |
| Spiky             | `spike_ratio`            |                         | `heavy_tail_ratio`        |
| Bounded           | `point_mass_share`       |                         | `capacity_ratio`          |
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class TraitSettings:
    """Traits of a screened series. Set on flows, load, wind, solar, prices and competition series."""

    min_weeks: int = 3
    """The weeks of history that are needed to measure a weekly pattern or spikes."""
    weak_weekly_share: float = 0.03
    """A series has some daily or weekly pattern if the time of the week explains this share of changes."""
    strong_weekly_share: float = 0.5
    """For `auto`, a series follows the clock if the time of the week explains more than this share."""
    sure_weekly_share: float = 0.7
    """A short series needs this weekly share to count as a load, since a price can pass 0.5 for months."""
    settled_weeks: int = 40
    """The weeks of history from which `strong_weekly_share` is enough to count as a load."""
    strong_daily_share: float = 0.3
    """For the bands, it does if the time of day explains more than this. Load passes, wind and flows fail."""
    spike_ratio: float = 8.0
    """A series is spiky if its largest changes from a week before are this many times the median one."""
    spike_quantile: float = 0.995
    """The quantile of those changes that stands for the largest."""
    point_mass_share: float = 0.01
    """A series is bounded if this share of its values equal its minimum, or its maximum."""
    min_point_mass_count: int = 10
    """The fewest equal values that count as such a point mass."""
    trend_margin: float = 2.0
    """The standard errors that are added to the trend score, so that a short history counts as trending."""


@dataclass(frozen=True)
class RawTraitSettings:
    """Traits of readings that may still hold faults. Set on the same series. A model stores a copy."""

    seasonal_jump_share: float = 0.15
    """A series follows the clock if removing its seasonal shape shrinks the median jump by this share."""
    heavy_tail_ratio: float = 12.0
    """A series is spiky if its largest normal jump is more than this many times the median jump."""
    capacity_ratio: float = 1.5
    """A series with usual zeros is a plant's output if its maximum is below this times its 95% quantile."""
    smooth_jump_ratio: float = 0.5
    """A series is like a river if its median jump is below this share of its median anomaly."""
    gusty_jump: float = 0.05
    """The median jump, on the log scale, above which a sub-daily series that nears zero is like wind."""


TRAITS = TraitSettings()
RAW_TRAITS = RawTraitSettings()
