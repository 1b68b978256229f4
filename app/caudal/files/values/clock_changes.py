"""The ways in which a file's local times may be read on the days when the clock changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from caudal.files.memory import Memory
from caudal.files.values.dates import Times, seconds
from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.frequency import distinct
from caudal.forecasting.history.timegrid import DAY, to_utc

_HOUR = 3600
_MOST_REPEATED_ROWS = 120  # both passes through the repeated hour, at one row a minute


class Flaws(NamedTuple):
    """What speaks against a reading, the gravest first."""

    skipped: int  # values at times that did not exist
    repeats: int
    holes: int


@dataclass(frozen=True)
class LocalTimes:
    """One series' times on a local clock, to be tried in zones. Every array is [row]."""

    starts: Times
    values: Floats
    step: int  # seconds
    elapsed: Floats | None  # seconds since midnight, where the day's periods are numbered
    were_ends: bool  # the file has the ends of the intervals
    newest_first: bool

    @cached_property
    def observed(self) -> Bools:
        """The rows with a value. A skipped hour may be written, with a blank or a zero."""
        return np.abs(self.values) > 0

    def moved_to(self, starts: Times) -> "LocalTimes":
        """Return the same rows with other times."""
        return replace(self, starts=starts)

    def holes(self, times: Times) -> Times:
        """Return the times after which just one hour lacks values."""
        moments = distinct(times[~np.isnat(times) & ~np.isnan(self.values)])
        holes: Times = moments[:-1][np.diff(moments).astype(np.int64) == self.step + _HOUR]
        return holes

    def flaws(self, times: Times) -> Flaws:
        """Return what speaks against reading the rows as these times."""
        real = times[~np.isnat(times)]
        skipped = int((np.isnat(times) & self.observed).sum())
        return Flaws(skipped, len(real) - len(distinct(real)), len(self.holes(times)))

    def best(self, zone: ZoneInfo, memory: Memory) -> tuple[Times, Flaws]:
        """Return the times in UTC under the least flawed reading, and its flaws.

        If several readings tie, `memory.alternative` picks one and `memory.alternatives` counts them.
        """
        counted = self._counted(zone)
        by_clock = self._by_clock(zone)
        counts_periods = memory.recall("counts_periods")
        ranked = [(self._rank(utc, counts_periods is False), utc) for utc in counted]
        ranked += [(self._rank(utc, counts_periods is True), utc) for utc in by_clock]
        least = min(rank for rank, _ in ranked)
        tied = list({utc.tobytes(): utc for rank, utc in ranked if rank == least}.values())
        memory.alternatives = max(memory.alternatives, len(tied))
        chosen = tied[memory.alternative % len(tied)]
        is_counted = any(utc.tobytes() == chosen.tobytes() for utc in counted)
        if counted and is_counted != any(utc.tobytes() == chosen.tobytes() for utc in by_clock):
            memory.learn("counts_periods", is_counted)
        return chosen, self.flaws(chosen)

    def _rank(self, utc: Times, is_unusual: bool) -> tuple[int, ...]:
        flaws = self.flaws(utc)
        breaks = np.diff(distinct(utc[~np.isnat(utc)])).astype(np.int64) != self.step
        return flaws.skipped, flaws.repeats, is_unusual, flaws.holes, int(breaks.sum())

    def _counted(self, zone: ZoneInfo) -> list[Times]:
        """Return the reading in which periods are simply counted, to 23 or 25 hours, if they are numbered."""
        if self.elapsed is None:
            return []
        midnight = pd.DatetimeIndex(self.starts - seconds(self.elapsed)).tz_localize(
            zone, ambiguous=np.ones(len(self.elapsed), dtype=bool), nonexistent="shift_forward"
        )
        return [midnight.tz_convert(None).to_numpy("M8[s]") + seconds(self.elapsed)]

    def _by_clock(self, zone: ZoneInfo) -> list[Times]:
        """Return the readings in which the rows follow the clock, as it skips or repeats an hour."""
        if self.elapsed is not None and (self.elapsed >= DAY).all():
            # Hour 25 alone may be the name of the repeated hour.
            for hour in range(24):
                wall = self.starts - np.timedelta64(DAY - hour * _HOUR, "s")
                if (_localized(wall, zone, summer=False) > _localized(wall, zone, summer=True)).all():
                    return [_localized(wall, zone, summer=False)]
        readings = self._passes(self.starts, zone)
        if self.were_ends or self.elapsed is not None:  # in spring, ends may run 2, 4 or 1, 3
            step = np.timedelta64(self.step, "s")
            readings += [utc - step for utc in self._passes(self.starts + step, zone)]
        return readings

    def _passes(self, wall: Times, zone: ZoneInfo) -> list[Times]:
        """Return the wall times in UTC, under each division of the repeated hour into its two passes.

        Amid a file, the pass that is met first is summer time. A file that begins or ends within that hour
        may hold any part of it.
        """
        readings = [to_utc(wall, zone)]
        edges = np.array([wall.min(), wall.max()])
        if not (_localized(edges, zone, summer=True) < _localized(edges, zone, summer=False)).any():
            return readings
        winter = _localized(wall, zone, summer=False)
        summer = _localized(wall, zone, summer=True)
        for edge in distinct(edges):
            near = np.abs(wall - edge) < np.timedelta64(_HOUR, "s")
            rows = np.flatnonzero(near & (summer < winter))[:: -1 if self.newest_first else 1]
            if not 0 < len(rows) <= _MOST_REPEATED_ROWS:
                continue
            for reading in list(readings):
                for split in range(len(rows), -1, -1):
                    divided = reading.copy()
                    divided[rows] = np.append(summer[rows[:split]], winter[rows[split:]])
                    readings.append(divided)
        return readings


def _localized(wall: Times, zone: ZoneInfo, summer: bool) -> Times:
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
    return local.tz_convert(None).to_numpy("M8[s]")
