"""Tables as statistics offices print them, with the year written once above its months.

They are rewritten so that each row has its year, which is a layout that the next steps know.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, to_cells
from caudal.files.cells.vocabulary import YEAR, fold, is_remark, month_number, time_role
from caudal.files.options import Context, FileError
from caudal.forecasting.base import Ints

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_QUARTER = re.compile(r"[qt] ?([1-4])|([1-4])(?:[o.°]{0,2}|st|nd|rd|th) ?(?:[qt]|trim\w*\.?|quarter)")
_YEAR_WORDS = re.compile(rf"\b(a[nñ]o|year)\b|{YEAR.pattern}(/\d+)?|[*]", re.IGNORECASE)
_LABEL_COLUMNS = 4
_NOTE = "Each month was given the year that stands above it."


def with_years_in_rows(sheet: Cells, context: Context) -> Cells:
    months = _months(sheet)
    if (months > 0).sum() < 3:
        return sheet
    return _months_across(sheet, months, context) or _months_down(sheet, months, context) or sheet


def _months(sheet: Cells) -> Ints:
    """For each cell, the month that it names or in which its quarter begins; else 0."""
    months = np.array([month_number(shape) for shape in sheet.shapes], dtype=np.int8)[sheet.shape]
    quarters = np.array([bool(_QUARTER.fullmatch(fold(s[:20]).replace("9", "1"))) for s in sheet.shapes])
    if quarters.any() and not months.any():
        found = (_QUARTER.fullmatch(fold(cell)) for cell in sheet.text[quarters[sheet.shape]])
        months[quarters[sheet.shape]] = [3 * int(q[1] or q[2]) - 2 if q else 0 for q in found]
    return months


def _year(text: str) -> int | None:
    """The one year in a cell or a title. Of 2021/22, the first."""
    years = set(YEAR.findall(re.sub(r"(?<=\d{4})/\d{4}\b", "", text)))
    return int(years.pop()) if len(years) == 1 and not re.search(r"\d[-/.]\d\d?[-/.]\d", text) else None


@dataclass(frozen=True)
class _Row:
    """One year of one series."""

    line: int
    year: int
    labels: tuple[str, ...]
    headings: tuple[str, str]  # the section within its block, and the block's title
    cells: dict[int, str]  # by month


def _months_across(sheet: Cells, months: Ints, context: Context) -> Cells | None:
    """Blocks of a row for each series and a column for each month, stacked or side by side."""
    numbers = sheet.kind == Kind.NUMBER
    named = (months > 0).sum(axis=1)
    is_header = (named >= 3) & (numbers.sum(axis=1) < named)
    if not is_header.any():
        return None
    headers = np.flatnonzero(is_header).tolist()
    first, names = int((months[headers[0]] > 0).argmax()), sheet.text[headers[0]]
    lacks_year = np.append(is_header & ~numbers.any(axis=1), False)
    data = [
        row
        for row in range(headers[0], len(named))
        if not is_header[row] and _has_values(sheet[row], first, lacks_year[row + 1])
    ]
    others = [c for c in range(first, len(names)) if not months[headers, c].all() and numbers[data, c].any()]
    labelling = [*range(first), *(c for c in others if _all_years(sheet.text[data, c], names[c]))]
    if not data or _has_own_time(sheet[data][:, labelling], names[labelling]):
        return None
    rows = list(_rows(sheet, months, headers, set(data)))
    if not rows:
        return None
    if (dated := (sheet.kind[data, :first] == Kind.DATE).any(axis=1)).any():
        line = sheet.line[data, 0][dated][0]
        raise FileError(f"Line {line} has a date, below blocks of months; move that table to another sheet.")
    if undated := set(sheet.line[data, 0].tolist()) - {row.line for row in rows}:
        raise FileError(f"Line {min(undated)} has no year above its months, as other blocks have; add it.")
    context.note(_NOTE)
    for column in others:
        unused = sheet.text[headers, column][months[headers, column] == 0]
        context.note("Columns that name no month were left out", unused[0] or f"column {column + 1}")
    return _as_table(rows, ["" if _year(name) else name for name in names[:first]], context)


def _as_table(rows: list[_Row], names: list[str], context: Context) -> Cells:
    days = [row for row in rows if row.labels and row.labels[-1].isdecimal()]
    if {int(row.labels[-1]) for row in days} == set(range(1, 32)):  # the other rows sum up the months
        rows = [replace(row, labels=("", *row.labels)) for row in days]
        names = ["block", *names[:-1], "day"]
    years: dict[tuple[str, ...], _Row] = {}  # a water year gives months to two of them
    for row, labels in zip(rows, _told_apart(rows), strict=True):
        cells = years.setdefault((str(row.year), *labels), row).cells
        if cells is not row.cells and cells.keys() & row.cells.keys():
            raise FileError(f"Line {row.line} repeats months of {row.year}; name each row before its months.")
        cells.update(row.cells)
    order = range(1, 13, 3 if all(month % 3 == 1 for row in rows for month in row.cells) else 1)
    table = [["year", *names, *(_MONTHS[month - 1] for month in order)]]
    table += [[*start, *(row.cells.get(month, "") for month in order)] for start, row in years.items()]
    return to_cells(table, [rows[0].line - 1, *(row.line for row in years.values())], context)


def _has_values(row: Cells, first: int, above_months: bool) -> bool:
    """Years are a heading if they stand right above the months, or alone on their line."""
    cells = row.text[first:][row.kind[first:] == Kind.NUMBER].tolist()
    alone = len(set(cells)) == 1 and (not any(row.text[:first]) or time_role(row.text[0]) == "year")
    return bool(cells) and not ((above_months or alone) and all(map(YEAR.fullmatch, cells)))


def _all_years(cells: NDArray[np.object_], name: str) -> bool:
    """After the months, a column named Year more often holds totals."""
    return time_role(name) == "year" and all(map(YEAR.fullmatch, cells))


def _has_own_time(labels: Cells, names: NDArray[np.object_]) -> bool:
    """Whether one of these columns holds dates or years, perhaps of two digits."""
    for name, cells, kinds in zip(names, labels.text.T, labels.kind.T, strict=True):
        filled = [cell for cell in cells if cell]
        years = sum(bool(re.fullmatch(rf"{YEAR.pattern}([-/.]\d+)?", cell)) for cell in filled)
        short = [int(cell) for cell in filled if re.fullmatch(r"[0-9]{2}", cell)]
        counts_years = len(short) == len(filled) > 1 and set(np.diff(short) % 100) == {1} and short[0] > 1
        dated = 2 * (years + (kinds == Kind.DATE).sum()) > len(filled)
        if dated or (filled and time_role(name) == "year" and (kinds == Kind.NUMBER).any()) or counts_years:
            return True
    return False


def _rows(sheet: Cells, months: Ints, headers: list[int], data: set[int]) -> Iterator[_Row]:
    title = section = line_above = ""
    header, heading = headers[0], None  # the rows of the months and of the years now in force
    first = int((months[header] > 0).argmax())
    above = [""] * first
    runs: list[tuple[int, list[int]]] = []
    for row, cells in enumerate(sheet.text):
        if row in data:
            labels = cells[:first].tolist()
            start = next((at for at, label in enumerate(labels) if label), first)
            above = [*above[:start], *labels[start:]] if start < first else labels  # merged cells
            for year, columns in runs:
                beside = cells[max(columns[0] - first, 0) : columns[0]]
                repeats = first and columns[0] > first and sheet.kind[row, columns[0] - 1] == Kind.TEXT
                values = {int(months[header, column]): cells[column] for column in columns}
                name = tuple(beside if repeats else above)
                yield _Row(int(sheet.line[row, 0]), year, name, (section, title), values)
            heading, line_above = None, ""
            continue
        text = " ".join(cell for cell in cells if cell)
        if row in headers:
            header, title, section = row, line_above or title, ""
        elif not text or is_remark(text):
            continue
        elif words := _YEAR_WORDS.sub("", text).strip(" -:,/"):
            section = line_above = words
        if _year(text) or any(map(_year, cells[first:])):
            heading = row
        # Where the months are named only once, a bare year starts the next block.
        if row in headers or (heading == row > header and not re.search(r"[^\W\d]{5}", text)):
            runs = [] if heading is None else _runs(months[header], sheet.text[heading])


def _runs(months: Ints, heading: NDArray[np.object_]) -> list[tuple[int, list[int]]]:
    """Each stretch of columns that belongs to one year, with that year."""
    columns = np.flatnonzero(months)
    steps = np.diff(months[columns])
    direction = 1 if np.median(steps) > 0 else -1
    stretches = np.split(columns, np.flatnonzero(steps * direction <= 0) + 1)
    years = [(column, year) for column, cell in enumerate(heading) if (year := _year(cell))]
    runs: list[tuple[int, list[int]]] = []
    for start, stretch in zip([-1, *(s[-1] for s in stretches)], stretches, strict=False):
        over = [year for column, year in years if stretch[0] <= column <= stretch[-1]]
        before = [year for column, year in years if start < column < stretch[0]]
        if not (over or before or runs):
            return []
        runs.append(((over or before[-1:] or [runs[-1][0] + direction])[0], stretch.tolist()))
    return runs


def _told_apart(rows: list[_Row]) -> list[tuple[str, ...]]:
    """Labels that come twice in a year get their section or title before them, or else a number."""
    labels = [row.labels for row in rows]
    for depth in (1, 0):
        seen: dict[tuple[object, ...], set[str]] = defaultdict(set)
        for row, label in zip(rows, labels, strict=True):
            seen[row.year, label].add(row.headings[depth])
        twice = {label for (_, label), headings in seen.items() if len(headings) > 1}
        labels = [
            (" / ".join(filter(None, [row.headings[depth], label[0]])), *label[1:])
            if label and label in twice
            else label
            for row, label in zip(rows, labels, strict=True)
        ]
    counts: Counter[object] = Counter()
    for at, (row, label) in enumerate(zip(rows, labels, strict=True)):
        counts[key := (row.year, label, min(row.cells))] += 1
        if label and counts[key] > 1:
            labels[at] = (f"{label[0]} ({counts[key]})", *label[1:])
    return labels


def _months_down(sheet: Cells, months: Ints, context: Context) -> Cells | None:
    """A row for each month, under a line with the year or after a first month that has it: 2021 Jan, Feb."""
    column = int((months[:, :_LABEL_COLUMNS] > 0).sum(axis=0).argmax())
    named = np.flatnonzero(months[:, column])
    if len(named) < 3 or (sheet.kind[named] == Kind.DATE).any():
        return None
    roles = {time_role(cell) for cell in sheet.text[: named[0]].ravel() if not YEAR.search(cell)}
    if roles & {"year", "day"} or any(map(YEAR.fullmatch, sheet.text[named[0], :column])):
        return None
    table, lines = [], []
    year = None
    for row, cells in enumerate(sheet.text.tolist()):
        if month := int(months[row, column]):
            if year is None:
                return None
            words = sheet.kind[row] == Kind.TEXT
            words[column] = False
            same_key = (sheet.text[row, words] == sheet.text[row - 1, words]).all()
            year += bool(row and month == 1 and months[row - 1, column] >= 10 and same_key)
            cells[column] = f"{year}-{month:02}"
        elif sheet.kind[row, column] == Kind.DATE:
            year = _year(cells[column])
        elif row < named[-1] and (found := _heading_year(sheet[row], column)):
            year = found
            if (sheet.kind[row, column + 1 :] != Kind.TEXT).all():
                if row > named[0] or _year(cells[column]):
                    continue  # a heading, or the year's totals
            elif _year(cells[column]):
                cells[column] = ""  # a header's corner
        table.append(cells)
        lines.append(int(sheet.line[row, 0]))
    context.note(_NOTE)
    return to_cells(table, lines, context)


def _heading_year(row: Cells, column: int) -> int | None:
    filled = [cell for cell in row.text if cell]
    return _year(filled[0] if len(filled) == 1 else row.text[column])
