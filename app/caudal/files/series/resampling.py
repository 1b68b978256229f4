"""Dated values, in any order, as a regular series."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from caudal.files.options import Context, FileError, quoted
from caudal.files.values.clocks import Clock
from caudal.files.values.dates import DAY, Times, distinct, time_of_day
from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.timeparse import EARLIEST_YEAR, LATEST_YEAR

_WEEKDAYS = ["THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED"]  # 1970 began on a Thursday
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}


@dataclass(frozen=True)
class Regular:
    values: Floats
    start: str | None = None
    frequency: str | None = None
    timezone: str | None = None


@dataclass(frozen=True)
class _Grid:
    frequency: str
    slots: Ints  # for each time
    times: Times  # for each time: where its slot is stamped


def make_regular(name: str, clock: Clock, values: Floats, lines: Ints, context: Context) -> Regular:
    """`values` has at least one number. Gaps at either end are dropped."""
    asked = context.options.frequency
    by_day = not asked.endswith(("h", "min")) if asked else clock.zone is None
    if by_day:
        clock = Clock(clock.local())
    times = (clock.times + np.timedelta64(30, "s")).astype("datetime64[m]").astype("datetime64[s]")
    observed = ~np.isnan(values)
    if times.max() > times[observed].max():
        context.note("Blanks after the last value were dropped, so the forecast starts there", name)
    if _has_a_step_of_its_own(times[observed]):
        times, lines, values = times[observed], lines[observed], values[observed]
    grid = _asked_grid(times, asked, clock) if asked else _find_grid(name, times, lines, context)
    known = np.flatnonzero(~np.isnan(values))
    slots = grid.slots[known] - grid.slots[known].min()
    if slots.max() >= context.limits.max_series_values:
        raise FileError(
            f"{quoted(name)} spans {slots.max() + 1:,} steps of {grid.frequency}, from "
            f"{times[known].min()} to {times[known].max()}, and the limit is "
            f"{context.limits.max_series_values:,}; check the dates, or set a coarser `frequency`."
        )
    regular = np.full(slots.max() + 1, np.nan)
    regular[slots] = values[known]
    if np.count_nonzero(~np.isnan(regular)) < len(known):
        merged = _merge(name, slots, times[known], values[known], lines[known], context)
        regular[merged.index] = merged
    first = grid.times[known[slots.argmin()]]
    if not np.datetime64(f"{EARLIEST_YEAR}-01-02") < first < np.datetime64(f"{LATEST_YEAR}"):
        raise FileError(f"{quoted(name)} would start at {first}; check its dates and `frequency`.")
    whole_days = not grid.frequency.endswith(("h", "min")) and first == first.astype("datetime64[D]")
    start = str(first.astype("datetime64[D]")) if whole_days else clock.write(first)
    zone = clock.zone.key if isinstance(clock.zone, ZoneInfo) else context.options.timezone
    return Regular(regular, start, grid.frequency, zone)


def _has_a_step_of_its_own(times: Times) -> bool:
    """Whether values are regular without the blank rows, like a daily column in an hourly table."""
    steps = np.diff(distinct(times)).astype(np.int64)
    return len(steps) >= 12 and bool(np.mean(steps < 1.11 * steps.min()) > 0.5)


def _merge(
    name: str, slots: Ints, times: Times, values: Floats, lines: Ints, context: Context
) -> "pd.Series[float]":
    rule = context.options.duplicates
    frame = pd.DataFrame({"slot": slots, "time": times, "value": values, "line": lines})
    if rule is None:
        frame = frame.drop_duplicates(["time", "value"])
        if len(frame) < len(slots):
            context.note("Rows that repeat both a time and its value were counted once", name)
        clash = frame[frame.duplicated("time", keep=False)].sort_values("time", kind="stable")
        if len(clash) and not context.options.frequency:
            raise FileError(
                f"Lines {clash.line.iloc[0]} and {clash.line.iloc[1]} give {quoted(name)} different values "
                f"for {clash.time.iloc[0]}; set `keys` to the columns that tell series apart, `timezone` if "
                "the clock went back, or `duplicates` to first, last, mean or sum."
            )
    if frame.slot.duplicated().any():
        context.note(f"Several values for one step were replaced by their {rule or 'mean'}", name)
    return frame.sort_values("time", kind="stable").groupby("slot").value.agg(rule or "mean")


def _multiple(count: int, unit: str) -> str:
    return unit if count == 1 else f"{count}{unit}"


def _find_grid(name: str, times: Times, lines: Ints, context: Context) -> _Grid:
    moments = distinct(times)
    days = moments.astype("datetime64[D]")
    months = moments.astype("datetime64[M]")
    steps = np.diff(moments).astype(np.int64)
    if not len(steps):
        context.note("One date shows no frequency, so it was assumed; `frequency` overrides that", name)
    if (
        (days == months).all()
        and len(distinct(days)) == len(days)
        and (len(steps) or not time_of_day(times).any())
    ):
        return _monthly_grid(times, "S")
    if len(steps) and len(distinct(months)) == len(months) and not _in_weeks(steps):
        at_end = ((days + np.timedelta64(1, "D")).astype("datetime64[M]") != months).all()
        if not at_end:
            context.note("There is one date a month, so each value was stamped at its month's start", name)
        return _monthly_grid(times, "E" if at_end else "S")
    if len(distinct(days)) == len(days) and (steps % DAY).any() and np.median(steps) > 0.9 * DAY:
        context.note("There is one value a day, so the times of day were dropped", name)
        times, steps = (
            times.astype("datetime64[D]").astype("datetime64[s]"),
            np.diff(days).astype(np.int64) * DAY,
        )
    step = int(np.gcd.reduce(steps)) if len(steps) else DAY
    sizes, counts = np.unique(steps, return_counts=True)
    usual = int(sizes[counts.argmax()]) if len(steps) else DAY
    if (step != usual and np.mean(steps == step) < 0.1) or step // (DAY if step % DAY == 0 else 60) > 9999:
        odd = moments[1:][(steps % usual != 0).argmax()]
        raise FileError(
            f"The times of {quoted(name)} are mostly {pd.Timedelta(seconds=usual)} apart, but line "
            f"{lines[(times == odd).argmax()]} ({odd}) is off that step; correct it, or set `frequency` to "
            "average the values within each step."
        )
    number = times.astype(np.int64)
    if step == DAY and len(days) >= 10 and np.is_busday(days).all():
        return _Grid("B", np.busday_count(days[0], times.astype("datetime64[D]")), times)
    if step % (7 * DAY) == 0:
        frequency = _multiple(step // (7 * DAY), f"W-{_WEEKDAYS[number[0] // DAY % 7]}")
    else:
        unit, size = next(pair for pair in (("D", DAY), ("h", 3600), ("min", 60)) if step % pair[1] == 0)
        frequency = _multiple(step // size, unit)
    return _Grid(frequency, (number - number.min()) // step, times)


def _in_weeks(steps: Ints) -> bool:
    return (
        bool((steps == steps[0]).all() and steps[0] % (7 * DAY) == 0 and len(steps) > 1)
        or steps.max() < 20 * DAY
    )


def _monthly_grid(times: Times, edge: str) -> _Grid:
    months = times.astype("datetime64[M]").astype(np.int64)
    step = int(np.gcd.reduce(months - months.min())) or 1
    if step not in (2, 3, 4, 6) and step % 12:
        step = 1
    step = step if step <= 120 else 12
    aligned = (months.min() + (edge == "E")) % step == 0
    unit = {3: "Q", 12: "Y"}.get(step) if aligned else None
    frequency = unit + edge if unit else _multiple(step, "M" + edge)
    return _Grid(frequency, (months - months.min()) // step, _month_edges(months, edge))


def _month_edges(months: Ints, edge: str) -> Times:
    starts = (months + (edge == "E")).astype("datetime64[M]").astype("datetime64[s]")
    edges: Times = starts - np.timedelta64(DAY * (edge == "E"), "s")
    return edges


def _asked_grid(times: Times, frequency: str, clock: Clock) -> _Grid:
    """Each time in the step that contains it."""
    offset = to_offset(frequency)
    unit = frequency.lstrip("0123456789")
    number = times.astype(np.int64)
    if unit[0] in _MONTHS_IN:
        step, edge = offset.n * _MONTHS_IN[unit[0]], unit[1]
        anchor = getattr(offset, "startingMonth", getattr(offset, "month", 1 if edge == "S" else 12))
        first = anchor - (edge == "S")  # a month, from 0, in which a step begins
        slots = (times.astype("datetime64[M]").astype(np.int64) - first) // step
        return _Grid(frequency, slots, _month_edges(first + slots * step + (step - 1) * (edge == "E"), edge))
    if unit == "B":
        days = np.busday_offset(times.astype("datetime64[D]"), 0, roll="backward")
        slots = np.busday_count(days.min(), days) // offset.n
        return _Grid(frequency, slots, np.busday_offset(days.min(), slots * offset.n).astype("datetime64[s]"))
    origin = number.min() - time_of_day(Clock(times, clock.zone).local())[number.argmin()]  # a midnight
    if unit[0] == "W":
        weekday = _WEEKDAYS.index(unit[2:]) if unit[2:] else origin // DAY % 7
        origin -= (origin // DAY - weekday) % 7 * DAY
        frequency = _multiple(offset.n, f"W-{_WEEKDAYS[weekday]}")
    step = offset.n * {"W": 7 * DAY, "D": DAY, "h": 3600, "m": 60}[unit[0]]
    slots = (number - origin) // step
    return _Grid(frequency, slots, (origin + slots * step).astype("datetime64[s]"))
