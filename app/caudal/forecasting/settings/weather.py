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
    min_days: int = 3
    """A shorter history is not judged."""
    bell_correlation: float = 0.9
    """Without a clock change to judge by, the day must correlate this well with half a sine wave."""
    noon_hours: tuple[float, float] = (10.5, 15.5)
    """The middle of that day must also lie between these hours of the local clock."""
    night_elevations: tuple[float, ...] = (-1.0, -6.0, -12.0, -18.0)
    """Night is when the sun stays below the highest of these degrees at which the history is dark."""
    twilight_degrees: float = 6.0
    """The steps within this many degrees of that elevation must be dark too, when they are taken alone."""


FILLING = FillingSettings()
DAYLIGHT = DaylightSettings()
