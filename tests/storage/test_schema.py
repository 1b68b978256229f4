import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from caudal.settings import StartupError
from caudal.storage import schema
from caudal.storage.tables import metadata
from tests.support.processes import eventually, sql


def test_the_migrations_build_the_tables_that_the_code_uses(database):
    schema.migrate(database)
    with schema.connect(database) as connection:
        context = MigrationContext.configure(connection, opts={"include_name": schema.is_ours})
        assert compare_metadata(context, metadata) == []


def test_two_processes_migrate_at_once(caudal, database):
    waiting = (
        """SELECT 1 FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()"""
    )
    with schema.connect(database) as gate:  # lines both up at the same instant
        gate.exec_driver_sql(f"SELECT pg_advisory_xact_lock({schema.MIGRATION_LOCK})")
        commands = [caudal("migrate", database_url=database) for _ in range(2)]
        eventually(lambda: len(sql(database, waiting)) == 2)
    assert [command.exit_code() for command in commands] == [0, 0]
    schema.require_current(database)


def test_a_database_from_a_later_release_is_left_alone(database):
    schema.migrate(database)
    sql(database, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StartupError, match="Upgrade Caudal"):
        schema.migrate(database)
