"""Alembic's entry point. `caudal migrate` passes a connection; the `alembic` command uses the setting."""

from alembic import context
from sqlalchemy import Connection

from caudal.settings import Settings
from caudal.storage.schema import check_encoding, connect, is_ours, version_table
from caudal.storage.tables import metadata


def run(connection: Connection) -> None:
    check_encoding(connection)
    table = version_table(connection)
    context.configure(connection, target_metadata=metadata, include_name=is_ours, version_table=table)
    context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    with connect(Settings().require_database_url()) as connection:
        run(connection)
