"""This module loads the series that were picked, with their regressors, in the form that a request takes."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from caudal.files.memory import Memory
from caudal.files.options import Context, FileError, ReadOptions, listed, quoted
from caudal.files.series.found import Found
from caudal.files.series.lenders import named_lenders, without_borrowed
from caudal.files.series.picking import matches
from caudal.files.series.resampling import Dated, Regular, make_regular
from caudal.files.series.shared_clock import check_same_clock
from caudal.forecasting.base import nullable
from caudal.forecasting.schemas.series import LARGEST_VALUE, SeriesInput


def assemble(found: list[Found], memories: Mapping[str, Memory], context: Context) -> list[SeriesInput]:
    """Return each series that has a value, on regular steps. `memories` is keyed by the files' names."""
    limits = context.limits
    series = []
    total = 0
    lenders = named_lenders(found, context)
    for one in without_borrowed(found, lenders, context):
        # Regressors are read on the steps of the series that they explain, whichever file they are in.
        for memory in memories.values():
            memory.grid = memory.feed.grids.get(one.name) if memory.feed else None
        regular = _regular(one, replace(context, memory=memories[one.file]))
        if regular is None:
            context.note("Series without a single value were left out", one.name)
            continue
        count = len(regular.values)
        regressors = {
            name: np.pad(column, (0, max(count - len(column), 0)), constant_values=np.nan)
            for name, column in regular.regressors.items()
        }
        total += count + sum(map(len, regressors.values()))
        if count > limits.max_series_values or total > limits.max_total_values:
            raise FileError(
                f"{quoted(one.name)} passes the limit of {limits.max_series_values:,} values a series or "
                f"{limits.max_total_values:,} in all; pick fewer with `series`, or shorten the history."
            )
        _check(one.name, regular, context)
        series.append(
            SeriesInput(
                name=one.name,
                values=nullable(regular.values),
                start=regular.start,
                frequency=regular.frequency,
                timezone=regular.timezone,
                regressors={name: nullable(column) for name, column in regressors.items()},
                unit=context.options.unit or one.unit,
                screening=context.options.screening,
                regressors_from=lenders,
                **_description(regressors, context.options),
            )
        )
    if not series:
        raise FileError(f"There are only gaps in {listed([one.name for one in found])}; check the export.")
    return series


def _description(regressors: Collection[str], options: ReadOptions) -> dict[str, Any]:
    """Return the roles, `cumulative` and `location` of a series with these regressors, where they are given.

    A role may name its column in any letter case, and with wildcards, as `regressors` may.
    """
    roles = {
        name: role
        for pattern, role in options.regressor_roles.items()
        for name in regressors
        if matches(name, pattern)
    }
    fields = {
        "regressor_roles": roles or None,
        "cumulative": options.cumulative,
        "location": options.location,
    }
    return {name: value for name, value in fields.items() if value is not None}


def _regular(one: Found, context: Context) -> Regular | None:
    """Return the series on regular steps, with those of its regressors that have a value in its history."""
    grid = context.memory.grid
    loaded = one.load()
    if loaded is None and grid is None:
        return None
    sources = {name: source.load() for name, source in one.regressors.items()}
    _check_files_match(
        [(one.file, loaded), *((one.regressors[name].file, sources[name]) for name in sources)]
    )
    if isinstance(loaded, Regular):
        columns = {name: source.values for name, source in sources.items() if isinstance(source, Regular)}
    else:
        dated = {name: source for name, source in sources.items() if isinstance(source, Dated)}
        if loaded is None and not dated:
            return None
        loaded = make_regular(one.name, loaded, dated, context)
        if grid:  # The feed already has the history that these regressors go with.
            return loaded
        columns = dict(loaded.regressors)
    kept = {name: c for name, c in columns.items() if not np.isnan(c[: len(loaded.values)]).all()}
    for name in sources:
        if name not in kept:
            context.note(f"The regressor {quoted(name)} has no values beside those of", one.name)
    return replace(loaded, regressors=kept)


def _check_files_match(parts: list[tuple[str, Dated | Regular | None]]) -> None:
    """Refuse a series and its regressors, each with its file's name, if they cannot be matched by time."""
    present = [(file, part) for file, part in parts if part is not None]
    for file, part in present[1:]:
        first_file, first = present[0]
        if file == first_file:
            continue
        if not (isinstance(first, Dated) and isinstance(part, Dated)):
            undated = file if isinstance(first, Dated) else first_file
            raise FileError(f"{quoted(undated)} has no column of dates to match the other files by; add one.")
        check_same_clock(first_file, first, file, part)


def _check(name: str, regular: Regular, context: Context) -> None:
    """Refuse a series that a request would not take, and note missing dates and gaps."""
    if (np.abs(regular.values) > LARGEST_VALUE).any():
        raise FileError(f"{quoted(name)} adds up to more than {LARGEST_VALUE:g}; use a larger unit.")
    if regular.start and not regular.frequency:
        raise FileError("`start` needs a `frequency`, such as monthly or h.")
    if regular.start is None:
        context.note(
            "The file has no dates, so rows were taken oldest first; `start` and `frequency` date them."
        )
    elif context.options.start not in (None, regular.start):
        context.note("The file has its own dates, so `start` was not used.")
    if np.isnan(regular.values).any() and not np.isnan(regular.values).all():
        context.note("Series with gaps", name)
