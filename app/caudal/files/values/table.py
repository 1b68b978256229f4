"""Finding the table among titles, metadata, repeated headers and footers."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from caudal.files.cells.kinds import Kind, classify
from caudal.files.cells.sheet import Cells, Column, last_filled
from caudal.files.cells.vocabulary import MISSING, SUMMARY, count_months, fold, month_number
from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.values.header import HEADER_ROWS, check_widths, find_header
from caudal.files.values.stated_zone import zone_stated_in
from caudal.forecasting.base import Bools, Ints

MAX_COLUMNS = 20_000
_METADATA_ROWS = 30
_YEAR = re.compile(r"(1[89]|2[01])\d\d(\.0+)?\*?")


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    block: Ints  # for each row: which run of rows, between blank lines or headings, it is in
    headings: list[list[str]]  # for each block: the lines above it
    has_header: bool

    def column(self, name: str, option: str) -> Column:
        for column in self.columns:
            if fold(name).strip() == fold(column.label):
                return column
        labels = [column.label for column in self.columns]
        raise FileError(f"No column is named {quoted(name)}; set `{option}` to one of {listed(labels, 30)}.")


def find_table(sheet: Cells, context: Context) -> Table:
    sheet = sheet[:, (sheet.kind != Kind.BLANK).any(axis=0)]
    if not (sheet.kind == Kind.NUMBER).any():
        raise FileError(
            "The file holds no numbers to forecast; check that it has data rows, with no units in the cells, "
            "or set `separator`."
        )
    top = _row_of_times(sheet)
    if top is None and context.memory.labels:
        top = _row_of_few_dates(sheet)
    if top is not None:
        context.note("Time runs across the columns, so each row was read as a series.")
        sheet = _without_margins(sheet, top).transposed()
    sheet = _finest_periods(sheet, context)
    if sheet.text.shape[1] > MAX_COLUMNS:
        raise FileError(f"The table has more than {MAX_COLUMNS:,} columns; put time down the rows.")
    comment = _comments(sheet)
    anchor, anchored, dated = _anchor(sheet, comment)
    rows = _data_rows(sheet, anchor, anchored, comment, dated)
    used = (sheet.kind[rows] != Kind.BLANK).any(axis=0)
    names, header_rows = find_header(sheet, rows[0], used)
    check_widths(sheet, rows, names, header_rows)
    skipped = np.setdiff1d(np.flatnonzero((sheet.kind != Kind.BLANK).any(axis=1)), rows, assume_unique=True)
    if sheet.kind[rows[0], anchor] == Kind.DATE:
        _check_ends(sheet, rows, anchor)
    _account_for(sheet, np.setdiff1d(skipped, header_rows), rows, header_rows, anchor, context)
    starts = np.diff(rows, prepend=-2) > 1
    above = np.split(skipped, np.searchsorted(skipped, rows[starts]))[:-1]
    headings = [[_line(sheet, row, months=False) for row in group[-_METADATA_ROWS:]] for group in above]
    body = sheet[rows]
    columns = [Column(names[i], i + 1, body[:, i]) for i in range(len(names)) if used[i] or names[i]]
    return Table(columns, np.cumsum(starts) - 1, headings, bool(header_rows))


def _line(sheet: Cells, row: int, months: bool = True) -> str:
    return " ".join(cell for cell in sheet.text[row] if cell and (months or not month_number(cell)))


def _without_margins(sheet: Cells, top: int) -> Cells:
    """Titles, metadata and legends would turn into columns when the table is transposed."""
    width = (sheet.kind != Kind.BLANK).sum(axis=1)
    first = np.flatnonzero(width[:top] == 0).max(initial=0)
    last = max(top, np.flatnonzero((sheet.kind == Kind.NUMBER).any(axis=1))[-1])
    return sheet[first : last + 1][width[first : last + 1] > 1]


def _finest_periods(sheet: Cells, context: Context) -> Cells:
    """Statistics offices list years, quarters and months in one column."""
    codes, rows = np.unique(sheet.shape[:, 0], return_inverse=True)
    shapes = [sheet.shapes[code] for code in codes.tolist()]
    fields = [set(match.groupdict()) if (match := classify(shape).match) else set() for shape in shapes]
    months = np.array([bool(f & {"month", "name"}) and "day" not in f for f in fields])[rows]
    quarters = np.array(["quarter" in f for f in fields])[rows]
    years = np.array([shape == "9999" for shape in shapes])[rows]
    finest, coarser = (months, quarters | years) if months.any() else (quarters, years)
    if not 1 < coarser.sum() < finest.sum():
        return sheet
    context.note("Rows for longer periods than the others were left out", *sheet.text[coarser, 0])
    return sheet[~coarser]


def _row_of_times(sheet: Cells) -> int | None:
    """A top row that holds dates or successive years, or the only row if it holds all the values."""
    numbers = sheet.kind == Kind.NUMBER
    dates_down = (sheet.kind == Kind.DATE).sum(axis=0).max()
    for row in range(min(len(numbers), _METADATA_ROWS)):
        across = (sheet.kind[row] == Kind.DATE).sum()
        if across >= 3 and dates_down <= 2 and across > numbers[row].sum():
            return row
        cells = sheet.text[row, numbers[row]]
        if len(cells) >= 2 and dates_down <= 2 and all(map(_YEAR.fullmatch, cells)):
            by_month = (
                count_months(sheet.text[row : row + 15, 0]) >= 12
                or count_months(sheet.text[row + 1 : row + 2].ravel()) > 12
            )
            steps = {int(b[:4]) - int(a[:4]) for a, b in pairwise(cells)}
            if steps in ({1}, {-1}) and (by_month or (len(cells) >= 4 and numbers[row + 1 :].any())):
                return row
    only_row = (
        numbers.any(axis=1).sum() == 1 and (sheet.kind != Kind.BLANK).sum(axis=1)[:-1].max(initial=0) < 2
    )
    return int(numbers.any(axis=1).argmax()) if only_row and not dates_down and numbers.sum() > 2 else None


def _row_of_few_dates(sheet: Cells) -> int | None:
    """Return the only row with dates if a number stands under each, as in a feed's short transposed file."""
    dates = sheet.kind == Kind.DATE
    rows = np.flatnonzero(dates.any(axis=1))
    if len(rows) != 1 or rows[0] + 1 == len(dates) or dates[:, 0].any():
        return None
    row = int(rows[0])
    is_header = not (sheet.kind[row] == Kind.NUMBER).any()
    return row if is_header and (sheet.kind[row + 1, dates[row]] == Kind.NUMBER).all() else None


