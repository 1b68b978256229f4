"""This module keeps the models of a feed's challengers, and stores what their job gives."""

from collections.abc import Sequence
from uuid import UUID

from sqlalchemy import RowMapping, delete, select, text
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage import feed_jobs
from caudal.storage.database import execute
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.tables import feed_challengers, feed_series, jobs

# A job of many series has a model only in the parts that fitted one.
_STORE = text("""
    INSERT INTO feed_challengers (series_id, models, errors)
    SELECT series.id, parts.model, given.errors
    FROM unnest(CAST(:ids AS bigint[]), CAST(:errors AS bytea[])) AS given(id, errors)
    JOIN feed_series AS series USING (id) JOIN parts ON parts.job_id = :job AND parts.name = series.name
    ON CONFLICT (series_id) DO UPDATE SET
        models = coalesce(excluded.models, feed_challengers.models), errors = excluded.errors""")


async def models_of(engine: AsyncEngine, feed_id: UUID, names: Sequence[str]) -> dict[str, bytes | None]:
    """Return the challengers' stored models, by the name of each of these series that has any."""
    query = select(feed_series.c.name, feed_challengers.c.models).join_from(feed_series, feed_challengers)
    rows = await execute(engine, query.where(feed_series.c.feed_id == feed_id, feed_series.c.name.in_(names)))
    return {row.name: row.models for row in rows}


async def errors_of(connection: AsyncConnection, ids: Sequence[int]) -> dict[int, bytes]:
    """Return why challengers' last forecasts failed, as JSON, by the id of each series where any did."""
    table = feed_challengers.c
    query = select(table.series_id, table.errors).where(table.series_id.in_(ids), table.errors.is_not(None))
    return {row.series_id: row.errors for row in await connection.execute(query)}


async def record(connection: AsyncConnection, job: RowMapping, series: Sequence[SeriesOutput]) -> None:
    """Store the forecasts, models and errors of a challengers' job, and delete the earlier such jobs."""
    await feed_jobs.store_forecasts(connection, job, series)
    given = {"ids": [one.id for one in series], "errors": [one.failure for one in series]}
    await connection.execute(_STORE, given | {"job": job["id"]})
    earlier = select(jobs.c.id).where(
        jobs.c.feed_id == job["feed_id"],
        jobs.c.kind == job["kind"],
        jobs.c.finished_at.is_not(None),
        jobs.c.id != job["id"],
    )
    await connection.execute(delete(jobs).where(jobs.c.id.in_(earlier.with_for_update(skip_locked=True))))
