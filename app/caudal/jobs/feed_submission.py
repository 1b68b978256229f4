"""This module makes the job of a feed's forecast, from its data and its model as they stand.

The API calls it for a caller's request, and a worker for the feed's schedule.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from sqlalchemy import RowMapping, func, select
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.base import Frozen
from caudal.forecasting.feeds import backtest_outlooks, order
from caudal.forecasting.feeds.blocks import TIMELESS, Blocks
from caudal.forecasting.feeds.planning import Kept, Mark, Plan, Terms, plan
from caudal.forecasting.feeds.timeline import Timeline, holds_nothing_after
from caudal.forecasting.issuing.what_if import unknown_name
from caudal.forecasting.schemas.feeds import FeedForecastRequest, FeedOptions
from caudal.interface import checks
from caudal.interface.refusals import ProblemError, invalid
from caudal.jobs import feed_lending, feed_rows, feed_size, work
from caudal.jobs.feed_rows import Row
from caudal.settings import Limits
from caudal.storage import feeds, queue
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack

T = TypeVar("T")

# These fields of a request are left out of its fingerprint unless they are given, so that a key that release
# 0.2.0 stored still matches.
_NEWER = {"issued_at", "delay", "what_if", "contributions"}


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
    rows = await series_of(connection, feed)
    terms = terms_of(feed, rows, offloader.limits).at(request.issued_at or datetime.now(UTC).isoformat())
    is_large = len(rows) > 8 * feed_rows.INLINE_SERIES
    model_id = feed["model_id"]
    plans = await offloader.compute(connection, is_large, _plans, rows, model_id is not None, terms, request)
    purpose = "trial" if request.what_if or plans is None else "backdated" if request.issued_at else "live"
    as_known = None
    if plans is None:
        model_id = None
        whole = await read_whole(connection, rows, "issued_at", offloader.limits)
        plans, as_known = await offloader.compute(connection, True, _as_of, rows, whole, terms, request.delay)
    _check(plans, request)
    options = terms.options.having(what_if=request.what_if)
    if request.contributions is not None:
        options = options.having(contributions=request.contributions)
    warnings = feed_size.warnings({row["name"]: row["size"] for row in rows}, offloader.limits)
    terms = terms.having(options=options, purpose=purpose, warnings=warnings)
    asked = request.model_dump_json(exclude=_NEWER - request.model_fields_set)
    job = Submission(
        kind=Kind.FEED_FIT if any(one.refit for one in plans) else Kind.FEED_FORECAST,
        request=b"",
        fingerprint=hashlib.sha256(f"feed {feed['id']} {asked}".encode()).digest(),
        series_names=[one.series.state.name for one in plans],
        label=request.label or options.label,
        model_id=model_id,
        feed_id=feed["id"],
        aside=purpose != "live",
    )
    return await with_order(connection, job, terms, plans, rows, offloader, as_known)


async def with_order(
    connection: AsyncConnection,
    job: Submission,
    terms: Terms,
    plans: Sequence[Plan],
    rows: Sequence[Row],
    offloader: Offloader,
    as_known: feeds.Stored | None = None,
) -> Submission:
    """Return the job with its request, made from the feed's data or from the blocks in `as_known`.

    Unless the job is a single step, its series are read a page at a time and stored as its parts.
    """
    members = order.ensemble_size(one.series.state for one in plans)
    rows_by_id = {row["id"]: row for row in rows}

    async def computed(function: Callable[..., T], page: Sequence[Plan]) -> T:
        if as_known:
            ids = [one.series.id for one in page]
            stored = feeds.Stored({id: as_known.blocks[id] for id in ids})
            stored.versions.update({id: as_known.versions[id] for id in ids})
        else:
            wanted = [
                feed_rows.ranges(one.series.id, one.span, ensembles=bool(one.series.state.ensembles))
                for one in page
            ]
            its_rows = [rows_by_id[one.series.id] for one in page]
            logs = [(one.series.id, *span) for one in page if (span := backtest_outlooks.wanted(terms, one))]
            blocks = [each for some in wanted for each in some]
            stored = await feed_lending.read(connection, its_rows, blocks, versions=logs)
        if terms.options.calibrate_bands:
            spaced = [(one.series.id, one.now.origin, one.series.state.day, one.remembered) for one in page]
            stored.forecasts.update(await feeds.spaced_forecasts(connection, spaced))
        is_large = feed_rows.is_large(len(page), stored)
        return await offloader.compute(connection, is_large, function, terms, page, stored, members)

    if work.is_small(job.kind, job.series_names):
        return replace(job, request=await computed(_whole_order, plans))
    positions = {name: position for position, name in enumerate(job.series_names)}
    for page in feed_rows.pages(plans, lambda one: feed_rows.values_in(one.series.state, one.span)):
        items = await computed(_packed_items, page)
        await queue.add_parts(connection, job.id, [(positions[name], name, item) for name, item in items])
    return replace(job, request=_packed(order.Order(terms=terms, items=[])))


async def series_of(connection: AsyncConnection, feed: RowMapping) -> list[Row]:
    """Return the rows of the feed's series with what they borrow, or raise a 409 if it has none."""
    if not (rows := await feeds.series_of(connection, feed["id"])):
        raise ProblemError(
            409, "The feed has no observations yet. Send its history to its /observations first."
        )
    if len(rows) > 8 * feed_rows.INLINE_SERIES:
        return await asyncio.to_thread(feed_lending.with_borrowed, rows)
    return feed_lending.with_borrowed(rows)


