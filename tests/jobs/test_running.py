"""Cancelling, time limits, progress, lanes and retention, on real work."""

import signal

import pytest

from tests.support.processes import Command, alive, eventually, new_database, send, sql
from tests.support.requests import endless, problem, quick, reaches, river, submit, succeed


@pytest.fixture(scope="module")
def database(postgres):
    return new_database(postgres)


@pytest.fixture(scope="module")
def server(tmp_path_factory, database):
    with Command(
        tmp_path_factory.mktemp("running"), "serve", database_url=database, retention_days=30
    ) as command:
        yield command


@pytest.fixture(scope="module")
def client(server):
    return server.client()


def busy(server, count):
    """Wait until so many of the pool's processes have each spent half a second more of CPU."""
    before = {process: process.cpu_times().user for process in server.pool_processes()}

    def working():
        found = [p for p in server.pool_processes() if p.cpu_times().user > before.get(p, 0) + 0.5]
        return found if len(found) >= count else None

    return eventually(working)


@pytest.mark.parametrize(("method", "suffix"), [("POST", "/cancel"), ("DELETE", "")])
def test_cancelling_or_deleting_a_job_ends_the_processes_fitting_its_series(server, client, method, suffix):
    location = submit(client, endless(series=3))
    reaches(client, location, "running")
    fitting = busy(server, count=2)
    assert client.request(method, location + suffix).is_success
    eventually(lambda: sum(not alive(process) for process in fitting) == 2)
    succeed(client, quick())


def test_long_fits_do_not_hold_up_a_stored_model_and_a_cancelled_job_never_starts(server, client):
    model = succeed(client, quick())["model_id"]
    running = [submit(client, endless()) for _ in range(2)]
    for location in running:
        reaches(client, location, "running")
    waiting = submit(client, quick())

    succeed(client, {"horizon": 6}, f"/v1/models/{model}/forecasts")

    assert client.get(waiting, params={"wait": 0.2}).json()["status"] == "queued"
    assert "still queued" in problem(client.get(f"{waiting}/table"), 409)["detail"]
    for location in [waiting, *running]:
        assert client.post(f"{location}/cancel").json()["status"] == "cancelled"
    succeed(client, quick())
    assert client.get(waiting).json()["started_at"] is None
    assert "cancelled" in problem(client.get(f"{waiting}/scenarios"), 409)["detail"]


def test_progress_counts_the_series_that_are_done(client):
    body = endless()
    body["series"].insert(0, {"values": [None]})
    location = submit(client, body)
    assert eventually(lambda: client.get(location).json()["progress"]) == pytest.approx(1 / 3)
    client.delete(location)


def test_a_queued_forecast_whose_model_is_deleted_says_so(server, client):
    model = f"/v1/models/{succeed(client, quick())['model_id']}"
    succeed(client, {"horizon": 6}, f"{model}/forecasts")
    held = server.hold()
    *_, last = [submit(client, {"horizon": 6}, f"{model}/forecasts") for _ in range(3)]
    client.delete(model)
    send(held, signal.SIGCONT)
    assert "model was deleted" in reaches(client, last, "failed")["error"]


def test_retention_deletes_old_jobs_but_not_recent_ones_or_models(client, database):
    old, recent = (succeed(client, quick(series=[river(seed=seed)])) for seed in (1, 2))
    for job, days in ((recent, 29), (old, 31)):
        sql(
            database,
            "UPDATE jobs SET finished_at = now() - %s * interval '1 day' WHERE id = %s",
            days,
            job["id"],
        )
    eventually(lambda: client.get(f"/v1/forecasts/{old['id']}").status_code == 404)
    assert client.get(f"/v1/forecasts/{recent['id']}").is_success
    assert client.get(f"/v1/models/{old['model_id']}").is_success


def test_a_job_past_the_time_limit_fails_and_frees_its_process(caudal, postgres):
    server = caudal("serve", database_url=new_database(postgres), max_job_seconds=2, workers=1)
    client = server.client()
    server.logged("Worker ready")
    processes = server.pool_processes()
    assert "CAUDAL_MAX_JOB_SECONDS" in reaches(client, submit(client, endless()), "failed")["error"]
    eventually(lambda: not all(map(alive, processes)))
