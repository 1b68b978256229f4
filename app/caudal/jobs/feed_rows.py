"""This module opens the stored rows of a feed's series, for the API and the workers alike."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from caudal.forecasting.feeds.blocks import TIMELESS, Span, numbers
from caudal.forecasting.feeds.issued import IssuedForecast
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.versions import Version
from caudal.storage import feeds
from caudal.storage.tables import pack, unpack

T = TypeVar("T")
Row = Mapping[str, Any]  # of feed_series

# Up to these sizes, the work takes less time than sending it to another process.
INLINE_SERIES = 8
INLINE_BLOCKS = 400
# A large feed is worked on a page of series at a time. A page has at most so many series and values, unless
# one series alone has more.
PAGE_SERIES = 100
PAGE_VALUES = 1_000_000


def state(row: Row) -> SeriesState:
    """Return the series' state: its grid, its extent and its settings."""
    return SeriesState.model_validate_json(row["held"])


def stored_state(state: SeriesState) -> bytes:
    """Return the document that `state` reads."""
    return state.model_dump_json(exclude_defaults=True).encode()


def pages(series: Iterable[T], size: Callable[[T], int]) -> Iterator[list[T]]:
    """Yield the series in order, in pages that fit in memory. `size` gives the values read of one."""
    page: list[T] = []
    values = 0
    for one in series:
        if page and (len(page) == PAGE_SERIES or values + size(one) > PAGE_VALUES):
            yield page
            page = []
            values = 0
        page.append(one)
        values += size(one)
    if page:
        yield page


def values_in(state: SeriesState, *spans: Span) -> int:
    """Return at most how many values the series' tracks have in these spans."""
    return sum(max(stop - start, 0) for start, stop in spans) * (1 + state.power + len(state.regressors))


def issued(stored: feeds.Stored, id: int) -> list[IssuedForecast]:
    """Return the forecasts that were read for the series, oldest first."""
    return [IssuedForecast.from_bytes(*pair) for pair in stored.forecasts[id]]


def versions(documents: Sequence[bytes]) -> list[Version]:
    """Return the versions in their stored documents."""
    return [Version.model_validate_json(unpack(document)) for document in documents]


def stored_versions(versions: Sequence[Version]) -> list[feeds.StoredVersion]:
    """Return versions as the database takes them."""
    return [(*one.span, pack(one.model_dump_json(exclude_defaults=True).encode())) for one in versions]


def ranges(id: int, *spans: Span, ensembles: bool = False) -> list[feeds.Range]:
    """Return the ranges of the series' blocks that hold the spans, and its ensembles if they are wanted."""
    found = [(id, *numbers(span)) for span in spans if span[0] < span[1]]
    return [*found, (id, TIMELESS, TIMELESS)] if ensembles else found


def is_large(series: int, stored: feeds.Stored) -> bool:
    """Return whether work on so many series, with these blocks, belongs in another process."""
    return series > INLINE_SERIES or sum(map(len, stored.blocks.values())) > INLINE_BLOCKS
