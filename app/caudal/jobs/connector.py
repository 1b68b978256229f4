"""Procrastinate's connection to the database, made to outlast an outage.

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

from caudal.storage.database import READ_ONLY, TIMED_OUT, conninfo, is_outage, patiently, sqlstate, was_closed

T = TypeVar("T")


def _pool(**options: Any) -> AsyncConnectionPool:
    # Short timeouts keep the pool's exponential back-off from delaying the return of the database.
    options |= {"min_size": 1, "max_size": 4, "timeout": 2, "reconnect_timeout": 2}
    options |= {"configure": _configure, "check": _check}
    return AsyncConnectionPool(**options)


async def _configure(connection: AsyncConnection[Any]) -> None:
    """Tickets need not wait for the disk. At worst, a crash has a step computed twice and stored once."""
    await connection.set_autocommit(True)
    await connection.execute("SET synchronous_commit = off")


async def _check(connection: AsyncConnection[Any]) -> None:
    if was_closed(connection):
        await connection.close()
        raise OperationalError("the server closed the connection")


class PatientConnector(PsycopgConnector):
    def __init__(self, url: str, stopping: asyncio.Event) -> None:
        super().__init__(pool_factory=_pool, conninfo=conninfo(url))
        self._stopping = stopping

    async def execute_query_async(self, query: LiteralString, **arguments: Any) -> None:
        run = partial(super().execute_query_async, query, **arguments)
        await patiently(partial(self._on_writable, run), self._passing)

    async def execute_query_one_async(self, query: LiteralString, **arguments: Any) -> dict[str, Any]:
        # This fetches tickets. One whose reply was lost must not be hidden by a second try: the error
        # restarts the lane under a new worker id, and the ticket is recovered with the old id's.
        fetch = partial(super().execute_query_one_async, query, **arguments)
        row: dict[str, Any] = await patiently(partial(self._on_writable, fetch), self._undone)
        return row

    async def execute_query_all_async(self, query: LiteralString, **arguments: Any) -> list[dict[str, Any]]:
        run = partial(super().execute_query_all_async, query, **arguments)
        rows: list[dict[str, Any]] = await self._on_writable(run)
        return rows

    async def listen_notify(self, on_notification: Notify, channels: Iterable[str]) -> None:
        await patiently(partial(super().listen_notify, on_notification, channels), self._passing)

    async def _on_writable(self, query: Callable[[], Awaitable[T]]) -> T:
        """Connections that have turned out read-only would stay so, and are replaced."""
        try:
            return await query()
        except Exception as error:
            if sqlstate(error) == READ_ONLY:
                await self.pool.drain()
            raise

    def _passing(self, error: Exception) -> bool:
        # The queue's statements are short, so one that timed out was only held up.
        return (is_outage(error) or sqlstate(error) in TIMED_OUT) and not self._stopping.is_set()

    def _undone(self, error: Exception) -> bool:
        refused = isinstance(error.__cause__, PoolTimeout) or sqlstate(error) in (READ_ONLY, *TIMED_OUT)
        return refused and not self._stopping.is_set()
