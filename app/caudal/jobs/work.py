"""The steps of a job that run in pool processes: split it by series, compute each, and gather them.

What passes between the steps is pickled here, so that the worker's event loop only ever carries bytes.
None of that is stored.
"""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from caudal.forecasting import pipeline
from caudal.forecasting.evaluation.analysis import analyse_series
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.analysis import (
    AnalysisOptions,
    AnalysisRequest,
    AnalysisResult,
    SeriesAnalysis,
)
from caudal.forecasting.schemas.requests import (
    ForecastOptions,
    ForecastRequest,
    ModelForecastRequest,
    OutputOptions,
)
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.storage.queue import Output
from caudal.storage.tables import Kind, pack, unpack

Options = TypeVar("Options", bound=BaseModel)


@dataclass(frozen=True)
class Order:
    """A job as it is stored."""

    kind: Kind
    request: bytes
    models: list[bytes]  # one for each series, in a forecast from a stored model
    max_scenario_values: int


@dataclass(frozen=True)
class Plan:
    """Pickled calls: one for each series, and one that gathers their results."""

    pieces: list[bytes]
    gather: bytes


@dataclass(frozen=True)
class Failure:
    """Stands for a series whose computation crashed."""

    name: str
    message: str


@dataclass(frozen=True)
class _Forecasted:
    outcome: pipeline.Outcome
    new_model: bytes | None = None


def begin(order: Order) -> Plan | Output:
    """Split the job, or do it all at once if it has a single series."""
    pieces, gather = _split(order)
    if len(pieces) == 1:
        return gather([pieces[0]()])
    return Plan([pickle.dumps(piece) for piece in pieces], pickle.dumps(gather))


def compute(piece: bytes) -> bytes:
    return pickle.dumps(pickle.loads(piece)())


def conclude(gather: bytes, parts: list[bytes | Failure]) -> Output:
    output: Output = pickle.loads(gather)([pickle.loads(p) if isinstance(p, bytes) else p for p in parts])
    return output


def _split(order: Order) -> tuple[list[Callable[[], object]], Callable[[list[Any]], Output]]:
    body = unpack(order.request)
    if order.kind == Kind.ANALYSIS:
        analysis = AnalysisRequest.model_validate_json(body)
        asked = _without_series(analysis, AnalysisOptions)
        return [partial(analyse_series, one, asked) for one in analysis.series], _gather_analyses

    pieces: list[Callable[[], object]]
    if order.kind == Kind.FORECAST:
        fit = ForecastRequest.model_validate_json(body)
        options = _without_series(fit, OutputOptions)
        pieces = [partial(_fit, one, _without_series(fit, ForecastOptions)) for one in fit.series]
    else:
        update = ModelForecastRequest.model_validate_json(body)
        options = _without_series(update, OutputOptions)
        observations: Sequence[SeriesInput | None] = update.observations or [None] * len(order.models)
        pieces = [partial(_update, *pair, options) for pair in zip(order.models, observations, strict=True)]
    return pieces, partial(_gather_forecasts, options, order.max_scenario_values)


def _without_series(request: BaseModel, options: type[Options]) -> Options:
    values = {name: getattr(request, name) for name in options.model_fields}
    return options.model_construct(request.model_fields_set & set(values), **values)


def _packed(document: BaseModel) -> bytes:
    return pack(document.model_dump_json().encode())


def _fit(series: SeriesInput, options: ForecastOptions) -> _Forecasted:
    outcome = pipeline.forecast_series(series, options)
    return _Forecasted(outcome, _packed(outcome.model) if outcome.model else None)


def _update(document: bytes, observations: SeriesInput | None, options: OutputOptions) -> _Forecasted:
    model = SeriesModel.model_validate_json(unpack(document))
    return _Forecasted(pipeline.update_series(model, observations, options))


def _gather_forecasts(
    options: OutputOptions, max_scenario_values: int, parts: list[_Forecasted | Failure]
) -> Output:
    done = [_Forecasted(pipeline.failed(p.name, p.message)) if isinstance(p, Failure) else p for p in parts]
    results = [one.outcome.result for one in done]
    if error := _error_if_all_failed(results):
        return Output(error, _packed(ForecastResult(series=results)))
    forecast = pipeline.assemble([one.outcome for one in done], options, max_scenario_values)
    return Output(
        result=_packed(forecast.result),
        scenarios=forecast.scenarios.to_bytes() if forecast.scenarios else None,
        models={one.outcome.result.name: one.new_model for one in done if one.new_model},
        horizon=options.horizon,
    )


def _gather_analyses(parts: list[SeriesAnalysis | Failure]) -> Output:
    series = [SeriesAnalysis(name=p.name, error=p.message) if isinstance(p, Failure) else p for p in parts]
    return Output(_error_if_all_failed(series), _packed(AnalysisResult(series=series)))


def _error_if_all_failed(series: list[SeriesResult] | list[SeriesAnalysis]) -> str | None:
    if not all(one.error for one in series):
        return None
    first = f"{series[0].name}: {series[0].error}"
    return first if len(series) == 1 else f"All {len(series)} series failed. {first}"
