from fastapi import APIRouter, Response

from caudal.api import uploads
from caudal.api.downloads import JSON, download
from caudal.api.jobs import FORECASTS, Starter
from caudal.api.problems import documented
from caudal.api.service import ServiceDep
from caudal.api.uploads import Upload, form_body
from caudal.files import Reading, ReadOptions
from caudal.forecasting.schemas.requests import ForecastOptions

router = APIRouter(tags=["files"])


@router.post(
    "/v1/series/parse",
    response_model=Reading,
    openapi_extra=form_body(ReadOptions),
    responses=documented(400, 413, 415),
)
async def parse_series(service: ServiceDep, upload: Upload) -> Response:
    """See how a file is read. Most files need no field but `file`."""
    return await download(service, JSON, uploads.preview, upload, service.limits)


@router.post(
    "/v1/forecasts/from-file", openapi_extra=form_body(ForecastOptions, ReadOptions), **FORECASTS.starts_job
)
async def create_forecast_from_file(service: ServiceDep, starter: Starter, upload: Upload) -> Response:
    """Forecast a file's series. Write `scenarios`, `backtest` and a spec tree in `method` as JSON."""
    return await starter.start(FORECASTS, await service.offload(uploads.forecast, upload, service.limits))
