"""The time of each row, from one column or several."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind, classify, shape_of
from caudal.files.cells.sheet import Column, last_filled, to_cells
from caudal.files.cells.vocabulary import fold, month_number, names_a_start, names_an_end, time_role, words
from caudal.files.options import Context, FileError, quoted
from caudal.files.values.dates import Stamps, Times, are_ends, compose, read_dates, seconds, time_of_day
from caudal.files.values.hour_labels import hour_label, is_hour_column
from caudal.files.values.hours import with_hours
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
_DATE_IN_TEXT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|(?:\d\d? [^\W\d]{3,}|[^\W\d]{3,} \d\d?,?) \d{4}")


@dataclass
class RowTime:
    stamps: Stamps | None = None
    columns: list[Column] = field(default_factory=list)  # those that tell the time, read or redundant
    elapsed: Floats | None = None  # seconds since midnight, where rows count the day's periods


def time_parts(columns: list[Column], expected: Collection[Column] = ()) -> dict[str, Column]:
    """Return the columns that hold a year, a month, a day and so on, by that role.

    The `expected` columns are known to tell the time, though they may have too few rows to show it.
    """
    parts: dict[str, Column] = {}
    for column in columns:
        role = time_role(column.name)
        has_hour_labels = column in expected and column.kind == Kind.TEXT and hour_label(column.cells.text[0])
        if column.kind == Kind.CLOCK or is_hour_column(column) or has_hour_labels:
            if "hour" not in parts or (names_an_end(parts["hour"].name) and names_a_start(column.name)):
                parts["hour"] = column
        elif column.kind == Kind.TEXT and all(map(month_number, pd.unique(column.cells.text[column.filled]))):
            parts.setdefault("month", column)
        elif role == "interval":
            if column.within(1, 100) and (column in expected or _counts_from_one(column)):
                parts.setdefault("interval", column)
        elif role in _RANGES and column.within(*_RANGES[role]):
            parts.setdefault(role, column)
        elif role == "hour" and column.integers is not None and _is_running(column):
            parts.setdefault("hour", column)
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


def _counts_from_one(column: Column) -> bool:
    values = part_values(column)
    return bool(np.nanmin(values) == 1 < np.nanmax(values))


def _is_running(column: Column) -> bool:
    """Return whether the numbers go up one at a time, as an hour of the year does."""
    steps = np.diff(np.unique(part_values(column)))
    return bool(len(steps) and np.median(steps) == 1)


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
    """Return the time of each row, and the columns that tell it. Without dates, it has no `stamps`."""
    memory = context.memory
    columns = [column for column in columns if column.name not in memory.labels or time_role(column.name)]
    parts = time_parts(columns, _expected_columns(columns, context))
    dated = _date_columns(table, columns, context)
    if not dated and "year" not in parts and "hour" in parts and not context.options.start:
        dated = _dates_in_titles(table, parts["hour"], context)
    if not dated and "year" not in parts:
        return RowTime()
    time = RowTime(columns=[*parts.values(), *(c for c in columns if _tells_summer_time(c))])
    if dated:
        timed = "hour" in parts and (len(pd.unique(parts["hour"].cells.text)) > 1 or _expects_hours(context))
        source, stamps = _most_detailed(dated, timed, context)
        time.columns = [source, *(column for column in dated if column.kind == Kind.NUMBER), *time.columns]
        if "day" in parts and (stamps.wall == stamps.wall.astype("datetime64[M]")).all():
            stamps = Stamps(stamps.wall + seconds(DAY * (part_values(parts["day"]) - 1)))
    else:
        source, stamps = parts["year"], Stamps(_from_parts(parts))
    known = stamps.wall[~np.isnat(stamps.wall)]
    has_hours = "hour" in parts and memory.of_header("reads_hours") is not False
    if has_hours and time_of_day(known).any():
        memory.learn("reads_hours", False)
    elif has_hours and (len(distinct(known)) < len(stamps.wall) or _expects_hours(context)):
        stamps, time.elapsed = with_hours(stamps.wall[last_filled(~np.isnat(stamps.wall))], parts, context)
        memory.learn("reads_hours", True)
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
    memory.learn_once("time_columns", [fold(column.label) for column in time.columns if column.position])
    return time


def _expects_hours(context: Context) -> bool:
    """Return whether a column of hours is part of the time even if no date comes twice."""
    feed = context.memory.feed
    if feed is None or context.options.frequency:
        return context.seconds_a_step is not None
    return any(grid.step.unit == "second" for grid in feed.grids.values())


def _expected_columns(columns: list[Column], context: Context) -> list[Column]:
    """Return the columns that told the time in a feed's earlier files, or that its step calls for."""
    if names := context.memory.recall("time_columns"):
        return [column for column in columns if fold(column.label) in names]
    if context.memory.feed and _expects_hours(context):
        return [column for column in columns if time_role(column.name) == "interval" or _holds_ranges(column)]
    return []


def _holds_ranges(column: Column) -> bool:
    """Return whether every cell is a range of an hour or two, such as 10-11."""
    labels = map(hour_label, pd.unique(column.cells.text))
    return column.kind == Kind.TEXT and all(
        one and one.length is not None and one.length <= 2 for one in labels
    )


def _dates_in_titles(table: Table, hours: Column, context: Context) -> dict[Column, tuple[Times, str] | None]:
    """Return a column of dates if each block of rows is one day's hours under a title with one date."""
    titled = [
        {
            text
            for text in _DATE_IN_TEXT.findall(" ".join(lines))
            if classify(shape_of(text)).kind == Kind.DATE
        }
        for lines in table.headings
    ]
    if any(len(dates) != 1 for dates in titled) or (hours.integers is not None and not hours.within(0, 100)):
        return {}
    if time_role(hours.name) != "hour" and hours.kind == Kind.NUMBER:
        return {}
    context.note("The hours were given the date in the title above them.")
    cells = to_cells([list(titled[block]) for block in table.block], hours.cells.line.tolist(), context)
    return {Column("title", 0, cells[:, 0]): None}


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
    if not found and len(columns) > 1:  # eight digits or more, such as 2024050113, may stand anywhere
        for column in columns:
            # A feed's file must have dates, so there a few rows need not show an even spacing.
            is_needed = context.memory.feed is not None and not context.options.start
            if column.within(10**7, 10**14) and (reading := read_numeric_dates(column, False, is_needed)):
                return {column: reading}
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
    if column.position and (len(dated) > 1 or dated[column]):
        context.memory.learn_once("time_column", column.label)
    if len(dated) > 1:
        context.note(f"Time was taken from {quoted(column.label)}; `time_column` picks another column.")
    if (reading := dated[column]) is None:
        return column, read_dates(column, timed, context)
    times, form = reading
    context.note(f"The numbers under {quoted(column.label)} were read as dates ({form}).")
    clock = time_of_day(times).astype(float)
    has_times = clock.any() or (not timed and _expects_hours(context))
    ends = are_ends(column, clock, context) if has_times else names_an_end(column.name)
    return column, Stamps(times, np.zeros(len(times)) if form == "Unix time" else None, ends)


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
