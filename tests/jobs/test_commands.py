"""Starting and stopping the long-running commands."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest
from pydantic import ValidationError

from caudal.settings import Settings
from tests.support.processes import alive, eventually
from tests.support.requests import endless, quick, reaches, submit, succeed


def refusal(command):
    assert command.exit_code() == 1
    assert "Traceback" not in command.output
    return command.output


def test_version_prints_the_version(caudal):
    command = caudal("--version")
    assert (command.exit_code(), command.output) == (0, f"caudal {version('caudal')}\n")


@pytest.mark.parametrize(
    "setting", [{"path_prefix": "/v1"}, {"path_prefix": "https://a.example/b"}, {"cors_origins": "a.example"}]
)
def test_a_proxy_setting_that_cannot_work_is_refused(setting):
    with pytest.raises(ValidationError) as refusal:
        Settings(**setting)
    assert [error["loc"] for error in refusal.value.errors()] == [tuple(setting)]


@pytest.mark.parametrize(("variable", "port"), [("tcp://10.0.0.1:80", 8000), ("9000", 9000)])
def test_the_address_that_kubernetes_puts_in_the_ports_variable_is_ignored(monkeypatch, variable, port):
    monkeypatch.setenv("CAUDAL_PORT", variable)
    assert Settings().port == port


def test_ctrl_c_leaves_nothing_running_and_a_restart_reads_everything_back(caudal):
    first = caudal("serve")
    client = first.client()
    job = succeed(client, quick())
    forecast = f"/v1/forecasts/{job['id']}"
    model = f"/v1/models/{job['model_id']}"
    stored = {path: client.get(path).content for path in (forecast, f"{forecast}/scenarios", model)}
    update = {"observations": [{"values": [150.0, 140.0]}], "horizon": 6}
    updated = succeed(client, update, f"{model}/forecasts")["result"]
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(client.post, "/v1/forecasts?wait=60", json=endless())
        eventually(lambda: first.output.count("Job started") == 3)
        family = first.family()
        os.killpg(first.process.pid, signal.SIGINT)  # as a terminal sends it
    assert waiting.result().status_code == 202
    assert first.exit_code() == 0
    eventually(lambda: not any(map(alive, family)))
    assert len(first.records) == len(first.output.splitlines()), "something other than JSON was logged"

    client = caudal("serve").client()
    assert {path: client.get(path).content for path in stored} == stored
    assert succeed(client, update, f"{model}/forecasts")["result"] == updated
    reaches(client, waiting.result().headers["Location"], "running")
    client.delete(waiting.result().headers["Location"])


def test_a_second_serve_on_one_data_folder_is_refused_and_its_advice_works(caudal, tmp_path):
    client = caudal("serve").client()
    assert "database-url" in refusal(caudal("serve"))
    shared = caudal("serve", database_url=(tmp_path / "data" / "database-url").read_text().strip())
    reaches(shared.client(), submit(client, quick()), "succeeded")


def test_listening_beyond_loopback_without_keys_is_refused(caudal):
    assert "--allow-no-keys" in refusal(caudal("serve", "--host", "0.0.0.0"))


def test_a_port_in_use_is_named(caudal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"127.0.0.1:{port}" in refusal(caudal("serve", port=port))


def test_a_worker_asks_for_the_migration_that_it_lacks(caudal, database):
    assert "caudal migrate" in refusal(caudal("worker", database_url=database))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, "CAUDAL_DATABASE_URL"),
        ({"database_url": "mysql://me:secret@localhost/x"}, "CAUDAL_DATABASE_URL"),
        ({"database_url": "postgresql://me:secret%@localhost/x"}, "CAUDAL_DATABASE_URL"),
        ({"api_keys": "secret"}, "CAUDAL_API_KEYS"),
        ({"api_keys": "a:secret,b:secret"}, "CAUDAL_API_KEYS"),
        ({"max_series": "many"}, "CAUDAL_MAX_SERIES"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not_shown(caudal, settings, named):
    message = refusal(caudal("migrate", **settings))
    assert named in message
    assert "secret" not in message


def test_help_imports_nothing_heavy():
    probe = "import sys, caudal.cli; print(*{'numpy', 'fastapi', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).split() == []
