"""Finding a caller's feed, and opening its rows."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path
from pydantic import TypeAdapter, ValidationError
from sqlalchemy import RowMapping, func, select
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api.service import Owner, Service, ServiceDep
from caudal.forecasting.feeds.blocks import TIMELESS, Span, numbers
from caudal.forecasting.feeds.held import Held
from caudal.forecasting.feeds.issued import Issued
from caudal.forecasting.schemas.series import Name
from caudal.interface.refusals import ProblemError, invalid
from caudal.storage import feeds

T = TypeVar("T")
Row = Mapping[str, Any]  # of feed_series

INLINE_SERIES, INLINE_BLOCKS = 8, 400  # up to these, the work takes less than sending it to another process
_NAME = TypeAdapter(Name)


@dataclass(frozen=True)
class _Address:
    """A feed that may or may not exist."""

    service: Service
    owner: str
    name: str

    def found(self, feed: RowMapping | None) -> RowMapping:
        if feed is None:
            raise ProblemError(404, "There is no feed with this name. Check it, or create the feed with PUT.")
        return feed

    async def get(self) -> RowMapping:
        async with self.reading() as (_, feed):
            return feed

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[tuple[AsyncConnection, RowMapping]]:
        """The feed as of one moment, whatever is written meanwhile."""
        async with self.service.engine.connect() as connection:
            await connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection, self.found(await feeds.find(connection, self.owner, self.name))

    async def compute(
        self, connection: AsyncConnection, large: bool, function: Callable[..., T], *args: Any
    ) -> T:
        """Call the function in the midst of a transaction; in another process if its work is large."""
        if not large:
            return function(*args)
        limits = self.service.limits
        patience = f"{min(limits.max_wait_seconds + limits.max_request_seconds + 30, 86_400):.0f}s"
        await connection.execute(
            select(func.set_config("idle_in_transaction_session_timeout", patience, True))
        )
        return await self.service.offload(function, *args)


async def _address(
    service: ServiceDep,
    owner: Owner,
    name: Annotated[str, Path(description="The feed's name.", examples=["rivers"])],
) -> _Address:
    try:
        return _Address(service, owner, _NAME.validate_python(name))
    except ValidationError:
        raise invalid("name", "must have at most 200 characters, and no control character") from None


Address = Annotated[_Address, Depends(_address)]


def held(row: Row) -> Held:
    return Held.model_validate_json(row["held"])


def issued(stored: feeds.Stored, id: int) -> list[Issued]:
    return [Issued.from_bytes(*pair) for pair in stored.forecasts[id]]


def chosen(rows: Sequence[Row], names: Sequence[str]) -> list[Row]:
    """The named series in the feed's order, or all."""
    known, wanted = [row["name"] for row in rows], set(names)
    if unknown := wanted - set(known):
        raise invalid("series", f"the feed has no series {min(unknown)!r}; its names are {known[:20]}")
    return [row for row in rows if not wanted or row["name"] in wanted]


def ranges(id: int, *spans: Span, ensembles: bool = False) -> list[feeds.Range]:
    """The blocks that hold the spans."""
    found = [(id, *numbers(span)) for span in spans if span[0] < span[1]]
    return [*found, (id, TIMELESS, TIMELESS)] if ensembles else found


def is_large(series: int, stored: feeds.Stored) -> bool:
    return series > INLINE_SERIES or sum(map(len, stored.blocks.values())) > INLINE_BLOCKS
