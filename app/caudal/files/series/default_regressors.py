"""This module chooses the regressors among the series of several files, if the user has named none."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from caudal.files.options import Context, FileError, listed
from caudal.files.series.found import Found
from caudal.files.series.picking import is_named, pick_named
from caudal.files.series.resampling import Dated
from caudal.forecasting.history.frequency import distinct, most_common


class _Span(NamedTuple):
    """The time that a series covers, in seconds since 1970."""

    first: int  # the time of the first value
    last: int  # the time of the last value
    end: int  # the end of the last value's interval


def add_default_regressors(found: list[Found], context: Context) -> None:
    """Add the series that run on past the others to the option `regressors`, with a note.

    A weather forecast goes on where the load stops. The series that `series` names are never added.
    """
    with_roles = context.options.regressors
    free = [one for one in found if not any(is_named(one, wanted) for wanted in with_roles)]
    spans = {one: span for one in free if (span := _span(one))}
    if len(spans) < 2:
        return
    asked = [spans[one] for one in pick_named(found, context) if one in spans]
    end = max(span.end for span in asked) if asked else _end_of_history(spans)
    later = {one for one, span in spans.items() if span.last >= end}
    if names := _names([one for one in free if one in later], [one for one in free if one not in later]):
        context.likely_regressors = names
        context.options = context.options.having(regressors=[*with_roles, *names])
        context.note(
            f"These run on past the others, so they were read as regressors: {listed(names)}. `regressors` "
            "names others, and `series` names what to forecast (* for all)."
        )


def _span(one: Found) -> _Span | None:
    """Return the time that a series covers, or None if it has no dates, no values or a fault.

    A fault matters only if the series is picked, and is raised then.
    """
    with suppress(FileError):
        if isinstance(loaded := one.load(), Dated):
            times = distinct(loaded.known().clock.times).astype(np.int64)
            step = most_common(np.diff(times)) if len(times) > 1 else 1
            return _Span(int(times[0]), int(times[-1]), int(times[-1] + step))
    return None


def _end_of_history(spans: dict[Found, _Span]) -> int:
    """Return the time in seconds at which the series to forecast end.

    It is the end of the file that ends first, so that one late meter does not make regressors of the columns
    beside it. If no other file runs on, it is the end of the series that ends first.
    """
    latest = max(span.last for span in spans.values())
    # A gauge that closed long ago, having covered less than half the time since its start, is passed over.
    current = {one: end for one, (first, _, end) in spans.items() if end - first >= (latest - first) / 2}
    ends_by_file = defaultdict(list)
    for one, end in current.items():
        ends_by_file[one.file].append(end)
    first_file_end = min(map(max, ends_by_file.values()))
    return first_file_end if first_file_end <= latest else min(current.values())


def _names(regressors: list[Found], targets: list[Found]) -> list[str]:
    """Return the names by which `attach_regressors` gives these regressors to these series.

    A column's name gives each series the rows with its own keys. A full name serves every series.
    """
    target_keys = {one.keys for one in targets} | {(one.name,) for one in targets}
    columns = {one.column for one in regressors if one.keys and one.keys in target_keys}
    columns -= {"", *(one.column for one in targets)}
    return list(dict.fromkeys(one.column if one.column in columns else one.name for one in regressors))
