"""This module has the error that refuses a request, with the fields at fault and the remedy for each."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field

LISTED_ERRORS = 20
REMEDIES = {
    "missing": "is required; add it",
    "extra_forbidden": "is not a known field; remove it, or look up its name at /docs",
    "model_type": "is not a JSON object; send one, in braces",
    "model_attributes_type": 'is not a JSON object; write a spec as {"type": "arima"}, or see /v1/methods',
    "finite_number": "is NaN or infinite; send a finite number, or null for a gap in a series",
    "float_type": "is not a number; send one without quotes, or null for a gap in a series",
}


class FieldError(BaseModel):
    field: str = Field(examples=["series[0].values[3]"])
    message: str = Field(examples=[REMEDIES["float_type"]])


class ProblemError(Exception):
    """A refusal, with its HTTP status and message. It can be pickled, so a pool process can raise it too."""

    def __init__(self, status: int, detail: str, errors: Sequence[FieldError] = ()) -> None:
        super().__init__(status, detail, errors)
        self.status = status
        self.detail = detail
        self.errors = list(errors)


def invalid(field: str, message: str) -> ProblemError:
    """Return the 422 for one field. The message follows the field's name, as in `horizon: is too long`."""
    return _unprocessable([FieldError(field=printable(field), message=printable(message))])


def from_validation(errors: Sequence[Mapping[str, Any]], document: object) -> ProblemError:
    """Return the 422 for pydantic's errors about the document, with fields named as the caller sent them."""
    return _unprocessable(
        [
            FieldError(field=_field(error, document), message=_message(error))
            for error in errors[:LISTED_ERRORS]
        ]
    )


def _unprocessable(errors: list[FieldError]) -> ProblemError:
    return ProblemError(422, " ".join(f"{e.field}: {e.message.rstrip('.')}." for e in errors[:3]), errors)


def _field(error: Mapping[str, Any], document: Any) -> str:
    """Return the path of the error's field, such as `series[0].values[3]`.

    Pydantic's location also names the members of unions. Those are not in the document, and are left out.
    """
    path = ""
    for position, part in enumerate(error["loc"], start=1):
        if isinstance(document, list) and isinstance(part, int) and part < len(document):
            path = f"{path}[{part}]"
            document = document[part]
        elif isinstance(document, dict) and part in document:
            path = f"{path}.{part}"
            document = document[part]
        elif error["type"] == "missing" and position == len(error["loc"]):
            path = f"{path}.{part}"
    return printable(path.removeprefix(".")) or "body"


def _message(error: Mapping[str, Any]) -> str:
    return printable(REMEDIES.get(error["type"]) or error["msg"].removeprefix("Value error, "))


def printable(text: str) -> str:
    """Return the text as valid Unicode of at most 1,000 characters, since it may quote the input."""
    return text[:1000].encode(errors="replace").decode()
