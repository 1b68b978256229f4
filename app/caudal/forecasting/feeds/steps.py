"""Which steps of each series a feed's forecast is for, by its horizon or by its delivery."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.issuing.timing import Timing
from caudal.forecasting.schemas.feeds import FeedOptions

# A series that ends more than so many days before the issue of a delivery, or so many steps if they are
# longer, gets a warning. Beyond the second number it is not forecast.
STALE_DAYS = 3
TOO_STALE_DAYS = 14


@dataclass(frozen=True)
class Steps:
    """The positions to forecast of one series. `planning.Mark` and `planning.Decision` explain the fields."""

    origin: int
    stop: int
    late: int
    fitted_horizon: int | None = None
    refusal: str | None = None


def of_horizon(feed: Sequence[SeriesState], horizon: int) -> list[Steps]:
    """Return each series' steps. A late one is padded with gaps up to the others, unless that doubles it."""
    lates = _lateness(feed)
    origins = [
        one.end + (late if late <= one.end - one.first else 0) for one, late in zip(feed, lates, strict=True)
    ]
    return [Steps(origin, origin + horizon, late) for origin, late in zip(origins, lates, strict=True)]


def of_delivery(feed: Sequence[SeriesState], options: FeedOptions, max_horizon: int) -> list[Steps]:
    """Return each series' steps. The calendar is worked out once for the series that share a grid."""
    timings: dict[tuple[str, int], Timing | str] = {}
    found = []
    for state in feed:
        key = state.grid.model_dump_json(), state.end
        if key not in timings:
            try:
                timings[key] = Timing.of(state.grid, state.end, options)
            except ForecastError as error:
                timings[key] = str(error)
        found.append(_delivery_steps(state, timings[key], max_horizon))
    return found


def _delivery_steps(state: SeriesState, timing: Timing | str, max_horizon: int) -> Steps:
    """Return a series' steps from its timing, or from the error that it has in place of one."""
    if isinstance(timing, str):
        return Steps(state.end, state.end, 0, refusal=timing)
    assert timing.issue
    window = timing.window
    late = timing.issue.ended - state.end
    refusal = None
    if late > TOO_STALE_DAYS * state.day or window.horizon > max_horizon >= window.horizon - late:
        refusal = stale_message(state, late)
    elif window.horizon > max_horizon:
        refusal = (
            f"The delivery ends {window.horizon:,} steps after the last value of {state.name!r}, and the "
            f"limit is {max_horizon:,}; ask for less, or raise CAUDAL_MAX_HORIZON."
        )
    return Steps(window.origin, window.stop, late, timing.fitted_horizon, refusal)


def stale_message(state: SeriesState, late: int) -> str:
    """Return what is said of a series that ends so many steps before the issue of a delivery."""
    return (
        f"The data of {state.name!r} end at {state.grid.label(state.end - 1)}, {counted(late, 'step')} "
        "before the issue. Send the newer values, or give issued_at to forecast as of an earlier time."
    )


def _lateness(feed: Sequence[SeriesState]) -> list[int]:
    """Return the steps by which each series ends before the latest one on its grid."""
    nexts = [state.grid.times(np.array([state.end])) for state in feed]
    counts = [int(state.grid.step.count(time)[0]) for state, time in zip(feed, nexts, strict=True)]
    keys = [
        (_clock(state.grid), count % state.grid.step.size) for state, count in zip(feed, counts, strict=True)
    ]
    latest: dict[object, int] = {}
    for key, count in zip(keys, counts, strict=True):
        latest[key] = max(count, latest.get(key, count))
    return [
        (latest[key] - count) // state.grid.step.size
        for state, key, count in zip(feed, keys, counts, strict=True)
    ]


def _clock(grid: Grid) -> object:
    """Return a key that is equal for grids whose times compare. Hours in UTC and on a wall clock do not."""
    return grid.step, grid.step.unit == "second" and grid.is_aware


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 step" or "2 steps"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
