"""This module writes forecasts and scenarios as CSV, in chunks so that a large file can be streamed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import orjson

from caudal.files.export.tables import Layout, column_names, forecast_blocks, path_names
from caudal.forecasting.base import Floats

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios
    from caudal.forecasting.schemas.results import ForecastResult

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


def forecast_csv(
    result: "ForecastResult", layout: Layout = "long", series: Sequence[str] = ()
) -> Iterator[str]:
    """Yield the chunks of a CSV of the forecasts named in `series`, or of all of them.

    The long layout has a row for each series and step. The wide layout has a row for each step, and columns
    such as `load:point`.
    """
    blocks = forecast_blocks(result, layout, series)
    names = column_names(blocks, layout)
    keys = ["series", "step", "timestamp"] if layout == "long" else ["step", "timestamp"]
    yield ",".join([*keys, *map(text_cell, names)]) + "\n"
    for block in blocks:
        row_start = "" if block.name is None else text_cell(block.name) + ","
        blank: Sequence[object] = [""] * len(block)
        rows = zip(*(block.columns.get(column) or blank for column in names), strict=True)
        yield "".join(
            f"{row_start}{step}{','.join(map(str, row))}\n"
            for step, row in zip(_step_cells(block.timestamps, len(block)), rows, strict=True)
        )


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
