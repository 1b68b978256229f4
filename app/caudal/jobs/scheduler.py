"""This module does the work that time alone brings to a feed: scheduled forecasts, refits and `data.stale`.

A periodic task of procrastinate calls `Scheduler.tick` every few seconds, on any one worker. As with jobs,
the rows are the truth and the queue only wakes workers: one transaction queues a forecast and moves the
schedule's next time past the present. So a tick that is lost or repeated loses and repeats no forecast, and
all the times that were missed in a downtime give one.
"""

import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

from sqlalchemy import RowMapping, func, select
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.feeds import FeedForecastRequest, FeedOptions
from caudal.interface.refusals import ProblemError
from caudal.jobs import cron, feed_refits, feed_rows, feed_submission
from caudal.jobs.feed_rows import Row
from caudal.jobs.pool import BusyError, Pool, ProcessDiedError
from caudal.settings import Limits
from caudal.storage import feed_jobs, feeds, queue, schedules, webhooks
from caudal.storage.attempts import MAX_TRIES
from caudal.storage.database import (
    TIMED_OUT,
    execute,
    in_transaction,
    is_conflict,
    is_outage,
    log_failure,
    sqlstate,
)

T = TypeVar("T")
logger = logging.getLogger(__name__)

# A value is stamped at the start of its step, and is known at the end of it. So data that comes on time is up
# to two steps old, and hourly data that comes each morning is up to a day and a half old.
STALE_STEPS = 3
LEAST_STALE_AGE = timedelta(days=2)
# The longest that one unit of a step can be. Three working days may span a weekend and a holiday.
_UNIT_LENGTHS = {
    "second": timedelta(seconds=1),
    "day": timedelta(days=1),
    "business_day": timedelta(days=2),
    "month": timedelta(days=31),
}
_LOCK_CLASS = 1  # the first key of the advisory locks that are taken here; any constant would do

# Work on a feed whose row is held. It is given the database's present time in UTC, because
# Python adds and subtracts times of one zone on its wall clock.
Duty = Callable[[AsyncConnection, RowMapping, datetime], Awaitable[None]]


