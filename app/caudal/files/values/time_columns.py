"""The time of each row, from one column or several."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column, last_filled
from caudal.files.cells.vocabulary import fold, month_number, names_a_start, names_an_end, time_role, words
from caudal.files.options import Context, FileError, quoted
from caudal.files.values.dates import (
    Stamps,
    Times,
    compose,
    read_clock,
    read_dates,
    seconds,
    tells_ends,
    time_of_day,
)
from caudal.files.values.hour_labels import is_hour_column, read_hour_labels
from caudal.files.values.numeric_dates import read_numeric_dates
from caudal.files.values.table import Table
from caudal.forecasting.base import Floats
from caudal.forecasting.history.frequency import distinct
from caudal.forecasting.history.timegrid import DAY

_RANGES = {
    "year": (1000, 2999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (0, 53),
    "day": (1, 31),
    "day_of_year": (1, 366),
    "hour": (0, 2400),
    "minute": (0, 59),
}
_PERIODS_A_DAY = (24, 48, 96)


@dataclass
class RowTime:
    stamps: Stamps | None = None
    columns: list[Column] = field(default_factory=list)  # those that tell the time, read or redundant
    elapsed: Floats | None = None  # seconds since midnight, where rows count the day's periods


def time_parts(columns: list[Column]) -> dict[str, Column]:
    """The columns that hold a year, a month, a day and so on."""
    parts: dict[str, Column] = {}
    for column in columns:
        role = time_role(column.name)
        if column.kind == Kind.CLOCK or is_hour_column(column):
            if "hour" not in parts or (names_an_end(parts["hour"].name) and names_a_start(column.name)):
                parts["hour"] = column
        elif column.kind == Kind.TEXT and all(map(month_number, pd.unique(column.cells.text[column.filled]))):
            parts.setdefault("month", column)
        elif role == "interval":
            if column.within(1, 100) and np.nanmin(part_values(column)) == 1 < np.nanmax(part_values(column)):
                parts.setdefault("interval", column)
        elif role in _RANGES and column.within(*_RANGES[role]):
            parts.setdefault(role, column)
        elif role in ("date", "day", None) and "year" not in parts and _are_years(column, columns, role):
            parts["year"] = column
        elif role == "date" and column.within(0, 2400):  # "period" or "time", of the day or of the year
            of_year = list(parts) == ["year"] and column.within(1, 12)
            parts.setdefault(("quarter" if column.within(1, 4) else "month") if of_year else "hour", column)
        elif fold(column.name) == "min" and "hour" in parts and column.within(0, 59):
            parts.setdefault("minute", column)
    if "interval" in parts and not ("hour" in parts and parts["interval"].within(1, 12)):
        parts.setdefault("hour", parts.pop("interval"))  # it counts through the day, not through the hour
    if "year" in parts and not parts["year"].name:
        at = columns.index(parts["year"])
        day_first = at in (1, 2) and len(columns) < 13 and _cycles(columns[at - 1], "month")
        beside = columns[at - 1 :: -1] if day_first and len(columns) == at + 2 else columns[at + 1 : -1]
        for role, column in zip(("month", "day", "hour"), beside, strict=False):
            if parts.get(role) is not column and not _cycles(column, role):
                break
            parts[role] = column
    return parts


def _are_years(column: Column, columns: list[Column], role: str | None) -> bool:
    if len(columns) == 1 or not column.within(1800, 2200):
        return False
    steps = np.abs(np.diff(part_values(column)))
    if role or (len(steps) < 2 and len(columns) > 12):
        return True
    beside_days = not column.name and len(columns) > 2 and any(_cycles(other, "day") for other in columns[:3])
    advances = beside_days or (steps == 1).any()
    return bool(column in columns[:4] and len(steps) > 1 and np.mean(steps <= 1) >= 0.7 and advances)


def _cycles(column: Column, role: str) -> bool:
    """Whether a nameless column counts through months, days or hours."""
    low, high = (0, 24) if role == "hour" else _RANGES[role]
    if not column.within(low, high):
        return False
    steps = np.abs(np.diff(part_values(column)))
    return bool(len(steps) and np.mean(steps <= 1) > 0.8)


def part_values(column: Column) -> Floats:
    """A year, month or day for each row; a blank repeats the cell above."""
    values = column.integers
    if values is None:
        values = np.array([month_number(cell) or np.nan for cell in column.cells.text])
    return values[last_filled(column.filled)]


def row_time(table: Table, columns: list[Column], context: Context) -> RowTime:
    parts = time_parts(columns)
    dated = _date_columns(table, columns, context)
    if not dated and "year" not in parts:
        return RowTime()
    time = RowTime(columns=[*parts.values(), *(c for c in columns if _tells_summer_time(c))])
    if dated:
        timed = "hour" in parts and len(pd.unique(parts["hour"].cells.text)) > 1
        source, stamps = _most_detailed(dated, timed, context)
        time.columns = [source, *(column for column in dated if column.kind == Kind.NUMBER), *time.columns]
        if "day" in parts and (stamps.wall == stamps.wall.astype("datetime64[M]")).all():
            stamps = Stamps(stamps.wall + seconds(DAY * (part_values(parts["day"]) - 1)))
    else:
        source, stamps = parts["year"], Stamps(_from_parts(parts))
    known = stamps.wall[~np.isnat(stamps.wall)]
    if "hour" in parts and not time_of_day(known).any() and len(distinct(known)) < len(stamps.wall):
        stamps = _with_hours(stamps.wall[last_filled(~np.isnat(stamps.wall))], parts, time, context)
    if (undated := np.isnat(stamps.wall)).any():
        # Rows that share a merged date are told apart by a key; without one, a date has gone missing.
        if not source.filled[0] or undated.mean() < 0.4 or not dated:
            raise FileError(
                f"Line {source.cells.line[undated.argmax()]} has values but no valid date; correct it."
            )
        above = last_filled(~undated)
        stamps = Stamps(
            stamps.wall[above], None if stamps.offset is None else stamps.offset[above], stamps.ends
        )
    time.stamps = stamps
    return time


def _tells_summer_time(column: Column) -> bool:
    """A flag for the repeated hour, or the clock's abbreviation, which is neither a key nor a value."""
    name = " ".join(words(column.name))
    is_flag = re.fullmatch(r"(is ?)?(dst|repeated ?hour)( ?flag)?", name)
    is_zone = column.kind == Kind.TEXT and re.search(r"\b(tz|time ?zone|fuso)\b", name)
    return bool(is_flag or is_zone) and len(pd.unique(column.cells.text)) <= 2


