"""These routes give a forecast's sample paths, and the summaries that planners draw from them."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Response

from caudal.api.downloads import BINARY, FILE_TYPES, JSON, download
from caudal.api.jobs import FORECASTS, NO_SCENARIOS
from caudal.api.openapi import also_answers
from caudal.api.problems import documented
from caudal.api.service import Later, Owner, ServiceDep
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


async def _stored(service: ServiceDep, owner: Owner, id: UUID) -> Later:
    """Return the loader of the forecast's stored scenarios, or raise a 409 if it has none."""
    blob: Later | None = (await FORECASTS.succeeded(service, owner, id, "scenarios"))["scenarios"]
    if blob is None:
        raise ProblemError(409, NO_SCENARIOS)
    return blob


Stored = Annotated[Later, Depends(_stored)]


@router.get("", response_model=ScenarioPaths, responses=also_answers(*FILE_TYPES.values()))
async def read_scenarios(
    service: ServiceDep, id: UUID, blob: Stored, query: Annotated[PathsQuery, Query()]
) -> Response:
    """Sample paths with their probabilities, as JSON, CSV or Parquet."""
    if query.format == "json":
        return await download(service, JSON, views.paths_json, blob, query)
    name = f"scenarios-{id}.{query.format}"
    return await download(service, FILE_TYPES[query.format], views.paths_file, blob, query, filename=name)


@router.get("/periods", response_model=PeriodSummary)
async def read_scenario_periods(
    service: ServiceDep, owner: Owner, id: UUID, blob: Stored, query: Annotated[PeriodsQuery, Query()]
) -> Response:
    """The peak, least value, mean or sum of each calendar period, with its bands."""
    job = await FORECASTS.succeeded(service, owner, id, "result")
    return await download(service, JSON, views.periods, blob, job["result"], query)


@router.get("/vazoes", response_class=Response, responses=also_answers(BINARY))
async def read_scenario_vazoes(
    service: ServiceDep, blob: Stored, query: Annotated[VazoesQuery, Query()]
) -> Response:
    """NEWAVE's VAZOES.DAT: monthly history followed by one path, with each gauge in its own position."""
    return await download(service, BINARY, views.vazoes, blob, query, filename="VAZOES.DAT")


@router.get("/tree", response_model=ScenarioTree)
async def read_scenario_tree(
    service: ServiceDep, blob: Stored, query: Annotated[TreeQuery, Query()]
) -> Response:
    """A tree for multistage optimisation, with the given branching at each stage."""
    return await download(service, JSON, views.tree, blob, query)


@router.get("/risk", response_model=RiskSummary)
async def read_scenario_risk(
    service: ServiceDep, blob: Stored, query: Annotated[RiskQuery, Query()]
) -> Response:
    """Quantiles, VaR and CVaR of the total over the horizon, for each series and for their sum."""
    return await download(service, JSON, views.risk, blob, query)


@router.get("/validation", response_model=ValidationSummary)
async def read_scenario_validation(
    service: ServiceDep, blob: Stored, query: Annotated[ValidationQuery, Query()]
) -> Response:
    """Statistics of the scenarios beside those of the history."""
    return await download(service, JSON, views.validation, blob, query)
