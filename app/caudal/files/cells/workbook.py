"""The cells of one sheet of an xlsx, xls or ods workbook."""

import json
import subprocess
import sys

from caudal.files.cells import workbook_process
from caudal.files.cells.archives import DAMAGED, ZIP
from caudal.files.cells.delimited import split
from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, to_cells, visible
from caudal.files.options import Context, FileError, listed, quoted

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_SECONDS = 60


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _COMPOUND_FILE))


def read_sheet(data: bytes, context: Context) -> tuple[Cells, str]:
    """The cells of the sheet asked for, or of the first with data; and their separator, if any."""
    wanted = context.options.sheet
    sheets = _unpack(data, wanted or "", context.limits.max_cells)
    filled = {
        name: to_cells(visible(rows), range(1, len(rows) + 1), context)
        for name, rows in sheets.items()
        if any(map(any, rows))
    }
    if not filled:
        cause = f"no sheet {quoted(wanted)} with data" if wanted else "no visible sheet with data"
        raise FileError(f"The workbook has {cause}; set `sheet` to one of {listed(list(sheets), 30)}.")
    numbers = {name: int((cells.kind == Kind.NUMBER).sum()) for name, cells in filled.items()}
    # A cover sheet has a stray number or two.
    name = next(name for name, count in numbers.items() if 2 * count >= min(max(numbers.values()), 48))
    if len(filled) > 1:
        others = [other for other in filled if other != name]
        context.note(f"Sheet {quoted(name)} was read; `sheet` picks another", *others)
    cells = filled[name]
    if cells.text.shape[1] == 1 and not numbers[name]:  # a CSV pasted into the first column
        return split("\n".join(cells.text[:, 0]), context)
    return cells, "none"


def _unpack(data: bytes, sheet: str, max_cells: int) -> dict[str, list[list[str]]]:
    command = [sys.executable, "-P", workbook_process.__file__, json.dumps([max_cells, sheet])]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise FileError(DAMAGED) from None
    if done.returncode == workbook_process.TOO_LARGE:
        raise FileError(
            f"The workbook spans more than the limit of {max_cells:,} cells; set `sheet`, or delete stray "
            "cells far from the table."
        )
    if done.returncode == workbook_process.LOCKED:
        raise FileError("The workbook has a password; save a copy without one.")
    if done.returncode:
        raise FileError(DAMAGED)
    sheets: dict[str, list[list[str]]] = json.loads(done.stdout)
    return sheets
