"""Forecasts and scenarios as CSV, in chunks."""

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
    """Text that a spreadsheet shows as it is, and never runs as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")):
        text = "'" + text
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    for sign in "=+-@":
        text = text.replace(f";{sign}", f";'{sign}")
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def _steps(timestamps: list[str] | None, horizon: int) -> list[str]:
    return [f"{step},{stamp}," for step, stamp in enumerate(timestamps or [""] * horizon, start=1)]


def forecast_csv(
    result: "ForecastResult", layout: Layout = "long", series: Sequence[str] = ()
) -> Iterator[str]:
    """Long: a row for each series and step. Wide: a row for each step, and columns such as `load:point`."""
    blocks = forecast_blocks(result, layout, series)
    names = column_names(blocks, layout)
    yield ",".join([*["series"] * (layout == "long"), "step", "timestamp", *map(text_cell, names)]) + "\n"
    for block in blocks:
        head = "" if block.name is None else text_cell(block.name) + ","
        blank: Sequence[object] = [""] * len(block)
        rows = zip(*(block.columns.get(column) or blank for column in names), strict=True)
        yield "".join(
            f"{head}{step}{','.join(map(str, row))}\n"
            for step, row in zip(_steps(block.timestamps, len(block)), rows, strict=True)
        )


def scenarios_csv(scenarios: "Scenarios", layout: Layout = "long") -> Iterator[str]:
    """Paths count from 0, as their positions in the JSON reply do."""
    return _long_paths(scenarios) if layout == "long" else _wide_paths(scenarios)


def _long_paths(scenarios: "Scenarios") -> Iterator[str]:
    """A row for each series, path and step."""
    yield "series,path,probability,step,timestamp,value\n"
    probabilities = np.asarray(scenarios.probabilities).tolist()
    for one in scenarios.series:
        name, steps = text_cell(one.name), _steps(one.timestamps, one.paths.shape[1])
        for batch in _written(one.paths):
            chunk = []
            for path, values in batch:
                head = f"{name},{path},{probabilities[path]},"
                chunk.append(head + f"\n{head}".join(map(str.__add__, steps, values.split(","))) + "\n")
            yield "".join(chunk)


def _wide_paths(scenarios: "Scenarios") -> Iterator[str]:
    """A row for each series and step, and a column for each path. Reduced paths end with their weights."""
    yield ",".join(["series", "step", "timestamp", *path_names(len(scenarios.probabilities))]) + "\n"
    for one in scenarios.series:
        name, steps = text_cell(one.name), _steps(one.timestamps, one.paths.shape[1])
        for batch in _written(one.paths.T):
            yield "".join(f"{name},{steps[step]}{values}\n" for step, values in batch)
    if scenarios.reduction:
        yield f"probability,,,{','.join(map(str, scenarios.probabilities.tolist()))}\n"


def _written(table: Floats) -> Iterator[Iterator[tuple[int, str]]]:
    """In batches: each row's position, and its values between commas."""
    batch = max(1, _CHUNK_VALUES // table.shape[1])
    for first in range(0, len(table), batch):
        # orjson writes the shortest decimal that gives back each 32-bit float, and does it quickly.
        rows = np.ascontiguousarray(table[first : first + batch])
        written = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")
        yield enumerate(written, start=first)
