"""This module connects to Postgres, tells outages from deadlocks and other errors, and retries after them."""

import asyncio
import logging
import select
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg_pool import PoolTimeout
from sqlalchemy import CursorResult, Executable, event, exc
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine
from sqlalchemy.util import greenlet_spawn

T = TypeVar("T")
logger = logging.getLogger(__name__)

RETRY_SECONDS = 1
REPEAT_SECONDS = 60  # between log lines about an outage with the same cause
# A host that vanishes sends no reset, and the system's own timeouts take hours to notice.
CONNECTION_DEFAULTS: dict[str, Any] = {
    "application_name": "caudal",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
READ_ONLY = "25006"
TIMED_OUT = ("57014", "55P03")  # statement_timeout and lock_timeout, which the same statement may meet again
CONFLICTS = ("40P01", "40001")  # a deadlock or a serialization failure; Postgres rolled the transaction back
CONFLICT_TRIES = 4
# The prefixes of the SQLSTATEs of an outage: a lost connection, an idle transaction that was ended,
# a statement of unknown outcome, a shutdown, too many clients, and a read-only server.
OUTAGE_STATES = ("08", "25P03", "40003", "57P", "53300", READ_ONLY)

_last_logged: dict[str, float] = {}  # the monotonic time at which each cause of an outage was last logged


def conninfo(url: str) -> str:
    """Return libpq's connection string for the URL, with Caudal's defaults for what it leaves out."""
    return make_conninfo("", **(CONNECTION_DEFAULTS | conninfo_to_dict(url) | {"client_encoding": "UTF8"}))


def create_engine(url: str) -> AsyncEngine:
    """Return a pooled engine that discards connections which have closed or turned read-only."""
    engine = create_async_engine(
        "postgresql+psycopg://",
        async_creator=lambda: _connect(url),
        pool_use_lifo=True,  # the latest connection has the statements prepared
        hide_parameters=True,
    )
    event.listen(engine.sync_engine, "handle_error", _drop_read_only)
    event.listen(engine.sync_engine, "checkout", _drop_closed)
    return engine


def was_closed(connection: psycopg.AsyncConnection[Any]) -> bool:
    """Return whether the server has closed an idle connection.

    An idle connection has nothing to read until the server ends it, so a poll tells without a round trip.
    """
    if connection.closed:
        return True
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    return bool(poll.poll(0))


def _drop_closed(connection: Any, *_: object) -> None:
    if was_closed(connection.driver_connection):
        raise exc.InvalidatePoolError


def _drop_read_only(context: ExceptionContext) -> None:
    """Discard a read-only connection, which would stay so after the database takes writes again."""
    if sqlstate(context.original_exception) == READ_ONLY:
        context.is_disconnect = True


async def execute(engine: AsyncEngine, statement: Executable, /, **values: Any) -> CursorResult[Any]:
    """Run one statement with `values` as its parameters, and return its result.

    It commits by itself, which saves the round trips of BEGIN and COMMIT. After a deadlock it runs again.
    """

    def run() -> CursorResult[Any]:
        with engine.sync_engine.connect() as connection:
            return connection.execution_options(isolation_level="AUTOCOMMIT").execute(statement, values)

    # AsyncConnection would enter a greenlet for each of the four calls in `run`. This enters one.
    return await _retry_conflicts(lambda: greenlet_spawn(run))


async def in_transaction(engine: AsyncEngine, work: Callable[[AsyncConnection], Awaitable[T]]) -> T:
    """Return what `work` returns, once its transaction is committed. After a deadlock it runs again."""

    async def run() -> T:
        async with engine.begin() as connection:
            return await work(connection)

    return await _retry_conflicts(run)


class _BinaryCursor(psycopg.AsyncCursor[Any]):
    """Reads results in binary. As text, a blob is twice the size, and the event loop must decode it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.format = psycopg.pq.Format.BINARY


async def _connect(url: str) -> psycopg.AsyncConnection:
    connection = await psycopg.AsyncConnection.connect(conninfo(url), cursor_factory=_BinaryCursor)
    # Without this, a machine that vanishes in mid-transaction would keep its locks for hours.
    await connection.execute("SET idle_in_transaction_session_timeout = '30s'")
    await connection.commit()
    return connection


def _driver_error(error: BaseException) -> BaseException:
    """Return the driver's own error, which SQLAlchemy or procrastinate may have wrapped."""
    if isinstance(error, psycopg.Error | exc.TimeoutError) or error.__cause__ is None:
        return error
    return _driver_error(error.__cause__)


def sqlstate(error: BaseException) -> str | None:
    """Return Postgres' five-character code for the error, or None if the server did not send one."""
    return driver_error.sqlstate if isinstance(driver_error := _driver_error(error), psycopg.Error) else None


def is_outage(error: BaseException) -> bool:
    """Return whether the error, or its cause, says that the database is unreachable or read-only for now."""
    if state := sqlstate(error):
        return state.startswith(OUTAGE_STATES)
    return isinstance(_driver_error(error), psycopg.OperationalError | exc.TimeoutError)


def is_conflict(error: BaseException) -> bool:
    """Return whether Postgres undid the transaction to let another go on. Such a one is safe to repeat."""
    return sqlstate(error) in CONFLICTS


def log_conflict(error: BaseException) -> None:
    """Log that a transaction was undone, with Postgres' account of the locks involved."""
    fields = {"sqlstate": sqlstate(error), "cause": str(_driver_error(error))}
    logger.warning("A transaction conflicted with another", extra={"fields": fields})


async def _retry_conflicts(transaction: Callable[[], Awaitable[T]]) -> T:
    """Return the result of one whole transaction, which is tried up to CONFLICT_TRIES times."""
    for _ in range(CONFLICT_TRIES - 1):
        try:
            return await transaction()
        except Exception as error:
            if not is_conflict(error):
                raise
            log_conflict(error)
    return await transaction()


def log_outage(error: BaseException) -> None:
    """Log an outage once every REPEAT_SECONDS for each cause, however many tasks meet it."""
    if isinstance(driver_error := _driver_error(error), PoolTimeout):
        return  # this error hides the cause, which the worker's other connections will log
    cause = (
        "it is read-only"
        if sqlstate(driver_error) == READ_ONLY
        else str(driver_error).partition("\nCONTEXT:")[0]
    )
    cause = " ".join(cause.split())
    now = time.monotonic()
    for old in [old for old, when in _last_logged.items() if now - when > REPEAT_SECONDS]:
        del _last_logged[old]
    if cause not in _last_logged:
        _last_logged[cause] = now
        logger.warning("The database is away; waiting for it", extra={"fields": {"cause": cause}})


def log_failure(what: str, error: Exception) -> None:
    """Log the error of a background task: an outage or a conflict briefly, and any other in full."""
    if is_outage(error):
        log_outage(error)
    elif is_conflict(error):
        log_conflict(error)
    else:
        logger.error("%s failed", what, exc_info=error)


async def retry_until_available(
    action: Callable[[], Awaitable[T]], is_temporary: Callable[[Exception], bool] = is_outage
) -> T:
    """Return the action's result, repeating it after each deadlock or temporary error, without limit."""
    while True:
        try:
            return await action()
        except Exception as error:
            if is_conflict(error):
                log_conflict(error)
            elif is_temporary(error):
                log_outage(error)
            else:
                raise
        await asyncio.sleep(RETRY_SECONDS)
