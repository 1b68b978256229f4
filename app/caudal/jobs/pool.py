"""The numerics run in this pool of processes, which have their imports done and stop when cancelled."""

import asyncio
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import BrokenExecutor
from contextlib import asynccontextmanager
from typing import Any, Self, TypeVar

from pebble import ProcessExpired, ProcessPool

from caudal.settings import ONE_THREAD

T = TypeVar("T")

# Beside a busy process, one of this niceness gets a tenth of a core. At 19 it would starve, and time out.
BACKGROUND_NICENESS = 10


class ProcessDiedError(Exception):
    """The process ended in the middle of a call."""


class BusyError(Exception):
    """No process came free in time."""


def start_template(modules: list[str]) -> None:
    """Start the fork server: the template process that every pool process is forked from.

    It imports the modules once, so replacing a process after a cancellation or a crash costs no imports.
    """
    os.environ.update(ONE_THREAD, PYTHONSAFEPATH="1")
    multiprocessing.set_forkserver_preload(modules)
    # The template inherits this, so Ctrl-C cannot break into its imports.
    interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    multiprocessing.forkserver.ensure_running()
    signal.signal(signal.SIGINT, interrupt)


class Pool:
    """A fixed number of processes, which serve calls in the order in which they came.

    Each process is a pebble pool of one, replaced after any failure. Processes of one pebble pool share
    a pipe and its lock, so one that is killed while using them would hang the rest.

    The processes of a `background` pool have a low priority, and start only when they are first needed.
    """

    def __init__(self, size: int, background: bool = False) -> None:
        self.size = size
        self._background = background
        self._turns = asyncio.Semaphore(size)
        self._idle: list[ProcessPool] = []
        self._stopping: set[asyncio.Future[None]] = set()

    async def __aenter__(self) -> Self:
        if not self._background:
            self._idle = [await asyncio.to_thread(self._start) for _ in range(self.size)]
        return self

    async def __aexit__(self, *_: object) -> None:
        while self._idle:
            self._discard(self._idle.pop())
        await asyncio.gather(*self._stopping)

    async def run(self, function: Callable[..., T], *args: Any, seconds: float | None = None) -> T:
        """Return the function's result, computed in a process.

        `seconds` limits the call, not the wait for it.
        """
        async with self.turn():
            return await self.call(function, *args, seconds=seconds)

    @asynccontextmanager
    async def turn(self, max_wait_seconds: float | None = None) -> AsyncIterator[None]:
        """Reserve one process while in the context, or raise BusyError if none comes free in time."""
        try:
            async with asyncio.timeout(max_wait_seconds):
                await self._turns.acquire()
        except TimeoutError:
            raise BusyError from None
        try:
            yield
        finally:
            self._turns.release()

    async def call(self, function: Callable[..., T], *args: Any, seconds: float | None = None) -> T:
        """Return the function's result, for a caller that is inside `turn`.

        Raise TimeoutError after `seconds`, and ProcessDiedError if the process ends during the call.
        """
        process = await self._take()
        reusable = True
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.wrap_future(process.schedule(function, args))
        except (ProcessExpired, BrokenExecutor) as error:
            reusable = False
            raise ProcessDiedError from error
        except (asyncio.CancelledError, TimeoutError, MemoryError):
            reusable = False
            raise
        finally:
            if reusable:
                self._idle.append(process)
            else:
                self._discard(process)

    async def _take(self) -> ProcessPool:
        """Return an idle process that is alive, or start a new one."""
        while self._idle:
            if (process := self._idle.pop()).active:
                return process
            self._discard(process)  # it died while idle
        starting = asyncio.get_running_loop().run_in_executor(None, self._start)
        try:
            return await asyncio.shield(starting)
        except asyncio.CancelledError:
            self._discard(await starting)
            raise

    def _start(self) -> ProcessPool:
        context: Any = multiprocessing.get_context("forkserver")
        niceness = BACKGROUND_NICENESS if self._background else 0
        process = ProcessPool(1, initializer=_initialise_process, initargs=[niceness], context=context)
        if not process.active:  # reading `active` starts the process
            raise ProcessDiedError
        return process

    def _discard(self, process: ProcessPool) -> None:
        process.stop()  # type: ignore[no-untyped-call]
        stopped = asyncio.get_running_loop().run_in_executor(None, process.join)
        self._stopping.add(stopped)
        stopped.add_done_callback(self._stopping.discard)


def _initialise_process(niceness: int) -> None:
    os.nice(niceness)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a Python handler would wait for LAPACK to return
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
