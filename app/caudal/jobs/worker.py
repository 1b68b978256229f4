"""A worker takes tickets from the queue's lanes.

Beside that it runs feeds' schedules, sends their events, recovers the jobs of dead workers, and applies
retention.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from uuid import UUID

from procrastinate import App, JobContext
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status as TicketStatus
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal import logs
from caudal.jobs.connector import ReconnectingConnector
from caudal.jobs.pool import Pool
from caudal.jobs.runner import Runner
from caudal.jobs.scheduler import Scheduler
from caudal.jobs.webhook_sender import send_forever
from caudal.settings import Settings
from caudal.storage import retention, tickets
from caudal.storage.attempts import Attempt, recover
from caudal.storage.database import (
    RETRY_SECONDS,
    create_engine,
    is_outage,
    log_failure,
)

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1
STALLED_SECONDS = 8  # A worker counts as dead after so long without a heartbeat.
# At shutdown, running jobs get so long to end. It is under STALLED_SECONDS, since heartbeats stop meanwhile.
GRACE_SECONDS = 5
POLL_SECONDS = 0.5  # Polling is only a fallback: a notification starts a job at once.
CLOCK_LANE = "clock"
TICK = "* * * * * */5"  # procrastinate's cron, whose sixth field is the second
TICKS_AT_ONCE = 4  # so that reading one large feed holds up no other feed's forecast


@asynccontextmanager
async def running_worker(url: str, settings: Settings) -> AsyncIterator[None]:
    """Run jobs in the background. On leaving, jobs that do not end soon go back to the queue."""
    stopping = asyncio.Event()
    engine = create_engine(url)
    app = App(connector=ReconnectingConnector(url, stopping))
    pools = {lane: Pool(settings.workers, lane == tickets.BACKGROUND) for lane in set(tickets.LANES.values())}
    limits = settings.limits

    @app.task(name=tickets.TASK, pass_context=True)
    async def run_job(context: JobContext, job_id: str) -> None:
        assert context.job.id is not None
        logs.job_id.set(job_id)
        await Runner(Attempt(engine, UUID(job_id), context.job.id), pools[context.job.queue], limits).run()

    # An app's workers stop if one of its periodic tasks cannot be queued, so the tick has an app of its own.
    clock = App(connector=app.connector)

    @clock.periodic(cron=TICK)
    @clock.task(name="tick", queue=CLOCK_LANE)
    async def tick(timestamp: int) -> None:
        try:
            await Scheduler(engine, pools["predict"], limits).tick()
        except Exception as error:
            log_failure("The schedules' tick", error)

    async with AsyncExitStack() as stack:
        stack.push_async_callback(engine.dispose)
        await stack.enter_async_context(app.open_async())
        for pool in pools.values():
            await stack.enter_async_context(pool)
        tasks = [asyncio.create_task(_serve_lane(app, lane, settings.workers, stopping)) for lane in pools]
        tasks.append(asyncio.create_task(_serve_lane(clock, CLOCK_LANE, TICKS_AT_ONCE, stopping)))
        tasks.append(asyncio.create_task(send_forever(engine, settings.webhook_hosts)))
        tasks.append(asyncio.create_task(_recover_forever(app, engine)))
        tasks.append(asyncio.create_task(_expire_forever(engine, settings)))
        logger.info("Worker ready", extra={"fields": {"processes": settings.workers}})
        try:
            yield
        finally:
            stopping.set()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _serve_lane(app: App, lane: str, concurrency: int, stopping: asyncio.Event) -> None:
    """Run the lane's tickets until `stopping` is set, starting again after any error."""
    while not stopping.is_set():
        try:
            await app.run_worker_async(
                queues=[lane],
                concurrency=concurrency,
                delete_jobs="always",
                install_signal_handlers=False,
                fetch_job_polling_interval=POLL_SECONDS,
                update_heartbeat_interval=HEARTBEAT_SECONDS,
                shutdown_graceful_timeout=GRACE_SECONDS,
                stalled_worker_timeout=3600,  # only tidies the table of workers
            )
        except Exception as error:
            logger.warning("The %s lane stopped", lane, exc_info=not is_outage(error))
        if not stopping.is_set():
            await asyncio.sleep(RETRY_SECONDS)


async def _recover_forever(app: App, engine: AsyncEngine) -> None:
    """Every second, drop the tickets of dead workers, and queue their work again."""
    last_round = time.monotonic()
    trust_heartbeats_from = last_round
    while True:
        try:
            for id in await recover(engine):
                logger.warning("Recovered a job that had lost its worker", extra={"fields": {"job_id": id}})
            now = time.monotonic()
            if now - last_round > STALLED_SECONDS / 2:
                # After an outage, live workers look dead until their next heartbeat.
                trust_heartbeats_from = now + STALLED_SECONDS
            last_round = now
            if now >= trust_heartbeats_from:
                await _drop_stalled_tickets(app)
        except Exception as error:
            log_failure("Recovery", error)
        await asyncio.sleep(HEARTBEAT_SECONDS)


async def _expire_forever(engine: AsyncEngine, settings: Settings) -> None:
    """Every second, apply retention. This is a task of its own, so a slow deletion cannot delay recovery."""
    while True:
        try:
            await retention.expire(engine, settings)
            await tickets.rewind(engine)
        except Exception as error:
            log_failure("Retention", error)
        await asyncio.sleep(HEARTBEAT_SECONDS)


async def _drop_stalled_tickets(app: App) -> None:
    for ticket in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=STALLED_SECONDS):
        with suppress(ConnectorException):  # another worker dropped it first
            await app.job_manager.finish_job(ticket, TicketStatus.FAILED, delete_job=True)
