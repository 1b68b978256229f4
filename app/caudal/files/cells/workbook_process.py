"""This program turns the workbook on standard input into JSON: {sheet: rows of text}.

It runs apart from its caller because calamine ends its process when a damaged or very sparse
workbook asks for more memory than there is. It imports nothing from Caudal, so it starts quickly.
"""

import contextlib
import io
import json
import sys
from datetime import datetime, time, timedelta

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

MAX_MEMORY_BYTES = 3 * 2**30

# Exit codes.
TOO_MANY_CELLS = 3
LOCKED = 4
TOO_MUCH_TEXT = 5


def as_text(cell: object) -> str:
    """Return a cell as a CSV would hold it: times in ISO 8601, durations as HH:MM, truth values as 1 or 0."""
    match cell:
        case bool():
            return str(int(cell))
        case float() if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        case float():
            # An exponent marks the point as a decimal point, whatever the sheet's text cells use.
            text = repr(cell)
            return text if "e" in text or "n" in text else text + "e0"
        case datetime() if cell.year < 9999:
            return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        case time():
            return as_text(datetime.combine(datetime.min, cell) - datetime.min)
        case timedelta():
            minutes = round(cell.total_seconds() / 60)
            return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(cell)


def limit_memory(size: int) -> None:
    """Limit this process to `size` bytes of address space, on the systems that can do so."""
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        _, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (size, hard_limit))


def main(wanted: str, max_cells: int, max_text_bytes: int, loading_bytes: int) -> int:
    """Write the sheet named `wanted`, or every visible one if that is empty, and return the exit code.

    The limits on cells and text apply to those sheets together. Loading them may take `loading_bytes`.
    """
    limit_memory(min(loading_bytes, MAX_MEMORY_BYTES))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    except PasswordError:
        return LOCKED
    worksheets = [about for about in workbook.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        names = [about.name for about in worksheets if about.name.casefold() == wanted.casefold()]
    else:
        names = [about.name for about in worksheets if about.visible == SheetVisibleEnum.Visible]
    loaded = {}
    cells = 0
    for name in names:
        loaded[name] = workbook.get_sheet_by_name(name)
        last_row, last_column = loaded[name].end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > max_cells:
            return TOO_MANY_CELLS

    limit_memory(MAX_MEMORY_BYTES)
    sheets: dict[str, list[list[str]]] = {about.name: [] for about in worksheets}
    text_bytes = 0
    for name in list(loaded):
        for row in loaded.pop(name).to_python(skip_empty_area=False):
            text_bytes += sum(len(cell.encode()) for cell in row if isinstance(cell, str))
            if text_bytes > max_text_bytes:
                return TOO_MUCH_TEXT
            sheets[name].append(list(map(as_text, row)))
    sys.stdout.write(json.dumps(sheets))
    return 0


if __name__ == "__main__":
    sys.exit(main(*json.loads(sys.argv[1])))
