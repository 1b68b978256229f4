"""This module has the marks that a chart is made of, and the values that a reader can read off them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from caudal.forecasting.base import Floats
from caudal.report.formats import formatter

_MAX_POSITIONS = 800  # about one for each pixel; a longer chart is read at every n-th position


@dataclass(frozen=True)
class Mark:
    """One thing to draw, in the data's own units.

    NaN breaks a line or a band. A band lies between `y` and `upper`, and a bar runs from zero to `y`. Rules
    and a shade have no `y`, and run from the top of the plot to the bottom.
    """

    kind: Literal["line", "band", "bars", "dots", "rules", "shade"]
    style: str  # a CSS class
    x: ArrayLike
    y: Sequence[float | None] | Floats = ()
    upper: Sequence[float] | Floats = ()
    label: str = ""  # for the legend
    scaled: bool = True  # if false, it does not widen the axis, and a value beyond it is drawn at the edge
    read_as: str = ""  # the name under which its values are read off the chart; empty if they are not
    read_from: float = -math.inf  # points before this x only join the mark to another, and are not read


@dataclass(frozen=True)
class Readout:
    """The values at each position of a chart, as text."""

    percents: list[float]  # of the plot's width, from its left edge
    times: list[str]
    columns: dict[str, list[str]]  # by the marks' `read_as`; empty text where a mark has no value

    @property
    def document(self) -> dict[str, object]:
        """Return the readout as the page's script takes it."""
        return {"percents": self.percents, "times": self.times, "columns": list(self.columns.items())}

    @property
    def tooltips(self) -> list[tuple[float, float, str]]:
        """Return a strip for each position: its start and width in percent, and its values on lines."""
        width = round(float(np.diff(self.percents).min(initial=100)), 2)
        strips = []
        for index, (percent, time) in enumerate(zip(self.percents, self.times, strict=True)):
            lines = [f"{name}: {texts[index]}" for name, texts in self.columns.items() if texts[index]]
            strips.append((round(max(percent - width / 2, 0), 2), width, "\n".join([time, *lines])))
        return strips


def read_out(marks: Sequence[Mark], times: Mapping[int, str], first: float, last: float) -> Readout | None:
    """Return the marks' values at the positions that `times` names, or None if there are none.

    The plot runs from x = `first` to x = `last`. Marks that share a `read_as` share a column, and the mark
    that is drawn on top comes first.
    """
    columns: dict[str, dict[int, list[float]]] = {}
    for mark in reversed([mark for mark in marks if mark.read_as]):
        edges = np.array([mark.y, mark.upper] if mark.kind == "band" else [mark.y], dtype=float)
        for x, values in zip(np.asarray(mark.x).tolist(), edges.T.tolist(), strict=True):
            if x in times and x >= mark.read_from and all(map(math.isfinite, values)):
                columns.setdefault(mark.read_as, {})[x] = values
    positions = sorted({x for column in columns.values() for x in column})
    if not positions:
        return None
    positions = positions[:: math.ceil(len(positions) / _MAX_POSITIONS)]
    format_value = formatter(values[0] for column in columns.values() for values in column.values())
    return Readout(
        percents=[round(100 * (x - first) / (last - first), 2) for x in positions],
        times=[times[x] for x in positions],
        columns={
            name: [" to ".join(map(format_value, column.get(x, []))) for x in positions]
            for name, column in columns.items()
        },
    )
