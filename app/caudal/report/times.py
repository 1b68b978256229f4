"""Times as a planner says them, on the series' own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median_low
from typing import Self

HOUR, DAY, YEAR = 3600, 86_400, 31_557_600  # seconds
_NOUNS = {"minute": 60, "hour": HOUR, "day": DAY, "week": 7 * DAY, "month": YEAR / 12, "quarter": YEAR / 4}


def wall_clock(stamp: str) -> datetime:
    return datetime.fromisoformat(stamp[:19])


def day_name(stamp: str) -> str:
    time = wall_clock(stamp)
    return f"{time:%a} {time.day} {time:%b}"


def moment(time: datetime) -> str:
    time = time.astimezone(UTC)
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def counted(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Pace:
    """The time between a series' values."""

    seconds: float  # 0 for a series without time

    @classmethod
    def of(cls, stamps: Sequence[str]) -> Self:
        times = [datetime.fromisoformat(stamp) for stamp in stamps[-8:]]
        return cls(median_low([(b - a).total_seconds() for a, b in pairwise(times)] or [0]))

    @property
    def within_day(self) -> bool:
        return 0 < self.seconds < 0.9 * DAY

    @property
    def noun(self) -> str:
        nouns = _NOUNS | {"year": YEAR}
        return next((noun for noun, size in nouns.items() if abs(self.seconds / size - 1) < 0.1), "step")

    def span(self, steps: int) -> str:
        """Such as `12 months`, or `7 days` for 168 hours."""
        seconds = steps * self.seconds
        if self.within_day and seconds > 2 * DAY and seconds % DAY == 0:
            return counted(seconds / DAY, "day")
        if self.within_day and seconds % HOUR == 0:
            return counted(seconds / HOUR, "hour")
        return counted(steps, self.noun)

    def next(self, steps: int) -> str:
        return f"the next {self.span(steps).removeprefix('1 ')}"

    def name(self, stamp: str) -> str:
        time = wall_clock(stamp)
        if self.within_day:
            return f"{day_name(stamp)} {time:%H:%M}"
        if self.seconds < 27 * DAY:
            return f"{time.day} {time:%b %Y}"
        return f"{time:%b %Y}" if self.seconds < 360 * DAY else f"{time:%Y}"

    def brief(self, stamp: str) -> str:
        """For a narrow column."""
        time = wall_clock(stamp)
        if self.seconds < 27 * DAY:
            return f"{time.day} {time:%b}"
        return f"{time:%b}" if self.seconds < 360 * DAY else f"{time:%Y}"
