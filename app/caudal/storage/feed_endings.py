"""This module has what follows the end of any job of a feed, in the transaction that ends the job."""

from sqlalchemy import RowMapping, update
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.storage import retention, schedules, webhooks
from caudal.storage.tables import FEED_FORECAST_KINDS, Status, feeds


async def record(connection: AsyncConnection, job: RowMapping, failed_series: int = 0) -> None:
    """Note the outcome on the feed and its schedule, queue its event, and apply the feed's `keep_results`.

    `failed_series` is the number of series that have no forecast, in a job that has succeeded. Only a live
    forecast has an outcome and an event.
    """
    feed_id = job["feed_id"]
    if job["scheduled_for"]:
        await schedules.job_ended(connection, job)
    data = {"forecast_id": job["id"], "scheduled_for": job["scheduled_for"]}
    is_live = job["kind"] in FEED_FORECAST_KINDS and not job["aside"]
    if is_live and job["status"] == Status.SUCCEEDED:
        await connection.execute(update(feeds).filter_by(id=feed_id).values(succeeded_at=job["finished_at"]))
        await webhooks.queue_event(
            connection, feed_id, "forecast.succeeded", data | {"failed_series": failed_series}
        )
    elif is_live and job["status"] == Status.FAILED:
        await webhooks.queue_event(connection, feed_id, "forecast.failed", data | {"error": job["error"]})
    await retention.drop_older_results(connection, feed_id, spared=job["id"])
