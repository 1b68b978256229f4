"""This module converts Python's, NumPy's and pandas' values to JSON's own types."""

import json
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from caudal.client.errors import InputError

Paths: TypeAlias = str | PathLike[str] | Iterable[str | PathLike[str]]


def as_json(value: Any) -> Any:
    """Return the value in JSON's types: dates become ISO 8601, arrays and sets lists, and NaN None."""
    if isinstance(value, float | Decimal):
        if math.isinf(value):
            raise InputError("A value is infinite; use NaN for a gap, or None for no bound.")
        return None if math.isnan(value) else float(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(as_json(key)): _option(key, item) for key, item in value.items()}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        return [as_json(item) for item in value]
    return _scalar(value)


def as_field(name: str, value: Any) -> str | list[str]:
    """Return an option as the text of a form field, or as a list of texts for a field that is repeated."""
    value = _option(name, value)
    if value is None and name not in ("backtest", "scenarios"):  # for these two, null turns the feature off
        return []
    return [_text(item) for item in value] if isinstance(value, list) else _text(value)


def as_form(paths: Paths, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return httpx's `files` and `data` that upload one or several files, with the options as form fields."""
    uploads = [("file", one) for one in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if options.get("postos"):
        uploads.append(("postos", options["postos"]))
    return {
        "files": [(field, (Path(one).name, Path(one).read_bytes())) for field, one in uploads],
        "data": {name: as_field(name, value) for name, value in options.items() if name != "postos"},
    }


def zone_name(zone: Any) -> str | None:
    """Return the IANA name of a zone from zoneinfo or pytz, or None for a fixed offset or anything else."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _option(name: Any, value: Any) -> Any:
    if name == "holidays" and isinstance(value, Mapping):  # as the holidays package gives them
        value = list(value)
    if name == "totals" and isinstance(value, Mapping):  # weights may come as a pandas Series
        value = {total: dict(w.items()) if hasattr(w, "items") else w for total, w in value.items()}
    return as_json(value)


def _scalar(value: Any) -> Any:
    import numpy as np
    import pandas as pd

    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64):
        return as_json(pd.Timestamp(value))
    if isinstance(value, np.floating):
        return as_json(float(str(value)))  # so that a 32-bit 0.1 stays 0.1
    if isinstance(value, np.generic | np.ndarray):
        return as_json(value.item())
    if isinstance(value, pd.Period):
        return value.to_timestamp().isoformat()
    if isinstance(value, pd.offsets.BaseOffset):
        return value.freqstr
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if name := zone_name(value):
        return name
    raise InputError(f"{value!r} cannot be sent; use numbers, text, dates, and lists or dicts of them.")
