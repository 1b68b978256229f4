"""The steps that a file's times are sorted into: those that they show, or those asked for."""

from dataclasses import dataclass

import numpy as np
from pandas.tseries.frequencies import to_offset

from caudal.files.options import Context, FileError, quoted
from caudal.files.values.clocks import Clock
from caudal.files.values.dates import Times, time_of_day
from caudal.forecasting.base import ForecastError, Ints
from caudal.forecasting.history.frequency import distinct, ends_month, infer_step
from caudal.forecasting.history.timegrid import MONDAY, Grid, Step

_WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
_STEADY = 3  # equal distances that show a coarser step, and not a few scattered corrections


@dataclass(frozen=True)
class Slots:
    frequency: str
    origin: int  # where slot 0 begins, as `Step.count` counts
    time_of_day: int = 0  # seconds after midnight at which steps of days are stamped

    @property
    def step(self) -> Step:
        return Step.of(self.frequency)

    def of(self, times: Times) -> Ints:
        """The slot that contains each time."""
        if self.step.unit == "business_day":
            times = np.busday_offset(times.astype("M8[D]"), 0, roll="backward")
        return (self.step.count(times) - self.origin) // self.step.size

    def stamp(self, slot: int) -> np.datetime64:
        step = self.step
        units = int(self.origin + slot * step.size)
        time: np.datetime64
        if step.unit == "second":
            time = MONDAY + np.timedelta64(units, "s")
        elif step.unit == "day":
            time = MONDAY + np.timedelta64(units, "D")
        elif step.unit == "business_day":
            time = np.busday_offset(MONDAY, units)
        elif self.frequency.partition("-")[0].endswith("E"):
            time = np.datetime64(units + step.size, "M") - np.timedelta64(1, "D")
        else:
            time = np.datetime64(units, "M")
        return time + np.timedelta64(self.time_of_day, "s")


def found_slots(name: str, step: Step, times: Times, context: Context) -> Slots:
    origin = int(step.count(times).min())
    if step.unit == "month":
        at_end = ends_month(times)
        if not at_end and (times.astype("M8[D]") != times.astype("M8[M]")).any():
            context.note("There is one date a month, so each value was stamped at its month's start", name)
        edge = "E" if at_end else "S"
        unit = {3: "Q", 12: "Y"}.get(step.size) if (origin + at_end) % step.size == 0 else None
        frequency = unit + edge if unit else step.alias[:-1] + edge
        return Slots(frequency, origin - (step.size - 1) * at_end)
    if step.unit == "second":
        return Slots(step.alias, origin)
    hours = time_of_day(times)
    if (hours != hours[0]).any():
        context.note("There is one value a day, so the times of day were dropped", name)
    weekday = f"-{_WEEKDAYS[origin % 7]}" if step.alias.endswith("W") else ""
    return Slots(step.alias + weekday, origin, int(hours[0]) if (hours == hours[0]).all() else 0)


def feed_slots(name: str, grid: Grid, clock: Clock, context: Context) -> Slots:
    """Return the steps of a feed's series, on the clock of the file's times."""
    zero = np.array([0])
    if grid.step.unit == "second":
        origin = grid.times(zero) if clock.zone else grid.wall_clock(zero)
        return Slots(grid.step.alias, int(grid.step.count(origin)[0]))
    return found_slots(name, grid.step, grid.times(zero), Context(context.options, context.limits))


def check_fit(name: str, slots: Slots, times: Times, context: Context) -> None:
    """Refuse times that are finer or coarser than the steps of a feed's series, or that lie between them."""
    step = slots.step
    moments = distinct(times)
    distances = np.diff(slots.of(moments))
    if step.unit == "business_day":
        between = not np.is_busday(moments.astype("M8[D]")).all()
    elif step.unit == "month":  # any day may stand for its month, if the files have always had it so
        on_edge = ends_month(moments) or (moments.astype("M8[D]") == moments.astype("M8[M]")).all()
        month = (step.count(moments) - slots.origin) % step.size
        between = not ((month == 0) | ((month == step.size - 1) & ends_month(moments))).all()
        between = between or (len(moments) == 1 and not on_edge and not context.memory.same_header)
    else:
        between = bool(((step.count(moments) - slots.origin) % step.size).any())
    is_coarser = len(distances) >= _STEADY and distances[0] > 1 and (distances == distances[0]).all()
    if between or is_coarser or not distances.all():
        raise FileError(
            f"The feed has {quoted(name)} in steps of {step}, and the file's times are not on those steps; "
            f"correct them, or set `frequency` to {slots.frequency} to average or place them there."
        )
    if len(moments) == 1 and context.memory.of_header("aggregated") and not context.options.duplicates:
        raise FileError(
            f"Several rows of such files have made up each step of {quoted(name)}, and this has one time; "
            "send whole steps, with `frequency` or `duplicates` as before."
        )


def shown_step(name: str, clock: Clock, lines: Ints, context: Context) -> Step:
    wall = clock.local()
    feed = context.memory.feed
    count = len(distinct(clock.times))
    # A new series with a row or two takes the step of the feed's other series.
    if feed and feed.shared_step and (count == 1 or (count == 2 and context.memory.same_header)):
        return feed.shared_step
    if feed and count == 1:
        raise FileError(f"{quoted(name)} is new, and one time shows no step; set `frequency`.")
    if (wall == wall[0]).all():
        context.note("One date shows no frequency, so it was assumed; `frequency` overrides that", name)
        return Step.of("MS" if wall[0] == wall[0].astype("M8[M]") else "D")
    notes: list[str] = []
    try:
        step = infer_step(wall, clock.times, lambda at: f"line {lines[at]} ({wall[at]})", notes)
    except ForecastError as error:
        raise FileError(f"In {quoted(name)}, {error}.") from None
    for note in notes:
        context.note(note.rstrip("."), name)
    if to_offset(step.alias).n > 9999:
        raise FileError(f"The times of {quoted(name)} are {step} apart; correct them, or set `frequency`.")
    return step


def asked_slots(frequency: str, clock: Clock) -> Slots:
    step = Step.of(frequency)
    earliest = int(clock.times.argmin())
    origin = int(step.count(clock.times[[earliest]])[0])
    unit, _, anchor = frequency.lstrip("0123456789").partition("-")
    if step.unit == "month":
        offset = to_offset(frequency)
        month = getattr(offset, "startingMonth", getattr(offset, "month", 1 if unit[1] == "S" else 12))
        return Slots(frequency, month - (unit[1] == "S"))  # a month, from 0, in which a step begins
    if step.unit == "second":
        return Slots(frequency, origin - int(time_of_day(clock.local())[earliest]))  # a midnight
    if step.unit == "business_day":
        return Slots(frequency, origin - (not np.is_busday(clock.times[earliest].astype("M8[D]"))))
    if unit == "W":
        weekday = _WEEKDAYS.index(anchor) if anchor else origin % 7
        return Slots(f"{step.alias}-{_WEEKDAYS[weekday]}", origin - (origin - weekday) % 7)
    return Slots(frequency, origin)
