"""Documents drawn from a stored result. Each runs in a pool process and yields its text in parts."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import orjson

from caudal.files import export
from caudal.forecasting.evaluation.scoring import score
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.periods import summarise_periods
from caudal.forecasting.scenarios.reduction import reduce
from caudal.forecasting.scenarios.risk import summarise_risk
from caudal.forecasting.scenarios.tree import build_tree
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.analysis import AnalysisResult
from caudal.forecasting.schemas.requests import ScoreRequest
from caudal.forecasting.schemas.results import ForecastResult
from caudal.interface import checks
from caudal.interface.queries import (
    PathsQuery,
    PeriodsQuery,
    RiskQuery,
    Selection,
    TableQuery,
    TreeQuery,
    ValidationQuery,
    VazoesQuery,
    whole_numbers,
)
from caudal.report import analysis_report, forecast_report
from caudal.settings import Limits


def table(result: bytes, query: TableQuery) -> Iterator[str | bytes]:
    write = export.forecast_csv if query.format == "csv" else export.forecast_parquet
    return write(_forecast(result), query.layout, query.series)


def forecast_page(
    result: bytes, scenarios: bytes | None, label: str | None, issued: datetime, names: Sequence[str]
) -> Iterator[str]:
    paths = Scenarios.from_bytes(scenarios) if scenarios else None
    yield forecast_report(_forecast(result), paths, label, issued, names)


def analysis_page(result: bytes, label: str | None) -> Iterator[str]:
    yield analysis_report(AnalysisResult.model_validate_json(zlib.decompress(result)), label)


def scores(result: bytes, body: bytes, limits: Limits) -> Iterator[str]:
    request = checks.validate(ScoreRequest, checks.parse(body, limits))
    checks.check_series("observations", request.observations, limits)
    yield score(_forecast(result), request).model_dump_json()


def paths_json(blob: bytes, query: PathsQuery) -> Iterator[bytes]:
    """The shape of ScenarioPaths, written from the arrays one series at a time."""
    scenarios = _paths(blob, query)
    reduction = scenarios.reduction and scenarios.reduction.model_dump()
    yield _json({"probabilities": scenarios.probabilities, "reduction": reduction})[:-1] + b',"series":['
    for position, one in enumerate(scenarios.series):
        yield b"," if position else b""
        yield _json({"name": one.name, "timestamps": one.timestamps, "paths": one.paths})
    yield b"]}"


def paths_file(blob: bytes, query: PathsQuery) -> Iterator[str | bytes]:
    write = export.scenarios_csv if query.format == "csv" else export.scenarios_parquet
    return write(_paths(blob, query), query.layout)


def vazoes(blob: bytes, query: VazoesQuery) -> Iterator[bytes]:
    gauges = {name: int(number) for name, _, number in (text.rpartition(":") for text in query.gauge)}
    scenarios = Scenarios.from_bytes(blob).select(query.series)
    yield export.vazoes(scenarios, query.path, gauges, query.width, query.first_year)


def periods(blob: bytes, result: bytes, query: PeriodsQuery) -> Iterator[str]:
    levels = sorted(set(query.quantiles)) or [
        float(level) for level in next(one for one in _forecast(result).series if not one.error).quantiles
    ]
    months = whole_numbers(query.months) if query.months else []
    summary = summarise_periods(_selected(blob, query), query.period, query.statistic, levels, months)
    yield summary.model_dump_json()


def tree(blob: bytes, query: TreeQuery) -> Iterator[str]:
    stage_ends = whole_numbers(query.stage_ends) if query.stage_ends else None
    yield build_tree(_selected(blob, query), whole_numbers(query.branching), stage_ends).model_dump_json()


def risk(blob: bytes, query: RiskQuery) -> Iterator[str]:
    levels = sorted(set(query.quantiles))
    yield summarise_risk(
        _selected(blob, query), query.alpha, levels, query.below, query.above
    ).model_dump_json()


def validation(blob: bytes, query: ValidationQuery) -> Iterator[str]:
    yield validate(_selected(blob, query), query.first_step).model_dump_json()


def _forecast(result: bytes) -> ForecastResult:
    return ForecastResult.model_validate_json(zlib.decompress(result))


def _selected(blob: bytes, query: Selection) -> Scenarios:
    return Scenarios.from_bytes(blob).select(list(dict.fromkeys(query.series)) or None, query.variable)


def _paths(blob: bytes, query: PathsQuery) -> Scenarios:
    scenarios = _selected(blob, query)
    return reduce(scenarios, query.reduce) if query.reduce else scenarios


def _json(document: object) -> bytes:
    return orjson.dumps(document, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)
