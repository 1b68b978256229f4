"""Settings of screening and of gap filling. The terms are explained in `history/screening/__init__.py`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScreeningSettings:
    """When a reading is flagged or repaired. A model stores a copy, as `ScreeningRules`.

    The thresholds on jumps were set on flows, load, wind, solar, prices and competition series together.
    `python -m benchmarks.screening` measures how many planted faults are caught, and real values left alone.
    """

    min_values: int = 6
    """A shorter history is not screened."""
    max_values: int = 20_000
    """Normal behaviour is measured on at most so many of the latest values."""

    flag_factor: float = 1.25
    """A jump is flagged if it exceeds this many times the largest normal jump."""
    rare_jump_interval: int = 70
    """A long history also flags jumps that it makes less than once in this many shift durations."""
    repair_factor: float = 2.0
    """A jump can be repaired if it exceeds this many times the largest normal jump."""
    short_repair_factor: float = 2.5
    """The same in a short history, which has not yet shown its largest jumps."""
    short_history: int = 480
    """A history is short, in that sense, with fewer values than this."""
    min_flag_ratio: float = 1.15
    """Whatever the history, a change by a smaller factor is not flagged."""
    min_river_flag_ratio: float = 2.5
    """The same for a river, which can rise this much in an ordinary day."""
    min_repair_rise: float = 1.8
    """Whatever the history, a rise by a smaller factor is not repaired."""
    min_repair_fall: float = 2.5
    """Nor is a fall by a smaller factor, since a holiday can halve a load."""
    gross_ratio: float = 50.0
    """A jump by this factor can be repaired in any series, even one with floods or price spikes."""
    beyond_range_factor: float = 1.5
    """To be repaired, a level must also lie this many times as far from the median as the history's do."""
    beyond_range_ratio: float = 10.0
    """It is also enough for it to lie beyond the history's levels by this factor in value."""
    record_flag_factor: float = 1.5
    """A value this many times the record high is flagged after half the usual jump."""
    record_repair_factor: float = 3.0
    """A value this many times the record high is repaired, unless the series has floods or spikes."""
    baseline_values: int = 3
    """The earlier values that a jump is measured from."""
    long_run: int = 8
    """A flagged run of more values than this stays in the list of suspects after it ceases to be recent."""
    doubts_partial_value: bool = True
    """Whether a flagged fall in the very last value is taken for a step that is only partly reported."""

    watch_durations: int = 3
    """For so many shift durations a run of zeros is a dropout, and a jump is watched for its return."""
    stuck_durations: int = 12
    """For so many shift durations a run of any other number is a stuck meter, and after that it is real."""
    drift_factor: float = 3.5
    """The largest normal drift is this many times the 80% quantile of changes over one shift duration."""
    shift_factor: float = 1.5
    """A level shift must exceed this many times the largest normal drift."""
    max_shifts: int = 12
    """A series with more level shifts than this jumps by nature, and is left as it is."""
    noise_change_ratio: float = 1.8
    """The season has changed shape if the noise after a shift is off the expected noise by this factor."""
    min_reshape_values: int = 24
    """The values, besides two seasons, that each side of a shift needs to show its own season and noise."""

    regressor_flag_ranges: float = 0.5
    """A regressor's future is flagged if it lies this many of its history's ranges outside that range."""
    regressor_repair_ranges: float = 2.0
    """A regressor is repaired if it leaps this many ranges outside."""
    regressor_skew_ratio: float = 4.0
    """A regressor is skewed, as rain is, with this many times more range above its median than below."""
    regressor_skew_allowance: float = 10.0
    """A skewed regressor may go this many times further outside."""
    regressor_min_distinct: int = 12
    """In a regressor with no more distinct values than this, such as a flag, all that were seen are real."""


@dataclass(frozen=True)
class GapSettings:
    """How gaps are filled. A model stores a copy, in its `Record`."""

    profile_cycles: int = 4
    """The latest seasons whose mean shape fills a gap. It has not been tuned against a benchmark."""


SCREENING = ScreeningSettings()
GAPS = GapSettings()
