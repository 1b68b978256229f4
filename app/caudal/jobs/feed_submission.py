"""This module makes the job of a feed's forecast, from its data and its model as they stand.

The API calls it for a caller's request, and a worker for the feed's schedule.
"""

import hashlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import RowMapping, func, select
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.order import Terms, order
from caudal.forecasting.feeds.planning import Kept, Mark, Plan, plan
from caudal.forecasting.schemas.feeds import FeedForecastRequest, FeedOptions
from caudal.forecasting.uncertainty.band_factors import forecasts_remembered
from caudal.interface import checks
from caudal.interface.refusals import ProblemError
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.settings import Limits
from caudal.storage import feeds
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack

T = TypeVar("T")


@dataclass(frozen=True)
class Offloader:
    """The limits of an API or a worker, and its way to call `offload(function, *args)` in another process."""

    limits: Limits
    offload: Callable[..., Awaitable[Any]]

    async def compute(
        self, connection: AsyncConnection, large: bool, function: Callable[..., T], *args: Any
    ) -> T:
        """Return the function's result in the midst of a transaction, from another process if `large`."""
        if not large:
            return function(*args)
        patience = f"{min(self.limits.max_wait_seconds + self.limits.max_request_seconds + 30, 86_400):.0f}s"
        await connection.execute(
            select(func.set_config("idle_in_transaction_session_timeout", patience, True))
        )
        result: T = await self.offload(function, *args)
        return result


async def submission(
    connection: AsyncConnection, feed: RowMapping, request: FeedForecastRequest, offloader: Offloader
) -> Submission:
    """Return the job that forecasts from the feed, or raise a ProblemError.

    The caller holds the feed's row (`feeds.hold`), so its model cannot be dropped before the job names it.
    """
    if not (rows := await feeds.series_of(connection, feed["id"])):
        raise ProblemError(
            409, "The feed has no observations yet. Send its history to its /observations first."
        )
    options, names = FeedOptions.model_validate_json(feed["options"]), [row["name"] for row in rows]
    checks.check_fit(options, names, offloader.limits)
    terms = Terms(feed=feed["name"], revision=feed["revision"], options=options)
    plans = await offloader.compute(
        connection,
        len(rows) > 8 * feed_rows.INLINE_SERIES,
        _plans,
        rows,
        feed["model_id"] is not None,
        terms,
        request,
    )
    wanted = [
        feed_rows.ranges(one.series.id, one.span, ensembles=bool(one.series.state.ensembles)) for one in plans
    ]
    stored = await feeds.read(connection, [each for some in wanted for each in some])
    if options.calibrate_bands:
        spaced = [(one.series.id, one.now.origin, one.series.state.day) for one in plans]
        counted = [(*one, forecasts_remembered(one[2], options.horizon)) for one in spaced]
        stored.forecasts.update(await feeds.spaced_forecasts(connection, counted))
    return Submission(
        kind=Kind.FEED_FIT if any(one.refit for one in plans) else Kind.FEED_FORECAST,
        request=await offloader.compute(
            connection, feed_rows.is_large(len(rows), stored), _order, terms, plans, stored
        ),
        fingerprint=hashlib.sha256(f"feed {feed['id']} {request.model_dump_json()}".encode()).digest(),
        series_names=names,
        label=request.label or options.label,
        model_id=feed["model_id"],
        feed_id=feed["id"],
    )


def kept(row: Row, has_model: bool) -> Kept:
    fit, failure = (row[name] and Mark.model_validate_json(row[name]) for name in ("fit", "failure"))
    return Kept(row["id"], feed_rows.state(row), row["drift"], fit if has_model else None, failure)


def _plans(rows: Sequence[Row], has_model: bool, terms: Terms, request: FeedForecastRequest) -> list[Plan]:
    return plan([kept(row, has_model) for row in rows], terms.options, terms.revision, request.refit)


def _order(terms: Terms, plans: Sequence[Plan], stored: feeds.Stored) -> bytes:
    blocks = [Blocks(stored.blocks[one.series.id]) for one in plans]
    document = order(terms, plans, blocks, [feed_rows.issued(stored, one.series.id) for one in plans])
    return pack(document.model_dump_json(exclude_unset=True).encode())
