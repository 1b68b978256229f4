"""Columns of numbers, under either decimal mark."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from caudal.files.cells.kinds import WITH_COMMA, WITH_POINT, Kind, classify
from caudal.files.cells.sheet import Column
from caudal.files.options import Context, FileError
from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.schemas.series import LARGEST_VALUE

_SENTINELS = [-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999]
_EITHER = re.compile(r"[^9.,]*9{1,3}([.,])999[^9.,eE]*")  # 1.234 or 1,234
_DECIMAL_MARK = {".": "point", ",": "comma"}
_TRUTH = {"true": 1, "false": 0, "yes": 1, "no": 0}
_OTHER = {"point": "comma", "comma": "point"}


def is_yes_or_no(column: Column) -> bool:
    return column.kind == Kind.TEXT and all(shape.lower() in _TRUTH for shape, _ in column.by_shape())


def _shown_marks(column: Column) -> dict[str, int]:
    """The decimal marks that some cell proves, each with such a row."""
    shown = {}
    for shape, rows in column.by_shape():
        if classify(shape).kind != Kind.NUMBER:
            continue
        if either := _EITHER.fullmatch(shape):
            digit = shape.index("9")
            if (row := next((row for row in rows if column.cells.text[row][digit] == "0"), None)) is not None:
                shown[_DECIMAL_MARK[either[1]]] = row
        elif bool(WITH_POINT.fullmatch(shape)) != bool(WITH_COMMA.fullmatch(shape)):
            shown["point" if WITH_POINT.fullmatch(shape) else "comma"] = rows[0]
    return shown


class NumberReader:
    """Reads the columns of one table, which lend each other evidence of the decimal mark."""

    def __init__(self, columns: Sequence[Column], separator: str, context: Context) -> None:
        self.columns, self.separator, self.context = columns, separator, context

    @cached_property
    def _table_marks(self) -> set[str]:
        return {
            mark for column in self.columns if column.kind == Kind.NUMBER for mark in _shown_marks(column)
        }

    def read(self, measure: Sequence[Column]) -> Floats:
        """Columns of one quantity, as [row, column], with NaN for a gap."""
        memory = self.context.memory
        if asked := self.context.options.decimal:
            memory.learn("decimal", asked, asked=True)
        elif memory.feed and len(self._table_marks) == 1:
            memory.learn("decimal", next(iter(self._table_marks)))
        return self._without_sentinels(np.column_stack([self._read(column, measure) for column in measure]))

    def _read(self, column: Column, measure: Sequence[Column]) -> Floats:
        values = np.full(len(column.filled), np.nan)
        if is_yes_or_no(column):
            for shape, rows in column.by_shape():
                values[rows] = _TRUTH[shape.lower()]
            return values
        open_mark = None
        for shape, rows in column.by_shape():
            if classify(shape).kind != Kind.NUMBER:
                self._accept_as_gaps(column, shape, rows)
                continue
            if _EITHER.fullmatch(shape):
                mark = open_mark = open_mark or self._settle(column, measure, rows[0])
            else:
                mark = self._evident_mark(column, shape, rows[0])
            values[rows] = _convert(column.cells.text[rows].tolist(), shape, mark)
            if mark == "comma" and ("," in shape or "." in shape):
                self.context.note("Numbers were read with a decimal comma, and points as thousands marks.")
        if (huge := np.abs(values) > LARGEST_VALUE).any():
            raise FileError(f"{column.cite(huge.argmax())}, which is too large; list it in `missing`.")
        return values

    def _evident_mark(self, column: Column, shape: str, row: int) -> str:
        if "e" in shape.lower():
            return "comma" if "," in shape else "point"
        fits = [
            mark for mark, form in (("point", WITH_POINT), ("comma", WITH_COMMA)) if form.fullmatch(shape)
        ]
        asked = self.context.options.decimal
        if asked and asked not in fits:
            raise FileError(f"{column.cite(row)}, which has no decimal {asked}; change `decimal`.")
        return fits[0]

    def _settle(self, column: Column, measure: Sequence[Column], row: int) -> str:
        """The decimal mark for cells such as 1.234."""
        if self.context.options.decimal:
            return self.context.options.decimal
        marks = set(_shown_marks(column)) or self._table_marks
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and (recalled := self.context.memory.recall("decimal")):
            return str(recalled)
        written = "point" if "." in column.cells.text[row] else "comma"
        if self.separator == "comma" and written == "point" and "comma" not in marks:
            return "point"
        mark = None if marks else self._likely_mark(measure, written)
        if mark is None:
            raise FileError(
                f"{column.cite(row)}, where the {written} may mark decimals or thousands; set `decimal` to "
                "point or comma."
            )
        self.context.memory.learn("decimal", mark)
        role = "decimals" if mark == written else "thousands"
        self.context.note(
            f"The {written} in numbers with three digits after it was taken to mark {role}; `decimal` "
            "overrides that."
        )
        return mark

    def _likely_mark(self, measure: Sequence[Column], written: str) -> str | None:
        shapes = {shape for column in measure for shape, _ in column.by_shape()}  # -9999 proves nothing
        if any(re.fullmatch("9{4,}", shape) for shape in shapes):  # thousands go unmarked here
            return written
        if "999" in shapes:  # 987 beside 1.234
            return _OTHER[written]
        # Files with semicolons come from both conventions, and those with commas rarely have decimal commas.
        usual = self.separator == "comma" or (written == "point" and self.separator != "semicolon")
        return "point" if usual else None

    def _accept_as_gaps(self, column: Column, shape: str, rows: Ints) -> None:
        if "9" in shape:
            raise FileError(
                f"{column.cite(rows[0])}, which is not a number; correct it, or list it in `missing`."
            )
        self.context.note("Words among the numbers were read as gaps", shape)

    def _without_sentinels(self, values: Floats) -> Floats:
        marked = np.isin(values, _SENTINELS)
        lowest = np.nanmin(values[~marked], initial=0)
        for sentinel in np.unique(values[marked]):
            if sentinel < 2 * lowest or sentinel <= -9999 < lowest:  # else it is one more negative value
                self.context.note("Codes for a missing value were read as gaps", f"{sentinel:g}")
                values[values == sentinel] = np.nan
        for text in self.context.options.missing:
            if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
                values[values == float(text)] = np.nan
        return values


def _convert(cells: list[str], shape: str, mark: str) -> Floats:
    """Cells of one shape, so the digits stand at the same place in each."""
    digits = re.search(r"[.,]?9.*9|[.,]?9", shape)
    assert digits is not None
    if digits[0] != shape:
        cells = [cell[digits.start() : digits.end()] for cell in cells]
    text = "\n".join(cells)
    for thousands in (" ", "'", "." if mark == "comma" else ","):
        text = text.replace(thousands, "")
    values = np.array(text.replace(",", ".").split("\n"), dtype=float)
    return -values if {"-", "("} & set(shape[: digits.start()] + shape[digits.end() :]) else values
