"""This module gives procrastinate a connection to the database that outlasts an outage.

Left alone, a procrastinate worker stops at its first failed query and aborts the jobs it is running.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, LiteralString, TypeVar

from procrastinate import PsycopgConnector
from procrastinate.connector import Notify
from psycopg import AsyncConnection, OperationalError
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from caudal.storage.database import (
    READ_ONLY,
    TIMED_OUT,
    conninfo,
    is_outage,
    retry_until_available,
    sqlstate,
    was_closed,
)

T = TypeVar("T")


def _pool(**options: Any) -> AsyncConnectionPool:
    # Short timeouts keep the pool's exponential back-off from delaying the return of the database.
    options |= {"min_size": 1, "max_size": 4, "timeout": 2, "reconnect_timeout": 2}
    options |= {"configure": _configure, "check": _check}
    return AsyncConnectionPool(**options)


async def _configure(connection: AsyncConnection[Any]) -> None:
    """Commit without waiting for the disk.

    At worst, after a crash a step is computed twice and stored once.
    """
    await connection.set_autocommit(True)
    await connection.execute("SET synchronous_commit = off")


async def _check(connection: AsyncConnection[Any]) -> None:
    if was_closed(connection):
        await connection.close()
        raise OperationalError("the server closed the connection")


class ReconnectingConnector(PsycopgConnector):
    """Repeats the queue's statements until the database is back, or until `stopping` is set."""

    def __init__(self, url: str, stopping: asyncio.Event) -> None:
        super().__init__(pool_factory=_pool, conninfo=conninfo(url))
        self._stopping = stopping

    async def execute_query_async(self, query: LiteralString, **arguments: Any) -> None:
        run = partial(super().execute_query_async, query, **arguments)
        await retry_until_available(partial(self._on_writable, run), self._is_temporary)

    async def execute_query_one_async(self, query: LiteralString, **arguments: Any) -> dict[str, Any]:
        # This fetches a ticket, so it is repeated only if it surely had no effect. If the reply was lost, a
        # ticket may be assigned to this worker without its knowing. The error then restarts the lane under a
        # new worker id, and that ticket is recovered when the old id's heartbeat stops.
        fetch = partial(super().execute_query_one_async, query, **arguments)
        row: dict[str, Any] = await retry_until_available(
            partial(self._on_writable, fetch), self._had_no_effect
        )
        return row

    async def execute_query_all_async(self, query: LiteralString, **arguments: Any) -> list[dict[str, Any]]:
        run = partial(super().execute_query_all_async, query, **arguments)
        rows: list[dict[str, Any]] = await self._on_writable(run)
        return rows

    async def listen_notify(self, on_notification: Notify, channels: Iterable[str]) -> None:
        await retry_until_available(
            partial(super().listen_notify, on_notification, channels), self._is_temporary
        )

    async def _on_writable(self, query: Callable[[], Awaitable[T]]) -> T:
        """Return the query's result.

        After a read-only error, replace the pool's connections, which would stay so.
        """
        try:
            return await query()
        except Exception as error:
            if sqlstate(error) == READ_ONLY:
                await self.pool.drain()
            raise

    def _is_temporary(self, error: Exception) -> bool:
        # The queue's statements are short, so one that timed out was only blocked, and can be repeated.
        return (is_outage(error) or sqlstate(error) in TIMED_OUT) and not self._stopping.is_set()

    def _had_no_effect(self, error: Exception) -> bool:
        refused = isinstance(error.__cause__, PoolTimeout) or sqlstate(error) in (READ_ONLY, *TIMED_OUT)
        return refused and not self._stopping.is_set()
