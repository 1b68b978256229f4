"""These routes start an analysis of series, and give its report."""

from uuid import UUID

from fastapi import APIRouter, Response

from caudal.api import admission, examples
from caudal.api.bodies import JsonBytes
from caudal.api.downloads import HTML, download
from caudal.api.jobs import ANALYSES, Starter
from caudal.api.openapi import also_answers, json_body
from caudal.api.problems import documented
from caudal.api.routes.lifecycle import add_lifecycle
from caudal.api.service import Owner, ServiceDep
from caudal.forecasting.schemas.analysis import AnalysisRequest
from caudal.interface import views

router = APIRouter(tags=["analyses"])


@router.post(
    "/v1/analyses", openapi_extra=json_body(AnalysisRequest, examples.ANALYSES), **ANALYSES.starts_job
)
async def create_analysis(starter: Starter, body: JsonBytes) -> Response:
    """Describe each series: statistics, and any of an SSA, wavelet components and denoising."""
    return await starter.start(ANALYSES, await starter.admit(admission.analysis, body))


add_lifecycle(router, ANALYSES)


@router.get(
    "/v1/analyses/{id}/report", response_class=Response, responses=also_answers(HTML) | documented(404, 409)
)
async def read_analysis_report(service: ServiceDep, owner: Owner, id: UUID) -> Response:
    """One self-contained HTML page: spectrum, w-correlations, eigenvectors and components."""
    job = await ANALYSES.succeeded(service, owner, id, "result")
    return await download(service, HTML, views.analysis_page, job["result"], job["label"])
