"""From what a local clock showed to absolute time, across clock changes."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caudal.files.memory import Memory
from caudal.files.options import Context, FileError
from caudal.files.values.clock_changes import Flaws, LocalTimes
from caudal.files.values.dates import Times, seconds, time_of_day
from caudal.forecasting.base import Floats
from caudal.forecasting.history.frequency import distinct, find_change, most_common
from caudal.forecasting.history.timegrid import DAY, to_utc, to_wall_clock

_HOUR = 3600
_A_DAY = np.timedelta64(DAY, "s")
_ENDS = "The times are the ends of intervals; each value was stamped at its interval's start."
_ZONE = "Times were read as local time in {}, {}; `timezone` names another zone."
_ABBREVIATIONS = {
    "CES?T": "Europe/Brussels",
    "EES?T": "Europe/Athens",
    "WES?T": "Europe/Lisbon",
    "BST": "Europe/London",
    "BRS?T": "America/Sao_Paulo",
    "E[DP]T": "America/New_York",
    "C[DP]T": "America/Chicago",
    "P[DP]T": "America/Los_Angeles",
    "M[DP]T": "America/Denver",
    "AEDT": "Australia/Sydney",
}
# One zone for each common pair of offset and clock-change rule.
_ZONES = [
    *_ABBREVIATIONS.values(),
    *("America/Halifax", "America/Campo_Grande", "America/Santiago", "America/Asuncion"),
    *("America/Mexico_City", "America/Montevideo", "Australia/Adelaide", "Pacific/Auckland"),
]


@dataclass(frozen=True)
class Clock:
    """Times are UTC if there is a zone, and as written if not."""

    times: Times  # NaT where the clock skipped
    zone: tzinfo | None = None
    is_guess: bool = False  # True if the zone was not given, so that its offset from UTC may be wrong

    @property
    def is_absolute(self) -> bool:
        """Whether the times are known in UTC."""
        return self.zone is not None and not self.is_guess

    def write(self, time: np.datetime64) -> str:
        stamp = pd.Timestamp(time)
        return (stamp.tz_localize("UTC").tz_convert(self.zone) if self.zone else stamp).isoformat()

    def local(self) -> Times:
        return to_wall_clock(self.times, self.zone) if self.zone else self.times

    def in_zone(self, zone: tzinfo | None) -> "Clock":
        return self if self.zone or zone is None else Clock(to_utc(self.times, zone), zone, is_guess=True)


@dataclass(frozen=True)
class Written:
    """One series' times, as the file has them."""

    wall: Times
    offset: Floats | None
    elapsed: Floats | None  # seconds since midnight, where the day's periods are numbered
    labels: str  # may name the zone
    ends: bool
    stated_zone: str | None


def read_clock_times(written: Written, values: Floats, context: Context) -> Clock:
    """Return the start of the interval that each value covers."""
    memory = context.memory
    wall = (written.wall + np.timedelta64(30, "s")).astype("M8[m]").astype("M8[s]")
    step = _expected_step(wall, context)
    clock = time_of_day(wall)
    if step is None and (
        (clock == clock[0]).all() or np.median(np.diff(distinct(wall)).astype(np.int64)) > 22 * _HOUR
    ):
        if context.options.stamps == "end":
            context.note("Steps of a day or more keep their dates, so `stamps` was not used.")
        return Clock(wall)  # a day or more apart, so the hour is of no account
    if written.ends:
        context.note(_ENDS)
        wall = _with_midnights_in_place(wall, step, context)
    else:
        _note_if_like_ends(wall, written, context)
    # A series without a zone keeps the times as written, whatever a file says of them in passing.
    stated = written.stated_zone if memory.grid is None or memory.grid.is_aware else None
    offset = _named_offset(written.labels, len(wall)) if written.offset is None else written.offset
    if offset is None and stated == "UTC":
        offset = np.zeros(len(wall))
    if offset is not None:
        offset = np.nan_to_num(offset)
        utc = wall - seconds(offset)
        name = context.options.timezone or memory.timezone
        zone = ZoneInfo(name) if name else _zone_of_offsets(utc, wall, offset, context)
        return Clock(utc - _lengths(utc, step) if written.ends else utc, zone)
    starts = wall - _lengths(wall, step) if written.ends else wall
    local = LocalTimes(
        starts, values, _usual_step(starts, step), written.elapsed, written.ends, _newest_first(wall, context)
    )
    if name := context.options.timezone or stated:
        return _in_asked_zone(local, written, ZoneInfo(name), context)
    return _in_named_zone(local, written, context) or _in_usual_zone(local, written, context)


def _expected_step(wall: Times, context: Context) -> int | None:
    """Return the seconds of a step of less than a day that the times need not show for themselves."""
    memory = context.memory
    if memory.grid:
        return memory.grid.step.size if memory.grid.step.unit == "second" else None
    count = len(distinct(wall))
    is_familiar = memory.same_header or context.options.frequency
    return context.seconds_a_step if count == 1 or (count == 2 and is_familiar) else None


def _note_if_like_ends(wall: Times, written: Written, context: Context) -> None:
    first, last = time_of_day(np.array([wall.min(), wall.max()]))
    is_settled = context.options.stamps or context.memory.same_header or written.elapsed is not None
    if not is_settled and last == 0 and first == _usual_step(wall, None):
        context.note(
            "The days run from one step after midnight to midnight, as the ends of intervals do. The times "
            "were read as starts; if they are ends, set `stamps` to end."
        )


def _newest_first(wall: Times, context: Context) -> bool:
    """Return whether the rows run back in time. Two or three may only have met the clock going back."""
    directions = np.sign(np.diff(wall).astype(np.int64))
    if abs(directions.sum()) > 1:
        context.memory.learn_once("newest_first", bool(directions.sum() < 0))
        return bool(directions.sum() < 0)
    spans_hours = np.ptp(wall) >= np.timedelta64(_HOUR, "s")
    return bool(directions.sum() < 0 if spans_hours else context.memory.of_header("newest_first"))


def _named_offset(labels: str, count: int) -> Floats | None:
    if not re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", labels, re.IGNORECASE):
        return None
    shift = re.search(r"(?:utc|gmt) ?([-+])([01]?\d)(?::([0-5]\d))?\b", labels, re.IGNORECASE)
    east = int(shift[1] + "1") * (3600 * int(shift[2]) + 60 * int(shift[3] or 0)) if shift else 0
    return np.full(count, float(east))


def _zone_of_offsets(utc: Times, wall: Times, offset: Floats, context: Context) -> tzinfo:
    if (offset != offset[0]).any():
        for name in _ZONES:
            if (to_wall_clock(utc, ZoneInfo(name)) == wall).all():
                context.note(f"The offsets match the clock of {name}; `timezone` names another zone.")
                return ZoneInfo(name)
        context.note("The offsets change, and the last was kept; set `timezone` to follow the local clock.")
    return timezone(timedelta(seconds=offset[utc.argmax()]))


def _usual_step(times: Times, expected: int | None) -> int:
    """Return the step in seconds. Gaps and clock changes only lengthen steps, so the shorter wins a tie.

    A longer step than the `expected` one must come three times to be more than a gap.
    """
    steps = np.diff(distinct(times)).astype(np.int64)
    if not len(steps):
        return expected or _HOUR
    usual = most_common(steps)
    return min(usual, expected) if expected and np.sum(steps == usual) < 3 else usual


def _lengths(ends: Times, expected: int | None) -> NDArray[np.timedelta64]:
    """Return the lengths of the intervals with these ends."""
    if change := find_change(ends):
        return seconds(np.where(ends <= change.at, change.before, change.after))
    return seconds(np.full(len(ends), _usual_step(ends, expected)))


def _with_midnights_in_place(ends: Times, expected: int | None, context: Context) -> Times:
    """A spreadsheet shows a day's last hour, 24:00, as 00:00 of the same date."""
    steps = np.diff(ends, prepend=ends[:1]).astype(np.int64)
    step = _usual_step(ends, expected)
    midnight = time_of_day(ends) == 0
    late = midnight & (steps == step - DAY)
    if late.any() or (midnight & (steps == step)).any():
        context.memory.learn("late_midnight", bool(late.any()))
    is_late = (
        late.any()
        or context.memory.recall("late_midnight")
        or (expected and (steps[1:2] == step + DAY).any())
    )
    # A file's first row has no row before it to show the habit.
    leads = midnight[0] and is_late and not (steps[1:2] == step).any()
    return np.where(np.isin(ends, ends[late]) | (leads & (ends == ends[0])), ends + _A_DAY, ends)


def _as_ends(local: LocalTimes, context: Context) -> LocalTimes | None:
    """Return the same times taken for the ends of intervals, unless it is known which they are."""
    if local.were_ends or local.elapsed is not None or context.options.stamps or context.memory.grid:
        return None
    return local.moved_to(local.starts - _lengths(local.starts, None))


