"""Reading a feed: its description, its observations, and its latest forecast."""

import asyncio
from collections.abc import Iterator, Sequence
from uuid import UUID

from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api import unattended
from caudal.api.feeds import access
from caudal.api.feeds.access import Address
from caudal.api.feeds.shapes import Feed, FeedSeries, ObservationsQuery, RangeQuery
from caudal.files.export import Table, feed_observations
from caudal.forecasting.base import ForecastError, nullable
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.planning import Kept
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.feeds import Accuracy, FeedOptions
from caudal.forecasting.schemas.results import ForecastResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.interface.refusals import invalid
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.jobs.feed_submission import kept
from caudal.report.feed_page import feed_report
from caudal.storage import feeds
from caudal.storage.tables import unpack

Picked = tuple[int, SeriesState, Span]  # a series' id and state, and its positions in the range asked for
Holdings = tuple[int, list[tuple[SeriesState, Blocks, Span]]]  # after the feed's revision


async def describe(connection: AsyncConnection, feed: RowMapping, new_secret: str | None = None) -> Feed:
    rows = await feeds.series_of(connection, feed["id"])
    return Feed.model_validate(
        {
            **feed,
            **await unattended.describe(connection, feed["id"], new_secret),
            "options": FeedOptions.model_validate_json(feed["options"]),
            "series_names": [row["name"] for row in rows],
            "series": [_described(kept(row, feed["model_id"] is not None)) for row in rows],
        }
    )


def _described(series: Kept) -> FeedSeries:
    state, label = series.state, series.state.grid.label
    return FeedSeries(
        name=state.name,
        start=label(state.first),
        end=label(state.end - 1),
        frequency=state.frequency,
        timezone=state.grid.timezone,
        unit=state.settings.get("unit"),
        regressors={name: label(stop - 1) for name, (_, stop) in state.regressors.items()},
        fitted_until=label(series.fit.end - 1) if series.fit else None,
        refit_error=series.failure.error if series.failure else None,
        drift=series.drift,
    )


async def observations(address: Address, query: ObservationsQuery) -> Holdings:
    async with address.reading() as (connection, feed):
        rows = access.chosen(await feeds.series_of(connection, feed["id"]), query.series)
        picked = [one for one in await pick(rows, query) if one[2][0] < one[2][1]]
        wanted = [
            each for id, _, span in picked for each in feed_rows.ranges(id, span, ensembles=not query.end)
        ]
        stored = await feeds.read(connection, wanted)
    return feed["revision"], [(state, Blocks(stored.blocks[id]), span) for id, state, span in picked]


def observations_json(holdings: Holdings) -> Iterator[str]:
    """The shape of Observations, a series at a time."""
    revision, series = holdings
    yield f'{{"revision":{revision},"series":['
    for position, one in enumerate(series):
        yield "," * bool(position) + _as_sent(*one).model_dump_json(exclude_defaults=True)
    yield "]}"


def observations_table(holdings: Holdings, feed: str) -> Table:
    """Return the observations with a row for each series and time."""
    return feed_observations.observations_table(holdings[1], feed)


def _as_sent(state: SeriesState, blocks: Blocks, span: Span) -> SeriesInput:
    """A range that lies wholly past the values comes as an outlook."""
    timed = (span[0], min(span[1], state.end)) if span[0] < state.end else span
    paths = {
        name: nullable(blocks.ensemble(name, one.members)[:, state.end - one.start :])
        for name, one in state.ensembles.items()
        if blocks.has_ensemble(name)
        and span[0] < state.end
        and one.start <= state.end < one.start + one.steps
    }
    return state.sent(blocks, timed, state.regressors, span[1], dated=True).having(regressor_paths=paths)


async def latest(address: Address, feed_id: UUID) -> Row | None:
    job = await feeds.latest(address.service.engine, feed_id, "result", "scenarios")
    return dict(job) if job else None


def page(name: str, scored: Accuracy, job: Row | None) -> Iterator[str]:
    result = ForecastResult.model_validate_json(unpack(job["result"])) if job else None
    scenarios = Scenarios.from_bytes(job["scenarios"]) if job and job["scenarios"] else None
    yield feed_report(name, scored, result, scenarios, job["finished_at"] if job else None)


async def pick(rows: Sequence[Row], query: RangeQuery, beyond: int = 0) -> list[Picked]:
    """Return each series with its positions in the query's range, which may run so many steps `beyond` it."""
    picked = []
    for row in rows:
        state = feed_rows.state(row)
        extended = state.having(end=state.reach + beyond) if beyond else state
        try:
            picked.append((row["id"], state, extended.between(query.start, query.end)))
        except ForecastError as error:
            raise invalid("start" if query.start else "end", str(error)) from None
        await asyncio.sleep(0)  # a thousand series take a second, and other requests go on
    return picked
