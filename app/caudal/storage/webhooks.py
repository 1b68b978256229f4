"""This module stores each feed's webhook, and queues its events in the transactions that cause them.

An event waits in `webhook_events` (a transactional outbox) until `outbox` has it sent. Whatever adds or
removes a webhook, or changes its episodes, first locks the feed's row.
"""

import base64
import json
import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ARRAY, BigInteger, RowMapping, Select, all_, delete, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.schemas.unattended import EventType, Webhook
from caudal.storage.tables import feed_series, feeds, webhook_episodes, webhook_events, webhooks

SECRET_PREFIX = "whsec_"
SECRET_BYTES = 32
LISTED_SERIES = 50  # in one event; Standard Webhooks advises a body under 20 kB

# The ids of the feeds in which a series may have become stale, or fresh again.
AGE_CHECK_DUE: Select[tuple[UUID]] = select(webhooks.c.feed_id).where(webhooks.c.check_age_at <= func.now())


async def put(connection: AsyncConnection, feed_id: UUID, webhook: Webhook) -> str | None:
    """Set the feed's webhook. Return its new secret if the URL is new, and otherwise None."""
    earlier_url = await connection.scalar(select(webhooks.c.url).filter_by(feed_id=feed_id))
    secret = _new_secret()
    values = {"url": webhook.url, "events": webhook.events}
    replaced = values if earlier_url == webhook.url else values | {"secret": secret}
    statement = insert(webhooks).values(feed_id=feed_id, secret=secret, **values)
    await connection.execute(statement.on_conflict_do_update(index_elements=["feed_id"], set_=replaced))
    for table in (webhook_episodes, webhook_events):
        unwanted = table.c.type.not_in(webhook.events)
        await connection.execute(delete(table).where(table.c.feed_id == feed_id, unwanted))
    await data_changed(connection, feed_id)
    return None if earlier_url == webhook.url else secret


async def remove(connection: AsyncConnection, feed_id: UUID) -> None:
    """Delete the feed's webhook, if it has one, with its waiting events and its attempts."""
    await connection.execute(delete(webhooks).filter_by(feed_id=feed_id))


async def replace_secret(connection: AsyncConnection, feed_id: UUID) -> str | None:
    """Give the webhook a new secret and return it, or return None if the feed has no webhook."""
    secret = _new_secret()
    replaced = await connection.execute(update(webhooks).filter_by(feed_id=feed_id).values(secret=secret))
    return secret if replaced.rowcount else None


async def state(connection: AsyncConnection, feed_id: UUID) -> RowMapping | None:
    """Return a row with the number of `pending_events`, or None if the feed has no webhook."""
    pending = select(func.count()).where(webhook_events.c.feed_id == feed_id).scalar_subquery()
    query = select(pending.label("pending_events")).where(webhooks.c.feed_id == feed_id)
    return (await connection.execute(query)).mappings().first()


async def queue_event(
    connection: AsyncConnection, feed_id: UUID, type: EventType, data: Mapping[str, Any]
) -> None:
    """Queue an event if the feed's webhook wants its type. `data` holds JSON's types, ids and times."""
    subscribed = (
        select(feeds.c.name, func.now().label("now"))
        .join_from(webhooks, feeds)
        .where(webhooks.c.feed_id == feed_id, literal(type) == func.any(webhooks.c.events))
        .with_for_update(of=webhooks, read=True, key_share=True)  # so it is not removed under the insert
    )
    if feed := (await connection.execute(subscribed)).first():
        payload = {"type": type, "timestamp": feed.now, "data": {"feed": feed.name, **data}}
        body = json.dumps(payload, default=_as_text).encode()
        await connection.execute(
            insert(webhook_events).values(id=uuid4(), feed_id=feed_id, type=type, body=body)
        )


async def data_changed(connection: AsyncConnection, feed_id: UUID) -> None:
    """Queue `accuracy.drifted` for the series that have begun to drift, and ask for a check of their age."""
    asking = update(webhooks).filter_by(feed_id=feed_id).values(check_age_at=func.now())
    if "accuracy.drifted" in (await connection.scalar(asking.returning(webhooks.c.events)) or ()):
        drifting = select(*feed_series.c["id", "name", "drift"]).where(
            feed_series.c.feed_id == feed_id, feed_series.c.drift.is_not(None)
        )
        found = {row.id: {"name": row.name, "drift": row.drift} for row in await connection.execute(drifting)}
        await _update_episodes(connection, feed_id, "accuracy.drifted", found)


async def age_checked(
    connection: AsyncConnection, feed_id: UUID, stale: Sequence[Mapping[str, Any]], again_at: datetime | None
) -> None:
    """Queue `data.stale` for those of the `stale` rows of `feed_series` that were fresh before.

    `again_at` is when the next series will become stale if no data arrives.
    """
    await connection.execute(update(webhooks).filter_by(feed_id=feed_id).values(check_age_at=again_at))
    found = {row["id"]: {"name": row["name"], "last_value_at": row["observed_at"]} for row in stale}
    await _update_episodes(connection, feed_id, "data.stale", found)


async def _update_episodes(
    connection: AsyncConnection, feed_id: UUID, type: EventType, affected: Mapping[int, Mapping[str, Any]]
) -> None:
    """End the episodes of the series that have recovered, and queue one event for all that begin.

    `affected` describes, by id, every series that is drifting or stale now.
    """
    ids = literal(list(affected), ARRAY(BigInteger))
    ended = delete(webhook_episodes).filter_by(feed_id=feed_id, type=type)
    await connection.execute(ended.where(webhook_episodes.c.series_id != all_(ids)))
    if not affected:
        return
    rows = select(literal(feed_id), literal(type), func.unnest(ids))
    beginning = insert(webhook_episodes).from_select(["feed_id", "type", "series_id"], rows)
    begun = sorted(
        await connection.scalars(beginning.on_conflict_do_nothing().returning(webhook_episodes.c.series_id))
    )
    if begun:
        listed = [affected[id] for id in begun[:LISTED_SERIES]]
        await queue_event(connection, feed_id, type, {"count": len(begun), "series": listed})


def _new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(SECRET_BYTES)).decode()


def _as_text(value: datetime | UUID) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return str(value)
