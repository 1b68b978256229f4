"""These are the schemas of replies about jobs and models."""

import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Any
from uuid import UUID

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import AfterValidator, BaseModel, Field

from caudal.forecasting.methods.presets import Preset
from caudal.forecasting.schemas.analysis import AnalysisResult
from caudal.forecasting.schemas.feeds import Accuracy
from caudal.forecasting.schemas.headline import Headline
from caudal.forecasting.schemas.results import ForecastResult
from caudal.storage.tables import QUICK_MARK, Status, unpack

PIECE_BYTES = 2**18  # So much of a compressed document takes about 2 ms to decompress.

Moment = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]


class Links(BaseModel):
    """Paths on this host. The report and the table answer once the job has succeeded."""

    job: str
    report: str = Field(description="An HTML page.")
    table: str | None = Field(description="CSV, unless `format` is added; null for an analysis.")


class Job(BaseModel):
    id: UUID
    status: Status
    progress: float = Field(description="From 0 to 1.")
    label: str | None
    model_id: UUID | None = Field(description="The model that this forecast fitted or was made from.")
    feed_id: UUID | None = Field(description="The `id` of the feed that it belongs to.")
    headline: Headline | None = Field(description="Of a forecast that has succeeded, since release 0.3.0.")
    error: str | None = Field(description="Why the job failed.")
    notes: list[str] = Field(description="What was assumed in reading an uploaded file.")
    created_at: Moment
    scheduled_for: Moment | None = Field(
        description="The time of its feed's schedule that it was queued for."
    )
    started_at: Moment | None
    finished_at: Moment | None
    links: Links


class ForecastJob(Job):
    result: ForecastResult | None


class AnalysisJob(Job):
    result: AnalysisResult | None


class ReplayJob(Job):
    result: Accuracy | None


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


def with_stored(summary: BaseModel, field: str, packed: bytes | list[bytes] | None) -> Response:
    """Return a JSON reply with the summary's fields and one more, whose JSON is stored compressed.

    That JSON is passed on without being parsed. A list of documents becomes an array, and None becomes null.
    """
    if isinstance(packed, list):
        documents = packed
        opening = b"["
        closing = b"]"
    else:
        documents = [packed] if packed else []
        opening = b"" if packed else b"null"
        closing = b""

    def pieces() -> Iterator[bytes]:
        yield b'%b,"%b":%b' % (summary.model_dump_json().encode()[:-1], field.encode(), opening)
        for position, document in enumerate(documents):
            yield b"," if position else b""
            if document.startswith(QUICK_MARK):  # one series' model, which is small enough to hold whole
                yield unpack(document)
                continue
            unpacker = zlib.decompressobj()
            for start in range(0, len(document), PIECE_BYTES):
                yield unpacker.decompress(document[start : start + PIECE_BYTES])
        yield closing + b"}"

    if sum(map(len, documents)) <= PIECE_BYTES:
        return Response(b"".join(pieces()), media_type="application/json")
    return StreamingResponse(pieces(), media_type="application/json")  # decompressed in a thread
