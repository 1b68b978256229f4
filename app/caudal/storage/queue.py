"""A job's changes of state.

A job's row is the truth. Procrastinate only carries tickets, and a row names the one ticket that may run
it. Two rules make each job end exactly once: a worker's write counts only while the row still names its
ticket, and an unfinished job whose ticket is gone gets a new one.
"""

import json
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from procrastinate import App, PsycopgConnector
from sqlalchemy import ColumnElement, RowMapping, column, delete, exists, func, insert, select, table, update
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage.database import execute
from caudal.storage.tables import Kind, Status, jobs, models, series_models, summary_columns

TASK = "run_job"
ENDED_CHANNEL = "caudal_job_ended"
MAX_TRIES = 3
RECOVERY_LOCK = 0xCA0DA1_02
# Forecasts from stored models have a lane of their own, so that no fit can hold them up.
LANES = {Kind.FORECAST: "fit", Kind.ANALYSIS: "fit", Kind.MODEL_FORECAST: "predict"}

_issuer = App(connector=PsycopgConnector())  # never opened: it writes through the caller's transaction
_tickets = table("procrastinate_jobs", column("id"))
_unfinished = jobs.c.finished_at.is_(None)


class QueueFullError(Exception):
    pass


class KeyReusedError(Exception):
    """The idempotency key belongs to a different request."""


@dataclass(frozen=True)
class Submission:
    """A valid request, ready to queue."""

    kind: Kind
    request: bytes
    fingerprint: bytes
    series_names: list[str]
    label: str | None
    model_id: UUID | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Output:
    """What a job leaves. With an error, the job has failed."""

    error: str | None = None
    result: bytes | None = None
    scenarios: bytes | None = None
    models: dict[str, bytes] = field(default_factory=dict)  # by series, from a fit
    horizon: int = 0  # that of the models


async def submit(
    engine: AsyncEngine, submission: Submission, owner: str, idempotency_key: str | None, max_queued: int
) -> RowMapping:
    """Queue a job, or give the one that already has this idempotency key."""
    async with engine.begin() as connection:
        if idempotency_key is not None:
            await connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(idempotency_key))))
            same_key = select(*summary_columns(jobs), jobs.c.fingerprint, jobs.c.result).filter_by(
                owner=owner, idempotency_key=idempotency_key
            )
            if earlier := (await connection.execute(same_key)).mappings().first():
                if earlier["fingerprint"] != submission.fingerprint:
                    raise KeyReusedError
                return earlier
        queued = select(func.count()).where(_unfinished, jobs.c.status == Status.QUEUED)
        if (await connection.execute(queued)).scalar_one() >= max_queued:
            raise QueueFullError
        id = uuid4()
        ticket = await _issue_ticket(connection, id, submission.kind)
        row = {"id": id, "owner": owner, "idempotency_key": idempotency_key, "ticket": ticket}
        values = {**asdict(submission), **row, "status": Status.QUEUED}
        return (
            (await connection.execute(insert(jobs).returning(*summary_columns(jobs)), values))
            .mappings()
            .one()
        )


async def cancel(engine: AsyncEngine, id: UUID) -> None:
    """A worker that is running the job stops at its next report of progress."""
    async with engine.begin() as connection:
        await _end(connection, jobs.c.id == id, status=Status.CANCELLED)


@dataclass(frozen=True)
class Attempt:
    """One worker's try at a job."""

    engine: AsyncEngine
    id: UUID
    ticket: int

    @property
    def _held(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.id) & (jobs.c.ticket == self.ticket) & _unfinished

    async def claim(self) -> RowMapping | None:
        """The job, now running; None if it has ended or has passed to another ticket."""
        running = {"status": Status.RUNNING, "started_at": func.now(), "tries": jobs.c.tries + 1}
        rows = await execute(self.engine, update(jobs).where(self._held).values(running).returning(jobs))
        return rows.mappings().first()

    async def report(self, progress: float) -> bool:
        """Whether this attempt should go on."""
        result = await execute(self.engine, update(jobs).where(self._held).values(progress=progress))
        return result.rowcount > 0

    async def hand_back(self) -> None:
        """Queue the job again without counting this try."""
        async with self.engine.begin() as connection:
            refund = update(jobs).where(self._held).values(tries=jobs.c.tries - 1).returning(jobs.c.kind)
            if kind := await connection.scalar(refund):
                await _requeue(connection, self.id, kind)

    async def finish(self, output: Output) -> Status | None:
        """Store the output and end the job, in one transaction. None if the job was no longer held."""
        status = Status.FAILED if output.error else Status.SUCCEEDED
        values: dict[str, Any] = {
            "error": output.error,
            "result": output.result,
            "scenarios": output.scenarios,
        }
        if output.models:
            values["model_id"] = uuid4()
        async with self.engine.begin() as connection:
            job = await _end(connection, self._held, status=status, progress=1.0, **values)
            if job and output.models:
                await _store_model(connection, job, output)
        return status if job else None


