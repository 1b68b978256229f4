"""These functions write a finished job as the documents that callers download.

Each yields its document in chunks of text or bytes, or returns a `Table` to be written in any format. They
take the job's columns as they are stored: `result` is the result's JSON compressed with zlib, and
`scenario_bytes` is from `Scenarios.to_bytes`. The API runs them in a pool process, and `caudal.forecast` in
the caller's own.
"""

import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import orjson

from caudal.files import export
from caudal.files.export.table import first_day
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
from caudal.forecasting.schemas.scenarios import PeriodSummary, RiskSummary, ScenarioTree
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
from caudal.report import analysis_report, comparison_report, forecast_report
from caudal.report.comparison import Run
from caudal.settings import Limits


def forecast_table(result: bytes, label: str | None, query: TableQuery) -> export.Table:
    """Return the table of the points and quantiles of each series and total."""
    return export.forecast_table(_forecast(result), query.layout, query.series, label)


def forecast_page(
    result: bytes, scenarios: bytes | None, label: str | None, issued: datetime, names: Sequence[str]
) -> Iterator[str]:
    """Yield the forecast's HTML report, for the series in `names`, or for all if it is empty."""
    paths = Scenarios.from_bytes(scenarios) if scenarios else None
    yield forecast_report(_forecast(result), paths, label, issued, names)


def comparison_page(
    result: bytes,
    run: Run,
    other: bytes,
    other_run: Run,
    names: Sequence[str],
) -> Iterator[str]:
    """Yield the HTML page that sets the forecast beside the `other`, for the series in `names` or all."""
    yield comparison_report(_forecast(result), run, _forecast(other), other_run, names)


def analysis_page(result: bytes, label: str | None) -> Iterator[str]:
    """Yield the analysis' HTML report."""
    yield analysis_report(AnalysisResult.model_validate_json(zlib.decompress(result)), label)


def scores(result: bytes, body: bytes, limits: Limits) -> Iterator[str]:
    """Yield the JSON of a `ScoreResult`: the forecast's errors against the observations in `body`."""
    request = checks.validate(ScoreRequest, checks.parse(body, limits))
    checks.check_series("observations", request.observations, limits)
    yield score(_forecast(result), request).model_dump_json()


def paths_json(scenario_bytes: bytes, query: PathsQuery) -> Iterator[bytes]:
    """Yield the JSON of a `ScenarioPaths`, written straight from the arrays, one series at a time."""
    scenarios = _paths(scenario_bytes, query)
    reduction = scenarios.reduction and scenarios.reduction.model_dump()
    yield _json({"probabilities": scenarios.probabilities, "reduction": reduction})[:-1] + b',"series":['
    for position, one in enumerate(scenarios.series):
        yield b"," if position else b""
        yield _json({"name": one.name, "timestamps": one.timestamps, "paths": one.paths})
    yield b"]}"


def paths_file(scenario_bytes: bytes, query: PathsQuery) -> Iterator[str | bytes]:
    """Yield the sample paths as CSV or Parquet."""
    write = export.scenarios_csv if query.format == "csv" else export.scenarios_parquet
    return write(_paths(scenario_bytes, query), query.layout)


def paths_table(scenario_bytes: bytes, result: bytes, label: str | None, query: PathsQuery) -> export.Table:
    """Return the table of the sample paths. For CSV and Parquet, `paths_file` is faster."""
    forecast = _forecast(result)
    scenarios = _paths(scenario_bytes, query)
    return export.paths_table(
        scenarios, query.layout, _units(forecast, query), export.subject_of(forecast, label)
    )


def vazoes(scenario_bytes: bytes, query: VazoesQuery) -> Iterator[bytes]:
    """Yield NEWAVE's VAZOES.DAT, with the monthly history followed by one path."""
    gauges = {name: int(number) for name, _, number in (text.rpartition(":") for text in query.gauge)}
    scenarios = Scenarios.from_bytes(scenario_bytes).select(query.series)
    yield export.vazoes(scenarios, query.path, gauges, query.width, query.first_year)


