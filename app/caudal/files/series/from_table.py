"""The series in a sheet of cells."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, Column
from caudal.files.cells.vocabulary import fold, names_an_identifier
from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.naming import Found
from caudal.files.series.resampling import Regular, make_regular
from caudal.files.values.clocks import Clock, read_clock_times
from caudal.files.values.key_columns import combine, find_keys, holds_labels, revision_column
from caudal.files.values.numbers import NumberReader
from caudal.files.values.table import find_table
from caudal.files.values.value_columns import Layout, find_layout
from caudal.forecasting.base import Floats, Ints

_ROW_NUMBER = re.compile(r"|#|unnamed.*|index|indice|row|linha|obs|step|[int]|n[o.]\.?|num(ber|ero)?")
_MOST_FOUND = 200_000


def find_series(sheet: Cells, separator: str, context: Context) -> list[Found]:
    table = find_table(sheet, context)
    layout = find_layout(table, context)
    keys = find_keys(table, layout, layout.rest, context)
    revision = revision_column(layout.rest)
    rest = [column for column in layout.rest if column not in [revision, *(key.column for key in keys)]]
    measures = [layout.matrix] if layout.matrix else [[c] for c in _value_columns(rest, table.columns[0])]
    if not measures:
        names = listed([column.label for column in table.columns])
        raise FileError(
            f"None of the columns {names} holds values to forecast; check `separator` and `keys`."
        )
    measured_columns = [column for measure in measures for column in measure]
    if unused := [
        column.label for column in sorted(set(rest) - set(measured_columns), key=lambda c: c.position)
    ]:
        context.note("Columns left out, as they hold no values to forecast", *unused)
    codes = combine(keys, len(table.block))
    if (codes.max() + 1) * len(measures) > _MOST_FOUND:
        raise FileError(f"The file holds more than {_MOST_FOUND:,} series; set `keys`, or split the file.")
    if codes.max():
        context.note(
            "Series were told apart by", *(key.column.label if key.column else "block" for key in keys)
        )
    elif layout.wall is None and table.block.max():
        context.note("Empty lines were skipped; without dates, a gap has to be written as NA.")
    numbers = NumberReader(measured_columns, separator, context)
    loader = _Loader(layout, numbers, revision, context)
    found = []
    for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]):
        labels = [key.labels[key.codes[rows[0]]] for key in keys]
        for measure in measures:
            measured = layout.name if layout.matrix else measure[0].name
            if len(measures) == 1:
                name = " / ".join(labels) or measured
            else:
                name = " / ".join([*labels, measure[0].label]) if codes.max() else measured
            found.append(
                Found(name, [*labels, measured], partial(loader.load, name or "series", measure, rows))
            )
    return found


def _value_columns(columns: list[Column], first: Column) -> list[Column]:
    """Those with numbers, but for codes and row numbers. Faulty cells among them are reported later."""
    numeric = [
        column
        for column in columns
        if column.kind == Kind.NUMBER
        or (column.kind == Kind.TEXT and np.mean(column.cells.kind == Kind.NUMBER) > 0.2)
    ]

    def is_label(column: Column) -> bool:
        if column.integers is None:
            return names_an_identifier(column.name) and holds_labels(column)
        counts_rows = len(column.integers) > 1 and (np.diff(column.integers) == 1).all()
        if counts_rows and _ROW_NUMBER.fullmatch(fold(column.name)):
            return bool(column.name) or column is first
        return names_an_identifier(column.name)

    return numeric if len(numeric) == 1 else [column for column in numeric if not is_label(column)]


@dataclass
class _Loader:
    layout: Layout
    numbers: NumberReader
    revision: Column | None
    context: Context
    parsed: dict[Column, Floats] = field(default_factory=dict)

    def load(self, name: str, measure: list[Column], rows: Ints) -> Regular | None:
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
        clock = read_clock_times(
            wall[real],
            None if layout.offset is None else layout.offset[rows],
            None if layout.elapsed is None else layout.elapsed[rows][real],
            np.nan_to_num(values[real]) != 0,
            layout.time_labels,
            self.context,
        )
        kept = ~np.isnat(clock.times)
        if np.isnan(values[real][kept]).all():
            return None
        clock = Clock(clock.times[kept], clock.zone)
        return make_regular(name, clock, values[real][kept], lines[real][kept], self.context)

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
        """Zeros that run to the end of the last year are padding, unless those months are often dry."""
        years = values[order]
        tail = np.logical_and.accumulate(np.nan_to_num(years.ravel()[::-1]) == 0)[::-1].reshape(years.shape)
        padding = tail & (years == 0)
        earlier = years[~tail.any(axis=1)][:, padding.any(axis=0)]
        if padding.any() and (earlier == 0).all(axis=1).sum() < 0.1 * len(earlier):
            self.context.note("Zeros that fill out the last year were dropped", name)
            values[order] = np.where(padding, np.nan, years)
