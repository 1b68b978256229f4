"""This module turns a request's body into a job that may be queued, or refuses it with a 422."""

import hashlib
import json
from collections.abc import Sequence
from uuid import UUID

from caudal.api.replies import ModelSummary
from caudal.forecasting.evaluation.analysis import DEFAULT_SSA_RANK
from caudal.forecasting.schemas.analysis import AnalysisRequest
from caudal.forecasting.schemas.series import SeriesInput
from caudal.interface.checks import (
    check_limit,
    check_series,
    forecast_request,
    model_request,
    parse,
    validate,
)
from caudal.settings import Limits
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack


def forecast(body: bytes, limits: Limits) -> Submission:
    """Return the job for the body of `POST /v1/forecasts`."""
    document = parse(body, limits)
    request = forecast_request(document, limits)
    return _submission(Kind.FORECAST, body, document, _names(request.series), request.label)


def model_forecast(body: bytes, limits: Limits, model: ModelSummary) -> Submission:
    """Return the job that forecasts from this stored model, with the body's newer observations."""
    document = parse(body, limits)
    request, names = model_request(document, limits, model.horizon, model.series_names)
    return _submission(Kind.MODEL_FORECAST, body, document, names, request.label or model.label, model.id)


def analysis(body: bytes, limits: Limits) -> Submission:
    """Return the job for the body of `POST /v1/analyses`."""
    document = parse(body, limits)
    request = validate(AnalysisRequest, document)
    check_series("series", request.series, limits)
    if request.ssa:
        size = (request.ssa.rank or DEFAULT_SSA_RANK) * sum(len(one.values) for one in request.series)
        check_limit("ssa.rank", size, "values of components", limits, "max_scenario_values")
    return _submission(Kind.ANALYSIS, body, document, _names(request.series), request.label)


def _names(series: Sequence[SeriesInput]) -> list[str]:
    return [str(one.name) for one in series]


def _submission(
    kind: Kind,
    body: bytes,
    document: object,
    names: list[str],
    label: str | None,
    model_id: UUID | None = None,
) -> Submission:
    """Return the job. Its fingerprint ignores the order of keys, so that a retried request is recognised."""
    fingerprint = hashlib.sha256(f"{kind} {model_id} {json.dumps(document, sort_keys=True)}".encode())
    return Submission(kind, pack(body), fingerprint.digest(), names, label, model_id)
