"""This module reads the cells of one sheet of an xlsx, xls or ods workbook."""

import io
import json
import re
import subprocess
import sys
import zipfile

from caudal.files.cells import workbook_process
from caudal.files.cells.archives import DAMAGED, ZIP, ZIP_ERRORS, max_text_bytes
from caudal.files.cells.delimited import split
from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, to_cells, visible
from caudal.files.options import Context, FileError, ReadLimits, listed, quoted

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # the first bytes of an xls file
_TIMEOUT_SECONDS = 60
# The memory that loading a workbook may take, besides its text.
_PROGRAM_BYTES = 256 * 2**20  # with room for the empty cells of a sheet that does not declare its span
_BYTES_PER_UNPACKED_BYTE = 16
_BYTES_PER_SPANNED_CELL = 80  # calamine holds a sheet's whole rectangle twice, empty cells included
_STORED_BYTES_PER_CELL = 16  # about what an xls cell takes; other formats take more
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def is_workbook(data: bytes) -> bool:
    """Return whether the bytes start as a workbook does. Other zip files must be unpacked first."""
    return data.startswith((ZIP, _COMPOUND_FILE))


def read_sheet(data: bytes, context: Context) -> tuple[Cells, str]:
    """Return the cells of one sheet, [row, column], and the name of their separator.

    The sheet is the one that the `sheet` option names, or else the first visible one with data. The separator
    is "none" unless the sheet is a CSV that was pasted into its first column.
    """
    wanted = context.options.sheet
    sheets = _unpack(data, wanted or "", context.limits)
    filled = {
        name: to_cells(visible(rows), range(1, len(rows) + 1), context)
        for name, rows in sheets.items()
        if any(map(any, rows))
    }
    if not filled:
        cause = f"no sheet {quoted(wanted)} with data" if wanted else "no visible sheet with data"
        raise FileError(f"The workbook has {cause}; set `sheet` to one of {listed(list(sheets), 30)}.")
    numbers = {name: int((cells.kind == Kind.NUMBER).sum()) for name, cells in filled.items()}
    # A cover sheet may hold a few numbers, so a sheet needs 24 of them, or half as many as the fullest has.
    name = next(name for name, count in numbers.items() if 2 * count >= min(max(numbers.values()), 48))
    if len(filled) > 1:
        others = [other for other in filled if other != name]
        context.note(f"Sheet {quoted(name)} was read; `sheet` picks another", *others)
    cells = filled[name]
    if cells.text.shape[1] == 1 and not numbers[name]:  # a CSV pasted into the first column
        return split("\n".join(cells.text[:, 0]), context)
    return cells, "none"


def _unpack(data: bytes, sheet: str, limits: ReadLimits) -> dict[str, list[list[str]]]:
    """Return each worksheet's rows of text by its name. A sheet that was not asked for has no rows."""
    unpacked_bytes, spanned_cells = _declared_size(data)
    text_bytes = max_text_bytes(unpacked_bytes // _STORED_BYTES_PER_CELL, limits)
    # calamine copies a shared text into every cell that uses it before any of it can be counted, so only a
    # limit on memory stops it early. This one suffices for a workbook whose text is within its limit.
    loading_bytes = (
        _PROGRAM_BYTES
        + text_bytes
        + _BYTES_PER_UNPACKED_BYTE * unpacked_bytes
        + _BYTES_PER_SPANNED_CELL * min(spanned_cells, limits.max_cells)
    )
    arguments = [sheet, limits.max_cells, text_bytes, loading_bytes]
    command = [sys.executable, "-P", workbook_process.__file__, json.dumps(arguments)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_TIMEOUT_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise FileError(DAMAGED) from None
    if done.returncode == workbook_process.TOO_MANY_CELLS:
        raise FileError(
            f"The workbook spans more than the limit of {limits.max_cells:,} cells; set `sheet`, or delete "
            "stray cells far from the table."
        )
    if done.returncode == workbook_process.TOO_MUCH_TEXT:
        raise FileError(
            f"The workbook's text unpacks to more than the limit of {text_bytes:,} bytes; "
            "set `sheet`, or delete the columns of long text."
        )
    if done.returncode and b"memory allocation" in done.stderr:  # calamine's last words when memory runs out
        raise FileError(
            "The workbook is damaged, or too large: it unpacks to more than the limit on memory. Delete "
            "columns of long text and stray cells far from the table, or send the table as CSV."
        )
    if done.returncode == workbook_process.LOCKED:
        raise FileError("The workbook has a password; save a copy without one.")
    if done.returncode:
        raise FileError(DAMAGED)
    sheets: dict[str, list[list[str]]] = json.loads(done.stdout)
    return sheets


def _declared_size(data: bytes) -> tuple[int, int]:
    """Return the workbook's unpacked size in bytes, and the cells that its sheets say they span."""
    if not data.startswith(ZIP):
        return len(data), 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            cells = sum(_declared_cells(archive, member) for member in members)
    except ZIP_ERRORS:
        raise FileError(DAMAGED) from None
    return sum(member.file_size for member in members), cells


def _declared_cells(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """Return the cells from A1 to the last one that an xlsx sheet declares, or 0 for any other member."""
    is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) and not member.flag_bits & 1
    if "worksheets" not in member.filename or not is_plain:
        return 0
    with archive.open(member) as sheet:
        last_cell = _LAST_CELL.search(sheet.read(4096))
    if last_cell is None:
        return 0
    columns = 0
    for letter in last_cell[1]:
        columns = 26 * columns + letter - ord("A") + 1
    return columns * int(last_cell[2])
