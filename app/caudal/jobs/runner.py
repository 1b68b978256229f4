"""This module does one ticket's work: it claims a step of the job, computes it, and stores the outcome."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import RowMapping, exc

from caudal.forecasting.base import ForecastError
from caudal.jobs import plain, work
from caudal.jobs.pool import Pool, ProcessDiedError
from caudal.settings import Limits
from caudal.storage import feed_challengers
from caudal.storage.attempts import BATCH_SECONDS, MAX_TRIES, Attempt, Finished, Step
from caudal.storage.database import TIMED_OUT, retry_until_available, sqlstate
from caudal.storage.queue import Output
from caudal.storage.records import model_documents
from caudal.storage.tables import Kind

T = TypeVar("T")
logger = logging.getLogger(__name__)

CHECK_SECONDS = 0.25  # between checks that the job is still wanted, so also how soon a cancelled one stops
HAND_BACK_SECONDS = 2


class _StoppedError(Exception):
    """The job was cancelled, deleted or taken over."""


class Runner:
    """Carries out the step that one attempt claims, with the numerics in the pool's processes."""

    def __init__(self, attempt: Attempt, pool: Pool, limits: Limits) -> None:
        self._attempt = attempt
        self._pool = pool
        self._limits = limits
        self._unsaved: list[Finished] = []

    async def run(self) -> None:
        """Run the step to its end.

        An error fails the job; cancelling this task hands the work back to the queue.
        """
        step = None
        try:
            if step := await _query(self._attempt.claim):
                await (self._batch(step) if step.batch else self._step(step.job))
        except _StoppedError:
            logger.info("Job stopped: it was cancelled, deleted or taken over")
        except asyncio.CancelledError:
            if step:
                await self._hand_back(step)
            raise
        except Exception as error:
            cause = _explain(error, self._limits)
            await _query(lambda: self._attempt.give_up(cause))

    async def _hand_back(self, step: Step) -> None:
        """Return unfinished work to the queue. If that fails, it is recovered as if this worker had died."""
        with suppress(Exception):
            async with asyncio.timeout(HAND_BACK_SECONDS):
                if step.batch:
                    await self._attempt.save(self._unsaved, release=True)
                else:
                    await self._attempt.hand_back()
                logger.info("Job handed back to the queue")

    async def _step(self, job: RowMapping) -> None:
        """Do a small job whole, split a larger one, or gather its parts."""
        kind = job["kind"]
        names = job["series_names"]
        if job["pending"] is not None:
            output = await self._gather(job)
        else:
            logger.info("Job started", extra={"fields": {"kind": kind, "try": job["tries"]}})
            if work.is_small(kind, names):
                output = await self._whole(job)
            else:
                options, items = await self._call(work.split, kind, job["request"], names)
                if not await _query(lambda: self._attempt.split(options, items)):
                    raise _StoppedError
                logger.info("Job split", extra={"fields": {"series": len(names)}})
                return
        if not (status := await _query(lambda: self._attempt.finish(job, output))):
            raise _StoppedError
        seconds = round(time.time() - job["started_at"].timestamp(), 3)
        logger.info("Job ended", extra={"fields": {"status": status, "seconds": seconds}})

    async def _whole(self, job: RowMapping) -> Output:
        """Return a small job's output. If computing it fails, return what its kind gives for that failure."""
        documents = await self._documents(job, job["series_names"])
        arguments = (job["kind"], job["request"], job["series_names"], documents, self._limits)
        try:
            return await self._call(work.whole, *arguments)
        except (_StoppedError, exc.SQLAlchemyError):
            raise
        except Exception as error:
            cause = _explain(error, self._limits)
        with suppress(ProcessDiedError, TimeoutError):
            return await self._pool.run(work.whole, *arguments, cause, seconds=self._limits.max_job_seconds)
        return Output(cause)

    async def _batch(self, step: Step) -> None:
        """Compute and save a batch of parts. If they prove slow, the rest are freed for other workers."""
        job = step.job
        started = time.monotonic()
        logger.debug("Batch started", extra={"fields": {"series": len(step.batch)}})
        documents = await self._documents(job, [part["name"] for part in step.batch])
        for part in step.batch:
            document = documents.get(part["name"])
            needed = await _query(partial(self._attempt.needed, part["needs"])) if part["needs"] else []
            if part["needs"] and not needed:
                raise _StoppedError
            arguments = (job["kind"], job["options"], part["item"], document, part["request"], needed)
            began = time.monotonic()
            value = None
            model = None
            cause = None
            try:
                value, model = await self._call(work.compute, *arguments)
            except (_StoppedError, exc.SQLAlchemyError):
                raise
            except Exception as error:
                cause = _explain(error, self._limits)
            self._unsaved.append(Finished(part["position"], time.monotonic() - began, value, model, cause))
            if time.monotonic() - started > 1.5 * BATCH_SECONDS:
                break
        await self._save(release=True)
        logger.debug("Batch ended", extra={"fields": {"seconds": round(time.monotonic() - started, 3)}})

    async def _gather(self, job: RowMapping) -> Output:
        """Return a split job's output, from all of its parts."""
        parts = await _query(self._attempt.parts)
        documents = await self._documents(job, [part["name"] for part in parts if part["error"]])
        values = [
            part["value"]
            or work.Failure(
                part["name"], part["item"], part["request"], documents.get(part["name"]), part["error"]
            )
            for part in parts
        ]
        if len(values) < len(job["series_names"]):
            raise _StoppedError
        return await self._call(work.gather, job["kind"], job["options"], values, self._limits)

    async def _documents(self, job: RowMapping, names: Sequence[str]) -> work.Documents:
        """Return the named series' stored models, by name. The result is empty if the job has no model."""
        if job["model_id"] is None or not names:
            return {}
        if job["kind"] == Kind.FEED_CHALLENGE:
            return await self._with_challengers(job, names)
        if job.get("document"):
            return {names[0]: job["document"]}
        documents = await _query(lambda: model_documents(self._attempt.engine, job["model_id"], names))
        if job["kind"] == Kind.MODEL_FORECAST and not documents:
            raise ForecastError("The model was deleted before this forecast could run. Fit it again.")
        return documents

    async def _with_challengers(self, job: RowMapping, names: Sequence[str]) -> work.Documents:
        """Return the pair of each named series' own model and its challengers' models, by name."""
        engine = self._attempt.engine
        own = await _query(lambda: model_documents(engine, job["model_id"], names))
        theirs = await _query(lambda: feed_challengers.models_of(engine, job["feed_id"], names))
        return {name: await asyncio.to_thread(plain.dumps, (own[name], theirs.get(name))) for name in own}

    async def _save(self, release: bool) -> None:
        if not await _query(lambda: self._attempt.save(self._unsaved, release)):
            raise _StoppedError
        self._unsaved = []

    async def _call(self, function: Callable[..., T], *args: Any) -> T:
        """Return the function's result, computed in the pool.

        Meanwhile, save the parts that are finished, and raise _StoppedError if the job is no longer ours.
        """
        computing = asyncio.create_task(self._compute(function, *args))
        try:
            while not (await asyncio.wait([computing], timeout=CHECK_SECONDS))[0]:
                if self._unsaved:
                    await self._save(release=False)
                elif not await _query(self._attempt.holds):
                    raise _StoppedError
            return computing.result()
        finally:
            if computing.cancel():
                await asyncio.wait([computing])

    async def _compute(self, function: Callable[..., T], *args: Any) -> T:
        """Return the function's result, trying it in a new process if one dies, up to MAX_TRIES times."""
        seconds = self._limits.max_job_seconds
        for _ in range(MAX_TRIES - 1):
            try:
                return await self._pool.run(function, *args, seconds=seconds)
            except ProcessDiedError:
                logger.warning("A process died; trying its work again")
        return await self._pool.run(function, *args, seconds=seconds)


