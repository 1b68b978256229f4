"""This module gives back a feed's observations, with one page of series in memory at a time.

The API copies the series' blocks to a temporary file, all as of one revision, and a process of the downloads
pool writes the reply from that file.
"""

import marshal
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fastapi import Response

from caudal.api.downloads import JSON, download, download_table
from caudal.api.feeds import access
from caudal.api.feeds.access import Address
from caudal.api.feeds.reading import pick
from caudal.api.feeds.shapes import ObservationsQuery
from caudal.api.service import Later
from caudal.files.export import Table, feed_observations
from caudal.forecasting.base import nullable
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.series import SeriesInput
from caudal.jobs import feed_rows
from caudal.storage import feeds


@dataclass(frozen=True)
class _Holdings:
    """The series of one revision, each with its positions in the range asked for, and their blocks' file."""

    revision: int
    series: list[tuple[SeriesState, Span]]
    path: Path

    def blocks(self) -> Iterator[Blocks]:
        """Yield each series' blocks in turn."""
        with self.path.open("rb") as file:
            for _ in self.series:
                yield Blocks(marshal.load(file))


async def reply(address: Address, query: ObservationsQuery) -> Response:
    """Return the reply that streams the observations which the query asks for."""
    with tempfile.TemporaryDirectory(prefix="caudal-", ignore_cleanup_errors=True) as folder:
        holdings = Later(partial(_copy, address, query, Path(folder, "blocks")))
        if query.format == "json":
            return await download(address.service, JSON, _as_json, holdings)
        return await download_table(
            address.service, query.format, _as_table, holdings, address.name, plain_stem="observations"
        )


async def _copy(address: Address, query: ObservationsQuery, path: Path) -> _Holdings:
    async with address.reading() as (connection, feed):
        rows = access.chosen(await feeds.series_of(connection, feed["id"]), query.series)
        picked = [(id, state, span) for id, state, span in await pick(rows, query) if span[0] < span[1]]
        with path.open("wb") as file:
            for page in feed_rows.pages(picked, lambda one: feed_rows.values_in(*one[1:])):
                wanted = [feed_rows.ranges(id, span, ensembles=not query.end) for id, _, span in page]
                stored = await feeds.read(connection, [each for some in wanted for each in some])
                for id, _, _ in page:
                    marshal.dump(stored.blocks[id], file)
    return _Holdings(feed["revision"], [(state, span) for _, state, span in picked], path)


def _as_json(holdings: _Holdings) -> Iterator[str]:
    """Yield the JSON of an `Observations`, a series at a time."""
    yield f'{{"revision":{holdings.revision},"series":['
    for position, ((state, span), blocks) in enumerate(zip(holdings.series, holdings.blocks(), strict=True)):
        yield "," * bool(position) + _as_sent(state, blocks, span).model_dump_json(exclude_defaults=True)
    yield "]}"


def _as_table(holdings: _Holdings, feed: str) -> Table:
    return feed_observations.observations_table(holdings.series, holdings.blocks(), feed)


def _as_sent(state: SeriesState, blocks: Blocks, span: Span) -> SeriesInput:
    """Return the span as a request would send it. One that lies wholly past the values is an outlook."""
    timed = (span[0], min(span[1], state.end)) if span[0] < state.end else span
    paths = {
        name: nullable(blocks.ensemble(name, one.members)[:, state.end - one.start :])
        for name, one in state.ensembles.items()
        if blocks.has_ensemble(name)
        and span[0] < state.end
        and one.start <= state.end < one.start + one.steps
    }
    return state.sent(blocks, timed, state.regressors, span[1], dated=True).having(regressor_paths=paths)
