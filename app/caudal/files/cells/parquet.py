"""This module reads the cells of a Parquet file, as the text that a CSV of the same table would hold."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from caudal.files.cells.archives import max_text_bytes
from caudal.files.cells.sheet import Cells, to_cells, visible
from caudal.files.options import Context, FileError
from caudal.forecasting.timeparse import check_timezone

_BATCH_ROWS = 4096
_PANDAS_INDEX = "__index_level_"  # how pandas starts the column name of an index that has no name
_LEFT_OUT = "Columns left out, as they hold no values to forecast"
# The frequencies of periods as pandas wrote them before its version 2.2, with their present names.
_RENAMED_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s"}


def read_parquet(data: bytes, context: Context) -> Cells:
    """Return the file's cells, [row, column], with the columns' names as the first row.

    Columns of lists or of raw bytes are left out with a note. If the times carry a named zone and the caller
    gave none, it becomes the `timezone` of `context.options`. A `FileError` is raised if the file is damaged
    or unpacks to more than the limits.
    """
    try:
        rows = _rows(data, context)
    except FileError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise FileError("The Parquet file is damaged or encrypted; save it again, or as CSV.") from None
    return to_cells(visible(rows), range(1, len(rows) + 1), context)


def _rows(data: bytes, context: Context) -> list[list[str]]:
    """Return the header and the rows. The sizes that the file declares are checked again as it is decoded."""
    limits = context.limits
    metadata = pq.read_metadata(pa.BufferReader(data))
    declared_cells = metadata.num_rows * metadata.num_columns
    max_bytes = max_text_bytes(declared_cells, limits)
    too_large = FileError(
        f"The Parquet file unpacks to more than the limit of {limits.max_cells:,} cells or "
        f"{max_bytes:,} bytes; split it, or leave out its columns of long text."
    )
    declared_bytes = sum(
        metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)
    )
    if declared_cells > limits.max_cells or declared_bytes > limits.max_unpacked_bytes:
        raise too_large
    fields = _table_fields(metadata.schema.to_arrow_schema(), context)
    _adopt_timezone(fields, context)

    columns = []
    decoded_bytes = 0
    decoded_cells = 0
    for field, batches in _column_batches(data, metadata, fields, limits.max_unpacked_bytes):
        cells = ["" if field.name.startswith(_PANDAS_INDEX) else field.name]
        for batch in batches:
            decoded_bytes += _decoded_size(batch)
            decoded_cells += len(batch)
            if decoded_bytes > max_bytes or decoded_cells > limits.max_cells:
                raise too_large
            texts = _as_text(batch, field)
            if texts is None:
                context.note(_LEFT_OUT, field.name)
                break
            cells += texts
        else:
            columns.append(cells)
    return list(map(list, zip(*columns, strict=True)))


def _table_fields(schema: Any, context: Context) -> list[Any]:
    """Return the fields that a table can hold. pandas stores its index last, so it is moved to the front."""
    fields = []
    for field in sorted(schema, key=lambda field: not field.name.startswith(_PANDAS_INDEX)):
        kind = getattr(field.type, "storage_type", field.type)
        is_repeated = len(schema.get_all_field_indices(field.name)) > 1
        is_row_number = (
            field.name.startswith(_PANDAS_INDEX)
            and pa.types.is_integer(kind)
            and not _period_frequency(field)
        )
        if pa.types.is_nested(kind) or pa.types.is_fixed_size_binary(kind) or is_repeated:
            context.note(_LEFT_OUT, field.name)
        elif not is_row_number:
            fields.append(field)
    return fields


def _adopt_timezone(fields: list[Any], context: Context) -> None:
    """Take the first named zone of a time column as the local clock, unless the caller gave one.

    UTC is how most writers store any instant, so it says nothing of the local clock. A fixed offset is not a
    zone's name, and is read from the times themselves.
    """
    for field in fields:
        zone = getattr(field.type, "tz", None)
        if zone and zone.upper() != "UTC" and not context.options.timezone:
            with suppress(ValueError):
                context.options = context.options.having(timezone=check_timezone(zone))


def _column_batches(
    data: bytes, metadata: Any, fields: list[Any], max_bytes: int
) -> Iterator[tuple[Any, Iterator[Any]]]:
    """Yield each field with its values, as Arrow arrays that each take about `max_bytes` at most.

    A small file can repeat one long text on every row. Text is therefore read as a dictionary, which holds
    each distinct value once. Arrow cannot do that for delta-encoded text, which is read in shorter batches:
    no value is longer than the column chunk that stores it.
    """
    largest_chunk: dict[str, int] = {}  # in bytes, for each column of text or bytes
    delta_encoded = set()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            if chunk.physical_type == "BYTE_ARRAY":
                name = chunk.path_in_schema
                largest_chunk[name] = max(largest_chunk.get(name, 1), chunk.total_uncompressed_size)
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    delta_encoded.add(name)
    as_dictionary = [field.name for field in fields if field.name not in delta_encoded]
    file = pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=as_dictionary)
    schema = file.schema_arrow
    for field in fields:
        rows = _BATCH_ROWS
        if field.name in largest_chunk and not pa.types.is_dictionary(schema.field(field.name).type):
            rows = min(max(max_bytes // largest_chunk[field.name], 1), _BATCH_ROWS)
        batches = file.iter_batches(rows, columns=[field.name], use_threads=False)
        yield field, (batch.column(0) for batch in batches)


def _decoded_size(values: Any) -> int:
    """Return the bytes that the values take once each row has its own copy of its text."""
    if pa.types.is_dictionary(values.type):
        lengths = pc.binary_length(values.dictionary)
        return int(pc.sum(lengths.take(values.indices)).as_py() or 0)
    return int(values.nbytes)


def _as_text(values: Any, field: Any) -> list[str] | None:
    """Return each value as text, or None if the values are bytes that are not UTF-8."""
    values = getattr(values, "storage", values)
    if frequency := _period_frequency(field):
        ordinals = values.fill_null(pd.NaT.value).to_numpy()
        values = pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())
    if pa.types.is_boolean(values.type):
        values = values.cast(pa.int8())
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    gap = "NA" if pa.types.is_floating(values.type) or pa.types.is_integer(values.type) else ""
    try:
        texts = values.cast(pa.large_string())
    except pa.ArrowInvalid:
        if getattr(values.type, "tz", None):
            # Arrow knows only the system's zones. Python also finds those of the tzdata package.
            return [time.isoformat(" ") if time else "" for time in values.to_pylist()]
        if values.type in (pa.binary(), pa.large_binary(), pa.binary_view()):
            return None
        raise
    cells: list[str] = texts.fill_null(gap).to_pylist()
    return cells


def _period_frequency(field: Any) -> str | None:
    """Return the frequency of a column of pandas periods, which are stored as counts from 1970, or None.

    Arrow gives such a column its own type only if pandas has registered that type in this process. Otherwise
    the same facts stand in the field's metadata.
    """
    tags = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency = field.type.freq
    elif tags.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(tags.get(b"ARROW:extension:metadata", b"{}")).get("freq", "")
    else:
        return None
    unit = frequency.partition("-")[0].lstrip("0123456789")
    return str(frequency.replace(unit, _RENAMED_FREQUENCIES.get(unit, unit), 1))
