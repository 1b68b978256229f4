"""This module chooses the ticks of an axis, and which of their labels fit at each width of the page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from caudal.report.formats import number
from caudal.report.times import DAY, YEAR, Resolution, day_name, wall_clock

# A position and its label. The label may have a second line, such as the year, written only where it changes.
Tick = tuple[float, str]

_WIDTHS = {"s": 270, "m": 380, "l": 800}  # the narrowest plot, in pixels, of each size in chart.css
_STRIDES = (1, 2, 3, 4, 6, 12, 24)  # a crowded axis labels every n-th tick, for the first n here that fits
_LETTER_WIDTH = 6.8  # pixels


@dataclass(frozen=True)
class Label:
    """The text at one tick, and the sizes of chart at which it is shown."""

    percent: float  # of the plot's width, from its left edge
    lines: tuple[str, ...]
    sizes: str  # CSS classes, such as "m l"


def labels(ticks: Sequence[Tick], anchor: int = 0) -> list[Label]:
    """Return the labels to draw for ticks whose positions are shares of the plot's width, from 0 to 1.

    Each size of chart shows every n-th tick, with n as small as fits. The tick at index `anchor` is always
    among them.
    """
    sizes: dict[tuple[float, tuple[str, ...]], list[str]] = {}
    for size, width in _WIDTHS.items():
        stride = next(
            stride
            for stride in (*_STRIDES, *range(48, len(ticks) + 49, 24))
            if _labels_fit(ticks[anchor % stride :: stride], width)
        )
        previous: list[str] = []
        for x, text in ticks[anchor % stride :: stride]:
            first, *second = text.split("\n")
            # A label is centred on its tick, and may reach 14 pixels past the plot's right edge.
            if (1 - x) * width + 14 >= _LETTER_WIDTH * len(first) / 2:
                lines = (first,) if second == previous else (first, *second)
                sizes.setdefault((round(100 * x, 2), lines), []).append(size)
                previous = second
    return [Label(percent, lines, " ".join(names)) for (percent, lines), names in sizes.items()]


def _labels_fit(ticks: Sequence[Tick], width: int) -> bool:
    """Return whether neighbouring labels stay 4 pixels apart, on both lines, in a plot of this width."""
    for line in (0, 1):
        written = [(x, text.split("\n")[line]) for x, text in ticks if text.count("\n") >= line]
        if line:
            written = written[:1] + [tick for before, tick in pairwise(written) if before[1] != tick[1]]
        for (left, left_text), (right, right_text) in pairwise(written):
            if (right - left) * width < _LETTER_WIDTH * len(left_text + right_text) / 2 + 4:
                return False
    return True


def time_ticks(stamps: Mapping[int, str]) -> list[Tick]:
    """Return ticks at years, months, days or hours, whichever suits the time that `stamps` span.

    `stamps` maps positions on the axis to ISO 8601 times, in rising order.
    """
    texts = list(stamps.values())
    if not texts:
        return []
    span = (wall_clock(texts[-1]) - wall_clock(texts[0])).total_seconds()
    is_subdaily = Resolution.of(texts).is_subdaily

    def starts(length: int) -> list[tuple[int, str]]:
        """Return the stamps that start a period, or the first stamp if none does.

        A period is named by the first `length` characters of a stamp: 4 for a year, 7 for a month, 10 for a
        day and 13 for an hour.
        """
        items = list(stamps.items())
        found = [item for before, item in pairwise(items) if before[1][:length] != item[1][:length]]
        if texts[0][length:16] == "0000-01-01T00:00"[length : len(texts[0])]:
            found.insert(0, items[0])
        return found or items[:1]

    if span > 4.2 * YEAR:
        years = [(x, stamp[:4]) for x, stamp in starts(4)]
        return [tick for tick in years if len(years) < 25 or int(tick[1]) % 5 == 0]
    if span > 80 * DAY:
        return [(x, wall_clock(stamp).strftime("%b\n%Y")) for x, stamp in starts(7)]
    if not is_subdaily or span > 32 * DAY:
        return [(x, f"{wall_clock(stamp).day}\n{wall_clock(stamp):%b %Y}") for x, stamp in starts(10)]
    if span > 2.2 * DAY:  # a day's name stands under its noon, since under midnight it could be either day's
        noons = {stamp[:10]: x for x, stamp in stamps.items() if "09" <= stamp[11:16] <= "12:00"}
        days = [(x, stamps[x]) for x in noons.values()] or starts(10)
        return [(x, day_name(stamp).replace(" ", "\n", 1)) for x, stamp in days]
    return [(x, f"{stamp[11:16]}\n{day_name(stamp)}") for x, stamp in starts(13 if span > DAY / 8 else 16)]


def round_values(low: float, high: float, max_count: int, whole: bool = False) -> list[float]:
    """Return about `max_count` evenly spaced round numbers from `low` to `high`, or fewer.

    Their spacing is 1, 2 or 5 times a power of ten, and at least 1 if `whole` is true.
    """
    rough_step = max((high - low) / max_count, 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(rough_step))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough_step)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def value_ticks(low: float, high: float, max_count: int) -> list[Tick]:
    """Return round ticks from `low` to `high`, labelled with enough digits to tell them apart."""
    levels = round_values(low, high, max_count)
    step = levels[1] - levels[0] if len(levels) > 1 else high - low
    largest = max(map(abs, levels), default=0)
    if 1e6 <= largest < 1e12 and step >= 1e4:
        return [(level, f"{level / 1e6:z,g}M") for level in levels]
    digits = 2 + max(0, math.floor(math.log10(largest / step))) if largest else 1
    return [(level, number(level, digits)) for level in levels]


def log_ticks(low: float, high: float) -> list[Tick]:
    """Return the ticks of a log axis. `low`, `high` and the ticks' positions are logarithms to base 10."""
    if high - low > 2.5:
        levels = round_values(low, high, 7, whole=True)
    else:
        levels = [
            power + math.log10(factor)
            for power in range(math.floor(low), math.ceil(high))
            for factor in (1, 2, 5)
        ]
    return [(level, number(10**level, 2)) for level in levels if low <= level <= high]
