"""The step that a set of times shows. Requests and files are both judged here, so they get one answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import ForecastError, Ints
from caudal.forecasting.history.timegrid import DAY, Step, Times

_MONTH = 30 * DAY  # It stands for every distance from 28 to 31 days.
_RUN = 3  # So many equal distances in a row show a step. One stray time can make only two.
_FEWEST_COARSE = 6  # So many longer distances are a coarser step, and not a patch of gaps.


@dataclass(frozen=True)
class StepChange:
    """A change of step within one set of times, as from hours to quarter-hours."""

    at: np.datetime64  # The last time on the old step, which is also the first on the new.
    before: int  # The old step, in seconds.
    after: int  # The new step, in seconds.
    mostly_coarse: bool  # Whether most of the times are on the coarser step.


def distinct(times: Times) -> Times:
    """Return the distinct times in ascending order. On nearly sorted times `np.unique` is far slower."""
    ordered = np.sort(times, kind="stable")
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def most_common(numbers: Ints) -> int:
    """Return the number that occurs most often, and of several such the smallest."""
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def _distances(moments: Times) -> Ints:
    """Return the distances between consecutive times, in the times' own unit."""
    return np.diff(moments).astype(np.int64)


def infer_step(wall_clock: Times, absolute: Times, cite: Callable[[int], str], notes: list[str]) -> Step:
    """Return the longest step that all times lie on, with some perhaps missing. At least two must differ.

    `wall_clock` holds the local times, and `absolute` the same times in UTC where that is known. `cite` names
    a time by its index, for messages. A change of step is added to `notes`, or is an error if most values are
    on the coarser step.
    """
    moments = distinct(wall_clock)
    days = moments.astype("M8[D]")
    distances = _distances(moments)
    # One time a day makes a step of days, whatever the hour, unless the times keep a step such as 36 hours.
    odd_hours = len(distances) > 1 and (distances == distances[0]).all() and distances[0] % DAY
    by_day = len(distinct(days)) == len(days) > 1 and np.median(distances) > 0.9 * DAY and not odd_hours
    times = wall_clock.astype("M8[D]").astype("M8[s]") if by_day else absolute
    if change := find_change(times):
        message = describe_change(change, wall_clock, times, cite)
        if change.mostly_coarse:
            raise ForecastError(message)
        notes.append(
            f"{message[0].upper()}{message[1:]}. As it is, the coarser values have gaps between them."
        )
    if by_day and _by_month(days):
        months = _distances(days.astype("M8[M]"))
        size = int(np.gcd.reduce(months))
        # A divisor such as 5 months is more likely a chance of the gaps, unless it occurs more than once.
        shown = size in (2, 3, 4, 6) or size % 12 == 0 or np.sum(months == size) > 1
        return Step(unit="month", size=(size if size <= 120 else 12) if shown else 1)
    moments = distinct(times)
    distances = _distances(moments)
    size = int(np.gcd.reduce(distances))
    usual = most_common(distances)
    if size != usual and np.mean(distances == size) < 0.1:
        off_step = (
            moments.astype(np.int64) - moments[(distances == usual).argmax()].astype(np.int64)
        ) % usual
        stray = int((times == moments[off_step.astype(bool).argmax()]).argmax())
        raise ForecastError(
            f"{cite(stray)} is off the grid of {_as_step(usual)} that most times lie on; correct it, or "
            "average the values within each step (for a file, `frequency` does that)"
        )
    if size == DAY and len(days) >= 10 and np.is_busday(days).all():
        return Step(unit="business_day", size=1)
    return Step(unit="day", size=size // DAY) if by_day else Step(unit="second", size=size)


def _by_month(days: Times) -> bool:
    """Return whether dates are monthly or coarser, and not on a step of days such as every fourth Monday."""
    months = days.astype("M8[M]")
    if len(distinct(months)) < len(months):
        return False
    distances = _distances(days)
    if len(np.unique(days - months)) == 1 or ends_month(days):
        return True
    keeps_days = len(distances) > 1 and not (distances % distances.min()).any() and distances.min() > 1
    return not keeps_days and bool(distances.max() >= 20)


def ends_month(times: Times) -> bool:
    """Return whether every one of the times falls on the last day of its month."""
    days = times.astype("M8[D]")
    return bool(((days + np.timedelta64(1, "D")).astype("M8[M]") != days.astype("M8[M]")).all())


def find_change(times: Times) -> StepChange | None:
    """Return where a stretch on one step meets a stretch on a finer one, or None if there is none."""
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
    for stretch, comes_first in ((distances[:first], True), (distances[last + 1 :], False)):
        coarse = most_common(stretch) if len(stretch) >= _FEWEST_COARSE else 0
        if coarse >= 2 * fine and np.mean(np.abs(stretch / coarse - 1) < 0.03) > 0.8:
            mostly_coarse = bool(2 * len(stretch) > len(distances))
            if comes_first:
                return StepChange(moments[first], coarse, fine, mostly_coarse)
            return StepChange(moments[last + 1], fine, coarse, mostly_coarse)
    return None


def describe_change(change: StepChange, wall_clock: Times, times: Times, cite: Callable[[int], str]) -> str:
    """Return a message that says where the step changes and what to do. The rest is as in `infer_step`."""
    day = wall_clock[(times == change.at).argmax()].astype("M8[D]")
    following = int((times == times[times > change.at].min()).argmax())
    coarse = _as_step(max(change.before, change.after))
    return (
        f"the step changes on {day}, from {_as_step(change.before)} to {_as_step(change.after)}, with "
        f"{cite(following)}; keep only the values from then on, or average them all to steps of {coarse} "
        f"(for a file, set `frequency` to {coarse.alias})"
    )


def _as_step(seconds: int) -> Step:
    """Return the step that a distance in seconds stands for."""
    if seconds % DAY:
        return Step(unit="second", size=seconds)
    if seconds >= _MONTH and seconds % (7 * DAY):
        return Step(unit="month", size=round(seconds / (30.4 * DAY)))
    return Step(unit="day", size=seconds // DAY)
