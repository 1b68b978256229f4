"""Queueing a feed's forecast, from its data and its model as they stand."""

import hashlib
from collections.abc import Sequence

from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api.feeds import access
from caudal.api.feeds.access import Address, Row
from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.order import Terms, order
from caudal.forecasting.feeds.planning import Kept, Mark, Plan, plan
from caudal.forecasting.schemas.feeds import FeedForecastRequest, FeedOptions
from caudal.interface import checks
from caudal.interface.refusals import ProblemError
from caudal.storage import feeds
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack


async def submission(
    address: Address, connection: AsyncConnection, request: FeedForecastRequest
) -> Submission:
    """Until the transaction ends the feed is held, so its model cannot be dropped before the job names it."""
    feed = address.found(await feeds.hold(connection, address.owner, address.name))
    if not (rows := await feeds.series_of(connection, feed["id"])):
        raise ProblemError(
            409, "The feed has no observations yet. Send its history to its /observations first."
        )
    options, names = FeedOptions.model_validate_json(feed["options"]), [row["name"] for row in rows]
    checks.check_fit(options, names, address.service.limits)
    terms = Terms(feed=feed["name"], revision=feed["revision"], options=options)
    plans = await address.compute(
        connection,
        len(rows) > 8 * access.INLINE_SERIES,
        _plans,
        rows,
        feed["model_id"] is not None,
        terms,
        request,
    )
    wanted = [
        access.ranges(one.series.id, one.span, ensembles=bool(one.series.held.ensembles)) for one in plans
    ]
    stored = await feeds.read(connection, [each for some in wanted for each in some])
    return Submission(
        kind=Kind.FEED_FIT if any(one.refit for one in plans) else Kind.FEED_FORECAST,
        request=await address.compute(
            connection, access.is_large(len(rows), stored), _order, terms, plans, stored
        ),
        fingerprint=hashlib.sha256(f"feed {feed['id']} {request.model_dump_json()}".encode()).digest(),
        series_names=names,
        label=request.label or options.label,
        model_id=feed["model_id"],
        feed_id=feed["id"],
    )


def kept(row: Row, has_model: bool) -> Kept:
    fit, failure = (row[name] and Mark.model_validate_json(row[name]) for name in ("fit", "failure"))
    return Kept(row["id"], access.held(row), row["drift"], fit if has_model else None, failure)


def _plans(rows: Sequence[Row], has_model: bool, terms: Terms, request: FeedForecastRequest) -> list[Plan]:
    return plan([kept(row, has_model) for row in rows], terms.options, terms.revision, request.refit)


def _order(terms: Terms, plans: Sequence[Plan], stored: feeds.Stored) -> bytes:
    document = order(terms, plans, [Blocks(stored.blocks[one.series.id]) for one in plans])
    return pack(document.model_dump_json(exclude_unset=True).encode())
