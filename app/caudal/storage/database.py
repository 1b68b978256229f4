"""Connections, and what to do while there are none."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import exc
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

T = TypeVar("T")
logger = logging.getLogger(__name__)

RETRY_SECONDS = 1
# A host that vanishes sends no reset, and the system's own timeouts take hours to notice.
CONNECTION_DEFAULTS: dict[str, Any] = {
    "application_name": "caudal",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
# SQLSTATEs that pass by themselves: connection, deadlock, shutdown, too many clients.
PASSING_STATES = ("08", "40", "57", "53300")


def conninfo(url: str) -> str:
    return make_conninfo("", **(CONNECTION_DEFAULTS | conninfo_to_dict(url)))


def create_engine(url: str) -> AsyncEngine:
    return create_async_engine(
        "postgresql+psycopg://",
        async_creator=lambda: psycopg.AsyncConnection.connect(conninfo(url)),
        pool_pre_ping=True,
        hide_parameters=True,
    )


def is_outage(error: BaseException | None) -> bool:
    """Whether the error, or one behind it, says that the database is away for now."""
    if isinstance(error, psycopg.OperationalError):
        return error.sqlstate is None or error.sqlstate.startswith(PASSING_STATES)
    return isinstance(error, exc.TimeoutError) or (error is not None and is_outage(error.__cause__))


async def patiently(
    action: Callable[[], Awaitable[T]], passing: Callable[[Exception], bool] = is_outage
) -> T:
    """Repeat the action until the database is back."""
    warned = False
    while True:
        try:
            return await action()
        except Exception as error:
            if not passing(error):
                raise
            if not warned:
                logger.warning("The database is away; waiting for it")
                warned = True
        await asyncio.sleep(RETRY_SECONDS)
