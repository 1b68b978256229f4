"""What each kind of job does with its request, with each series, and with all their results."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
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
from caudal.forecasting.schemas.feed_basis import FeedBasis
from caudal.forecasting.schemas.requests import (
    ForecastOptions,
    ForecastRequest,
    ModelForecastRequest,
    OutputOptions,
)
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.settings import Limits
from caudal.storage.queue import Output
from caudal.storage.tables import Kind, pack, unpack

Options = TypeVar("Options", bound=BaseModel)

SMALL_BACKTEST = 50_000  # bytes
LARGEST_REMEMBERED = 200_000  # bytes of a packed model that a process keeps open for its next forecast


@dataclass(frozen=True)
class Part:
    """What one series brings to the gathering, and the model to store for it."""

    value: Any
    model: bytes | None = None


@dataclass(frozen=True)
class Work:
    """Options, items and values must be data that `plain` can write.

    A document is the series' packed model in the job's `model_id`, or None.
    """

    split: Callable[[bytes, list[str]], tuple[Any, Sequence[Any]]]  # body, names -> options, items
    compute: Callable[[Any, Any, bytes | None], Part]  # options, item, document
    failed: Callable[[Any, str, Any, bytes | None, str], Part]  # options, name, item, document, why
    gather: Callable[[Any, list[Any], Limits], Output]  # options, values
    unsplit: int = 1  # up to this many series, the job is a single step


@dataclass(frozen=True)
class Forecasted:
    """An outcome without its two large pieces, which a thousand series could not all hold as objects."""

    outcome: pipeline.Outcome
    backtest: bytes | None = None  # packed

    @classmethod
    def of(cls, outcome: pipeline.Outcome) -> "Forecasted":
        backtest = outcome.result.backtest
        # The sampler is all that `assemble` reads of a model.
        read: dict[str, Any] = {"sampler": outcome.model.sampler} if outcome.model else {}
        model = SeriesModel.model_construct(set(read), **read) if read else None
        light = replace(outcome, result=outcome.result.having(backtest=None), model=model)
        return cls(light, _set_aside(backtest) if backtest else None)


def fit(options: ForecastOptions, series: SeriesInput, _document: bytes | None = None) -> Part:
    outcome = pipeline.forecast_series(series, options)
    return Part(
        Forecasted.of(outcome), packed(outcome.model) if outcome.model and options.store_model else None
    )


def update(options: OutputOptions, observations: SeriesInput | None, document: bytes | None) -> Part:
    assert document is not None
    return Part(Forecasted.of(pipeline.update_series(stored_model(document), observations, options)))


def stored_model(document: bytes) -> SeriesModel:
    return (_remembered if len(document) <= LARGEST_REMEMBERED else _opened)(document)


def failed_forecast(_options: object, name: str, _item: object, _document: object, why: str) -> Part:
    return Part(Forecasted(pipeline.failed(name, why)))


def gather_forecasts(
    options: OutputOptions, values: list[Forecasted], limits: Limits, feed: FeedBasis | None = None
) -> Output:
    results = [one.outcome.result for one in values]
    if error := _error_if_all_failed(results):
        return Output(error, packed(ForecastResult(series=results)))
    forecast = pipeline.assemble([one.outcome for one in values], options, limits.max_scenario_values)
    packer = zlib.compressobj(level=1)
    pieces = map(packer.compress, _json(forecast.result.having(feed=feed), [one.backtest for one in values]))
    return Output(
        result=b"".join([*pieces, packer.flush()]),
        scenarios=forecast.scenarios.to_bytes() if forecast.scenarios else None,
        horizon=options.horizon,
    )


def options_of(request: BaseModel, options: type[Options]) -> Options:
    """The request without its series."""
    values = {name: getattr(request, name) for name in options.model_fields}
    return options.model_construct(request.model_fields_set & set(values), **values)


def packed(document: BaseModel) -> bytes:
    return pack(document.model_dump_json().encode())


def _set_aside(backtest: BaseModel) -> bytes:
    """A small one is not worth compressing: level 0 only wraps it."""
    document = backtest.model_dump_json().encode()
    return zlib.compress(document, level=int(len(document) > SMALL_BACKTEST))


def _opened(document: bytes) -> SeriesModel:
    return SeriesModel.model_validate_json(unpack(document))


_remembered = lru_cache(maxsize=32)(_opened)


def _json(result: ForecastResult, backtests: list[bytes | None]) -> Iterator[bytes]:
    """The result, a series at a time, each with its backtest again."""
    for position, (series, backtest) in enumerate(zip(result.series, backtests, strict=True)):
        yield b"," if position else b'{"series":['
        yield series.model_dump_json(exclude={"backtest"}).encode()[:-1]
        yield b',"backtest":%b}' % (unpack(backtest) if backtest else b"null")
    yield b"]," + result.model_dump_json(exclude={"series"}).encode()[1:]


def _split_fit(body: bytes, _names: list[str]) -> tuple[ForecastOptions, list[SeriesInput]]:
    request = ForecastRequest.model_validate_json(body)
    return options_of(request, ForecastOptions), request.series


def _split_update(body: bytes, names: list[str]) -> tuple[OutputOptions, Sequence[SeriesInput | None]]:
    request = ModelForecastRequest.model_validate_json(body)
    return options_of(request, OutputOptions), request.observations or [None] * len(names)


def _split_analysis(body: bytes, _names: list[str]) -> tuple[AnalysisOptions, list[SeriesInput]]:
    request = AnalysisRequest.model_validate_json(body)
    return options_of(request, AnalysisOptions), request.series


def _analyse(options: AnalysisOptions, series: SeriesInput, _document: object) -> Part:
    return Part(analyse_series(series, options))


def _failed_analysis(_options: object, name: str, _item: object, _document: object, why: str) -> Part:
    return Part(SeriesAnalysis(name=name, error=why))


def _gather_analyses(_options: object, series: list[SeriesAnalysis], _limits: Limits) -> Output:
    return Output(_error_if_all_failed(series), packed(AnalysisResult(series=series)))


def _error_if_all_failed(series: list[SeriesResult] | list[SeriesAnalysis]) -> str | None:
    if not all(one.error for one in series):
        return None
    first = f"{series[0].name}: {series[0].error}"
    return first if len(series) == 1 else f"All {len(series)} series failed. {first}"


WORK = {
    Kind.FORECAST: Work(_split_fit, fit, failed_forecast, gather_forecasts),
    # A series takes about as long as a ticket does, so a few of them are not worth splitting.
    Kind.MODEL_FORECAST: Work(_split_update, update, failed_forecast, gather_forecasts, unsplit=8),
    Kind.ANALYSIS: Work(_split_analysis, _analyse, _failed_analysis, _gather_analyses),
}
