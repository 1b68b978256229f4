"""The changes that workers make to a job's rows as they run it, one step for each ticket (queue entry).

A small job is one step. A larger one is split into parts, one for each series. Each further ticket computes a
batch of parts, and the last gathers them into the result. A job has at most one ticket waiting, and the
worker that takes a batch issues the next. So a job spreads over every free worker, yet never fills the queue.
A replay has many parts for a series, and a part that `needs` others is taken only once they are done.

A job's state is in its own rows; the queue only wakes workers. Two rules make each job end exactly once.
A worker's write takes effect only while the row still names its ticket (the ticket is a fencing token), and
work whose ticket has vanished gets a new one. A transaction that changes a part locks its job's row first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import (
    ColumnElement,
    RowMapping,
    and_,
    case,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    update,
)
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage import feed_challengers, feed_endings, feed_jobs, queue, statements, tickets
from caudal.storage.database import execute
from caudal.storage.queue import Output, abandon, drop_parts
from caudal.storage.release import RELEASE
from caudal.storage.tables import Kind, Status, jobs, models, parts, series_models, summary_columns

MAX_TRIES = 3
# The target duration of a batch. It dwarfs the overhead of a ticket, yet delays other jobs little.
BATCH_SECONDS = 0.5
LARGEST_BATCH = 50
# libpq never shrinks a connection's buffers, so one that sends more bytes than this is closed afterwards.
LARGE_BLOB = 32 * 2**20
DIED = (
    f"The worker computing this died {MAX_TRIES} times, perhaps for lack of memory. "
    "Send less data or ask for fewer scenarios, and see the workers' logs."
)


@dataclass(frozen=True)
class Step:
    """The work of one ticket.

    With a `batch`, it computes those parts. Without one, it begins the job if `job["pending"]` is None, and
    otherwise gathers its parts.
    """

    job: RowMapping
    batch: Sequence[RowMapping] = ()


@dataclass(frozen=True)
class NewPart:
    """A part as splitting makes it: its series, its serialised input, and the positions that it waits for."""

    name: str
    item: bytes
    needs: list[int]


@dataclass(frozen=True)
class Finished:
    """A computed part: its serialised value and fitted model, or the error that left it without them."""

    position: int
    seconds: float
    value: bytes | None = None
    model: bytes | None = None
    error: str | None = None


@dataclass(frozen=True)
class Attempt:
    """One worker's try at one step of a job. Nothing that it writes counts once its ticket is replaced."""

    engine: AsyncEngine
    id: UUID
    ticket: int

    @property
    def _keys(self) -> dict[str, Any]:
        return {"job": self.id, "held": self.ticket}

    async def claim(self) -> Step | None:
        """Take the job's next step and return it, or return None if this ticket has nothing to do.

        That happens when the job has ended, has passed to another ticket, or was split by other code.
        """
        if job := (await execute(self.engine, statements.BEGIN, **self._keys)).mappings().first():
            return Step(job)
        async with self.engine.begin() as connection:
            job = await _lock(connection, self.id)
            if job is None or job["ticket"] != self.ticket:
                return None
            if job["release"] != RELEASE:
                # Its parts may name classes that this code lacks, so the job starts again from its request.
                await _reset_parts(connection, self.id)
                await _requeue(connection, job, pending=None, options=None, tries=0, seconds=0, progress=0)
                return None
            if not job["pending"]:
                await _change(connection, job, tries=job["tries"] + 1)
                return Step(job)
            batch = await self._take(connection, job)
            await _advance(connection, job, None, job["pending"])
            return Step(job, batch) if batch else None

    async def holds(self) -> bool:
        """Return whether the job, or a batch of its parts, still belongs to this ticket."""
        return bool((await execute(self.engine, statements.HOLDS, **self._keys)).scalar())

    async def split(self, options: bytes, items: Sequence[NewPart]) -> bool:
        """Store the job's parts, with the `options` that they share.

        A job that was queued with its parts has no `items`. Return False, and store nothing, if the job no
        longer belongs to this ticket.
        """
        async with self.engine.begin() as connection:
            job = await _lock(connection, self.id)
            if job is None or job["ticket"] != self.ticket:
                return False
            if items:
                rows = [
                    vars(part) | {"job_id": self.id, "position": position, "needs": part.needs or None}
                    for position, part in enumerate(items)
                ]
                await connection.execute(insert(parts), rows)
            count = len(items) or len(job["series_names"])
            await _advance(
                connection, job, None, count, part_count=count, options=options, release=RELEASE, tries=0
            )
            return True

    async def save(self, finished: Sequence[Finished], release: bool) -> bool:
        """Store the finished parts, and return whether all of them still belonged to this ticket.

        With `release`, the unfinished parts of the batch are freed for other workers.
        """
        async with self.engine.begin() as connection:
            job = await _lock(connection, self.id)
            if job is None or job["pending"] is None:  # it has ended, or other code has started it again
                return False
            saved = 0
            for part in finished:
                values = {"error": part.error, "value": part.value, "model": part.model}
                values |= {} if part.error else {"item": None}
                saved += (
                    await connection.execute(statements.SAVE, self._keys | values | {"at": part.position})
                ).rowcount
            if release:
                await connection.execute(statements.RELEASE, self._keys)
            seconds = job["seconds"] + sum(part.seconds for part in finished[:saved])
            await _advance(connection, job, job["ticket"], job["pending"] - saved, seconds=seconds)
            return saved == len(finished)

    async def needed(self, positions: Sequence[int]) -> list[bytes | str]:
        """Return the value, or else the error, of the parts at these positions, which are done.

        The list is empty if the job has ended meanwhile.
        """
        query = select(*parts.c["position", "value", "error"]).where(
            parts.c.job_id == self.id, parts.c.position.in_(positions)
        )
        found = {row.position: row.value or row.error for row in await execute(self.engine, query)}
        return [found[position] for position in positions] if all(map(found.get, positions)) else []

    async def parts(self) -> list[RowMapping]:
        """Return the job's parts that no other needs, which is one for each of its series, in their order.

        They are read a page at a time, so that the driver's copy of them stays small.
        """
        request = case((parts.c.error.is_not(None), parts.c.request)).label("request")
        needed = select(func.unnest(parts.c.needs)).where(parts.c.job_id == self.id).correlate(None)
        query = select(*parts.c["position", "name", "error", "item", "value"], request).where(
            parts.c.job_id == self.id, parts.c.position.not_in(needed)
        )
        found: list[RowMapping] = []
        while True:
            after = found[-1]["position"] if found else -1
            page = query.where(parts.c.position > after).order_by(parts.c.position).limit(LARGEST_BATCH)
            found += (rows := (await execute(self.engine, page)).mappings().all())
            if len(rows) < LARGEST_BATCH:
                return found

    async def hand_back(self) -> None:
        """Queue the first or the last step again, without counting this try."""
        async with self.engine.begin() as connection:
            job = await _lock(connection, self.id)
            if job and job["ticket"] == self.ticket:
                await _requeue(connection, job, tries=job["tries"] - 1)

    async def finish(self, claimed: RowMapping, output: Output) -> Status | None:
        """Store the output and end the job, in one transaction, and return its final status.

        Return None, and store nothing, if the job no longer belongs to this ticket.
        """
        status = Status.FAILED if output.error else Status.SUCCEEDED
        values = {"error": output.error, "result": output.result, "scenarios": output.scenarios}
        values["issued"] = output.issued
        ending = self._keys | values | {"status": status, "progress": 1.0, "headline": output.headline}
        if not (output.models or claimed["feed_id"] or claimed["pending"] is not None):
            return status if (await execute(self.engine, statements.FINISH, **ending)).first() else None
        async with self.engine.begin() as connection:
            if len(output.scenarios or b"") > LARGE_BLOB:
                assert connection.sync_connection
                connection.sync_connection.detach()
            job = (await connection.execute(statements.FINISH, ending)).mappings().first()
            if job is None:
                return None
            if job["kind"] == Kind.FEED_CHALLENGE:
                await feed_challengers.record(connection, job, output.feed)
            elif not output.error and job["kind"] != Kind.FEED_REPLAY:
                starting_model_id = job["model_id"]
                job = await _store_model(connection, job, output)
                if job["feed_id"]:
                    await feed_jobs.record(connection, job, starting_model_id, output.feed)
                if output.follow_up:
                    await queue.follow(connection, job, output.follow_up)
            if job["feed_id"]:
                await feed_endings.record(connection, job, output.failed_series)
            if job["pending"] is not None:
                await drop_parts(connection, self.id)
        return status

    async def give_up(self, error: str) -> None:
        """Fail the job, whichever of its steps this is."""
        in_batch = exists().where(parts.c.job_id == self.id, parts.c.ticket == self.ticket)
        ours = (jobs.c.id == self.id) & ((jobs.c.ticket == self.ticket) | in_batch)
        async with self.engine.begin() as connection:
            await abandon(connection, ours, status=Status.FAILED, error=error)

    async def _take(self, connection: AsyncConnection, job: RowMapping) -> Sequence[RowMapping]:
        """Assign to this ticket as many free parts as should take BATCH_SECONDS, and return them.

        A part whose worker has died before runs alone, so that it cannot take others down with it.
        """
        done = job["part_count"] - job["pending"]
        # A batch is no larger than the number of parts done, since a few timings say little about the rest.
        size = min(int(BATCH_SECONDS * done / (job["seconds"] or 1)), done, LARGEST_BATCH)
        free = await connection.execute(statements.FREE, {"job": self.id, "size": max(size, 1)})
        rows = free.mappings().all()
        batch = list(takewhile(lambda row: not row["deaths"], rows)) or rows[:1]
        await connection.execute(statements.TAKE, self._keys | {"chosen": [row["position"] for row in batch]})
        return batch


