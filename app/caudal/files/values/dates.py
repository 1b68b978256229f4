"""Columns of dates and clock times."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from caudal.files.cells.kinds import Kind, classify
from caudal.files.cells.sheet import Column
from caudal.files.cells.vocabulary import month_number, time_role, words
from caudal.files.options import Context, FileError
from caudal.forecasting.base import Floats
from caudal.forecasting.history.timeparse import EARLIEST_YEAR, LATEST_YEAR

Times: TypeAlias = NDArray[np.datetime64]  # in seconds
Fields: TypeAlias = defaultdict[str, Floats]  # year, month, hour and so on, by row; NaN where absent

DAY = 86_400
NO_TIME = np.datetime64("NaT", "s")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


@dataclass(frozen=True)
class Stamps:
    wall: Times  # as the clock showed
    offset: Floats | None = None  # seconds east of UTC, by row, where the file writes them


def seconds(values: Floats) -> NDArray[np.timedelta64]:
    return np.round(values).astype("timedelta64[s]")


def compose(year: Any, month: Any, day: Any) -> Times:
    """Midnight of each day, or NaT where there is no such day. The arguments broadcast."""
    valid = (year >= EARLIEST_YEAR) & (year <= LATEST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("timedelta64[D]")
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype("datetime64[s]"), NO_TIME)


def distinct(times: Times) -> Times:
    """In order. `np.unique` hashes them, which is many times slower on times that are nearly sorted."""
    ordered = np.sort(times, kind="stable")
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def time_of_day(times: Times) -> NDArray[np.int64]:
    return times.astype(np.int64) % DAY


def _fields(column: Column, kind: Kind) -> Fields:
    fields: Fields = defaultdict(lambda: np.full(len(column.filled), np.nan))
    for shape, rows in column.by_shape():
        found = classify(shape)
        if found.kind != kind or found.match is None:
            raise FileError(
                f"{column.cite(rows[0])}, which is not a date or time; correct or delete the line."
            )
        characters = column.cells.text[rows].astype(f"U{len(shape)}").view(np.uint32).reshape(len(rows), -1)
        for name, text in found.match.groupdict().items():
            if not text:
                continue
            if text[0] == "9":
                digits = characters[:, slice(*found.match.span(name))] - ord("0")
                fields[name][rows] = digits @ 10 ** np.arange(len(text))[::-1]
            elif name == "name":
                fields["month"][rows] = month_number(text)
            else:
                fields[name][rows] = ord(text[0].lower())
    return fields


def _clock(column: Column, fields: Fields) -> tuple[Floats, Floats | None]:
    """Seconds since midnight, and offsets from UTC."""
    hour, minute, second = (np.nan_to_num(fields[name]) for name in ("hour", "minute", "second"))
    if (wrong := (hour > 24) | (minute > 59) | (second > 60) | (fields["zone_hour"] > 14)).any():
        raise FileError(f"{column.cite(wrong.argmax())}, which is not a time of day; correct it.")
    hour = np.where(np.isnan(fields["half"]), hour, hour % 12 + 12 * (fields["half"] == ord("p")))
    offset = 3600 * fields["zone_hour"] + 60 * np.nan_to_num(fields["zone_minute"]) % 3600
    offset = np.where(fields["sign"] == ord("-"), -offset, offset)
    offset[np.isnan(offset) & ~np.isnan(fields["utc"])] = 0
    unmarked = np.isnan(offset) & column.filled
    if unmarked.any() and not np.isnan(offset).all():
        raise FileError(
            f"{column.cite(unmarked.argmax())}, without the offset that other lines have; add it."
        )
    return 3600 * hour + 60 * minute + second, None if np.isnan(offset).all() else offset


def read_clock(column: Column) -> tuple[Floats, Floats | None]:
    return _clock(column, _fields(column, Kind.CLOCK))


def read_dates(column: Column, context: Context) -> Stamps:
    fields = _fields(column, Kind.DATE)
    fields["month"] = np.where(np.isnan(fields["quarter"]), fields["month"], 3 * fields["quarter"] - 2)
    if (fields["year"] < 100).any():
        context.note("Years of two digits were placed in the latest century that starts them in the past.")
    if not np.isnan(fields["first"]).all():
        days = _in_best_order(column, fields, context)
    elif not np.isnan(fields["week"]).all():
        fourth = compose(fields["year"], 1, 4)  # always in ISO week 1
        days = fourth + seconds(DAY * (7 * (fields["week"] - 1) - (fourth.astype(np.int64) // DAY + 3) % 7))
    else:
        days = compose(_full_years(fields["year"]), fields["month"], np.nan_to_num(fields["day"], nan=1))
    if (wrong := np.isnat(days) & column.filled).any():
        raise FileError(
            f"{column.cite(wrong.argmax())}, which is not a date; correct it, or set `date_order`."
        )
    clock, offset = _clock(column, fields)
    return Stamps(days + seconds(clock), offset)


def _full_years(years: Floats) -> Floats:
    """Two-digit years run on from the one after the widest break among them: 98, 99, 00, 01."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    first = short[np.diff(short, prepend=short[-1] - 100).argmax()]
    start = first + (2000 if 2000 + first <= date.today().year + 1 else 1900)
    return np.where(years < 100, start + (years - first) % 100, years)