async def recover(engine: AsyncEngine) -> list[UUID]:
    """Queue again, or fail after too many tries, the jobs that have lost their tickets."""
    lost = select(jobs.c.id, jobs.c.kind, jobs.c.tries).where(
        _unfinished, ~exists().where(_tickets.c.id == jobs.c.ticket)
    )
    error = (
        f"The worker running this job died {MAX_TRIES} times, perhaps for lack of memory. "
        "Send fewer series or ask for fewer scenarios, and see the workers' logs."
    )
    async with engine.begin() as connection:
        if not await connection.scalar(select(func.pg_try_advisory_xact_lock(RECOVERY_LOCK))):
            return []
        rows = (await connection.execute(lost.with_for_update(skip_locked=True))).all()
        for job in rows:
            if job.tries >= MAX_TRIES:
                await _end(connection, jobs.c.id == job.id, status=Status.FAILED, error=error)
            else:
                await _requeue(connection, job.id, job.kind)
    return [job.id for job in rows]


async def delete_expired(engine: AsyncEngine, age: timedelta) -> None:
    """Delete a batch of the jobs that ended longer ago than `age`. Their models stay."""
    expired = select(jobs.c.id).where(jobs.c.finished_at < func.now() - age).limit(200)
    await execute(engine, delete(jobs).where(jobs.c.id.in_(expired.with_for_update(skip_locked=True))))


async def depth(engine: AsyncEngine) -> dict[str, int]:
    """Unfinished jobs, by status."""
    counts = select(jobs.c.status, func.count().label("jobs")).where(_unfinished).group_by(jobs.c.status)
    return {row.status: row.jobs for row in await execute(engine, counts)}


async def _issue_ticket(connection: AsyncConnection, id: UUID, kind: Kind) -> int:
    raw = (await connection.get_raw_connection()).driver_connection
    return await _issuer.configure_task(TASK, queue=LANES[kind], connection=raw).defer_async(job_id=str(id))


async def _requeue(connection: AsyncConnection, id: UUID, kind: Kind) -> None:
    ticket = await _issue_ticket(connection, id, kind)
    queued = {"status": Status.QUEUED, "ticket": ticket, "progress": 0, "started_at": None}
    await connection.execute(update(jobs).where(jobs.c.id == id).values(queued))


async def _end(connection: AsyncConnection, which: ColumnElement[bool], **values: Any) -> RowMapping | None:
    """End the job unless it has ended, and tell the listeners when the transaction commits."""
    ending = update(jobs).where(which, _unfinished).values(finished_at=func.now(), **values)
    job = (await connection.execute(ending.returning(*summary_columns(jobs)))).mappings().first()
    if job:
        seconds = job["started_at"] and (job["finished_at"] - job["started_at"]).total_seconds()
        event = {"id": str(job["id"]), "kind": job["kind"], "status": job["status"], "seconds": seconds}
        await connection.execute(select(func.pg_notify(ENDED_CHANNEL, json.dumps(event))))
    return job


async def _store_model(connection: AsyncConnection, job: RowMapping, output: Output) -> None:
    id = job["model_id"]
    model = {"id": id, "owner": job["owner"], "label": job["label"], "forecast_id": job["id"]}
    await connection.execute(
        insert(models), {**model, "horizon": output.horizon, "series_names": list(output.models)}
    )
    for name, document in output.models.items():
        await connection.execute(insert(series_models), {"model_id": id, "name": name, "document": document})
