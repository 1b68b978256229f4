"""Which of a table's columns hold values, and not codes or row numbers."""

import re

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column
from caudal.files.cells.vocabulary import fold, names_an_identifier, words
from caudal.files.options import Context, FileError, quoted
from caudal.files.values.dates import Times
from caudal.files.values.key_columns import holds_labels
from caudal.files.values.numbers import is_yes_or_no
from caudal.files.values.table import Table
from caudal.forecasting.base import Ints

_ROW_NUMBER = re.compile(r"|#|unnamed.*|index|indice|row|linha|obs|step|[int]|n[o.]\.?|num(ber|ero)?")
_DESCRIBES = re.compile(
    r"param(eter|etro)?|code?|codigo|cd|id|type|tipo|class|flag|status|quality|grade|version|sensor|"
    r"stat(istic)?|element|variable|units?|lat(itude|itud)?|lon(gitude|gitud)?|lng|elev(ation)?|altitude|"
    r"duration|resolution|interval"
)
_COUNTER_WORD = re.compile(
    r"h|hrs?|hours?|horas?|hoy|hourofyear|t|time|(time)?steps?|period|index|idx|count(er)?|contador|running|"
    r"elapsed|seq(uence)?|n[or]?|num(ber)?|of|the|since|start|year|ano|del?|do"
)
_FEWEST_ROWS = 3  # to call a column constant


def _holds_numbers(column: Column) -> bool:
    """Faulty cells among them are reported later."""
    mixed = column.kind == Kind.TEXT and np.mean(column.cells.kind == Kind.NUMBER) > 0.2
    return column.kind == Kind.NUMBER or bool(mixed)


def regressor_columns(table: Table, context: Context) -> list[Column]:
    """Those named in full, which are values whatever else they look like."""
    wanted = {fold(name).strip() for name in context.options.regressors}
    named = [column for column in table.columns if fold(column.label) in wanted]
    for column in named:
        if column.filled.any() and not _holds_numbers(column) and not is_yes_or_no(column):
            raise FileError(
                f"{column.cite(column.filled.argmax())}, but `regressors` must be numbers; encode "
                f"{quoted(column.label)} as one column for each category, with 1 where it applies and 0 "
                "elsewhere."
            )
    return named


def value_columns(columns: list[Column], first: Column) -> list[Column]:
    """Return the columns of numbers that are neither identifiers nor row numbers."""
    numeric = [column for column in columns if _holds_numbers(column)]

    def is_label(column: Column) -> bool:
        if column.integers is None:
            return names_an_identifier(column.name) and holds_labels(column)
        counts_rows = len(column.integers) > 1 and (np.diff(column.integers) == 1).all()
        if counts_rows and _ROW_NUMBER.fullmatch(fold(column.name)):
            return bool(column.name) or column is first
        return names_an_identifier(column.name)

    return numeric if len(numeric) == 1 else [column for column in numeric if not is_label(column)]


def running_counters(values: list[Column], wall: Times) -> list[Column]:
    """Return the columns that count hours or steps beside the rows' times, `wall`.

    A meter may rise steadily too, so the name must be that of a counter.
    """

    def is_counter(column: Column) -> bool:
        if column.integers is None or not all(map(_COUNTER_WORD.fullmatch, words(column.name) or ["?"])):
            return False
        order = np.argsort(wall, kind="stable")
        moves = np.diff(wall[order]).astype(np.int64) > 0
        return bool(moves.any() and np.mean(np.diff(column.integers[order])[moves] == 1) > 0.9)

    counters = list(filter(is_counter, values))
    return counters if len(counters) < len(values) else []


def constant_codes(values: list[Column], series: Ints, time_position: int, known: set[str]) -> list[Column]:
    """Columns that never change within a series and describe it, as a gauge's number or latitude does.

    A plant that stood idle is constant too, so it takes a second sign: the name, the place or the spelling.
    Columns that a feed has `known` names for are values, and beside them one row is enough to judge by.
    """
    _, firsts = np.unique(series, return_index=True)
    unknown = [column for column in values if column.name not in known]
    if len(values) < 2 or (len(series) < _FEWEST_ROWS * len(firsts) and unknown == values):
        return []
    constant = [c for c in unknown if c.filled.all() and (c.cells.text == c.cells.text[firsts][series]).all()]
    varying = [column for column in values if column not in constant]

    def is_code(column: Column) -> bool:
        cells = pd.unique(column.cells.text)
        leads = column.position < varying[0].position and all(re.fullmatch(r"[1-9]\d*", c) for c in cells)
        return (
            column.position < time_position
            or any(_DESCRIBES.fullmatch(word) for word in words(column.name))
            or any(re.fullmatch(r"0\d{2,}", cell) for cell in cells)
            or (leads and all(other.integers is None for other in varying))
        )

    return [column for column in constant if varying and is_code(column)]