def _comments(sheet: Cells) -> Bools:
    marked = [
        bool(re.match(r"#(?!9+$)|//|```", shape)) and not MISSING.fullmatch(shape) for shape in sheet.shapes
    ]
    return np.array(marked)[sheet.shape[:, 0]]


def _anchor(sheet: Cells, comment: Bools) -> tuple[int, Bools, bool]:
    """The column that best tells data rows from others, the rows it vouches for, and whether it is time."""
    kind = np.where(comment[:, None], Kind.BLANK, sheet.kind)
    numbers, dates = kind == Kind.NUMBER, kind == Kind.DATE
    weight = numbers.sum(axis=1)  # so that a few wide rows of data outvote many lines of metadata
    if not weight.any():
        raise FileError("Every line with numbers is a comment; remove the # before the data.")
    top = int((weight > 0).argmax())
    if dates.any() and _counts_up(sheet.text[top, numbers[top]]) and not dates[top].any():
        weight[top] = 0  # a header of numbered hours would outvote a file's only day
    dated = weight @ dates
    if 2 * dated.max() > weight.sum() or (dated.max() and dates.sum(axis=0).max() > 0.7 * (weight > 0).sum()):
        column = int((dated >= 0.9 * dated.max()).argmax())
        return column, dates[:, column], True
    for column in range(min(kind.shape[1], 4)):
        sample = sheet.text[numbers[:, column] & (weight > 1), column][:500]
        if kind.shape[1] > 1 and 0.8 * len(sample) < sum(bool(_YEAR.fullmatch(cell)) for cell in sample) > 1:
            years = np.array([bool(_YEAR.fullmatch(cell)) for cell in sheet.text[:, column]]) & ~comment
            if (
                years.sum() >= 0.9 * (numbers[:, column] & (weight > 1)).sum()
                and weight @ years > years.sum()
            ):
                return column, years | (numbers[:, column] & (weight > 1) & (kind.shape[1] < 12)), True
    if dated.max() and dates.sum(axis=0).max() > 2:  # dates in merged cells
        return int(dated.argmax()), dates[:, dated.argmax()], True
    filled = (numbers | (kind == Kind.MISSING))[weight > 0].sum(axis=0) * numbers.any(axis=0)
    column = int((filled >= filled.max() - (filled.max() > 10)).argmax())
    ruled = np.array([bool(re.fullmatch(r"[-_*]{4,}", shape)) for shape in sheet.shapes])[
        sheet.shape[:, column]
    ]
    return column, numbers[:, column] | ((kind[:, column] == Kind.MISSING) & ~ruled), False


def _data_rows(sheet: Cells, anchor: int, anchored: Bools, comment: Bools, dated: bool) -> Ints:
    width = (sheet.kind != Kind.BLANK).sum(axis=1)
    has_numbers = (sheet.kind == Kind.NUMBER).any(axis=1) & ~comment
    first = _first_data_row(sheet, anchor, anchored, width)
    last = np.flatnonzero(anchored)[-1]
    position = np.arange(len(width))
    inside = (position >= first) & (position <= last)
    # Rows that leave the anchor blank are data where they follow data directly, as under a merged cell.
    loose = has_numbers & (sheet.kind[:, anchor] <= Kind.MISSING) & ~anchored
    continues = loose & (anchored & inside)[last_filled(~loose)]
    if dated and not (continues & inside).any():
        continues[:] = False
    data = (anchored & inside) | continues
    if not dated:
        data |= loose & inside
        while first and loose[first - 1] and not _counts_up(sheet.text[first - 1]):
            first -= 1
            data[first] = True
        if sheet.text.shape[1] == 1 or not (inside & (width == 0)).any():
            data |= inside & (sheet.kind[:, anchor] == Kind.TEXT) & _unlike_any_above(sheet, first) & ~comment
    rows = np.flatnonzero(data)
    # A summary is labelled as one, and differs from a series named Total in having no time of its own.
    doubtful = [*np.flatnonzero(continues & dated)[-1000:], *([] if dated else rows[-5:])]
    summaries = [row for row in doubtful if _is_summary(sheet, row)]
    if not dated and len({_line(sheet, row).split()[0] for row in summaries}) < len(summaries):
        summaries = []
    return rows[~np.isin(rows, summaries)] if len(summaries) < len(rows) else rows


