"""Changing a feed's observations. Each request is one transaction, and writers of one feed take turns."""

import asyncio
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api.feeds import access, parsing
from caudal.api.feeds.access import Address
from caudal.api.feeds.parsing import Parsed
from caudal.api.feeds.shapes import RemovalQuery
from caudal.api.jobs import INLINE_BYTES
from caudal.api.uploads import Upload
from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds import drift, merging
from caudal.forecasting.feeds.alternatives import choose
from caudal.forecasting.feeds.arrival import Arrival
from caudal.forecasting.feeds.blocks import SLOTS, Blocks
from caudal.forecasting.feeds.kept_history import first_kept, trimmed
from caudal.forecasting.feeds.planning import Mark
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.feeds import FeedOptions, Receipt, SeriesReceipt
from caudal.forecasting.schemas.series import MAX_REGRESSORS
from caudal.interface.refusals import ProblemError, invalid
from caudal.jobs import feed_lending, feed_rows, feed_size
from caudal.jobs.feed_rows import Row
from caudal.storage import feed_trimming, feeds, webhooks

INLINE_VALUES = 2000  # up to these, merging takes less than sending them to another process
MOST_PARSES = 12  # of one file, while other requests keep changing how it must be read

Arrivals = Mapping[str, list[Arrival]]  # by series, one for each reading of a file


@dataclass(frozen=True)
class _Terms:
    """What is the same for every series that a request writes."""

    revision: int
    keep: timedelta | None  # the feed's `keep_history`
    now: float
    # By lender: the oldest revision behind its borrowers' models, which must be told of later corrections.
    oldest_fits: Mapping[str, int] = field(default_factory=dict)


async def append_json(address: Address, body: bytes) -> Receipt:
    """Write the observations in a JSON body, which is parsed before the feed is locked."""
    service = address.service
    large = len(body) > INLINE_BYTES
    if large:
        parsed = await service.offload(parsing.from_json, body, service.limits)
    else:
        parsed = parsing.from_json(body, service.limits)
    async with service.engine.connect() as connection:
        feed, rows = await _locked(address, connection)
        return await _write(address, connection, feed, rows, [[one] for one in parsed.in_rounds()], large)


async def append_file(address: Address, upload: Upload) -> Receipt:
    """Write the observations in a file, which is parsed with no connection and no lock held.

    If the feed's series or conventions have changed by the time that it is locked, it is parsed again.
    """
    service = address.service
    for _ in range(MOST_PARSES):
        async with address.reading() as (connection, feed):
            series = await feeds.series_of(connection, feed["id"])
        outline = parsing.outline(series)
        alternatives = await service.offload(parsing.from_file, upload, outline, service.limits)
        async with service.engine.connect() as connection:
            feed, rows = await _locked(address, connection)
            if parsing.outline(list(rows.values())) == outline:
                large = alternatives[0].size > INLINE_VALUES
                return await _write(address, connection, feed, rows, [alternatives], large)
    raise ProblemError(409, "Other requests kept changing the feed while this file was read. Send it again.")


async def _locked(address: Address, connection: AsyncConnection) -> tuple[RowMapping, dict[str, Row]]:
    """Return the feed at its next revision, and its series by name. Other writers wait from here on."""
    feed = address.found(await feeds.revise(connection, address.owner, address.name))
    return feed, {row["name"]: row for row in await feeds.series_of(connection, feed["id"])}


async def _write(
    address: Address,
    connection: AsyncConnection,
    feed: RowMapping,
    rows: Mapping[str, Row],
    rounds: Sequence[Sequence[Parsed]],
    large: bool,
) -> Receipt:
    """Write the rounds of a request in turn, each given in all its readings, and commit any change."""
    limits = address.service.limits
    receipts: dict[str, SeriesReceipt] = {}
    notes: list[str] = []
    sizes_before = {name: row["size"] for name, row in rows.items()}
    sizes = dict(sizes_before)
    has_changed = False
    loans_may_differ = False
    for number, alternatives in enumerate(rounds):
        if number:
            rows = {row["name"]: row for row in await feeds.series_of(connection, feed["id"])}
            large = alternatives[0].size > INLINE_VALUES
        terms = _Terms(feed["revision"], _keep_history(feed), time.time())
        arrivals, its_notes = await address.compute(
            connection, large, parsing.arrivals, alternatives, rows, terms.keep, terms.now
        )
        notes += its_notes
        terms = await _with_oldest_fits(address, connection, terms, rows, arrivals)
        for page in _pages(arrivals):
            for one in await _write_page(address, connection, feed["id"], rows, page, terms, large):
                name = one.state.name
                earlier = receipts.get(name)
                receipts[name] = earlier.followed_by(one.receipt) if earlier else one.receipt
                sizes[name] = one.state.size
                has_changed |= one.state.revision == feed["revision"]
                loans_may_differ |= _loan_terms(one.state) != _loan_terms(page[name][0].before)
            feed_size.check(sizes, sizes_before, limits)
        await asyncio.sleep(0)  # An archive has hundreds of rounds, and other requests go on.
    if loans_may_differ:
        await _check_loans(address, connection, feed["id"])
    if has_changed:
        await webhooks.data_changed(connection, feed["id"])
        await connection.commit()
    return Receipt(
        revision=feed["revision"] - (not has_changed),
        series=[*receipts.values()],
        notes=notes,
        warnings=feed_size.warnings(sizes, limits),
    )


