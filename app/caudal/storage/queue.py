"""Jobs enter the queue and end through this module. `attempts` has what workers do in between."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import (
    ARRAY,
    BigInteger,
    ColumnElement,
    CursorResult,
    Executable,
    RowMapping,
    Text,
    any_,
    bindparam,
    case,
    cast,
    delete,
    extract,
    false,
    func,
    insert,
    select,
    text,
    update,
)
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage import feed_endings, tickets
from caudal.storage.database import execute, in_transaction
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.tables import Kind, Status, jobs, models, parts, summary_columns

ENDED_CHANNEL = "caudal_job_ended"
MAX_WAITING_FOLLOW_UPS = 10_000  # of one owner. Workers that are so far behind would never catch up.

unfinished = jobs.c.finished_at.is_(None)
# A feed's request is emptied when its job ends, since it only copies observations that the feed keeps.
_KEPT_REQUEST = case((jobs.c.feed_id.is_(None), jobs.c.request), else_=b"")
_seconds = extract("epoch", jobs.c.finished_at - jobs.c.started_at)
_event = func.json_build_object(
    *(text("'id'"), jobs.c.id, text("'kind'"), jobs.c.kind),
    *(text("'status'"), jobs.c.status, text("'seconds'"), _seconds),
)
# With a further `where`, this ends the jobs that are unfinished, and notifies the listeners on commit.
END = (
    update(jobs)
    .where(unfinished)
    .values(finished_at=func.now(), options=None, request=_KEPT_REQUEST)
    .returning(*summary_columns(jobs), cast(func.pg_notify(ENDED_CHANNEL, cast(_event, Text)), Text))
)


class QueueFullError(Exception):
    """The owner has as many jobs waiting in the lane as it may, or the model to forecast from is gone."""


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
    scheduled_for: datetime | None = None
    aside: bool = False  # It belongs to a feed, but is not the feed's live forecast.
    id: UUID = field(default_factory=uuid4)


@dataclass(frozen=True)
class Output:
    """What a job stores when it ends. With an `error`, the job has failed."""

    error: str | None = None
    result: bytes | None = None
    scenarios: bytes | None = None
    models: dict[str, bytes] = field(
        default_factory=dict
    )  # by series name; a split job has them in its parts
    horizon: int = 0  # the number of steps that the models were fitted for
    feed: list[SeriesOutput] = field(default_factory=list)
    headline: dict[str, Any] | None = None
    failed_series: int = 0  # those without a forecast, in a job that has succeeded
    follow_up: Submission | None = None  # a job to queue with this one's feed and model, if this succeeds
    issued: bytes | None = None  # a replay's forecasts


def _insert_statement() -> Executable:
    """Return the statement that inserts a job with its ticket, and marks its model as used.

    It inserts no row if the owner's lane is full, or if the model to forecast from has been deleted.
    """
    names = [field.name for field in fields(Submission)] + ["owner", "idempotency_key", "status"]
    given = {name: bindparam(f"new_{name}", type_=jobs.c[name].type) for name in names}
    waiting = select(func.count()).where(
        unfinished,
        jobs.c.owner == given["owner"],
        jobs.c.kind == any_(bindparam("kinds", type_=ARRAY(Text))),
        (jobs.c.status == Status.QUEUED) | jobs.c.pending.is_not(None),  # a split job's other series wait
    )
    ticket = tickets.issued(given["id"], bindparam("lane", type_=Text), given["owner"])
    using = update(models).where(models.c.id == given["model_id"]).values(used_at=func.now())
    used = using.returning(models.c.id).cte()
    # Counting the marked models makes Postgres lock the model before it issues the ticket, for every kind of
    # job. With `kind is not X OR EXISTS (...)` it would skip the test and lock the model last, and two
    # submissions that took the two locks in opposite orders would deadlock.
    models_found = select(func.count()).select_from(used).scalar_subquery()
    models_needed = case((given["kind"] == Kind.MODEL_FORECAST, 1), else_=0)
    row = select(*given.values(), ticket).where(
        waiting.scalar_subquery() < bindparam("most", type_=BigInteger),
        models_found >= models_needed,
    )
    return insert(jobs).from_select([*names, "ticket"], row).add_cte(used).returning(*summary_columns(jobs))


_INSERT = _insert_statement()


async def submit(
    engine: AsyncEngine, submission: Submission, owner: str, idempotency_key: str | None, max_queued: int
) -> RowMapping:
    """Queue a job in a transaction of its own, and return its row. It raises what `enqueue` raises."""
    if idempotency_key is None:
        return _inserted_job(await execute(engine, _INSERT, **_values(submission, owner, None, max_queued)))
    return await in_transaction(
        engine, lambda connection: enqueue(connection, submission, owner, idempotency_key, max_queued)
    )


async def enqueue(
    connection: AsyncConnection,
    submission: Submission,
    owner: str,
    idempotency_key: str | None,
    max_queued: int,
) -> RowMapping:
    """Queue a job in the caller's transaction, and return its row.

    If a job already has this idempotency key, return that one, or raise KeyReusedError if its request
    differs. Raise QueueFullError if `max_queued` of the owner's jobs are waiting in the lane.
    """
    if idempotency_key is not None:
        await connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(idempotency_key))))
        same_key = select(*summary_columns(jobs), jobs.c.fingerprint, jobs.c.result).filter_by(
            owner=owner, idempotency_key=idempotency_key
        )
        if earlier := (await connection.execute(same_key)).mappings().first():
            if earlier["fingerprint"] != submission.fingerprint:
                raise KeyReusedError
            await drop_parts(connection, submission.id)
            return earlier
    return _inserted_job(
        await connection.execute(_INSERT, _values(submission, owner, idempotency_key, max_queued))
    )


async def follow(connection: AsyncConnection, job: RowMapping, submission: Submission) -> None:
    """Queue a job with the owner, the feed and the model of one that is ending, unless too many wait."""
    following = replace(submission, feed_id=job["feed_id"], model_id=job["model_id"])
    await connection.execute(_INSERT, _values(following, job["owner"], None, MAX_WAITING_FOLLOW_UPS))


async def add_parts(
    connection: AsyncConnection, id: UUID, requests: Sequence[tuple[int, str, bytes]]
) -> None:
    """Store the inputs of some series of the job that this transaction will `enqueue` with this id.

    Each entry is the series' position, its name and its compressed JSON, which later releases must be able to
    read. The job's own request then leaves out its series, so no process needs all of them in memory.
    """
    rows = [
        {"job_id": id, "position": position, "name": name, "request": request}
        for position, name, request in requests
    ]
    await connection.execute(insert(parts), rows)


def _values(submission: Submission, owner: str, idempotency_key: str | None, most: int) -> dict[str, Any]:
    row = {"owner": owner, "idempotency_key": idempotency_key, "status": Status.QUEUED}
    lane = tickets.LANES[submission.kind]
    kinds = [kind for kind, its_lane in tickets.LANES.items() if its_lane == lane]
    values = {f"new_{name}": value for name, value in (vars(submission) | row).items()}
    return values | {"lane": lane, "kinds": kinds, "most": most}


def _inserted_job(rows: CursorResult[Any]) -> RowMapping:
    if (job := rows.mappings().first()) is None:
        raise QueueFullError
    return job


async def cancel(engine: AsyncEngine, id: UUID) -> None:
    """Cancel the job unless it has ended. Workers that are running it stop at their next check."""
    await in_transaction(
        engine, lambda connection: abandon(connection, jobs.c.id == id, status=Status.CANCELLED)
    )


async def abandon(connection: AsyncConnection, which: ColumnElement[bool], **values: Any) -> None:
    """End the job that `which` selects, without an output, and set its columns in `values`."""
    if job := (await connection.execute(END.where(which).values(values))).mappings().first():
        await drop_parts(connection, job["id"])
        if job["feed_id"]:
            await feed_endings.record(connection, job)


async def drop_parts(connection: AsyncConnection, id: UUID) -> None:
    """Delete the per-series rows of a split job."""
    await connection.execute(delete(parts).where(parts.c.job_id == id))


async def depth(engine: AsyncEngine) -> dict[str, int]:
    """Return the number of unfinished jobs for each status that has any."""
    counts = select(jobs.c.status, func.count().label("jobs")).where(unfinished).group_by(jobs.c.status)
    return {row.status: row.jobs for row in await execute(engine, counts)}


async def check_writable(engine: AsyncEngine) -> None:
    """Raise the error that a submission would meet if the database takes no writes. Nothing changes."""
    await execute(engine, delete(jobs).where(false()))
