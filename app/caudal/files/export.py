"""Forecasts and scenarios as long CSV, in chunks."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import orjson

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios
    from caudal.forecasting.schemas.results import ForecastResult, PowerForecast, SeriesResult

_CHUNK_VALUES = 20_000


def _text_cell(text: str) -> str:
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


def _columns(forecast: "SeriesResult | PowerForecast", prefix: str = "") -> dict[str, list[float]]:
    quantiles = {f"{prefix}q{level}": values for level, values in forecast.quantiles.items()}
    return {f"{prefix}point": forecast.point, f"{prefix}mean": forecast.mean, **quantiles}


def forecast_csv(result: "ForecastResult") -> Iterator[str]:
    """A row for each series and step. A series that failed has none."""
    tables = [
        (one, _columns(one) | (_columns(one.power, "power_") if one.power else {}))
        for one in result.series
        if one.error is None
    ]
    names = list(dict.fromkeys(["point", "mean", *(name for _, table in tables for name in table)]))
    yield ",".join(["series", "step", "timestamp", *names]) + "\n"
    for one, table in tables:
        name, horizon = _text_cell(one.name), len(one.point)
        blank: Sequence[object] = [""] * horizon
        rows = zip(*(table.get(column) or blank for column in names), strict=True)
        yield "".join(
            f"{name},{step}{','.join(map(str, row))}\n"
            for step, row in zip(_steps(one.timestamps, horizon), rows, strict=True)
        )


def scenarios_csv(scenarios: "Scenarios") -> Iterator[str]:
    """A row for each series, path and step. Paths count from 0, as their positions in the JSON reply do."""
    yield "series,path,probability,step,timestamp,value\n"
    probabilities = np.asarray(scenarios.probabilities).tolist()
    for one in scenarios.series:
        name = _text_cell(one.name)
        count, horizon = one.paths.shape
        steps = _steps(one.timestamps, horizon)
        batch = max(1, _CHUNK_VALUES // horizon)
        for first in range(0, count, batch):
            # orjson writes the shortest decimal that gives back each 32-bit float, and does it quickly.
            paths = np.ascontiguousarray(one.paths[first : first + batch])
            written = orjson.dumps(paths, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")
            chunk = []
            for path, values in enumerate(written, start=first):
                head = f"{name},{path},{probabilities[path]},"
                chunk.append(head + f"\n{head}".join(map(str.__add__, steps, values.split(","))) + "\n")
            yield "".join(chunk)
