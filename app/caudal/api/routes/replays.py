"""These routes start a replay of a feed, and give its table and its report."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Response

from caudal.api.bodies import JsonBytes
from caudal.api.downloads import HTML, TABLE_REPLIES, download, download_table
from caudal.api.feeds import examples
from caudal.api.feeds.access import Address
from caudal.api.feeds.shapes import IssuedQuery
from caudal.api.jobs import REPLAYS, Starter
from caudal.api.openapi import also_answers, json_body
from caudal.api.problems import documented
from caudal.api.routes.lifecycle import add_lifecycle
from caudal.api.service import Owner, ServiceDep
from caudal.files.export import Table
from caudal.files.export.issued import issued_table
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.forecasting.schemas.feeds import Accuracy, ReplayRequest
from caudal.interface import checks
from caudal.interface.queries import SeriesQuery
from caudal.interface.refusals import invalid
from caudal.jobs.replay_work import track_records
from caudal.report.feed_page import replay_report
from caudal.report.past_forecasts import PastForecasts
from caudal.storage import feeds
from caudal.storage.tables import unpack

router = APIRouter(tags=["replays"])
NO_RESULT = documented(404, 409)


@router.post(
    "/v1/feeds/{name}/replays",
    openapi_extra=json_body(ReplayRequest, examples.REPLAYS),
    **REPLAYS.starts_job | {"responses": REPLAYS.starts_job["responses"] | NO_RESULT},
)
async def create_replay(address: Address, starter: Starter, body: JsonBytes) -> Response:
    """Play the feed's routine over the history that it holds, refits included. The feed is unchanged."""
    asked = checks.validate(ReplayRequest, checks.parse(body, address.service.limits))
    return await starter.start(REPLAYS, partial(address.replay, request=asked))


add_lifecycle(router, REPLAYS)


@router.get("/v1/replays/{id}/table", response_class=Response, responses=TABLE_REPLIES | NO_RESULT)
async def read_replay_table(
    service: ServiceDep, owner: Owner, id: UUID, query: Annotated[IssuedQuery, Query()]
) -> Response:
    """The replay's forecasts beside what occurred, in the columns of a feed's `/issued`."""
    job = await REPLAYS.succeeded(service, owner, id, "issued")
    name = await feeds.name_of(service.engine, job["feed_id"])
    return await download_table(service, query.format, _table, job["issued"], name, query)


@router.get("/v1/replays/{id}/report", response_class=Response, responses=also_answers(HTML) | NO_RESULT)
async def read_replay_report(
    service: ServiceDep, owner: Owner, id: UUID, query: Annotated[SeriesQuery, Query()]
) -> Response:
    """One self-contained HTML page: how the replay's forecasts did."""
    job = await REPLAYS.succeeded(service, owner, id, "result", "issued")
    name = await feeds.name_of(service.engine, job["feed_id"])
    return await download(
        service, HTML, _page, name, job["label"], job["result"], job["issued"], query.series
    )


def _picked(issued: bytes, wanted: list[str]) -> list[TrackRecord]:
    """Return the records of the series and totals that are wanted, or all; or raise a 422."""
    records = track_records(issued)
    names = [one.name for one in records]
    if unknown := [name for name in wanted if name not in names]:
        raise invalid("series", f"the replay has no series {unknown[0]!r}; its names are {names[:20]}")
    return [one for one in records if one.name in (wanted or names)]


def _table(issued: bytes, feed: str, query: IssuedQuery) -> Table:
    chosen = _picked(issued, query.series)
    return issued_table([one.only_scored() if query.scored else one for one in chosen], f"{feed} replay")


def _page(feed: str, label: str | None, result: bytes, issued: bytes, wanted: list[str]) -> Iterator[str]:
    past = [PastForecasts(record) for record in _picked(issued, wanted)]
    scored = Accuracy.model_validate_json(unpack(result))
    if wanted:
        scored = scored.having(
            series=[one for one in scored.series if one.name in wanted],
            totals=[one for one in scored.totals if one.name in wanted],
        )
    yield replay_report(feed, label, scored, past)
