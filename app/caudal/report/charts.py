"""This module computes the geometry of charts, which the `chart` macro in parts.html writes as SVG.

Marks stretch with the page and text does not, so one drawing serves both narrow and wide screens.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import Diagnostics
from caudal.report.axes import Label, Tick, labels, log_ticks, round_values, value_ticks
from caudal.report.axes import time_ticks as time_ticks
from caudal.report.marks import Mark as Mark
from caudal.report.marks import Readout, read_out

# The sizes of chart, as (width, height) in pixels.
WIDE = (960, 260)
STRIP = (960, 90)
HALF = (465, 170)
TILE = (128, 128)
SPARK = (150, 30)


@dataclass(frozen=True)
class Chart:
    """A chart that is ready for the template. Lengths are in pixels unless they are said to be in percent."""

    title: str
    width: int
    height: int
    left: int  # the margin that holds the labels of the vertical axis
    paths: list[tuple[str, str]]  # CSS classes and SVG path data
    x_labels: list[Label]
    y_ticks: list[Tick]
    legend: list[tuple[str, str]]  # CSS classes and label
    top_labels: list[Label]
    readout: Readout | None


def draw(
    title: str,
    marks: Sequence[Mark],
    size: tuple[int, int] = WIDE,
    x_ticks: Sequence[Tick] | None = None,
    log: bool = False,
    top_ticks: Sequence[Tick] = (),
    times: Mapping[int, str] | None = None,
) -> Chart | None:
    """Return the chart of the marks, or None if they hold no finite value.

    `x_ticks`, `top_ticks` and `times` are at positions in the marks' own x. They label the bottom and the top
    of the plot, and name the positions at which values can be read. Without `x_ticks` the axis gets round
    numbers. `log` puts y on a log scale. Charts of size TILE or SPARK have no axes.
    """

    def on_scale(values: ArrayLike | Sequence[float | None]) -> Floats:
        array = np.asarray(values, dtype=float)
        return np.log10(np.where(array > 0, array, np.nan)) if log else array

    ys = np.concatenate(
        [[], *(on_scale(part) for mark in marks if mark.scaled for part in (mark.y, mark.upper))]
    )
    if not np.isfinite(ys).any():
        return None
    xs = np.concatenate([np.asarray(mark.x, dtype=float) for mark in marks])
    has_bars = any(mark.kind == "bars" for mark in marks)
    low, high = _padded_range(np.append(ys, 0) if has_bars else ys, 0.05)
    first, last = _padded_range(xs, 0.5 / (1 + np.ptp(xs)) if has_bars else 0.008)
    width, height = size
    without_axes = size in (TILE, SPARK)
    levels: list[Tick] = []
    if not without_axes:
        levels = log_ticks(low, high) if log else value_ticks(low, high, 4 + height // 80)
    if x_ticks is None:
        x_ticks = (
            [] if without_axes else [(x, f"{x:,.0f}") for x in round_values(xs.min(), xs.max(), 13, True)]
        )

    def to_width_share(x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), [first, last], [0, 1]))

    def to_pixel_row(y: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(y, dtype=float), [low, high], [height, 0]))

    def placed_labels(ticks: Sequence[Tick]) -> list[Label]:
        # Where a history precedes the forecast, the forecast's first tick is always labelled.
        anchor = next((i for i, (x, _) in enumerate(ticks) if x > 0), 0) if first < -1 else 0
        return labels([(float(to_width_share(x)), text) for x, text in ticks], anchor)

    def path(mark: Mark) -> str:
        y = to_pixel_row(on_scale(mark.y))
        upper = to_pixel_row(on_scale(mark.upper))
        return _path_data(mark.kind, width * to_width_share(mark.x), y, upper, float(to_pixel_row(0)), height)

    longest_label = max((len(text) for _, text in levels), default=0)
    return Chart(
        title=title,
        width=width,
        height=height,
        left=0 if without_axes else max(46, 8 + 7 * longest_label),
        paths=[(f"{mark.kind} {mark.style}", path(mark)) for mark in marks],
        x_labels=placed_labels(x_ticks),
        y_ticks=[(round(float(to_pixel_row(level)), 1), text) for level, text in levels],
        legend=[(f"{mark.kind} {mark.style}", mark.label) for mark in marks if mark.label],
        top_labels=placed_labels(top_ticks),
        readout=read_out(marks, times or {}, first, last),
    )


def _padded_range(values: Floats, margin: float) -> tuple[float, float]:
    """Return the values' minimum and maximum, each moved outward by the share `margin` of their range."""
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    padding = (high - low) * margin
    if high - low <= max(1e-9 * abs(high), 1e-200):  # the values are constant but for rounding
        padding = abs(high) / 10 if abs(high) > 1e-100 else 1
    return low - padding, high + padding


