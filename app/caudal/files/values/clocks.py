"""From what a local clock showed to absolute time, across clock changes."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caudal.files.options import Context, FileError
from caudal.files.values.dates import Times, seconds, time_of_day
from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.frequency import distinct, find_change, most_common
from caudal.forecasting.history.timegrid import DAY, to_utc, to_wall_clock

_HOUR = 3600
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

    def write(self, time: np.datetime64) -> str:
        stamp = pd.Timestamp(time)
        return (stamp.tz_localize("UTC").tz_convert(self.zone) if self.zone else stamp).isoformat()

    def local(self) -> Times:
        return to_wall_clock(self.times, self.zone) if self.zone else self.times

    def in_zone(self, zone: tzinfo | None) -> "Clock":
        return self if self.zone or zone is None else Clock(to_utc(self.times, zone), zone)


@dataclass(frozen=True)
class Written:
    """One series' times, as the file has them."""

    wall: Times
    offset: Floats | None
    elapsed: Floats | None  # seconds since midnight, where the day's periods are numbered
    labels: str  # may name the zone
    ends: bool


def read_clock_times(written: Written, values: Floats, context: Context) -> Clock:
    """The start of the interval that each value covers."""
    asked = ZoneInfo(context.options.timezone) if context.options.timezone else None
    wall = (written.wall + np.timedelta64(30, "s")).astype("M8[m]").astype("M8[s]")
    clock = time_of_day(wall)
    if (clock == clock[0]).all() or np.median(np.diff(distinct(wall)).astype(np.int64)) > 22 * _HOUR:
        return Clock(wall)  # a day or more apart, so the hour is of no account
    if written.ends:
        context.note(_ENDS)
        wall = _with_midnights_in_place(wall)
    offset = _named_offset(written.labels, len(wall)) if written.offset is None else written.offset
    if offset is not None:
        offset = np.nan_to_num(offset)
        utc = wall - seconds(offset)
        zone = asked or _zone_of_offsets(utc, wall, offset, context)
        return Clock(utc - _lengths(utc) if written.ends else utc, zone)
    local = _Local(wall - _lengths(wall) if written.ends else wall, written, values)
    return _in_asked_zone(local, asked, context) if asked else _in_likely_zone(local, context)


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


def _usual_step(times: Times) -> int:
    """In seconds. Gaps and clock changes only lengthen steps, so the shorter wins a tie."""
    steps = np.diff(distinct(times)).astype(np.int64)
    return most_common(steps) if len(steps) else _HOUR


def _lengths(ends: Times) -> NDArray[np.timedelta64]:
    """Of the intervals with these ends."""
    if change := find_change(ends):
        return seconds(np.where(ends <= change.at, change.before, change.after))
    return seconds(np.full(len(ends), _usual_step(ends)))


def _with_midnights_in_place(ends: Times) -> Times:
    """A spreadsheet shows a day's last hour, 24:00, as 00:00 of the same date."""
    steps = np.diff(ends, prepend=ends[:1]).astype(np.int64)
    late = (time_of_day(ends) == 0) & (steps == _usual_step(ends) - DAY)
    return np.where(np.isin(ends, ends[late]), ends + np.timedelta64(DAY, "s"), ends)


