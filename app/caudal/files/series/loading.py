"""The numbers and times of one series, read from its rows and columns of a table."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from caudal.files.cells.sheet import Column
from caudal.files.options import Context, FileError, quoted
from caudal.files.series.resampling import Dated, Regular
from caudal.files.values.clocks import Written, read_clock_times
from caudal.files.values.layout import Layout
from caudal.files.values.numbers import NumberReader
from caudal.forecasting.base import Floats, Ints

_DRY = 0.1  # of the mean of all months


@dataclass
class Loader:
    layout: Layout
    numbers: NumberReader
    revision: Column | None
    context: Context
    parsed: dict[Column, Floats] = field(default_factory=dict)

    def load(self, name: str, measure: list[Column], rows: Ints) -> Dated | Regular | None:
        layout = self.layout
        if measure[0] not in self.parsed:
            self.parsed[measure[0]] = self.numbers.read(measure)
        values = self.parsed[measure[0]][rows]  # [row, slot]
        if layout.wall is None:
            known = np.flatnonzero(~np.isnan(values))
            options = self.context.options
            return (
                Regular(values[: known[-1] + 1, 0], options.start, options.frequency, options.timezone)
                if len(known)
                else None
            )
        wall = layout.wall[rows]
        lines = np.column_stack([column.cells.line[rows] for column in measure])
        if self.revision is not None:
            values = self._latest_revision(values, rows)
        if layout.by_month:
            self._blank_padding(name, values, np.argsort(wall[:, 0]))
        if (impossible := np.isnat(wall) & (np.nan_to_num(values) != 0)).any():
            row, slot = np.argwhere(impossible)[0]
            if impossible.sum() > 0.1 * np.isnat(wall).sum():
                raise FileError(f"{measure[slot].cite(rows[row])}, but there is no such day; delete it.")
            self.context.note("Values on days that do not exist, such as 30 February, were dropped", name)
        real = ~np.isnat(wall)
        if np.isnan(values[real]).all():
            return None
        if layout.dates_only:
            self._check_dates_suffice(name)
        written = Written(
            wall[real],
            None if layout.offset is None else layout.offset[rows],
            None if layout.elapsed is None else layout.elapsed[rows][real],
            layout.time_labels,
            layout.ends,
            layout.stated_zone,
        )
        dated = Dated(read_clock_times(written, values[real], self.context), values[real], lines[real])
        dated = dated[~np.isnat(dated.clock.times)]
        return None if np.isnan(dated.values).all() else dated

    def _check_dates_suffice(self, name: str) -> None:
        """A day's total must not replace the first hour of a feed's day."""
        memory = self.context.memory
        is_regressor = memory.feed and set(name.split(" / ")) & memory.feed.regressor_names
        needs_times = memory.grid and memory.grid.step.unit == "second" and not is_regressor
        if needs_times and not memory.same_header and not self.context.options.frequency:
            raise FileError(
                f"{quoted(name)} has dates but no times of day, and the feed has several values a day; "
                "add the times, or set `frequency`."
            )

    def _latest_revision(self, values: Floats, rows: Ints) -> Floats:
        """Blank each value for which a higher revision has one."""
        assert self.revision is not None
        assert self.revision.integers is not None
        assert self.layout.wall is not None
        level = np.where(np.isnan(values), -1, np.nan_to_num(self.revision.integers[rows, None]))
        best = (
            pd.DataFrame(level)
            .groupby(self.layout.wall[rows, 0].astype(np.int64))
            .transform("max")
            .to_numpy()
        )
        self.context.note(f"Where a time has several values, the highest {quoted(self.revision.label)} wins.")
        return np.where(level == best, values, np.nan)

    def _blank_padding(self, name: str, values: Floats, order: Ints) -> None:
        """Zeros that run to the end of the last year are padding, unless zero is natural in those months."""
        years = values[order]
        tail = np.logical_and.accumulate(np.nan_to_num(years.ravel()[::-1]) == 0)[::-1].reshape(years.shape)
        padding = tail & (years == 0)
        whole = years[~tail.any(axis=1)]
        if padding[-1, -1] and np.isnan(whole).all() and self.context.memory.grid:
            raise FileError(
                f"The last year of {quoted(name)} ends in zeros, which may only fill out the row; leave "
                "those months blank, or send the year before with it."
            )
        if not padding.any() or np.isnan(whole).all():
            return
        row, month = np.argwhere(padding)[-1]
        blanks_follow = np.isnan(years[row, month:]).any()  # then it is they that fill out the year
        if blanks_follow or _may_be_zero(whole[:, padding.any(axis=0)], float(np.nanmean(np.abs(whole)))):
            self.context.note("Zeros that end the last year were kept as true values", name)
        else:
            self.context.note("Zeros that fill out the last year were dropped", name)
            values[order] = np.where(padding, np.nan, years)


def _may_be_zero(earlier: Floats, level: float) -> bool:
    """Whether these months, [year, month], are often zero together, or each comes near zero."""
    months = pd.DataFrame(earlier)
    near_zero = (months.min() <= _DRY * level) & (months.median() <= 2 * _DRY * level)
    return bool((earlier == 0).all(axis=1).mean() >= 0.1 or (near_zero | (months.min() < 0)).all())
