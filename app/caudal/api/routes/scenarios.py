from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Response

from caudal.api import views
from caudal.api.downloads import CSV, JSON, download
from caudal.api.jobs import FORECASTS
from caudal.api.openapi import also_answers
from caudal.api.problems import ProblemError, documented
from caudal.api.queries import PathsQuery, RiskQuery, TreeQuery, ValidationQuery
from caudal.api.service import Owner, ServiceDep
from caudal.forecasting.schemas.scenarios import RiskSummary, ScenarioPaths, ScenarioTree, ValidationSummary

router = APIRouter(prefix="/v1/forecasts/{id}/scenarios", tags=["scenarios"], responses=documented(404, 409))


async def _stored(service: ServiceDep, owner: Owner, id: UUID) -> bytes:
    blob: bytes | None = (await FORECASTS.succeeded(service, owner, id, "scenarios"))["scenarios"]
    if blob is None:
        raise ProblemError(409, "This forecast kept no scenarios. Send it again without `scenarios: null`.")
    return blob


Stored = Annotated[bytes, Depends(_stored)]


@router.get("", response_model=ScenarioPaths, responses=also_answers(CSV))
async def read_scenarios(
    service: ServiceDep, id: UUID, blob: Stored, query: Annotated[PathsQuery, Query()]
) -> Response:
    """Sample paths with their probabilities, as JSON or as long CSV."""
    if query.format == "csv":
        return await download(service, CSV, views.paths_csv, blob, query, filename=f"scenarios-{id}.csv")
    return await download(service, JSON, views.paths_json, blob, query)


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
