"""Moments in time, as a feed compares them: seconds since 1970 in UTC.

A series that has no zone and no offsets is taken to keep UTC.
"""

from datetime import UTC, datetime, timedelta

import numpy as np

from caudal.forecasting.history.delivery import IssueTime
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.timeparse import parse_stamp

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment_of(grid: Grid, stamp: str) -> float:
    """Return the moment of an ISO 8601 time. Without an offset, that time is on the grid's own clock."""
    parsed = parse_stamp(stamp)
    if not grid.is_aware:
        return parsed.replace(tzinfo=UTC).timestamp()
    if parsed.tzinfo:
        return parsed.timestamp()
    return parsed.replace(tzinfo=UTC).timestamp() - (IssueTime.at(grid, stamp).offset or 0)


def stamp_of(moment: float) -> str:
    """Return a moment as an ISO 8601 time in UTC."""
    return (_EPOCH + timedelta(seconds=moment)).isoformat()


def label_of(grid: Grid, moment: float) -> str:
    """Return a moment as an ISO 8601 time on the grid's clock, to the second."""
    return IssueTime.at(grid, stamp_of(moment)).label


def steps_ended(grid: Grid, moment: float) -> int:
    """Return the position of the first step that has not ended at this moment."""
    if grid.step.unit == "second":  # The grid's start is in UTC, so no calendar is needed.
        return int((moment - start_of(grid, 0)) // grid.step.size)
    return IssueTime.at(grid, stamp_of(moment)).ended


def start_of(grid: Grid, position: int) -> float:
    """Return the moment of a step's timestamp."""
    if grid.step.unit == "second":
        return float(grid.times(np.array([position])).astype(np.int64)[0])
    return moment_of(grid, grid.label(position))
