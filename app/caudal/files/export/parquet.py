"""This module writes tables and sample paths as Parquet, with the same columns as their CSV.

pyarrow is slow to import, so each function imports it when it is called.
"""

from __future__ import annotations

import io
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from caudal.files.export.forecasts import Layout
from caudal.files.export.scenarios import path_names
from caudal.files.export.table import Block, Table, shared_zone
from caudal.forecasting.base import ForecastError

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios

MAX_COLUMNS = 16_384  # each costs kilobytes of memory and of the file's footer
_ROW_GROUP_SIZE = 500_000


def table_parquet(table: Table) -> Iterator[str | bytes]:
    """Return the chunks of a Parquet file of the table, which is in memory one row group at a time."""
    _check_width(len(set(table.columns) - {"series", "step", "timestamp"}))
    return _file_chunks(_row_groups(table))


def _row_groups(table: Table) -> Iterator[Any]:
    """Yield the table as Arrow tables of one schema.

    A column's type is known only once every row has been seen, so the groups wait in temporary files.
    """
    import pyarrow as pa
    from pyarrow import feather

    times = [name for name in table.columns if name in table.time_columns]
    has_offset: dict[str, set[bool]] = {name: set() for name in times}
    schemas = []
    with tempfile.TemporaryDirectory(prefix="caudal-") as folder:
        for number, blocks in enumerate(_grouped(table.blocks)):
            columns = {}
            for name in table.columns:
                if name in times:
                    parts = [block.cells(name) for block in blocks]
                    has_offset[name] |= _has_offset(parts)
                    columns[name] = pa.array([stamp for part in parts for stamp in part], pa.string())
                else:
                    columns[name] = _column(blocks, name)
            schemas.append((group := pa.table(columns)).schema)
            feather.write_feather(group, Path(folder, str(number)))
        types = {
            field.name: pa.float64() if pa.types.is_null(field.type) else field.type
            for field in pa.unify_schemas(schemas, promote_options="permissive")
        }
        types |= {name: _time_type(has_offset[name], table.timezone) for name in times}
        for number in range(len(schemas)):
            yield feather.read_table(Path(folder, str(number))).cast(pa.schema(types))


def _grouped(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Yield the blocks in runs of about a row group's size. There is at least one run, though it be empty."""
    group: list[Block] = []
    rows = 0
    for block in blocks:
        if rows >= _ROW_GROUP_SIZE:
            yield group
            group = []
            rows = 0
        group.append(block)
        rows += block.length
    yield group


def _column(blocks: Sequence[Block], name: str) -> Any:
    """Return one Arrow column of these blocks, with null for a blank."""
    import pyarrow as pa

    parts = [block.columns.get(name) for block in blocks]
    doubles = [part for part in parts if isinstance(part, np.ndarray) and part.dtype == np.float64]
    if doubles and len(doubles) == len(parts):
        return pa.array(np.concatenate(doubles), from_pandas=True)
    return pa.array([cell for block in blocks for cell in block.cells(name)])


def scenarios_parquet(scenarios: Scenarios, layout: Layout = "long") -> Iterator[bytes]:
    """Return the chunks of a Parquet file of the sample paths, in a layout of `scenarios_csv`.

    A wide file keeps the probabilities in its metadata, which pandas reads as `attrs["probabilities"]`.
    """
    import pyarrow as pa

    sites = scenarios.series
    count = len(scenarios.probabilities)
    horizons = [site.paths.shape[1] for site in sites]  # Deliveries differ in length from clock to clock.
    zone = shared_zone(site.time_grid.timezone if site.time_grid else None for site in sites)
    steps = pa.table(
        {
            "series": np.repeat([site.name for site in sites], horizons),
            "step": np.concatenate([np.arange(1, horizon + 1) for horizon in horizons]),
            "timestamp": _time_column(
                [site.timestamps or [None] * site.paths.shape[1] for site in sites], zone
            ),
        }
    )
    if layout == "wide":
        _check_width(count)
        paths = np.concatenate([site.paths for site in sites], axis=1)
        attrs = json.dumps({"probabilities": scenarios.probabilities.tolist()})
        columns = [*steps.columns, *paths]
        names = [*steps.column_names, *path_names(count)]
        return _file_chunks([pa.table(columns, names=names, metadata={"PANDAS_ATTRS": attrs})])

    def row_groups() -> Iterator[Any]:
        for site, horizon, stop in zip(sites, horizons, np.cumsum(horizons), strict=True):
            paths_per_group = max(1, _ROW_GROUP_SIZE // horizon)
            for first in range(0, count, paths_per_group):
                path, step = np.divmod(
                    np.arange(first * horizon, min(first + paths_per_group, count) * horizon), horizon
                )
                yield (
                    steps.take(stop - horizon + step)
                    .add_column(1, "path", [path])
                    .add_column(2, "probability", [scenarios.probabilities[path]])
                    .append_column("value", [site.paths[path, step]])
                )

    return _file_chunks(row_groups())


def _time_column(parts: Sequence[Sequence[str | None]], zone: str | None) -> Any:
    """Return one Arrow column of the ISO 8601 times of several series."""
    import pyarrow as pa

    column = pa.array([stamp for part in parts for stamp in part], pa.string())
    return column.cast(_time_type(_has_offset(parts), zone))


def _has_offset(parts: Sequence[Sequence[str | None]]) -> set[bool]:
    """Return the answers, over these runs of times, to whether they have a UTC offset."""
    return {pd.Timestamp(part[0]).tzinfo is not None for part in parts if part and part[0]}


def _time_type(has_offset: set[bool], zone: str | None) -> Any:
    """Return the Arrow type for such times. Those with an offset are in `zone`, or else in UTC.

    One column cannot hold times with an offset and times without, so a mixture stays text.
    """
    import pyarrow as pa

    if len(has_offset) > 1:
        return pa.string()
    return pa.timestamp("us", (zone or "UTC") if True in has_offset else None)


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
