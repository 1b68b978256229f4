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
from caudal.files.cells.vocabulary import month_number, names_a_start, names_an_end
from caudal.files.options import Context, FileError
from caudal.files.values.hour_labels import is_hour_column
from caudal.forecasting.base import Floats
from caudal.forecasting.history.timegrid import DAY
from caudal.forecasting.timeparse import EARLIEST_YEAR, LATEST_YEAR

Times: TypeAlias = NDArray[np.datetime64]  # in seconds
Fields: TypeAlias = defaultdict[str, Floats]  # year, month, hour and so on, by row; NaN where absent

NO_TIME = np.datetime64("NaT", "s")
_RANGE = re.compile(r":\d\d.* (?:[-\u2013]|to) |(^| )\d\d? ?[-\u2013] ?\d\d?$")
_MOST_UNCLEAR_TIMES = 6  # with more, one odd range at a clock change cannot hide the others
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Stamps:
    wall: Times  # as the clock showed
    offset: Floats | None = None  # seconds east of UTC, by row, where the file writes them
    ends: bool = False  # each is the end of the interval that its value covers


def seconds(values: Floats) -> NDArray[np.timedelta64]:
    return np.round(values).astype("timedelta64[s]")


def compose(year: Any, month: Any, day: Any) -> Times:
    """Midnight of each day, or NaT where there is no such day. The arguments broadcast."""
    valid = (year >= EARLIEST_YEAR) & (year <= LATEST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("timedelta64[D]")
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype("datetime64[s]"), NO_TIME)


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


def _clock(
    column: Column, fields: Fields, timed: bool, context: Context
) -> tuple[Floats, Floats | None, bool]:
    """Seconds since midnight, offsets from UTC, and whether the times are the ends of intervals."""
    if is_range := _offsets_end_ranges(column, fields, context):
        fields["zone_hour"][:] = np.nan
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
    clock = 3600 * hour + 60 * minute + second
    # A bare date shows nothing, and one at midnight may only be the day of the hours in another column.
    has_times = not np.isnan(fields["hour"]).all() and (clock.any() or not timed)
    ends = not is_range and (
        are_ends(column, clock, context) if has_times else _are_named_ends(column, context)
    )
    return clock, None if np.isnan(offset).all() else offset, ends


def _offsets_end_ranges(column: Column, fields: Fields, context: Context) -> bool:
    """13:00-14:00 looks like a time and its offset from UTC, but an offset does not move with the time."""
    rows = fields["sign"] == ord("-")
    start, end = (
        60 * fields[f"{part}hour"][rows] + np.nan_to_num(fields[f"{part}minute"][rows])
        for part in ("", "zone_")
    )
    lengths = (end - start) % 1440
    if not len(end):
        return False
    memory = context.memory
    moves = len(np.unique(end)) > 1 and bool(np.mean(lengths == np.median(lengths)) > 0.7)
    if len(np.unique(start)) > _MOST_UNCLEAR_TIMES:
        memory.learn("ranges", moves)
        return moves
    # ISO 8601 puts a T before a time, and programs write its seconds.
    if not np.isnan(fields["second"]).all() or re.search(r"\dT\d", column.cells.text[rows.argmax()]):
        return moves
    if (recalled := memory.of_header("ranges")) is not None:
        return bool(recalled)
    # When the clock changes, a range may seem to last two hours, or to end before it starts.
    may_be_ranges = bool(((lengths <= 120) | (lengths >= 1380)).all())
    if may_be_ranges and (end > 12 * 60).any():  # no zone lies that far west
        return True
    if may_be_ranges and not moves and memory.feed:
        raise FileError(
            f"{column.cite(rows.argmax())}, which may be a range of times or a time with its UTC offset; "
            "write it as 2024-01-31T04:00-05:00 if it has an offset, or as 04:00 - 05:00 if it is a range."
        )
    return moves


