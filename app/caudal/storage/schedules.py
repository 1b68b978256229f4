"""This module stores each feed's schedule: its next time, and the outcome of its last run.

Whatever adds, removes or advances a schedule first locks the feed's row.
"""

from datetime import datetime
from uuid import UUID

from sqlalchemy import RowMapping, Select, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.storage.tables import Status, jobs, schedules

_is_due = schedules.c.next_run_at <= func.now()
# The ids of the feeds whose time has come, the longest overdue first.
DUE: Select[tuple[UUID]] = select(schedules.c.feed_id).where(_is_due).order_by(schedules.c.next_run_at)


async def put(connection: AsyncConnection, feed_id: UUID, next_run_at: datetime) -> None:
    """Set the feed's next time. The outcome of its last run stays."""
    statement = insert(schedules).values(feed_id=feed_id, next_run_at=next_run_at)
    await connection.execute(
        statement.on_conflict_do_update(index_elements=["feed_id"], set_={"next_run_at": next_run_at})
    )


async def remove(connection: AsyncConnection, feed_id: UUID) -> None:
    """Delete the feed's schedule, if it has one. Forecasts that it has queued go on."""
    await connection.execute(delete(schedules).filter_by(feed_id=feed_id))


async def state(connection: AsyncConnection, feed_id: UUID) -> RowMapping | None:
    """Return the schedule's row with the `status` of its last run, or None if the feed has no schedule."""
    # A job that is gone and has left no status was deleted before it ended.
    status = func.coalesce(schedules.c.last_status, jobs.c.status, Status.CANCELLED).label("status")
    query = select(schedules, status).outerjoin(jobs, jobs.c.id == schedules.c.last_job_id)
    return (await connection.execute(query.where(schedules.c.feed_id == feed_id))).mappings().first()


async def due_time(connection: AsyncConnection, feed_id: UUID) -> datetime | None:
    """Return the feed's next time if it has come, and otherwise None."""
    due: datetime | None = await connection.scalar(
        select(schedules.c.next_run_at).where(schedules.c.feed_id == feed_id, _is_due)
    )
    return due


async def advance(
    connection: AsyncConnection,
    feed_id: UUID,
    scheduled_for: datetime,
    next_run_at: datetime,
    job_id: UUID | None,
    error: str | None,
) -> None:
    """Record a run, with the job that it queued or the error that kept it from queueing one."""
    await connection.execute(
        update(schedules)
        .filter_by(feed_id=feed_id)
        .values(
            next_run_at=next_run_at,
            last_scheduled_for=scheduled_for,
            last_job_id=job_id,
            last_status=Status.FAILED if error else None,
            last_error=error,
        )
    )


async def job_ended(connection: AsyncConnection, job: RowMapping) -> None:
    """Copy the outcome of the last run's job to the schedule, where it outlives the job."""
    await connection.execute(
        update(schedules)
        .filter_by(feed_id=job["feed_id"], last_job_id=job["id"])
        .values(last_status=job["status"], last_error=job["error"])
    )