async def _query(action: Callable[[], Awaitable[T]]) -> T:
    """Return the result of a database action, waiting out any outage.

    A timeout is tried only MAX_TRIES times, since the statement itself may be too slow.
    """
    for _ in range(MAX_TRIES - 1):
        try:
            return await retry_until_available(action)
        except exc.DBAPIError as error:
            if sqlstate(error) not in TIMED_OUT:
                raise
    return await retry_until_available(action)


def _explain(error: Exception, limits: Limits) -> str:
    """Return the message that the caller sees for this error. Log any error that is not the input's fault."""
    if isinstance(error, ForecastError):
        return str(error)
    if isinstance(error, TimeoutError):
        return (
            f"The computation passed the time limit of {limits.max_job_seconds:g} s. "
            "Choose a lighter method or backtest, or raise CAUDAL_MAX_JOB_SECONDS."
        )
    if isinstance(error, exc.SQLAlchemyError):
        logger.error("The database refused a job's statement", exc_info=error)
        if sqlstate(error) in TIMED_OUT:
            return (
                f"The database cancelled this job's statement {MAX_TRIES} times. Ask for less, or raise "
                "statement_timeout (or lock_timeout) for Caudal's role."
            )
        return "The result could not be stored: it is too large, or the database is full. Ask for less."
    logger.error("A computation failed", exc_info=error)
    remedy = "Send less data, ask for fewer scenarios, or choose a lighter method."
    if isinstance(error, ProcessDiedError):
        return f"The process computing this died {MAX_TRIES} times, perhaps for lack of memory. {remedy}"
    if isinstance(error, MemoryError):
        return f"The computation ran out of memory. {remedy}"
    return (
        f"The computation failed with an internal error ({type(error).__name__}). Try another method; "
        "the worker's log has the details under this job's id."
    )
