"""How a series stands to the sun: whether it follows it, on which clock, and when its night is."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Bools, Floats, Frozen, Ints
from caudal.forecasting.history.daily_shape import has_day_and_night, is_lit, without_night_noise
from caudal.forecasting.history.timegrid import DAY, Grid
from caudal.forecasting.schemas.series import Location
from caudal.forecasting.settings.weather import DAYLIGHT
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.forecasting.signal.sun import Sunlight, sunlight

HOUR = 3600
MOST_DAYS = 400  # the latest days of the history that are measured
MISPLACED_HOURS = 2  # Daylight that is further than this from a zoned series' day shows a wrong location.


class Daylight(Frozen):
    """What a fit learned of a series and the sun. The defaults ignore the sun, as release 0.2.0 did."""

    follows_sun: bool = False
    """Whether it is like a solar plant, so that its daily shape ignores changes of the civil clock."""
    seconds_to_utc: int | None = None
    """What is added to a time of the grid to give the step's start in UTC; None if the sun is not read."""
    night_elevation: float | None = None
    """The series is 0 while the sun stays below this many degrees. None if it is not, as a load is not."""

    @classmethod
    def measure(
        cls, values: Floats, grid: Grid | None, location: Location | None, notes: list[str]
    ) -> Daylight:
        """Return what a history's `values` [time] show, and note it if the `location` is of no use."""
        if grid is None or grid.step.day == 1:
            if location:
                notes.append("The location was not used: it needs a series with times, in parts of a day.")
            return cls()
        day = grid.step.day
        positions = np.arange(len(values))[-MOST_DAYS * day :]
        values = without_night_noise(values[positions], day)
        daylight = cls(follows_sun=has_day_and_night(values, day) and _follows_sun(values, positions, grid))
        if location is None:
            return daylight
        # Times without a zone are taken for the standard time of the location's meridian.
        assumed = 0 if grid.is_aware else -round(location.longitude / 15) * HOUR
        daylight = daylight.having(seconds_to_utc=assumed)
        if not daylight.follows_sun:
            return daylight

        # The series' own days show its clock, and whether a timestamp is the start or the end of its step.
        lag = _lag_behind_sun(values, daylight.sunlight(grid, location, positions).clear_sky, grid)
        if grid.is_aware and abs(lag) > MISPLACED_HOURS * HOUR:
            notes.append(
                f"The series' days lie {abs(lag) / HOUR:g} hours from the sun's at its location, so the sun "
                "was moved to match. Check the time zone, and the sign of the longitude."
            )
        daylight = daylight.having(seconds_to_utc=assumed - lag)
        night = _night_elevation(values, daylight.sunlight(grid, location, positions).highest)
        return daylight.having(night_elevation=night)

    def sunlight(self, grid: Grid, location: Location, positions: Ints) -> Sunlight:
        """Return the sun during the steps at these positions."""
        starts = grid.times(positions).astype(np.int64) + float(self.seconds_to_utc or 0)
        return sunlight(starts, grid.step.size, location.latitude, location.longitude)

    def sun_and_night(
        self, grid: Grid | None, location: Location | None, positions: Ints
    ) -> tuple[Floats | None, Bools | None]:
        """Return the fields `sun` and `night` of a `Series` that covers these positions."""
        if grid is None or location is None or self.seconds_to_utc is None:
            return None, None
        sun = self.sunlight(grid, location, positions)
        night = None if self.night_elevation is None else sun.highest < self.night_elevation
        return np.column_stack([sun.elevation, sun.clear_sky]), night


def _follows_sun(values: Floats, positions: Ints, grid: Grid) -> bool:
    """Return whether a series that is 0 for part of each day follows the sun, and not opening hours."""
    day = grid.step.day
    output = np.maximum(values, 0)
    clock = grid.clock(positions)
    by_weekday = mean_by_phase(output, clock // day % 7, 7)
    if len(values) >= 4 * 7 * day and by_weekday.min() < by_weekday.max() / 4:
        return False
    moves = _moves_with_clock(output, clock, day)
    if moves is not None:
        return not moves

    # The day is centred on its own middle, since the clock may be UTC, far from the plant.
    shape = mean_by_phase(output, clock % day, day)
    noon = _middle_of_day(shape, day)
    shape = np.roll(shape, day // 2 - round(noon * day))
    lit = np.flatnonzero(is_lit(shape))
    bell = np.zeros(day)
    bell[lit] = np.sin(np.pi * (lit - lit[0] + 0.5) / (lit[-1] - lit[0] + 1))
    is_utc = grid.wall_clock(positions[-1:]) == grid.times(positions[-1:])
    is_at_noon = DAYLIGHT.noon_hours[0] <= 24 * (noon + 0.5 / day) <= DAYLIGHT.noon_hours[1]
    return bool((is_at_noon or is_utc) and np.corrcoef(shape, bell)[0, 1] >= DAYLIGHT.bell_correlation)


def _moves_with_clock(output: Floats, clock: Ints, day: int) -> bool | None:
    """Return whether the lit hours moved when the civil clock did, or None if the history cannot tell."""
    week = 7 * day
    lit = np.where(np.isnan(output), np.nan, is_lit(output))
    shares = []
    for change in np.flatnonzero(np.diff(clock) != 1) + 1:
        if week <= change <= len(output) - week:
            jump = (clock[change] - clock[change - 1] - 1) / day
            before, after = (
                _middle_of_day(lit[start : start + week], day) for start in (change - week, change)
            )
            shares.append(-_within_half(after - before) / jump)
    return bool(np.mean(shares) > 0.5) if shares else None


def _middle_of_day(values: Floats, day: int) -> float:
    """Return the mean time of day, weighted by `values` [time], as a part of a day from the first slot."""
    shape = mean_by_phase(values, np.arange(len(values)) % day, day)
    return float(np.angle(shape @ np.exp(2j * np.pi * np.arange(day) / day)) / (2 * np.pi) % 1)


def _within_half(days: float) -> float:
    """Return a difference of times of day as a part of a day, from -0.5 to 0.5."""
    return (days + 0.5) % 1 - 0.5


def _lag_behind_sun(values: Floats, clear_sky: Floats, grid: Grid) -> int:
    """Return the seconds, in whole half hours, by which the series' lit hours come after the sun's."""
    day = grid.step.day
    lit, sunlit = (np.where(np.isnan(values), np.nan, is_lit(column)) for column in (values, clear_sky))
    lag = _within_half(_middle_of_day(lit, day) - _middle_of_day(sunlit, day)) * DAY
    return round(lag / (HOUR / 2)) * HOUR // 2


def _night_elevation(values: Floats, highest: Floats) -> float | None:
    """Return the elevation in degrees below which the history is dark, twilight included, or None."""
    is_known = ~np.isnan(values)
    lit = is_lit(values)[is_known]
    for elevation in DAYLIGHT.night_elevations:
        depth = elevation - highest[is_known]
        twilight = lit[(depth > 0) & (depth < DAYLIGHT.twilight_degrees)]
        night = lit[depth > 0]
        if len(night) and all(
            part.sum() <= (1 - DAYLIGHT.dark_share) * len(part) for part in (night, twilight)
        ):
            return elevation
    return None
