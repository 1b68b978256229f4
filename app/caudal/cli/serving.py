"""This module has the long-running commands: the API, the worker, or both in one process.

Neither does numerics in its own interpreter, so they share an event loop without holding each other up.
"""

import asyncio
import gc
import ipaddress
import logging
import signal
import socket
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager

import uvicorn
import uvloop

from caudal.api.app import connected, create_app
from caudal.jobs.worker import GRACE_SECONDS, running_worker
from caudal.settings import Settings, StartupError
from caudal.storage import schema
from caudal.storage.embedded import embedded_postgres

logger = logging.getLogger(__name__)

Component = Callable[[asyncio.Event], Coroutine[None, None, None]]  # runs until the event is set


def serve(settings: Settings) -> None:
    """Migrate the database, then run the API and a worker. Start an embedded Postgres if no URL is set."""
    with _bound_socket(settings) as listener, ExitStack() as stack:
        if settings.database_url:
            url = settings.require_database_url()
        else:
            url = stack.enter_context(embedded_postgres(settings.data_dir))
            logger.info("The database is in %s", settings.data_dir)
        schema.migrate(url)
        _run(lambda stop: _api(url, settings, listener, stop), lambda stop: _worker(url, settings, stop))


def api(settings: Settings) -> None:
    """Run the API alone, against a database that is already migrated."""
    with _bound_socket(settings) as listener:
        schema.require_current(url := settings.require_database_url())
        _run(lambda stop: _api(url, settings, listener, stop))


def worker(settings: Settings) -> None:
    """Run a worker alone, against a database that is already migrated."""
    schema.require_current(url := settings.require_database_url())
    _run(lambda stop: _worker(url, settings, stop))


def _run(*components: Component) -> None:
    """Run the components until SIGINT or SIGTERM."""

    async def run() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with asyncio.TaskGroup() as group:
            for component in components:
                group.create_task(component(stop))
            await stop.wait()
            logger.info("Stopping")

    gc.freeze()  # Otherwise each full garbage collection would walk all the imports, while requests wait.
    uvloop.run(run())


async def _worker(url: str, settings: Settings, stop: asyncio.Event) -> None:
    async with running_worker(url, settings):
        await stop.wait()


class _Server(uvicorn.Server):
    """A uvicorn server that leaves signals to `_run`, which must stop the worker too."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield


async def _api(url: str, settings: Settings, listener: socket.socket, stop: asyncio.Event) -> None:
    app = create_app(settings)
    server = _Server(
        uvicorn.Config(
            app,
            lifespan="off",
            log_config=None,
            access_log=False,
            timeout_keep_alive=settings.keep_alive_seconds,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
    )
    async with connected(app, url, settings) as service, asyncio.TaskGroup() as group:
        listener.listen()
        host, port = listener.getsockname()[:2]
        address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        logger.info("Serving at %s (try the API at %s%s/docs)", address, address, settings.path_prefix)
        group.create_task(server.serve([listener]))
        await stop.wait()
        service.endings.close()
        server.should_exit = True


def _bound_socket(settings: Settings) -> socket.socket:
    """Return a socket bound to the API's address.

    It is bound before anything else starts, so that a port in use is reported at once.
    """
    try:
        choices = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(choices)  # IPv4 if the name has both
        if not (ipaddress.ip_address(address[0]).is_loopback or settings.api_keys or settings.allow_no_keys):
            raise StartupError(
                f"On {settings.host}, anyone who reaches this machine could read and delete every forecast. "
                "Set CAUDAL_API_KEYS=name:key, or pass --allow-no-keys."
            )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        remedy = "Pass another --host or --port."
        raise StartupError(
            f"Cannot listen on {settings.host}:{settings.port}: {error.strerror}. {remedy}"
        ) from None
    return listener
