"""A file's cells as arrays, each cell with its shape and kind."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from caudal.files.cells.kinds import Kind, classify, shape_of
from caudal.files.options import Context, FileError, quoted
from caudal.forecasting.base import Bools, Floats, Ints

_BETWEEN = "\x1f"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")
_LOOK_ALIKES = re.compile(r"[\xa0\u2007\u2009\u202f\u2212\uff0b-\uff19]")


def without_invisibles(text: str) -> str:
    return _INVISIBLE.sub("", text)


def visible(rows: list[list[str]]) -> list[list[str]]:
    return [row if "".join(row).isprintable() else list(map(without_invisibles, row)) for row in rows]


def plain(text: str) -> str:
    """Composed accents, and ASCII in place of typographic spaces, signs and digits."""
    if text.isascii():
        return text
    text = _LOOK_ALIKES.sub(lambda m: unicodedata.normalize("NFKC", m[0]).replace("\u2212", "-"), text)
    return unicodedata.normalize("NFC", text)


@dataclass(frozen=True)
class Cells:
    """Arrays that share their axes: [row, column] for a sheet, [row] for one column."""

    text: NDArray[np.object_]
    shape: Ints  # positions in `shapes`
    kind: Ints
    line: Ints  # of the file, from 1
    shapes: Sequence[str]

    def __getitem__(self, index: Any) -> Self:
        return replace(
            self, text=self.text[index], shape=self.shape[index], kind=self.kind[index], line=self.line[index]
        )

    def transposed(self) -> "Cells":
        return Cells(self.text.T, self.shape.T, self.kind.T, self.line.T, self.shapes)


def to_cells(rows: list[list[str]], lines: Sequence[int], context: Context) -> Cells:
    """Rows of any length, free of invisible characters, as one rectangle."""
    width = max(map(len, rows), default=0)
    if width == 0:
        raise FileError("The file is empty; export it again.")
    if len(rows) * width > context.limits.max_cells:
        raise FileError(
            f"The table has {len(rows):,} rows of up to {width:,} columns, and the limit is "
            f"{context.limits.max_cells:,} cells; split the file."
        )
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    joined = plain(_BETWEEN.join(chain.from_iterable(padded)))
    for space in "\t\n\r\x0b\x0c":
        joined = joined.replace(space, " ")
    text = np.array(list(map(str.strip, joined.split(_BETWEEN))), dtype=object)
    codes, shapes = pd.factorize(np.array(shape_of(_BETWEEN.join(text)).split(_BETWEEN), dtype=object))
    kind = np.array([classify(shape).kind for shape in shapes], dtype=np.int8)[codes]
    if context.options.missing:
        kind[pd.Index(text, dtype=object).isin(context.options.missing)] = Kind.MISSING
    size = (len(rows), width)
    line = np.broadcast_to(np.asarray(lines)[:, None], size)
    return Cells(text.reshape(size), codes.reshape(size), kind.reshape(size), line, list(shapes))


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # empty where the file gives none
    position: int  # from 1
    cells: Cells

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"

    @cached_property
    def kind(self) -> Kind:
        """What most of the filled cells hold."""
        counts = np.bincount(self.cells.kind, minlength=len(Kind))
        counts[[Kind.BLANK, Kind.MISSING]] = 0
        return Kind(int(counts.argmax()))

    @cached_property
    def filled(self) -> Bools:
        return self.cells.kind > Kind.MISSING

    @cached_property
    def integers(self) -> Floats | None:
        """The values, NaN where blank, if the column holds nothing but plain whole numbers."""
        shapes = (self.cells.shapes[int(code)] for code in pd.unique(self.cells.shape[self.filled]))
        if self.kind != Kind.NUMBER or not all(
            re.fullmatch(r"9{1,15}(\.9{1,2})?", shape) for shape in shapes
        ):
            return None
        values = np.where(self.filled, self.cells.text, "nan").astype(float)
        return None if (values % 1 > 0).any() else values

    def within(self, low: int, high: int) -> bool:
        """Whether the column holds only whole numbers from `low` to `high`."""
        values = self.integers
        return values is not None and bool(low <= np.nanmin(values) and np.nanmax(values) <= high)

    def by_shape(self) -> Iterator[tuple[str, Ints]]:
        """Each shape among the filled cells, with its rows."""
        rows = np.flatnonzero(self.filled)
        rows = rows[np.argsort(self.cells.shape[rows], kind="stable")]
        codes, starts = np.unique(self.cells.shape[rows], return_index=True)
        for code, group in zip(codes, np.split(rows, starts[1:]), strict=False):
            yield self.cells.shapes[int(code)], group

    def cite(self, row: int | np.integer[Any]) -> str:
        """A cell and its place, to open an error message."""
        return f"Line {self.cells.line[row]} has {quoted(self.cells.text[row])} under {quoted(self.label)}"


def last_filled(filled: Bools) -> Ints:
    """For each row, the nearest filled row at or above it: how merged cells are read."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
