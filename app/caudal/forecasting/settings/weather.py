"""How outlooks are filled, how the sun is recognised, and what is done beyond a regressor's record."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FillingSettings:
    """How a regressor is filled between its values. Checked on the weather of solar plants and loads."""

    shape_days: int = 14
    """The daily shape is the mean of at most this many of the latest days that have no gap."""
    oldest_shape_days: int = 35
    """A day that is older than this tells nothing of the present shape, since the sun has moved."""
    shape_prior: float = 0.02
    """Values below this share of the shape's peak say little about how bright the day is."""
    trial_days: int = 90
    """The interpolations are compared on this many of the history's last days."""
    trial_spacing: int = 3
    """They are given one value in this many hours, or steps if those are longer, and must find the rest."""
    repeat_share: float = 0.5
    """A regressor that repeats its last value more often than this is not smooth, and is not interpolated."""


@dataclass(frozen=True)
class DaylightSettings:
    """When a series or a regressor is taken to follow the sun. Checked on solar plants and radiation."""

    dark_level: float = 0.005
    """A value counts as dark if its size is at most this share of the peak."""
    dark_share: float = 0.97
    """The share of the values at night that must be dark."""
    lit_share: float = 0.8
    """The share of the values at the brightest time of day that must not be dark."""
    darkest_part_of_day: float = 0.2
    """The noise of a series' night is the largest size that is usual in this share of its hours."""
    noise_margin: float = 1.25
    """Values of up to this many times that size are noise too."""
    max_night_noise: float = 0.03
    """Noise above this share of the peak is output, and the series has no night."""
    min_days: int = 3
    """A shorter history is not judged."""
    bell_correlation: float = 0.9
    """Without a clock change to judge by, the day must correlate this well with half a sine wave."""
    noon_hours: tuple[float, float] = (10.5, 15.5)
    """The middle of that day must also lie between these hours of the local clock."""
    night_elevations: tuple[float, ...] = (0.0, -1.0, -6.0, -12.0, -18.0)
    """Night is when the sun stays below the highest of these degrees at which the history is dark."""
    twilight_degrees: float = 6.0
    """The steps within this many degrees of that elevation must be dark too, when they are taken alone."""


@dataclass(frozen=True)
class OutlookCautionSettings:
    """When an outlook looks shifted, or in another unit. They change no forecast, so no model stores them."""

    min_days: int = 7
    """An outlook is not judged against a shorter history."""
    min_values: int = 4
    """Nor is its timing judged from fewer values."""
    min_part_of_day: float = 0.7
    """It must cover this much of a day."""
    min_daylight_part: float = 0.4
    """The same for the timing of a regressor that is dark at night, which a dawn or a dusk alone can show."""
    shape_days: int = 14
    """The latest days whose mean is the daily shape."""
    reference_days: int = 45
    """The latest days that show how far a real day can seem shifted."""
    min_daylight_hours: float = 1.5
    """The least shift that is named for a regressor that is dark at night."""
    min_hours: float = 4.0
    """The same for any other."""
    daylight_ceiling: float = 0.1
    """The share of its peak at which such a regressor is cut off."""
    peak_weight: float = 0.05
    """The weight of its misfit without that ceiling."""
    min_misfit: float = 0.05
    """The unshifted shape must leave at least this share of the outlook's variance unexplained."""
    max_misfit: float = 0.2
    """The shifted shape may leave this share of the outlook's variance unexplained."""
    misfit_ratio: float = 3.0
    """The unshifted shape must leave this many times as much."""
    intermittent_ratio: float = 50.0
    """If some days are this much smaller than the usual one, as with rain, the unit is not judged."""
    smaller_ratio: float = 3.0
    """An outlook is suspect if it is this many times smaller than the history's smallest such stretch."""
    larger_ratio: float = 1.25
    """It is also suspect if it is this many times larger than the largest."""
    min_unit_factor: float = 2.5
    """A large one must also be this many times the recent values, or it is merely a record."""
    vast_ratio: float = 50.0
    """A temperature's outlook is suspect only if it is this many times larger or smaller than lately."""


@dataclass(frozen=True)
class ExtrapolationSettings:
    """How a load's response goes on beyond a regressor's record. Checked on four loads with temperature."""

    knot_quantiles: tuple[float, ...] = (0.1, 0.3, 0.5, 0.7, 0.9)
    """The response curve bends at these quantiles of the regressor."""
    penalty: float = 0.02
    """The ridge penalty on its slopes, in days of data."""
    most_days: int = 1100
    """The curve is fitted to at most this many of the latest days."""
    min_explained: float = 0.2
    """The curves must explain this share of the variance that the weekly pattern leaves."""
    min_changing_share: float = 0.6
    """A regressor must differ from its value of a day before this often, which rain and flags do not."""
    min_daily_share: float = 0.1
    """If it varies within the day, the time of day must explain this share of its hourly changes."""
    min_change_spread: float = 0.15
    """If not, its changes must spread this much as its values do, which leaves out fuel prices and trends."""
    min_values: int = 36
    """No curve is fitted to fewer values."""
    record_margin: float = 0.1
    """A method is trusted for this many of the regressor's standard deviations beyond the record."""
    young_days: int = 21
    """A history of fewer days than this has its record passed all the time."""
    young_margin: float = 0.7
    """So the margin is this large instead."""
    slope_error: float = 0.35
    """The standard error of the slope beyond the record, as a share of the curve's steepest slope."""


FILLING = FillingSettings()
DAYLIGHT = DaylightSettings()
EXTRAPOLATION = ExtrapolationSettings()
OUTLOOK_CAUTION = OutlookCautionSettings()
