"""This module arranges past forecasts, beside what occurred, as a table."""

from collections.abc import Sequence

import numpy as np

from caudal.files.export.table import Block, Table, shared_zone
from caudal.forecasting.feeds.track_record import TrackRecord

_FIRST_COLUMNS = ("series", "issued_at", "timestamp", "step", "scored", "actual", "point")


def issued_table(records: Sequence[TrackRecord], subject: str | None) -> Table:
    """Return a row for each series or total, forecast and step. `subject` is the feed's name."""
    blocks = []
    for one in records:
        own = [name for name in one.numbers if not name.startswith("power_")]
        size = float(np.nanmax(np.abs(one.numbers["point"]), initial=0))
        blocks.append(Block(len(one.steps), one.columns(), one.unit, dict.fromkeys(own, size)))
    return Table.of(
        "issued",
        blocks,
        _FIRST_COLUMNS,
        subject=subject,
        timezone=shared_zone(one.timezone for one in records),
        time_columns=("issued_at", "timestamp"),
    )
