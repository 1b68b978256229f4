"""This module starts jobs, waits for them, and writes the replies that describe them."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any
from uuid import UUID

from fastapi import Depends, Header, Query, Response
from pydantic import BaseModel
from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal import logs
from caudal.api.problems import documented, not_found
from caudal.api.queries import WaitQuery
from caudal.api.replies import AnalysisJob, ForecastJob, Job, Links, ReplayJob, with_stored
from caudal.api.service import Later, Owner, Service, ServiceDep
from caudal.interface.refusals import ProblemError, invalid
from caudal.storage import queue
from caudal.storage.database import in_transaction, is_outage, sqlstate
from caudal.storage.records import Records, jobs_of
from caudal.storage.tables import FEED_FORECAST_KINDS, UNFINISHED, Kind, Status

logger = logging.getLogger(__name__)

INLINE_BYTES = 64 * 1024  # a body this small is validated faster than it is sent to another process
RECHECK_SECONDS = 2  # in case a notification is lost
NO_SCENARIOS = (
    "This forecast has no scenarios: it was sent with `scenarios: null`, or its paths are older than the "
    "service, or its feed's `keep_scenarios`, keeps them. Send it again."
)

# Builds a submission inside the transaction that queues it. After a deadlock it is called again.
Prepare = Callable[[AsyncConnection], Awaitable[queue.Submission]]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,200}$",
        description="Sending the same request with the same key again gives the first job.",
    ),
]


@dataclass(frozen=True)
class Collection:
    """The jobs under one path of the API: forecasts, analyses or replays."""

    noun: str
    path: str
    kinds: tuple[Kind, ...]
    reply: type[BaseModel]

    @property
    def starts_job(self) -> dict[str, Any]:
        """Return the decorator's arguments that document a route which starts one of these jobs."""
        ended = {"model": self.reply, "description": "The job has ended."}
        return {
            "status_code": 202,
            "response_model": self.reply,
            "response_description": "The job is queued or running; `Location` says where to read it.",
            "responses": {200: ended, **documented(400, 413, 415, 429)},
        }

    def records(self, service: Service, owner: str) -> Records:
        """Return the owner's jobs of this collection."""
        return jobs_of(service.engine, owner, *self.kinds)

    async def get(self, service: Service, owner: str, id: UUID, *blobs: str) -> RowMapping:
        """Return the job's row, with the large columns named in `blobs`, or raise a 404."""
        if job := await self.records(service, owner).get(id, *blobs):
            return job
        raise not_found(self.noun)

    async def succeeded(self, service: Service, owner: str, id: UUID, *blobs: str) -> Mapping[str, Any]:
        """Return the row of a job that has succeeded, or raise a 404 or a 409.

        Each column named in `blobs` is a `Later` that loads it, or None if the column is empty.
        """

        async def load(name: str) -> Any:
            if (blob := (await self.get(service, owner, id, name))[name]) is None:
                raise ProblemError(409, NO_SCENARIOS)  # retention deleted them while this waited
            return blob

        if (job := await self.records(service, owner).peek(id, *blobs)) is None:
            raise not_found(self.noun)
        if job["status"] in UNFINISHED:
            remedy = f"Wait for it with GET {service.path_prefix}{self.path}/{id}?wait=60."
            raise ProblemError(409, f"The {self.noun} is still {job['status']}. {remedy}")
        if job["status"] != Status.SUCCEEDED:
            cause = job["error"] or "It was cancelled; submit it again."
            raise ProblemError(409, f"The {self.noun} has no result. {cause}")
        return {**job, **{name: Later(partial(load, name)) if job[name] else None for name in blobs}}

    async def wait(
        self, service: Service, owner: str, id: UUID, seconds: float, just_read: bool = False
    ) -> RowMapping:
        """Return the job's row with its result, as soon as it has ended or `seconds` have passed.

        With `just_read`, the caller has just seen it unfinished, so this waits before its first read.
        """
        deadline = time.monotonic() + seconds
        with service.endings.watch(id) as changed:
            if just_read:
                await _until(changed, seconds)
            while True:
                changed.clear()
                job = await self.get(service, owner, id, "result")
                left = deadline - time.monotonic()
                if job["status"] not in UNFINISHED or left <= 0 or service.endings.closed:
                    return job
                await _until(changed, left)


