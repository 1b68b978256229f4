import os
import stat

import psycopg
import pytest

from caudal.settings import StartupError
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import alive, postmaster, sql


def test_data_outlives_a_restart_in_a_private_folder_with_an_awkward_name(tmp_path):
    private = tmp_path / "it's a vazão"
    private.mkdir(mode=0o700)
    with embedded_postgres(private / "data") as url:
        sql(url, "CREATE TABLE kept AS SELECT 42")
        server = postmaster(private / "data")
        assert server.uids().real != 0
    assert not alive(server)
    with embedded_postgres(private / "data") as url:
        assert sql(url, "TABLE kept") == [(42,)]
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    assert stat.S_IMODE((private / "data" / "database-url").stat().st_mode) == 0o600


def test_it_listens_on_loopback_and_needs_its_password(postgres):
    assert sql(postgres, "SHOW listen_addresses") == [("127.0.0.1",)]
    with pytest.raises(psycopg.OperationalError, match="password"):
        psycopg.connect(postgres, password="guess")


def test_a_server_whose_supervisor_was_killed_is_replaced(tmp_path):
    with embedded_postgres(tmp_path):
        leftover = postmaster(tmp_path)
        leftover.parent().kill()
    assert alive(leftover)
    with embedded_postgres(tmp_path) as url:
        assert sql(url, "SELECT 1") == [(1,)]
        assert not alive(leftover)


def test_a_stale_pid_file_that_names_another_process_harms_nobody(tmp_path):
    with embedded_postgres(tmp_path):
        pass
    (tmp_path / "postgres" / "postmaster.pid").write_text(f"{os.getpid()}\n")
    with embedded_postgres(tmp_path) as url:
        assert sql(url, "SELECT 1") == [(1,)]


def test_an_unusable_folder_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StartupError, match="--data-dir"), embedded_postgres(tmp_path / "file" / "data"):
        pass


def test_someone_elses_cluster_is_left_alone(tmp_path):
    (pid_file := tmp_path / "postgres" / "postmaster.pid").parent.mkdir()
    pid_file.write_text(f"{os.getpid()}\n")
    with pytest.raises(StartupError, match="database-url"), embedded_postgres(tmp_path):
        pass
    assert pid_file.exists()
