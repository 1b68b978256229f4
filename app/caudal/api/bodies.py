"""This module reads request bodies.

Routes take a body as bytes, and do not let FastAPI parse it. That way the key is checked before the body is
read, and a large body can be parsed in another process.
"""

from collections.abc import AsyncGenerator
from typing import Annotated

from fastapi import Depends, Request

from caudal.interface.refusals import ProblemError


def media_type(request: Request) -> str:
    """Return the request's Content-Type in lower case, without parameters such as the charset."""
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def chunks(request: Request, limit: int) -> AsyncGenerator[bytes]:
    """Yield the body in chunks, and raise a 413 as soon as it is known to be over `limit` bytes."""
    too_large = ProblemError(
        413, f"The body is larger than {limit:,} bytes. Send less at a time, or raise CAUDAL_MAX_BODY_BYTES."
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


async def json_bytes(request: Request) -> bytes:
    """Return the body of a JSON request, unparsed. Raise a 415 if it has another content type."""
    if media_type(request) != "application/json":
        raise ProblemError(415, "Send JSON, with the header `Content-Type: application/json`.")
    limit = request.app.state.service.limits.max_body_bytes
    body = b"".join([chunk async for chunk in chunks(request, limit)])
    return body.removeprefix(b"\xef\xbb\xbf")  # the byte order mark that Windows tools write


JsonBytes = Annotated[bytes, Depends(json_bytes)]