def _note_ends_shown(context: Context) -> None:
    context.note(_ENDS)
    context.memory.learn("stamps", "end")


def _in_asked_zone(local: LocalTimes, written: Written, zone: ZoneInfo, context: Context) -> Clock:
    utc, flaws = local.best(zone, context.memory)
    if (flaws.skipped or flaws.repeats) and (shifted := _as_ends(local, context)):
        other, fewer = shifted.best(zone, context.memory)
        if not fewer.skipped and fewer < flaws and fewer.holes <= flaws.holes:
            _note_ends_shown(context)
            return Clock(other, zone)
    if flaws.skipped:
        raise FileError(
            f"There is a value for {written.wall[(np.isnat(utc) & local.observed).argmax()]}, a time that "
            f"clocks in {zone} skipped; change `timezone` or `stamps`, or leave it out."
        )
    return Clock(utc, zone)


def _in_named_zone(local: LocalTimes, written: Written, context: Context) -> Clock | None:
    """Return the times in the zone that the header abbreviates, unless that may be the feed's own."""
    own = context.memory.timezone
    sample = local.starts[0].item()
    for short, name in _ABBREVIATIONS.items():
        if not re.search(rf"(?<![A-Z]){short}\b", written.labels):
            continue
        if own and ZoneInfo(own).utcoffset(sample) == ZoneInfo(name).utcoffset(sample):
            return None
        with suppress(FileError):
            clock = _in_asked_zone(local, written, ZoneInfo(name), context)
            context.note(_ZONE.format(name, "as the header says"))
            return clock
    return None


def _in_usual_zone(local: LocalTimes, written: Written, context: Context) -> Clock:
    """Return the times on the clock of the feed's series; without one, on the clock that they suggest."""
    grid = context.memory.grid
    if name := context.memory.timezone:
        return _in_asked_zone(local, written, ZoneInfo(name), context)
    if local.elapsed is not None and (long_day := (local.elapsed >= DAY) & local.observed).any():
        day = (local.starts - seconds(local.elapsed))[long_day.argmax()].astype("datetime64[D]")
        raise FileError(f"{day} has 25 hours, so the clock changes; set `timezone` to its Area/City name.")
    if grid and len(grid.offsets) > 1:
        raise FileError(
            "The series' UTC offset has changed before, and these times have none; set `timezone`."
        )
    if grid is None:
        return _in_likely_zone(local, context)
    first = local.starts.min().item()
    if any(zone.utcoffset(first) != zone.utcoffset(first.replace(fold=1)) for zone in map(ZoneInfo, _ZONES)):
        context.memory.may_repeat_hour = True
    return Clock(local.starts)


def _in_likely_zone(local: LocalTimes, context: Context) -> Clock:
    """Return the times in a zone whose clock changes explain the hours that repeat or lack, if any does."""
    before = local.flaws(local.starts)
    zones = _zones_that_change_near(local, before)
    for trial in filter(None, [local, _as_ends(local, context)] if zones else []):
        for zone in zones:
            utc, after = trial.best(zone, Memory())
            mends_repeats = after.repeats < min(before.repeats, 0.5 * (len(utc) - before.repeats))
            # Among many missing hours, one will fall on some zone's clock change by chance.
            mends_holes = not before.repeats and after.holes < before.holes >= 2 * after.holes
            if not after.skipped and (mends_repeats or (mends_holes and not after.repeats)):
                cause = f"a guess from the {'repeated' if mends_repeats else 'missing'} hours alone"
                context.note(_ZONE.format(zone.key, cause))
                if trial is not local:
                    _note_ends_shown(context)
                return Clock(utc, zone, is_guess=True)
    return Clock(local.starts)


def _zones_that_change_near(local: LocalTimes, flaws: Flaws) -> list[ZoneInfo]:
    """A quick sieve: those whose clock changes within a day of an hour that repeats or lacks."""
    odd = local.starts[pd.Index(local.starts).duplicated()] if flaws.repeats else local.holes(local.starts)
    days = distinct(odd.astype("M8[D]"))
    weekends = days[~np.is_busday(days)].astype("M8[s]").tolist()
    if not flaws.repeats and len(odd) > 2 * len(weekends):
        return []
    day = timedelta(days=1)
    return [
        zone
        for zone in map(ZoneInfo, _ZONES)
        if any(zone.utcoffset(time - day) != zone.utcoffset(time + 2 * day) for time in weekends)
    ]
