"""This module parses and validates a request, and holds it to the limits that are settings.

Every check raises a `ProblemError` with the status 422, which names the field at fault.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from caudal.forecasting.base import ForecastError
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.shared_regressors import borrowed_size, with_shared_regressors
from caudal.forecasting.issuing.timing import Timing
from caudal.forecasting.issuing.what_if import unknown_name
from caudal.forecasting.methods.presets import spec_size
from caudal.forecasting.scenarios.totals import check_totals
from caudal.forecasting.schemas.requests import (
    ForecastOptions,
    ForecastRequest,
    ModelForecastRequest,
    OutputOptions,
)
from caudal.forecasting.schemas.series import SeriesInput, matched
from caudal.interface.refusals import from_validation, invalid
from caudal.settings import Limits

Model = TypeVar("Model", bound=BaseModel)

# The number of JSON objects, lists and keys that a request may hold. These are far above any real need, and
# only bound the memory that parsing takes.
STRUCTURE_ALLOWANCE = 100_000
STRUCTURE_PER_SERIES = 200
# Series may borrow so many times the values that a request may hold, since each is computed by itself.
BORROWED_ALLOWANCE = 10


def parse(body: bytes, limits: Limits) -> Any:
    """Return the JSON body as Python objects.

    A body whose count of brackets or commas is far past the limits is refused without being parsed.
    """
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
    """Return the parsed JSON as an instance of the pydantic model."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise from_validation(error.errors(include_url=False, include_input=False), document) from None


def forecast_request(document: object, limits: Limits) -> ForecastRequest:
    """Return the parsed JSON as a forecast request that is valid and within the limits.

    Its series hold the regressors that they borrow.
    """
    request = validate(ForecastRequest, document)
    check_series("series", request.series, limits)
    request = request.having(series=_with_shared("series", request.series, limits))
    check_fit(request, [str(one.name) for one in request.series], limits, request.series)
    return request


def model_request(
    document: object, limits: Limits, horizon: int, series_names: list[str]
) -> tuple[ModelForecastRequest, list[str]]:
    """Return the parsed JSON as a valid request to a model of these series, fitted for `horizon` steps.

    With it come the names of the series to forecast: those observed, in their order, or else all of them.
    """
    request = validate(ModelForecastRequest, document)
    check_series("observations", request.observations, limits)
    request = request.having(observations=_with_shared("observations", request.observations, limits))
    if request.horizon and request.horizon > horizon:
        remedy = "ask for no more, or fit a new model with the longer horizon"
        raise invalid("horizon", f"is {request.horizon}, but the model was fitted for {horizon}; {remedy}")
    try:
        names = list(matched(request.observations, series_names)) or series_names
    except ValueError as error:
        raise invalid("observations", str(error).removeprefix("observations: ")) from None
    check_output(request, names, limits)
    return request, names


def _with_shared(field: str, series: Sequence[SeriesInput], limits: Limits) -> list[SeriesInput]:
    """Return the series with the regressors that they borrow, or refuse their `regressors_from`."""
    limit = BORROWED_ALLOWANCE * limits.max_total_values
    if (size := borrowed_size(series)) > limit:
        remedy = "send fewer series at a time, use a feed, or raise CAUDAL_MAX_TOTAL_VALUES"
        raise invalid(
            field, f"would borrow {size:,} values of regressors, and the limit is {limit:,}; {remedy}"
        )
    try:
        return with_shared_regressors(series)
    except ForecastError as error:
        raise invalid(field, str(error)) from None


def check_series(field: str, series: Sequence[SeriesInput], limits: Limits) -> None:
    """Refuse too many series, or too many values in one or in all. `field` is their name in the request."""
    check_limit(field, len(series), "series", limits, "max_series")
    total = 0
    for position, one in enumerate(series):
        check_limit(f"{field}[{position}].values", len(one.values), "values", limits, "max_series_values")
        total += len(one.values) * (2 if one.power else 1) + sum(map(len, one.regressors.values()))
        total += sum(len(path) for paths in one.regressor_paths.values() for path in paths)
    check_limit(field, total, "values in all", limits, "max_total_values")


def check_fit(
    options: ForecastOptions, names: list[str], limits: Limits, histories: Sequence[SeriesInput] = ()
) -> None:
    """Refuse options that pass a limit, for a fit of the series with these `names`."""
    check_output(options, names, limits, histories)
    if options.backtest and options.backtest.horizon:
        check_limit("backtest.horizon", options.backtest.horizon, "steps", limits, "max_horizon")
    _check_methods(options, limits)


def _check_methods(options: ForecastOptions, limits: Limits) -> None:
    """Refuse specs that are too large.

    The request's method and those to compare share one limit on leaves.
    """
    total = 0
    for position, method in enumerate(
        [options.method, *(options.backtest.compare if options.backtest else [])]
    ):
        field = f"backtest.compare[{position - 1}]" if position else "method"
        leaves, depth = spec_size(method)
        total += leaves
        unit = "leaf models with the methods before it" if position else "leaf models"
        check_limit(field, total, unit, limits, "max_spec_leaves")
        check_limit(field, depth, "levels", limits, "max_spec_depth")


def check_output(
    options: OutputOptions, names: list[str], limits: Limits, histories: Sequence[SeriesInput] = ()
) -> None:
    """Refuse totals that cannot be formed, and a horizon, scenarios or quantiles that pass a limit."""
    try:
        # Histories that end at different times can still share a delivery or an issue.
        check_totals(options.totals, names, () if options.delivery or options.issued_at else histories)
    except ForecastError as error:
        raise invalid("totals", str(error)) from None
    if unknown := sorted(options.band_factors.keys() - set(names)):
        raise invalid("band_factors", f"no series is named {unknown[0]!r}; the names are {names[:20]}")
    series = len(names) + len(options.totals)
    horizon = options.horizon or 1
    check_limit("horizon", horizon, "steps", limits, "max_horizon")
    if options.delivery or options.issued_at:
        horizon = max([horizon, *(_checked_horizon(one, options, limits) for one in histories)])
    if histories and (cause := unknown_name(options.what_if, [one.regressors for one in histories])):
        raise invalid("what_if", cause)
    paths = options.scenarios.count if options.scenarios else None
    for field, count in (("scenarios.count", paths or 0), ("quantiles", len(options.quantiles))):
        unit = f"values ({count:,} for each of {series:,} series and {horizon:,} steps)"
        check_limit(field, count * series * horizon, unit, limits, "max_scenario_values")


def _checked_horizon(series: SeriesInput, options: OutputOptions, limits: Limits) -> int:
    """Return the steps from a history's end to its forecast's. An impossible delivery is refused."""
    field = "delivery" if options.delivery else "issued_at"
    try:
        placement = place(series, [])
    except ForecastError:  # The series' own result will say why.
        return 1
    try:
        horizon = Timing.of(placement.grid, int(placement.positions.max()) + 1, options).window.horizon
    except ForecastError as error:
        raise invalid(field, f"for {series.name!r}, {error}") from None
    check_limit(field, horizon, f"steps after the last value of {series.name!r}", limits, "max_horizon")
    return horizon


def check_limit(field: str, amount: int, unit: str, limits: Limits, setting: str) -> None:
    """Refuse an `amount` above the limit named `setting`. `unit` says in the message what was counted."""
    if amount > (limit := getattr(limits, setting)):
        remedy = f"ask for less, or raise CAUDAL_{setting.upper()}"
        raise invalid(field, f"comes to {amount:,} {unit}, and the limit is {limit:,}; {remedy}")
