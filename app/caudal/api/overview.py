"""This module judges each of an owner's feeds, and says in words what needs attention."""

import asyncio
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, get_args
from uuid import UUID

from pydantic import BaseModel, Field
from sqlalchemy import RowMapping

from caudal.api.jobs import summary
from caudal.api.replies import Job, Moment
from caudal.api.service import Service
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.jobs.scheduler import LEAST_STALE_AGE, usual_stale_age
from caudal.storage import overview

# Worst first.
State = Literal["failed", "overdue", "drifting", "stale", "cautions", "behind", "no_forecast", "ok"]
Problem = tuple[State, str]

OVERDUE_AFTER = timedelta(minutes=5)  # past a schedule's time, without a worker having started its run
NAMES_SHOWN = 3


class FeedHealth(BaseModel):
    id: UUID
    name: str
    state: State = Field(description="That of its worst problem, or `ok`. They are listed worst first.")
    problems: list[str] = Field(description="A sentence or two on each, worst first.")
    series_count: int
    observed_at: Moment | None = Field(description="The time of the last value of its stalest series.")
    error_ratio: float | None = Field(
        description="Recent mean absolute error over the backtest's, averaged over its series."
    )
    benchmark_ratio: float | None = Field(
        description="The same over the best benchmark's. null until a week of both has been scored."
    )
    next_run_at: Moment | None = Field(description="null without a schedule.")
    timezone: str | None = Field(description="The schedule's.")
    latest: Job | None = Field(description="Its latest forecast that succeeded.")


class Overview(BaseModel):
    feeds: list[FeedHealth] = Field(description="Worst first, and then by name.")


async def read(service: Service, owner: str) -> Overview:
    """Return the state of all the owner's feeds. It opens no result, and no series with recent values."""
    async with service.engine.connect() as connection:
        snapshot = await overview.read(connection, owner)
        options = {feed["id"]: FeedOptions.model_validate_json(feed["options"]) for feed in snapshot.feeds}
        least_ages = {id: _stale_after(one) or LEAST_STALE_AGE for id, one in options.items()}
        with_old_data = {
            feed["id"]: least_ages[feed["id"]]
            for feed in snapshot.feeds
            if feed["observed_at"] and feed["now"] - feed["observed_at"] > least_ages[feed["id"]]
        }
        old_series = await overview.older_than(connection, with_old_data)
    judged = []
    for feed in snapshot.feeds:
        id = feed["id"]
        latest = summary(service, snapshot.succeeded[id]) if id in snapshot.succeeded else None
        stale = await _stale(old_series.get(id, []), _stale_after(options[id]), feed["now"])
        problems = _of_runs(feed, latest, snapshot.failed.get(id)) + _of_series(feed, stale)
        problems += _of_latest(feed, latest)
        problems.sort(key=lambda problem: _rank(problem[0]))
        schedule = options[id].schedule
        judgement = {
            "state": problems[0][0] if problems else "ok",
            "problems": [text for _, text in problems],
            "timezone": schedule.timezone if schedule else None,
            "latest": latest,
        }
        judged.append(FeedHealth.model_validate({**feed, **judgement}))
    return Overview(feeds=sorted(judged, key=lambda feed: (_rank(feed.state), feed.name.casefold())))


def _rank(state: State) -> int:
    return get_args(State).index(state)


def _stale_after(options: FeedOptions) -> timedelta | None:
    return options.webhook.stale_after if options.webhook else None


async def _stale(rows: Sequence[Row], stale_after: timedelta | None, now: datetime) -> list[str]:
    """Return the names of those series that are stale, by the rule of the event `data.stale`."""
    names = []
    for row in rows:
        if now - row["observed_at"] > (stale_after or usual_stale_age(feed_rows.state(row))):
            names.append(row["name"])
        await asyncio.sleep(0)  # Other requests go on while a thousand series are opened.
    return names


def _of_runs(feed: RowMapping, latest: Job | None, failed: RowMapping | None) -> list[Problem]:
    """Return the problems of runs that failed since the latest forecast, or that have not started."""

    def is_since_latest(time: datetime) -> bool:
        return latest is None or time > latest.created_at

    problems: list[Problem] = []
    if failed and is_since_latest(failed["created_at"]):
        problems.append(("failed", f"The last forecast failed. {failed['error']}"))
    elif feed["last_error"] and is_since_latest(feed["last_scheduled_for"]):
        problems.append(("failed", f"The last scheduled run failed. {feed['last_error']}"))
    if feed["next_run_at"] and feed["now"] - feed["next_run_at"] > OVERDUE_AFTER:
        problems.append(("overdue", "The scheduled run has not started. Check that a worker is running."))
    return problems


def _of_series(feed: RowMapping, stale: list[str]) -> list[Problem]:
    """Return the problems of series that drift, are stale, could not be fitted or trail a benchmark."""
    found: list[tuple[State, str, list[str] | None]] = [
        ("drifting", "Accuracy has drifted for {}.", feed["drifting"]),
        ("stale", "No recent values have come for {}.", stale),
        ("cautions", "The last fit failed, or was declined, for {}.", feed["unfitted"]),
        ("behind", "A benchmark has lately done clearly better for {}.", feed["behind"]),
    ]
    return [(state, text.format(_listed(names))) for state, text, names in found if names]


def _of_latest(feed: RowMapping, latest: Job | None) -> list[Problem]:
    """Return the problem of a latest forecast that is missing, lacks some series, or has cautions."""
    if latest is None:
        return [("no_forecast", "It has no forecast." if feed["series_count"] else "It has no observations.")]
    headline = latest.headline
    if headline is None or headline.first_problem is None:
        return []
    if headline.failed_series:
        return [
            (
                "failed",
                f"The latest forecast lacks {headline.failed_series:,} series. {headline.first_problem}",
            )
        ]
    count = f"{headline.cautioned_series:,} series have cautions. " if headline.cautioned_series > 1 else ""
    return [("cautions", count + headline.first_problem)]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more
