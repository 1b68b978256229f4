"""Find the grid that a caller's timestamps lie on, and each value's position on it."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from caudal.forecasting.base import Bools, ForecastError, Ints
from caudal.forecasting.history.frequency import describe_change, ends_month, find_change, infer_step
from caudal.forecasting.history.timegrid import Grid, Step, Times, to_utc, to_wall_clock
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.timeparse import parse_stamp

MOST_SLOTS = 1_000_000  # The longest grid, so that a mistyped timestamp cannot fill the memory with gaps.
FEW_STAMPS = 50  # NumPy converts fewer timestamps than this faster than pandas does.


@dataclass(frozen=True)
class Stamps:
    """A caller's timestamps: as they were written, on the local clock, and in UTC."""

    texts: list[str]
    wall_clock: Times
    utc: Times | None  # It is None with neither a zone nor offsets, and NaT for a time that the clock skips.

    @classmethod
    def read(cls, texts: list[str], zone: str | None) -> Stamps:
        """Return the parsed ISO 8601 `texts`. All must have a UTC offset, or none."""
        try:
            parsed = [parse_stamp(text) for text in texts]
        except ValueError as error:
            raise ForecastError(f"timestamps: {error}") from None
        naive = [stamp.replace(tzinfo=None) for stamp in parsed]
        written = np.asarray(naive if len(naive) < FEW_STAMPS else pd.DatetimeIndex(naive), "M8[s]")
        offsets = [stamp.utcoffset() for stamp in parsed]
        if None not in offsets:
            utc = written - np.array(
                [offset // timedelta(seconds=1) for offset in offsets if offset is not None], "m8[s]"
            )
            return cls(texts, to_wall_clock(utc, zone) if zone else written, utc)
        if offsets.count(None) < len(offsets):
            lacking = texts[offsets.index(None)]
            raise ForecastError(f"timestamps: some have a UTC offset but {lacking!r} has none; use one form")
        if zone is None:
            return cls(texts, written, None)
        return cls(texts, written, to_utc(written, zone))

    @property
    def absolute(self) -> Times:
        """The times in UTC where that is known, and otherwise on the local clock."""
        return self.wall_clock if self.utc is None else self.utc

    def existing(self) -> Stamps:
        """Return the timestamps without those that the clock skips when summer time starts."""
        kept = ~np.isnat(self.absolute)
        if kept.all():
            return self
        return Stamps(np.array(self.texts)[kept].tolist(), self.wall_clock[kept], self.absolute[kept])

    def on(self, step: Step) -> Times:
        """Return the times on the clock that a grid with this step runs on: UTC if it is under a day."""
        return self.absolute if step.unit == "second" else self.wall_clock


@dataclass(frozen=True)
class Placement:
    """Where the values that a caller sent lie on a grid. A series without time has no grid."""

    grid: Grid | None
    positions: Ints  # The position [kept value] of each value that is kept.
    kept: Bools  # Which values [sent value] are kept: all but those at times that the clock skips.


def place(series: SeriesInput, notes: list[str], grid: Grid | None = None) -> Placement:
    """Return the values' positions on a new grid that starts with them, or on an earlier history's `grid`.

    A timestamp off the grid is an error. Whatever is mended is added to `notes`.
    """
    count = len(series.values)
    texts = series.timestamps or ([series.start] if series.start else None)
    if texts is None:
        return Placement(None, np.arange(count), np.ones(count, dtype=bool))
    zone = (grid.timezone if grid else None) or series.timezone
    stamps = _on_anchor(series, Stamps.read(texts, zone), zone, notes)
    if grid is None:
        grid = _new_grid(series, stamps, notes)
    else:
        stamps = _in_convention_of(grid, series, stamps)
    times = stamps.on(grid.step)
    kept = ~np.isnat(times)
    if not kept.all():
        skipped = stamps.texts[int(np.argmin(kept))]
        if not kept.any():
            raise ForecastError(f"{skipped} does not exist in {series.timezone}: the clock skips it")
        notes.append(f"Dropped {(~kept).sum()} values at times that the clock skips, such as {skipped}.")
    units = grid.step.count(times[kept]) - grid.step.count(grid.times(np.array([0])))
    positions, off_grid = np.divmod(units, grid.step.size)
    if grid.step.unit == "business_day":
        off_grid = off_grid + ~np.is_busday(times[kept].astype("M8[D]"))
    if off_grid.any():
        stray = np.array(stamps.texts)[kept][off_grid != 0][0]
        raise ForecastError(_off_the_grid(stray, stamps, grid))
    if (span := np.ptp(positions)) > max(MOST_SLOTS, count):
        raise ForecastError(f"the timestamps span {span:,} steps of {grid.step}; look for a mistyped one")
    if stamps.utc is not None and grid.timezone is None:
        grid = _with_offsets(grid, positions, (stamps.wall_clock - stamps.utc).astype(np.int64), notes)
    if series.start:
        return Placement(grid, positions[0] + np.arange(count), np.ones(count, dtype=bool))
    return Placement(grid, positions, kept)


def _new_grid(series: SeriesInput, stamps: Stamps, notes: list[str]) -> Grid:
    """Return the grid that starts at the earliest timestamp, and writes times as the caller did."""
    step = Step.of(series.frequency) if series.frequency else _shown_step(stamps, notes)
    times = stamps.on(step)
    if np.isnat(times).all():
        times = stamps.wall_clock
    times = times[~np.isnat(times)]
    asks_for_end = series.start is not None and "E" in (series.frequency or "").partition("-")[0]
    dates_only = step.unit != "second" and all(len(text.strip()) <= 10 for text in stamps.texts[:100])
    return Grid(
        step=step,
        start=times.min().item(),
        month_end=step.unit == "month" and (ends_month(times) or asks_for_end),
        timezone=series.timezone,
        style="date" if dates_only else "zulu" if stamps.texts[-1].endswith("Z") else "time",
    )


def _in_convention_of(grid: Grid, series: SeriesInput, stamps: Stamps) -> Stamps:
    """Return newer timestamps with or without UTC, as the history's grid has it, or refuse them."""
    if series.frequency and Step.of(series.frequency) != grid.step:
        raise ForecastError(f"frequency is {series.frequency}, but the history has steps of {grid.step}")
    if grid.step.unit != "second" and not grid.is_aware:
        return Stamps(stamps.texts, stamps.wall_clock, None)
    if stamps.utc is not None and not grid.is_aware:
        raise ForecastError("the history had no UTC offset or timezone, so send these times without one too")
    if stamps.utc is None and grid.offsets:
        utc = stamps.wall_clock - np.timedelta64(grid.offsets[-1][1], "s")
        return Stamps(stamps.texts, stamps.wall_clock, utc)
    return stamps


def _with_offsets(grid: Grid, positions: Ints, offsets: Ints, notes: list[str]) -> Grid:
    """Return the grid with the positions at which the timestamps' UTC `offsets`, in seconds, change."""
    order = np.argsort(positions, kind="stable")
    positions = positions[order]
    offsets = offsets[order]
    changes = np.flatnonzero(np.diff(offsets, prepend=offsets[0] + 1))
    if len(changes) > 1 and grid.step.unit == "second":
        notes.append(
            "The UTC offset changes, and the forecast keeps the last one. Give timezone to follow the clock."
        )
    before = [change for change in grid.offsets if change[0] < positions[0]]
    given = list(zip(positions[changes].tolist(), offsets[changes].tolist(), strict=True))
    return grid.having(offsets=before + given)


def _shown_step(stamps: Stamps, notes: list[str]) -> Step:
    """Return the step that the timestamps show, for a series that was sent without a frequency."""
    real = stamps.existing()
    if not len(real.texts) or (real.wall_clock == real.wall_clock[0]).all():
        raise ForecastError("one timestamp does not show the frequency; give frequency")
    return infer_step(real.wall_clock, real.absolute, real.texts.__getitem__, notes)


def _off_the_grid(stray: str, stamps: Stamps, grid: Grid) -> str:
    """Return the message for a timestamp that is off the grid, which names a change of step if any."""
    real = stamps.existing()
    if change := find_change(real.absolute):
        return describe_change(change, real.wall_clock, real.absolute, real.texts.__getitem__)
    return (
        f"{stray} is off the grid of {grid.step} that starts at {grid.label(0)}; "
        "correct it or give the right frequency"
    )


def _on_anchor(series: SeriesInput, stamps: Stamps, zone: str | None, notes: list[str]) -> Stamps:
    """Return the timestamps on the anchor of a frequency such as W-SAT or QS-FEB.

    `start` moves forward to the anchor, as it does in pandas. `timestamps` off it are an error.
    """
    frequency = series.frequency or ""
    if "-" not in frequency:
        return stamps
    offset = to_offset(frequency).base
    days = pd.DatetimeIndex(stamps.wall_clock).normalize()
    if Step.of(frequency).unit == "month":  # Any day of the right month will do.
        days = days.to_period("M").to_timestamp(how="e" if "E-" in frequency else "s").normalize()
    astray = [day for day in days.unique() if not offset.is_on_offset(day)]
    if not astray:
        return stamps
    if series.start is None:
        stray = stamps.texts[int((days == astray[0]).argmax())]
        raise ForecastError(
            f"{stray} does not fall on the anchor of the frequency {frequency}; correct one of them, or "
            "leave frequency out"
        )
    start = parse_stamp(series.start)
    day = offset.rollforward(astray[0]).date()
    moved = day if len(series.start.strip()) <= 10 else datetime.combine(day, start.timetz())
    notes.append(f"start is not on the anchor of {frequency}, so the first value was dated {day}.")
    return Stamps.read([moved.isoformat()], zone)
