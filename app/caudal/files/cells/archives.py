"""This module takes a table's file out of a .zip or .gz archive, unpacking no more than the limit."""

import gzip
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from caudal.files.cells.vocabulary import fold
from caudal.files.options import Context, FileError, ReadLimits, listed, quoted

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
DAMAGED = (
    "The workbook or archive is damaged, or too large to unpack; save it again, or send the table as CSV."
)
_TEXT_BYTES_ALWAYS_ALLOWED = 16 * 2**20
_TEXT_BYTES_PER_CELL = 256  # far above the mean of any table of dates, names and numbers
_MAX_NESTING = 2  # operators publish zips of zips
ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, ValueError, OSError, EOFError, zlib.error)
# The names of hidden files, documentation and pictures, which are often packed beside a table.
_NOT_A_TABLE = re.compile(
    r"(^|/)(\.|__macosx|~\$)|read.?me|lei[ae].?me|licen[cs]e|meta.?da[td]|di[ck]+[it]+ionar|"
    r"\.(pdf|docx?|rtf|md|html?|xml|xsd|json|png|jpe?g|ini|db)$"
)


@dataclass(frozen=True)
class Unpacked:
    """The bytes of the file that holds the table."""

    data: bytes
    postos: bytes | None = None  # NEWAVE's list of gauges, POSTOS.DAT, if the same archive held one


def max_text_bytes(cells: int, limits: ReadLimits) -> int:
    """Return how many bytes of text a workbook or Parquet file with this many cells may unpack to.

    These formats store a text once however many cells repeat it, and reading takes about ten times the
    unpacked size. A file with few cells is therefore held to less than the limit for all files.
    """
    return min(_TEXT_BYTES_ALWAYS_ALLOWED + _TEXT_BYTES_PER_CELL * cells, limits.max_unpacked_bytes)


def unpack(data: bytes, context: Context) -> Unpacked:
    """Return the file inside an archive, or `data` itself if it is not an archive.

    A workbook is a zip file too, and is returned whole. A `FileError` is raised if the archive is damaged,
    unpacks to more than the limit, or holds several tables of which the `sheet` option names none.
    """
    file = Unpacked(data)
    for _ in range(_MAX_NESTING + 1):
        try:
            if file.data.startswith(_GZIP):
                file = Unpacked(_read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(file.data)), context))
            elif file.data.startswith(ZIP) and (member := _from_zip(file.data, context)):
                file = member
            else:
                return file
        except FileError:
            raise
        except ZIP_ERRORS:
            raise FileError(DAMAGED) from None
    raise FileError("The archive holds archives within archives; unpack it and send the table inside.")


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, context: Context) -> bytes:
    """Return the stream's bytes. They are counted as they come, since a declared size can be false."""
    limit = context.limits.max_unpacked_bytes
    with stream:
        data = stream.read(limit + 1)
    if len(data) > limit:
        raise FileError(f"The archive unpacks to more than the limit of {limit:,} bytes; split the table.")
    return data


def _from_zip(data: bytes, context: Context) -> Unpacked | None:
    """Return the table that a zip file holds, or None if the zip file is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        if any(name.startswith(("xl/", "xl\\", "content.xml")) for name in members):
            size = sum(m.file_size for m in members.values())
            limit = context.limits.max_unpacked_bytes
            if size > limit:
                raise FileError(
                    f"The workbook unpacks to {size:,} bytes, and the limit is {limit:,}; export the sheet "
                    "as CSV."
                )
            return None

        def read(name: str) -> bytes:
            if members[name].flag_bits & 1:
                raise FileError("The archive has a password; pack the table without one.")
            if members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError("The archive has an unusual compression; pack it as a plain zip or gz.")
            return _read_within_limit(archive.open(members[name]), context)

        postos = next((name for name in members if fold(name).endswith("postos.dat")), None)
        name = _choose([name for name in members if name != postos], context)
        return Unpacked(read(name), read(postos) if postos else None)


def _choose(names: list[str], context: Context) -> str:
    """Return the name of the member that the `sheet` option asks for, or of the only one like a table."""
    wanted = fold(context.options.sheet or "")
    paths = {name: PurePosixPath(fold(name)) for name in names}
    asked = [name for name, path in paths.items() if wanted and wanted in (str(path), path.name, path.stem)]
    if asked:
        context.options = context.options.having(sheet=None)  # so that it is not sought in a workbook too
    tables = asked or [name for name in names if not _NOT_A_TABLE.search(fold(name))]
    if len(tables) != 1:
        cause = f"{len(tables)} files that may be tables" if tables else "no file that looks like a table"
        raise FileError(f"The archive holds {cause}; set `sheet` to one of {listed(tables or names, 30)}.")
    if len(names) > 1:
        others = [name for name in names if name != tables[0]]
        context.note(f"{quoted(tables[0])} was read from the archive; `sheet` picks another", *others)
    return tables[0]
