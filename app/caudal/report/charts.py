"""Charts as geometry, which the `chart` macro writes as SVG."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import Diagnostics
from caudal.report.formats import number

WIDE, STRIP, HALF, TILE, SPARK = (960, 290), (960, 120), (465, 210), (140, 140), (150, 34)
Tick = tuple[float, str]


@dataclass(frozen=True)
class Mark:
    """NaN breaks a line. A band lies between `y` and `upper`; a bar runs from zero."""

    kind: Literal["line", "band", "bars", "dots"]
    style: str  # a CSS class
    x: ArrayLike
    y: Sequence[float | None] | Floats
    upper: Sequence[float] | Floats = ()
    label: str = ""  # for the legend


@dataclass(frozen=True)
class Chart:
    title: str
    width: int
    height: int
    left: int
    paths: list[tuple[str, str]]  # class, path data
    x_ticks: list[Tick] = field(default_factory=list)
    y_ticks: list[Tick] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)  # class, label


def draw(
    title: str,
    marks: Sequence[Mark],
    size: tuple[int, int] = WIDE,
    x_ticks: Sequence[Tick] | None = None,
    log: bool = False,
) -> Chart | None:
    """None if there is nothing to draw. Tiles and sparklines have no axes."""

    def heights(values: ArrayLike | Sequence[float | None]) -> Floats:
        array = np.asarray(values, dtype=float)
        return np.log10(np.where(array > 0, array, np.nan)) if log else array

    ys = np.concatenate([[], *(heights(part) for mark in marks for part in (mark.y, mark.upper))])
    if not np.isfinite(ys).any():
        return None
    xs = np.concatenate([np.asarray(mark.x, dtype=float) for mark in marks])
    barred = any(mark.kind == "bars" for mark in marks)
    low, high = _span(np.append(ys, 0) if barred else ys, 0.05)
    first, last = _span(xs, 0.5 / (1 + np.ptp(xs)) if barred else 0.008)
    (width, height), bare = size, size in (TILE, SPARK)
    levels = [] if bare else _log_levels(low, high) if log else _round_values(low, high, 4 + height // 100)
    labels = [number(10**level, 2) if log else _tick_label(level, levels) for level in levels]
    left, bottom = (
        (2, 2) if bare else (max(58 if width > 500 else 0, 12 + 7 * max(map(len, labels), default=0)), 24)
    )

    def to_x(x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), [first, last], [left, width - 4]))

    def to_y(y: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(y, dtype=float), [low, high], [height - bottom, 4]))

    paths = [
        (
            f"{mark.kind} {mark.style}",
            _path(mark.kind, to_x(mark.x), to_y(heights(mark.y)), to_y(heights(mark.upper)), float(to_y(0))),
        )
        for mark in marks
    ]
    if x_ticks is None:
        x_ticks = (
            [] if bare else [(x, f"{x:,.0f}") for x in _round_values(xs.min(), xs.max(), width // 90, True)]
        )
    placed = [(round(float(to_x(x)), 1), text) for x, text in x_ticks]
    return Chart(
        title,
        width,
        height,
        left,
        paths,
        _legible(placed, width),
        [(round(float(to_y(level)), 1), label) for level, label in zip(levels, labels, strict=True)],
        [(f"{mark.kind} {mark.style}", mark.label) for mark in marks if mark.label],
    )


def _legible(ticks: list[Tick], width: int) -> list[Tick]:
    """Without the labels that would run into a neighbour or off the edge."""
    kept, free = [], 0.0
    for x, text in ticks:
        half = 3.6 * len(text)  # pixels
        if free <= x - half and x + half <= width:
            kept.append((x, text))
            free = x + half + 12
    return kept


def _span(values: Floats, margin: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    room = (high - low) * margin
    if high - low <= max(1e-9 * abs(high), 1e-200):  # constant, to rounding
        room = abs(high) / 10 if abs(high) > 1e-100 else 1
    return low - room, high + room


def _round_values(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    """At most `most` multiples of 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / most, 1 if whole else 0)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_levels(low: float, high: float) -> list[float]:
    if high - low > 2.5:
        return _round_values(low, high, 7, whole=True)
    levels = (power + math.log10(m) for power in range(math.floor(low), math.ceil(high)) for m in (1, 2, 5))
    return [level for level in levels if low <= level <= high]


def _tick_label(level: float, levels: list[float]) -> str:
    step = levels[1] - levels[0] if len(levels) > 1 else level
    return number(level, 2 + max(0, math.floor(math.log10(abs(level / step))))) if level else "0"


def _path(kind: str, x: Floats, y: Floats, upper: Floats, zero: float) -> str:
    known = np.isfinite(y)
    if kind == "dots":
        return "".join(f"M{point}h0" for point in _points(x[known], y[known]))
    if kind == "bars":
        half = min(9.0, 0.36 * (x[1] - x[0])) if len(x) > 1 else 9.0
        return "".join(
            f"M{a - half:.1f},{zero:.1f}V{b:.1f}h{2 * half:.1f}V{zero:.1f}z"
            for a, b in zip(x[known], y[known], strict=True)
        )
    if kind == "band":
        if len(x) == 1:
            x, y, upper = x + np.array([-4, 4]), y.repeat(2), upper.repeat(2)
        return "M" + " ".join([*_points(*_thinned(x, y)), *_points(*_thinned(x, upper))[::-1]]) + "z"
    x, y = _thinned(x, y)
    runs = np.split(np.arange(len(y)), np.flatnonzero(np.isnan(y)))
    runs = [run[np.isfinite(y[run])] for run in runs]
    return "".join("M" + " ".join(_points(x[run], y[run])) + "h0" for run in runs if len(run))


def _points(x: Floats, y: Floats) -> list[str]:
    return [f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest point in each two pixels, which is all that a screen can show."""
    size = int(2 * len(x) / max(float(np.ptp(x)), 1)) if len(x) else 0
    if size < 3 or (np.diff(x) < 0).any():
        return x, y
    groups = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    ends = [np.nan_to_num(sign * groups, nan=np.inf).argmin(axis=1) for sign in (1, -1)]
    kept = np.unique(np.minimum(size * np.arange(len(groups)) + np.array(ends), len(y) - 1))
    return x[kept], y[kept]


def time_ticks(stamps: Mapping[int, str], most: int = 9) -> list[Tick]:
    """Where the year, the month, the day or else the time changes. ISO stamps are given by position."""
    positions, texts = list(stamps), list(stamps.values())
    for length in (4, 7, 10):
        changes = [i for i in range(1, len(texts)) if texts[i][:length] != texts[i - 1][:length]]
        if len(changes) >= 3:
            break
    else:
        changes, length = list(range(len(texts))), 16 if texts and len(texts[0]) > 10 else 10
    most = most * 2 // 3 if length == 16 else most
    chosen = changes[:: math.ceil(len(changes) / most) or 1]
    return [(positions[i], texts[i][:length].replace("T", " ")) for i in chosen]


def correlogram(diagnostics: Diagnostics) -> Chart | None:
    values = diagnostics.acf
    if not values:
        return None
    limit, ends = 1.96 / math.sqrt(diagnostics.count), [0.5, len(values) + 0.5]
    marks = [
        Mark("band", "chance", ends, [-limit] * 2, [limit] * 2, "95% range of white noise"),
        Mark("bars", "accent", np.arange(1, len(values) + 1), values),
    ]
    return draw("Autocorrelation by lag", marks, HALF)
