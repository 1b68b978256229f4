"""How a job enters the queue, and how it ends. What workers do in between is in `attempts`."""

import json
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, RowMapping, bindparam, case, delete, false, func, insert, select, update
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage import tickets
from caudal.storage.database import execute
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.tables import Kind, Status, jobs, models, parts, summary_columns

ENDED_CHANNEL = "caudal_job_ended"

unfinished = jobs.c.finished_at.is_(None)
# A split job counts for as long as it runs, since its other series wait.
_WAITING = select(func.count()).where(
    unfinished,
    jobs.c.owner == bindparam("owner"),
    jobs.c.kind.in_(bindparam("kinds")),
    (jobs.c.status == Status.QUEUED) | jobs.c.pending.is_not(None),
)
# A feed's request is a copy of observations that the feed keeps.
_KEPT_REQUEST = case((jobs.c.feed_id.is_(None), jobs.c.request), else_=b"")
_INSERT = insert(jobs).returning(*summary_columns(jobs))
_USE_MODEL = update(models).where(models.c.id == bindparam("model")).values(used_at=func.now())


class QueueFullError(Exception):
    """The key has as many jobs waiting in the lane as it may."""


class KeyReusedError(Exception):
    """The idempotency key belongs to a different request."""


@dataclass(frozen=True)
class Submission:
    """A valid request, ready to queue. Each field is a column of the job."""

    kind: Kind
    request: bytes
    fingerprint: bytes
    series_names: list[str]
    label: str | None
    model_id: UUID | None = None
    notes: list[str] = field(default_factory=list)
    feed_id: UUID | None = None


@dataclass(frozen=True)
class Output:
    """What a job leaves. With an error, the job has failed."""

    error: str | None = None
    result: bytes | None = None
    scenarios: bytes | None = None
    models: dict[str, bytes] = field(default_factory=dict)  # by series; a split job's are in its parts
    horizon: int = 0  # that of the models
    feed: list[SeriesOutput] = field(default_factory=list)


async def submit(
    engine: AsyncEngine, submission: Submission, owner: str, idempotency_key: str | None, max_queued: int
) -> RowMapping:
    async with engine.begin() as connection:
        return await enqueue(connection, submission, owner, idempotency_key, max_queued)


async def enqueue(
    connection: AsyncConnection,
    submission: Submission,
    owner: str,
    idempotency_key: str | None,
    max_queued: int,
) -> RowMapping:
    """Queue a job, or give the one that already has this idempotency key. After an error, roll back."""
    if idempotency_key is not None:
        await connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(idempotency_key))))
        same_key = select(*summary_columns(jobs), jobs.c.fingerprint, jobs.c.result).filter_by(
            owner=owner, idempotency_key=idempotency_key
        )
        if earlier := (await connection.execute(same_key)).mappings().first():
            if earlier["fingerprint"] != submission.fingerprint:
                raise KeyReusedError
            return earlier
    if submission.model_id:
        await connection.execute(_USE_MODEL, {"model": submission.model_id})
    ticket = await tickets.issue(connection, id := uuid4(), submission.kind, owner)
    kinds = [kind for kind, lane in tickets.LANES.items() if lane == tickets.LANES[submission.kind]]
    if (await connection.execute(_WAITING, {"owner": owner, "kinds": kinds})).scalar_one() >= max_queued:
        raise QueueFullError
    row = {"id": id, "owner": owner, "idempotency_key": idempotency_key, "ticket": ticket}
    values = {**vars(submission), **row, "status": Status.QUEUED}
    return (await connection.execute(_INSERT, values)).mappings().one()


async def cancel(engine: AsyncEngine, id: UUID) -> None:
    """Workers that are running the job stop at their next report."""
    async with engine.begin() as connection:
        await abandon(connection, jobs.c.id == id, status=Status.CANCELLED)


async def abandon(connection: AsyncConnection, which: ColumnElement[bool], **values: Any) -> None:
    """End the job without an output."""
    if job := await end(connection, which, **values):
        await drop_parts(connection, job["id"])


async def end(connection: AsyncConnection, which: ColumnElement[bool], **values: Any) -> RowMapping | None:
    """End the job unless it has ended, and tell the listeners when the transaction commits."""
    ending = (
        update(jobs)
        .where(which, unfinished)
        .values(finished_at=func.now(), options=None, request=_KEPT_REQUEST, **values)
    )
    job = (await connection.execute(ending.returning(*summary_columns(jobs)))).mappings().first()
    if job:
        seconds = job["started_at"] and (job["finished_at"] - job["started_at"]).total_seconds()
        event = {"id": str(job["id"]), "kind": job["kind"], "status": job["status"], "seconds": seconds}
        await connection.execute(select(func.pg_notify(ENDED_CHANNEL, json.dumps(event))))
    return job


async def drop_parts(connection: AsyncConnection, id: UUID) -> None:
    await connection.execute(delete(parts).where(parts.c.job_id == id))


async def depth(engine: AsyncEngine) -> dict[str, int]:
    """Unfinished jobs, by status."""
    counts = select(jobs.c.status, func.count().label("jobs")).where(unfinished).group_by(jobs.c.status)
    return {row.status: row.jobs for row in await execute(engine, counts)}


async def check_writable(engine: AsyncEngine) -> None:
    """Fail as a submission would, without changing anything."""
    await execute(engine, delete(jobs).where(false()))
