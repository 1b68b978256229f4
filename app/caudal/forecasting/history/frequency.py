"""The step that a set of times shows. Requests and files are both judged here, so they get one answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import ForecastError, Ints
from caudal.forecasting.history.timegrid import DAY, Step, Times

_MONTH = 30 * DAY  # stands for every distance from 28 to 31 days
_RUN = 3  # equal distances in a row that make a step; one stray time makes two at most
_FEWEST_COARSE = 6  # distances that make a coarser step, and not a patch of gaps


@dataclass(frozen=True)
class Change:
    at: np.datetime64  # the last time on the old step, and the first on the new
    before: int  # seconds
    after: int
    mostly_coarse: bool


def distinct(times: Times) -> Times:
    """In order. `np.unique` hashes them, which is many times slower on times that are nearly sorted."""
    ordered = np.sort(times, kind="stable")
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def most_common(numbers: Ints) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def _distances(moments: Times) -> Ints:
    return np.diff(moments).astype(np.int64)


def infer_step(wall_clock: Times, absolute: Times, cite: Callable[[int], str], notes: list[str]) -> Step:
    """The longest step that all times lie on, some perhaps missing. At least two must differ.

    `absolute` holds the same times in UTC where that is known, and `cite` names one by its position.
    """
    moments = distinct(wall_clock)
    days = moments.astype("M8[D]")
    distances = _distances(moments)
    odd_hours = len(distances) > 1 and (distances == distances[0]).all() and distances[0] % DAY
    by_day = len(distinct(days)) == len(days) > 1 and np.median(distances) > 0.9 * DAY and not odd_hours
    times = wall_clock.astype("M8[D]").astype("M8[s]") if by_day else absolute
    if change := find_change(times):
        story = describe_change(change, wall_clock, times, cite)
        if change.mostly_coarse:
            raise ForecastError(story)
        notes.append(f"{story[0].upper()}{story[1:]}. As it is, the coarser values have gaps between them.")
    if by_day and _by_month(days):
        months = _distances(days.astype("M8[M]"))
        size = int(np.gcd.reduce(months))
        shown = size in (2, 3, 4, 6) or size % 12 == 0 or np.sum(months == size) > 1
        return Step(unit="month", size=(size if size <= 120 else 12) if shown else 1)
    moments = distinct(times)
    distances = _distances(moments)
    size, usual = int(np.gcd.reduce(distances)), most_common(distances)
    if size != usual and np.mean(distances == size) < 0.1:
        on_step = (moments.astype(np.int64) - moments[(distances == usual).argmax()].astype(np.int64)) % usual
        stray = int((times == moments[on_step.astype(bool).argmax()]).argmax())
        raise ForecastError(
            f"{cite(stray)} is off the grid of {_as_step(usual)} that most times lie on; correct it, or "
            "average the values within each step (for a file, `frequency` does that)"
        )
    if size == DAY and len(days) >= 10 and np.is_busday(days).all():
        return Step(unit="business_day", size=1)
    return Step(unit="day", size=size // DAY) if by_day else Step(unit="second", size=size)


def _by_month(days: Times) -> bool:
    """One date a month at most, unless they keep a step of days, as every fourth Monday does."""
    months = days.astype("M8[M]")
    if len(distinct(months)) < len(months):
        return False
    distances = _distances(days)
    if len(np.unique(days - months)) == 1 or ends_month(days):
        return True
    keeps_days = len(distances) > 1 and not (distances % distances.min()).any() and distances.min() > 1
    return not keeps_days and bool(distances.max() >= 20)


def ends_month(times: Times) -> bool:
    days = times.astype("M8[D]")
    return bool(((days + np.timedelta64(1, "D")).astype("M8[M]") != days.astype("M8[M]")).all())


def find_change(times: Times) -> Change | None:
    """Where a stretch on one step meets a stretch on a finer one, as when a market moves to quarter-hours."""
    moments = distinct(times)
    distances = _distances(moments)
    distances[(distances >= 28 * DAY) & (distances <= 31 * DAY)] = _MONTH
    if len(distances) < _RUN + _FEWEST_COARSE or (distances == distances[0]).all():
        return None
    runs = np.lib.stride_tricks.sliding_window_view(distances, _RUN)
    steady = runs[(runs == runs[:, :1]).all(axis=1), 0]
    if not len(steady):
        return None
    fine = int(steady.min())
    first, last = np.flatnonzero(distances == fine)[[0, -1]]
    for stretch, leads in ((distances[:first], True), (distances[last + 1 :], False)):
        coarse = most_common(stretch) if len(stretch) >= _FEWEST_COARSE else 0
        if coarse >= 2 * fine and np.mean(np.abs(stretch / coarse - 1) < 0.03) > 0.8:
            mostly_coarse = bool(2 * len(stretch) > len(distances))
            if leads:
                return Change(moments[first], coarse, fine, mostly_coarse)
            return Change(moments[last + 1], fine, coarse, mostly_coarse)
    return None


def describe_change(change: Change, wall_clock: Times, times: Times, cite: Callable[[int], str]) -> str:
    day = wall_clock[(times == change.at).argmax()].astype("M8[D]")
    following = int((times == times[times > change.at].min()).argmax())
    coarse = _as_step(max(change.before, change.after))
    return (
        f"the step changes on {day}, from {_as_step(change.before)} to {_as_step(change.after)}, with "
        f"{cite(following)}; keep only the values from then on, or average them all to steps of {coarse} "
        f"(for a file, set `frequency` to {coarse.alias})"
    )


def _as_step(seconds: int) -> Step:
    if seconds % DAY:
        return Step(unit="second", size=seconds)
    if seconds >= _MONTH and seconds % (7 * DAY):
        return Step(unit="month", size=round(seconds / (30.4 * DAY)))
    return Step(unit="day", size=seconds // DAY)
