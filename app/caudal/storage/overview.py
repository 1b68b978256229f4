"""This module reads the state of an owner's feeds from plain columns, so that large feeds cost little."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, RowMapping, Select, func, select, true
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.storage.tables import (
    FEED_FORECAST_KINDS,
    Status,
    feed_series,
    feeds,
    jobs,
    schedules,
    summary_columns,
)

BEHIND_RATIO = 1.2  # A series is behind above this multiple of a benchmark's error. It is a rule of thumb.


@dataclass(frozen=True)
class Snapshot:
    """An owner's feeds, and by a feed's id, its last forecast that succeeded and the last that failed."""

    feeds: Sequence[RowMapping]
    succeeded: dict[UUID, RowMapping]
    failed: dict[UUID, RowMapping]


def _names_where(condition: ColumnElement[bool]) -> ColumnElement[Any]:
    """Return the aggregate of the names of the series that meet a condition, in the order of adding."""
    return func.array_agg(aggregate_order_by(feed_series.c.name, feed_series.c.id)).filter(condition)


_FEEDS = (
    select(
        *feeds.c["id", "name", "options"],
        *schedules.c["next_run_at", "last_scheduled_for", "last_job_id", "last_error"],
        func.now().label("now"),
        func.count(feed_series.c.id).label("series_count"),
        func.min(feed_series.c.observed_at).label("observed_at"),
        func.avg(feed_series.c.error_ratio).label("error_ratio"),
        func.avg(feed_series.c.benchmark_ratio).label("benchmark_ratio"),
        _names_where(feed_series.c.benchmark_ratio > BEHIND_RATIO).label("behind"),
        _names_where(feed_series.c.drift.is_not(None)).label("drifting"),
        _names_where(feed_series.c.failure.is_not(None)).label("unfitted"),
    )
    .outerjoin_from(feeds, feed_series)
    .outerjoin_from(feeds, schedules)
    .group_by(feeds.c.id, schedules.c.feed_id)
)


async def read(connection: AsyncConnection, owner: str) -> Snapshot:
    """Return the owner's feeds, with their schedules, the sums over their series and their last forecasts."""

    async def last(status: Status) -> dict[UUID, RowMapping]:
        return {job["feed_id"]: job for job in (await connection.execute(_last(owner, status))).mappings()}

    rows = (await connection.execute(_FEEDS.where(feeds.c.owner == owner))).mappings().all()
    return Snapshot(rows, await last(Status.SUCCEEDED), await last(Status.FAILED))


def _last(owner: str, status: Status) -> Select[Any]:
    """Return the query for each feed's last live forecast with this status."""
    last = (
        select(*summary_columns(jobs))
        .where(jobs.c.feed_id == feeds.c.id, jobs.c.kind.in_(FEED_FORECAST_KINDS), jobs.c.status == status)
        .where(~jobs.c.aside)
        .order_by(jobs.c.number.desc())
        .limit(1)
        .lateral()
    )
    return select(last).join_from(feeds, last, true()).where(feeds.c.owner == owner)


async def older_than(
    connection: AsyncConnection, ages: dict[UUID, timedelta]
) -> dict[UUID, list[dict[str, Any]]]:
    """Return, by feed, the rows of the series whose last value is older than the feed's entry in `ages`."""
    found = defaultdict(list)
    for feed_id, age in ages.items():
        query = select(*feed_series.c["name", "held", "observed_at"]).order_by(feed_series.c.observed_at)
        query = query.where(feed_series.c.feed_id == feed_id, feed_series.c.observed_at < func.now() - age)
        found[feed_id] = [dict(row) for row in (await connection.execute(query)).mappings()]
    return found
