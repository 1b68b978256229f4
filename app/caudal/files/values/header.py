"""The names of a table's columns, from the rows above its data."""

import re
from collections.abc import Iterable

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, last_filled
from caudal.files.cells.vocabulary import UNIT, count_months, fold, time_role
from caudal.files.options import FileError, quoted
from caudal.forecasting.base import Bools, Ints

HEADER_ROWS = 4
_UNIT_OR_FORMAT = re.compile(
    UNIT.pattern + r"|[(\[].*[)\]]|units?|unidades?|text|\d+[sdn]|[-ymdah/: ]{7,}|-+"
)


def is_units(row: Iterable[str]) -> bool:
    cells = [cell for cell in row if cell and not time_role(cell)]
    return 2 * sum(bool(_UNIT_OR_FORMAT.fullmatch(fold(cell))) for cell in cells) > len(cells)


def find_header(sheet: Cells, first: int, used: Bools) -> tuple[list[str], list[int]]:
    """Each column's name, and the rows that the names came from."""
    filled = sheet.kind[:first] != Kind.BLANK
    candidates: list[int] = []
    for row in range(first - 1, max(first - 12, -1), -1):
        if filled[row].any() and not all(
            re.fullmatch(r"[-=_+:| ]*|```\w*", cell) for cell in sheet.text[row]
        ):
            candidates.append(row)
        elif candidates and not filled[row].any():
            break
    candidates = candidates[:HEADER_ROWS]

    def distinct(row: int) -> int:
        cells = [cell for cell in sheet.text[row, used] if cell]
        return 0 if cells and cells[0].endswith(":") else len(set(cells))

    wide = [row for row in candidates if distinct(row) and 2 * filled[row, used].sum() > used.sum() - 1]
    wide = [row for row in wide if used.sum() == 1 or filled[row, 1:].any()]
    if not wide:
        return [""] * len(used), []
    nearest = sheet.text[first - 1, used][0]
    if used.sum() == 1 and len(wide) > 1 and re.fullmatch(r"\D{0,8}\d+([.,]\d+\D{0,3}|[*?])", nearest):
        raise FileError(
            f"Line {sheet.line[first - 1, 0]} has {quoted(nearest)}, which is not a number; correct it."
        )
    named = [row for row in wide if not is_units(sheet.text[row])] or wide
    main = named[0] if distinct(named[0]) >= used.sum() - 1 else max(named, key=distinct)
    names = [re.sub(r"^(#|//) *| +(?= )", "", cell) for cell in sheet.text[main]]
    rows = [row for row in candidates if row >= main]
    for row in [row for row in candidates if row != main and row >= main - 1]:
        repeated = len({name for name in names if name}) < sum(map(bool, names))
        if filled[row, 1:].any() and repeated:  # group names, in merged cells
            groups = sheet.text[row, last_filled(filled[row])]
            names = [
                f"{g} {name}".strip() if names.count(name) > 1 else name
                for g, name in zip(groups, names, strict=True)
            ]
            rows.append(row)
        elif row > main or filled[row, 1:].any():
            names = [name or cell for name, cell in zip(names, sheet.text[row], strict=True)]
    return names, [main, *rows]


def check_widths(sheet: Cells, rows: Ints, names: list[str], header_rows: list[int]) -> None:
    """Numbers beyond the header mean that cells have shifted, as unquoted decimal commas make them."""
    if not header_rows or not any(names):
        return
    named = max(i for i, name in enumerate(names) if name) + 1
    extra = (sheet.kind[rows, named:] == Kind.NUMBER).any(axis=1)
    if not extra.any() or count_months(names) >= 12:
        return
    labels = sheet.text[rows, 0]
    if named == len(names) - 1 and extra.all() and list(labels[:3]) == ["1", "2", "3"]:
        names[:] = ["", *names[:-1]]  # R leaves its row numbers out of the header
        return
    raise FileError(
        f"Line {sheet.line[rows[extra.argmax()], 0]} has more values than the header has names; name every "
        "column, quote numbers that hold the separator, or set `separator`."
    )