def terms_of(feed: RowMapping, rows: Sequence[Row], limits: Limits) -> Terms:
    """Return the terms of the feed's forecasts, still without a time, or refuse options that pass a limit."""
    options = FeedOptions.model_validate_json(feed["options"])
    checks.check_fit(options, [row["name"] for row in rows], limits)
    return Terms(
        feed=feed["name"], revision=feed["revision"], options=options, max_horizon=limits.max_horizon
    )


async def read_whole(
    connection: AsyncConnection, rows: Sequence[Row], field: str, limits: Limits
) -> feeds.Stored:
    """Return all the blocks and versions of these series, unless they hold more than one request may."""
    size = sum(feed_rows.state(row).size if "loans" in row else row["size"] for row in rows)
    checks.check_limit(field, size, "values to read", limits, "max_total_values")
    everything = [(row["id"], TIMELESS, -TIMELESS) for row in rows]
    return await feed_lending.read(connection, rows, everything, versions=everything)


def kept(row: Row, has_model: bool) -> Kept:
    """Return a series' row as planning reads it."""
    fit, failure = (row[name] and Mark.model_validate_json(row[name]) for name in ("fit", "failure"))
    return Kept(row["id"], feed_rows.state(row), row["drift"], fit if has_model else None, failure)


def _plans(
    rows: Sequence[Row], has_model: bool, terms: Terms, request: FeedForecastRequest
) -> list[Plan] | None:
    """Return the series' plans, or None if the feed holds anything that became known after `issued_at`."""
    series = [kept(row, has_model) for row in rows]
    if request.issued_at and not all(
        holds_nothing_after(one.state, request.issued_at, request.delay) for one in series
    ):
        return None
    # A what-if is read against the latest forecast, so it keeps that one's model.
    asked = request.refit is True
    return plan(series, terms, asked, postpone=not asked and bool(request.what_if or request.refit))


def _as_of(
    rows: Sequence[Row], whole: feeds.Stored, terms: Terms, delay: timedelta
) -> tuple[list[Plan], feeds.Stored]:
    """Return the plans and the blocks of the series as they stood at the issue. Each is to be fitted."""
    found = {}
    for row in rows:
        versions = feed_rows.versions(whole.versions[row["id"]])
        timeline = Timeline(feed_rows.state(row), Blocks(whole.blocks[row["id"]]), versions, delay)
        if known := timeline.at(terms, hindsight=False):
            found[row["id"]] = known
    if not found:
        raise invalid("issued_at", f"is {terms.issued_at}, when the feed had no value yet; give a later time")
    plans = [
        replace(
            one,
            refit="The feed's model may have seen what came after issued_at.",
            warnings=[*found[one.series.id].assumptions, *one.warnings],
        )
        if one.refit
        else one
        for one in plan([Kept(id, known.state) for id, known in found.items()], terms)
    ]
    return plans, replace(whole, blocks={id: known.blocks.stored for id, known in found.items()})


def _check(plans: Sequence[Plan], request: FeedForecastRequest) -> None:
    """Refuse a forecast that no series could have, or a what-if of a regressor that none has."""
    if all(one.refusal for one in plans):
        raise ProblemError(409, str(plans[0].refusal))
    if cause := unknown_name(request.what_if, [one.series.state.regressors for one in plans]):
        raise invalid("what_if", cause)


def _items(terms: Terms, plans: Sequence[Plan], stored: feeds.Stored, members: int) -> Iterator[order.Item]:
    for one in plans:
        id = one.series.id
        versions = feed_rows.versions(stored.versions[id])
        yield order.item(
            terms, one, Blocks(stored.blocks[id]), feed_rows.issued(stored, id), members, versions
        )


def _whole_order(terms: Terms, plans: Sequence[Plan], stored: feeds.Stored, members: int) -> bytes:
    return _packed(order.Order(terms=terms, items=list(_items(terms, plans, stored, members))))


def _packed_items(
    terms: Terms, plans: Sequence[Plan], stored: feeds.Stored, members: int
) -> list[tuple[str, bytes]]:
    return [(item.basis.name, _packed(item)) for item in _items(terms, plans, stored, members)]


def _packed(document: Frozen) -> bytes:
    return pack(document.model_dump_json(exclude_unset=True).encode())
