"""This module gathers what a feed's report shows: its latest forecast, its scores and its past forecasts."""

from collections.abc import Iterator, Sequence
from functools import partial
from uuid import UUID

from fastapi import Response

from caudal.api.downloads import HTML, download
from caudal.api.feeds import scoring
from caudal.api.feeds.access import Address
from caudal.api.feeds.shapes import AccuracyQuery
from caudal.api.service import Later
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.feeds import Accuracy, FeedOptions
from caudal.forecasting.schemas.results import ForecastResult
from caudal.jobs.feed_rows import Row
from caudal.report.feed_page import MAX_SERIES, feed_report
from caudal.report.past_forecasts import PastForecasts
from caudal.storage import feeds
from caudal.storage.tables import unpack


async def reply(address: Address, query: AccuracyQuery) -> Response:
    """Return the report. Unless the query picks series, a large feed shows its totals and worst series."""
    async with address.reading() as (connection, feed):
        rows = await feeds.series_of(connection, feed["id"])
    notes = []
    if not query.series and len(rows) > MAX_SERIES:
        names = {row["name"] for row in rows}
        totals = FeedOptions.model_validate_json(feed["options"]).totals
        whole_totals = [name for name, weights in totals.items() if weights.keys() <= names]
        query = query.having(series=[*whole_totals, *_worst(rows)])
        notes.append(
            f"Of {len(rows):,} series, these are the {MAX_SERIES} that have drifted, failed or erred most of "
            "late. Pick any other by its name."
        )
    _, scored = await scoring.scores(address, query)
    records = await scoring.track_records(address, query, only_scored=True)
    latest = Later(partial(_latest, address, feed["id"]))
    scored = scored.having(warnings=[*notes, *scored.warnings])
    count = len(rows) if notes else len(scored.series)
    return await download(
        address.service, HTML, _page, feed["name"], count, scored, records, bool(query.start), latest
    )


def _worst(rows: Sequence[Row]) -> list[str]:
    """Return the names of the series that have drifted, then failed to fit, then erred most of late."""
    ranked = sorted(rows, key=lambda row: (not row["drift"], not row["failure"], -(row["error_ratio"] or 0)))
    return [row["name"] for row in ranked[:MAX_SERIES]]


async def _latest(address: Address, feed_id: UUID) -> Row | None:
    job = await feeds.latest(address.service.engine, feed_id, "result", "scenarios")
    return dict(job) if job else None


def _page(
    name: str, count: int, scored: Accuracy, records: list[TrackRecord], whole: bool, job: Row | None
) -> Iterator[str]:
    result = ForecastResult.model_validate_json(unpack(job["result"])) if job else None
    scenarios = Scenarios.from_bytes(job["scenarios"]) if job and job["scenarios"] else None
    past = [PastForecasts(record, whole) for record in records]
    yield feed_report(name, scored, result, scenarios, job["finished_at"] if job else None, past, count)
