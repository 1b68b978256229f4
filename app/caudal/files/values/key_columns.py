"""Which series each row belongs to."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column, last_filled
from caudal.files.cells.vocabulary import SUMMARY, bare_label, fold, names_an_identifier, words
from caudal.files.options import Context
from caudal.files.values.dates import Times, time_of_day
from caudal.files.values.layout import Layout
from caudal.files.values.table import Table
from caudal.forecasting.base import Bools, Ints
from caudal.forecasting.history.timegrid import DAY

_REVISION = re.compile(
    r"(nivel|level|num)?(de)?(consistencia|consistency|version|versao|revision|revisao)(level)?"
)
_KINDS_OF_LABEL = {"id", "cod", "code", "codigo", "name", "nom", "nome", "nombre"}
_MOST_CANDIDATES = 30


@dataclass(frozen=True, eq=False)
class Key:
    codes: Ints  # for each row
    labels: list[str]
    column: Column | None = None


def _key(column: Column) -> Key:
    text, written = column.cells.text, column.cells.kind != Kind.BLANK
    if written[0] and written.mean() <= 0.5:  # merged cells
        text = text[last_filled(written)]
    codes, labels = pd.factorize(text)
    return Key(codes, [re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels], column)


def combine(keys: list[Key], rows: int) -> Ints:
    """One code for each combination of labels, in order of appearance."""
    codes = np.zeros(rows, dtype=np.int64)
    for key in keys:
        codes = pd.factorize(codes * len(key.labels) + key.codes)[0]
    return codes


def revision_column(columns: list[Column]) -> Column | None:
    """A column whose higher number marks the better of two records for one time."""
    return next((c for c in columns if _REVISION.fullmatch("".join(words(c.name))) and c.within(0, 99)), None)


def holds_labels(column: Column) -> bool:
    """Codes such as 12 and A5 may share a column."""
    mixed = names_an_identifier(column.name) and (column.cells.kind == Kind.TEXT).any()
    return bool(mixed) or column.kind in (Kind.TEXT, Kind.CLOCK, Kind.DATE)


def find_keys(table: Table, layout: Layout, columns: list[Column], context: Context) -> list[Key]:
    if context.options.keys:
        keys = [_key(table.column(name, "keys")) for name in context.options.keys]
        if layout.wall is None:
            return keys
        return _merge_spellings(keys, *_moments(layout, revision_column(columns), context), context)
    rows = len(table.block)
    texts = [column for column in columns if holds_labels(column)]
    spare = layout.matrix or sum(column.kind == Kind.NUMBER for column in columns) > 1
    codes = [column for column in columns if spare and column.integers is not None]
    if layout.matrix:  # what follows the matrix is a summary of it
        codes = [c for c in codes if c.position < layout.matrix[0].position or names_an_identifier(c.name)]
    codes.sort(key=lambda column: not names_an_identifier(column.name))
    candidates = [_key(column) for column in [*texts, *codes][:_MOST_CANDIDATES]]
    if layout.wall is None:
        keys = [key for key in candidates if _groups_undated_rows(key, rows)]
    else:
        keys = _keys_by_time(table, layout, candidates, revision_column(columns), context)
    # A few rows may not need their keys to tell them apart, but a feed knows its series by them.
    known = [key for key in candidates if key.column in texts and set(key.labels) & context.memory.labels]
    known += [key for key in candidates if _is_identifier(key) and set(key.labels) & context.memory.labels]
    if known:
        parted = combine(known, rows).max()
        finer = [key for key in keys if combine([*known, key], rows).max() > parted]
        return [key for key in candidates if key in known or key in finer]
    for key in keys[::-1]:  # a name beside its code, or a region beside its plants, adds nothing
        fewer = [other for other in keys if other is not key]
        if fewer and combine(fewer, rows).max() == combine(keys, rows).max():
            keys = fewer
    return keys


def _is_identifier(key: Key) -> bool:
    return key.column is not None and names_an_identifier(key.column.name)


def _runs(key: Key) -> int:
    return 1 + int(np.count_nonzero(np.diff(key.codes)))


def _groups_undated_rows(key: Key, rows: int) -> bool:
    if 2 * len(key.labels) > rows:
        return False
    is_text = key.column is not None and key.column.kind == Kind.TEXT
    return _is_identifier(key) or (is_text and 1 < len(key.labels) == _runs(key))


def _keys_by_time(
    table: Table, layout: Layout, candidates: list[Key], revision: Column | None, context: Context
) -> list[Key]:
    """Identifiers, and whatever else it takes for no series to have two rows for one time."""
    assert layout.wall is not None
    rows = len(table.block)
    times = layout.wall[:, 0]
    moment, counted = _moments(layout, revision, context)

    def repeats(keys: list[Key]) -> int:
        return _repeats([*moment, *keys], counted)

    candidates = [key for key in candidates if key.column is not revision]
    keys = [
        key for key in candidates if _is_identifier(key) and (2 * len(key.labels) <= rows or layout.matrix)
    ]
    if not repeats([]):  # then a label that comes and goes is a flag
        keys = [key for key in keys if _runs(key) == len(key.labels)]
    left = repeats(keys)
    blocks = _block_key(table)
    for key in [*candidates, blocks]:
        if key in keys:
            continue
        is_number = key.column is not None and key.column.kind == Kind.NUMBER
        if not left:
            break
        after = repeats([*keys, key])
        if is_number and not layout.matrix:  # a column of whole values separates rows too, by accident
            helps = (
                after < 0.7 * left
                and left > 0.2 * rows
                and 2 * (combine([*keys, key], rows).max() + 1) <= rows
            )
            helps = helps and len(key.labels) <= 2 * np.bincount(moment[0].codes).max()
        elif key is blocks:
            helps = not after and (3 * len(key.labels) <= rows or bool(layout.matrix))
        else:
            helps = after < left and (len(key.labels) < rows or left > 0.2 * rows)
        if helps:
            keys, left = [*keys, key], after
    # Names get spelt in new ways over the years, while their codes stay.
    if repeats(_without_twins(keys)) == left:
        keys = _without_twins(keys)
    keys = _merge_spellings(keys, moment, counted, context)
    if any(len(key.labels) > 1 for key in keys):
        return sorted(keys, key=lambda key: key.column.position if key.column else 0)
    return [key for key in [*candidates, blocks] if _names_separate_spans(key, times, layout)][:1] or keys


def _without_twins(keys: list[Key]) -> list[Key]:
    """Of `plant_id` and `plant_name`, the first."""
    subjects: dict[frozenset[str], Key] = {}
    for key in keys:
        subjects.setdefault(frozenset(words(key.column.label if key.column else "")) - _KINDS_OF_LABEL, key)
    return list(subjects.values())


def _respelt(key: Key, simplest: Callable[[str], str]) -> Key:
    """Labels that simplify alike become one, spelt as most rows have it, but for case."""
    same = pd.factorize(np.array([simplest(label) for label in key.labels], dtype=object))[0]
    if same.max() + 1 == len(key.labels):
        return key
    first_spelling = {fold(label): label for label in key.labels[::-1]}
    by_use = np.argsort(-np.bincount(key.codes, minlength=len(same)), kind="stable")
    usual = by_use[np.unique(same[by_use], return_index=True)[1]]
    return Key(same[key.codes], [first_spelling[fold(key.labels[i])] for i in usual], key.column)


def _merge_spellings(keys: list[Key], moment: list[Key], counted: Bools, context: Context) -> list[Key]:
    """Spellings that differ only in case, accents or punctuation are one key, unless they share a time."""
    left = _repeats([*moment, *keys], counted)
    for simplest in (fold, bare_label):
        for at, key in enumerate(keys):
            merged = _respelt(key, simplest)
            trial = [*keys[:at], merged, *keys[at + 1 :]]
            if merged is not key and _repeats([*moment, *trial], counted) == left:
                keys = trial
                strays = [label for label in key.labels if label not in set(merged.labels)]
                context.note("Keys that are spelt almost like another were joined to it", *strays)
    return keys


def _repeats(keys: list[Key], counted: Bools) -> int:
    codes = combine(keys, len(counted))[counted]
    return len(codes) - len(pd.unique(codes))


def _moments(layout: Layout, revision: Column | None, context: Context) -> tuple[list[Key], Bools]:
    """What no two rows of a series share, and the rows for which that holds."""
    assert layout.wall is not None
    times = layout.wall[:, 0]
    keys = [Key(*_factorized(times)), *([_key(revision)] if revision else [])]
    return keys, ~_may_be_a_repeated_hour(times, is_excerpt=bool(context.memory.labels))


def _factorized(times: Times) -> tuple[Ints, list[str]]:
    codes, distinct = pd.factorize(times.astype(np.int64))
    return codes, [""] * len(distinct)


def _may_be_a_repeated_hour(times: Times, is_excerpt: bool) -> Bools:
    """Return the rows of Saturday night, when clocks go back. Only a feed's file may hold no others."""
    since_saturday_evening = (times.astype(np.int64) - 2 * DAY - 23 * 3600) % (7 * DAY)
    night: Bools = since_saturday_evening < 5 * 3600
    return night & bool(time_of_day(times).any() and (is_excerpt or not night.all()))


