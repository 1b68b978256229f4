"""From pandas objects and Python values to what the API takes."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "pd.Series[Any] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"


def as_json(value: Any) -> Any:
    """An option's value in JSON's own types: dates become ISO 8601, and NumPy's values Python's."""
    if isinstance(value, Mapping):
        return {as_json(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return as_json(value.tolist()) if hasattr(value, "tolist") else value


def as_field(name: str, value: Any) -> str | list[str]:
    if isinstance(value, list | tuple):
        return [str(item) for item in value]
    if value is None and name not in ("backtest", "scenarios"):  # where null means something
        return []
    return value if isinstance(value, str) else json.dumps(value)


def as_series(series: Data) -> list[Mapping[str, Any]]:
    if isinstance(series, Mapping):
        return [series]
    if isinstance(series, Sequence):
        return list(series)
    import pandas as pd

    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    timing: dict[str, Any] = {}
    if not pd.api.types.is_numeric_dtype(index):
        timing["timestamps"] = [
            label.isoformat() if hasattr(label, "isoformat") else label for label in index
        ]
    if isinstance(index, pd.DatetimeIndex):
        # Zones from zoneinfo have a key, and those from pytz a zone.
        timing["timezone"] = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    columns = series.items() if isinstance(series, pd.DataFrame) else [(series.name, series)]
    return [
        {
            "name": None if name is None else str(name),
            "values": [None if pd.isna(value) else float(value) for value in column.tolist()],
            **timing,
        }
        for name, column in columns
    ]
