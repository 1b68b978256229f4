"""Every accepted job ends exactly once, whatever dies."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from caudal.storage import attempts
from caudal.storage.embedded import embedded_postgres
from caudal.storage.schema import migrate
from tests.support.processes import alive, eventually, postmaster, send, sql
from tests.support.requests import endless, problem, quick, reaches, river, submit, succeed


@pytest.fixture
def database(database):
    migrate(database)
    return database


def ends_once(client, location):
    job = reaches(client, location, "succeeded")
    models = client.get("/v1/models").json()["items"]
    assert [model["id"] for model in models if model["forecast_id"] == job["id"]] == [job["model_id"]]
    return job


def held_job(client, worker, body=None):
    """A job that is running on the worker and cannot get any further, with the frozen processes."""
    held = worker.hold()
    location = submit(client, body or quick())
    reaches(client, location, "running")
    return location, held


def test_a_killed_workers_job_runs_on_another_and_its_processes_end(caudal, database):
    api = caudal("api", database_url=database)
    first = caudal("worker", database_url=database)
    location, _ = held_job(client := api.client(), first)
    orphans = first.kill()
    caudal("worker", database_url=database)
    ends_once(client, location)
    eventually(lambda: not any(map(alive, orphans)))


def test_a_worker_that_wakes_after_its_job_was_taken_over_changes_nothing(caudal, database):
    api = caudal("api", database_url=database)
    sleeper = caudal("worker", database_url=database)
    location, held = held_job(client := api.client(), sleeper)
    sleeper.process.suspend()
    caudal("worker", database_url=database)
    job = ends_once(client, location)
    send([*held, sleeper.process], signal.SIGCONT)
    sleeper.logged("Job stopped")
    assert ends_once(client, location) == job


def test_killed_pool_processes_cost_no_series(caudal, database):
    server = caudal("serve", database_url=database)
    client = server.client()
    body = quick(series=[river(f"r{n}", seed=n) for n in range(5)])
    location, held = held_job(client, server, body)
    send(held, signal.SIGKILL)
    assert ends_once(client, location)["result"] == succeed(client, body)["result"]
    assert eventually(lambda: client.get(f"{location}/table").is_success)


def test_a_job_whose_process_dies_every_time_fails_after_three_tries(caudal, database):
    server = caudal("serve", database_url=database)
    location = submit(client := server.client(), endless())

    def kill_and_look():
        send(server.pool_processes(), signal.SIGKILL)
        return client.get(location, params={"wait": 0.5}).json()["error"]

    assert "died 3 times" in eventually(kill_and_look)
    assert server.output.count("A process died") == 2
    succeed(client, quick())


def test_a_job_whose_worker_dies_every_time_fails_after_three_tries(caudal, database):
    location = submit(client := caudal("api", database_url=database).client(), endless())
    for _ in range(3):
        worker = caudal("worker", database_url=database)
        worker.logged("Job started")
        worker.kill()
    caudal("worker", database_url=database)
    assert reaches(client, location, "failed")["error"] == attempts.DIED


def test_sigterm_hands_a_running_job_back_without_spending_a_try(caudal, database):
    api = caudal("api", database_url=database)
    worker = caudal("worker", database_url=database)
    location, _ = held_job(client := api.client(), worker)
    assert worker.stop() == 0
    assert sql(database, "SELECT status, tries FROM jobs") == [("queued", 0)]
    caudal("worker", database_url=database)
    ends_once(client, location)


def test_a_job_outlives_the_api_that_accepted_it(caudal, database):
    api = caudal("api", database_url=database)
    worker = caudal("worker", database_url=database)
    location, held = held_job(api.client(), worker)
    api.kill()
    send(held, signal.SIGCONT)
    ends_once(caudal("api", database_url=database).client(), location)


def test_a_running_job_outlasts_a_minute_without_the_database(caudal, tmp_path):
    with embedded_postgres(tmp_path / "outage") as url:
        migrate(url)
        server = caudal("serve", database_url=url)
        location, held = held_job(client := server.client(), server)
        waiting = (threads := ThreadPoolExecutor()).submit(client.post, "/v1/forecasts?wait=60", json=quick())
        eventually(lambda: server.output.count("Job accepted") == 2)
    send(held, signal.SIGCONT)
    with threads:
        accepted = waiting.result()
    assert accepted.status_code == 202

    for _ in range(6):
        refusal = client.post("/v1/forecasts", json=quick())
        assert "database" in problem(refusal, 503)["detail"]
        assert "Retry-After" in refusal.headers
        problem(client.get("/health/ready"), 503)
        assert client.get("/health/live").is_success
        assert "caudal_database_up 0" in client.get("/metrics").text
        time.sleep(10)

    with embedded_postgres(tmp_path / "outage"):
        ends_once(client, location)
        ends_once(client, accepted.headers["Location"])
        succeed(client, quick())
        assert server.stop() == 0


def test_serve_restarts_a_crashed_database_and_loses_nothing(caudal, tmp_path):
    server = caudal("serve")
    location, held = held_job(client := server.client(), server)
    crashed = postmaster(tmp_path / "data")
    crashed.kill()
    eventually(lambda: not alive(crashed))
    send(held, signal.SIGCONT)
    eventually(lambda: client.get(location).status_code == 200 and postmaster(tmp_path / "data") != crashed)
    ends_once(client, location)
    succeed(client, quick())


def test_a_killed_serve_leaves_nothing_running_and_the_next_finishes_its_job(caudal):
    first = caudal("serve")
    location, _ = held_job(first.client(), first)
    orphans = first.kill()
    ends_once(caudal("serve").client(), location)
    eventually(lambda: not any(map(alive, orphans)))
