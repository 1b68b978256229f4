"""This module writes and reads the file of a saved model.

The file is one JSON object. Its `series` are the documents that the service stores, so every later release
opens it (see `SeriesModel`), and the reply of `GET /v1/models/{id}` can be read in its place.
"""

import hashlib
import json
import uuid
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from caudal.client.errors import CaudalError, InputError
from caudal.forecasting.issuing.stored import SeriesModel

MARKER = "caudal_model"  # the file's first key, whose value is the version of its layout
FILE_VERSION = 1


@dataclass(frozen=True)
class SavedModel:
    """The fitted model of each series, with the JSON of the output options that its forecasts default to."""

    series: list[SeriesModel]
    options: dict[str, Any]


def write(path: Path, model: SavedModel) -> None:
    """Write the model. A file that is already at `path` is replaced only once the new one is whole."""
    content = {
        "options": model.options,
        "series": [json.loads(one.model_dump_json()) for one in model.series],
    }
    document = {MARKER: FILE_VERSION, "release": version("caudal"), "sha256": _checksum(content), **content}
    partial = path.parent / f".caudal-{uuid.uuid4().hex}"
    try:
        try:
            partial.write_text(json.dumps(document, separators=(",", ":")), encoding="ascii")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise CaudalError(f"Cannot write {path}: {error.strerror}.") from error


def read(path: Path) -> SavedModel:
    """Return the model in the file. Raise `CaudalError` if it is missing, foreign, damaged or too new."""
    document = _document(path)
    series = document.get("series")
    newest_format = SeriesModel.model_fields["format_version"].default
    formats = (
        [one.get("format_version") for one in series if isinstance(one, dict)]
        if isinstance(series, list)
        else []
    )
    if MARKER not in document and not any(formats):
        raise _foreign(path)
    if _is_above(document.get(MARKER), FILE_VERSION) or any(_is_above(one, newest_format) for one in formats):
        raise _too_new(path, document)

    options = document.get("options", {})
    if MARKER in document and document.get("sha256") != _checksum({"options": options, "series": series}):
        raise _damaged(path, "its content does not match its checksum")
    try:
        models = [SeriesModel.model_validate_json(json.dumps(one)) for one in series or []]
    except (ValueError, LookupError, TypeError) as error:
        # A file that is just as it was written can fail only by having fields that this release lacks.
        is_intact = MARKER in document
        raise (
            _too_new(path, document) if is_intact else _damaged(path, "its fields cannot be read")
        ) from error
    return SavedModel(models, options)


def _document(path: Path) -> dict[str, Any]:
    """Return the file's JSON object."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        if not content or MARKER.encode() in content[:32]:
            raise _damaged(path, "it is cut short, or is no longer valid JSON") from None
        raise _foreign(path) from None
    if not isinstance(document, dict):
        raise _foreign(path)
    return document


def _checksum(content: dict[str, Any]) -> str:
    """Return the SHA-256 of the content, which does not depend on the file's spacing or order of keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _is_above(found: object, newest: int) -> bool:
    return isinstance(found, int) and found > newest


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not a Caudal model; give a file that a model's save() wrote.")


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore a copy, or fit the model again.")


def _too_new(path: Path, document: dict[str, Any]) -> InputError:
    release = f" ({document['release']})" if "release" in document else ""
    return InputError(f"{path} was saved by a newer release{release}; upgrade Caudal to open it.")
