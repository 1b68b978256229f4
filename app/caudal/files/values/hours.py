"""The time of day of each row, from a column of hours or of the day's numbered periods."""

import re

import numpy as np

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column, last_filled
from caudal.files.cells.vocabulary import fold, names_a_start, names_an_end, time_role
from caudal.files.options import Context, FileError, quoted
from caudal.files.values.dates import Stamps, Times, are_ends, read_clock, seconds
from caudal.files.values.hour_labels import is_hour_column, read_hour_labels
from caudal.forecasting.base import Floats
from caudal.forecasting.history.timegrid import DAY

_HOUR = 3600
_PERIODS_A_DAY = (24, 48, 96)
_CLOCK_TIMES = 0  # in place of the periods in a day, where 1330 means 13:30


def with_hours(days: Times, parts: dict[str, Column], context: Context) -> tuple[Stamps, Floats | None]:
    """Return each row's time, from its day and the columns `hour`, `minute` and `interval` of `parts`.

    Where periods are numbered from 1, also return the seconds from midnight to each period's start.
    """
    column = parts["hour"]
    if column.kind == Kind.CLOCK and not is_hour_column(column):
        clock, offset, ends = read_clock(column, context)
        if (
            ends
            and not clock.any()
            and context.memory.feed
            and context.memory.recall("late_midnight") is None
        ):
            raise FileError(
                f"{column.cite(0)}, which may end this date or the one before; write the end of a day as "
                "24:00, or send the row before with it."
            )
        return Stamps(days + seconds(clock), offset, ends), None
    if column.integers is not None:
        numbers = _filled_down(column)
    else:
        numbers, numbered = read_hour_labels(column)
        if not numbered:
            clock = _HOUR * numbers
            return Stamps(days + seconds(clock), ends=are_ends(column, clock, context)), None
    # A heading above the first row has a date but no hour, and must not pass for hour 0.
    first = int(column.filled.argmax())
    numbers[:first] = numbers[first]
    if (hours := _hours_of_a_counter(days, numbers)) is not None:
        context.note(f"{quoted(column.label)} counts on from day to day; a day's lowest number is 00:00.")
        return Stamps(days + seconds(_HOUR * hours)), None
    numbers = _with_hour_25_in_place(numbers)
    periods = _periods_a_day(numbers, parts, context)
    if periods == _CLOCK_TIMES:
        clock = _HOUR * (numbers // 100) + 60 * (numbers % 100) + _within_hour(parts, context)
        return Stamps(days + seconds(clock), ends=are_ends(column, clock, context)), None
    # With minutes or an hour 0, the numbers are clock times, which only an option marks as ends.
    stamps = context.options.stamps or context.memory.of_header("stamps")
    are_times = "minute" in parts or numbers.min() == 0 or context.memory.of_header("stamps")
    if stamps == "end" and are_times:
        context.memory.learn("stamps", "end", asked=True)
        clock = numbers * DAY / periods + _within_hour(parts, context)
        return Stamps(days + seconds(clock), ends=True), None
    first_period = _first_period(numbers, periods, parts, context)
    clock = (numbers - first_period) * DAY / periods + _within_hour(parts, context)
    if first_period:
        context.note(f"{quoted(column.label)} counts the day's periods from 1; each is stamped at its start.")
    return Stamps(days + seconds(clock)), clock if first_period else None


def _filled_down(column: Column) -> Floats:
    assert column.integers is not None
    return column.integers[last_filled(column.filled)]


def _hours_of_a_counter(days: Times, numbers: Floats) -> Floats | None:
    """Return the hours of the day if the numbers run on through the days, as an hour of the year does."""
    hours = numbers - (days - days.min()).astype(np.int64) / _HOUR
    runs_on = numbers.max() > 25 and days.min() < days.max() and np.ptp(hours) == 23
    return hours - hours.min() if runs_on else None


def _with_hour_25_in_place(hours: Floats) -> Floats:
    """Some operators number the repeated hour 25, and list it where it happened: 1, 2, 25, 3."""
    others = hours != 25
    if hours.max() != 25 or not others.any():
        return hours
    before = hours[last_filled(others)]
    first = int(others.argmax())
    if hours[first] in (3, 4):  # the file begins with the repeated hour
        before[:first] = hours[first] - 1
    return np.where(~others & (before <= 3), before, hours)


def _periods_a_day(numbers: Floats, parts: dict[str, Column], context: Context) -> int:
    """Return 24, 48, 96 or `_CLOCK_TIMES`. A few rows do not show which, so a feed's files and step count."""
    column = parts["hour"]
    memory = context.memory
    most = numbers.max()
    fitting = [count for count in _PERIODS_A_DAY if most <= count + count // 24]
    if most > 2400:
        raise FileError(f"{column.cite(numbers.argmax())}, which is not a time of day; send whole days.")
    shown = _CLOCK_TIMES if not fitting or (most == 100 and not (numbers % 100).any()) else fitting[0]
    if memory.feed is None:
        return shown
    recalled = memory.recall("periods_a_day")
    names_hours = time_role(column.name) == "hour" or "minute" in parts or "interval" in parts
    step = context.seconds_a_step
    whole_day = shown == _CLOCK_TIMES or (most >= shown - shown // 24 and np.ptp(numbers) > shown / 2)
    if recalled in fitting or (recalled == _CLOCK_TIMES and (numbers % 100 < 60).all()):
        periods = int(recalled)
    elif not names_hours and step and DAY / step in fitting and not (whole_day and shown == _CLOCK_TIMES):
        periods = DAY // step
    elif whole_day or (names_hours and shown == 24):
        periods = shown
    else:
        raise FileError(
            f"{column.cite(0)}, and the file does not show how many periods a day has; send a whole day, or "
            "set `frequency`."
        )
    if numbers.any():
        memory.learn("periods_a_day", periods)
    return periods


def _first_period(numbers: Floats, periods: int, parts: dict[str, Column], context: Context) -> int:
    """Return the number of the period that starts at midnight: 0 or 1."""
    column = parts["hour"]
    memory = context.memory
    asked = context.options.stamps
    names_periods = bool(re.search("period|interval", fold(column.name))) or "interval" in parts
    if asked == "end" or (asked == "start" and periods == 24 and not names_periods):
        first = int(asked == "end")  # hour 1 ends at 01:00, or starts then
        memory.learn("first_period", first, asked=True)
        return first
    recalled = memory.recall("first_period")
    if numbers.min() == 0:
        first = 0
    elif numbers.max() >= (periods if memory.feed else 24):
        first = 1
    elif recalled is not None:
        return int(recalled)
    elif (
        names_periods or names_an_end(column.name) or re.match(r"he|hour ending", fold(column.cells.text[0]))
    ):
        first = 1
    elif memory.feed is None or asked or names_a_start(column.name) or "minute" in parts:
        first = 0
    else:
        raise FileError(
            f"{column.cite(0)}, and nothing shows whether the day's hours count from 0 or from 1; set "
            "`stamps` to start if hour 1 starts at 01:00, or to end if it ends then."
        )
    memory.learn("first_period", first)
    return first


def _within_hour(parts: dict[str, Column], context: Context) -> Floats | float:
    """Return the seconds that a column of minutes, or of the hour's numbered intervals, adds to each row."""
    if "minute" in parts:
        return 60 * np.nan_to_num(_filled_down(parts["minute"]))
    if "interval" not in parts:
        return 0.0
    interval = np.nan_to_num(_filled_down(parts["interval"]), nan=1)
    fitting = [count for count in (1, 2, 4, 6, 12) if interval.max() <= count]
    expected = [context.memory.recall("intervals_an_hour"), _HOUR // (context.seconds_a_step or _HOUR)]
    count = int(next((one for one in expected if one in fitting), fitting[0]))
    context.memory.learn("intervals_an_hour", count)
    return _HOUR * (interval - 1) / count
