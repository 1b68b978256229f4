"""The calendar arithmetic of a delivery: which steps of a grid an issue may read, and which it is for.

A timestamp marks the start of its step, and a value is known once its step has ended. A step belongs to the
period that holds its timestamp. Nothing here reads a series' values.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np

from caudal.forecasting.base import ForecastError, Ints
from caudal.forecasting.history.calendar_periods import is_shorter_than, period_length, period_starts
from caudal.forecasting.history.timegrid import DAY, DAYS_A_YEAR, Grid, Times, to_wall_clock
from caudal.forecasting.schemas.delivery import Delivery, DeliveryTimes
from caudal.forecasting.timeparse import parse_stamp

_ONE_DAY = np.timedelta64(1, "D")
_LARGEST_OFFSET = 15 * 3600  # No clock is further from UTC than so many seconds.


@dataclass(frozen=True)
class IssueTime:
    """The moment at which a forecast is issued, on one series' clock."""

    local: np.datetime64
    offset: int | None
    """The clock's seconds east of UTC at that moment, or None if the grid's relation to UTC is unknown."""
    ended: int
    """The position of the first step that has not ended, so the issue may read `values[:ended]`."""
    within: np.datetime64
    """A local time in the period that holds the issue. It is `local`, unless that is a history's end."""

    @classmethod
    def at(cls, grid: Grid, issued_at: str) -> IssueTime:
        """Return the issue at an ISO 8601 time.

        A time without a UTC offset is on the grid's own clock. So is any time if the grid has no zone.
        """
        stamp = parse_stamp(issued_at)
        local = np.datetime64(stamp.replace(tzinfo=None), "s")
        given = stamp.utcoffset()
        if given is None or not grid.is_aware:
            return cls.at_local(grid, local)
        utc = local - np.timedelta64(given // timedelta(seconds=1), "s")
        if grid.timezone:
            local = to_wall_clock(np.array([utc]), grid.timezone)[0]
        else:
            local = utc + np.timedelta64(_offset_at(grid, utc), "s")
        offset = int((local - utc).astype(np.int64))
        return cls(local, offset, _steps_ended(grid, utc if grid.step.unit == "second" else local), local)

    @classmethod
    def after(cls, grid: Grid, length: int) -> IssueTime:
        """Return the issue at the end of a history of this `length`.

        It counts as in the period of the last step, so a history that ends at midnight is not a day late.
        """
        last = grid.wall_clock(np.array([length - 1]))[0]
        end = _step_end(grid, length - 1)
        if grid.step.unit != "second":
            return cls(end, _offset_at(grid, end), length, last)
        local = grid.wall_clock(np.array([length]))[0]
        return cls(local, int((local - end).astype(np.int64)) if grid.is_aware else None, length, last)

    @classmethod
    def at_local(cls, grid: Grid, local: np.datetime64) -> IssueTime:
        """Return the issue at a local time. If the clock shows it twice or skips it, the earlier is taken."""
        offset = _offset_at(grid, local)
        moment = local - np.timedelta64(offset or 0, "s") if grid.step.unit == "second" else local
        return cls(local, offset, _steps_ended(grid, moment), local)

    @property
    def label(self) -> str:
        """The time in ISO 8601, with its UTC offset if that is known."""
        if self.offset is None:
            return str(self.local)
        zone = timezone(timedelta(seconds=self.offset))
        return datetime.fromisoformat(str(self.local)).replace(tzinfo=zone).isoformat()


@dataclass(frozen=True)
class Window:
    """The steps that one forecast covers. All three are positions on the series' grid.

    The method forecasts from `origin`, the end of the history. Only the steps from `start` up to `stop` are
    delivered. With a plain horizon, `start` is the origin.
    """

    origin: int
    start: int
    stop: int
    times: DeliveryTimes | None = None

    @classmethod
    def ahead(cls, origin: int, horizon: int) -> Window:
        """Return the window of a plain horizon."""
        return cls(origin, origin, origin + horizon)

    @property
    def horizon(self) -> int:
        """The steps that the method must forecast."""
        return self.stop - self.origin

    @property
    def lead(self) -> int:
        """The steps between the history and the delivery."""
        return self.start - self.origin

    @property
    def steps(self) -> int:
        """The steps that are delivered."""
        return self.stop - self.start


def delivery_window(grid: Grid, delivery: Delivery, issue: IssueTime, length: int) -> Window:
    """Return the window of a delivery, for a history of which the issue reads this `length`.

    It raises ForecastError if the period is shorter than a step, or if no step is left to deliver.
    """
    if is_shorter_than(delivery.period, grid.step):
        raise ForecastError(
            f"delivery.period is {delivery.period}, which is shorter than the series' step of {grid.step}; "
            "ask for a period of whole steps"
        )
    if not (window := _window(grid, delivery, issue, length)):
        raise ForecastError(
            f"an issue at {issue.label} has no step of {grid.step} left to deliver in that period; "
            "raise delivery.first or delivery.count"
        )
    return window


def earlier_windows(
    grid: Grid, delivery: Delivery, issue: IssueTime, late: int, periods_back: Ints
) -> list[Window]:
    """Return the windows of the same issue in earlier periods, with a history that is `late` steps behind.

    Each is issued at the same local time of its period. An issue on a period's last day stays on the last
    day, and a day that a month lacks becomes its last. A period with no step to deliver is left out.
    """
    starts = _bounds(delivery, issue, -periods_back)
    ends = _bounds(delivery, issue, 1 - periods_back)
    own_start, own_end = _bounds(delivery, issue, np.arange(2))
    moments = ends + (issue.local - own_end)
    if period_length(delivery.period).unit == "month" and issue.local < own_end - _ONE_DAY:
        time_of_day = issue.local - issue.local.astype("M8[D]")
        moments = np.minimum(starts + (issue.local - own_start), ends - _ONE_DAY + time_of_day)
    windows = []
    for start, moment in zip(starts, moments, strict=True):
        then = replace(IssueTime.at_local(grid, moment), within=start)
        windows.append(_window(grid, delivery, then, then.ended - late))
    return [window for window in windows if window]


def horizon_to_fit(grid: Grid, delivery: Delivery, window: Window) -> int:
    """Return the horizon of a model that is to serve this delivery in later periods too.

    It has room for an hour more when the clocks go back, for three days more in a longer month, and for a
    history that is later by a quarter of the horizon. It is never less than three steps over.
    """
    longer_by = 3 * DAY if period_length(delivery.period).unit == "month" else 3600
    spare = round(longer_by / (DAYS_A_YEAR * DAY) * grid.step.year)
    return window.horizon + max(3, spare + ceil(window.horizon / 4))


def _window(grid: Grid, delivery: Delivery, issue: IssueTime, origin: int) -> Window | None:
    """Return the delivery's window from this origin, or None if it holds no step."""
    length = period_length(delivery.period)
    if length.unit == "second" and length.size <= 3600 and issue.offset is not None:
        # Hours are counted as they pass, since the local clock skips or repeats one.
        grid = grid.having(timezone=None, offsets=[(0, issue.offset)])
    edges = _bounds(delivery, issue, delivery.first + np.array([0, delivery.count]))
    start = max(_first_from(grid, edges[0]), issue.ended)
    stop = _first_from(grid, edges[1])
    if stop <= start:
        return None
    origin = min(origin, start)
    gate = None
    if delivery.gate_closure:
        hour, minute = map(int, delivery.gate_closure.split(":"))
        last_day = _bounds(delivery, issue, np.array([1]))[0] - _ONE_DAY
        gate = IssueTime.at_local(grid, last_day + np.timedelta64(60 * hour + minute, "m"))
    times = DeliveryTimes(
        issued_at=issue.label,
        gate_closure=gate.label if gate else None,
        after_gate=gate is not None and bool(_in_utc(issue) > _in_utc(gate)),
        lead_steps=start - origin,
    )
    return Window(origin, start, stop, times)


def _in_utc(moment: IssueTime) -> np.datetime64:
    return moment.local - np.timedelta64(moment.offset or 0, "s")


def _bounds(delivery: Delivery, issue: IssueTime, later: Ints) -> Times:
    """Return the local starts of the periods that are `later` [period] than the one that holds the issue."""
    starts = period_starts(np.array([issue.within]), issue.within, delivery.period, later)
    if len(starts) and starts.max() > np.datetime64("9900"):
        raise ForecastError("the delivery runs past the year 9900; lower delivery.first or delivery.count")
    return starts


def _position_near(grid: Grid, time: np.datetime64) -> int:
    """Return the position of a time on the clock of `grid.start`, to within one step."""
    units = grid.step.count(np.array([time, np.datetime64(grid.start, "s")]))
    return int((units[0] - units[1]) // grid.step.size)


def _first_from(grid: Grid, local: np.datetime64) -> int:
    """Return the position of the first step whose timestamp is not before a local time."""
    reach = 2 + (_LARGEST_OFFSET // grid.step.size if grid.step.unit == "second" else 0)
    positions = _position_near(grid, local) + np.arange(-reach, reach + 1)
    return int(positions[np.argmax(grid.wall_clock(positions) >= local)])


def _step_end(grid: Grid, position: int) -> np.datetime64:
    """Return when a step ends, on the clock of `grid.start`."""
    stamp, following = grid.times(np.array([position, position + 1]))
    if grid.step.unit == "month":  # It lasts whole months, whichever of its days is its timestamp.
        months = np.timedelta64(1 if grid.month_end else grid.step.size, "M")
        following = stamp.astype("M8[M]") + months
    elif grid.step.unit == "business_day":
        following = stamp + _ONE_DAY
    return np.datetime64(following, "s")


def _steps_ended(grid: Grid, time: np.datetime64) -> int:
    """Return the position of the first step that has not ended at a time on the clock of `grid.start`."""
    first = _position_near(grid, time) - 2
    return first + bisect_right(range(first, first + 5), time, key=lambda position: _step_end(grid, position))


def _offset_at(grid: Grid, local: np.datetime64) -> int | None:
    """Return the clock's seconds east of UTC at a local time, or None if the grid does not know them."""
    if grid.timezone:
        # Of the two readings of a time that is shown twice or skipped, the larger offset is the earlier.
        zoned = datetime.fromisoformat(str(local)).replace(tzinfo=ZoneInfo(grid.timezone))
        offsets = [zoned.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1)]
        return int(max(offsets).total_seconds())
    if not grid.offsets:
        return None
    position = _position_near(grid, local)
    return next((offset for since, offset in reversed(grid.offsets) if since <= position), grid.offsets[0][1])
