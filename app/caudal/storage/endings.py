"""Postgres' LISTEN tells the API at once that a job has ended, whichever machine ran it."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from uuid import UUID

import psycopg
from pydantic import BaseModel

from caudal.storage.database import conninfo, retry_until_available
from caudal.storage.queue import ENDED_CHANNEL
from caudal.storage.tables import Kind, Status


class Ending(BaseModel):
    """The notification that a job has ended."""

    id: UUID
    kind: Kind
    status: Status
    seconds: float | None  # the running time; None for a job that never started


class Endings:
    """Listens for jobs that end. It passes each to `observe`, and wakes the requests that wait for it."""

    def __init__(self, url: str, observe: Callable[[Ending], None]) -> None:
        self._url = url
        self._observe = observe
        self._watchers: dict[asyncio.Event, UUID] = {}
        self._latest: deque[UUID] = deque(maxlen=100)  # a job may end before its watcher comes
        self.closed = False

    @contextmanager
    def watch(self, id: UUID) -> Iterator[asyncio.Event]:
        """Yield an event that is set whenever the job may have ended, and so should be read again."""
        event = asyncio.Event()
        self._watchers[event] = id
        if id in self._latest or self.closed:
            event.set()
        try:
            yield event
        finally:
            del self._watchers[event]

    def close(self) -> None:
        """Wake every waiting request, because the API is shutting down."""
        self.closed = True
        self._wake()

    async def listen(self) -> None:
        """Listen until cancelled, and reconnect after any database error."""
        await retry_until_available(self._listen, is_temporary=lambda error: isinstance(error, psycopg.Error))

    async def _listen(self) -> None:
        async with await psycopg.AsyncConnection.connect(conninfo(self._url), autocommit=True) as connection:
            await connection.execute(f"LISTEN {ENDED_CHANNEL}")
            self._wake()  # jobs may have ended while nobody listened
            async for notice in connection.notifies():
                ending = Ending.model_validate_json(notice.payload)
                self._observe(ending)
                self._latest.append(ending.id)
                self._wake(ending.id)

    def _wake(self, id: UUID | None = None) -> None:
        for event, watched in self._watchers.items():
            if id in (None, watched):
                event.set()
