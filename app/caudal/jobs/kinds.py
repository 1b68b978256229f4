"""This module says how each kind of job splits its request, computes a series, and gathers the results."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeVar

from pydantic import BaseModel

from caudal.forecasting import pipeline
from caudal.forecasting.evaluation.analysis import analyse_series
from caudal.forecasting.history.shared_regressors import with_shared_regressors
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.analysis import (
    AnalysisOptions,
    AnalysisRequest,
    AnalysisResult,
    SeriesAnalysis,
)
from caudal.forecasting.schemas.feed_basis import FeedBasis
from caudal.forecasting.schemas.headline import Headline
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
from caudal.storage.tables import Kind, pack, pack_quickly, unpack

Options = TypeVar("Options", bound=BaseModel)

SMALL_BACKTEST = 50_000  # bytes of JSON, up to which compressing costs more than it saves
# Parsing a model is over a third of a forecast from it, so a process keeps the latest ones parsed: this many,
# each of at most so many bytes when compressed.
CACHED_MODELS = 64
LARGEST_CACHED_MODEL = 1_500_000


@dataclass(frozen=True)
class Part:
    """One series' result: the `value` to gather with the others', and its fitted model as compressed JSON."""

    value: Any
    model: bytes | None = None


@dataclass(frozen=True)
class Task:
    """One part of a job that has several for a series. It waits for the parts at the positions in `needs`.

    Each series must have exactly one part that no other needs, and only those are gathered.
    """

    name: str
    item: Any
    needs: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Lost:
    """Stands for the value of a needed part whose computation crashed or ran out of time."""

    cause: str


@dataclass(frozen=True)
class Informed:
    """What `compute` gets of a task that needs other parts: its item, and their values in the same order."""

    item: Any
    values: list[Any]


@dataclass(frozen=True)
class Work:
    """The functions that make up one kind of job.

    The `options` that all series share, each series' `item` of input and its computed `value` must be data
    that `plain` can serialise. A `document` is the series' stored model as compressed JSON, or None if the
    job has no model for it. In place of an item for each series, `split` may give any number of `Task`s.
    """

    split: Callable[[bytes, list[str]], tuple[Any, Sequence[Any]]]  # body, names -> options, items
    compute: Callable[[Any, Any, bytes | None], Part]  # options, item, document
    failed: Callable[[Any, str, Any, bytes | None, str], Part]  # options, name, item, document, cause
    gather: Callable[[Any, list[Any], Limits], Output]  # options, values
    unsplit: int = 1  # up to this many series, the job is a single step
    parse_item: Callable[[bytes], Any] | None = (
        None  # JSON -> item, for jobs that are queued with their parts
    )


@dataclass(frozen=True)
class CompactOutcome:
    """An outcome whose backtest is compressed, and whose model is cut down to its sampler and horizon.

    As Python objects, those two would not fit in memory for a thousand series.
    """

    outcome: pipeline.Outcome
    backtest: bytes | None = None  # compressed JSON

    @classmethod
    def of(cls, outcome: pipeline.Outcome) -> "CompactOutcome":
        """Return the compact form of an outcome."""
        backtest = outcome.result.backtest
        # These are all that gathering reads of a model.
        read = {name: getattr(outcome.model, name) for name in ("sampler", "horizon") if outcome.model}
        model = SeriesModel.model_construct(set(read), **read) if read else None
        stripped = replace(outcome, result=outcome.result.having(backtest=None), model=model)
        return cls(stripped, _packed_backtest(backtest) if backtest else None)


def fit(options: ForecastOptions, series: SeriesInput, _document: bytes | None = None) -> Part:
    """Fit and forecast one series, and return its part, with the model if the request asks to store it."""
    outcome = pipeline.forecast_series(series, options)
    return Part(
        CompactOutcome.of(outcome),
        packed_model(outcome.model) if outcome.model and options.store_model else None,
    )


def update(options: OutputOptions, observations: SeriesInput | None, document: bytes | None) -> Part:
    """Forecast one series from its stored model and newer observations, and return its part."""
    assert document is not None
    return Part(CompactOutcome.of(pipeline.update_series(stored_model(document), observations, options)))


def packed_model(model: SeriesModel) -> bytes:
    """Return the compressed document that `stored_model` opens."""
    return pack_quickly(model.model_dump_json().encode())


def stored_model(document: bytes) -> SeriesModel:
    """Return the model in a compressed document. Small models are cached in this process."""
    return (_parse_model_cached if len(document) <= LARGEST_CACHED_MODEL else _parse_model)(document)


def failed_forecast(_options: object, name: str, _item: object, _document: object, cause: str) -> Part:
    """Return the part of a series whose computation crashed or ran out of time."""
    return Part(CompactOutcome(pipeline.failed(name, cause)))


def gather_forecasts(options: OutputOptions, values: list[CompactOutcome], limits: Limits) -> Output:
    """Draw the joint scenarios and totals, and return the job's output."""
    forecast = pipeline.assemble([one.outcome for one in values], options, limits.max_scenario_values)
    return forecast_output(options, values, forecast)