async def _until(changed: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(min(seconds, RECHECK_SECONDS)):
            await changed.wait()


_FORECAST_KINDS = (Kind.FORECAST, Kind.MODEL_FORECAST, *FEED_FORECAST_KINDS)
FORECASTS = Collection("forecast", "/v1/forecasts", _FORECAST_KINDS, ForecastJob)
ANALYSES = Collection("analysis", "/v1/analyses", (Kind.ANALYSIS,), AnalysisJob)
REPLAYS = Collection("replay", "/v1/replays", (Kind.FEED_REPLAY,), ReplayJob)


def full_queue(limit: int) -> str:
    """Return the message of the 429 for an owner with `limit` jobs waiting."""
    return f"You have {limit:,} such jobs waiting, which is the limit. Try again later, or add workers."


def summary(service: Service, job: RowMapping) -> Job:
    """Return the job as a list shows it: with its links, and without its result."""
    collection = next((one for one in (ANALYSES, REPLAYS) if job["kind"] in one.kinds), FORECASTS)
    path = f"{service.path_prefix}{collection.path}/{job['id']}"
    links = Links(
        job=path, report=f"{path}/report", table=None if collection is ANALYSES else f"{path}/table"
    )
    return Job.model_validate({**job, "links": links})


def job_reply(service: Service, job: RowMapping, started: bool = False) -> Response:
    """Return the reply with the job and its stored result.

    For the request that `started` the job, it has a Location, and the status 202 until the job has ended.
    """
    shown = summary(service, job)
    reply = with_stored(shown, "result", job.get("result"))
    if started:
        reply.status_code = 202 if job["status"] in UNFINISHED else 200
        reply.headers["Location"] = shown.links.job
    return reply


@dataclass(frozen=True)
class _Starter:
    """Starts jobs for one request, with that request's owner, `wait` and idempotency key."""

    service: Service
    owner: str
    wait: float
    idempotency_key: str | None

    async def admit(
        self, check: Callable[..., queue.Submission], body: bytes, *args: Any
    ) -> queue.Submission:
        """Return the job that `check` makes of the body. A large body is checked in another process."""
        if len(body) <= INLINE_BYTES:
            return check(body, self.service.limits, *args)
        return await self.service.offload(check, body, self.service.limits, *args)

    async def start(self, collection: Collection, submission: queue.Submission | Prepare) -> Response:
        """Queue the job, wait for it if the request asks to, and return the reply."""
        job = await self._submit(submission)
        logs.job_id.set(str(job["id"]))
        logger.info("Job accepted", extra={"fields": {"kind": job["kind"], "owner": self.owner or None}})
        try:
            if self.wait and job["status"] in UNFINISHED:
                job = await collection.wait(self.service, self.owner, job["id"], self.wait, just_read=True)
        except Exception as error:
            # The job is accepted, so its caller must learn the id whatever the database does.
            if not (is_outage(error) or sqlstate(error)):
                raise
        return job_reply(self.service, job, started=True)

    async def _submit(self, submission: queue.Submission | Prepare) -> RowMapping:
        engine = self.service.engine
        limit = self.service.limits.max_queued_jobs

        async def enqueue(prepare: Prepare, connection: AsyncConnection) -> RowMapping:
            prepared = await prepare(connection)
            return await queue.enqueue(connection, prepared, self.owner, self.idempotency_key, limit)

        try:
            if callable(submission):
                return await in_transaction(engine, partial(enqueue, submission))
            return await queue.submit(engine, submission, self.owner, self.idempotency_key, limit)
        except queue.QueueFullError:
            raise ProblemError(429, full_queue(limit)) from None
        except queue.KeyReusedError:
            raise invalid("Idempotency-Key", "was used for a different request; send a new key") from None


async def _starter(
    service: ServiceDep,
    owner: Owner,
    query: Annotated[WaitQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> _Starter:
    return _Starter(service, owner, query.wait, idempotency_key)


Starter = Annotated[_Starter, Depends(_starter)]
