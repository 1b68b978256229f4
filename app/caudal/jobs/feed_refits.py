"""This module has the job that fits again, in the background, the series whose refit a forecast put off.

Each such forecast is followed by one job, for a share of the feed. So a large feed's refits spread over
several forecasts, and stay spread.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.feeds.planning import Plan, Terms, plan_refits
from caudal.jobs import feed_rows, feed_submission
from caudal.jobs.feed_rows import Row
from caudal.storage.queue import Submission
from caudal.storage.tables import Kind

MOST_FORECASTS = 7  # over which the refits of a whole feed are spread
LEAST_AT_ONCE = 50  # series; fewer are not worth spreading, and those fitted together share their holdout


async def submission(
    connection: AsyncConnection, feed: RowMapping, offloader: feed_submission.Offloader
) -> Submission | None:
    """Return the job that refits the series which have waited longest, or None if none is due.

    The caller holds the feed's row. It raises what a forecast's submission does.
    """
    if feed["model_id"] is None:
        return None
    rows = await feed_submission.series_of(connection, feed)
    terms = feed_submission.terms_of(feed, rows, offloader.limits).at(datetime.now(UTC).isoformat())
    plans = await offloader.compute(connection, len(rows) > 8 * feed_rows.INLINE_SERIES, _plans, rows, terms)
    if not plans:
        return None
    job = Submission(
        kind=Kind.FEED_REFIT,
        request=b"",
        fingerprint=b"",
        series_names=[one.series.state.name for one in plans],
        label=terms.options.label,
        model_id=feed["model_id"],
        feed_id=feed["id"],
        aside=True,
    )
    return await feed_submission.with_order(connection, job, terms, plans, rows, offloader)


def _plans(rows: Sequence[Row], terms: Terms) -> list[Plan]:
    due = plan_refits([feed_submission.kept(row, has_model=True) for row in rows], terms)
    return due[: max(LEAST_AT_ONCE, math.ceil(len(rows) / MOST_FORECASTS))]
