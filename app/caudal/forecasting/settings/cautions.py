"""Thresholds that decide whether a forecast gets a caution.

They change no number of a forecast, so they are read whenever a forecast is issued, and no model stores them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class DriftCautionSettings:
    """When recent values have drifted from those of the fit. Checked on inflow, consumption and load."""

    min_fitted_windows: int = 3
    """The fit must cover this many averaging windows for its range of averages to mean anything."""
    range_margin: float = 0.25
    """The latest average may leave the range of the fit's averages by this share of that range."""
    level_margin: float = 0.1
    """It may leave the range by this share of the largest average besides."""
    trend_margin: float = 2.0
    """The margin grows by this many ranges for each fitted history's length that has passed since the fit."""


@dataclass(frozen=True)
class PlausibilityCautionSettings:
    """When a point forecast is unlike its history. Roughness is the mean absolute second difference."""

    trend_margin: float = 2.0
    """A forecast may leave the history's range by one range, plus this many per history's length ahead."""
    mean_roughness_ratio: float = 2.5
    """A forecast may be this many times as rough as the whole history, or as rough as its roughest window."""
    peak_roughness_ratio: float = 1.5
    """It may never be more than this many times as rough as that roughest window."""
    min_steps: int = 6
    """The roughness of a shorter forecast is not judged. It takes three steps to measure it at all."""
    min_history: int = 12
    """The roughness of a forecast from fewer values than this is not judged."""


@dataclass(frozen=True)
class PlantCautionSettings:
    """When a capacity, a stoppage or the implied bound of 0 is remarked on. They are set by judgement."""

    capacity_tolerance: float = 0.05
    """Output may exceed the capacity by this share of it without remark, as it does a nameplate rating."""
    common_excess_share: float = 0.05
    """Old excesses are worth a caution if they are more than this share of the positive values."""
    reduced_capacity: float = 0.95
    """A capacity that is held at less than this share of its recent maximum is probably temporary."""
    stopped_share: float = 0.005
    """A series is stopped while its size is within this share of the 90% quantile of its positive values."""
    usual_stops: float = 0.2
    """Long stops are in a series' nature if they fill more than this share of its earlier history."""
    newest_share: float = 0.1
    """A regressor's first move counts as new if it lies in at most this last share of the fitted history."""
    near_zero_share: float = 0.005
    """A value below this share of the largest is near zero."""
    max_resting_share: float = 0.03
    """A series that is near zero more often than this rests there, and is not heading below it."""
    clipped_level: float = 0.25
    """The implied bound holds a forecast up if the quantile at this level lies on it."""


@dataclass(frozen=True)
class RegisterCautionSettings:
    """When values look like an undeclared register's. Checked on load, consumption and competition series."""

    max_values: int = 5000
    """So many of the latest values are looked at."""
    min_rises: int = 20
    """Fewer rises than this could be chance."""
    min_rising_share: float = 0.25
    """A register rises in at least this share of its steps, and an installed capacity in fewer."""
    reset_ratio: float = 0.25
    """A fall to less than this share of the reading before is a reset."""
    max_reset_share: float = 0.05
    """A register may be reset at this share of its steps, as an hourly one is each midnight."""
    max_slip_share: float = 0.005
    """It may fall by less than a reset at this share of its steps, as when a reading is corrected."""
    min_variation: float = 0.002
    """The rises must vary around their trend by this share of their mean, which a formula's do not."""
    min_autocorrelation: float = -0.25
    """The least autocorrelation of the rises at one step. Noise around a trend gives -0.5."""
    min_seasonal_autocorrelation: float = 0.4
    """Rises repeat with the season if their autocorrelation at its length is above this."""


PLANT_CAUTION = PlantCautionSettings()
REGISTER_CAUTION = RegisterCautionSettings()
DRIFT_CAUTION = DriftCautionSettings()
PLAUSIBILITY_CAUTION = PlausibilityCautionSettings()