def _keep_history(feed: RowMapping) -> timedelta | None:
    return FeedOptions.model_validate_json(feed["options"]).keep_history


async def _with_oldest_fits(
    address: Address, connection: AsyncConnection, terms: _Terms, rows: Mapping[str, Row], arrivals: Arrivals
) -> _Terms:
    """Return the terms with `oldest_fits`, if any of the arrivals can be for a lender."""
    if not any(some[0].state.regressors for some in arrivals.values()):
        return terms
    borrowers = [row for row in rows.values() if feed_lending.may_borrow(row)]
    large = len(borrowers) > 8 * feed_rows.INLINE_SERIES
    return replace(
        terms, oldest_fits=await address.compute(connection, large, feed_lending.oldest_fits, borrowers)
    )


def _pages(arrivals: Arrivals) -> list[Arrivals]:
    """Return the arrivals in pages. Those of a file with several readings are judged together, on one."""
    if any(len(some) > 1 for some in arrivals.values()):
        return [arrivals]

    def size(name: str) -> int:
        return feed_rows.values_in(arrivals[name][0].state, *merging.needed(arrivals[name][0]))

    return [{name: arrivals[name] for name in names} for names in feed_rows.pages(arrivals, size)]


async def _write_page(
    address: Address,
    connection: AsyncConnection,
    feed_id: UUID,
    rows: Mapping[str, Row],
    arrivals: Arrivals,
    terms: _Terms,
    large: bool,
) -> list[merging.Merged]:
    """Merge and store one arrival for each of some series, and return those series."""
    rows = {name: rows[name] for name in arrivals if name in rows}
    known = [(rows[name]["id"], one) for name, some in arrivals.items() for one in some if one.before]
    wanted = [feed_rows.ranges(id, *merging.needed(one), ensembles=bool(one.ensembles)) for id, one in known]
    watched = {(id, drift.window(one.state, one.state.observed)[0], one.state.end) for id, one in known}
    logs = [(id, *merging.sent_span(one)) for id, one in known]
    stored = await feeds.read(connection, [each for some in wanted for each in some], sorted(watched), logs)
    large = large or feed_rows.is_large(len(arrivals), stored)
    merged = await address.compute(connection, large, _merge, arrivals, rows, stored, terms)

    if crowded := [one.state.name for one in merged if len(one.state.regressors) > MAX_REGRESSORS]:
        raise invalid(
            "series", f"would give {crowded[0]!r} over {MAX_REGRESSORS} regressors; remove some with DELETE"
        )
    shortened, firsts = _shortened([one.state for one in merged], terms)
    merged = [replace(one, state=shortened.get(one.state.name, one.state)) for one in merged]
    changed = [
        (_row(one.state, one.receipt.drift, one.recent), one.written, feed_rows.stored_versions(one.versions))
        for one in merged
        if one.state.revision == terms.revision
    ]
    await feeds.store(connection, feed_id, changed)
    await feed_trimming.trim(connection, feed_id, firsts, SLOTS)
    return merged


def _shortened(states: Iterable[SeriesState], terms: _Terms) -> tuple[dict[str, SeriesState], dict[str, int]]:
    """Return, by name, the series that `keep_history` shortens, and the first position that each keeps."""
    shortened = {}
    firsts = {}
    for state in states:
        if terms.keep and (first := first_kept(state, terms.keep, terms.now)) > state.earliest:
            shortened[state.name] = trimmed(state, first).having(revision=terms.revision)
            firsts[state.name] = first
    return shortened, firsts


