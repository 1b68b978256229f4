"""Procrastinate's connection to the database, made to outlast an outage.

Left alone, a procrastinate worker stops at its first failed query and aborts the jobs it is running.
"""

import asyncio
from collections.abc import Iterable
from functools import partial
from typing import Any, LiteralString

from procrastinate import PsycopgConnector
from procrastinate.connector import Notify
from psycopg_pool import PoolTimeout

from caudal.storage.database import conninfo, is_outage, patiently


class PatientConnector(PsycopgConnector):
    def __init__(self, url: str, stopping: asyncio.Event) -> None:
        # Short timeouts keep the pool's exponential back-off from delaying the return of the database.
        super().__init__(conninfo=conninfo(url), min_size=1, max_size=4, timeout=2, reconnect_timeout=2)
        self._stopping = stopping

    async def execute_query_async(self, query: LiteralString, **arguments: Any) -> None:
        await patiently(partial(super().execute_query_async, query, **arguments), self._passing)

    async def execute_query_one_async(self, query: LiteralString, **arguments: Any) -> dict[str, Any]:
        # This fetches tickets. One whose reply was lost must not be hidden by a second try: the error
        # restarts the lane under a new worker id, and the ticket is recovered with the old id's.
        fetch = partial(super().execute_query_one_async, query, **arguments)
        row: dict[str, Any] = await patiently(fetch, self._unsent)
        return row

    async def listen_notify(self, on_notification: Notify, channels: Iterable[str]) -> None:
        await patiently(partial(super().listen_notify, on_notification, channels), self._passing)

    def _passing(self, error: Exception) -> bool:
        return is_outage(error) and not self._stopping.is_set()

    def _unsent(self, error: Exception) -> bool:
        return isinstance(error.__cause__, PoolTimeout) and not self._stopping.is_set()
