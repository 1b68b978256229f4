"""This module writes a table in the format that a caller asks for, and names its file."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Literal

import orjson

from caudal.files.export.parquet import table_parquet
from caudal.files.export.table import Table
from caudal.files.export.text import table_csv
from caudal.files.export.workbook import table_workbook

Format = Literal["csv", "parquet", "json", "xlsx"]
# On two routes `json` is a nested document that programs rely on, so flat JSON rows are `rows` there.
FormatOrRows = Literal["json", "csv", "parquet", "xlsx", "rows"]

_MAX_SUBJECT_CHARACTERS = 50  # with four bytes for each, a name stays within a file system's 255


def write(table: Table, format: FormatOrRows) -> Iterator[str | bytes]:
    """Return the chunks of the table's file. A `ForecastError` is raised if the format cannot hold it."""
    writers = {"csv": table_csv, "parquet": table_parquet, "xlsx": table_workbook}
    return writers.get(format, _json_rows)(table)


def file_name(table: Table, format: FormatOrRows) -> str:
    """Return a name such as `north-forecast-2024-10-27.xlsx`. A table without dates takes today's."""
    subject = re.sub(r"\W+", "-", table.subject or "")[:_MAX_SUBJECT_CHARACTERS].strip("-")
    return (
        "-".join(filter(None, [subject, table.title, table.day or date.today().isoformat()])) + f".{format}"
    )


def _json_rows(table: Table) -> Iterator[str | bytes]:
    """Yield a JSON array with a flat object for each row. Every object has every column, null if blank."""
    yield b"["
    separator = b""
    for block in table.blocks:
        rows = zip(*map(block.cells, table.columns), strict=True)
        if objects := [dict(zip(table.columns, row, strict=True)) for row in rows]:
            yield separator + orjson.dumps(objects)[1:-1]
            separator = b","
    yield b"]"
