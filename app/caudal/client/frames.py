"""From what the API gives to pandas objects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def time_index(timestamps: list[str] | None, horizon: int) -> pd.Index[Any]:
    """Times with an offset come as UTC; a series without time has steps from 1."""
    import pandas as pd

    if timestamps is None:
        return pd.RangeIndex(1, horizon + 1, name="time")
    aware = pd.Timestamp(timestamps[0]).tzinfo is not None
    return pd.DatetimeIndex(pd.to_datetime(timestamps, format="ISO8601", utc=aware), name="time")
