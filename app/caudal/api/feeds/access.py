"""Finding a caller's feed."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path
from pydantic import TypeAdapter, ValidationError
from sqlalchemy import RowMapping
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.api.service import Owner, Service, ServiceDep
from caudal.forecasting.schemas.feeds import FeedForecastRequest, ReplayRequest
from caudal.forecasting.schemas.series import Name
from caudal.interface.refusals import ProblemError, invalid
from caudal.jobs import feed_submission, replay_submission
from caudal.jobs.feed_rows import Row
from caudal.storage import feeds
from caudal.storage.queue import Submission

T = TypeVar("T")
_NAME = TypeAdapter(Name)


@dataclass(frozen=True)
class _Address:
    """A feed that may or may not exist."""

    service: Service
    owner: str
    name: str

    def found(self, feed: RowMapping | None) -> RowMapping:
        """Return the feed's row, or raise a 404 if there is none."""
        if feed is None:
            raise ProblemError(404, "There is no feed with this name. Check it, or create the feed with PUT.")
        return feed

    async def get(self) -> RowMapping:
        """Return the feed's row as it now stands, or raise a 404."""
        async with self.reading() as (_, feed):
            return feed

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[tuple[AsyncConnection, RowMapping]]:
        """Yield a connection and the feed as of one moment, whatever is written meanwhile."""
        async with self.service.engine.connect() as connection:
            await connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection, self.found(await feeds.find(connection, self.owner, self.name))

    async def compute(
        self, connection: AsyncConnection, large: bool, function: Callable[..., T], *args: Any
    ) -> T:
        """Call the function in the midst of a transaction; in another process if its work is large."""
        return await self._offloader.compute(connection, large, function, *args)

    async def submission(self, connection: AsyncConnection, request: FeedForecastRequest) -> Submission:
        """Return the job that forecasts from the feed, which is held until the transaction ends."""
        feed = self.found(await feeds.hold(connection, self.owner, self.name))
        return await feed_submission.submission(connection, feed, request, self._offloader)

    async def replay(self, connection: AsyncConnection, request: ReplayRequest) -> Submission:
        """Return the job that replays the feed, which is held until the transaction ends."""
        feed = self.found(await feeds.hold(connection, self.owner, self.name))
        return await replay_submission.submission(connection, feed, request, self._offloader)

    @property
    def _offloader(self) -> feed_submission.Offloader:
        return feed_submission.Offloader(self.service.limits, self.service.offload)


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


def chosen(rows: Sequence[Row], names: Sequence[str]) -> list[Row]:
    """Return the named series in the feed's order, or all of them. An unknown name is refused."""
    known = [row["name"] for row in rows]
    wanted = set(names)
    if unknown := wanted - set(known):
        raise invalid("series", f"the feed has no series {min(unknown)!r}; its names are {known[:20]}")
    return [row for row in rows if not wanted or row["name"] in wanted]
