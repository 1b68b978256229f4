"""This module is the entry to the reader, which turns one file, or several matched by time, into series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from caudal.files.cells.archives import unpack
from caudal.files.cells.decoding import decode, is_binary, refuse_other_formats
from caudal.files.cells.delimited import split
from caudal.files.cells.workbook import is_workbook, read_sheet
from caudal.files.memory import FeedOutline, Memory
from caudal.files.options import Context, FileError, Reading, ReadLimits, ReadOptions, quoted
from caudal.files.series import newave
from caudal.files.series.assembly import assemble
from caudal.files.series.default_regressors import add_default_regressors
from caudal.files.series.for_feed import name_known_regressors, with_known_names
from caudal.files.series.found import Found, with_distinct_names
from caudal.files.series.from_sheet import series_in_sheet
from caudal.files.series.namesakes import resolve_namesakes
from caudal.files.series.picking import pick
from caudal.files.series.regressors import attach_regressors
from caudal.forecasting.feeds.conventions import Convention

T = TypeVar("T")

MOST_FILES = 20
_MOST_ALTERNATIVES = 8


class InputFile(NamedTuple):
    """A file's content and name. The format is told from the content alone."""

    data: bytes
    name: str | None


@dataclass(frozen=True)
class FeedReading:
    """One way to read files for a feed, and what the feed should remember if it is the right one."""

    reading: Reading
    conventions: list[Convention]  # one for each file that has a table
    may_repeat_hour: bool  # True if a series without a zone starts in an hour that some clocks repeat


def read(
    data: bytes, filename: str | None, options: ReadOptions, limits: ReadLimits, postos: bytes | None = None
) -> Reading:
    """Return the series in one file, and notes on how it was read. Raises only `FileError`.

    `postos` is the POSTOS.DAT that names the gauges of a VAZOES.DAT.
    """
    return read_files([InputFile(data, filename)], options, limits, postos)


def read_files(
    files: Sequence[InputFile], options: ReadOptions, limits: ReadLimits, postos: bytes | None = None
) -> Reading:
    """Return the series in one or more files, matched by time. Raises only `FileError`."""
    return _read(files, postos, Context(options, limits))[0]


def read_for_feed(
    files: Sequence[InputFile],
    options: ReadOptions,
    limits: ReadLimits,
    postos: bytes | None,
    feed: FeedOutline,
) -> list[FeedReading]:
    """Return the files as read with what the feed remembers. Raises only `FileError`.

    There is one reading, unless a file leaves open which hours it means on a day when the clock changes.
    Then there is one for each meaning, and only the values that the feed holds can tell between them.
    """
    readings: list[FeedReading] = []
    alternatives = 1
    while len(readings) < alternatives:
        context = Context(options, limits, memory=Memory(feed, alternative=len(readings)))
        reading, memories = _read(files, postos, context)
        conventions = [convention for memory in memories if (convention := memory.convention())]
        readings.append(FeedReading(reading, conventions, any(one.may_repeat_hour for one in memories)))
        alternatives = max(memory.alternatives for memory in memories)
        if alternatives > _MOST_ALTERNATIVES:
            raise FileError("The times lie scattered over an hour that the clock repeats; add UTC offsets.")
    return readings


def _read(files: Sequence[InputFile], postos: bytes | None, context: Context) -> tuple[Reading, list[Memory]]:
    """Return the reading of the files, and what each file has taught a feed."""
    _check_sizes(files, context.limits)
    feed = context.memory.feed
    # A feed that has series already knows which columns are its regressors.
    needs_default = len(files) > 1 and not context.options.regressors and not (feed and feed.grids)
    context.options = context.options.with_roles_as_regressors()
    contexts = _file_contexts(files, context)
    if len(files) == 1:
        found = _find_in_one(files[0], next(iter(contexts)), postos, context)
    else:
        found = _find_in_several(files, postos, contexts, context)
    if needs_default:
        add_default_regressors(found, context)
    if feed:
        name_known_regressors(found, feed, context)
    found = attach_regressors(found, context)
    if feed:
        found = [
            renamed
            for name, own in contexts.items()
            for renamed in with_known_names([one for one in found if one.file == name], feed, own)
        ]
        if not found:
            raise FileError(
                "The file holds none of the feed's series or regressors; set `series` to add some."
            )
    memories = {name: own.memory for name, own in contexts.items()}
    series = assemble(pick(found, context), memories, context)
    notes = context.written_notes()
    if len(files) > 1:
        notes += [f"{name}: {note}" for name, own in contexts.items() for note in own.written_notes()]
    likely = list(dict.fromkeys(context.likely_regressors))
    return Reading(series=series, notes=notes, likely_regressors=likely), list(memories.values())


