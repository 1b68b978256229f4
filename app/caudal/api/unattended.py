"""This module checks and stores a feed's schedule and webhook, and has the replies that describe them."""

from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api.replies import Moment
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.forecasting.schemas.unattended import EventType
from caudal.interface.refusals import invalid
from caudal.jobs import cron
from caudal.jobs.webhook_sender import allowed_url
from caudal.storage import schedules, webhooks
from caudal.storage.tables import Status


class ScheduledRun(BaseModel):
    scheduled_for: Moment
    status: Status
    forecast_id: UUID | None = Field(description="null if the forecast could not be queued.")
    error: str | None = Field(description="Why the forecast failed, or could not be queued.")


class ScheduleState(BaseModel):
    next_run_at: Moment = Field(description="It lies in the past while no worker runs.")
    last_run: ScheduledRun | None


class WebhookState(BaseModel):
    secret: str | None = Field(
        description="Verifies the events. Only the reply that sets a new URL has it, so store it then."
    )
    pending_events: int = Field(description="Events that have not arrived yet, and will be sent again.")


class WebhookSecret(BaseModel):
    secret: str = Field(description="Verifies the events from now on. It is not shown again.")


class WebhookAttempt(BaseModel):
    event_id: UUID = Field(description="The `webhook-id` header, which every attempt at one event shares.")
    type: EventType
    attempt: int = Field(description="Counts from 1 for each event.")
    finished_at: Moment
    status: int | None = Field(description="The reply's HTTP status; null if there was no reply.")
    error: str | None = Field(description="null if the event arrived.")
    retry_at: Moment | None = Field(description="null if the event arrived, or was given up.")


class WebhookAttempts(BaseModel):
    items: list[WebhookAttempt] = Field(description="The last 100, newest first.")


def check(options: FeedOptions, webhook_hosts: list[str]) -> None:
    """Raise a 422 for a schedule that never runs, or for a webhook that may not be sent to."""
    try:
        if options.schedule:
            cron.check(options.schedule.cron)
    except ValueError as error:
        raise invalid("schedule.cron", str(error)) from None
    try:
        if options.webhook:
            allowed_url(options.webhook.url, webhook_hosts)
    except ValueError as error:
        raise invalid("webhook.url", str(error)) from None


async def store(connection: AsyncConnection, feed: RowMapping, options: FeedOptions) -> str | None:
    """Set or remove the schedule and the webhook of a feed that this transaction has just written.

    Return the webhook's secret if it is new, and otherwise None.
    """
    if options.schedule:
        served_until = _served_until(await schedules.state(connection, feed["id"]), feed["updated_at"])
        await schedules.put(connection, feed["id"], cron.next_time(options.schedule, served_until))
    else:
        await schedules.remove(connection, feed["id"])
    if options.webhook:
        return await webhooks.put(connection, feed["id"], options.webhook)
    await webhooks.remove(connection, feed["id"])
    return None


async def describe(connection: AsyncConnection, feed_id: UUID, new_secret: str | None) -> dict[str, Any]:
    """Return the fields `schedule` and `webhook` of the reply that describes a feed."""
    schedule = await schedules.state(connection, feed_id)
    webhook = await webhooks.state(connection, feed_id)
    return {
        "schedule": _schedule_state(schedule) if schedule else None,
        "webhook": WebhookState(secret=new_secret, **webhook) if webhook else None,
    }


def _served_until(earlier: RowMapping | None, now: datetime) -> datetime:
    """Return the time after which a schedule that replaces the `earlier` one starts.

    That is now, except that new options neither skip a run that is due nor repeat one that has just begun.
    """
    if earlier is None:
        return now
    until: datetime = min(now.astimezone(UTC), earlier["next_run_at"].astimezone(UTC) - timedelta(seconds=1))
    return max(until, earlier["last_scheduled_for"] or until)


def _schedule_state(row: RowMapping) -> ScheduleState:
    last_run = None
    if row["last_scheduled_for"]:
        last_run = ScheduledRun(
            scheduled_for=row["last_scheduled_for"],
            status=row["status"],
            forecast_id=row["last_job_id"],
            error=row["last_error"],
        )
    return ScheduleState(next_run_at=row["next_run_at"], last_run=last_run)
