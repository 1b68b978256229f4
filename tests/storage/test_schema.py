import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from caudal.settings import StartupError
from caudal.storage import schema
from caudal.storage.tables import metadata
from tests.support.processes import eventually, new_database, sql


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
    with pytest.raises(StartupError, match="9999"):
        schema.migrate(database)


def test_the_alembic_command_works_from_a_clone(database):
    command = [sys.executable, "-m", "alembic", "upgrade", "head"]
    environment = os.environ | {"CAUDAL_DATABASE_URL": database}
    subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, check=True)
    schema.require_current(database)


@pytest.mark.parametrize("theirs", ["0001", "4f2a9c"])
def test_another_applications_version_is_not_taken_for_ours(database, theirs):
    sql(database, f"CREATE TABLE alembic_version AS SELECT '{theirs}' AS version_num")
    with pytest.raises(StartupError, match="caudal migrate"):
        schema.require_current(database)
    for _ in range(2):
        schema.migrate(database)
    schema.require_current(database)
    assert sql(database, "SELECT count(*) FROM jobs") == [(0,)]
    assert sql(database, "SELECT * FROM alembic_version") == [(theirs,)]


def test_a_clash_of_table_names_is_refused_with_a_remedy_that_works(database):
    """The remedy is kept on the server, because PgBouncer refuses `options` in a URL."""
    sql(database, "CREATE TABLE jobs (theirs int); CREATE ROLE neighbour LOGIN PASSWORD 'secret'")
    with pytest.raises(StartupError) as refusal:
        schema.migrate(database)
    remedy = re.search("CREATE SCHEMA.*", str(refusal.value))[0]
    sql(database, remedy.replace("caudal", "neighbour"))
    own_role = f"postgresql://neighbour:secret@{database.partition('@')[2]}"
    schema.migrate(own_role)
    schema.require_current(own_role)
    assert sql(database, "SELECT count(*) FROM neighbour.jobs") == [(0,)]


def test_a_search_path_in_the_url_is_followed_too(database):
    sql(database, "CREATE SCHEMA forecasts")
    schema.migrate(f"{database}?options=-csearch_path%3Dforecasts")
    assert sql(database, "SELECT count(*) FROM forecasts.jobs") == [(0,)]


def test_a_latin1_database_is_refused_with_the_remedy(postgres):
    with pytest.raises(StartupError, match=r"LATIN1.*ENCODING 'UTF8'"):
        schema.migrate(new_database(postgres, "ENCODING 'LATIN1' TEMPLATE template0"))