async def apply_keep_history(address: Address, connection: AsyncConnection, feed: RowMapping) -> RowMapping:
    """Drop what is older than the `keep_history` of a feed whose row is locked, and return that row."""
    if (keep := _keep_history(feed)) is None:
        return feed
    rows = await feeds.series_of(connection, feed["id"])
    terms = _Terms(feed["revision"] + 1, keep, time.time())
    shortened, firsts = _shortened(map(feed_rows.state, rows), terms)
    if not shortened:
        return feed
    changed = [
        _row(
            state,
            row["drift"],
            drift.RecentAccuracy(*(row[field.name] for field in fields(drift.RecentAccuracy))),
        )
        for row in rows
        if (state := shortened.get(row["name"]))
    ]
    await feeds.store(connection, feed["id"], [(row, {}, []) for row in changed])
    await feed_trimming.trim(connection, feed["id"], firsts, SLOTS)
    await _check_loans(address, connection, feed["id"], "keep_history")
    return address.found(await feeds.revise(connection, address.owner, address.name))


def _loan_terms(state: SeriesState | None) -> object:
    """Return all of a series that decides whether it can borrow, and whether others can borrow from it."""
    return (state.lenders, set(state.regressors), state.roles) if state else ([], set(), {})


async def _check_loans(
    address: Address, connection: AsyncConnection, feed_id: UUID, subject: str = "series"
) -> None:
    """Refuse the transaction's changes if they leave a series unable to read its `regressors_from`."""
    rows = await feeds.series_of(connection, feed_id)
    large = sum(map(feed_lending.may_borrow, rows)) > 8 * feed_rows.INLINE_SERIES
    try:
        await address.compute(connection, large, feed_lending.with_borrowed, rows)
    except ForecastError as error:
        raise invalid(subject, str(error)) from None


async def remove(address: Address, query: RemovalQuery) -> None:
    """Remove whole series, or a range of their times or one regressor, with the versions that were kept."""
    async with address.service.engine.begin() as connection:
        feed = address.found(await feeds.revise(connection, address.owner, address.name))
        for row in access.chosen(await feeds.series_of(connection, feed["id"]), query.series):
            state = feed_rows.state(row)
            id = row["id"]
            if query.regressor and query.regressor not in state.regressors:
                raise invalid("regressor", f"{state.name!r} has only the regressors {list(state.regressors)}")
            if not (query.start or query.end or query.regressor):
                await feeds.remove_series(connection, id)
                continue
            span = state.between(query.start, query.end)
            if query.start is None:
                span = (state.earliest, span[1])
            if span[0] >= span[1]:
                continue
            blocks = Blocks(
                (await feeds.read(connection, feed_rows.ranges(id, (state.earliest, state.reach)))).blocks[id]
            )
            if (left := merging.withdraw(state, blocks, span, query.regressor, feed["revision"])) is None:
                raise invalid(
                    "start", f"would leave {state.name!r} no value; to remove it, give no start or end"
                )
            watched = await feeds.read(connection, origins=[(id, *drift.window(left, left.observed))])
            evidence = (left, blocks, feed_rows.issued(watched, id), left.observed)
            changed = _row(left, drift.judge(*evidence), drift.recent_accuracy(*evidence))
            tracks = merging.withdrawn_tracks(state, query.regressor)
            logged = feed_rows.versions(await feeds.take_versions(connection, id, *span))
            kept = [rest for one in logged if (rest := one.without(span, tracks))]
            await feeds.store(
                connection, feed["id"], [(changed, blocks.written, feed_rows.stored_versions(kept))]
            )
        await _check_loans(address, connection, feed["id"])
        await webhooks.data_changed(connection, feed["id"])


def _merge(
    alternatives: Arrivals, rows: Mapping[str, Row], stored: feeds.Stored, terms: _Terms
) -> list[merging.Merged]:
    blocks = {name: Blocks(stored.blocks[rows[name]["id"]]) for name in alternatives if name in rows}
    try:
        arrivals = choose(alternatives, blocks)
    except ForecastError as error:
        raise invalid("file", str(error)) from None

    def merge(arrival: Arrival) -> merging.Merged:
        name = arrival.state.name
        try:
            if (row := rows.get(name)) is None:
                return merging.merge(arrival, Blocks(), [], [], terms.revision, 0, terms.now)
            seen = Mark.model_validate_json(row["fit"]).revision if row["fit"] else 0
            seen = min(seen, terms.oldest_fits.get(name, seen))
            held = feed_rows.versions(stored.versions[row["id"]])
            issued = feed_rows.issued(stored, row["id"])
            return merging.merge(arrival, blocks[name], held, issued, terms.revision, seen, terms.now)
        except ForecastError as error:
            raise invalid("available_at", f"for {name!r}, {error}") from None

    return [merge(arrival) for arrival in arrivals]


def _row(state: SeriesState, alarm: str | None, recent: drift.RecentAccuracy) -> dict[str, Any]:
    return {
        "name": state.name,
        "held": feed_rows.stored_state(state),
        "size": state.size,
        "observed_at": state.observed_at,
        "drift": alarm,
        **asdict(recent),
    }
