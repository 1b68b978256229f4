"""Multipart forms that carry files, the reader's options and, for a forecast, the forecast's options."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, get_origin

from fastapi import Depends, Request
from pydantic import BaseModel
from pydantic_core import from_json
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from caudal import files
from caudal.api import admission
from caudal.api.bodies import chunks, media_type
from caudal.api.service import ServiceDep
from caudal.files.memory import FeedOutline
from caudal.files.reader import MOST_FILES, FeedReading, InputFile, read_files, read_for_feed
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.interface.checks import validate
from caudal.interface.refusals import ProblemError, invalid
from caudal.settings import Limits
from caudal.storage.queue import Submission

FILE_FIELDS = {
    "file": "Delimited text, a whitespace table, xlsx, xls, Parquet or NEWAVE's VAZOES.DAT; or one of them "
    "in a zip or gz. Repeat the field for several files, which are matched by time.",
    "postos": "NEWAVE's POSTOS.DAT, which names the gauges of a VAZOES.DAT.",
}
TEXT_OPTIONS = ("label", "calendar")  # never read as JSON, so that a label may be 2024


@dataclass(frozen=True)
class _Upload:
    files: list[InputFile]
    postos: bytes | None
    fields: dict[str, list[str]]


async def _upload(request: Request, service: ServiceDep) -> _Upload:
    if media_type(request) != "multipart/form-data":
        raise ProblemError(
            415, "Send a multipart form with the field `file`, as `curl -F file=@flows.csv` does."
        )
    body = chunks(request, service.limits.max_body_bytes)
    parser = MultiPartParser(request.headers, body, max_files=MOST_FILES + 1)  # The one more is `postos`.
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError, LookupError) as error:
        raise ProblemError(400, f"The multipart form is malformed: {error}") from None
    try:
        fields: dict[str, list[str]] = {}
        uploads: dict[str, list[InputFile]] = {}
        for name, value in form.multi_items():
            if value == "":  # how browsers send a field that was left alone
                continue
            if isinstance(value, UploadFile) != (name in FILE_FIELDS) or (
                name == "postos" and name in uploads
            ):
                remedy = "send files in `file`, perhaps one in `postos`, and text in the other fields"
                raise invalid(name, f"is of the wrong kind or is repeated; {remedy}")
            if isinstance(value, UploadFile):
                uploads.setdefault(name, []).append(InputFile(await value.read(), value.filename))
            else:
                fields.setdefault(name, []).append(value)
        if "file" not in uploads:
            raise invalid("file", "is required; attach it, as `curl -F file=@flows.csv` does")
        postos = uploads["postos"][0].data if "postos" in uploads else None
        return _Upload(uploads["file"], postos or None, fields)
    finally:
        await form.close()


Upload = Annotated[_Upload, Depends(_upload)]


def form_body(*options: type[BaseModel]) -> dict[str, Any]:
    """For a route's `openapi_extra`. An empty example keeps Swagger UI from filling a field with "string"."""
    properties: dict[str, Any] = {
        name: {"type": "string", "format": "binary", "description": text}
        for name, text in FILE_FIELDS.items()
    }
    required = ["file"]
    for model in options:
        for name, field in model.model_fields.items():
            text = field.description or ""
            properties[name] = {"type": "string", "description": text, "examples": [""]}
            if name == "horizon":
                properties[name] = {"type": "integer", "description": text, "examples": [12]}
                required.append(name)
            elif name == "stamps":
                properties[name] = {"type": "string", "enum": ["start", "end"], "description": text}
            elif _repeats(model, name):
                properties[name] = {"type": "array", "items": {"type": "string"}, "description": text}
                properties[name]["examples"] = [[]]
    schema = {"type": "object", "properties": properties, "required": required}
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


def preview(upload: _Upload, limits: Limits) -> list[str]:
    """The file's reading, as JSON."""
    return [read_file(upload, limits).model_dump_json(exclude_defaults=True)]


def forecast(upload: _Upload, limits: Limits) -> Submission:
    asked = {name: texts for name, texts in upload.fields.items() if name in ForecastOptions.model_fields}
    options = {name: _forecast_option(name, texts) for name, texts in asked.items()}
    validate(ForecastOptions, options)  # before the time is spent on reading
    others = {name: texts for name, texts in upload.fields.items() if name not in asked}
    reading = read_file(replace(upload, fields=others), limits)
    series = [one.model_dump(mode="json", exclude_defaults=True) for one in reading.series]
    body = json.dumps({**options, "series": series}).encode()
    return replace(admission.forecast(body, limits), notes=reading.notes)


def read_file(upload: _Upload, limits: Limits) -> files.Reading:
    """Return the series in the uploaded files. A file or an option that is refused raises a 422 problem."""
    options = _read_options(upload)
    try:
        return read_files(upload.files, options, files.ReadLimits.of(limits), upload.postos)
    except files.FileError as error:
        raise invalid("file", str(error)) from None


def read_feed_file(upload: _Upload, feed: FeedOutline, limits: Limits) -> list[FeedReading]:
    """Return each way in which the uploaded files can be read for the feed; as a rule there is one."""
    options = _read_options(upload)
    try:
        return read_for_feed(upload.files, options, files.ReadLimits.of(limits), upload.postos, feed)
    except files.FileError as error:
        raise invalid("file", str(error)) from None


def _read_options(upload: _Upload) -> files.ReadOptions:
    given = {
        name: texts if _repeats(files.ReadOptions, name) else texts[-1]
        for name, texts in upload.fields.items()
    }
    return validate(files.ReadOptions, given)


def _repeats(model: type[BaseModel], name: str) -> bool:
    return name in model.model_fields and get_origin(model.model_fields[name].annotation) is list


def _forecast_option(name: str, texts: list[str]) -> object:
    """JSON where the text is JSON. A list may also be repeated, or be separated by commas."""
    if name in TEXT_OPTIONS:
        return texts[-1]
    if _repeats(ForecastOptions, name) and not texts[-1].startswith("["):
        return [_decoded(part.strip()) for text in texts for part in text.split(",")]
    return _decoded(texts[-1])


def _decoded(text: str) -> object:
    with suppress(ValueError):
        return from_json(text.encode(errors="replace"))
    return text
