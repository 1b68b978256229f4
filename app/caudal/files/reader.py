"""A user's file as series: the one entry to the reader."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caudal.files.cells.archives import Unpacked, unpack
from caudal.files.cells.decoding import decode, is_binary, refuse_other_formats
from caudal.files.cells.delimited import split
from caudal.files.cells.workbook import is_workbook, read_sheet
from caudal.files.memory import FeedOutline, Memory
from caudal.files.options import Context, FileError, Reading, ReadLimits, ReadOptions, listed, quoted
from caudal.files.series import newave
from caudal.files.series.for_feed import name_known_regressors, with_known_names
from caudal.files.series.found import Found, with_distinct_names
from caudal.files.series.from_sheet import series_in_sheet
from caudal.files.series.picking import matches, pick
from caudal.files.series.regressors import attach_regressors
from caudal.files.series.resampling import Dated, Regular, make_regular
from caudal.forecasting.base import nullable
from caudal.forecasting.feeds.conventions import Convention
from caudal.forecasting.schemas.series import LARGEST_VALUE, SeriesInput

_MOST_ALTERNATIVES = 8


@dataclass(frozen=True)
class FeedReading:
    """One way to read a file for a feed, and what the feed should remember if it is the right one."""

    reading: Reading
    convention: Convention | None
    may_repeat_hour: bool  # it starts at a clock change, and a series has no zone to tell by


def read(
    data: bytes, filename: str | None, options: ReadOptions, limits: ReadLimits, postos: bytes | None = None
) -> Reading:
    """The series in a file, whose format is told from its content. Raises only `FileError`.

    `postos` is the POSTOS.DAT that names the gauges of a VAZOES.DAT.
    """
    return _read(data, filename, postos, Context(options, limits))


def read_for_feed(
    data: bytes,
    filename: str | None,
    options: ReadOptions,
    limits: ReadLimits,
    postos: bytes | None,
    feed: FeedOutline,
) -> list[FeedReading]:
    """Return the file as read in the light of the feed. Raises only `FileError`.

    There is one reading, unless the file leaves open which hours it means on a day when the clock changes.
    Then there is one for each meaning, and only the values that the feed holds can tell between them.
    """
    readings: list[FeedReading] = []
    alternatives = 1
    while len(readings) < alternatives:
        memory = Memory(feed, alternative=len(readings))
        reading = _read(data, filename, postos, Context(options, limits, memory=memory))
        readings.append(FeedReading(reading, memory.convention(), memory.may_repeat_hour))
        alternatives = memory.alternatives
        if alternatives > _MOST_ALTERNATIVES:
            raise FileError("The times lie scattered over an hour that the clock repeats; add UTC offsets.")
    return readings


def _read(data: bytes, filename: str | None, postos: bytes | None, context: Context) -> Reading:
    context = replace(context, options=context.options.with_roles_as_regressors())
    limits = context.limits
    if len(data) > limits.max_bytes:
        raise FileError(f"The file has {len(data):,} bytes, and the limit is {limits.max_bytes:,}; split it.")
    found = with_distinct_names(_find(unpack(data, context), filename or "", postos, context))
    if feed := context.memory.feed:
        name_known_regressors(found, feed, context)
        found = with_known_names(attach_regressors(found, context), feed, context)
        if not found:
            raise FileError(
                "The file holds none of the feed's series or regressors; set `series` to add some."
            )
    else:
        found = attach_regressors(found, context)
    return Reading(series=_load(pick(found, context), context), notes=context.written_notes())


def _find(file: Unpacked, filename: str, postos: bytes | None, context: Context) -> list[Found]:
    data = file.data
    if is_workbook(data):
        return series_in_sheet(*read_sheet(data, context), context)
    if data.startswith(b"PAR1") and b"\0" in data:
        from caudal.files.cells.parquet import read_parquet  # pyarrow is slow to import

        return series_in_sheet(read_parquet(data, context), "comma", context)
    refuse_other_formats(data)
    if newave.is_gauge_list(data):
        raise FileError(
            f"{quoted(filename or 'POSTOS.DAT')} holds the names of NEWAVE's gauges, but no flows; read "
            "VAZOES.DAT, with this file as `postos`."
        )
    if is_binary(data):
        return newave.find_flows(data, postos or file.postos, context)
    return series_in_sheet(*split(decode(data, context), context), context)


def _load(found: list[Found], context: Context) -> list[SeriesInput]:
    limits = context.limits
    series, total = [], 0
    for one in found:
        regular = _regular(one, context)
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
    """The series on regular steps, with those of its regressors that have a value within its history."""
    feed = context.memory.feed
    grid = context.memory.grid = feed.grids.get(one.name) if feed else None
    loaded = one.load()
    if loaded is None and grid is None:
        return None
    sources = {name: source.load() for name, source in one.regressors.items()}
    if isinstance(loaded, Regular):
        columns = {name: source.values for name, source in sources.items() if isinstance(source, Regular)}
    else:
        dated = {name: source for name, source in sources.items() if isinstance(source, Dated)}
        if loaded is None and not dated:
            return None
        loaded = make_regular(one.name, loaded, dated, context)
        if grid:  # the feed has the history that its regressors go with
            return loaded
        columns = dict(loaded.regressors)
    kept = {name: c for name, c in columns.items() if not np.isnan(c[: len(loaded.values)]).all()}
    for name in sources:
        if name not in kept:
            context.note(f"The regressor {quoted(name)} has no values beside those of", one.name)
    return replace(loaded, regressors=kept)


def _check(name: str, regular: Regular, context: Context) -> None:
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
