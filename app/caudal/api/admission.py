"""From a request's body to a job that may be queued: validation, and the limits that are settings."""

import hashlib
import json
from collections.abc import Sequence
from uuid import UUID

from caudal.api.bodies import parse, validate
from caudal.api.problems import invalid
from caudal.api.replies import ModelSummary
from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation.analysis import USUAL_SHOWN
from caudal.forecasting.methods.presets import spec_size
from caudal.forecasting.scenarios.totals import check_totals
from caudal.forecasting.schemas.analysis import AnalysisRequest
from caudal.forecasting.schemas.requests import (
    ForecastOptions,
    ForecastRequest,
    ModelForecastRequest,
    OutputOptions,
)
from caudal.forecasting.schemas.series import SeriesInput, matched
from caudal.settings import Limits
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack


def forecast(body: bytes, limits: Limits) -> Submission:
    request = validate(ForecastRequest, document := parse(body, limits))
    check_series("series", request.series, limits)
    check_fit(request, _names(request.series), limits, request.series)
    return _submission(Kind.FORECAST, body, document, _names(request.series), request.label)


def model_forecast(body: bytes, limits: Limits, model: ModelSummary) -> Submission:
    request = validate(ModelForecastRequest, document := parse(body, limits))
    check_series("observations", request.observations, limits)
    if request.horizon > model.horizon:
        remedy = "ask for no more, or fit a new model with the longer horizon"
        raise invalid(
            "horizon", f"is {request.horizon}, but the model was fitted for {model.horizon}; {remedy}"
        )
    names = _to_forecast(request.observations, model.series_names)
    _check_output(request, names, limits)
    return _submission(Kind.MODEL_FORECAST, body, document, names, request.label or model.label, model.id)


def analysis(body: bytes, limits: Limits) -> Submission:
    request = validate(AnalysisRequest, document := parse(body, limits))
    check_series("series", request.series, limits)
    if request.ssa:
        size = (request.ssa.rank or USUAL_SHOWN) * sum(len(one.values) for one in request.series)
        _at_most("ssa.rank", size, "values of components", limits, "max_scenario_values")
    return _submission(Kind.ANALYSIS, body, document, _names(request.series), request.label)


def check_series(field: str, series: Sequence[SeriesInput], limits: Limits) -> None:
    _at_most(field, len(series), "series", limits, "max_series")
    total = 0
    for position, one in enumerate(series):
        _at_most(f"{field}[{position}].values", len(one.values), "values", limits, "max_series_values")
        total += len(one.values) * (2 if one.power else 1) + sum(map(len, one.regressors.values()))
        total += sum(len(path) for paths in one.regressor_paths.values() for path in paths)
    _at_most(field, total, "values in all", limits, "max_total_values")


def check_fit(
    options: ForecastOptions, names: list[str], limits: Limits, histories: Sequence[SeriesInput] = ()
) -> None:
    _check_output(options, names, limits, histories)
    if options.backtest and options.backtest.horizon:
        _at_most("backtest.horizon", options.backtest.horizon, "steps", limits, "max_horizon")
    _check_methods(options, limits)


def _check_methods(options: ForecastOptions, limits: Limits) -> None:
    """The methods to compare share the limit on leaves with the request's own."""
    total = 0
    for position, method in enumerate(
        [options.method, *(options.backtest.compare if options.backtest else [])]
    ):
        field = f"backtest.compare[{position - 1}]" if position else "method"
        leaves, depth = spec_size(method)
        total += leaves
        unit = "leaf models with the methods before it" if position else "leaf models"
        _at_most(field, total, unit, limits, "max_spec_leaves")
        _at_most(field, depth, "levels", limits, "max_spec_depth")


def _check_output(
    options: OutputOptions, names: list[str], limits: Limits, histories: Sequence[SeriesInput] = ()
) -> None:
    try:
        check_totals(options.totals, names, histories)
    except ForecastError as error:
        raise invalid("totals", str(error)) from None
    series = len(names) + len(options.totals)
    _at_most("horizon", options.horizon, "steps", limits, "max_horizon")
    paths = options.scenarios.count if options.scenarios else None
    for field, count in (("scenarios.count", paths or 0), ("quantiles", len(options.quantiles))):
        unit = f"values ({count:,} for each of {series:,} series and {options.horizon:,} steps)"
        _at_most(field, count * series * options.horizon, unit, limits, "max_scenario_values")


def _at_most(field: str, amount: int, unit: str, limits: Limits, setting: str) -> None:
    if amount > (limit := getattr(limits, setting)):
        remedy = f"ask for less, or raise CAUDAL_{setting.upper()}"
        raise invalid(field, f"comes to {amount:,} {unit}, and the limit is {limit:,}; {remedy}")


def _to_forecast(observations: Sequence[SeriesInput], known: list[str]) -> list[str]:
    """The model's series to forecast, in the order of the observations."""
    try:
        return list(matched(observations, known)) or known
    except ValueError as error:
        raise invalid("observations", str(error).removeprefix("observations: ")) from None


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
    fingerprint = hashlib.sha256(f"{kind} {model_id} {json.dumps(document, sort_keys=True)}".encode())
    return Submission(kind, pack(body), fingerprint.digest(), names, label, model_id)