def are_ends(column: Column, clock: Floats, context: Context) -> bool:
    """Return whether a column's times, in seconds since midnight, are the ends of their intervals.

    `stamps` decides; then the header; then days that run to 24:00; then a feed's earlier files.
    """
    memory = context.memory
    cell = column.cells.text[column.filled.argmax()]
    if _RANGE.search(cell) or (is_hour_column(column) and re.search(r"[-\u2013]", cell)):
        return False  # a range is read by its start
    if asked := context.options.stamps:
        memory.learn("stamps", asked, asked=True)
        return asked == "end"
    if names_an_end(column.name) or names_a_start(column.name):
        return _are_named_ends(column, context)
    times = np.unique(clock[column.filled])
    whole_days = len(times) > 3 and times[-1] == DAY and times[0] == times[1] - times[0]
    if memory.feed is None:
        return bool(whole_days)
    recalled = memory.recall("stamps")
    shows_ends = whole_days or (times[-1] == DAY and times[0] > 0)
    others_end = any(one.stamps == "end" for one in memory.feed.conventions)
    if (recalled == "start" and shows_ends) or (recalled is None and others_end and not shows_ends):
        raise FileError(
            f"{column.cite(clock.argmax())}, and the feed's files differ in whether times mark the start or "
            "the end of an interval; set `stamps` to start or end."
        )
    ends = bool(shows_ends or recalled == "end")
    if recalled is None and not ends and memory.feed.grids and clock.any():
        context.note("The times were read as the starts of intervals; if they are ends, set `stamps` to end.")
    memory.learn("stamps", "end" if ends else "start")
    return ends


def _are_named_ends(column: Column, context: Context) -> bool:
    """Return whether the header names ends, unless `stamps` overrides it now or did in an earlier file."""
    stamps = context.options.stamps or context.memory.of_header("stamps")
    return stamps == "end" if stamps else names_an_end(column.name)


def read_clock(column: Column, context: Context) -> tuple[Floats, Floats | None, bool]:
    """Return each row's seconds since midnight, its UTC offset if any, and whether the times are ends."""
    return _clock(column, _fields(column, Kind.CLOCK), False, context)


def read_dates(column: Column, timed: bool, context: Context) -> Stamps:
    """`timed`: another column holds the hours, so the days follow each other."""
    fields = _fields(column, Kind.DATE)
    fields["month"] = np.where(np.isnan(fields["quarter"]), fields["month"], 3 * fields["quarter"] - 2)
    if (fields["year"] < 100).any():
        context.note("Years of two digits were placed in the latest century that starts them in the past.")
    if not np.isnan(fields["first"]).all():
        days = _in_best_order(column, fields, timed, context)
    elif not np.isnan(fields["week"]).all():
        fourth = compose(fields["year"], 1, 4)  # always in ISO week 1
        days = fourth + seconds(DAY * (7 * (fields["week"] - 1) - (fourth.astype(np.int64) // DAY + 3) % 7))
    else:
        days = compose(_full_years(fields["year"]), fields["month"], np.nan_to_num(fields["day"], nan=1))
    if (wrong := np.isnat(days) & column.filled).any():
        raise FileError(
            f"{column.cite(wrong.argmax())}, which is not a date; correct it, or set `date_order`."
        )
    clock, offset, ends = _clock(column, fields, timed, context)
    return Stamps(days + seconds(clock), offset, ends)


def _full_years(years: Floats) -> Floats:
    """Two-digit years run on from the one after the widest break among them: 98, 99, 00, 01."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    first = short[np.diff(short, prepend=short[-1] - 100).argmax()]
    start = first + (2000 if 2000 + first <= date.today().year + 1 else 1900)
    return np.where(years < 100, start + (years - first) % 100, years)


def _in_best_order(column: Column, fields: Fields, timed: bool, context: Context) -> Times:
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
    memory = context.memory
    if context.options.date_order:
        memory.learn("date_order", context.options.date_order, asked=True)
        return readings[context.options.date_order]
    failures = {order: np.isnat(days).sum() for order, days in readings.items()}
    possible = [order for order in orders if failures[order] == min(failures.values())]
    if (np.isnat(readings[possible[0]]) & column.filled).any():
        return readings[possible[0]]
    timed = timed or len(np.unique(np.nan_to_num(fields["hour"]))) > 1
    density = {order: _density(readings[order], timed) for order in possible}
    best, *rivals = [order for order in possible if density[order] > 0.7 * max(density.values())]
    dotted = (fields["mark"][~evident] == ord(".")).all()  # nobody writes the month first with dots
    is_open = best == "dmy" and "mdy" in rivals and not dotted
    if (recalled := memory.recall("date_order")) in possible:
        # Two dates show no calendar, but more that lie scattered in the usual order cast doubt on it.
        is_open = recalled not in (best, *rivals) and len(np.unique(readings[recalled])) > 2
        best = recalled
    differs = (readings["dmy"] != readings["mdy"]) & column.filled
    if is_open and differs.any():
        raise FileError(
            f"{column.cite(differs.argmax())}, and no date shows whether the day or the month comes "
            "first; set `date_order` to dmy or mdy."
        )
    if differs.any():
        memory.learn("date_order", best)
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
