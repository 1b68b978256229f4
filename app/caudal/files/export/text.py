"""This module writes tables as CSV, in chunks so that a large file can be streamed.

Sample paths run to tens of millions of values, so they have faster writers that read the arrays directly.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson

from caudal.files.export.forecasts import Layout
from caudal.files.export.scenarios import path_names
from caudal.files.export.table import Table
from caudal.forecasting.base import Floats

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios

_CHUNK_VALUES = 20_000


def text_cell(text: str) -> str:
    """Return the text as a CSV cell that a spreadsheet shows as it is, and never runs as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")):
        text = "'" + text
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    for sign in "=+-@":
        text = text.replace(f";{sign}", f";'{sign}")
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def _step_cells(timestamps: list[str] | None, horizon: int) -> list[str]:
    """Return the `step` and `timestamp` cells of each step, as text that ends with a comma."""
    return [f"{step},{stamp}," for step, stamp in enumerate(timestamps or [""] * horizon, start=1)]


def table_csv(table: Table) -> Iterator[str | bytes]:
    """Yield the table's header, and then a chunk of rows for each block."""
    yield ",".join(map(text_cell, table.columns)) + "\n"
    for block in table.blocks:
        columns = [_column_text(block.cells(name), name in table.time_columns) for name in table.columns]
        yield "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _column_text(cells: list[Any], is_time: bool) -> list[str]:
    """Return the text of each cell of a column."""
    escaped = {} if is_time else {text: text_cell(text) for text in set(cells) if isinstance(text, str)}
    return ["" if cell is None else escaped.get(cell) or str(cell) for cell in cells]


def scenarios_csv(scenarios: "Scenarios", layout: Layout = "long") -> Iterator[str]:
    """Return the chunks of a CSV of the sample paths.

    The long layout has a row for each series, path and step, and the wide layout a column for each path.
    Paths are numbered from 0, as in the JSON reply.
    """
    return _long_paths(scenarios) if layout == "long" else _wide_paths(scenarios)


def _long_paths(scenarios: "Scenarios") -> Iterator[str]:
    """Yield the header, and then a row for each series, path and step."""
    yield "series,path,probability,step,timestamp,value\n"
    probabilities = np.asarray(scenarios.probabilities).tolist()
    for site in scenarios.series:
        name = text_cell(site.name)
        steps = _step_cells(site.timestamps, site.paths.shape[1])
        for batch in _rows_as_text(site.paths):
            chunk = []
            for path, values in batch:
                row_start = f"{name},{path},{probabilities[path]},"
                chunk.append(
                    row_start + f"\n{row_start}".join(map(str.__add__, steps, values.split(","))) + "\n"
                )
            yield "".join(chunk)


def _wide_paths(scenarios: "Scenarios") -> Iterator[str]:
    """Yield the header, a row for each series and step, and for reduced paths a row of probabilities."""
    yield ",".join(["series", "step", "timestamp", *path_names(len(scenarios.probabilities))]) + "\n"
    for site in scenarios.series:
        name = text_cell(site.name)
        steps = _step_cells(site.timestamps, site.paths.shape[1])
        for batch in _rows_as_text(site.paths.T):
            yield "".join(f"{name},{steps[step]}{values}\n" for step, values in batch)
    if scenarios.reduction:
        yield f"probability,,,{','.join(map(str, scenarios.probabilities.tolist()))}\n"


def _rows_as_text(table: Floats) -> Iterator[Iterator[tuple[int, str]]]:
    """Yield batches of the table's rows, each row as its index and its values joined by commas."""
    batch = max(1, _CHUNK_VALUES // table.shape[1])
    for first in range(0, len(table), batch):
        # orjson writes the shortest decimal that gives back each 32-bit float, and does it quickly.
        rows = np.ascontiguousarray(table[first : first + batch])
        written = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")
        yield enumerate(written, start=first)