def _check_sizes(files: Sequence[InputFile], limits: ReadLimits) -> None:
    if not 0 < len(files) <= MOST_FILES:
        raise FileError(f"There are {len(files)} files; give between 1 and {MOST_FILES}.")
    size = sum(len(file.data) for file in files)
    if size > limits.max_bytes:
        subject = "The file has" if len(files) == 1 else "The files have"
        raise FileError(
            f"{subject} {size:,} bytes, and the limit is {limits.max_bytes:,}; send less at once."
        )


def _file_contexts(files: Sequence[InputFile], context: Context) -> dict[str, Context]:
    """Return the context of each file, by the file's name. A lone file uses `context` itself."""
    names = [file.name or f"file {number}" for number, file in enumerate(files, start=1)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise FileError(f"Several files are named {quoted(repeated[0])}; rename all but one.")
    options = context.options.by_file(names)
    if len(files) == 1:
        context.options = options[names[0]]
        return {names[0]: context}
    memory = context.memory
    return {
        name: Context(options[name], context.limits, memory=Memory(memory.feed, memory.alternative))
        for name in names
    }


def _find_in_one(file: InputFile, name: str, postos: bytes | None, context: Context) -> list[Found]:
    """Return the series of a lone file. Columns that look like regressors are only pointed out."""
    found = [replace(one, file=name) for one in _find(file, postos, context)]
    if context.likely_regressors:
        context.note(
            "Some columns run on past the others, and are read as series of their own; if they explain the "
            "others, name them in `regressors`",
            *context.likely_regressors,
        )
    return with_distinct_names(found)


def _find_in_several(
    files: Sequence[InputFile], postos: bytes | None, contexts: dict[str, Context], context: Context
) -> list[Found]:
    """Return the series of several files, with those of the same name joined or named apart."""
    found = []
    for file, (name, own) in zip(files, contexts.items(), strict=True):
        for one in _naming_file(name, partial(_find, file, postos, own)):
            found.append(replace(one, file=name, load=partial(_naming_file, name, one.load)))
        if sum(each.cell_count for each in contexts.values()) > context.limits.max_cells:
            raise FileError(
                f"The files have more than {context.limits.max_cells:,} cells; send less at once."
            )
    return with_distinct_names(resolve_namesakes(found, context))


def _naming_file(name: str, work: Callable[[], T]) -> T:
    """Return the result of `work`, with the file's name put before the message of a `FileError`."""
    try:
        return work()
    except FileError as error:
        remedy = " `for_file` sets an option for one file." if "`" in str(error) else ""
        raise FileError(f"{name}: {error}{remedy}") from None


def _find(file: InputFile, postos: bytes | None, context: Context) -> list[Found]:
    """Return the series in a file of any supported format. Their numbers are not read yet."""
    unpacked = unpack(file.data, context)
    data = unpacked.data
    if is_workbook(data):
        return series_in_sheet(*read_sheet(data, context), context)
    if data.startswith(b"PAR1") and b"\0" in data:
        from caudal.files.cells.parquet import read_parquet  # pyarrow is slow to import

        return series_in_sheet(read_parquet(data, context), "comma", context)
    refuse_other_formats(data)
    if newave.is_gauge_list(data):
        raise FileError(
            f"{quoted(file.name or 'POSTOS.DAT')} holds the names of NEWAVE's gauges, but no flows; read "
            "VAZOES.DAT, with this file as `postos`."
        )
    if is_binary(data):
        return newave.find_flows(data, postos or unpacked.postos, context)
    return series_in_sheet(*split(decode(data, context), context), context)