def _date_columns(
    table: Table, columns: list[Column], context: Context
) -> dict[Column, tuple[Times, str] | None]:
    """Columns of dates, the one asked for first. Those written as numbers come with their reading."""
    asked = table.column(context.options.time_column, "time_column") if context.options.time_column else None
    found: dict[Column, tuple[Times, str] | None] = {}
    for column in sorted(columns, key=lambda column: column is not asked):
        announced = column is asked or time_role(column.name) in ("date", "month", "day")
        leads = column is columns[0] and len(columns) > 1
        if column.kind == Kind.DATE:
            found[column] = None
        elif (announced or leads) and (reading := read_numeric_dates(column, announced)):
            found[column] = reading
    if asked and asked not in found and not asked.within(*_RANGES["year"]):
        raise FileError(f"{asked.cite(0)}, which is not a date; set `time_column` to a column of dates.")
    return found


def _most_detailed(
    dated: dict[Column, tuple[Times, str] | None], timed: bool, context: Context
) -> tuple[Column, Stamps]:
    has_start = any(names_a_start(column.name) for column in dated)

    def merit(column: Column) -> tuple[bool, int, bool]:
        year_first = re.match(r"\d{4}", column.cells.text[0]) is not None
        return not (has_start and names_an_end(column.name)), len(pd.unique(column.cells.text)), year_first

    column = next(iter(dated)) if context.options.time_column else max(dated, key=merit)
    if len(dated) > 1:
        context.note(f"Time was taken from {quoted(column.label)}; `time_column` picks another column.")
    if (reading := dated[column]) is None:
        return column, read_dates(column, timed, context)
    times, form = reading
    context.note(f"The numbers under {quoted(column.label)} were read as dates ({form}).")
    return column, Stamps(
        times, np.zeros(len(times)) if form == "Unix time" else None, names_an_end(column.name)
    )


def _from_parts(parts: dict[str, Column]) -> Times:
    values = {role: part_values(column) for role, column in parts.items() if role != "hour"}
    year = values["year"]
    if "month" in values:
        return compose(year, values["month"], values.get("day", 1))
    if days := [values[role] for role in ("day_of_year", "day") if role in values]:
        return compose(year, 1, 1) + seconds(DAY * (days[0] - 1))
    if unclear := [parts[role].label for role in ("week", "hour") if role in parts]:
        raise FileError(f"The year and {quoted(unclear[0])} do not make a date; add a column of full dates.")
    return compose(year, 3 * values.get("quarter", 1) - 2, 1)


def _with_hours(days: Times, parts: dict[str, Column], time: RowTime, context: Context) -> Stamps:
    column = parts["hour"]
    if column.kind == Kind.CLOCK and not is_hour_column(column):
        clock, offset, ends = read_clock(column)
        return Stamps(days + seconds(clock), offset, ends)
    if column.integers is not None:
        hours = np.nan_to_num(part_values(column))
    else:
        hours, numbered = read_hour_labels(column)
        if not numbered:
            return Stamps(days + seconds(3600 * hours), ends=tells_ends(column, 3600 * hours))
    hours = _with_hour_25_in_place(hours)
    most = hours.max()
    periods = next((count for count in _PERIODS_A_DAY if most <= count + count // 24), None)
    from_one = (
        most >= 24
        or bool(re.search("period|interval", fold(column.name)))
        or names_an_end(column.name)
        or "interval" in parts
    )
    ends = False
    if periods is None or (most == 100 and len(np.unique(hours)) <= 2):
        clock = 3600 * (hours // 100) + 60 * (hours % 100)
        ends = tells_ends(column, clock)
    elif hours.min() >= 1 and from_one:
        context.note(f"{quoted(column.label)} counts the day's periods from 1; each is stamped at its start.")
        clock = time.elapsed = (hours - 1) * DAY / periods
    else:
        clock = hours * DAY / periods
    if "minute" in parts:
        clock = clock + 60 * np.nan_to_num(part_values(parts["minute"]))
    elif "interval" in parts:
        interval = np.nan_to_num(part_values(parts["interval"]), nan=1)
        clock = clock + 3600 * (interval - 1) / next(n for n in (1, 2, 4, 6, 12) if interval.max() <= n)
    if time.elapsed is not None:
        time.elapsed = clock
    return Stamps(days + seconds(clock), ends=ends)


def _with_hour_25_in_place(hours: Floats) -> Floats:
    """Some operators number the repeated hour 25, and list it where it happened: 1, 2, 25, 3."""
    before = hours[last_filled(hours != 25)]
    return np.where((hours == 25) & (before <= 3) & (hours.max() == 25), before, hours)