async def recover(engine: AsyncEngine) -> list[UUID]:
    """Queue again the steps and parts whose worker has died, and return the ids of their jobs.

    A step or a part that has been tried MAX_TRIES times fails instead.
    """
    recovered = []
    for id in (await execute(engine, statements.LOST)).scalars():
        async with engine.begin() as connection:
            if (job := await _lock(connection, id)) is None:
                continue
            if await connection.scalar(select(statements.lost_step).where(jobs.c.id == id)):
                if job["tries"] >= MAX_TRIES:
                    await abandon(connection, jobs.c.id == id, status=Status.FAILED, error=DIED)
                else:
                    await _requeue(connection, job)
                recovered.append(id)
                continue
            lost = update(parts).where(parts.c.job_id == id, statements.lost_part).values(ticket=None)
            failing = lost.where(parts.c.deaths + 1 >= MAX_TRIES).values(done=True, error=DIED)
            failed = (await connection.execute(failing)).rowcount
            freed = (await connection.execute(lost.values(deaths=parts.c.deaths + 1))).rowcount
            if failed or freed:
                await _advance(connection, job, job["ticket"], job["pending"] - failed)
                recovered.append(id)
    return recovered


async def _lock(connection: AsyncConnection, id: UUID) -> RowMapping | None:
    """Lock the job's row and return it, or return None if the job has ended."""
    return (await connection.execute(statements.LOCK, {"job": id})).mappings().first()