def _in_best_order(column: Column, fields: Fields, context: Context) -> Times:
    """Dates such as 01/02/03, in the order that makes them all exist and leaves the fewest holes."""
    first, middle, last = fields["first"], fields["middle"], fields["year"]
    evident = np.isnan(first)
    orders = {"dmy": (last, middle, first), "mdy": (last, first, middle), "ymd": (first, middle, last)}
    readings = {
        order: compose(
            _full_years(np.where(evident, last, year)),
            np.where(evident, fields["month"], month),
            np.where(evident, np.nan_to_num(fields["day"], nan=1), day),
        )
        for order, (year, month, day) in orders.items()
    }
    if context.options.date_order:
        return readings[context.options.date_order]
    failures = {order: np.isnat(days).sum() for order, days in readings.items()}
    possible = [order for order in orders if failures[order] == min(failures.values())]
    if (np.isnat(readings[possible[0]]) & column.filled).any():
        return readings[possible[0]]
    timed = len(np.unique(np.nan_to_num(fields["hour"]))) > 1
    density = {order: _density(readings[order], timed) for order in possible}
    best, *rivals = [order for order in possible if density[order] > 0.7 * max(density.values())]
    dotted = (fields["mark"][~evident] == ord(".")).all()  # nobody writes the month first with dots
    if best == "dmy" and "mdy" in rivals and not dotted:
        differs = (readings["dmy"] != readings["mdy"]) & column.filled
        if differs.any():
            raise FileError(
                f"{column.cite(differs.argmax())}, and no date shows whether the day or the month comes "
                "first; set `date_order` to dmy or mdy."
            )
    context.note(f"Dates were read {_ORDER_NAMES[best]}; `date_order` overrides that.")
    return readings[best]


def _density(times: Times, timed: bool) -> float:
    """The share of a regular calendar that these days fill."""
    days = np.unique(times[~np.isnat(times)].astype("datetime64[D]"))
    months = days.astype("datetime64[M]")
    steps = np.diff((days if timed or len(np.unique(months)) < len(days) else months).astype(np.int64))
    if not len(steps):
        return 1.0
    return float(len(steps) * (1 if timed else np.gcd.reduce(steps)) / steps.sum())


def read_numeric_dates(column: Column, announced: bool) -> tuple[Times, str] | None:
    """Dates written as numbers, and the name of their form.

    Unless the column's name announces dates, only evenly spaced numbers are taken for them.
    """
    shapes = {shape for shape, _ in column.by_shape()}
    if not shapes or not all(re.fullmatch(r"9{1,14}([.,]9+([eE]\+?99?)?)?", shape) for shape in shapes):
        return None
    text = "\n".join(np.where(column.filled, column.cells.text, "nan"))
    values = np.array(text.replace(",", ".").split("\n"), dtype=float)
    hinted = not column.name or any(time_role(word) == "date" for word in words(column.name))
    for form, times in _numeric_readings(
        values, shapes, announced or (hinted and np.nanmin(values) > 10_000)
    ):
        known = np.unique(times[column.filled])
        if np.isnat(known).any() or known[0] < np.datetime64("1800") or known[-1] > np.datetime64("2200"):
            continue
        steps = np.diff(known).astype(np.int64)
        if announced or (len(steps) >= 5 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.9):
            return times, form
    return None


def _numeric_readings(values: Floats, shapes: set[str], announced: bool) -> list[tuple[str, Times]]:
    low, high = np.nanmin(values), np.nanmax(values)
    readings = []
    whole = not (values % 1 > 0).any()
    width = len(f"{high:.0f}")
    if whole and width in (6, 8, 10, 12, 14):
        full = values * 10 ** (14 - width) + (1e6 if width == 6 else 0)
        month, day, hour, minute = (full // 10**power % 100 for power in (8, 6, 4, 2))
        clock = np.where((hour <= 24) & (minute < 60), 3600 * hour + 60 * minute, np.nan)
        readings.append(("YYYYMMDDhhmmss"[:width], compose(full // 1e10, month, day) + seconds(clock)))
    if announced and low >= 1800 and high < 2200 and not whole:
        readings.append(("year.month", compose(values // 1, np.round(values % 1 * 100), 1)))
        readings.append(("decimal years", compose(values // 1, np.floor(values % 1 * 12 + 0.1) + 1, 1)))
    if announced and shapes <= {"99.9999", "9.9999"}:
        readings.append(("month.year", compose(np.round(values % 1 * 1e4), values // 1, 1)))
    if announced and low > 3000 and high < 80_000:
        readings.append(("spreadsheet day numbers", _SPREADSHEET_EPOCH + seconds(values * DAY)))
    if announced and low > 1e8:
        readings.append(("Unix time", np.datetime64(0, "s") + seconds(values / (1000 if high > 1e11 else 1))))
    return readings
