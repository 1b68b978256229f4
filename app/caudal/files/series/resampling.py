"""Dated values, in any order, as a regular series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from caudal.files.options import Context, FileError, quoted
from caudal.files.series.slots import Slots, asked_slots, check_fit, feed_slots, found_slots, shown_step
from caudal.files.values.clocks import Clock
from caudal.files.values.dates import Times
from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.history.frequency import distinct, find_change
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.timeparse import EARLIEST_YEAR, LATEST_YEAR


@dataclass(frozen=True)
class Dated:
    """At least one value is a number."""

    clock: Clock
    values: Floats
    lines: Ints

    def __getitem__(self, kept: Bools) -> "Dated":
        return Dated(replace(self.clock, times=self.clock.times[kept]), self.values[kept], self.lines[kept])

    def known(self) -> "Dated":
        return self[~np.isnan(self.values)]

    def in_zone(self, zone: tzinfo | None) -> "Dated":
        """Return the values with zoneless times read in `zone`, less those at times that it skipped."""
        moved = replace(self, clock=self.clock.in_zone(zone))
        return moved[~np.isnat(moved.clock.times)]


@dataclass(frozen=True)
class Regular:
    values: Floats
    start: str | None = None
    frequency: str | None = None
    timezone: str | None = None
    regressors: Mapping[str, Floats] = field(default_factory=dict)  # from `start` on, of any length


def on_one_clock(parts: list[Dated]) -> list[Dated]:
    """A zone that shows in one part, as at a clock change that only it spans, holds for all."""
    zone = next((part.clock.zone for part in parts if part.clock.zone), None)
    return [part.in_zone(zone) for part in parts]


def concatenate(parts: list[Dated]) -> Dated | None:
    """Return the parts of one series as a whole, on one clock. The result is None if there are no parts."""
    parts = on_one_clock(parts)
    if not parts:
        return None
    return Dated(
        replace(parts[0].clock, times=np.concatenate([part.clock.times for part in parts])),
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.lines for part in parts]),
    )


def make_regular(
    name: str, series: Dated | None, regressors: Mapping[str, Dated], context: Context
) -> Regular:
    """Return the series on regular steps, without the gaps at its ends. Regressors take the same steps.

    A series that a feed has takes the feed's steps. It may be None, for an outlook of its regressors, and
    it starts with gaps where they start before it.
    """
    grid = context.memory.grid
    asked = context.options.frequency
    if series is not None:
        observed = series.clock.times[~np.isnan(series.values)]
        if series.clock.times.max() > observed.max() and not regressors:
            context.note("Blanks after the last value were dropped, so the forecast starts there", name)
        if _has_a_step_of_its_own(observed):
            series = series.known()
    parts = [*([series] if series else []), *regressors.values()]
    if asked:
        step = Step.of(asked)
    else:
        step = grid.step if grid else shown_step(name, parts[0].clock, parts[0].lines, context)
    if step.unit == "second":
        parts = on_one_clock(parts)
    else:
        parts = [replace(part, clock=Clock(part.clock.local())) for part in parts]
    known = parts[0].known()
    clock = parts[0].clock
    if not len(known.values):
        raise FileError(f"{quoted(name)} has values only at a time that clocks skipped; set `timezone`.")
    if grid and step == grid.step:
        slots = feed_slots(name, grid, clock, context)
        if series and not asked:
            check_fit(name, slots, known.clock.times, context)
    else:
        slots = asked_slots(asked, clock) if asked else found_slots(name, step, clock.times, context)
    starting = np.concatenate([part.known().clock.times for part in parts]) if grid else known.clock.times
    first = slots.of(starting).min()
    values = np.array([np.nan])
    if series:
        values = _in_slots(name, known, slots, first, _rule_for_values(name, context), context)
        if (asked or context.options.duplicates == "sum") and 2 * np.sum(~np.isnan(values)) <= len(
            known.values
        ):
            context.memory.learn_once("aggregated", True)
    time = slots.stamp(first)
    if not np.datetime64(f"{EARLIEST_YEAR}-01-02") < time < np.datetime64(f"{LATEST_YEAR}"):
        raise FileError(f"{quoted(name)} would start at {time}; check its dates and `frequency`.")
    whole_days = step.unit != "second" and time == time.astype("datetime64[D]")
    start = str(time.astype("datetime64[D]")) if whole_days else clock.write(time)
    zone = clock.zone.key if isinstance(clock.zone, ZoneInfo) else context.options.timezone
    zone = zone or context.memory.timezone
    # Series are added up with `sum`, but the temperature that they share is not.
    rule = "mean" if context.options.duplicates == "sum" else context.options.duplicates
    columns = {
        label: _in_slots(label, part.known(), slots, first, rule, context)
        for label, part in zip(regressors, parts[1:] if series else parts, strict=True)
    }
    return Regular(values, start, slots.frequency, zone, columns)


def _rule_for_values(name: str, context: Context) -> str | None:
    """Return what is made of several values in one step. Of a register's readings, the last counts."""
    options = context.options
    is_register = options.cumulative
    if is_register is None and context.memory.feed:
        is_register = name in context.memory.feed.registers
    is_resampled = options.frequency or context.memory.feed
    return options.duplicates or ("last" if is_register and is_resampled else None)


def _has_a_step_of_its_own(times: Times) -> bool:
    """Whether values are regular without the blank rows, like a daily column in an hourly table."""
    steps = np.diff(distinct(times)).astype(np.int64)
    return len(steps) >= 12 and bool(np.mean(steps < 1.11 * steps.min()) > 0.5 or find_change(times))


def _in_slots(
    name: str, known: Dated, slots: Slots, first: int, rule: str | None, context: Context
) -> Floats:
    """One value for each slot from `first` to the last that has one."""
    known = known[slots.of(known.clock.times) >= first]
    times = known.clock.times
    positions = slots.of(times) - first
    count = positions.max(initial=-1) + 1
    if count > context.limits.max_series_values:
        raise FileError(
            f"{quoted(name)} spans {count:,} steps of {slots.frequency}, from {times.min()} to "
            f"{times.max()}, and the limit is {context.limits.max_series_values:,}; check the dates, or set "
            "a coarser `frequency`."
        )
    regular = np.full(count, np.nan)
    regular[positions] = known.values
    if np.count_nonzero(~np.isnan(regular)) < len(positions):
        merged = _merge(name, positions, known, rule, context)
        regular[merged.index] = merged
    return regular


def _merge(name: str, slots: Ints, known: Dated, rule: str | None, context: Context) -> "pd.Series[float]":
    frame = pd.DataFrame(
        {"slot": slots, "time": known.clock.times, "value": known.values, "line": known.lines}
    )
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
