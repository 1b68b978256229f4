"""This module deletes what a feed holds of its series before a position, as `keep_history` asks."""

import math
import struct
from collections.abc import Mapping
from uuid import UUID

from sqlalchemy import text
from sqlalchemy.ext.asyncio import AsyncConnection

_GAP = struct.pack("<d", math.nan)
_SERIES_AT_ONCE = 50  # in a statement, which must end within a managed database's timeout
# The block that the cut falls in keeps its place, and gets gaps at its start.
# The lowest number is that of the ensembles, which have no position.
_TRIM = text("""
    WITH cut AS (
        SELECT id, position, number, gaps FROM feed_series JOIN unnest(
            CAST(:names AS text[]), CAST(:positions AS integer[]),
            CAST(:numbers AS integer[]), CAST(:gaps AS bytea[])
        ) AS wanted(name, position, number, gaps) USING (name) WHERE feed_id = :feed_id
    ), blocks AS (
        DELETE FROM feed_blocks USING cut
        WHERE series_id = id AND feed_blocks.number > -2147483648 AND feed_blocks.number < cut.number
    ), forecasts AS (
        DELETE FROM feed_forecasts USING cut WHERE series_id = id AND origin < position
    ), side_forecasts AS (
        DELETE FROM feed_side_forecasts USING cut WHERE series_id = id AND origin < position
    ), versions AS (
        DELETE FROM feed_versions USING cut WHERE series_id = id AND stop <= position
    )
    UPDATE feed_blocks SET numbers = overlay(numbers PLACING gaps FROM 1) FROM cut
    WHERE series_id = id AND feed_blocks.number = cut.number""")


async def trim(connection: AsyncConnection, feed_id: UUID, firsts: Mapping[str, int], slots: int) -> None:
    """Delete the numbers, versions and issued forecasts before each named series' position in `firsts`.

    `slots` is the number of positions in a block.
    """
    names = list(firsts)
    for start in range(0, len(names), _SERIES_AT_ONCE):
        some = names[start : start + _SERIES_AT_ONCE]
        positions = [firsts[name] for name in some]
        await connection.execute(
            _TRIM,
            {
                "feed_id": feed_id,
                "names": some,
                "positions": positions,
                "numbers": [position // slots for position in positions],
                "gaps": [_GAP * (position % slots) for position in positions],
            },
        )
