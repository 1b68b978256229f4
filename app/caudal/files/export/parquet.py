"""This module writes forecasts and scenarios as Parquet, with the same columns as their CSV.

pyarrow is slow to import, so each function imports it when it is called.
"""

from __future__ import annotations

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from caudal.files.export.tables import Layout, column_names, forecast_blocks, path_names
from caudal.forecasting.base import ForecastError

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios
    from caudal.forecasting.schemas.results import ForecastResult

MAX_COLUMNS = 16_384  # each costs kilobytes of memory and of the file's footer
_ROW_GROUP_SIZE = 500_000


def forecast_parquet(
    result: ForecastResult, layout: Layout = "long", series: Sequence[str] = ()
) -> Iterator[bytes]:
    """Return the chunks of a Parquet file of the forecasts named in `series`, or of all of them.

    The layouts are those of `forecast_csv`.
    """
    import pyarrow as pa

    blocks = forecast_blocks(result, layout, series)
    names = column_names(blocks, layout)
    _check_width(len(names))
    lengths = [len(block) for block in blocks]
    zones = {forecast.timezone for forecast in result.series if forecast.error is None}
    columns = (
        {"series": np.repeat([str(block.name) for block in blocks], lengths)} if layout == "long" else {}
    )
    columns |= _time_columns([block.timestamps for block in blocks], lengths, zones)
    for name in names:
        parts = [block.columns.get(name) or pa.nulls(len(block), pa.float64()) for block in blocks]
        columns[name] = pa.chunked_array(parts, pa.float64())
    return _file_chunks([pa.table(columns)])


def scenarios_parquet(scenarios: Scenarios, layout: Layout = "long") -> Iterator[bytes]:
    """Return the chunks of a Parquet file of the sample paths, in a layout of `scenarios_csv`.

    A wide file keeps the probabilities in its metadata, which pandas reads as `attrs["probabilities"]`.
    """
    import pyarrow as pa

    sites = scenarios.series
    count, horizon = sites[0].paths.shape
    zones = {site.time_grid.timezone if site.time_grid else None for site in sites}
    times = _time_columns([site.timestamps for site in sites], [horizon] * len(sites), zones)
    steps = pa.table({"series": np.repeat([site.name for site in sites], horizon), **times})
    if layout == "wide":
        _check_width(count)
        paths = np.concatenate([site.paths for site in sites], axis=1)
        attrs = json.dumps({"probabilities": scenarios.probabilities.tolist()})
        columns = [*steps.columns, *paths]
        names = [*steps.column_names, *path_names(count)]
        return _file_chunks([pa.table(columns, names=names, metadata={"PANDAS_ATTRS": attrs})])

    def row_groups() -> Iterator[Any]:
        paths_per_group = max(1, _ROW_GROUP_SIZE // horizon)
        for index, site in enumerate(sites):
            for first in range(0, count, paths_per_group):
                path, step = np.divmod(
                    np.arange(first * horizon, min(first + paths_per_group, count) * horizon), horizon
                )
                yield (
                    steps.take(index * horizon + step)
                    .add_column(1, "path", [path])
                    .add_column(2, "probability", [scenarios.probabilities[path]])
                    .append_column("value", [site.paths[path, step]])
                )

    return _file_chunks(row_groups())


def _time_columns(
    timestamps: list[list[str] | None], lengths: list[int], zones: set[str | None]
) -> dict[str, Any]:
    """Return the `step` and `timestamp` columns of blocks with these timestamps and numbers of rows.

    Times with an offset are in the zone that the series share, or else in UTC. One column cannot hold times
    with an offset and times without, so a mixture stays text.
    """
    import pyarrow as pa

    texts: list[str | None] = []
    for stamps, length in zip(timestamps, lengths, strict=True):
        texts += stamps or [None] * length
    has_offset = {pd.Timestamp(stamps[0]).tzinfo is not None for stamps in timestamps if stamps}
    column = pa.array(texts, pa.string())
    if len(has_offset) < 2:
        zone = (next(iter(zones)) if len(zones) == 1 else None) or "UTC"
        column = column.cast(pa.timestamp("us", zone if True in has_offset else None))
    return {"step": [step for length in lengths for step in range(1, length + 1)], "timestamp": column}


def _check_width(columns: int) -> None:
    """Raise a `ForecastError` if a file would have too many columns of values."""
    if columns > MAX_COLUMNS:
        raise ForecastError(
            f"a wide Parquet file holds at most {MAX_COLUMNS:,} columns of values, not {columns:,}; "
            "ask for fewer, or for the long layout"
        )


def _file_chunks(tables: Iterable[Any]) -> Iterator[bytes]:
    """Yield the bytes of one Parquet file: a chunk for each table, and then the footer."""
    from pyarrow import parquet

    sink = io.BytesIO()
    writer = None
    for table in tables:
        writer = writer or parquet.ParquetWriter(sink, table.schema)
        writer.write_table(table)
        yield sink.getvalue()
        sink.seek(0)
        sink.truncate()
    assert writer
    writer.close()
    yield sink.getvalue()
