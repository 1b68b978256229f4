"""This module reads a feed's issued forecasts beside what occurred, to score them or to list them.

It reads a page of series at a time, and holds no connection while another process works on a page.
"""

import json
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from sqlalchemy import RowMapping

from caudal.api.feeds import access
from caudal.api.feeds.access import Address
from caudal.api.feeds.reading import Picked, pick
from caudal.api.feeds.shapes import AccuracyQuery, RangeQuery
from caudal.api.service import Later
from caudal.forecasting.base import Floats
from caudal.forecasting.feeds import challengers, drift, totals
from caudal.forecasting.feeds.accuracy import accuracy
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.issued import OWN, IssuedForecast
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.forecasting.feeds.verification import Verification
from caudal.forecasting.history.registers import LONGEST_FALSE_RUN
from caudal.forecasting.methods.presets import Method
from caudal.forecasting.schemas.feeds import Accuracy, FeedOptions, Period, SeriesAccuracy
from caudal.forecasting.schemas.results import BandStatistics
from caudal.interface.checks import check_limit
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.storage import feed_challengers, feeds
from caudal.storage.tables import unpack

SERIES_AT_ONCE = 16  # whose forecasts are in memory together


@dataclass(frozen=True)
class _Evidence:
    """What is stored about one page of series, by the series' id."""

    stored: feeds.Stored
    side: Mapping[int, Mapping[str, list[tuple[int, bytes]]]]
    backtests: Mapping[int, bytes | None]
    errors: Mapping[int, bytes]


@dataclass(frozen=True)
class _Selection:
    """The feed, and the series and totals that a query picks."""

    feed: RowMapping
    options: FeedOptions
    rows: Sequence[Row]  # of all its series
    series: list[Picked]
    totals: list[str]

    @property
    def pages(self) -> list[list[Picked]]:
        firsts = range(0, len(self.series), SERIES_AT_ONCE)
        return [self.series[first : first + SERIES_AT_ONCE] for first in firsts]


async def scores(address: Address, query: AccuracyQuery) -> tuple[RowMapping, Accuracy]:
    """Return the feed, and the accuracy of its forecasts for the times in the query's range."""
    service = address.service
    offload = partial(service.offload, pool=service.downloads)
    chosen = await _select(address, query)
    series = []
    for page in chosen.pages:
        evidence = Later(partial(_evidence, address, page))
        series += await offload(_scores, page, evidence, chosen.options.challengers, query.period)
    sums = [await offload(accuracy, one, query.period) async for one in _totals(address, chosen, query)]
    return chosen.feed, Accuracy(series=series, totals=sums)


async def track_records(address: Address, query: RangeQuery, only_scored: bool) -> list[TrackRecord]:
    """Return the rows of the feed's forecasts for the times in the query's range, or refuse too many."""
    service = address.service
    offload = partial(service.offload, pool=service.downloads)
    chosen = await _select(address, query)
    records: list[TrackRecord] = []
    for page in chosen.pages:
        evidence = Later(partial(_evidence, address, page))
        records += await offload(_track_records, page, evidence, chosen.options.challengers)
        size = sum(len(one.steps) * len(one.numbers) for one in records)
        check_limit("series", size, "numbers or more in this range", service.limits, "max_scenario_values")
    records += [await offload(TrackRecord.of, one) async for one in _totals(address, chosen, query)]
    return [one.only_scored() for one in records] if only_scored else records


async def _select(address: Address, query: RangeQuery) -> _Selection:
    async with address.reading() as (connection, feed):
        rows = await feeds.series_of(connection, feed["id"])
    options = FeedOptions.model_validate_json(feed["options"])
    names = {row["name"] for row in rows}
    whole = [
        name for name, weights in options.totals.items() if weights.keys() <= names and name not in names
    ]
    wanted = [name for name in query.series if name not in whole]
    picked = access.chosen(rows, wanted) if wanted or not query.series else []
    series = await pick(picked, query, beyond=address.service.limits.max_horizon)
    return _Selection(feed, options, rows, series, [one for one in whole if one in (query.series or whole)])


