"""This module hands waiting webhook events to workers, and records each attempt to send one.

A worker leases an event by moving its next attempt into the future. If the worker dies, that time comes and
another sends it. So an event arrives at least once, and sometimes twice under the same id.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from uuid import UUID

from sqlalchemy import ARRAY, RowMapping, Uuid, all_, bindparam, delete, func, insert, select, update
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage.database import execute
from caudal.storage.tables import webhook_attempts, webhook_events, webhooks

LEASE = timedelta(seconds=30)  # well above the time limit of an attempt
KEPT_ATTEMPTS = 100  # for each feed

_next_event = (
    select(webhook_events.c.id)
    .where(
        webhook_events.c.next_attempt_at <= func.now(),
        webhook_events.c.feed_id != all_(bindparam("busy", type_=ARRAY(Uuid))),
    )
    # New events go first, so that the retries for a dead receiver do not hold up other feeds.
    .order_by(webhook_events.c.attempts, webhook_events.c.next_attempt_at)
    .limit(1)
    .with_for_update(skip_locked=True)
    .correlate(None)
)
_LEASE = (
    update(webhook_events)
    .where(webhook_events.c.id == _next_event.scalar_subquery())
    .where(webhooks.c.feed_id == webhook_events.c.feed_id)
    .values(next_attempt_at=func.now() + LEASE)
    .returning(*webhook_events.c["id", "feed_id", "type", "attempts", "body"], *webhooks.c["url", "secret"])
)


@dataclass(frozen=True)
class Event:
    """A leased event, with its webhook as that stands now. `attempts` counts the earlier ones."""

    id: UUID
    feed_id: UUID
    type: str
    attempts: int
    body: bytes
    url: str = field(repr=False)
    secret: str = field(repr=False)


@dataclass(frozen=True)
class Outcome:
    """The end of one attempt: the reply's HTTP status if there was one, and the cause if it failed."""

    status: int | None
    error: str | None


async def lease(engine: AsyncEngine, busy_feeds: Collection[UUID]) -> Event | None:
    """Return an event that is due and belongs to none of the `busy_feeds`, or None."""
    row = (await execute(engine, _LEASE, busy=list(busy_feeds))).mappings().first()
    return Event(**row) if row else None


async def record(
    connection: AsyncConnection, event: Event, outcome: Outcome, retry_in: timedelta | None
) -> None:
    """Store the attempt. The event is sent again after `retry_in`, or deleted if that is None."""
    webhook = select(webhooks.c.feed_id).filter_by(feed_id=event.feed_id)
    if not await connection.scalar(webhook.with_for_update(read=True, key_share=True)):
        return  # it was removed meanwhile
    retry_at = func.now() + retry_in if retry_in else None
    if retry_at is None:
        await connection.execute(delete(webhook_events).filter_by(id=event.id))
    else:
        retrying = update(webhook_events).filter_by(id=event.id)
        await connection.execute(retrying.values(attempts=event.attempts + 1, next_attempt_at=retry_at))
    await connection.execute(
        insert(webhook_attempts).values(
            feed_id=event.feed_id,
            event_id=event.id,
            type=event.type,
            attempt=event.attempts + 1,
            status=outcome.status,
            error=outcome.error,
            retry_at=retry_at,
        )
    )
    number = webhook_attempts.c.number
    older = select(number).filter_by(feed_id=event.feed_id).order_by(number.desc()).offset(KEPT_ATTEMPTS)
    await connection.execute(delete(webhook_attempts).where(number.in_(older)))


async def attempts(connection: AsyncConnection, feed_id: UUID) -> Sequence[RowMapping]:
    """Return the feed's last attempts, newest first."""
    query = select(webhook_attempts).filter_by(feed_id=feed_id).order_by(webhook_attempts.c.number.desc())
    return (await connection.execute(query.limit(KEPT_ATTEMPTS))).mappings().all()
