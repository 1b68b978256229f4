"""This module works out the time of a frame's rows: how to send it, and which rows of another frame follow.

`labels` are a frame's index: dates, periods or ISO 8601 text, or numbers for a series without time.
"""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from caudal.client.errors import InputError
from caudal.client.values import zone_name

_ISO_START = re.compile(r"\s*\d{4}-\d\d")


def is_dated(labels: "pd.Index[Any]") -> bool:
    """Return whether the labels are times, and not row numbers."""
    return not pd.api.types.is_numeric_dtype(labels)


def holds_times(column: "pd.Series[Any] | pd.Index[Any]") -> bool:
    """Return whether the column holds dates, periods or text that starts like an ISO 8601 date."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    first = next(iter(column.dropna()), None)
    return isinstance(first, date) or (isinstance(first, str) and bool(_ISO_START.match(first)))


def as_labels(labels: "pd.Index[Any] | pd.Series[Any]") -> "pd.Index[Any]":
    """Return the labels as an index, with each period replaced by its start. Refuse durations and gaps."""
    index = pd.Index(labels)
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    if isinstance(index, pd.TimedeltaIndex):
        raise InputError("The index holds durations; add a start date to it, or drop it with reset_index().")
    if is_dated(index) and index.hasnans:
        raise InputError(f"Row {int(np.argmax(index.isna()))} has no date; drop it, or give it one.")
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def as_times(labels: "pd.Index[Any]") -> "pd.Index[Any]":
    """Return the labels with text parsed as times, so that they sort and match another frame's by time."""
    if isinstance(labels, pd.DatetimeIndex) or not is_dated(labels):
        return labels
    if (times := _parsed(labels)) is None and (times := _parsed(labels, utc=True)) is None:
        raise InputError(f"Times such as {labels[0]!r} are not ISO 8601; convert them with pd.to_datetime.")
    return times


def stamped(labels: "pd.Index[Any]") -> dict[str, Any]:
    """Return a series' fields `timestamps` and `timezone`, or no fields if the labels are not times."""
    return {"timestamps": _texts(labels), **_zone(labels)} if is_dated(labels) else {}


def compact(labels: "pd.Index[Any]") -> dict[str, Any] | None:
    """Return a series' fields `start`, `frequency` and `timezone`, or None unless the labels are regular
    times.
    """
    if not is_dated(labels) or not (frequency := _frequency(labels)):
        return None
    return {"start": _texts(labels[:1])[0], "frequency": frequency, **_zone(labels)}


def following(history: "pd.Index[Any]", later: pd.DataFrame, frequency: str | None) -> pd.DataFrame:
    """Return a row of `later` for each step after the history, with NaN for a step that it skips.

    `history` must come from `as_times`, and `later` from `on_clock_of`.
    """
    if not is_dated(history):
        return later
    later = later.iloc[np.flatnonzero(later.index > history.max())].sort_index()
    if later.empty or (not frequency and _frequency(history.append(later.index))):
        return later

    from caudal.forecasting.base import ForecastError
    from caudal.forecasting.history.placing import MOST_SLOTS, place
    from caudal.forecasting.schemas.series import SeriesInput

    def blank(labels: "pd.Index[Any]", **fields: Any) -> SeriesInput:
        return SeriesInput(values=[None] * len(labels), **stamped(labels), **fields)

    try:
        placed = place(blank(history, frequency=frequency), [])
        ahead = place(blank(later.index), [], placed.grid)
    except (ForecastError, ValueError) as error:
        raise InputError(f"The regressors' future does not continue the history: {error}.") from None
    steps = pd.Index(ahead.positions - placed.positions.max())
    if steps.has_duplicates or steps.min() < 1:
        raise InputError("The regressors' future has finer steps than the history; resample it to the same.")
    if steps.max() > MOST_SLOTS:
        raise InputError(f"The regressors' future runs to {later.index[-1]}; look for a mistyped time.")
    by_step: pd.DataFrame = later.loc[ahead.kept].set_axis(steps).reindex(range(1, steps.max() + 1))
    return by_step


def on_clock_of(history: "pd.Index[Any]", other: pd.DataFrame, what: str) -> pd.DataFrame:
    """Return `other` indexed by times in the history's zone. `what` is its name in error messages."""
    times = as_times(other.index)
    if is_dated(times) != is_dated(history):
        raise InputError(f"Of the data and {what}, only one has dates; give both dates, or neither.")
    if isinstance(times, pd.DatetimeIndex) and isinstance(history, pd.DatetimeIndex):
        if (times.tz is None) != (history.tz is None):
            raise InputError(f"Of the data and {what}, only one has a time zone; tz_localize the other.")
        if times.has_duplicates:
            raise InputError(f"{times[times.duplicated()][0]} stands twice in {what}; keep one row of each.")
        times = times.tz_convert(history.tz) if history.tz else times
    return other.set_axis(times)


def _parsed(labels: "pd.Index[Any]", utc: bool = False) -> pd.DatetimeIndex | None:
    try:
        return pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601", utc=utc))
    except (ValueError, TypeError):
        return None


def _frequency(labels: "pd.Index[Any]") -> str | None:
    """Return the pandas alias of the labels' step, or None if they are irregular or too few to tell."""
    times = labels if isinstance(labels, pd.DatetimeIndex) else _parsed(labels)
    if times is None:
        return None
    if times.freqstr == "B":  # the index's own word is needed, since a few business days look daily
        return "B"
    if len(times) < 3:
        return None
    clock = times.tz_localize(None)
    if times.tz and not zone_name(times.tz) and (clock - times.tz_convert(None)).nunique() > 1:
        return None  # only the timestamps can say when such a clock changes
    first, second = clock[:2]
    months = 12 * (second.year - first.year) + second.month - first.month
    days = (second - first).days
    if days < 1:
        minutes = (times[1] - times[0]) // pd.Timedelta(minutes=1)
        steps = times[1:] - times[:-1]
        if minutes < 1 or (steps != pd.Timedelta(minutes=minutes)).any():
            return None
        return "h" if minutes == 60 else f"{minutes}min"
    for count, unit in ((months, "MS"), (months, "ME"), (days, "D"), (len(times) > 10, "B")):
        alias = unit if count == 1 else f"{count}{unit}"
        if 0 < count < 10_000 and _follows(clock, alias):
            return alias
    return None


def _follows(clock: pd.DatetimeIndex, alias: str) -> bool:
    return bool(
        (clock[:-1] + to_offset(alias) == clock[1:]).all() and to_offset(alias).is_on_offset(clock[0])
    )


def _texts(labels: "pd.Index[Any]") -> list[str]:
    return [label.isoformat() if hasattr(label, "isoformat") else label for label in labels]


def _zone(labels: "pd.Index[Any]") -> dict[str, str]:
    return {"timezone": zone} if (zone := zone_name(getattr(labels, "tz", None))) else {}