async def _reset_parts(connection: AsyncConnection, id: UUID) -> None:
    """Delete the parts that splitting the job made, and clear the results of those it was queued with."""
    of_job = parts.c.job_id == id
    await connection.execute(delete(parts).where(of_job, parts.c.request.is_(None)))
    cleared = dict.fromkeys(("ticket", "error", "value", "model"))
    await connection.execute(update(parts).where(of_job).values(done=False, deaths=0, **cleared))


async def _change(connection: AsyncConnection, job: RowMapping, **values: Any) -> None:
    await connection.execute(update(jobs).where(jobs.c.id == job["id"]).values(values))


async def _requeue(connection: AsyncConnection, job: RowMapping, **values: Any) -> None:
    """Give the job a new ticket, and set the columns in `values`."""
    if job["pending"] is None:
        values |= {"status": Status.QUEUED, "progress": 0, "started_at": None}
    ticket = tickets.issued(jobs.c.id, tickets.LANES[job["kind"]], jobs.c.owner)
    await _change(connection, job, ticket=ticket, **values)


async def _advance(
    connection: AsyncConnection, job: RowMapping, ticket: int | None, pending: int, **values: Any
) -> None:
    """Record a split job's progress. If `ticket` is None and a step is left to take, issue a new one."""
    count = values.get("part_count") or job["part_count"] or len(job["series_names"])
    progress = (count - pending) / (count + 1)  # the last share is for gathering
    keys = {"job": job["id"], "kept": ticket, "gathers": not pending, "lane": tickets.LANES[job["kind"]]}
    await connection.execute(statements.ADVANCE, keys | values | {"pending": pending, "progress": progress})


async def _store_model(connection: AsyncConnection, job: RowMapping, output: Output) -> RowMapping:
    """Store a model of the series that the job fitted, if any, and return the job's row, naming it."""
    id = uuid4()
    names = list(output.models)
    if job["pending"] is not None:
        fitted = select(parts.c.name).where(_fitted(job)).order_by(parts.c.position)
        names = list(await connection.scalars(fitted))
    if not names:
        return job
    model = {"id": id, "owner": job["owner"], "label": job["label"], "forecast_id": job["id"]}
    await connection.execute(insert(models), {**model, "horizon": output.horizon, "series_names": names})
    if output.models:
        rows = [{"model_id": id, "name": name, "document": one} for name, one in output.models.items()]
        await connection.execute(insert(series_models), rows)
    else:
        moved = select(literal(id), parts.c.name, parts.c.model).where(_fitted(job))
        await connection.execute(insert(series_models).from_select(["model_id", "name", "document"], moved))
    naming = update(jobs).where(jobs.c.id == job["id"]).values(model_id=id).returning(*summary_columns(jobs))
    return (await connection.execute(naming)).mappings().one()


def _fitted(job: RowMapping) -> ColumnElement[bool]:
    return and_(parts.c.job_id == job["id"], parts.c.model.is_not(None))
