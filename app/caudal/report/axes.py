"""Ticks, and which of them fit at each width that a chart can have."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from caudal.report.formats import number
from caudal.report.times import DAY, YEAR, Pace, day_name, wall_clock

Tick = tuple[float, str]  # a label may have a second line, which is written only where it changes

_WIDTHS = {"s": 270, "m": 380, "l": 800}  # the narrowest plot, in pixels, of each size in chart.css
_STRIDES = (1, 2, 3, 4, 6, 12, 24)
_LETTER = 6.8  # pixels


@dataclass(frozen=True)
class Label:
    percent: float
    lines: tuple[str, ...]
    sizes: str  # CSS classes: the sizes of chart that show it


def labels(ticks: Sequence[Tick], anchor: int = 0) -> list[Label]:
    """Ticks are at shares of the width. Each size shows every so many, and the one at `anchor` among them."""
    sizes: dict[tuple[float, tuple[str, ...]], list[str]] = {}
    for size, width in _WIDTHS.items():
        stride = next(
            stride
            for stride in (*_STRIDES, *range(48, len(ticks) + 49, 24))
            if _fit(ticks[anchor % stride :: stride], width)
        )
        previous: list[str] = []
        for x, text in ticks[anchor % stride :: stride]:
            first, *second = text.split("\n")
            if (1 - x) * width + 14 >= _LETTER * len(first) / 2:
                lines = (first,) if second == previous else (first, *second)
                sizes.setdefault((round(100 * x, 2), lines), []).append(size)
                previous = second
    return [Label(percent, lines, " ".join(names)) for (percent, lines), names in sizes.items()]


def _fit(ticks: Sequence[Tick], width: int) -> bool:
    for line in (0, 1):
        written = [(x, text.split("\n")[line]) for x, text in ticks if text.count("\n") >= line]
        if line:
            written = written[:1] + [b for a, b in pairwise(written) if a[1] != b[1]]
        if any((b - a) * width < _LETTER * len(s + t) / 2 + 4 for (a, s), (b, t) in pairwise(written)):
            return False
    return True


def time_ticks(stamps: Mapping[int, str]) -> list[Tick]:
    """Hours, days, months or years, by the span. ISO stamps are given by position."""
    texts = list(stamps.values())
    if not texts:
        return []
    span = (wall_clock(texts[-1]) - wall_clock(texts[0])).total_seconds()
    within_day = Pace.of(texts).within_day

    def starts(length: int) -> list[tuple[int, str]]:
        """Where the first `length` characters change."""
        first = list(stamps.items())[: texts[0][length:16] == "0000-01-01T00:00"[length : len(texts[0])]]
        changes = [b for a, b in pairwise(stamps.items()) if a[1][:length] != b[1][:length]]
        return first + changes or list(stamps.items())[:1]

    if span > 4.2 * YEAR:
        years = [(x, stamp[:4]) for x, stamp in starts(4)]
        return [tick for tick in years if len(years) < 25 or int(tick[1]) % 5 == 0]
    if span > 80 * DAY:
        return [(x, wall_clock(stamp).strftime("%b\n%Y")) for x, stamp in starts(7)]
    if not within_day or span > 32 * DAY:
        return [(x, f"{wall_clock(stamp).day}\n{wall_clock(stamp):%b %Y}") for x, stamp in starts(10)]
    if span > 2.2 * DAY:  # a day's name stands under its noon, since under midnight it could be either day's
        noons = {stamp[:10]: x for x, stamp in stamps.items() if "09" <= stamp[11:16] <= "12:00"}
        days = [(x, stamps[x]) for x in noons.values()] or starts(10)
        return [(x, day_name(stamp).replace(" ", "\n", 1)) for x, stamp in days]
    return [(x, f"{stamp[11:16]}\n{day_name(stamp)}") for x, stamp in starts(13 if span > DAY / 8 else 16)]


def round_values(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    """At most `most` multiples of 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / most, 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def value_ticks(low: float, high: float, most: int) -> list[Tick]:
    levels = round_values(low, high, most)
    step = levels[1] - levels[0] if len(levels) > 1 else high - low
    largest = max(map(abs, levels), default=0)
    if 1e6 <= largest < 1e12 and step >= 1e4:
        return [(level, f"{level / 1e6:z,g}M") for level in levels]
    digits = 2 + max(0, math.floor(math.log10(largest / step))) if largest else 1
    return [(level, number(level, digits)) for level in levels]


def log_ticks(low: float, high: float) -> list[Tick]:
    """Between two powers of ten, given as exponents."""
    if high - low > 2.5:
        levels = round_values(low, high, 7, whole=True)
    else:
        levels = [p + math.log10(m) for p in range(math.floor(low), math.ceil(high)) for m in (1, 2, 5)]
    return [(level, number(10**level, 2)) for level in levels if low <= level <= high]