async def _evidence(address: Address, picked: Sequence[Picked]) -> _Evidence:
    """Return what scores these series. A forecast may have been issued a whole horizon before the range."""
    longest = address.service.limits.max_horizon
    origins = [
        (id, min(span[0] - longest, drift.window(state, min(span[1], state.observed))[0]), span[1])
        for id, state, span in picked
    ]
    ids = [id for id, _, _ in picked]
    async with address.reading() as (connection, _):
        issued = (await feeds.read(connection, origins=origins)).forecasts
        wanted = [
            each
            for id, state, span in picked
            if issued[id]
            for each in feed_rows.ranges(id, (issued[id][0][0] - LONGEST_FALSE_RUN, min(span[1], state.end)))
        ]
        return _Evidence(
            stored=feeds.Stored((await feeds.read(connection, wanted)).blocks, issued),
            side=await feeds.side_forecasts(connection, origins),
            backtests=await feeds.backtests(connection, ids),
            errors=await feed_challengers.errors_of(connection, ids),
        )


def _verification(series: Picked, evidence: _Evidence, methods: Sequence[Method]) -> Verification:
    id, state, span = series
    forecasts = {
        subject: [IssuedForecast.from_bytes(*pair) for pair in pairs]
        for subject, pairs in {**evidence.side[id], OWN: evidence.stored.forecasts[id]}.items()
    }
    return Verification.of_series(state, Blocks(evidence.stored.blocks[id]), forecasts, methods, span)


def _track_records(
    page: Sequence[Picked], evidence: _Evidence, methods: Sequence[Method]
) -> list[TrackRecord]:
    return [TrackRecord.of(_verification(series, evidence, methods)) for series in page]


def _scores(
    page: Sequence[Picked], evidence: _Evidence, methods: Sequence[Method], period: Period | None
) -> list[SeriesAccuracy]:
    found = []
    for id, state, span in page:
        pairs = _verification((id, state, _arrived(state, span)), evidence, methods)
        backtest = evidence.backtests.get(id)
        promised = BandStatistics.model_validate_json(unpack(backtest)) if backtest else None
        blocks = Blocks(evidence.stored.blocks[id])
        alarm = drift.judge(
            state, blocks, feed_rows.issued(evidence.stored, id), min(span[1], state.observed)
        )
        errors = challengers.by_name(methods, json.loads(evidence.errors.get(id, b"{}")))
        found.append(accuracy(pairs, period, promised, alarm, errors))
    return found


def _arrived(state: SeriesState, span: Span) -> Span:
    return span[0], min(span[1], state.end)


async def _totals(address: Address, chosen: _Selection, query: RangeQuery) -> AsyncIterator[Verification]:
    """Yield the verification of each total that was picked. Its members are added up a page at a time."""
    longest = address.service.limits.max_horizon
    for name in chosen.totals:
        weights = chosen.options.totals[name]
        members = await pick([row for row in chosen.rows if row["name"] in weights], query, beyond=longest)
        id, leader, span = next(one for one in members if one[1].name == totals.leader(weights))
        async with address.reading() as (connection, _):
            side = await feeds.side_forecasts(connection, [(id, span[0] - longest, span[1])])
        issued = [IssuedForecast.from_bytes(*pair) for pair in side[id].get(totals.subject(weights), [])]
        covered = max(span[0], issued[0].origin if issued else span[1]), span[1]
        actual = np.zeros(max(0, covered[1] - covered[0]))
        for first in range(0, len(members) if len(actual) else 0, SERIES_AT_ONCE):
            actual += await _added(address, leader, members[first : first + SERIES_AT_ONCE], weights, covered)
        unit = totals.unit_of(weights, [state for _, state, _ in members])
        yield Verification.of(name, unit, leader.grid, issued, partial(_cut, actual, covered[0]), span)


async def _added(
    address: Address, leader: SeriesState, members: Sequence[Picked], weights: Mapping[str, float], span: Span
) -> Floats:
    """Return the weighted sum [time] of some members' values, over a span of their leader's grid."""
    wanted = []
    for id, state, _ in members:
        shift = totals.offset(leader, state) or 0
        wanted += feed_rows.ranges(id, (span[0] + shift - LONGEST_FALSE_RUN, span[1] + shift))
    async with address.reading() as (connection, _):
        blocks = (await feeds.read(connection, wanted)).blocks
    values = [
        weights[state.name] * totals.member_values(leader, state, Blocks(blocks[id]), span)
        for id, state, _ in members
    ]
    return np.asarray(np.sum(values, axis=0))


def _cut(column: Floats, first: int, span: Span) -> Floats:
    return column[span[0] - first : span[1] - first]
