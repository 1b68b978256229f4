"""One try at one job: claim it, spread it over the pool, report progress, and store the output."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from sqlalchemy import RowMapping

from caudal.forecasting.base import ForecastError
from caudal.jobs import work
from caudal.jobs.pool import Pool, ProcessDiedError
from caudal.settings import Limits
from caudal.storage.database import patiently
from caudal.storage.queue import MAX_TRIES, Attempt, Output
from caudal.storage.records import model_documents
from caudal.storage.tables import Kind

T = TypeVar("T")
logger = logging.getLogger(__name__)

REPORT_SECONDS = 0.25  # also how soon a cancelled job stops
HAND_BACK_SECONDS = 2


class Runner:
    def __init__(self, attempt: Attempt, pool: Pool, limits: Limits) -> None:
        self._attempt = attempt
        self._pool = pool
        self._limits = limits
        self._progress = 0.0

    async def run(self) -> None:
        job = await patiently(self._attempt.claim)
        if job is None:
            return
        logger.info("Job started", extra={"fields": {"kind": job["kind"], "try": job["tries"]}})
        started = time.monotonic()
        try:
            output = await self._supervise(job)
            status = output and await self._store(output)
        except asyncio.CancelledError:
            with suppress(Exception):  # then the job is recovered as if this worker had died
                await asyncio.wait_for(self._attempt.hand_back(), HAND_BACK_SECONDS)
                logger.info("Job handed back to the queue")
            raise
        fields = {"status": status, "seconds": round(time.monotonic() - started, 3)}
        message = "Job ended" if status else "Job stopped: it was cancelled, deleted or taken over"
        logger.info(message, extra={"fields": fields})

    async def _supervise(self, job: RowMapping) -> Output | None:
        """The job's output; None if the job stopped being ours."""
        computing = asyncio.create_task(self._compute_in_time(job))
        try:
            while not (await asyncio.wait([computing], timeout=REPORT_SECONDS))[0]:
                if not await patiently(lambda: self._attempt.report(self._progress)):
                    return None
            return computing.result()
        finally:
            computing.cancel()
            await asyncio.wait([computing])

    async def _store(self, output: Output) -> str | None:
        try:
            return await patiently(lambda: self._attempt.finish(output))
        except Exception:
            logger.exception("The database refused a job's output")
            error = "The result could not be stored: it is too large, or the database is full. Ask for less."
            return await patiently(lambda: self._attempt.finish(Output(error)))

    async def _compute_in_time(self, job: RowMapping) -> Output:
        models: list[bytes] | None = []
        if job["kind"] == Kind.MODEL_FORECAST:
            engine = self._attempt.engine
            models = await patiently(lambda: model_documents(engine, job["model_id"], job["series_names"]))
        if models is None:
            return Output("The model was deleted before this forecast could run. Fit it again.")
        order = work.Order(job["kind"], job["request"], models, self._limits.max_scenario_values)
        try:
            async with asyncio.timeout(self._limits.max_job_seconds):
                return await self._compute(order, job["series_names"])
        except TimeoutError:
            return Output(
                f"The job passed the time limit of {self._limits.max_job_seconds:g} s. Send fewer series, "
                "choose a lighter method or backtest, or raise CAUDAL_MAX_JOB_SECONDS."
            )
        except Exception as error:
            return Output(_explain(error))

    async def _compute(self, order: work.Order, names: list[str]) -> Output:
        plan = await self._call(work.begin, order)
        if isinstance(plan, Output):
            return plan
        # Asking for no more turns than there are processes lets other jobs' series in between.
        turns = asyncio.Semaphore(self._pool.size)

        async def one_series(name: str, piece: bytes) -> bytes | work.Failure:
            async with turns:
                try:
                    return await self._call(work.compute, piece)
                except Exception as error:
                    return work.Failure(name, _explain(error))
                finally:
                    self._progress += 1 / (len(names) + 1)  # the last share is for gathering

        async with asyncio.TaskGroup() as group:
            parts = [group.create_task(one_series(*pair)) for pair in zip(names, plan.pieces, strict=True)]
        return await self._call(work.conclude, plan.gather, [part.result() for part in parts])

    async def _call(self, function: Callable[..., T], *args: Any) -> T:
        for _ in range(MAX_TRIES - 1):
            try:
                return await self._pool.run(function, *args)
            except ProcessDiedError:
                logger.warning("A process died; trying its work again")
        return await self._pool.run(function, *args)


def _explain(error: Exception) -> str:
    """A message for the caller. What is not the input's fault is also logged."""
    if isinstance(error, ForecastError):
        return str(error)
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