def forecast_output(
    options: OutputOptions,
    values: list[CompactOutcome],
    forecast: pipeline.Forecast,
    feed: FeedBasis | None = None,
) -> Output:
    """Return the output of the job that assembled this forecast. It fails only if every series did."""
    outcomes = [one.outcome for one in values]
    if error := _error_if_all_failed(forecast.result.series):
        return Output(error, packed(forecast.result))
    packer = zlib.compressobj(level=1)
    pieces = map(
        packer.compress, _result_json(forecast.result.having(feed=feed), [one.backtest for one in values])
    )
    return Output(
        result=b"".join([*pieces, packer.flush()]),
        scenarios=forecast.scenarios.to_bytes() if forecast.scenarios else None,
        headline=Headline.of(forecast.result, options.what_if.values()).model_dump(),
        horizon=options.horizon or max(one.model.horizon for one in outcomes if one.model),
    )


def options_of(request: BaseModel, options: type[Options]) -> Options:
    """Return the request's fields that belong to the class `options`, which leaves out its series."""
    values = {name: getattr(request, name) for name in options.model_fields}
    return options.model_construct(request.model_fields_set & set(values), **values)


def packed(document: BaseModel) -> bytes:
    """Return the document as compressed JSON."""
    return pack(document.model_dump_json().encode())


def _packed_backtest(backtest: BaseModel) -> bytes:
    """Return the backtest's JSON in zlib's format. A small one is only wrapped, and not compressed."""
    document = backtest.model_dump_json().encode()
    return zlib.compress(document, level=int(len(document) > SMALL_BACKTEST))


def _parse_model(document: bytes) -> SeriesModel:
    return SeriesModel.model_validate_json(unpack(document))


_parse_model_cached = lru_cache(maxsize=CACHED_MODELS)(_parse_model)


def _result_json(result: ForecastResult, backtests: list[bytes | None]) -> Iterator[bytes]:
    """Yield the result's JSON a series at a time, with each series' backtest put back in place."""
    for position, (series, backtest) in enumerate(zip(result.series, backtests, strict=True)):
        yield b"," if position else b'{"series":['
        yield series.model_dump_json(exclude={"backtest"}).encode()[:-1]
        yield b',"backtest":%b}' % (unpack(backtest) if backtest else b"null")
    yield b"]," + result.model_dump_json(exclude={"series"}).encode()[1:]


def _split_fit(body: bytes, _names: list[str]) -> tuple[ForecastOptions, list[SeriesInput]]:
    request = ForecastRequest.model_validate_json(body)
    options = options_of(request.sharing_backtest_quantiles(), ForecastOptions)
    return options, with_shared_regressors(request.series)


def _split_update(body: bytes, names: list[str]) -> tuple[OutputOptions, Sequence[SeriesInput | None]]:
    request = ModelForecastRequest.model_validate_json(body)
    return options_of(request, OutputOptions), with_shared_regressors(request.observations) or [None] * len(
        names
    )


def _split_analysis(body: bytes, _names: list[str]) -> tuple[AnalysisOptions, list[SeriesInput]]:
    request = AnalysisRequest.model_validate_json(body)
    return options_of(request, AnalysisOptions), request.series


def _analyse(options: AnalysisOptions, series: SeriesInput, _document: object) -> Part:
    return Part(analyse_series(series, options))


def _failed_analysis(_options: object, name: str, _item: object, _document: object, cause: str) -> Part:
    return Part(SeriesAnalysis(name=name, error=cause))


def _gather_analyses(_options: object, series: list[SeriesAnalysis], _limits: Limits) -> Output:
    return Output(_error_if_all_failed(series), packed(AnalysisResult(series=series)))


def _error_if_all_failed(series: list[SeriesResult] | list[SeriesAnalysis]) -> str | None:
    if not all(one.error for one in series):
        return None
    first = f"{series[0].name}: {series[0].error}"
    return first if len(series) == 1 else f"All {len(series)} series failed. {first}"


WORK = {
    Kind.FORECAST: Work(_split_fit, fit, failed_forecast, gather_forecasts),
    # A forecast from a stored model takes about as long as a ticket's overhead, so a few are not split.
    Kind.MODEL_FORECAST: Work(_split_update, update, failed_forecast, gather_forecasts, unsplit=8),
    Kind.ANALYSIS: Work(_split_analysis, _analyse, _failed_analysis, _gather_analyses),
}
