"""From what a local clock showed to absolute time, across clock changes."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from caudal.files.options import Context, FileError
from caudal.files.values.dates import Times, distinct, seconds, time_of_day
from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.timegrid import DAY, to_utc, to_wall_clock

_ABBREVIATIONS = {
    "CES?T": "Europe/Brussels",
    "EES?T": "Europe/Athens",
    "WES?T": "Europe/Lisbon",
    "BST": "Europe/London",
    "BRS?T": "America/Sao_Paulo",
    "E[DP]T": "America/New_York",
    "C[DP]T": "America/Chicago",
    "P[DP]T": "America/Los_Angeles",
    "AEDT": "Australia/Sydney",
}
# One zone for each common pair of offset and clock-change rule.
_ZONES = [
    *_ABBREVIATIONS.values(),
    *("America/Denver", "America/Halifax", "America/Campo_Grande", "America/Santiago", "America/Asuncion"),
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


def _repeats(times: Times) -> int:
    known = times[~np.isnat(times)]
    return len(known) - len(distinct(known))


def read_clock_times(
    wall: Times, offset: Floats | None, elapsed: Floats | None, observed: Bools, labels: str, context: Context
) -> Clock:
    """`observed` marks the times that have a value other than zero: a skipped hour has none."""
    asked = ZoneInfo(context.options.timezone) if context.options.timezone else None
    clock = time_of_day(wall)
    if (clock == clock[0]).all() or np.median(np.diff(distinct(wall)).astype(np.int64)) > 22 * 3600:
        return Clock(wall)  # a day or more apart, so the hour is of no account
    if offset is None and re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", labels, re.IGNORECASE):
        shift = re.search(r"(?:utc|gmt) ?([-+])([01]?\d)(?::([0-5]\d))?\b", labels, re.IGNORECASE)
        east = int(shift[1] + "1") * (3600 * int(shift[2]) + 60 * int(shift[3] or 0)) if shift else 0
        offset = np.full(len(wall), float(east))
    if offset is not None:
        offset = np.nan_to_num(offset)
        utc = wall - seconds(offset)
        return Clock(utc, asked or _zone_of_offsets(utc, wall, offset, context))
    if elapsed is not None:
        return _count_periods(wall, elapsed, observed, asked)
    if asked:
        utc = to_utc(wall, asked)
        if (skipped := np.isnat(utc) & observed).any():
            raise FileError(
                f"There is a value for {wall[skipped.argmax()]}, a time that clocks in {asked} skipped; "
                "change `timezone`, or leave it out."
            )
        return Clock(utc, asked)
    return _infer_zone(wall, observed, labels, context)


def _zone_of_offsets(utc: Times, wall: Times, offset: Floats, context: Context) -> tzinfo:
    if (offset != offset[0]).any():
        for name in _ZONES:
            if (to_wall_clock(utc, ZoneInfo(name)) == wall).all():
                context.note(f"The offsets match the clock of {name}; `timezone` names another zone.")
                return ZoneInfo(name)
        context.note("The offsets change, and the last was kept; set `timezone` to follow the local clock.")
    return timezone(timedelta(seconds=offset[utc.argmax()]))


def _count_periods(wall: Times, elapsed: Floats, observed: Bools, zone: tzinfo | None) -> Clock:
    midnight = wall - seconds(elapsed)
    if zone:
        index = pd.DatetimeIndex(midnight).tz_localize(
            zone, ambiguous=np.ones(len(wall), dtype=bool), nonexistent="shift_forward"
        )
        utc = index.tz_convert(None).to_numpy("datetime64[s]") + seconds(elapsed)
        return Clock(utc, zone)
    if (long_day := (elapsed >= DAY) & observed).any():
        day = midnight[long_day.argmax()].astype("datetime64[D]")
        raise FileError(f"{day} has 25 hours, so the clock changes; set `timezone`, such as Europe/Madrid.")
    return Clock(wall)


def _infer_zone(wall: Times, observed: Bools, labels: str, context: Context) -> Clock:
    """The zone that the header names, or one whose clock changes explain the hours that repeat."""
    named = [zone for short, zone in _ABBREVIATIONS.items() if re.search(rf"(?<![A-Z]){short}\b", labels)]
    repeats = _repeats(wall)
    for name in named + (_ZONES if repeats else []):
        utc = to_utc(wall, ZoneInfo(name))
        explains = name in named or (_repeats(utc) < repeats and _repeats(utc) < 0.5 * len(distinct(wall)))
        if explains and not (np.isnat(utc) & observed).any():
            cause = "as the header says" if name in named else "whose clock changes match the repeated hours"
            context.note(f"Times were read as local time in {name}, {cause}; `timezone` names another zone.")
            return Clock(utc, ZoneInfo(name))
    return Clock(wall)
