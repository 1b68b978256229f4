"""A large reply is computed in another process, which writes a temporary file that the reply streams."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from caudal.api.openapi import also_answers
from caudal.api.service import Service
from caudal.files import export

JSON = "application/json"
CSV = "text/csv"
HTML = "text/html"
PARQUET = "application/vnd.apache.parquet"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
BINARY = "application/octet-stream"
FILE_TYPES = {"csv": CSV, "parquet": PARQUET, "xlsx": XLSX}
# These are the `responses` of a route that answers with a table, and of one whose usual reply is a document.
TABLE_REPLIES = also_answers(*FILE_TYPES.values())
TABLE_REPLIES[200]["content"][JSON] = {
    "schema": {"type": "array", "items": {"type": "object"}},
    "example": [{"series": "synthetic_river", "step": 1, "timestamp": "2024-01-01", "point": 1641.2}],
}
TABLE_FILE_REPLIES = also_answers(*FILE_TYPES.values())
CHUNK_BYTES = 2**20
# Pages hold callers' names and labels, and need neither scripts nor outside requests.
PAGE_HEADERS = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}

View = Callable[..., Iterable[str | bytes]]


async def download(
    service: Service, media_type: str, view: View, *args: Any, filename: str | None = None
) -> StreamingResponse:
    """Return a reply that streams what `view(*args)` yields, computed in a process of the downloads pool.

    With a `filename`, a browser saves the reply and does not show it.
    """
    return await _reply(service, media_type, filename, _write, view, *args)


async def download_table(
    service: Service,
    format: export.FormatOrRows,
    view: Callable[..., export.Table],
    *args: Any,
    plain_stem: str | None = None,
) -> StreamingResponse:
    """Return a reply with the table `view(*args)` in this format, computed as in `download`.

    A file is named after the table's subject and day. A route whose CSV and Parquet files have a fixed name
    gives it as `plain_stem`.
    """
    filename = f"{plain_stem}.{format}" if plain_stem and format in ("csv", "parquet") else None
    return await _reply(service, FILE_TYPES.get(format, JSON), filename, _write_table, format, view, *args)


async def _reply(
    service: Service, media_type: str, filename: str | None, write: Callable[..., str | None], *args: Any
) -> StreamingResponse:
    """Return the reply that streams the file that `write(path, *args)` fills, and may return a name for."""
    # The open file outlives its folder, so a dropped connection leaves nothing behind.
    with tempfile.TemporaryDirectory(prefix="caudal-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "reply")
        own_name = await service.offload(write, path, *args, pool=service.downloads)
        file = path.open("rb")
    headers = {"Content-Length": str(os.fstat(file.fileno()).st_size)}
    if media_type == HTML:
        headers |= PAGE_HEADERS
    if filename := filename or own_name:
        headers["Content-Disposition"] = _attachment(filename)
    return StreamingResponse(_read(file), headers=headers, media_type=media_type)


def _attachment(filename: str) -> str:
    """Return the Content-Disposition for a file's name, which may have letters beyond ASCII (RFC 6266)."""
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    full = "" if plain == filename else f"; filename*=UTF-8''{quote(filename)}"
    return f'attachment; filename="{plain}"{full}'


def _write(path: Path, view: View, *args: Any) -> None:
    with path.open("wb") as file:
        file.writelines(part.encode() if isinstance(part, str) else part for part in view(*args))


def _write_table(
    path: Path, format: export.FormatOrRows, view: Callable[..., export.Table], *args: Any
) -> str | None:
    """Write the table, and return its file's name, or None for JSON, which a browser should show."""
    table = view(*args)
    # A workbook's scratch files go beside the reply, so that they are deleted even if this process is killed.
    usual_folder = tempfile.tempdir
    tempfile.tempdir = str(path.parent)
    try:
        _write(path, export.write, table, format)
    finally:
        tempfile.tempdir = usual_folder
    return export.file_name(table, format) if format in FILE_TYPES else None


def _read(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
