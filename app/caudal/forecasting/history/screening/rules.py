"""The thresholds that a model screens by. They are stored with it, so that retuning does not affect it."""

from __future__ import annotations

from dataclasses import asdict

from caudal.forecasting.base import Frozen
from caudal.forecasting.history.traits import RawTraitThresholds
from caudal.forecasting.settings.screening import SCREENING
from caudal.forecasting.settings.traits import RAW_TRAITS


class ScreeningRules(Frozen):
    """A stored copy of `ScreeningSettings`, which explains each field.

    The defaults are release 0.2.0's values. They serve models that stored none, and must never change.
    """

    traits: RawTraitThresholds = RawTraitThresholds()
    min_values: int = 6
    max_values: int = 20_000

    flag_factor: float = 1.25
    rare_jump_interval: int = 70
    repair_factor: float = 2.0
    short_repair_factor: float = 2.5
    short_history: int = 480
    min_flag_ratio: float = 1.15
    min_river_flag_ratio: float = 2.5
    min_repair_rise: float = 1.8
    min_repair_fall: float = 2.5
    gross_ratio: float = 50.0
    beyond_range_factor: float = 1.5
    beyond_range_ratio: float = 10.0
    record_flag_factor: float = 1.5
    record_repair_factor: float = 3.0
    baseline_values: int = 3
    long_run: int = 8
    doubts_partial_value: bool = False

    watch_durations: int = 3
    stuck_durations: int = 12
    drift_factor: float = 3.5
    shift_factor: float = 1.5
    max_shifts: int = 12
    noise_change_ratio: float = 1.8
    min_reshape_values: int = 24

    regressor_flag_ranges: float = 0.5
    regressor_repair_ranges: float = 2.0
    regressor_skew_ratio: float = 4.0
    regressor_skew_allowance: float = 10.0
    regressor_min_distinct: int = 12

    @classmethod
    def from_settings(cls) -> ScreeningRules:
        """Return the rules for a new fit."""
        return cls(traits=RawTraitThresholds(**asdict(RAW_TRAITS)), **asdict(SCREENING))


def shift_duration(seasons: tuple[int, ...], year: float | None) -> int:
    """Return the steps that a jump must last to be a level shift. `year` is the number of steps in a year.

    That is two days of sub-daily steps, seven daily steps, or three of any other. A series without time is
    taken to be sub-daily if its shortest season is 24, 48 or 96, and daily if it is 7.
    """
    if year:
        if year > 1000:
            return round(2 * year / 365.2425)
        return 7 if year > 200 else 3
    season = seasons[0] if seasons else 1
    if season in (24, 48, 96):
        return 2 * season
    return 7 if season == 7 else 3
