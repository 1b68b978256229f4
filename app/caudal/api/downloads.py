"""A large reply is computed in another process, which writes a temporary file that the reply streams."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from fastapi.responses import StreamingResponse

from caudal.api.service import Service

JSON = "application/json"
CSV = "text/csv"
HTML = "text/html"
PARQUET = "application/vnd.apache.parquet"
BINARY = "application/octet-stream"
FILE_TYPES = {"csv": CSV, "parquet": PARQUET}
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
    descriptor, path = tempfile.mkstemp(prefix="caudal-")
    file = os.fdopen(descriptor, "rb")
    try:
        await service.offload(_write, path, view, *args, pool=service.downloads)
    except BaseException:
        file.close()
        raise
    finally:
        os.unlink(path)  # the open file outlives its name, so a dropped connection leaves nothing behind
    headers = {"Content-Length": str(os.fstat(descriptor).st_size)}
    if media_type == HTML:
        headers |= PAGE_HEADERS
    if filename:
        headers["Content-Disposition"] = f'attachment; filename="{filename}"'
    return StreamingResponse(_read(file), headers=headers, media_type=media_type)


def _write(path: str, view: View, *args: Any) -> None:
    with open(path, "r+b") as file:
        file.writelines(part.encode() if isinstance(part, str) else part for part in view(*args))


def _read(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk
