"""Reading a feed: its description, and its series' positions in a range of time."""

import asyncio
from collections.abc import Sequence

from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api import unattended
from caudal.api.feeds.shapes import Feed, FeedSeries, RangeQuery
from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.blocks import Span
from caudal.forecasting.feeds.planning import Kept
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.interface.refusals import invalid
from caudal.jobs import feed_rows, feed_size
from caudal.jobs.feed_rows import Row
from caudal.jobs.feed_submission import kept
from caudal.settings import Limits
from caudal.storage import feeds

Picked = tuple[int, SeriesState, Span]  # a series' id and state, and its positions in the range asked for


async def describe(
    connection: AsyncConnection, feed: RowMapping, limits: Limits, new_secret: str | None = None
) -> Feed:
    """Return the feed as callers see it."""
    rows = await feeds.series_of(connection, feed["id"])
    return Feed.model_validate(
        {
            **feed,
            **await unattended.describe(connection, feed["id"], new_secret),
            "options": FeedOptions.model_validate_json(feed["options"]),
            "series_names": [row["name"] for row in rows],
            "size": sum(row["size"] for row in rows),
            "warnings": feed_size.warnings({row["name"]: row["size"] for row in rows}, limits),
            "series": [_described(kept(row, feed["model_id"] is not None)) for row in rows],
        }
    )


def _described(series: Kept) -> FeedSeries:
    state = series.state
    label = series.state.grid.label
    return FeedSeries(
        name=state.name,
        start=label(state.first),
        end=label(state.end - 1),
        frequency=state.frequency,
        timezone=state.grid.timezone,
        unit=state.settings.get("unit"),
        regressors={name: label(stop - 1) for name, (_, stop) in state.regressors.items()},
        regressors_from=state.lenders,
        regressor_roles=state.roles,
        fitted_until=label(series.fit.end - 1) if series.fit else None,
        refit_error=series.failure.error if series.failure else None,
        drift=series.drift,
    )


async def pick(rows: Sequence[Row], query: RangeQuery, beyond: int = 0) -> list[Picked]:
    """Return each series with its positions in the query's range, which may run so many steps `beyond` it."""
    picked = []
    for row in rows:
        state = feed_rows.state(row)
        ahead = min(beyond, round(100 * state.grid.step.year))  # A century stays within any calendar.
        extended = state.having(end=state.reach + ahead) if ahead else state
        try:
            picked.append((row["id"], state, extended.between(query.start, query.end)))
        except ForecastError as error:
            raise invalid("start" if query.start else "end", str(error)) from None
        await asyncio.sleep(0)  # a thousand series take a second, and other requests go on
    return picked
