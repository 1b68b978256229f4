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
    days = {"retention_days": 30, "scenario_retention_days": 7, "model_retention_days": 90}
    with Command(tmp_path_factory.mktemp("running"), "serve", database_url=database, **days) as command:
        yield command


@pytest.fixture(scope="module")
def client(server):
    return server.client()


@pytest.mark.parametrize(("method", "suffix"), [("POST", "/cancel"), ("DELETE", "")])
def test_cancelling_or_deleting_a_job_ends_the_processes_fitting_its_series(server, client, method, suffix):
    location = submit(client, endless(series=3))
    reaches(client, location, "running")
    fitting = server.busy(count=2)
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
    assert "queued" in problem(client.get(f"{waiting}/table"), 409)["detail"]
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
    assert "model" in reaches(client, last, "failed")["error"]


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


def age(database, table, column, id, days):
    sql(database, f"UPDATE {table} SET {column} = now() - %s * interval '1 day' WHERE id = %s", days, id)


def test_old_paths_go_and_their_forecast_stays(client, database):
    old, recent = (succeed(client, quick())["id"] for _ in range(2))
    age(database, "jobs", "finished_at", recent, 6)
    age(database, "jobs", "finished_at", old, 8)
    eventually(lambda: not client.get(f"/v1/forecasts/{old}/scenarios").is_success)
    problem(client.get(f"/v1/forecasts/{old}/scenarios"), 409)
    assert client.get(f"/v1/forecasts/{recent}/scenarios").is_success
    assert all(
        client.get(path).is_success for path in client.get(f"/v1/forecasts/{old}").json()["links"].values()
    )


def test_a_model_goes_once_it_has_long_been_unused(server, client, database):
    unused, used, awaited = (succeed(client, quick())["model_id"] for _ in range(3))
    age(database, "models", "used_at", used, 89)
    succeed(client, {"horizon": 6}, f"/v1/models/{used}/forecasts")
    sql(database, "UPDATE models SET used_at = used_at - interval '2 days' WHERE id = %s", used)
    held = server.hold()
    waiting = submit(client, {"horizon": 6}, f"/v1/models/{awaited}/forecasts")
    for id in (awaited, unused):
        age(database, "models", "used_at", id, 91)
    eventually(lambda: client.get(f"/v1/models/{unused}").status_code == 404)
    kept = [client.get(f"/v1/models/{id}").is_success for id in (used, awaited)]
    send(held, signal.SIGCONT)
    assert kept == [True, True]
    reaches(client, waiting, "succeeded")


@pytest.mark.parametrize("count", [1, 3])
def test_a_forecast_can_do_without_its_model(client, database, count):
    body = quick(series=[river(f"r{n}", seed=n) for n in range(count)])
    stored, unstored = (succeed(client, body | {"store_model": store}) for store in (True, False))
    assert (unstored["model_id"], unstored["result"]) == (None, stored["result"])
    assert sql(database, "SELECT id FROM models WHERE forecast_id = %s", unstored["id"]) == []


def test_a_job_past_the_time_limit_fails_and_frees_its_process(caudal, postgres):
    server = caudal("serve", database_url=new_database(postgres), max_job_seconds=2, workers=1)
    client = server.client()
    server.logged("Worker ready")
    processes = server.pool_processes()
    assert "CAUDAL_MAX_JOB_SECONDS" in reaches(client, submit(client, endless()), "failed")["error"]
    eventually(lambda: not all(map(alive, processes)))
