"""Charts as geometry, which the `chart` macro writes as SVG.

Marks stretch with the page and text does not, so one drawing serves a phone and a desk.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import Diagnostics
from caudal.report.axes import Label, Tick, labels, log_ticks, round_values, value_ticks
from caudal.report.axes import time_ticks as time_ticks

WIDE, STRIP, HALF, TILE, SPARK = (960, 260), (960, 90), (465, 170), (128, 128), (150, 30)


@dataclass(frozen=True)
class Mark:
    """NaN breaks a line. A band lies between `y` and `upper`; a bar runs from zero.

    Rules and a shade have no `y`: they run from top to bottom.
    """

    kind: Literal["line", "band", "bars", "dots", "rules", "shade"]
    style: str  # a CSS class
    x: ArrayLike
    y: Sequence[float | None] | Floats = ()
    upper: Sequence[float] | Floats = ()
    label: str = ""  # for the legend
    scaled: bool = True  # if not, a value beyond the other marks' is drawn at the edge


@dataclass(frozen=True)
class Chart:
    title: str
    width: int
    height: int
    left: int  # pixels beside the plot, for the values
    paths: list[tuple[str, str]]  # class, path data
    x_labels: list[Label]
    y_ticks: list[Tick]
    legend: list[tuple[str, str]]  # class, label
    top_labels: list[Label]
    tips: list[tuple[float, float, str]]  # start and width in percent, and what a pointer there is told


def draw(
    title: str,
    marks: Sequence[Mark],
    size: tuple[int, int] = WIDE,
    x_ticks: Sequence[Tick] | None = None,
    log: bool = False,
    top_ticks: Sequence[Tick] = (),
    tips: Sequence[Tick] = (),
) -> Chart | None:
    """None if there is nothing to draw. Tiles and sparklines have no axes."""

    def heights(values: ArrayLike | Sequence[float | None]) -> Floats:
        array = np.asarray(values, dtype=float)
        return np.log10(np.where(array > 0, array, np.nan)) if log else array

    ys = np.concatenate([[], *(heights(part) for m in marks if m.scaled for part in (m.y, m.upper))])
    if not np.isfinite(ys).any():
        return None
    xs = np.concatenate([np.asarray(mark.x, dtype=float) for mark in marks])
    barred = any(mark.kind == "bars" for mark in marks)
    low, high = _span(np.append(ys, 0) if barred else ys, 0.05)
    first, last = _span(xs, 0.5 / (1 + np.ptp(xs)) if barred else 0.008)
    (width, height), bare = size, size in (TILE, SPARK)
    levels = [] if bare else log_ticks(low, high) if log else value_ticks(low, high, 4 + height // 80)
    if x_ticks is None:
        x_ticks = [] if bare else [(x, f"{x:,.0f}") for x in round_values(xs.min(), xs.max(), 13, True)]

    def across(x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), [first, last], [0, 1]))

    def down(y: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(y, dtype=float), [low, high], [height, 0]))

    def placed(ticks: Sequence[Tick]) -> list[Label]:
        anchor = next((i for i, (x, _) in enumerate(ticks) if x > 0), 0) if first < -1 else 0
        return labels([(float(across(x)), text) for x, text in ticks], anchor)

    def path(mark: Mark) -> str:
        y, upper = down(heights(mark.y)), down(heights(mark.upper))
        return _path(mark.kind, width * across(mark.x), y, upper, float(down(0)), height)

    return Chart(
        title,
        width,
        height,
        0 if bare else max(46, 8 + 7 * max((len(text) for _, text in levels), default=0)),
        [(f"{mark.kind} {mark.style}", path(mark)) for mark in marks],
        placed(x_ticks),
        [(round(float(down(level)), 1), text) for level, text in levels],
        [(f"{mark.kind} {mark.style}", mark.label) for mark in marks if mark.label],
        placed(top_ticks),
        [(round(100 * float(across(x - 0.5)), 2), round(100 / (last - first), 2), text) for x, text in tips],
    )


def _span(values: Floats, margin: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    room = (high - low) * margin
    if high - low <= max(1e-9 * abs(high), 1e-200):  # constant, to rounding
        room = abs(high) / 10 if abs(high) > 1e-100 else 1
    return low - room, high + room


def _path(kind: str, x: Floats, y: Floats, upper: Floats, zero: float, height: int) -> str:
    if kind == "rules":
        return "".join(f"M{a:.1f},0V{height}" for a in x)
    if kind == "shade":
        return f"M{x[0]:.1f},0V{height}H{x[-1]:.1f}V0z"
    known = np.isfinite(y)
    if kind == "dots":
        return "".join(f"M{point}h.01" for point in _points(x[known], y[known]))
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
    return "".join("M" + " ".join(_points(x[run], y[run])) + "h.01" for run in runs if len(run))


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
