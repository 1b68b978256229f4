"""This module deletes what is older than the retention settings and feeds allow, a few rows at a time."""

from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import ColumnElement, Executable, Table, delete, exists, func, select, update
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.settings import Settings
from caudal.storage.database import execute
from caudal.storage.tables import FEED_FORECAST_KINDS, Kind, Status, feeds, jobs, models

ROWS_AT_A_TIME = 20  # a row may hold 100 MB, and a statement must end within a managed database's timeout


async def expire(engine: AsyncEngine, settings: Settings) -> None:
    """Delete old jobs, old scenarios and unused models. A model that a feed or a job still needs stays."""
    statements: list[Executable] = []
    if days := settings.retention_days:
        statements.append(delete(jobs).where(_next_rows(jobs, jobs.c.finished_at < _ago(days))))
    if days := settings.scenario_retention_days:
        old = _next_rows(jobs, jobs.c.scenarios.is_not(None), jobs.c.finished_at < _ago(days))
        statements.append(update(jobs).where(old).values(scenarios=None))
    if days := settings.model_retention_days:
        in_use = exists().where(jobs.c.model_id == models.c.id, jobs.c.finished_at.is_(None))
        of_a_feed = exists().where(feeds.c.model_id == models.c.id)
        statements.append(
            delete(models).where(_next_rows(models, models.c.used_at < _ago(days), ~in_use, ~of_a_feed))
        )
    for statement in statements:
        while (await execute(engine, statement)).rowcount == ROWS_AT_A_TIME:
            pass


async def drop_older_results(connection: AsyncConnection, feed_id: UUID, spared: UUID | None = None) -> bool:
    """Delete some of the ended jobs beyond the feed's `keep_results`, and return whether more may be left.

    Live forecasts that succeeded are counted apart, so failures and what-ifs cannot push out the latest.
    So are replays, and the jobs that no caller sees. The job `spared` stays, because its caller may be
    waiting for it. Scores are not in jobs.
    """
    keep = await connection.scalar(select(feeds.c.keep_results).filter_by(id=feed_id))
    if keep is None:
        return False
    ended = select(jobs.c.id).where(jobs.c.feed_id == feed_id, jobs.c.finished_at.is_not(None))
    is_forecast = jobs.c.kind.in_(FEED_FORECAST_KINDS)
    is_replay = jobs.c.kind == Kind.FEED_REPLAY
    succeeded = (jobs.c.status == Status.SUCCEEDED) & ~jobs.c.aside
    more = False
    for group in (is_forecast & succeeded, is_forecast & ~succeeded, is_replay, ~is_forecast & ~is_replay):
        older = ended.where(group).order_by(jobs.c.number.desc()).offset(keep).limit(ROWS_AT_A_TIME)
        if ids := set(await connection.scalars(older)) - {spared}:
            deleted = await connection.execute(delete(jobs).where(_next_rows(jobs, jobs.c.id.in_(ids))))
            more |= deleted.rowcount == ROWS_AT_A_TIME
    return more


def _ago(days: float) -> ColumnElement[datetime]:
    return func.now() - timedelta(days=days)


def _next_rows(table: Table, *conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """Return a condition that picks up to ROWS_AT_A_TIME matching rows that nobody else has locked."""
    chosen = select(table.c.id).where(*conditions).limit(ROWS_AT_A_TIME)
    return table.c.id.in_(chosen.with_for_update(skip_locked=True))
