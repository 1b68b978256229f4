"""These routes give a forecast's sample paths, and the summaries that planners draw from them."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Response

from caudal.api.downloads import BINARY, FILE_TYPES, JSON, TABLE_FILE_REPLIES, download, download_table
from caudal.api.jobs import FORECASTS, NO_SCENARIOS
from caudal.api.openapi import also_answers
from caudal.api.problems import documented
from caudal.api.service import Owner, Service, ServiceDep
from caudal.files import export
from caudal.forecasting.schemas.scenarios import (
    PeriodSummary,
    RiskSummary,
    ScenarioPaths,
    ScenarioTree,
    ValidationSummary,
)
from caudal.interface import views
from caudal.interface.queries import (
    PathsQuery,
    PeriodsQuery,
    RiskQuery,
    TreeQuery,
    ValidationQuery,
    VazoesQuery,
)
from caudal.interface.refusals import ProblemError

router = APIRouter(prefix="/v1/forecasts/{id}/scenarios", tags=["scenarios"], responses=documented(404, 409))


async def _job(service: ServiceDep, owner: Owner, id: UUID) -> Mapping[str, Any]:
    """Return the forecast's row, with loaders of its scenarios and result. Raise a 409 if it has no paths."""
    job = await FORECASTS.succeeded(service, owner, id, "scenarios", "result")
    if job["scenarios"] is None:
        raise ProblemError(409, NO_SCENARIOS)
    return job


Job = Annotated[Mapping[str, Any], Depends(_job)]


async def _table(
    service: Service, format: export.FormatOrRows, view: Callable[..., export.Table], job: Job, query: object
) -> Response:
    return await download_table(service, format, view, job["scenarios"], job["result"], job["label"], query)


@router.get("", response_model=ScenarioPaths, responses=TABLE_FILE_REPLIES)
async def read_scenarios(service: ServiceDep, job: Job, query: Annotated[PathsQuery, Query()]) -> Response:
    """Sample paths with their probabilities, as a JSON document or a table."""
    if query.format == "json":
        return await download(service, JSON, views.paths_json, job["scenarios"], query)
    if query.format in ("xlsx", "rows"):
        return await _table(service, query.format, views.paths_table, job, query)
    name = f"scenarios-{job['id']}.{query.format}"
    return await download(
        service, FILE_TYPES[query.format], views.paths_file, job["scenarios"], query, filename=name
    )


@router.get("/periods", response_model=PeriodSummary, responses=TABLE_FILE_REPLIES)
async def read_scenario_periods(
    service: ServiceDep, job: Job, query: Annotated[PeriodsQuery, Query()]
) -> Response:
    """The peak, least value, mean or sum of each calendar period, with its bands."""
    if query.format:
        return await _table(service, query.format, views.periods_table, job, query)
    return await download(service, JSON, views.periods, job["scenarios"], job["result"], query)


@router.get("/vazoes", response_class=Response, responses=also_answers(BINARY))
async def read_scenario_vazoes(
    service: ServiceDep, job: Job, query: Annotated[VazoesQuery, Query()]
) -> Response:
    """NEWAVE's VAZOES.DAT: monthly history followed by one path, with each gauge in its own position."""
    return await download(service, BINARY, views.vazoes, job["scenarios"], query, filename="VAZOES.DAT")


@router.get("/tree", response_model=ScenarioTree, responses=TABLE_FILE_REPLIES)
async def read_scenario_tree(service: ServiceDep, job: Job, query: Annotated[TreeQuery, Query()]) -> Response:
    """A tree for multistage optimisation, with the given branching at each stage."""
    if query.format:
        return await _table(service, query.format, views.tree_table, job, query)
    return await download(service, JSON, views.tree, job["scenarios"], query)


@router.get("/risk", response_model=RiskSummary, responses=TABLE_FILE_REPLIES)
async def read_scenario_risk(service: ServiceDep, job: Job, query: Annotated[RiskQuery, Query()]) -> Response:
    """Quantiles, VaR and CVaR of the total over the horizon, for each series and for their sum."""
    if query.format:
        return await _table(service, query.format, views.risk_table, job, query)
    return await download(service, JSON, views.risk, job["scenarios"], query)


@router.get("/validation", response_model=ValidationSummary)
async def read_scenario_validation(
    service: ServiceDep, job: Job, query: Annotated[ValidationQuery, Query()]
) -> Response:
    """Statistics of the scenarios beside those of the history."""
    return await download(service, JSON, views.validation, job["scenarios"], query)
