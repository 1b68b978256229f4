"""This module writes a table as an Excel workbook, for people to read and calculate with.

Excel has no time zones. Times are therefore real dates on the series' own clock, and a further column holds
their offset from UTC, which tells apart the two hours that share a name in autumn. Numbers keep all their
digits, and each cell's format shows about four of them.
"""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from functools import cache
from typing import Any

from caudal.files.export.table import Block, Table
from caudal.forecasting.base import ForecastError

MAX_ROWS = 1_048_576  # of a sheet in Excel, with the header
MAX_COLUMNS = 16_384
_SHOWN_DIGITS = 4  # of a column's largest number
_MAX_DECIMALS = 9
_MAX_WIDTH = 60  # characters
_FILTER_BUTTON_WIDTH = 3
_FIRST_DATE = datetime(1900, 3, 1)  # Excel has no dates before 1900, and counts a 29 February in that year.


@dataclass
class _Column:
    """One block's part of a column of the sheet."""

    cells: Sequence[Any]  # [row]
    number_format: str = "General"
    width: int = 0  # the characters that its widest cell shows


@dataclass
class _Sheet:
    """A table as it is laid out in a sheet: the headings, and for each block its part of every column."""

    headings: list[str] = field(default_factory=list)
    columns: list[list[_Column]] = field(default_factory=list)  # [column][block]

    def add(self, heading: str, parts: list[_Column]) -> None:
        self.headings.append(heading)
        self.columns.append(parts)


def table_workbook(table: Table) -> Iterator[str | bytes]:
    """Return the chunks of an xlsx file with one sheet. A table too large for it raises a `ForecastError`."""
    import xlsxwriter

    _check_size("rows", table.length + 1, MAX_ROWS)
    _check_size("columns", len(table.columns), MAX_COLUMNS)
    sheet = _laid_out(table)
    _check_size("columns", len(sheet.headings), MAX_COLUMNS)
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        _write_sheet(workbook, table, sheet)
    return iter([file.getvalue()])


def _check_size(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise ForecastError(
            f"an Excel sheet holds at most {limit:,} {what}, and this table has {count:,}; "
            "ask for fewer series, times or paths, for another layout, or for CSV"
        )


def _laid_out(table: Table) -> _Sheet:
    """Return the table's columns, with the offset after each column of times, and last the series' unit."""
    blocks = list(table.blocks)
    sheet = _Sheet()
    for name in table.columns:
        if name in table.time_columns:
            times = [[stamp and datetime.fromisoformat(stamp) for stamp in one.cells(name)] for one in blocks]
            sheet.add(name, [_local_times(part) for part in times])
            if any(one and one.tzinfo for part in times for one in part):
                heading = "utc_offset" if name == "timestamp" else f"{name}_utc_offset"
                sheet.add(heading, [_offsets(part) for part in times])
        else:
            unit = table.column_units.get(name)
            sheet.add(f"{name} ({unit})" if unit else name, [_values(block, name) for block in blocks])
    if any(block.unit for block in blocks):
        sheet.add("unit", [_Column([one.unit] * one.length, width=len(one.unit or "")) for one in blocks])
    return sheet


def _local_times(times: list[datetime | None]) -> _Column:
    """Return the times as their own clock shows them. One that is too early for Excel becomes text."""
    clock = [one and one.replace(tzinfo=None) for one in times]
    number_format = "yyyy-mm-dd"
    if any(one and one.time() != time() for one in clock):
        number_format += " hh:mm:ss" if any(one and one.second for one in clock) else " hh:mm"
    width = len(number_format)
    cells = [one.isoformat(" ")[:width] if one and one < _FIRST_DATE else one for one in clock]
    return _Column(cells, number_format, width)


def _offsets(times: list[datetime | None]) -> _Column:
    """Return how many hours each time's clock is ahead of UTC."""
    offsets = [one.utcoffset() if one else None for one in times]
    return _Column([None if offset is None else offset.total_seconds() / 3600 for offset in offsets])


def _values(block: Block, name: str) -> _Column:
    """Return a column of text or numbers, with a format in which its decimal points line up."""
    cells = block.cells(name)
    numbers = [abs(cell) for cell in cells if isinstance(cell, float)]
    if not numbers:
        return _Column(cells, width=max((len(str(cell)) for cell in set(cells) - {None}), default=0))
    magnitude = block.magnitudes.get(name) or max(numbers) or 1
    decimals = max(0, _SHOWN_DIGITS - 1 - math.floor(math.log10(magnitude)))
    if decimals > _MAX_DECIMALS:
        return _Column(cells, "0.000E+00", len("-0.000E+00"))
    number_format = "#,##0." + "0" * decimals if decimals else "#,##0"
    return _Column(cells, number_format, len(f"-{max(numbers):,.{decimals}f}"))


def _write_sheet(workbook: Any, table: Table, sheet: _Sheet) -> None:
    """Add the sheet to an XlsxWriter workbook, with a header that stays in view and can filter the rows."""
    worksheet = workbook.add_worksheet(table.title)
    over_text = workbook.add_format({"bold": True, "bottom": 1})
    # The indent keeps a heading clear of its filter button.
    over_numbers = workbook.add_format({"bold": True, "bottom": 1, "align": "right", "indent": 2})
    for position, (heading, parts) in enumerate(zip(sheet.headings, sheet.columns, strict=True)):
        width = max([len(heading) + _FILTER_BUTTON_WIDTH, *(part.width for part in parts)])
        worksheet.set_column(position, position, min(width + 1, _MAX_WIDTH))
        is_text = any(isinstance(cell, str) for part in parts for cell in part.cells[:1])
        worksheet.write_string(0, position, heading, over_text if is_text else over_numbers)
    worksheet.freeze_panes(1, 0)
    worksheet.autofilter(0, 0, table.length, len(sheet.headings) - 1)

    # Each type has its own method, since XlsxWriter's general `write` takes text for a formula or a link.
    writers = {
        str: worksheet.write_string,
        bool: worksheet.write_boolean,
        int: worksheet.write_number,
        float: worksheet.write_number,
        datetime: worksheet.write_datetime,
    }
    style_of = cache(lambda number_format: workbook.add_format({"num_format": number_format}))
    row = 0
    for block in zip(*sheet.columns, strict=True):
        styles = [style_of(part.number_format) for part in block]
        for cells in zip(*(part.cells for part in block), strict=True):
            row += 1
            for position, cell in enumerate(cells):
                if cell is not None:
                    writers[type(cell)](row, position, cell, styles[position])