@dataclass(frozen=True)
class Scheduler:
    """Carries out the ticks that one worker takes. Large feeds are read in the processes of `pool`."""

    engine: AsyncEngine
    pool: Pool
    limits: Limits

    async def tick(self) -> None:
        """Serve every feed that is due. One that cannot be served now stays due for the next tick."""
        for due, duty in ((schedules.DUE, self._run_schedule), (webhooks.AGE_CHECK_DUE, self._check_age)):
            for feed_id in (await execute(self.engine, due)).scalars():
                try:
                    await in_transaction(self.engine, partial(_on_feed, feed_id, duty))
                except BusyError:
                    logger.warning("A feed waits for a free process", extra={"fields": {"feed_id": feed_id}})
                except Exception as error:
                    log_failure("Serving a feed's schedule or webhook", error)
        # Refits that cannot be queued now are put off again by the feed's next forecast.
        for feed_id in (await execute(self.engine, feed_jobs.TAKE_POSTPONED)).scalars():
            try:
                await in_transaction(self.engine, partial(self._queue_refits, feed_id))
            except (BusyError, ProblemError, queue.QueueFullError) as error:
                fields = {"feed_id": feed_id, "cause": repr(error)}
                logger.warning("Refits could not be queued", extra={"fields": fields})
            except Exception as error:
                log_failure("Queueing a feed's refits", error)

    async def _queue_refits(self, feed_id: UUID, connection: AsyncConnection) -> None:
        """Queue the job for some of the feed's refits. A forecast can be queued meanwhile."""
        feed = await feeds.hold_by_id(connection, feed_id)
        if feed and (submission := await feed_refits.submission(connection, feed, self._offloader)):
            job = await queue.enqueue(
                connection, submission, feed["owner"], None, self.limits.max_queued_jobs
            )
            fields = {"feed_id": feed_id, "job_id": job["id"], "series": len(submission.series_names)}
            logger.info("Refits queued", extra={"fields": fields})

    async def _run_schedule(self, connection: AsyncConnection, feed: RowMapping, now: datetime) -> None:
        """Queue the forecast that is due, or record why it cannot be queued, and advance the schedule."""
        schedule = FeedOptions.model_validate_json(feed["options"]).schedule
        due = await schedules.due_time(connection, feed["id"])
        if schedule is None or due is None:
            return  # another worker has served it, or its options have changed
        scheduled_for = cron.latest_time(schedule, due, now)
        fields = {"feed_id": feed["id"], "scheduled_for": scheduled_for}
        job_id = None
        cause = None
        try:
            async with connection.begin_nested():
                job_id = await self._enqueue(connection, feed, scheduled_for)
            logger.info("Scheduled forecast queued", extra={"fields": fields | {"job_id": job_id}})
        except Exception as error:
            if _is_temporary(error):
                raise
            cause = f"The forecast could not be queued. {_explain(error, self.limits)}"
            logger.warning("Scheduled forecast refused", extra={"fields": fields | {"cause": cause}})
            data = {"forecast_id": None, "scheduled_for": scheduled_for, "error": cause}
            await webhooks.queue_event(connection, feed["id"], "forecast.failed", data)
        next_run_at = cron.next_time(schedule, now)
        await schedules.advance(connection, feed["id"], scheduled_for, next_run_at, job_id, cause)

    async def _enqueue(self, connection: AsyncConnection, feed: RowMapping, scheduled_for: datetime) -> UUID:
        """Queue the job that the owner's own `refit: later` would, under its limits and in its turn."""
        submission = await feed_submission.submission(
            connection, feed, FeedForecastRequest(refit="later"), self._offloader
        )
        scheduled = replace(submission, scheduled_for=scheduled_for)
        job = await queue.enqueue(connection, scheduled, feed["owner"], None, self.limits.max_queued_jobs)
        id: UUID = job["id"]
        return id

    async def _check_age(self, connection: AsyncConnection, feed: RowMapping, now: datetime) -> None:
        """Find the series that are stale, and the time at which the next one will be."""
        webhook = FeedOptions.model_validate_json(feed["options"]).webhook
        if webhook is None:
            return
        rows = await feeds.series_of(connection, feed["id"]) if "data.stale" in webhook.events else []
        is_large = len(rows) > 8 * feed_rows.INLINE_SERIES
        ages = await self._offloader.compute(connection, is_large, _stale_ages, rows, webhook.stale_after)
        time_left = [age - (now - row["observed_at"]) for row, age in zip(rows, ages, strict=True)]
        stale = [row for row, left in zip(rows, time_left, strict=True) if left <= timedelta(0)]
        # Values may be stamped far in the future, so the wait is capped to keep the time representable.
        waits = [min(left, timedelta(days=365)) for left in time_left if left > timedelta(0)]
        await webhooks.age_checked(connection, feed["id"], stale, now + min(waits) if waits else None)

    @property
    def _offloader(self) -> feed_submission.Offloader:
        return feed_submission.Offloader(self.limits, self._offload)

    async def _offload(self, function: Callable[..., T], *args: Any) -> T:
        """Return the function's result from the pool, trying a new process if one dies."""
        seconds = self.limits.max_request_seconds
        async with self.pool.turn(self.limits.max_wait_seconds):
            for _ in range(MAX_TRIES - 1):
                with suppress(ProcessDiedError):
                    return await self.pool.call(function, *args, seconds=seconds)
            return await self.pool.call(function, *args, seconds=seconds)


async def _on_feed(feed_id: UUID, duty: Duty, connection: AsyncConnection) -> None:
    """Do the duty with the feed held against changes, unless another tick is already serving that feed.

    The advisory lock comes first, so a feed that is being written keeps one tick waiting, and not all.
    """
    lock = func.pg_try_advisory_xact_lock(_LOCK_CLASS, func.hashtext(str(feed_id)))
    is_ours, now = (await connection.execute(select(lock, func.now()))).one()
    if is_ours and (feed := await feeds.hold_by_id(connection, feed_id)):
        await duty(connection, feed, now.astimezone(UTC))


def usual_stale_age(state: SeriesState) -> timedelta:
    """Return the age of its last value at which a series is stale, unless its webhook sets `stale_after`."""
    step = state.grid.step
    return max(STALE_STEPS * step.size * _UNIT_LENGTHS[step.unit], LEAST_STALE_AGE)


def _stale_ages(rows: Sequence[Row], stale_after: timedelta | None) -> list[timedelta]:
    return [stale_after or usual_stale_age(feed_rows.state(row)) for row in rows]


def _is_temporary(error: Exception) -> bool:
    is_busy = isinstance(error, BusyError) or sqlstate(error) in TIMED_OUT
    return is_busy or is_outage(error) or is_conflict(error)


def _explain(error: Exception, limits: Limits) -> str:
    """Return the cause and the remedy for the feed's owner. Log an error that is not the feed's fault."""
    match error:
        case ProblemError():
            return error.detail
        case ForecastError():
            return str(error)
        case queue.QueueFullError():
            return f"Its owner has {limits.max_queued_jobs:,} such jobs waiting, which is the limit."
        case TimeoutError():
            return "Reading the feed took longer than CAUDAL_MAX_REQUEST_SECONDS. Raise it, or hold less."
        case ProcessDiedError() | MemoryError():
            return "The process that read the feed died, perhaps for lack of memory."
    logger.error("Queueing a scheduled forecast failed", exc_info=error)
    return f"There was an internal error ({type(error).__name__}). The worker's log has the details."
