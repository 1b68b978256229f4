"""The cells of a Parquet file, as the text that a CSV would hold."""

from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from caudal.files.cells.sheet import Cells, to_cells, visible
from caudal.files.options import Context, FileError
from caudal.forecasting.timeparse import check_timezone

_BATCH_ROWS = 4096
_PANDAS_INDEX = "__index_level_"


def read_parquet(data: bytes, context: Context) -> Cells:
    try:
        rows = _rows(data, context)
    except FileError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise FileError("The Parquet file is damaged or encrypted; save it again, or as CSV.") from None
    return to_cells(visible(rows), range(1, len(rows) + 1), context)


def _rows(data: bytes, context: Context) -> list[list[str]]:
    limits = context.limits
    about = pq.read_metadata(pa.BufferReader(data))
    too_large = FileError(
        f"The Parquet file unpacks to more than the limit of {limits.max_cells:,} cells or "
        f"{limits.max_unpacked_bytes:,} bytes; split it."
    )
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    if about.num_rows * about.num_columns > limits.max_cells or size > limits.max_unpacked_bytes:
        raise too_large
    names = _columns(about.schema.to_arrow_schema(), context)
    # Text is kept once for each distinct value until its size in full is known.
    file = pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=names)
    rows = [["" if name.startswith(_PANDAS_INDEX) else name for name in names]]
    size = 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
        size += sum(map(_full_size, batch.columns))
        if size > limits.max_unpacked_bytes or (len(rows) + len(batch) - 1) * len(names) > limits.max_cells:
            raise too_large
        rows += map(list, zip(*(_as_text(batch[name]) for name in names), strict=True))
    return rows


def _columns(schema: Any, context: Context) -> list[str]:
    """Those that a table can hold. pandas stores its index last, and it belongs first."""
    names = []
    for field in sorted(schema, key=lambda field: not field.name.startswith(_PANDAS_INDEX)):
        kind = field.type
        if (
            pa.types.is_nested(kind)
            or pa.types.is_fixed_size_binary(kind)
            or schema.names.count(field.name) > 1
        ):
            context.note("Columns left out, as they hold no values to forecast", field.name)
        elif not (field.name.startswith(_PANDAS_INDEX) and pa.types.is_integer(kind)):
            names.append(field.name)
        if "/" in (zone := getattr(kind, "tz", None) or "") and not context.options.timezone:
            with suppress(ValueError):
                context.options = context.options.having(timezone=check_timezone(zone))
    return names


def _full_size(column: Any) -> int:
    if pa.types.is_dictionary(column.type):
        lengths = pc.binary_length(column.dictionary.cast(pa.large_string()))
        return int(pc.sum(lengths.take(column.indices)).as_py() or 0)
    return int(column.nbytes)


def _as_text(column: Any) -> list[str]:
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    gap = "NA" if pa.types.is_floating(column.type) or pa.types.is_integer(column.type) else ""
    cells: list[str] = column.cast(pa.large_string()).fill_null(gap).to_pylist()
    return cells
