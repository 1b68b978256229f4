"""Connections, and what to do while there are none."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import CursorResult, Executable, exc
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
# SQLSTATEs that pass by themselves: connection, idle transaction, deadlock, shutdown, too many clients.
PASSING_STATES = ("08", "25P03", "40", "57", "53300")


def conninfo(url: str) -> str:
    return make_conninfo("", **(CONNECTION_DEFAULTS | conninfo_to_dict(url)))


def create_engine(url: str) -> AsyncEngine:
    return create_async_engine(
        "postgresql+psycopg://",
        async_creator=lambda: _connect(url),
        pool_pre_ping=True,
        hide_parameters=True,
    )


async def execute(engine: AsyncEngine, statement: Executable) -> CursorResult[Any]:
    """One statement on its own, without the round trips of BEGIN and COMMIT."""
    async with engine.connect() as connection:
        await connection.execution_options(isolation_level="AUTOCOMMIT")
        return await connection.execute(statement)


class _BinaryCursor(psycopg.AsyncCursor[Any]):
    """As text, a blob comes in hexadecimal: twice the size, and decoded on the event loop."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.format = psycopg.pq.Format.BINARY


async def _connect(url: str) -> psycopg.AsyncConnection:
    connection = await psycopg.AsyncConnection.connect(conninfo(url), cursor_factory=_BinaryCursor)
    # Or a machine that vanishes in mid-transaction would keep its locks for hours.
    await connection.execute("SET idle_in_transaction_session_timeout = '30s'")
    await connection.commit()
    return connection


def is_outage(error: BaseException | None) -> bool:
    """Whether the error, or one behind it, says that the database is away for now."""
    if isinstance(error, psycopg.Error) and error.sqlstate:
        return error.sqlstate.startswith(PASSING_STATES)
    if isinstance(error, psycopg.OperationalError | exc.TimeoutError):
        return True
    return error is not None and is_outage(error.__cause__)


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
