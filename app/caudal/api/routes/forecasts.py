"""These routes start a forecast, give its table and report, score it, and list the methods."""

from collections.abc import Mapping
from typing import Annotated, Any
from uuid import UUID

from fastapi import APIRouter, Query, Response

from caudal.api import admission, examples
from caudal.api.bodies import JsonBytes
from caudal.api.downloads import HTML, JSON, TABLE_REPLIES, download, download_table
from caudal.api.jobs import FORECASTS, Starter
from caudal.api.openapi import also_answers, json_body
from caudal.api.problems import documented
from caudal.api.replies import Methods
from caudal.api.routes.lifecycle import add_lifecycle
from caudal.api.service import Owner, ServiceDep
from caudal.forecasting.methods.presets import PRESETS
from caudal.forecasting.schemas.requests import ForecastRequest, ScoreRequest
from caudal.forecasting.schemas.results import ScoreResult
from caudal.forecasting.schemas.series import Name
from caudal.interface import views
from caudal.interface.queries import TableQuery
from caudal.report.comparison import Run

router = APIRouter(tags=["forecasts"])


@router.post(
    "/v1/forecasts", openapi_extra=json_body(ForecastRequest, examples.FORECASTS), **FORECASTS.starts_job
)
async def create_forecast(starter: Starter, body: JsonBytes) -> Response:
    """Fit a model to each series, backtest it, and forecast. Set `wait` to get the result in this reply."""
    return await starter.start(FORECASTS, await starter.admit(admission.forecast, body))


add_lifecycle(router, FORECASTS)


@router.get(
    "/v1/forecasts/{id}/table",
    response_class=Response,
    responses=TABLE_REPLIES | documented(404, 409),
)
async def read_forecast_table(
    service: ServiceDep, owner: Owner, id: UUID, query: Annotated[TableQuery, Query()]
) -> Response:
    """The forecast of each series and total, as CSV, Parquet, flat JSON rows or an Excel workbook."""
    job = await FORECASTS.succeeded(service, owner, id, "result")
    stored = (job["result"], job["label"], query)
    return await download_table(
        service, query.format, views.forecast_table, *stored, plain_stem=f"forecast-{id}"
    )


@router.get(
    "/v1/forecasts/{id}/report", response_class=Response, responses=also_answers(HTML) | documented(404, 409)
)
async def read_forecast_report(
    service: ServiceDep,
    owner: Owner,
    id: UUID,
    series: Annotated[
        tuple[Name, ...], Query(description="Repeat it to pick series or totals. Left out: all.")
    ] = (),
    beside: Annotated[
        UUID | None, Query(description="Another forecast's id. The page then shows how the two differ.")
    ] = None,
) -> Response:
    """One self-contained HTML page: what is coming, and then how far to trust it."""
    job = await FORECASTS.succeeded(service, owner, id, "result", "scenarios")
    if beside:
        other = await FORECASTS.succeeded(service, owner, beside, "result")
        both = (job["result"], _run(job), other["result"], _run(other))
        return await download(service, HTML, views.comparison_page, *both, series)
    stored = (job[field] for field in ("result", "scenarios", "label", "created_at"))
    return await download(service, HTML, views.forecast_page, *stored, series)


def _run(job: Mapping[str, Any]) -> Run:
    return Run(job["label"], job["created_at"], what_if=bool(job["headline"] and job["headline"]["what_if"]))


@router.post(
    "/v1/forecasts/{id}/score",
    response_model=ScoreResult,
    openapi_extra=json_body(ScoreRequest, examples.SCORES),
    responses=documented(400, 404, 409, 413, 415),
)
async def score_forecast(service: ServiceDep, owner: Owner, id: UUID, body: JsonBytes) -> Response:
    """How well the forecast matched what then happened."""
    job = await FORECASTS.succeeded(service, owner, id, "result")
    return await download(service, JSON, views.scores, job["result"], body, service.limits)


@router.get("/v1/methods")
async def list_methods() -> Methods:
    """The names that `method` accepts, each with the spec tree it stands for."""
    return Methods(presets=list(PRESETS.values()))
