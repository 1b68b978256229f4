"""The shapes of replies about jobs and models."""

import asyncio
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import Response
from pydantic import AfterValidator, BaseModel, Field

from caudal.forecasting.methods.presets import Preset
from caudal.forecasting.schemas.analysis import AnalysisResult
from caudal.forecasting.schemas.results import ForecastResult
from caudal.storage.tables import Status, unpack

Moment = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]


class Job(BaseModel):
    id: UUID
    status: Status
    progress: float = Field(description="From 0 to 1.")
    label: str | None
    model_id: UUID | None = Field(description="The model that this forecast fitted or was made from.")
    error: str | None = Field(description="Why the job failed.")
    notes: list[str] = Field(description="What was assumed in reading an uploaded file.")
    created_at: Moment
    started_at: Moment | None
    finished_at: Moment | None


class ForecastJob(Job):
    result: ForecastResult | None


class AnalysisJob(Job):
    result: AnalysisResult | None


class ModelSummary(BaseModel):
    id: UUID
    label: str | None
    forecast_id: UUID = Field(description="The forecast that fitted it, which may since have been deleted.")
    horizon: int = Field(description="The most steps that it can forecast.")
    series_names: list[str]
    created_at: Moment


class Model(ModelSummary):
    series: list[dict[str, Any]] = Field(
        description="Each series' fitted parameters and history. The layout depends on its `format_version`."
    )


class Page(BaseModel):
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


class JobPage(Page):
    items: list[Job]


class ModelPage(Page):
    items: list[ModelSummary]


class Methods(BaseModel):
    presets: list[Preset]


class Health(BaseModel):
    status: str = "ok"


async def with_stored(
    summary: BaseModel,
    field: str,
    packed: bytes | list[bytes] | None,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
) -> Response:
    """The summary and one more field, whose stored JSON is passed on without being parsed."""

    def splice() -> bytes:
        if isinstance(packed, list):
            value = b"[%b]" % b",".join(map(unpack, packed))
        else:
            value = unpack(packed) if packed else b"null"
        return b'%b,"%b":%b}' % (summary.model_dump_json().encode()[:-1], field.encode(), value)

    return Response(await asyncio.to_thread(splice), status, headers, "application/json")