def periods(scenario_bytes: bytes, result: bytes, query: PeriodsQuery) -> Iterator[str]:
    """Yield the JSON of a `PeriodSummary`. Unless the query gives levels, they are the forecast's own."""
    yield _periods(scenario_bytes, result, query).model_dump_json()


def periods_table(
    scenario_bytes: bytes, result: bytes, label: str | None, query: PeriodsQuery
) -> export.Table:
    """Return the summary of `periods` as a table."""
    forecast = _forecast(result)
    summary = _periods(scenario_bytes, result, query)
    return export.periods_table(summary, _units(forecast, query), export.subject_of(forecast, label))


def tree(scenario_bytes: bytes, query: TreeQuery) -> Iterator[str]:
    """Yield the JSON of a `ScenarioTree`, with the query's branching."""
    yield _tree(_selected(scenario_bytes, query), query).model_dump_json()


def tree_table(scenario_bytes: bytes, result: bytes, label: str | None, query: TreeQuery) -> export.Table:
    """Return the nodes of `tree` as a table."""
    forecast = _forecast(result)
    scenarios = _selected(scenario_bytes, query)
    return export.tree_table(
        _tree(scenarios, query), scenarios, _units(forecast, query), export.subject_of(forecast, label)
    )


def risk(scenario_bytes: bytes, query: RiskQuery) -> Iterator[str]:
    """Yield the JSON of a `RiskSummary`: quantiles, VaR and CVaR of the sum over the horizon."""
    yield _risk(scenario_bytes, query).model_dump_json()


def risk_table(scenario_bytes: bytes, result: bytes, label: str | None, query: RiskQuery) -> export.Table:
    """Return the summary of `risk` as a table."""
    forecast = _forecast(result)
    day = first_day(one.timestamps for one in forecast.series)
    return export.risk_table(
        _risk(scenario_bytes, query), _units(forecast, query), export.subject_of(forecast, label), day
    )


def validation(scenario_bytes: bytes, query: ValidationQuery) -> Iterator[str]:
    """Yield the JSON of a `ValidationSummary`: statistics of the paths beside those of the history."""
    yield validate(_selected(scenario_bytes, query), query.first_step).model_dump_json()


def _forecast(result: bytes) -> ForecastResult:
    return ForecastResult.model_validate_json(zlib.decompress(result))


def _units(forecast: ForecastResult, query: Selection) -> dict[str, str]:
    """Return the unit of each series and total that has one. A series does not state that of its power."""
    return {} if query.variable == "power" else export.units_of(forecast)


def _periods(scenario_bytes: bytes, result: bytes, query: PeriodsQuery) -> PeriodSummary:
    levels = sorted(set(query.quantiles)) or [
        float(level) for level in next(one for one in _forecast(result).series if not one.error).quantiles
    ]
    months = whole_numbers(query.months) if query.months else []
    return summarise_periods(_selected(scenario_bytes, query), query.period, query.statistic, levels, months)


def _tree(scenarios: Scenarios, query: TreeQuery) -> ScenarioTree:
    stage_ends = whole_numbers(query.stage_ends) if query.stage_ends else None
    return build_tree(scenarios, whole_numbers(query.branching), stage_ends)


def _risk(scenario_bytes: bytes, query: RiskQuery) -> RiskSummary:
    levels = sorted(set(query.quantiles))
    return summarise_risk(_selected(scenario_bytes, query), query.alpha, levels, query.below, query.above)


def _selected(scenario_bytes: bytes, query: Selection) -> Scenarios:
    return Scenarios.from_bytes(scenario_bytes).select(
        list(dict.fromkeys(query.series)) or None, query.variable
    )


def _paths(scenario_bytes: bytes, query: PathsQuery) -> Scenarios:
    scenarios = _selected(scenario_bytes, query)
    return reduce(scenarios, query.reduce) if query.reduce else scenarios


def _json(document: object) -> bytes:
    return orjson.dumps(document, default=np.ascontiguousarray, option=orjson.OPT_SERIALIZE_NUMPY)
