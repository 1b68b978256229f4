"""These routes list, read and delete stored models, and forecast from them."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Depends, Query, Response

from caudal.api import admission, examples
from caudal.api.bodies import JsonBytes
from caudal.api.jobs import FORECASTS, Starter
from caudal.api.openapi import json_body
from caudal.api.problems import documented, not_found
from caudal.api.queries import PageQuery
from caudal.api.replies import Model, ModelPage, ModelSummary, with_stored
from caudal.api.service import Owner, Service, ServiceDep
from caudal.forecasting.schemas.requests import ModelForecastRequest
from caudal.interface.refusals import ProblemError
from caudal.storage.records import model_documents, models_of

MAX_CACHED_MODELS = 256

router = APIRouter(prefix="/v1/models", tags=["models"], responses=documented(404))


async def _summary(service: ServiceDep, owner: Owner, id: UUID) -> ModelSummary:
    if row := await models_of(service.engine, owner).get(id):
        return ModelSummary.model_validate(row)
    raise not_found("model")


async def _cached_summary(service: Service, owner: str, id: UUID) -> ModelSummary:
    """Return the model's summary, from a cache of those used most recently.

    The cache is safe because a model never changes, and the queue takes no job for one that has been deleted.
    """
    model = service.models.pop((owner, id), None) or await _summary(service, owner, id)
    service.models[owner, id] = model
    if len(service.models) > MAX_CACHED_MODELS:
        del service.models[next(iter(service.models))]
    return model


Found = Annotated[ModelSummary, Depends(_summary)]


@router.get("")
async def list_models(service: ServiceDep, owner: Owner, query: Annotated[PageQuery, Query()]) -> ModelPage:
    """Newest first, without parameters."""
    rows, cursor = await models_of(service.engine, owner).page(**query.model_dump())
    return ModelPage(items=[ModelSummary.model_validate(row) for row in rows], next_cursor=cursor)


@router.get("/{id}", response_model=Model)
async def read_model(service: ServiceDep, model: Found) -> Response:
    """A fitted model with its parameters. It never changes."""
    if documents := await model_documents(service.engine, model.id, model.series_names):
        return with_stored(model, "series", list(documents.values()))
    raise not_found("model")


@router.delete("/{id}", status_code=204)
async def delete_model(service: ServiceDep, owner: Owner, id: UUID) -> None:
    """Delete the model. Forecasts made from it stay."""
    if not await models_of(service.engine, owner).delete(id):
        raise not_found("model")


@router.post(
    "/{id}/forecasts",
    openapi_extra=json_body(ModelForecastRequest, examples.MODEL_FORECASTS),
    **FORECASTS.starts_job,
)
async def create_model_forecast(starter: Starter, id: UUID, body: JsonBytes) -> Response:
    """Forecast from newer observations without fitting again. The job is read at `/v1/forecasts/{id}`."""
    model = await _cached_summary(starter.service, starter.owner, id)
    try:
        return await starter.start(FORECASTS, await starter.admit(admission.model_forecast, body, model))
    except ProblemError:
        await _summary(starter.service, starter.owner, id)  # A model that was deleted gives a 404 here.
        raise
