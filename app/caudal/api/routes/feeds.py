from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import RowMapping

from caudal.api import bodies, unattended
from caudal.api.bodies import JsonBytes
from caudal.api.downloads import HTML, TABLE_REPLIES, download_table
from caudal.api.feeds import examples, reading, report, scoring, writing
from caudal.api.feeds.access import Address
from caudal.api.feeds.shapes import (
    AccuracyQuery,
    Feed,
    FeedPage,
    FeedPageQuery,
    FeedSummary,
    IssuedRangeQuery,
)
from caudal.api.jobs import FORECASTS, Starter, job_reply
from caudal.api.openapi import also_answers, json_body
from caudal.api.problems import documented
from caudal.api.replies import ForecastJob
from caudal.api.service import Owner, ServiceDep
from caudal.files.export.issued import issued_table
from caudal.forecasting.methods.presets import spec_size
from caudal.forecasting.schemas.feeds import Accuracy, FeedForecastRequest, FeedOptions
from caudal.interface import checks, views
from caudal.interface.queries import TableQuery
from caudal.interface.refusals import ProblemError, invalid
from caudal.storage import feed_jobs, feeds, retention
from caudal.storage.database import in_transaction

router = APIRouter(prefix="/v1/feeds", tags=["feeds"])
MISSING = documented(404)


@router.get("")
async def list_feeds(service: ServiceDep, owner: Owner, query: Annotated[FeedPageQuery, Query()]) -> FeedPage:
    """Newest first."""
    rows, cursor = await feeds.of(service.engine, owner).page(query.limit, query.cursor)
    names = await feeds.series_names(service.engine, [row["id"] for row in rows])
    items = [FeedSummary.model_validate({**row, "series_names": names.get(row["id"], [])}) for row in rows]
    return FeedPage(items=items, next_cursor=cursor)


@router.put(
    "/{name}",
    openapi_extra=json_body(FeedOptions, examples.OPTIONS),
    responses={201: {"model": Feed, "description": "The feed is new."}, **documented(400, 404, 413, 415)},
)
async def put_feed(address: Address, body: JsonBytes, response: Response) -> Feed:
    """Create a feed, or replace its options. Its observations and scores stay."""
    limits = address.service.limits
    options = checks.validate(FeedOptions, checks.parse(body, limits))
    for name in ("issued_at", "what_if"):
        if getattr(options, name):
            raise invalid(name, "belongs to one forecast; give it to the feed's POST /forecasts")
    checks.check_fit(options.having(totals={}), [address.name], limits)  # its series may be yet to come
    for position, method in enumerate(options.challengers):
        leaves, depth = spec_size(method)
        checks.check_limit(f"challengers[{position}]", leaves, "leaf models", limits, "max_spec_leaves")
        checks.check_limit(f"challengers[{position}]", depth, "levels", limits, "max_spec_depth")
    unattended.check(options, address.service.webhook_hosts)
    stored = {
        "options": options.model_dump_json(exclude_unset=True).encode(),
        "keep_scenarios": options.keep_scenarios,
        "keep_results": options.keep_results,
    }
    async with address.service.engine.begin() as connection:
        feed, is_new = await feeds.put(connection, address.owner, address.name, **stored)
        await feed_jobs.drop_older_paths(connection, feed["id"], options.keep_scenarios)
        feed = await writing.apply_keep_history(address, connection, feed)
        new_secret = await unattended.store(connection, feed, options)
        described = await reading.describe(connection, feed, limits, new_secret)
    drop_some = partial(retention.drop_older_results, feed_id=feed["id"])
    while options.keep_results and await in_transaction(address.service.engine, drop_some):
        pass
    response.status_code = 201 if is_new else 200
    return described


@router.get("/{name}", responses=MISSING)
async def read_feed(address: Address) -> Feed:
    """Its options, and how far each series and its model reach."""
    async with address.reading() as (connection, feed):
        return await reading.describe(connection, feed, address.service.limits)


@router.delete("/{name}", status_code=204, responses=MISSING)
async def delete_feed(address: Address) -> None:
    """Delete the feed with its observations, scores, models and forecasts. Any that is running stops."""
    await feeds.remove(address.service.engine, (await address.get())["id"])


@router.post(
    "/{name}/forecasts",
    openapi_extra=json_body(FeedForecastRequest, examples.FORECASTS),
    **FORECASTS.starts_job | {"responses": FORECASTS.starts_job["responses"] | documented(404, 409)},
)
async def create_feed_forecast(address: Address, starter: Starter, request: Request) -> Response:
    """Forecast from all that it holds now, fitting first if due. The job is read at `/v1/forecasts/{id}`."""
    is_empty = (
        request.headers.get("content-length", "0") == "0" and "transfer-encoding" not in request.headers
    )
    body = b"{}" if is_empty else await bodies.json_bytes(request)
    asked = checks.validate(FeedForecastRequest, checks.parse(body, address.service.limits))
    return await starter.start(FORECASTS, partial(address.submission, request=asked))


@router.get("/{name}/forecasts/latest", response_model=ForecastJob, responses=MISSING)
async def read_latest_forecast(address: Address) -> Response:
    """Of those that succeeded, the last to be asked for. `GET /v1/forecasts?feed=NAME` lists them all."""
    return job_reply(address.service, await _latest(address, "result"))


@router.get("/{name}/forecasts/latest/table", response_class=Response, responses=TABLE_REPLIES | MISSING)
async def read_latest_forecast_table(address: Address, query: Annotated[TableQuery, Query()]) -> Response:
    """The latest forecast's table, at a fixed address that a dashboard or a workbook can read."""
    service = address.service
    job = await FORECASTS.succeeded(service, address.owner, (await _latest(address))["id"], "result")
    return await download_table(
        service, query.format, views.forecast_table, job["result"], job["label"], query
    )


async def _latest(address: Address, *blobs: str) -> RowMapping:
    """Return the row of the feed's latest forecast, with the large columns in `blobs`, or raise a 404."""
    if job := await feeds.latest(address.service.engine, (await address.get())["id"], *blobs):
        return job
    raise ProblemError(
        404, "The feed has no forecast that succeeded, or retention has deleted it. Ask for one."
    )


@router.get("/{name}/accuracy", responses=MISSING)
async def read_feed_accuracy(address: Address, query: Annotated[AccuracyQuery, Query()]) -> Accuracy:
    """How the forecasts for the times in the range did, beside baselines, benchmarks and challengers."""
    return (await scoring.scores(address, query))[1]


@router.get("/{name}/issued", response_class=Response, responses=TABLE_REPLIES | MISSING)
async def read_issued_forecasts(address: Address, query: Annotated[IssuedRangeQuery, Query()]) -> Response:
    """The live forecasts for the times in the range, a row for each step, beside what occurred."""
    records = await scoring.track_records(address, query, query.scored)
    return await download_table(address.service, query.format, issued_table, records, address.name)


@router.get("/{name}/report", response_class=Response, responses=also_answers(HTML) | MISSING)
async def read_feed_report(address: Address, query: Annotated[AccuracyQuery, Query()]) -> Response:
    """One self-contained HTML page: the latest forecast, and how the earlier ones did."""
    return await report.reply(address, query)
