"""This module has `Table`, the rows and columns that every format of download is written from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table, usually those of one series.

    `columns` holds by name either an entry for each row (a list, a range or an array), or one text or number
    that every row repeats. None, NaN and a column that is left out are blank cells. Times are ISO 8601 text.
    """

    length: int
    columns: Mapping[str, Any]
    unit: str | None = None  # of the series' values; a workbook shows it in a column of its own
    # By column, the size of number that sets how many decimals a workbook shows, so that related columns line
    # up. It is the column's own largest value if it is left out.
    magnitudes: Mapping[str, float] = field(default_factory=dict)

    def cells(self, name: str) -> list[Any]:
        """Return the column's cells, [row], as Python's own values, with None for a blank."""
        column = self.columns.get(name)
        if isinstance(column, np.ndarray):
            # orjson writes NaN as null, and a 32-bit float as the shortest decimal that gives it back.
            written = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
            return list(orjson.loads(written))
        return list(column) if isinstance(column, list | range) else [column] * self.length


@dataclass(frozen=True)
class Table:
    """A table to download. `formats.write` gives it as CSV, Parquet, flat JSON rows or a workbook."""

    title: (
        str  # what it holds, such as "forecast"; it names the workbook's sheet and is part of a file's name
    )
    columns: Sequence[str]
    blocks: Iterable[Block]  # a large table may make them as they are read, which is only once
    length: int  # the number of rows
    subject: str | None = None  # the feed's name or the job's label, for a file's name
    day: str | None = None  # the date that it is about, such as 2024-10-27, for a file's name
    timezone: str | None = None  # the IANA zone that all its series share, if they do
    time_columns: Sequence[str] = ("timestamp",)
    column_units: Mapping[str, str] = field(default_factory=dict)  # a workbook adds them to its headings

    @classmethod
    def of(cls, title: str, blocks: Sequence[Block], first: Sequence[str] = (), **fields: Any) -> Table:
        """Return the table of these blocks.

        Its columns are those in `first`, and then the blocks' others in order of appearance. Unless `fields`
        gives the day, it is that of the earliest block's first timestamp.
        """
        columns = list(dict.fromkeys([*first, *(name for block in blocks for name in block.columns)]))
        fields.setdefault("day", first_day(block.columns.get("timestamp") for block in blocks))
        return cls(title, columns, blocks, sum(block.length for block in blocks), **fields)


def first_day(timestamps: Iterable[Sequence[str] | None]) -> str | None:
    """Return the earliest date on which one of these runs of times starts, or None if none has dates."""
    return min((stamps[0][:10] for stamps in timestamps if stamps), default=None)


def shared_zone(zones: Iterable[str | None]) -> str | None:
    """Return the zone that all of these are, or None if they differ."""
    distinct = set(zones)
    return distinct.pop() if len(distinct) == 1 else None
