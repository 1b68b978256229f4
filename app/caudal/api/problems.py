"""This module turns any exception into a reply that is an RFC 9457 problem document."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match, Mount

from caudal import logs
from caudal.forecasting.base import ForecastError
from caudal.interface.refusals import FieldError, ProblemError, from_validation, printable
from caudal.storage.database import (
    READ_ONLY,
    TIMED_OUT,
    is_conflict,
    is_outage,
    log_conflict,
    log_outage,
    sqlstate,
)

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
UNTRANSLATABLE = "22P05"  # the SQLSTATE of a character that the database's encoding lacks
MEANINGS = {
    400: "The body cannot be read.",
    401: "The key is missing or wrong.",
    403: "A web page sent this from an origin that is not in `CAUDAL_CORS_ORIGINS`.",
    404: "There is no such thing, or it belongs to another key's name.",
    409: "The job's state does not allow this.",
    413: "The body is too large.",
    415: "The body has the wrong content type.",
    422: "A field is invalid or passes a limit.",
    429: "You have too many jobs waiting; try again after `Retry-After` seconds.",
    503: "The service cannot answer for now; try again after `Retry-After` seconds.",
}
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "10"}, 503: {"Retry-After": "2"}}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy.")
    errors: list[FieldError] = []
    request_id: str | None = Field(description="Finds this request in the logs.")


def not_found(noun: str) -> ProblemError:
    """Return the 404 for an id that names no such `noun`, such as a forecast or a model."""
    return ProblemError(404, f"There is no {noun} with this id. It may have been deleted; check the id.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return the `responses` that document these error statuses on a route."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": content} for status in statuses}


async def respond(request: Request, error: Exception) -> Response:
    """Return the problem document for any exception, with the headers that its status calls for."""
    problem = _as_problem(request, error)
    document = Problem(
        title=HTTPStatus(problem.status).phrase,
        status=problem.status,
        detail=problem.detail,
        errors=problem.errors,
        request_id=logs.request_id.get(),
    )
    headers = error.headers if isinstance(error, HTTPException) else HEADERS.get(problem.status)
    if problem.status == HTTPStatus.METHOD_NOT_ALLOWED:
        headers = {"Allow": ", ".join(_allowed_methods(request))}
    return Response(document.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def _allowed_methods(request: Request) -> list[str]:
    """Return every method that the request's path takes. Starlette names only those of its first route."""
    routes = [route for route in request.app.routes if not isinstance(route, Mount)]
    allowed = {
        method
        for method in ("GET", "POST", "PUT", "DELETE")
        if any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in routes)
    }
    if not allowed or "GET" in allowed:  # a path with no route is one of Swagger UI's static files
        allowed |= {"GET", "HEAD"}
    return sorted(allowed)


def _as_problem(request: Request, error: Exception) -> ProblemError:
    """Return the status and the message for an exception.

    One that is not expected is logged, and is a 500.
    """
    match error:
        case ProblemError():
            return error
        case ForecastError():
            return ProblemError(422, printable(str(error)))
        case RequestValidationError() if error.errors()[0]["loc"][0] == "path":
            return not_found("job or model")
        case RequestValidationError():
            errors = [{**one, "loc": one["loc"][1:2]} for one in error.errors()]
            return from_validation(errors, dict.fromkeys(name for one in errors for name in one["loc"]))
        case HTTPException(status_code=404 | 405):
            return ProblemError(error.status_code, f"This is not a {request.method} route; /docs lists them.")
        case HTTPException():
            return ProblemError(error.status_code, error.detail)
        case ClientDisconnect():
            return ProblemError(400, "The connection closed before the request was answered.")
    if is_conflict(error):
        log_conflict(error)
        return ProblemError(503, "This request conflicted with another, and changed nothing. Send it again.")
    if is_outage(error):
        log_outage(error)
        state = "read-only for now" if sqlstate(error) == READ_ONLY else "away"
        return ProblemError(503, f"The database is {state}. Accepted jobs are safe; try again shortly.")
    if sqlstate(error) in TIMED_OUT:
        logger.warning("The database cancelled a statement", exc_info=error)
        remedy = "Try again, ask for less, or raise statement_timeout (or lock_timeout) for Caudal's role."
        return ProblemError(503, f"The database cancelled a statement that took too long. {remedy}")
    if sqlstate(error) == UNTRANSLATABLE:
        remedy = "Leave it out, or move to a UTF8 database."
        return ProblemError(422, f"A name or label has a character that the database cannot hold. {remedy}")
    logger.error("A request failed", exc_info=error)
    return ProblemError(500, "An internal error. The service's log has the details under this request_id.")
