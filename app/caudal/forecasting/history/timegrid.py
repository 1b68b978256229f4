"""A regular grid in time: positions to timestamps and back."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caudal.forecasting.base import ForecastError, Frozen, Ints

Times = NDArray[np.datetime64]
Unit = Literal["second", "day", "business_day", "month"]

DAY = 86_400
DAYS_A_YEAR = 365.2425
MONDAY = np.datetime64("1970-01-05")  # Clocks count from a Monday, so a week starts on Monday at 00:00.
_UNITS: dict[str, tuple[Unit, int]] = {
    "min": ("second", 60), "h": ("second", 3600), "D": ("day", 1), "W": ("day", 7), "B": ("business_day", 1),
    "MS": ("month", 1), "ME": ("month", 1), "QS": ("month", 3), "QE": ("month", 3),
    "YS": ("month", 12), "YE": ("month", 12),
}  # fmt: skip
_A_YEAR = {"second": DAY * DAYS_A_YEAR, "day": DAYS_A_YEAR, "business_day": DAYS_A_YEAR * 5 / 7, "month": 12}
_SHORT_CYCLES = {"second": (DAY, 7 * DAY), "day": (7,), "business_day": (5,), "month": ()}


class Step(Frozen):
    """The distance between two slots. Seconds are elapsed time; other units follow the wall clock."""

    unit: Unit
    size: int

    @classmethod
    def of(cls, alias: str) -> Step:
        """Return the step of a canonical pandas frequency, such as `15min` or `QS-FEB`."""
        count, name = re.findall(r"(\d*)([A-Za-z]+)", alias)[0]
        unit, size = _UNITS[name]
        return cls(unit=unit, size=size * int(count or 1))

    def __str__(self) -> str:
        size = self.size / 60 if self.unit == "second" else self.size
        unit = "minute" if self.unit == "second" else self.unit
        return f"{size:g} {unit.replace('_', ' ')}{'s' * (size != 1)}"

    @property
    def alias(self) -> str:
        """The shortest pandas frequency with this step."""
        fits = [(size, name) for name, (unit, size) in _UNITS.items() if unit == self.unit]
        whole = [(size, name) for size, name in fits if self.size % size == 0 and name[0] not in "QY"]
        size, name = max(whole, default=(1, "s"))
        return name if self.size == size else f"{self.size // size}{name}"

    @property
    def year(self) -> float:
        """The steps in a mean calendar year."""
        return _A_YEAR[self.unit] / self.size

    @property
    def day(self) -> int:
        """The steps in a day, or 1 if a day is not a whole number of them."""
        return DAY // self.size if self.unit == "second" and DAY % self.size == 0 else 1

    @property
    def seasons(self) -> tuple[int, ...]:
        """The steps in a day, a week and a year, ascending. A day or week counts only in whole steps."""
        whole = [cycle // self.size for cycle in _SHORT_CYCLES[self.unit] if cycle % self.size == 0]
        return tuple(season for season in (*whole, round(self.year)) if season > 1)

    def count(self, times: Times) -> Ints:
        """Return the whole units of this step (seconds, days or months) from a fixed moment to each time."""
        if self.unit == "month":
            return times.astype("M8[M]").astype(np.int64)
        if self.unit == "business_day":
            return np.asarray(np.busday_count(MONDAY, times.astype("M8[D]")))
        return np.asarray(times.astype("M8[s]" if self.unit == "second" else "M8[D]") - MONDAY).astype(
            np.int64
        )


class Grid(Frozen):
    """The timestamps of a series' slots. A *position* counts steps from the first slot."""

    step: Step
    start: datetime
    """The first slot: in UTC if the step is in seconds and the grid `is_aware`, and else in local time."""
    month_end: bool = False
    """Whether each slot of a step in months is dated on the month's last day."""
    timezone: str | None = None
    offsets: list[tuple[int, int]] = []
    """Without a zone: (position, seconds east of UTC from there on), as the timestamps gave them."""
    style: Literal["date", "time", "zulu"] = "time"
    """How timestamps are written: as a date alone, with a time, or with a time and Z for UTC."""

    @property
    def is_aware(self) -> bool:
        """Whether the grid's relation to UTC is known, from a zone or from offsets."""
        return bool(self.timezone or self.offsets)

    def times(self, positions: Ints) -> Times:
        """Return the times of these positions, on the same clock as `start`."""
        start = np.datetime64(self.start, "s")
        units = positions * self.step.size
        if len(units) and self.start.year + units.max() / _A_YEAR[self.step.unit] > 9990:
            raise ForecastError(
                f"at steps of {self.step} the series runs past the year 9990; check frequency"
            )
        if self.step.unit == "second":
            return np.asarray(start + units.astype("m8[s]"))
        day = start.astype("M8[D]")
        days: Times
        if self.step.unit == "day":
            days = day + units.astype("m8[D]")
        elif self.step.unit == "business_day":
            days = np.busday_offset(day, units, roll="forward")
        else:
            months = start.astype("M8[M]") + units.astype("m8[M]")
            last = (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
            same = months.astype("M8[D]") + np.timedelta64(self.start.day - 1, "D")
            days = last if self.month_end else np.minimum(same, last)
        return np.asarray(days + (start - day))

    def wall_clock(self, positions: Ints) -> Times:
        """Return the local times of these positions."""
        times = self.times(positions)
        if self.step.unit != "second" or not self.is_aware:
            return times
        return np.asarray(times + self._offsets(positions).astype("m8[s]"))

    def clock(self, positions: Ints) -> Ints:
        """Return the local times of these positions as steps since a fixed Monday, or a fixed January.

        The readings skip or repeat where the clock changes, so a reading modulo a season is the place in it.
        """
        return self.step.count(self.wall_clock(positions)) // self.step.size

    def labels(self, positions: Ints) -> list[str]:
        """Return the ISO 8601 timestamps of these positions, in the convention that the series came in."""
        unit: Any = "D" if self.style == "date" else "s"
        texts: list[str] = np.datetime_as_string(self.wall_clock(positions), unit=unit).tolist()
        if self.style == "date" or not self.is_aware:
            return texts
        offsets = self._offsets(positions).tolist()
        suffix = {offset: _suffix(offset, zulu=self.style == "zulu") for offset in set(offsets)}
        return [text + suffix[offset] for text, offset in zip(texts, offsets, strict=True)]

    def label(self, position: int) -> str:
        """Return the ISO 8601 timestamp of one position."""
        return self.labels(np.array([position]))[0]

    def _offsets(self, positions: Ints) -> Ints:
        """Return the seconds east of UTC at these positions."""
        if self.timezone is None:
            changes, seconds = np.array(self.offsets).T
            return np.asarray(seconds[np.maximum(np.searchsorted(changes, positions, side="right") - 1, 0)])
        times = self.times(positions)
        if self.step.unit == "second":
            return (to_wall_clock(times, self.timezone) - times).astype(np.int64)
        readings = to_utc(times, self.timezone)
        # Where midnight is skipped, the offset is that of a few hours later.
        later = times + np.timedelta64(3, "h")
        after = later - to_utc(later, self.timezone)
        return np.where(np.isnat(readings), after, times - readings).astype(np.int64)


def to_wall_clock(utc: Times, zone: str | tzinfo) -> Times:
    """Return UTC times as the local times of a zone."""
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy("M8[s]")


def to_utc(wall_clock: Times, zone: str | tzinfo) -> Times:
    """Return a zone's local times in UTC. A time that the clock skips becomes NaT.

    Of an hour that the clock shows twice, the one met first, going forward in time, is taken for summer time.
    """
    index = pd.DatetimeIndex(wall_clock)
    backward = np.sign(np.diff(wall_clock).astype(np.int64)).sum() < 0
    first = ~index.duplicated(keep="last" if backward else "first")
    local = index.tz_localize(zone, ambiguous=first, nonexistent="NaT")
    return local.tz_convert(None).to_numpy("M8[s]")


def _suffix(offset: int, zulu: bool) -> str:
    if zulu and offset == 0:
        return "Z"
    return datetime(2000, 1, 1, tzinfo=timezone(timedelta(seconds=offset))).isoformat()[19:]
