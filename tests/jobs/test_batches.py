"""One request over several workers."""

import signal

import pytest

from caudal.storage.schema import migrate
from tests.support.processes import Command, eventually, new_database, send, sql
from tests.support.requests import endless, quick, reaches, river, submit, succeed


@pytest.fixture(scope="module")
def database(postgres):
    migrate(url := new_database(postgres))
    return url


@pytest.fixture(scope="module")
def client(tmp_path_factory, database):
    with Command(tmp_path_factory.mktemp("batches"), "api", database_url=database) as api:
        yield api.client()


@pytest.fixture
def worker(caudal, database):
    return lambda **settings: caudal(
        "worker", database_url=database, workers=1, log_level="debug", **settings
    )


def computed(worker):
    return sum(record["series"] for record in worker.records if record["message"] == "Batch started")


def test_two_workers_share_a_request_and_give_what_one_gives(client, database, worker):
    def outputs(job):
        update = succeed(client, {"horizon": 6}, f"/v1/models/{job['model_id']}/forecasts")
        paths = client.get(f"{job['links']['job']}/scenarios").content
        return (
            job["result"],
            paths,
            client.get(f"/v1/models/{job['model_id']}").json()["series"],
            update["result"],
        )

    body = quick(series=[river(f"r{n}", seed=n) for n in range(12)], method="theta")
    first = worker()
    alone = outputs(succeed(client, body))
    second = worker()
    second.logged("Worker ready")
    # Each worker takes one of these series. The next job waits, and then finds both free at once.
    blocker = submit(client, endless(series=2))
    send([*first.busy(1), *second.busy(1)], signal.SIGSTOP)
    assert sql(database, "SELECT count(DISTINCT ticket) FROM parts") == [(2,)]
    location = submit(client, body)
    client.delete(blocker)
    send([*first.pool_processes(), *second.pool_processes()], signal.SIGCONT)
    assert outputs(reaches(client, location, "succeeded")) == alone
    assert sql(database, "SELECT count(*) FROM parts") == [(0,)]


def test_a_stop_or_a_crash_repeats_only_the_rest_and_the_time_limit_fails_only_its_own_series(client, worker):
    # Too short for the network's backtest to be run, these two take a moment.
    body = endless()
    body["series"][:0] = [river(f"r{n}", months=60, seed=n) for n in range(2)]
    location = submit(client, body)
    first = worker()
    eventually(lambda: computed(first) == 3)
    send(first.busy(1), signal.SIGSTOP)
    assert first.stop() == 0
    second = worker()
    second.logged("Batch started")
    second.kill()
    # The job is by now far older than this limit.
    third = worker(max_job_seconds=3)
    job = reaches(client, location, "succeeded")

    assert (computed(second), computed(third)) == (1, 1)
    *finished, caught = job["result"]["series"]
    assert [(one["error"], len(one["point"])) for one in finished] == [(None, 1)] * 2
    assert "CAUDAL_MAX_JOB_SECONDS" in caught["error"]
    assert client.get(f"/v1/models/{job['model_id']}").json()["series_names"] == ["r0", "r1"]
