"""A file's cells as arrays, with each cell's text, line, shape and kind. `kinds.py` defines the last two."""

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

_CELL_SEPARATOR = "\x1f"  # No cell contains this, since it is one of the invisible characters.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")
_LOOK_ALIKES = re.compile(r"[\xa0\u2007\u2009\u202f\u2212\uff0b-\uff19]")


def without_invisibles(text: str) -> str:
    """Return the text without control characters, terminal colour codes, zero-width spaces and surrogates.

    Tabs and line ends are kept.
    """
    return _INVISIBLE.sub("", text)


def visible(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows with the invisible characters removed from every cell."""
    return [row if "".join(row).isprintable() else list(map(without_invisibles, row)) for row in rows]


def plain(text: str) -> str:
    """Return the text with composed accents, and with ASCII for typographic spaces, signs and digits."""
    if text.isascii():
        return text
    text = _LOOK_ALIKES.sub(lambda m: unicodedata.normalize("NFKC", m[0]).replace("\u2212", "-"), text)
    return unicodedata.normalize("NFC", text)


@dataclass(frozen=True)
class Cells:
    """Cells as arrays with the same axes: [row, column] for a sheet, and [row] for one column.

    Indexing it selects the same cells from every array.
    """

    text: NDArray[np.object_]
    shape: Ints  # the index of each cell's shape in `shapes`
    kind: Ints  # each cell's Kind
    line: Ints  # the line of the file that each cell is on, from 1
    shapes: Sequence[str]  # the distinct shapes

    def __getitem__(self, index: Any) -> Self:
        return replace(
            self, text=self.text[index], shape=self.shape[index], kind=self.kind[index], line=self.line[index]
        )

    def transposed(self) -> "Cells":
        """Return the same cells with rows and columns exchanged."""
        return Cells(self.text.T, self.shape.T, self.kind.T, self.line.T, self.shapes)


def to_cells(rows: list[list[str]], lines: Sequence[int], context: Context) -> Cells:
    """Return the rows as classified cells [row, column], with short rows padded by blanks.

    The rows must have no invisible characters. `lines` gives each row's line in the file, from 1. Raise
    FileError if there are no cells, or more than the limit.
    """
    width = max(map(len, rows), default=0)
    if width == 0:
        raise FileError("The file is empty; export it again.")
    if len(rows) * width > context.limits.max_cells:
        raise FileError(
            f"The table has {len(rows):,} rows of up to {width:,} columns, and the limit is "
            f"{context.limits.max_cells:,} cells; split the file."
        )
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    # All cells are cleaned as one string, which is much faster than cleaning each.
    joined = plain(_CELL_SEPARATOR.join(chain.from_iterable(padded)))
    for space in "\t\n\r\x0b\x0c":
        joined = joined.replace(space, " ")
    text = np.array(list(map(str.strip, joined.split(_CELL_SEPARATOR))), dtype=object)
    codes, shapes = pd.factorize(
        np.array(shape_of(_CELL_SEPARATOR.join(text)).split(_CELL_SEPARATOR), dtype=object)
    )
    kind = np.array([classify(shape).kind for shape in shapes], dtype=np.int8)[codes]
    if context.options.missing:
        kind[pd.Index(text, dtype=object).isin(context.options.missing)] = Kind.MISSING
    size = (len(rows), width)
    line = np.broadcast_to(np.asarray(lines)[:, None], size)
    return Cells(text.reshape(size), codes.reshape(size), kind.reshape(size), line, list(shapes))


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, with its name and its cells [row]."""

    name: str  # empty where the file gives none
    position: int  # from 1
    cells: Cells

    @property
    def label(self) -> str:
        """The column's name for messages, which gives its position if it has no name."""
        return self.name or f"column {self.position}"

    @cached_property
    def kind(self) -> Kind:
        """The most common kind among the filled cells, or BLANK if there are none."""
        counts = np.bincount(self.cells.kind, minlength=len(Kind))
        counts[[Kind.BLANK, Kind.MISSING]] = 0
        return Kind(int(counts.argmax()))

    @cached_property
    def filled(self) -> Bools:
        """Whether each cell [row] is neither blank nor a marker of a missing value."""
        return self.cells.kind > Kind.MISSING

    @cached_property
    def integers(self) -> Floats | None:
        """The values [row] with NaN for gaps, or None unless all are whole numbers without a sign."""
        shapes = (self.cells.shapes[int(code)] for code in pd.unique(self.cells.shape[self.filled]))
        if self.kind != Kind.NUMBER or not all(
            re.fullmatch(r"9{1,15}(\.9{1,2})?", shape) for shape in shapes
        ):
            return None
        values = np.where(self.filled, self.cells.text, "nan").astype(float)
        return None if (values % 1 > 0).any() else values

    def within(self, low: int, high: int) -> bool:
        """Return whether the column holds only whole numbers from `low` to `high`, inclusive."""
        values = self.integers
        return values is not None and bool(low <= np.nanmin(values) and np.nanmax(values) <= high)

    def by_shape(self) -> Iterator[tuple[str, Ints]]:
        """Yield each shape among the filled cells, with the indices of the rows that have it."""
        rows = np.flatnonzero(self.filled)
        rows = rows[np.argsort(self.cells.shape[rows], kind="stable")]
        codes, starts = np.unique(self.cells.shape[rows], return_index=True)
        for code, group in zip(codes, np.split(rows, starts[1:]), strict=False):
            yield self.cells.shapes[int(code)], group

    def cite(self, row: int | np.integer[Any]) -> str:
        """Return the opening words of an error message, which quote a cell and give its line and column."""
        return f"Line {self.cells.line[row]} has {quoted(self.cells.text[row])} under {quoted(self.label)}"


def last_filled(filled: Bools) -> Ints:
    """Return [row]: the index of the nearest filled row at or above each row, or 0 if there is none.

    Indexing a column by it repeats the value of a merged cell down the rows that it covers.
    """
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
