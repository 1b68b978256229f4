"""This module makes the job of a feed's replay, from a copy of the history that the feed holds."""

import hashlib
from collections.abc import Sequence

from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds import replay
from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.feeds.replay import History
from caudal.forecasting.schemas.feeds import ReplayRequest
from caudal.interface.refusals import invalid
from caudal.jobs import feed_rows, feed_submission, replay_work
from caudal.jobs.feed_rows import Row
from caudal.storage import feeds
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind, pack

MAX_FORECASTS = 40_000  # series times issues. One process gathers them all, at about 10 kB each.


async def submission(
    connection: AsyncConnection,
    feed: RowMapping,
    request: ReplayRequest,
    offloader: feed_submission.Offloader,
) -> Submission:
    """Return the job that replays the feed as it now stands, or raise a ProblemError."""
    rows = await feed_submission.series_of(connection, feed)
    terms = feed_submission.terms_of(feed, rows, offloader.limits)
    rows = _chosen(rows, request.series)
    whole = await feed_submission.read_whole(connection, rows, "series", offloader.limits)
    return Submission(
        kind=Kind.FEED_REPLAY,
        request=await offloader.compute(connection, True, _request, terms, request, rows, whole),
        fingerprint=hashlib.sha256(f"replay {feed['id']} {request.model_dump_json()}".encode()).digest(),
        series_names=[row["name"] for row in rows],
        label=request.label or terms.options.label,
        feed_id=feed["id"],
        aside=True,
    )


def _chosen(rows: Sequence[Row], names: Sequence[str]) -> list[Row]:
    known = [row["name"] for row in rows]
    if unknown := set(names) - set(known):
        raise invalid("series", f"the feed has no series {min(unknown)!r}; its names are {known[:20]}")
    return [row for row in rows if not names or row["name"] in names]


def _request(terms: Terms, request: ReplayRequest, rows: Sequence[Row], whole: feeds.Stored) -> bytes:
    series = [
        History.of(
            feed_rows.state(row),
            Blocks(whole.blocks[row["id"]]),
            feed_rows.versions(whole.versions[row["id"]]),
        )
        for row in rows
    ]
    try:
        times = replay.issue_times(request, terms.options, [one.state for one in series])
    except ForecastError as error:
        raise invalid("start", str(error)) from None
    if len(times) * len(series) > MAX_FORECASTS:
        raise invalid(
            "end",
            f"gives {len(times):,} issues of {len(series):,} series, and a replay makes at most "
            f"{MAX_FORECASTS:,} forecasts; shorten the range, or pick some with series",
        )
    # These are left out, since they change no forecast and no score.
    backtest = terms.options.backtest and terms.options.backtest.having(compare=[], protocol="causal")
    options = terms.options.having(components=False, contributions=False, backtest=backtest)
    document = replay_work.Request(
        terms=terms.having(options=options),
        delay_seconds=request.delay.total_seconds(),
        times=times,
        series=series,
    )
    return pack(document.model_dump_json(exclude_unset=True).encode())
