"""This module reads the state of every feed, for monitoring."""

from collections.abc import Sequence

from sqlalchemy import Double, RowMapping, bindparam, case, func, select
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal.settings import Limits
from caudal.storage.database import execute
from caudal.storage.tables import Status, feed_series, feeds, schedules, webhook_events, webhooks

_pending_events = select(func.count()).where(webhook_events.c.feed_id == feeds.c.id).scalar_subquery()
_last_run_failed = case((schedules.c.last_status == Status.FAILED, 1), else_=0)
_size_ratio = func.greatest(
    func.count(feed_series.c.id) / bindparam("max_feed_series", type_=Double),
    func.max(feed_series.c.size) / bindparam("max_feed_series_values", type_=Double),
    func.sum(feed_series.c.size) / bindparam("max_feed_values", type_=Double),
)
_HEALTH = (
    select(
        feeds.c.id,
        feeds.c.name,
        func.count(feed_series.c.drift).label("drifting"),
        func.extract("epoch", func.now() - func.min(feed_series.c.observed_at)).label("age"),
        _size_ratio.label("size_ratio"),
        func.avg(feed_series.c.error_ratio).label("error_ratio"),
        func.avg(feed_series.c.coverage).label("coverage"),
        func.avg(feed_series.c.nominal_coverage).label("nominal_coverage"),
        func.extract("epoch", feeds.c.succeeded_at).label("last_success"),
        func.extract("epoch", schedules.c.next_run_at).label("next_run"),
        case((schedules.c.feed_id.is_not(None), _last_run_failed)).label("last_run_failed"),
        case((webhooks.c.feed_id.is_not(None), _pending_events)).label("pending_events"),
    )
    .outerjoin_from(feeds, feed_series)
    .outerjoin_from(feeds, schedules)
    .outerjoin_from(feeds, webhooks)
    .group_by(feeds.c.id, schedules.c.feed_id, webhooks.c.feed_id)
    .having(func.count(feed_series.c.id) + func.count(schedules.c.feed_id) > 0)
    .order_by(feeds.c.number)
)


async def read(engine: AsyncEngine, limits: Limits) -> Sequence[RowMapping]:
    """Return a row for each feed that has data or a schedule, oldest first.

    Ages are in seconds, and times in seconds since 1970. A measure that a feed does not have is None.
    """
    largest = limits.model_dump(include={"max_feed_series", "max_feed_series_values", "max_feed_values"})
    return (await execute(engine, _HEALTH, **largest)).mappings().all()
