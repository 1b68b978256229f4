"""The series in a sheet of cells, which may hold several tables."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import pairwise

from caudal.files.cells.footnotes import without_footnote_marks
from caudal.files.cells.sheet import Cells
from caudal.files.cells.vocabulary import YEAR, bare_label
from caudal.files.options import Context
from caudal.files.series.found import Found
from caudal.files.series.from_table import series_in_table
from caudal.files.series.resampling import Dated, concatenate
from caudal.files.values.splitting import split_tables
from caudal.files.values.year_headings import with_years_in_rows


def series_in_sheet(sheet: Cells, separator: str, context: Context) -> list[Found]:
    context.cell_count = sheet.text.size
    sheet = with_years_in_rows(without_footnote_marks(sheet, context), context)
    parts = split_tables(sheet)
    if len(parts) == 1:
        return series_in_table(sheet, separator, context)
    context.note(f"The sheet holds {len(parts)} tables, which were read one by one.")
    by_name: dict[str, list[tuple[str, Found]]] = defaultdict(list)
    for number, part in enumerate(parts, start=1):
        for one in series_in_table(part.cells, separator, context):
            by_name[one.name].append((part.title or f"table {number}", one))
    return [one for namesakes in by_name.values() for one in _joined_or_titled(namesakes)]


def _joined_or_titled(namesakes: list[tuple[str, Found]]) -> list[Found]:
    """Series of one name continue each other if each table has years of its own, and else differ by title."""
    found = [one for _, one in namesakes]
    if len(found) == 1 and found[0].name:
        return found
    spans = sorted(one.span for one in found if one.span)
    subjects = {bare_label(YEAR.sub("", title)) for title, _ in namesakes if not title.startswith("table ")}
    if len(spans) == len(found) > 1 >= len(subjects) and all(a[1] < b[0] for a, b in pairwise(spans)):
        return [replace(found[0], load=partial(_joined, found))]
    return [
        replace(one, name=" / ".join(filter(None, [title, one.name])), keys=(title, *one.keys))
        for title, one in namesakes
    ]


def _joined(found: list[Found]) -> Dated | None:
    return concatenate([part for one in found if isinstance(part := one.load(), Dated)])
