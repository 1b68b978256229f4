"""The series in one table: one for each key and column of values."""

import re
from functools import partial

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Cells, Column
from caudal.files.cells.vocabulary import UNIT, fold
from caudal.files.options import Context, FileError, listed
from caudal.files.series.found import Found
from caudal.files.series.loading import Loader
from caudal.files.values.key_columns import Key, combine, find_keys, revision_column
from caudal.files.values.layout import Layout, find_layout
from caudal.files.values.numbers import NumberReader
from caudal.files.values.table import Table, find_table
from caudal.files.values.value_columns import (
    constant_codes,
    regressor_columns,
    running_counters,
    value_columns,
)
from caudal.forecasting.base import Ints

_MOST_FOUND = 200_000


def series_in_table(sheet: Cells, separator: str, context: Context) -> list[Found]:
    """Return the series of the sheet's one table, whose numbers are read only when they are loaded."""
    table = find_table(sheet, context)
    _recall_options(table, separator, context)
    regressors = regressor_columns(table, context)
    layout = find_layout(table, context)
    rest = [column for column in layout.rest if column not in regressors]
    keys = find_keys(table, layout, rest, context)
    codes = combine(keys, len(table.block))
    revision = revision_column(rest)
    rest = [column for column in rest if column not in [revision, *(key.column for key in keys)]]
    values = [] if layout.matrix else [*value_columns(rest, table.columns[0]), *regressors]
    named_by_column = len(values) > 1
    values = _without_codes(values, regressors, codes, layout, context)
    has_several_keys = codes.max() or context.memory.of_header("keys")
    if (codes.max() or context.options.keys) and all(key.column for key in keys):
        context.memory.learn_once("keys", [key.column.label for key in keys if key.column])
    unused = [column for column in rest if column not in values]
    context.memory.learn_once("left_out", [column.label for column in unused if column.kind == Kind.NUMBER])
    measures = [layout.matrix] if layout.matrix else [[column] for column in values]
    if not measures:
        names = listed([column.label for column in table.columns])
        raise FileError(
            f"None of the columns {names} holds values to forecast; check `separator` and `keys`."
        )
    if (codes.max() + 1) * len(measures) > _MOST_FOUND:
        raise FileError(f"The file holds more than {_MOST_FOUND:,} series; set `keys`, or split the file.")
    _note_columns(table, layout, keys, codes, unused, context)
    if not context.options.regressors and not (context.memory.feed and context.memory.feed.regressor_names):
        context.likely_regressors += _columns_that_run_on(values, codes, layout)
    loader = Loader(layout, NumberReader(layout.matrix or values, separator, context), revision, context)
    found = []
    for rows in np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]):
        labels = tuple(key.labels[key.codes[rows[0]]] for key in keys)
        span = None if layout.wall is None else (np.nanmin(layout.wall[rows]), np.nanmax(layout.wall[rows]))
        for measure in measures:
            measured = layout.name if layout.matrix else measure[0].name
            column = layout.name if layout.matrix else measure[0].label
            if named_by_column:
                name = " / ".join([*labels, column]) if has_several_keys else measured
            else:
                name = " / ".join(labels) or measured
            load = partial(loader.load, name or "series", measure, rows)
            found.append(Found(name, labels, column, load, _unit(measured), span))
    return found


def _recall_options(table: Table, separator: str, context: Context) -> None:
    """Fill the options that were left out with those of a feed's first file with this header."""
    memory = context.memory
    labels = [fold(column.label) for column in table.columns]
    memory.open(labels, separator)
    for name in ("missing", "timezone"):
        memory.learn_once(name, getattr(context.options, name))
    memory.learn_once("picked", bool(context.options.series))
    recalled = {name: memory.of_header(name) for name in ("missing", "timezone", "keys", "time_column")}
    context.options = context.options.having(
        **{name: value for name, value in recalled.items() if value and not getattr(context.options, name)}
    )


def _unit(name: str) -> str | None:
    """Of a column such as `Load [MW]`."""
    bracketed = map(str.strip, re.findall(r"[(\[]([^()\[\]]{1,32})[)\]]", name))
    return next((text for text in bracketed if UNIT.fullmatch(fold(text))), None)


def _without_codes(
    values: list[Column], regressors: list[Column], codes: Ints, layout: Layout, context: Context
) -> list[Column]:
    asked = {fold(name).strip() for name in context.options.series}
    known = context.memory.labels
    candidates = [column for column in values if column not in regressors]
    if context.memory.same_header:
        left_out = context.memory.of_header("left_out") or []
        dropped = [column for column in candidates if column.label in left_out]
    else:
        dropped = constant_codes(candidates, codes, layout.time_position, known)
        dropped += [] if layout.wall is None else running_counters(candidates, layout.wall[:, 0])
    return [
        column
        for column in values
        if column not in dropped or fold(column.label) in asked or column.name in known
    ]


def _note_columns(
    table: Table, layout: Layout, keys: list[Key], codes: Ints, unused: list[Column], context: Context
) -> None:
    if unused:
        context.note("Columns left out, as they hold no values to forecast", *(c.label for c in unused))
    if codes.max():
        context.note(
            "Series were told apart by", *(key.column.label if key.column else "block" for key in keys)
        )
    elif layout.wall is None and table.block.max():
        context.note("Empty lines were skipped; without dates, a gap has to be written as NA.")


def _columns_that_run_on(values: list[Column], codes: Ints, layout: Layout) -> list[str]:
    """A weather forecast beside a load goes on where the load stops, but not for long."""
    if len(values) < 2 or all(column.filled.all() for column in values):
        return []
    times = np.arange(len(codes)) if layout.wall is None else layout.wall[:, 0].astype(np.int64)
    elapsed = times - pd.Series(times).groupby(codes).transform("min").to_numpy()
    reached = [np.where(column.cells.kind == Kind.NUMBER, elapsed, np.nan) for column in values]
    ends = pd.DataFrame(np.column_stack(reached)).groupby(codes).max()  # [series, column]
    recent = ends.where(ends.ge(ends.max(axis=1) / 2, axis=0))
    runs_on = ends.gt(recent.min(axis=1), axis=0).mean() > 0.5
    return [column.label for column, longer in zip(values, runs_on, strict=True) if longer]