def _path_data(kind: str, x: Floats, y: Floats, upper: Floats, zero: float, height: int) -> str:
    """Return the SVG path data of one mark.

    All arguments but `kind` are in pixels; `zero` is the row of 0.
    """
    if kind == "rules":
        return "".join(f"M{column:.1f},0V{height}" for column in x)
    if kind == "shade":
        return f"M{x[0]:.1f},0V{height}H{x[-1]:.1f}V0z"
    known = np.isfinite(y)
    if kind == "dots":  # a very short line with round ends draws a dot
        return "".join(f"M{point}h.01" for point in _points(x[known], y[known]))
    if kind == "bars":
        half = min(9.0, 0.36 * (x[1] - x[0])) if len(x) > 1 else 9.0
        return "".join(
            f"M{column - half:.1f},{zero:.1f}V{row:.1f}h{2 * half:.1f}V{zero:.1f}z"
            for column, row in zip(x[known], y[known], strict=True)
        )
    if kind == "band":
        return "".join(_band_data(x[run], y[run], upper[run]) for run in _runs(y + upper))
    x, y = _thinned(x, y)
    return "".join("M" + " ".join(_points(x[run], y[run])) + "h.01" for run in _runs(y))


def _runs(y: Floats) -> list[np.ndarray]:
    """Return the indices of each stretch of `y` that has no NaN."""
    runs = [run[np.isfinite(y[run])] for run in np.split(np.arange(len(y)), np.flatnonzero(np.isnan(y)))]
    return [run for run in runs if len(run)]


def _band_data(x: Floats, lower: Floats, upper: Floats) -> str:
    """Return the SVG path data of an unbroken band, from pixels. One of a single point is 8 pixels wide."""
    if len(x) == 1:
        x = x + np.array([-4, 4])
        lower = lower.repeat(2)
        upper = upper.repeat(2)
    return "M" + " ".join([*_points(*_thinned(x, lower)), *_points(*_thinned(x, upper))[::-1]]) + "z"


def _points(x: Floats, y: Floats) -> list[str]:
    """Return each point as SVG writes it, "x,y"."""
    return [f"{column:.1f},{row:.1f}" for column, row in zip(x.tolist(), y.tolist(), strict=True)]


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return only the lowest and highest point in each two pixels of width, since a screen shows no more."""
    size = int(2 * len(x) / max(float(np.ptp(x)), 1)) if len(x) else 0
    if size < 3 or (np.diff(x) < 0).any():
        return x, y
    groups = np.pad(y, (0, -len(y) % size), "edge").reshape(-1, size)
    extremes = [np.nan_to_num(sign * groups, nan=np.inf).argmin(axis=1) for sign in (1, -1)]
    kept = np.unique(np.minimum(size * np.arange(len(groups)) + np.array(extremes), len(y) - 1))
    return x[kept], y[kept]


def correlogram(diagnostics: Diagnostics) -> Chart | None:
    """Return a chart of the autocorrelation by lag, with the 95% range of white noise, or None."""
    values = diagnostics.acf
    if not values:
        return None
    limit = 1.96 / math.sqrt(diagnostics.count)
    ends = [0.5, len(values) + 0.5]
    marks = [
        Mark("band", "chance", ends, [-limit] * 2, [limit] * 2, "95% range of white noise"),
        Mark("bars", "accent", np.arange(1, len(values) + 1), values, read_as="Autocorrelation"),
    ]
    return draw("Autocorrelation by lag", marks, HALF, times=numbered("Lag", len(values)))


def numbered(noun: str, count: int) -> dict[int, str]:
    """Return names such as "Step 3" for the positions from 1 to `count`."""
    return {position: f"{noun} {position}" for position in range(1, count + 1)}
