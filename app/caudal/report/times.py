"""This module writes times and durations in words, on the series' own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median_low
from typing import Self

# Lengths of time, in seconds.
HOUR = 3600
DAY = 86_400
YEAR = 31_557_600  # 365.25 days
_NOUNS = {
    "minute": 60,
    "hour": HOUR,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "quarter": YEAR / 4,
    "year": YEAR,
}


def wall_clock(stamp: str) -> datetime:
    """Return the local time that an ISO 8601 stamp shows, without its offset."""
    return datetime.fromisoformat(stamp[:19])


def day_name(stamp: str) -> str:
    """Return the stamp's day, such as "Sat 30 Mar"."""
    time = wall_clock(stamp)
    return f"{time:%a} {time.day} {time:%b}"


def moment(time: datetime) -> str:
    """Return the time in UTC, such as "3 Jan 2020, 00:30 UTC"."""
    time = time.astimezone(UTC)
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def counted(count: float, noun: str) -> str:
    """Return the count with its noun, such as "1 day" or "7 days"."""
    return f"{count:,g} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Resolution:
    """The time between a series' values, which decides how its times are written."""

    seconds: float  # 0 for a series without dates

    @classmethod
    def of(cls, stamps: Sequence[str]) -> Self:
        """Return the resolution of ISO 8601 stamps, as the median spacing of the last eight."""
        times = [datetime.fromisoformat(stamp) for stamp in stamps[-8:]]
        spacings = [(later - earlier).total_seconds() for earlier, later in pairwise(times)]
        return cls(median_low(spacings or [0]))

    @property
    def is_subdaily(self) -> bool:
        """Return whether there are several values a day."""
        return 0 < self.seconds < 0.9 * DAY

    @property
    def noun(self) -> str:
        """Return the name of one step, such as "hour" or "month", or "step" if it has no common name."""
        return next((noun for noun, size in _NOUNS.items() if abs(self.seconds / size - 1) < 0.1), "step")

    def span(self, steps: int) -> str:
        """Return the length of this many steps in words, such as "12 months", or "7 days" for 168 hours."""
        seconds = steps * self.seconds
        if self.is_subdaily and seconds > 2 * DAY and seconds % DAY == 0:
            return counted(seconds / DAY, "day")
        if self.is_subdaily and seconds % HOUR == 0:
            return counted(seconds / HOUR, "hour")
        return counted(steps, self.noun)

    def next(self, steps: int) -> str:
        """Return a phrase such as "the next 12 months", or "the next month" for one step."""
        return f"the next {self.span(steps).removeprefix('1 ')}"

    def name(self, stamp: str) -> str:
        """Return the stamp in words: "Sat 30 Mar 18:00", "30 Mar 2024", "Mar 2024" or "2024"."""
        time = wall_clock(stamp)
        if self.is_subdaily:
            return f"{day_name(stamp)} {time:%H:%M}"
        if self.seconds < 27 * DAY:
            return f"{time.day} {time:%b %Y}"
        return f"{time:%b %Y}" if self.seconds < 360 * DAY else f"{time:%Y}"

    def brief(self, stamp: str) -> str:
        """Return the stamp for a narrow column, as "30 Mar", "Mar" or "2024"."""
        time = wall_clock(stamp)
        if self.seconds < 27 * DAY:
            return f"{time.day} {time:%b}"
        return f"{time:%b}" if self.seconds < 360 * DAY else f"{time:%Y}"
