"""The layout of a table, which gives each cell its time: a time for each row, or a matrix.

In a matrix, a row gives a year, a month or a day, and its columns run through the months, days or hours.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column
from caudal.files.cells.vocabulary import YEAR, fold, month_number, time_role, words
from caudal.files.options import Context, FileError, quoted
from caudal.files.values.dates import NO_TIME, Times, compose, seconds, time_of_day
from caudal.files.values.hour_labels import hour_label
from caudal.files.values.stated_zone import zone_stated_in
from caudal.files.values.table import Table
from caudal.files.values.time_columns import RowTime, part_values, row_time, time_parts
from caudal.forecasting.base import Floats
from caudal.forecasting.history.frequency import distinct
from caudal.forecasting.history.timegrid import DAY

_MONTH_PREFIX = re.compile(r"(m|mo|mes|month)?\W*#")


@dataclass(frozen=True)
class Layout:
    rest: list[Column]  # neither time nor matrix: keys, and values where there is no matrix
    wall: Times | None = None  # [row, slot], with one slot unless this is a matrix; NaT for 30 February
    offset: Floats | None = None  # [row]
    elapsed: Floats | None = None  # [row, slot]: seconds since midnight, where periods are counted
    matrix: list[Column] | None = None  # one for each slot
    name: str = ""  # of what the matrix measures
    by_month: bool = False
    time_labels: str = ""  # may name the zone
    ends: bool = False  # each time is the end of the interval that its value covers
    stated_zone: str | None = None  # "UTC" or an IANA name, from a comment or a name such as TimeUTC
    dates_only: bool = False  # no time of day is written
    time_position: int = 0  # of the first column that tells the time


def find_layout(table: Table, context: Context) -> Layout:
    if layout := _year_by_month(table, context):
        return layout
    time = row_time(table, table.columns, context)
    rest = [column for column in table.columns if column not in time.columns]
    if time.stamps is None:
        return Layout(_without_unread_time(rest, context))
    wall = time.stamps.wall
    stated_zone = _stated_zone(table, time.columns[0])
    if layout := _month_by_day(wall, rest, time, context):
        return layout
    if layout := _day_by_hour(wall, rest, context):
        return replace(layout, stated_zone=stated_zone)
    elapsed = None if time.elapsed is None else time.elapsed[:, None]
    return Layout(
        rest,
        wall[:, None],
        time.stamps.offset,
        elapsed,
        time_labels=_time_labels(time.columns),
        ends=time.stamps.ends,
        stated_zone=stated_zone,
        dates_only=len(time.columns) == 1 and not re.search(r"\d[:hT]|\d{10}", time.columns[0].cells.text[0]),
        time_position=min(column.position for column in time.columns),
    )


def _stated_zone(table: Table, column: Column) -> str | None:
    """Return the zone that a word of the column's name gives, or that a line above the table gives it."""
    if {"utc", "gmt"} & set(words(column.name)):
        return "UTC"
    return zone_stated_in("\n".join(table.headings[0]), column.name)


def _time_labels(columns: list[Column]) -> str:
    """The names and cells that may tell the zone."""
    names = [
        c.name for c in columns if c is columns[0] or c.kind == Kind.CLOCK or time_role(c.name) == "hour"
    ]
    shapes = [shape for c in columns if c.kind in (Kind.DATE, Kind.TEXT) for shape, _ in c.by_shape()]
    abbreviations = re.findall(r"\b(?!GMT)[A-Z]{2,3}T\b", " ".join(shapes))
    return " ".join([*names, columns[0].cells.text[0], *set(abbreviations)])