def _counts_up(cells: Ints) -> bool:
    return [str(cell).lstrip("0") for cell in cells if cell][:3] in (["1", "2", "3"], ["", "1", "2"])


def _unlike_any_above(sheet: Cells, first: int) -> Bools:
    """Rows that repeat no header, and are as wide as the data: they hold a stray word, not a heading."""
    width = (sheet.kind != Kind.BLANK).sum(axis=1)
    unlike: Bools = width >= width[first]
    for row in range(max(first - HEADER_ROWS, 0), first):
        unlike &= (sheet.shape != sheet.shape[row]).any(axis=1)
    return unlike


def _is_summary(sheet: Cells, row: int) -> bool:
    return any(SUMMARY.match(fold(cell)) for cell in sheet.text[row, sheet.kind[row] == Kind.TEXT][:2])


def _first_data_row(sheet: Cells, anchor: int, anchored: Bools, width: Ints) -> int:
    """The first anchored row, passing over metadata that has a date or a number in the same column."""
    rows = np.flatnonzero(anchored)
    first_value = np.argmax(anchored & (sheet.kind[:, anchor] != Kind.MISSING))
    rows = rows[rows > np.flatnonzero(sheet.kind[:first_value, anchor] == Kind.TEXT).max(initial=-1)]
    usual = np.median(width[rows])
    first = int(rows[0])
    for count, row in enumerate(rows[1 : _METADATA_ROWS + 1], start=1):
        header = row - 1
        if anchored[header] or sheet.kind[header, anchor] != Kind.TEXT or width[header] < usual:
            continue
        earlier = rows[:count]
        repeats = (sheet.text[: rows[0]] == sheet.text[header]).all(axis=1).any()
        set_apart = not width[rows[count - 1] : header].all() and count <= len(rows) / 4
        labelled = all(sheet.text[line, 0].endswith(":") for line in earlier)
        if not repeats and ((width[earlier] < usual).all() or set_apart or labelled):
            first = int(row)
    return first


def _check_ends(sheet: Cells, rows: Ints, anchor: int) -> None:
    """A mistyped date on the first or last line must not pass for a header or a footer."""
    for row, beside in ((rows[0] - 1, rows[0]), (rows[-1] + 1, rows[-1])):
        if 0 <= row < len(sheet.text) and (sheet.kind[row] != sheet.kind[beside]).sum() == 1:
            cell, date = sheet.text[row, anchor], sheet.text[beside, anchor]
            if sum(map(str.__eq__, cell, date)) > 0.6 * len(date):
                raise FileError(
                    f"Line {sheet.line[row, 0]} has {quoted(cell)}, which is not a date; correct it."
                )


def _account_for(
    sheet: Cells, skipped: Ints, rows: Ints, header_rows: list[int], anchor: int, context: Context
) -> None:
    """Note the lines left out; refuse those amid the data that may be data themselves."""
    header = sheet.text[header_rows[0]] if header_rows else None
    numeric = (sheet.kind[rows] == Kind.NUMBER).any(axis=0)
    comment = _comments(sheet)
    for row in skipped[(skipped > rows[0]) & (skipped < rows[-1]) & ~comment[skipped]]:
        cells = sheet.text[row]
        if _is_summary(sheet, row) or (header is not None and (cells[1:] == header[1:]).all()):
            continue
        place = f"Line {sheet.line[row, 0]}"
        if header is not None and cells[anchor] and cells[anchor] == header[anchor]:
            raise FileError(f"{place} starts a second table with other columns; keep one table in a file.")
        values = (sheet.kind[row] == Kind.NUMBER) & numeric
        labelled = (
            re.fullmatch(r"\D+", cells[anchor]) and numeric.sum() > 12
        )  # a statistic of a matrix's block
        if 2 * values.sum() >= numeric.sum() and not labelled and not _counts_up(cells[values]):
            raise FileError(
                f"{place} has values, but {quoted(cells[anchor])} where other lines have their time; correct "
                "or delete the line."
            )
    # A line that gives the zone of the times is read later, and so is not left out.
    above = [row for row in skipped[skipped < rows[0]] if not zone_stated_in(_line(sheet, row))]
    for place, lines in (
        ("above", above),
        ("amid or below", skipped[skipped > rows[0]]),
    ):
        if len(lines):
            count = (
                f"{len(lines)} lines {place} the data were"
                if len(lines) > 1
                else f"A line {place} the data was"
            )
            context.note(f"{count} left out", *(_line(sheet, row) for row in lines[:3]))
