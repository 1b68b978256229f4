"""This module migrates a database to this release's schema, and checks that a database has it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, NullPool, create_engine, exc, func, inspect, select, text

from caudal.settings import StartupError
from caudal.storage.database import RETRY_SECONDS, conninfo

MIGRATION_LOCK = 0xCA0DA1_01
CONNECT_WAIT_SECONDS = 10  # a database started at the same moment may not be up yet
USUAL_VERSION_TABLE = "alembic_version"
OWN_VERSION_TABLE = "caudal_version"
NAME_CLASHES = (psycopg.errors.DuplicateTable, psycopg.errors.DuplicateObject)


def migrate(url: str) -> None:
    """Create or upgrade the tables. Several processes may do so at once; they take turns under a lock."""
    with connect(url) as connection:
        connection.execute(text("SET LOCAL statement_timeout = 0"))  # the lock or an index may take long
        connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        if not _is_current(connection):
            command.upgrade(_config(connection), "head")


def require_current(url: str) -> None:
    """Raise StartupError unless the database has this release's schema."""
    with connect(url) as connection:
        if not _is_current(connection):
            raise StartupError("The database lacks this release's tables. Run `caudal migrate` first.")


def is_ours(name: str | None, kind: str, _parents: object) -> bool:
    """Return False for the queue's own tables, so that Alembic's comparison leaves them out."""
    return not (kind == "table" and str(name).startswith("procrastinate_"))


def version_table(connection: Connection) -> str:
    """Return the name of the table that holds Caudal's revision.

    It is Alembic's usual one, unless another application had that before Caudal came.
    """
    if _exists(connection, OWN_VERSION_TABLE):
        return OWN_VERSION_TABLE
    taken = _exists(connection, USUAL_VERSION_TABLE) and not _has_our_tables(connection)
    return OWN_VERSION_TABLE if taken else USUAL_VERSION_TABLE


def check_encoding(connection: Connection) -> None:
    """Raise StartupError if a new database's encoding cannot hold names in every script.

    SQL_ASCII is accepted, because it keeps whatever bytes it is given.
    """
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding not in ("UTF8", "SQL_ASCII") and not _has_our_tables(connection):
        raise StartupError(
            f"The database's encoding is {encoding}, which cannot hold every name. Give Caudal one "
            "made with: CREATE DATABASE caudal ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0"
        )


@contextmanager
def connect(url: str) -> Iterator[Connection]:
    """Yield a blocking connection, in one transaction. A database error becomes a StartupError."""
    engine = create_engine("postgresql+psycopg://", creator=lambda: _connect_when_up(url), poolclass=NullPool)
    try:
        with engine.begin() as connection:
            yield connection
    except exc.DBAPIError as error:
        remedy = ""
        if isinstance(error.orig, NAME_CLASHES):
            remedy = (
                ". Another application has that name. Give Caudal a database of its own, or a role and a "
                "schema of its own: CREATE SCHEMA caudal AUTHORIZATION caudal; "
                "ALTER ROLE caudal SET search_path = caudal"
            )
        raise StartupError(f"The database refused a statement: {error.orig}{remedy}") from error


def _exists(connection: Connection, table: str) -> bool:
    """Return whether the table exists in the schema where new tables go."""
    return inspect(connection).has_table(table, connection.scalar(select(func.current_schema())))


def _has_our_tables(connection: Connection) -> bool:
    return _exists(connection, "series_models") and _exists(connection, "procrastinate_jobs")


def _connect_when_up(url: str) -> psycopg.Connection:
    deadline = time.monotonic() + CONNECT_WAIT_SECONDS
    while True:
        try:
            return psycopg.connect(conninfo(url))
        except psycopg.ProgrammingError:  # its message may quote the password
            raise StartupError("CAUDAL_DATABASE_URL is malformed; percent-encode its password.") from None
        except psycopg.OperationalError as error:
            if time.monotonic() > deadline:
                raise StartupError(f"Cannot reach the database at CAUDAL_DATABASE_URL: {error}") from None
        time.sleep(RETRY_SECONDS)


def _migrations() -> Path:
    """Return the folder of migrations: the wheel's copy or, in a clone, `alembic/` at its top."""
    carried = Path(__file__).with_name("migrations")
    return carried if (carried / "env.py").exists() else Path(__file__).parents[3] / "alembic"


def _config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
    return config


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(_config(connection))
    options = {"version_table": version_table(connection)}
    current = MigrationContext.configure(connection, opts=options).get_current_revision()
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise StartupError(
            f"The database is at revision {current}, which this release does not know. Upgrade Caudal, "
            "or give it a database of its own."
        )
    return current == scripts.get_current_head()
