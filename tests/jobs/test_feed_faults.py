"""Feeds on a database that release 0.1.0 left: keys, limits, kills, deletions and retention."""

import gzip
import signal
import subprocess

import pytest

from caudal.storage.cluster import BINARIES
from caudal.storage.schema import migrate
from tests.support.feeds import FLOWS, Feed, months, refits
from tests.support.processes import Command, eventually, new_database, send, sql
from tests.support.requests import endless, problem, reaches, submit
from tests.upgrades.record import RELEASES

LIMITS = {"max_feed_series": 3, "max_feed_series_values": 150, "max_feed_values": 400, "max_horizon": 24}
SLOW = {name: endless()[name] for name in ("horizon", "method")} | {
    "backtest": {
        "test_size": 100,
        "step": 1,
        "refit_every": 1,
        "compare": ["wavelet_ann", "ssa_wavelet_minimax"],
    }
}


@pytest.fixture(scope="module")
def database(postgres):
    url, dump = new_database(postgres), gzip.decompress((RELEASES / "0.1.0" / "database.sql.gz").read_bytes())
    restore = [BINARIES / "psql", "--quiet", "--set", "ON_ERROR_STOP=1", url]
    subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
    migrate(url)
    return url


@pytest.fixture(scope="module")
def api(tmp_path_factory, database):
    settings = {"database_url": database, "api_keys": "ana:a,bo:b", **LIMITS}
    with Command(tmp_path_factory.mktemp("api"), "api", **settings) as command:
        yield command


@pytest.fixture
def ana(api):
    return api.client(headers={"Authorization": "Bearer a"})


@pytest.fixture
def worker(caudal, database):
    return lambda **settings: caudal("worker", database_url=database, workers=1, **settings)


def models_of(client, feed):
    return [model["id"] for model in client.get("/v1/models", params={"label": feed.name}).json()["items"]]


def started(client, name, **options):
    feed = Feed(client, name, label=name, **options)
    feed.send(months(0, 120))
    return feed


def test_one_keys_feed_is_hidden_from_another(api, ana):
    bo, feed = api.client(headers={"Authorization": "Bearer b"}), started(ana, "secret")
    job = submit(ana, {}, f"{feed.path}/forecasts")
    for part in ("", "/observations", "/forecasts/latest", "/accuracy", "/report"):
        problem(bo.get(feed.path + part), 404)
    problem(bo.post(f"{feed.path}/observations", json={"series": [months(0, 1)]}), 404)
    problem(bo.post(f"{feed.path}/forecasts", json={}), 404)
    problem(bo.delete(f"{feed.path}/observations", params={"series": "river"}), 404)
    problem(bo.delete(feed.path), 404)
    problem(bo.get(job), 404)
    problem(api.client().get(feed.path), 401)
    assert bo.get("/v1/feeds").json()["items"] == []
    assert Feed(bo, "secret").held() == []
    assert bo.get("/v1/forecasts", params={"feed": "secret"}).json()["items"] == []
    assert feed.held()[0]["values"] == FLOWS[:120]
    metrics = api.client().get("/metrics").text
    assert "secret" not in metrics
    assert feed.get()["id"] in metrics


def test_the_limits_hold_for_all_that_a_feed_has_been_sent(ana):
    feed = started(ana, "limited")
    feed.send(months(0, 140, "second"))
    for series, setting in (
        ([months(120, 151)], "MAX_FEED_SERIES_VALUES"),
        ([months(0, 141, "third")], "MAX_FEED_VALUES"),
        ([months(0, 2, "third"), months(0, 2, "fourth")], "MAX_FEED_SERIES"),
    ):
        assert problem(feed.post(*series), 422)["detail"].endswith(f"CAUDAL_{setting}.")
    assert [len(one["values"]) for one in feed.held()] == [120, 140]
    assert "CAUDAL_MAX_HORIZON" in problem(ana.put(feed.path, json={"horizon": 25}), 422)["detail"]
    feed.remove(series="river", end="2000-12")
    assert feed.send(months(120, 151))["added"] == 31
    feed.put(totals={"all": {"rivre": 1}})
    assert "rivre" in problem(ana.post(f"{feed.path}/forecasts"), 422)["detail"]


def test_a_kill_during_a_refit_leaves_one_model_and_one_score(ana, worker, database):
    first, feed = worker(), started(ana, "killed")
    old = feed.forecast()["model_id"]
    feed.send(months(120, 121))
    # Another test's job must not be frozen in the worker's only process.
    eventually(lambda: not sql(database, "SELECT id FROM jobs WHERE finished_at IS NULL"))
    first.hold()
    location = submit(ana, {"refit": True}, f"{feed.path}/forecasts")
    reaches(ana, location, "running")
    first.kill()
    assert feed.get()["model_id"] == old
    feed.send(months(121, 122))  # after the request, so no part of that forecast
    worker()
    job = reaches(ana, location, "succeeded")
    assert job["result"]["series"][0]["timestamps"][0] == "2010-02-01"
    assert models_of(ana, feed) == [job["model_id"]] == [feed.get()["model_id"]] != [old]
    assert feed.accuracy()["adherence"]["count"] == 3


def test_a_refit_past_the_time_limit_falls_back_and_a_deleted_feed_stops_its_job(ana, worker, database):
    running, feed = worker(max_job_seconds=5), started(ana, "slow")
    old = feed.forecast()["model_id"]
    feed.put(**SLOW)
    job = feed.forecast()
    assert (job["model_id"], refits(job)) == (old, [None])
    assert "time limit" in job["result"]["series"][0]["warnings"][0]

    held, id = running.hold(), feed.get()["id"]
    location = submit(ana, {"refit": True}, f"{feed.path}/forecasts")
    reaches(ana, location, "running")
    assert ana.delete(feed.path).status_code == 204
    running.logged("Job stopped")
    send(held, signal.SIGCONT)
    problem(ana.get(location), 404)
    assert models_of(ana, feed) == sql(database, "SELECT 1 FROM feed_series WHERE feed_id = %s", id) == []
    assert refits(started(ana, "slow").forecast()) == ["The feed had no model."]


def test_queued_forecasts_keep_their_model_and_retention_leaves_the_scores_and_the_last_one(
    ana, worker, database
):
    first, feed = worker(), started(ana, "kept")
    feed.forecast()
    held = first.hold()
    queued = [submit(ana, {"refit": refit}, f"{feed.path}/forecasts") for refit in (True, True, False)]
    send(held, signal.SIGCONT)
    assert all(reaches(ana, location, "succeeded")["result"]["series"][0]["point"] for location in queued)
    assert models_of(ana, feed) == [model := feed.get()["model_id"]]
    assert sql(database, "SELECT max(length(request)) FROM jobs WHERE label = 'kept'") == [(0,)]

    first.stop()
    worker(retention_days=1e-6, model_retention_days=1e-6)
    eventually(lambda: not sql(database, "SELECT 1 FROM jobs LIMIT 1"))
    eventually(lambda: not sql(database, "SELECT 1 FROM models WHERE owner = ''"))
    feed.send(months(120, 121))
    assert (feed.accuracy()["forecasts"], models_of(ana, feed)) == (4, [model])
    assert "Over 4 forecasts" in ana.get(f"{feed.path}/report").text
