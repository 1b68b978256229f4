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


DRIFT_CAUTION = DriftCautionSettings()
PLAUSIBILITY_CAUTION = PlausibilityCautionSettings()