def _names_separate_spans(key: Key, times: Times, layout: Layout) -> bool:
    """Series that never overlap in time still differ, if the time jumps wherever the label changes."""
    if _runs(key) != len(key.labels):
        return False
    if layout.matrix and layout.by_month:
        if key.column is None:
            return len(key.labels) > 1 and not key.labels[0].startswith("block ")
        return key.column.position < layout.matrix[0].position and 2 * len(key.labels) <= len(times)
    if key.column is None or key.column.kind != Kind.TEXT or not 1 < len(key.labels) <= len(times) / 3:
        return False
    steps = np.abs(np.diff(times).astype(np.int64))
    return bool((steps[np.diff(key.codes) != 0] > 4 * np.median(steps)).all())


def _block_key(table: Table) -> Key:
    """Blocks are named by the first line that differs in the headings of them all."""
    headings = [[line for line in lines if line and not _is_summary_line(line)] for lines in table.headings]
    titled = np.array([bool(lines) for lines in headings])
    if titled[1:].any():  # a mere blank line within a titled block starts no new one
        titled[0] = True
        headings = [lines for lines, keep in zip(headings, titled, strict=True) if keep]
        block = (np.cumsum(titled) - 1)[table.block]
    else:
        block = table.block
    for depth in range(min(map(len, headings[1:] or [[]])), 0, -1):
        titles = [lines[-depth] if len(lines) >= depth else "" for lines in headings]
        if all(titles) and len(set(titles)) == len(titles):
            return Key(block, [title.lstrip("#/ ") for title in titles])
    return Key(block, [f"block {number + 1}" for number in range(len(headings))])


def _is_summary_line(line: str) -> bool:
    numbers = len(re.findall(r"\d+", line))
    return numbers >= 12 or bool(numbers and SUMMARY.match(fold(line)))
