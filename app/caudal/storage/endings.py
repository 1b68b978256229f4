"""Hearing at once that a job has ended, whichever machine ran it."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from uuid import UUID

import psycopg
from pydantic import BaseModel

from caudal.storage.database import conninfo, patiently
from caudal.storage.queue import ENDED_CHANNEL
from caudal.storage.tables import Kind, Status


class Ending(BaseModel):
    id: UUID
    kind: Kind
    status: Status
    seconds: float | None  # of running; None for a job that never started


class Endings:
    def __init__(self, url: str, observe: Callable[[Ending], None]) -> None:
        self._url = url
        self._observe = observe
        self._watchers: dict[asyncio.Event, UUID] = {}
        self._latest: deque[UUID] = deque(maxlen=100)  # a job may end before its watcher comes
        self.closed = False

    @contextmanager
    def watch(self, id: UUID) -> Iterator[asyncio.Event]:
        """An event that is set whenever the job is worth reading again."""
        event = asyncio.Event()
        self._watchers[event] = id
        if id in self._latest or self.closed:
            event.set()
        try:
            yield event
        finally:
            del self._watchers[event]

    def close(self) -> None:
        """Tell everyone to stop waiting."""
        self.closed = True
        self._wake()

    async def listen(self) -> None:
        """Runs until it is cancelled."""
        await patiently(self._listen, is_temporary=lambda error: isinstance(error, psycopg.Error))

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