@dataclass(frozen=True)
class _Local:
    """Times on a local clock, to be tried in zones."""

    starts: Times
    written: Written
    values: Floats

    @cached_property
    def step(self) -> int:
        return _usual_step(self.starts)

    @cached_property
    def observed(self) -> Bools:
        """A skipped hour may be written, with a blank or a zero."""
        return np.abs(self.values) > 0

    def readings(self, zone: ZoneInfo) -> list[Times]:
        """In UTC, under each way that files write the days on which the clock changes."""
        elapsed, step = self.written.elapsed, np.timedelta64(self.step, "s")
        readings = [to_utc(self.starts, zone)]
        if (
            self.written.ends or elapsed is not None
        ):  # spring's ends run 2, 4 in some files, and 1, 3 in others
            readings.append(to_utc(self.starts + step, zone) - step)
        if elapsed is not None:  # or the periods are simply counted, to 23 or 25
            midnight = pd.DatetimeIndex(self.starts - seconds(elapsed)).tz_localize(
                zone, ambiguous=np.ones(len(elapsed), dtype=bool), nonexistent="shift_forward"
            )
            readings.insert(0, midnight.tz_convert(None).to_numpy("M8[s]") + seconds(elapsed))
        return readings

    def best(self, zone: ZoneInfo) -> tuple[Times, "_Flaws"]:
        return min(((utc, self.flaws(utc)) for utc in self.readings(zone)), key=lambda pair: pair[1])

    def as_ends(self) -> "_Local | None":
        """The same times, taken for the ends of intervals though the file does not say so."""
        if self.written.ends or self.written.elapsed is not None:
            return None
        return replace(self, starts=self.starts - _lengths(self.starts))

    def holes(self, times: Times) -> Times:
        """The times after which just one hour lacks values."""
        moments = distinct(times[~np.isnat(times) & ~np.isnan(self.values)])
        holes: Times = moments[:-1][np.diff(moments).astype(np.int64) == self.step + _HOUR]
        return holes

    def flaws(self, times: Times) -> "_Flaws":
        real = times[~np.isnat(times)]
        skipped = int((np.isnat(times) & self.observed).sum())
        return _Flaws(skipped, len(real) - len(distinct(real)), len(self.holes(times)))


class _Flaws(NamedTuple):
    skipped: int  # values at times that did not exist
    repeats: int
    holes: int


def _in_asked_zone(local: _Local, zone: ZoneInfo, context: Context) -> Clock:
    utc, flaws = local.best(zone)
    if (flaws.skipped or flaws.repeats) and (shifted := local.as_ends()):
        other, fewer = shifted.best(zone)
        if not fewer.skipped and fewer < flaws and fewer.holes <= flaws.holes:
            context.note(_ENDS)
            return Clock(other, zone)
    if flaws.skipped:
        raise FileError(
            f"There is a value for {local.written.wall[(np.isnat(utc) & local.observed).argmax()]}, a time "
            f"that clocks in {zone} skipped; change `timezone`, or leave it out."
        )
    return Clock(utc, zone)


def _in_likely_zone(local: _Local, context: Context) -> Clock:
    """The zone that the header names, or one whose clock changes explain the hours that repeat or lack."""
    labels, elapsed = local.written.labels, local.written.elapsed
    for name in [
        zone for short, zone in _ABBREVIATIONS.items() if re.search(rf"(?<![A-Z]){short}\b", labels)
    ]:
        with suppress(FileError):
            clock = _in_asked_zone(local, ZoneInfo(name), context)
            context.note(_ZONE.format(name, "as the header says"))
            return clock
    if elapsed is not None and (long_day := (elapsed >= DAY) & local.observed).any():
        day = (local.starts - seconds(elapsed))[long_day.argmax()].astype("datetime64[D]")
        raise FileError(f"{day} has 25 hours, so the clock changes; set `timezone`, such as Europe/Madrid.")
    before = local.flaws(local.starts)
    zones = _zones_that_change_near(local, before)
    for trial in filter(None, [local, local.as_ends()] if zones else []):
        for zone in zones:
            utc, after = trial.best(zone)
            mends_repeats = after.repeats < min(before.repeats, 0.5 * (len(utc) - before.repeats))
            # Among many missing hours, one will fall on some zone's clock change by chance.
            mends_holes = not before.repeats and after.holes < before.holes >= 2 * after.holes
            if not after.skipped and (mends_repeats or (mends_holes and not after.repeats)):
                cause = f"whose clock changes match the {'repeated' if mends_repeats else 'missing'} hours"
                context.note(_ZONE.format(zone.key, cause))
                if trial is not local:
                    context.note(_ENDS)
                return Clock(utc, zone)
    return Clock(local.starts)


def _zones_that_change_near(local: _Local, flaws: _Flaws) -> list[ZoneInfo]:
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