def _without_unread_time(columns: list[Column], context: Context) -> list[Column]:
    """A table without dates may count its rows, but a column of times that we cannot read is an error."""
    timed = [column for column in columns if _looks_like_time(column)] if len(columns) > 1 else []
    for column in timed:
        counts_rows = column.integers is not None and _counts_up(column.integers)
        if not counts_rows and not context.options.start:
            raise FileError(
                f"{column.cite(0)}, which is not a full date; write dates as 2024-01-31, or set `start` and "
                "`frequency` to take the rows in order."
            )
        context.note("Columns left out, as they hold no values to forecast", column.label)
    return [column for column in columns if column not in timed]


def _counts_up(numbers: Floats) -> bool:
    """By one at a time; it may start again for the next series."""
    steps = np.diff(numbers)
    return bool((steps <= 1).all() and 3 * np.sum(steps < 0) < len(numbers))


def _looks_like_time(column: Column) -> bool:
    cells = column.cells.text[:50]
    with_years = len(set(cells)) == len(cells) and all(YEAR.search(cell) for cell in cells)
    announced = time_role(column.name) or time_parts([column])
    return column.kind != Kind.BLANK and bool(announced or (with_years and column.kind != Kind.NUMBER))


def _numbered(columns: list[Column]) -> dict[str, dict[int, Column]]:
    """Families of columns such as Flow01, Flow02: by their name with # for the number, then by number."""
    families: dict[str, dict[int, Column]] = defaultdict(dict)
    for column in columns:
        if match := re.fullmatch(r"(\D*)([0-9]{1,2})(\D*)", column.name):
            families[f"{match[1]}#{match[3]}"][int(match[2])] = column
    return families


def _month_columns(table: Table) -> dict[int, Column]:
    """By month, in the file's order."""
    named = [(month_number(re.split(r"[ (\[_]", column.name)[0]), column) for column in table.columns]
    named = [(month, column) for month, column in named if month]
    if len(dict(named)) >= 4:
        if len(named) > len(dict(named)):
            raise FileError("The header names each month more than once; stack the tables one below another.")
        return dict(named)
    for pattern, family in _numbered(table.columns).items():
        if sorted(family) == list(range(1, 13)) and _MONTH_PREFIX.fullmatch(fold(pattern).replace("_", "")):
            return family
    year = time_parts(table.columns).get("year")
    if year and not table.has_header:
        after = table.columns[table.columns.index(year) + 1 :]
        years = part_values(year)
        if len(after) in (12, 13, 14) and (len(years) == 1 or np.mean(np.diff(years) != 0) > 0.5):
            return dict(enumerate(after[:12], start=1))
    return {}


def _year_by_month(table: Table, context: Context) -> Layout | None:
    by_month = _month_columns(table)
    if not by_month:
        return None
    matrix = list(by_month.values())
    rest = [column for column in table.columns if column not in matrix]
    parts = time_parts(rest)
    found = _years(table, rest, parts)
    if found is None:
        if table.has_header and not any(column.kind == Kind.DATE for column in rest):
            raise FileError("The columns are months, but none holds the year in four digits; add one.")
        return None
    year_column, years = found
    months = np.array(list(by_month))
    rolled = np.zeros(len(months), dtype=int)
    if (np.diff(months) % 12 == 1).all() and months[0] > months[-1]:
        rolled = (months < months[0]).astype(int)
        context.note(f"Each row was taken to start in {quoted(matrix[0].name)} of the first year it names.")
    days = part_values(parts["day"])[:, None] if "day" in parts else 1
    context.note(
        f"Each row holds {'one day of ' if 'day' in parts else ''}a year, with a column for each month."
    )
    rest = [column for column in rest if column not in (year_column, parts.get("day"))]
    wall = compose(years[:, None] + rolled, months, days)
    return Layout(rest, wall, matrix=matrix, by_month="day" not in parts)


def _years(
    table: Table, columns: list[Column], parts: dict[str, Column]
) -> tuple[Column | None, Floats] | None:
    if "year" in parts:
        return parts["year"], part_values(parts["year"])
    for column in columns:  # 1990/91, or 2024* for an unfinished year
        found = [
            re.fullmatch(rf"({YEAR.pattern})(?:[-/]\d{{2,4}}|\*|-01-01)?", cell) for cell in column.cells.text
        ]
        if all(found):
            return column, np.array([float(match[1]) for match in found if match])
    titled = [YEAR.findall(" ".join(lines)) for lines in table.headings]
    if "day" in parts and all(len(set(years)) == 1 for years in titled):
        return None, np.array([float(years[0]) for years in titled])[table.block]
    return None


def _month_by_day(wall: Times, rest: list[Column], time: RowTime, context: Context) -> Layout | None:
    months = wall.astype("datetime64[M]")
    if np.mean(wall.astype("datetime64[D]") == months) < 0.8:  # a record may begin in mid-month
        return None
    families = _numbered(rest)
    if not any(column.name for column in rest) and len(rest) == 31:
        families = {"#": dict(enumerate(rest, start=1))}
    days = months.astype("datetime64[s]")[:, None] + seconds(DAY * np.arange(31.0))
    exists = days.astype("datetime64[M]") == months[:, None]
    for pattern, family in families.items():
        if sorted(family) != list(range(1, 32)):
            continue
        # Thirty-one monthly series would have values on 31 April too.
        impossible = family[31].cells.text[family[31].filled & ~exists[:, 30]]
        if sum(not re.fullmatch(r"[-9.,0]+", cell) for cell in impossible) > 0.5 * (~exists[:, 30]).sum():
            continue
        context.note("Each row holds a month, with a column for each day.")
        matrix = [family[day] for day in range(1, 32)]
        others = [column for column in rest if column not in matrix]
        others += [column for column in time.columns if column.kind == Kind.CLOCK]
        name = pattern.replace("#", "").strip(" _-")
        return Layout(
            others,
            np.where(exists, days, NO_TIME),
            matrix=matrix,
            name="" if time_role(name) or len(name) < 2 else name,
        )
    return None


def _day_by_hour(wall: Times, rest: list[Column], context: Context) -> Layout | None:
    if time_of_day(wall).any() or len(rest) < 23:
        return None
    days = distinct(wall)
    daily = len(days) == 1 or np.median(np.diff(days).astype(np.int64)) == DAY
    labelled = {column: label for column in rest if (label := hour_label(column.name))}
    labels = {column: label for column, label in labelled.items() if not label.numbered}
    numbered = daily and len(labels) < 23
    labels = {column: label for column, label in labelled.items() if label.numbered} if numbered else labels
    hours = np.array([label.hour for label in labels.values()])
    count = len(np.unique(hours))
    if numbered and count in (24, 25, 48, 50, 96, 100) and hours.min() <= 1 and np.ptp(hours) == count - 1:
        clock = (hours - hours.min()) * DAY / (count - count % 24)
    elif not numbered and count >= 23:
        clock = 3600 * hours
    else:
        return None
    context.note("Each row holds a day, with a column for each time of day.")
    if ends := bool(not numbered and clock[:-1].min() > 0 and clock[-1] in (0, DAY)):
        clock[-1] = DAY
    if not numbered and not any(label.length for label in labels.values()):
        stamps = context.options.stamps or context.memory.of_header("stamps")
        ends = stamps == "end" if stamps else ends
        context.memory.learn("stamps", context.options.stamps, asked=True)
    matrix = list(labels)
    times = wall[:, None] + seconds(clock)
    # Columns follow the clock, unless there are spare ones at the end for the long day of the year.
    counted = numbered and count % 24 > 0
    spare = counted | pd.Index(clock).duplicated()
    times[spare & ~np.column_stack([column.filled for column in matrix])] = NO_TIME
    times[:, 0] = wall + seconds(clock[:1])
    others = [column for column in rest if column not in matrix]
    elapsed = np.tile(clock, (len(wall), 1)) if counted else None
    return Layout(others, times, elapsed=elapsed, matrix=matrix, ends=ends)
