"""A program that turns the workbook on standard input into JSON: {sheet: rows of text}.

It runs apart from its caller because calamine ends its process when a damaged or very sparse
workbook asks for more memory than there is. It imports nothing from Caudal, so it starts quickly.
"""

import contextlib
import io
import json
import sys
from datetime import datetime, time, timedelta

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

MEMORY_BYTES = 3 * 2**30
TOO_LARGE, LOCKED = 3, 4


def as_text(cell: object) -> str:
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


def main(max_cells: int, wanted: str) -> int:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    except PasswordError:
        return LOCKED
    sheets: dict[str, list[list[str]]] = {}
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheets[about.name] = []
        if (
            about.name.casefold() == wanted.casefold()
            if wanted
            else about.visible == SheetVisibleEnum.Visible
        ):
            sheet = workbook.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            max_cells -= (last_row + 1) * (last_column + 1)
            if max_cells < 0:
                return TOO_LARGE
            sheets[about.name] = [list(map(as_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    sys.stdout.write(json.dumps(sheets))
    return 0


if __name__ == "__main__":
    sys.exit(main(*json.loads(sys.argv[1])))
