"""Changing a feed's observations. Each request is one transaction, and writers of one feed take turns."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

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
from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.planning import Mark
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.feeds import Receipt, SeriesReceipt
from caudal.interface.refusals import ProblemError, invalid
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.settings import Limits
from caudal.storage import feeds, webhooks

MOST_REGRESSORS = 50  # of a series, as in a request
INLINE_VALUES = 2000  # up to these, merging takes less than sending them to another process
MOST_PARSES = 12  # of one file, while other requests keep changing how it must be read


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
    receipts: dict[str, SeriesReceipt] = {}
    notes: list[str] = []
    has_changed = False
    for number, alternatives in enumerate(rounds):
        if number:
            rows = {row["name"]: row for row in await feeds.series_of(connection, feed["id"])}
            large = alternatives[0].size > INLINE_VALUES
        merged, its_notes = await _write_round(address, connection, feed, rows, alternatives, large)
        notes += its_notes
        for one in merged:
            earlier = receipts.get(one.state.name)
            receipts[one.state.name] = earlier.followed_by(one.receipt) if earlier else one.receipt
            has_changed |= one.state.revision == feed["revision"]
        await asyncio.sleep(0)  # An archive has hundreds of rounds, and other requests go on.
    if has_changed:
        await webhooks.data_changed(connection, feed["id"])
        await connection.commit()
    return Receipt(revision=feed["revision"] - (not has_changed), series=[*receipts.values()], notes=notes)


async def _write_round(
    address: Address,
    connection: AsyncConnection,
    feed: RowMapping,
    rows: Mapping[str, Row],
    alternatives: Sequence[Parsed],
    large: bool,
) -> tuple[list[merging.Merged], list[str]]:
    """Merge and store one arrival for each of some series. Return them, and notes for the receipt."""
    revision = feed["revision"]
    arrivals, notes = await address.compute(connection, large, parsing.arrivals, alternatives, rows)
    known = [(rows[name]["id"], one) for name, some in arrivals.items() for one in some if one.before]
    wanted = [feed_rows.ranges(id, *merging.needed(one), ensembles=bool(one.ensembles)) for id, one in known]
    watched = {(id, drift.window(one.state, one.state.observed)[0], one.state.end) for id, one in known}
    logs = [(id, *merging.sent_span(one)) for id, one in known]
    stored = await feeds.read(connection, [each for some in wanted for each in some], sorted(watched), logs)
    large = large or feed_rows.is_large(len(arrivals), stored)
    merged = await address.compute(connection, large, _merge, arrivals, rows, stored, revision, time.time())

    _check_size([one.state for one in merged], rows, address.service.limits)
    changed = [
        (_row(one.state, one.receipt.drift, one.recent), one.written, feed_rows.stored_versions(one.versions))
        for one in merged
        if one.state.revision == revision
    ]
    await feeds.store(connection, feed["id"], changed)
    return merged, notes


async def remove(address: Address, query: RemovalQuery) -> None:
    async with address.service.engine.begin() as connection:
        feed = address.found(await feeds.revise(connection, address.owner, address.name))
        for row in access.chosen(await feeds.series_of(connection, feed["id"]), query.series):
            state, id = feed_rows.state(row), row["id"]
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
        await webhooks.data_changed(connection, feed["id"])


def _merge(
    alternatives: Mapping[str, list[Arrival]],
    rows: Mapping[str, Row],
    stored: feeds.Stored,
    revision: int,
    now: float,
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
                return merging.merge(arrival, Blocks(), [], [], revision, 0, now)
            seen = Mark.model_validate_json(row["fit"]).revision if row["fit"] else 0
            held = feed_rows.versions(stored.versions[row["id"]])
            issued = feed_rows.issued(stored, row["id"])
            return merging.merge(arrival, blocks[name], held, issued, revision, seen, now)
        except ForecastError as error:
            raise invalid("available_at", f"for {name!r}, {error}") from None

    return [merge(arrival) for arrival in arrivals]


def _check_size(changed: Sequence[SeriesState], rows: Mapping[str, Row], limits: Limits) -> None:
    """A feed is fitted in one job, so it holds no more than one request may."""
    sizes = {name: row["size"] for name, row in rows.items()} | {one.name: one.size for one in changed}
    amounts = [(len(sizes), "the feed", "series", "max_series")]
    amounts += [(one.end - one.first, repr(one.name), "values", "max_series_values") for one in changed]
    amounts += [(sum(sizes.values()), "the feed", "values in all", "max_total_values")]
    for amount, subject, unit, setting in amounts:
        if amount > (limit := getattr(limits, setting)):
            remedy = f"remove old observations with DELETE, or raise CAUDAL_{setting.upper()}"
            raise invalid(
                "series", f"would bring {subject} to {amount:,} {unit}, and the limit is {limit:,}; {remedy}"
            )
    if crowded := [one.name for one in changed if len(one.regressors) > MOST_REGRESSORS]:
        raise invalid(
            "series", f"would give {crowded[0]!r} over {MOST_REGRESSORS} regressors; remove some with DELETE"
        )


def _row(state: SeriesState, alarm: str | None, recent: drift.RecentAccuracy) -> dict[str, Any]:
    document = state.model_dump_json(exclude_defaults=True).encode()
    return {
        "name": state.name,
        "held": document,
        "size": state.size,
        "observed_at": state.observed_at,
        "drift": alarm,
        **asdict(recent),
    }
