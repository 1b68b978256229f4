"""Reading request bodies.

Routes take bytes, where FastAPI would parse for them: that way a key is checked before a body is read, and
a large body is parsed in another process.
"""

from collections.abc import AsyncGenerator
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from caudal.api.problems import ProblemError, from_validation, invalid
from caudal.settings import Limits

Model = TypeVar("Model", bound=BaseModel)

# Objects, lists and keys that a request may hold. Far above any real need: they only bound memory.
STRUCTURE_ALLOWANCE = 100_000
STRUCTURE_PER_SERIES = 200


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def chunks(request: Request, limit: int) -> AsyncGenerator[bytes]:
    """The body, refused as soon as it is known to be too large."""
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
    if media_type(request) != "application/json":
        raise ProblemError(415, "Send JSON, with the header `Content-Type: application/json`.")
    limit = request.app.state.service.limits.max_body_bytes
    body = b"".join([chunk async for chunk in chunks(request, limit)])
    return body.removeprefix(b"\xef\xbb\xbf")  # the byte order mark that Windows tools write


JsonBytes = Annotated[bytes, Depends(json_bytes)]


def parse(body: bytes, limits: Limits) -> Any:
    """JSON as Python objects, unless counting its punctuation shows it to be far past the limits."""
    structure = STRUCTURE_ALLOWANCE + STRUCTURE_PER_SERIES * limits.max_series
    if body.count(b"{") + body.count(b"[") + body.count(b'":') > structure:
        raise invalid("body", f"holds too many objects and lists; send at most {limits.max_series:,} series")
    if body.count(b",") > structure + 2 * limits.max_total_values:  # each value may have a timestamp
        raise invalid("body", f"holds more than {limits.max_total_values:,} values; send fewer at a time")
    try:
        return from_json(body)
    except ValueError as error:
        cause = "is nested too deeply" if "recursion" in str(error) else f"is not valid JSON: {error}"
        raise invalid("body", cause) from None


def validate(model: type[Model], document: object) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise from_validation(error.errors(include_url=False, include_input=False), document) from None
