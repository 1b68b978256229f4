"""A sheet that holds several tables, side by side or one below another, cut into one for each."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells
from caudal.files.cells.vocabulary import YEAR, count_months, fold, is_remark, time_role
from caudal.files.values.header import HEADER_ROWS, is_units
from caudal.forecasting.base import Bools, Ints

_TIME_COLUMNS = 4  # a table's time stands among its first columns
_TOP_ROWS = 30
_MOST_HEADERS = 5000


@dataclass(frozen=True)
class Part:
    title: str
    cells: Cells


def split_tables(sheet: Cells) -> list[Part]:
    """Blocks that repeat one header stay together: they are one table, whose titles are keys."""
    return [part for side in _side_by_side(sheet) for part in _stacked(side)]


def _times(sheet: Cells) -> Bools:
    """Cells that are dates, or years."""
    four_digits = np.array([shape == "9999" for shape in sheet.shapes])[sheet.shape]
    times: Bools = sheet.kind == Kind.DATE
    for column in np.flatnonzero(four_digits.any(axis=0)).tolist():
        rows = four_digits[:, column]
        if all(map(YEAR.fullmatch, sheet.text[rows, column][:200])) and _heads_years(sheet, rows, column):
            times[rows, column] = True
    return times


def _heads_years(sheet: Cells, rows: Bools, column: int) -> bool:
    first = int(rows.argmax())
    above = sheet.text[max(first - HEADER_ROWS, 0) : first, column : column + 13]
    return any(time_role(cells[0]) == "year" or count_months(cells[1:]) == 12 for cells in above)


def _side_by_side(sheet: Cells) -> list[Cells]:
    """A table starts at each further column of times that follows values, and has values after it."""
    times, filled = _times(sheet), sheet.kind != Kind.BLANK
    counts = times.sum(axis=0)
    timed = np.flatnonzero((counts > 1) & (counts >= (sheet.kind >= Kind.NUMBER).sum(axis=0) / 4))
    valued = ((sheet.kind == Kind.NUMBER) & ~times).any(axis=0)
    starts = [0]
    for left, right in pairwise(timed.tolist()):
        both = times[:, left] & times[:, right]
        if not (both.any() and valued[left:right].any() and valued[right:].any()):
            continue
        last_value = left + np.flatnonzero(valued[left:right])[-1]
        empty = np.flatnonzero(~filled[times[:, left], last_value:right].any(axis=0))
        names = [sheet.text[max(int(times[:, at].argmax()) - 1, 0), at] for at in (left, right)]
        named_alike = len({re.sub(r"[\W\d_]+$", "", fold(name)) for name in names}) == 1
        same_times = sheet.text[times[:, left] | times[:, right]][:, [left, right]].T.tolist()
        is_matrix = count_months(sheet.text[:_TOP_ROWS, left:right].ravel()) >= 12
        if (len(empty) or named_alike) and (same_times[0] != same_times[1] or is_matrix):
            starts.append(last_value + empty[-1] + 1 if len(empty) else right)
    return [sheet[:, start:end] for start, end in pairwise([*starts, None])]


def _stacked(sheet: Cells) -> list[Part]:
    """A table starts at each new header that a title or an empty line sets apart."""
    width = (sheet.kind != Kind.BLANK).sum(axis=1)
    numbers = (sheet.kind == Kind.NUMBER).any(axis=1)
    down = np.asarray(_times(sheet[:, :_TIME_COLUMNS]).any(axis=1))
    across = _times_across(sheet)
    headers = np.flatnonzero(across).tolist() or _headers_above(sheet, down, width)
    data = np.flatnonzero(numbers & ~across & (width > 1) & (down | across.any()))
    starts: list[int] = []
    titles: list[str] = []
    names = None
    for row, following in pairwise([*headers, len(width)]):
        before, after = np.searchsorted(data, [row, following])
        start = int(data[before - 1]) + 1 if before else 0
        own = [fold(cell) for cell in sheet.text[row, 1:] if cell], time_role(sheet.text[row, 0]) == "year"
        if after - before < 2 - across[row] or (own == names and not across[row]):
            continue
        if not starts or across[row] or (width[start:row] <= 1).any():
            starts.append(start if starts else 0)
            titles.append(_title(sheet[max(start, row - _TOP_ROWS) : row + 1]))
            names = own
    if len(starts) < 2:
        return [Part(titles[0] if titles else "", sheet)]
    spans = pairwise([*starts, None])
    return [Part(title, sheet[start:end]) for title, (start, end) in zip(titles, spans, strict=True)]


def _times_across(sheet: Cells) -> Bools:
    """Rows that head their columns with dates, or with successive years."""
    dates, numbers = sheet.kind == Kind.DATE, sheet.kind == Kind.NUMBER
    across: Bools = (dates.sum(axis=1) >= 3) & ~numbers.any(axis=1)
    if (dates.any(axis=1) & numbers.any(axis=1)).sum() > 2:
        return np.zeros_like(across)
    four_digits = np.array([shape == "9999" for shape in sheet.shapes])[sheet.shape]
    for row in np.flatnonzero((four_digits.sum(axis=1) >= 4) & (four_digits == numbers).all(axis=1)):
        cells = sheet.text[row, numbers[row]]
        across[row] = bool(YEAR.fullmatch(cells[0])) and set(np.diff(cells.astype(int))) in ({1}, {-1})
    return across


def _headers_above(sheet: Cells, down: Bools, width: Ints) -> list[int]:
    """The row of names above each run of rows that have a time."""
    wide = ~down & (width > 1)
    headers = []
    for first in np.flatnonzero(down & ~np.roll(down, 1) & (np.roll(wide, 1) | np.roll(wide, 2)))[
        :_MOST_HEADERS
    ]:
        for row in range(first - 1, max(first - 1 - HEADER_ROWS, -1), -1):
            cells = sheet.text[row]
            if down[row]:
                break
            named = not (sheet.kind[row] == Kind.NUMBER).any() or any(map(time_role, cells[:_TIME_COLUMNS]))
            if wide[row] and named and 2 * width[row] >= width[first] and not is_units(cells):
                headers.append(row)
                break
    return headers


def _title(top: Cells) -> str:
    """The nearest line of one cell above a header, which is the last row; or else that header's corner."""
    lines = [cells[cells != ""] for cells in top.text[-2::-1]]
    titles = [line[0] for line in lines if len(line) == 1 and not is_remark(line[0])]
    corner = top.text[-1, 0] if top.kind[-1, 0] == Kind.TEXT and not time_role(top.text[-1, 0]) else ""
    return str(titles[0].lstrip("#/ ") if titles else corner)
