import http.client
import signal

import pytest

from tests.support.feeds import Feed, months
from tests.support.processes import Command, new_database, send
from tests.support.requests import problem, quick, reaches, river, submit, succeed

KEYS = {"ana": "key-of-ana", "bo": "key:of:bo"}
LIMITS = {
    "max_body_bytes": 50_000,
    "max_series": 3,
    "max_series_values": 200,
    "max_total_values": 400,
    "max_horizon": 24,
    "max_scenario_values": 3000,
    "max_spec_leaves": 3,
    "max_spec_depth": 2,
    "max_queued_jobs": 2,
}
NAIVE = {"type": "naive"}


@pytest.fixture(scope="module")
def server(tmp_path_factory, postgres):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    settings = {"database_url": new_database(postgres), "api_keys": keys, "workers": 1, "log_level": "debug"}
    with Command(tmp_path_factory.mktemp("guarded"), "serve", **settings, **LIMITS) as command:
        yield command


@pytest.fixture
def ana(server):
    return server.client(headers={"Authorization": f"Bearer {KEYS['ana']}"})


@pytest.fixture
def bo(server):
    return server.client(headers={"Authorization": f"bearer {KEYS['bo']}"})


@pytest.mark.parametrize(
    ("fields", "field", "setting"),
    [
        ({"series": [{"values": [1]}] * 4}, "series", "max_series"),
        ({"series": [river(months=201)]}, "series[0].values", "max_series_values"),
        ({"series": [river() | {"regressors": {"rain": [1] * 281}}]}, "series", "max_total_values"),
        (
            {"series": [river() | {"regressor_paths": {"rain": [[1] * 141] * 2}}]},
            "series",
            "max_total_values",
        ),
        ({"backtest": {"compare": [NAIVE] * 3}}, "backtest.compare[2]", "max_spec_leaves"),
        ({"horizon": 25}, "horizon", "max_horizon"),
        ({"backtest": {"horizon": 25}}, "backtest.horizon", "max_horizon"),
        ({"scenarios": {"count": 501}}, "scenarios.count", "max_scenario_values"),
        ({"method": {"type": "combination", "members": [NAIVE] * 4}}, "method", "max_spec_leaves"),
        (
            {"method": {"type": "transformed", "model": {"type": "transformed", "model": NAIVE}}},
            "method",
            "max_spec_depth",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_setting(ana, fields, field, setting):
    (error,) = problem(ana.post("/v1/forecasts", json=quick(**fields)), 422)["errors"]
    assert error["field"] == field
    assert error["message"].endswith(f"CAUDAL_{setting.upper()}")


def test_a_request_at_the_limits_is_taken_and_its_default_scenarios_are_cut_to_fit(ana):
    series = [river(name, months) for name, months in (("a", 200), ("b", 100), ("c", 100))]
    result = succeed(ana, quick(series=series, horizon=24, scenarios={}))["result"]
    assert result["scenarios"]["count"] * 3 * 24 <= LIMITS["max_scenario_values"]
    assert result["warnings"]


@pytest.mark.parametrize(
    ("key", "framing", "start", "status"),
    [
        (KEYS["ana"], ("Content-Length", 10**12), b"", 413),
        (KEYS["ana"], ("Transfer-Encoding", "chunked"), b"%x\r\n%b\r\n" % (50_001, b" " * 50_001), 413),
        ("wrong", ("Content-Length", 100), b"", 401),
    ],
    ids=["declared", "chunked", "keyless"],
)
def test_a_refusal_comes_before_the_body_has_ended(server, key, framing, start, status):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)
    headers = dict([framing, ("Content-Type", "application/json"), ("Authorization", f"Bearer {key}")])
    connection.request("POST", "/v1/forecasts", start, headers)
    with connection.getresponse() as reply:
        assert reply.status == status
    connection.close()


def test_an_analysis_with_too_many_components_is_refused(ana):
    reply = ana.post("/v1/analyses", json={"series": [river(months=200)], "ssa": {}})
    assert problem(reply, 422)["errors"][0]["field"] == "ssa.rank"


def test_a_large_upload_is_refused(ana):
    problem(ana.post("/v1/series/parse", files={"file": b"1\n" * 30_000}), 413)


def test_a_full_queue_refuses_new_jobs_but_not_a_repeat(server, ana):
    held = server.hold()
    reaches(ana, submit(ana, quick()), "running")
    submit(ana, quick())
    accepted = ana.post("/v1/forecasts", json=quick(), headers={"Idempotency-Key": "last"})
    refused = ana.post("/v1/forecasts", json=quick())
    repeated = ana.post("/v1/forecasts", json=quick(), headers={"Idempotency-Key": "last"})
    metrics = ana.get("/metrics").text
    send(held, signal.SIGCONT)

    problem(refused, 429)
    assert int(refused.headers["Retry-After"]) > 0
    assert repeated.json()["id"] == accepted.json()["id"]
    assert 'caudal_jobs{status="queued"} 2' in metrics
    reaches(ana, accepted.headers["Location"], "succeeded")


def test_a_key_that_fills_one_lane_shuts_out_neither_another_key_nor_its_own_stored_models(server, ana, bo):
    model = succeed(ana, quick())["model_id"]
    held = server.hold()
    reaches(ana, submit(ana, quick()), "running")
    flood = [submit(ana, quick()) for _ in range(2)]
    refused = ana.post("/v1/forecasts", json=quick())
    other = bo.post("/v1/forecasts", json=quick())
    update = ana.post(f"/v1/models/{model}/forecasts", json={"horizon": 6})
    send(held, signal.SIGCONT)

    assert [reply.status_code for reply in (refused, other, update)] == [429, 202, 202]
    job = reaches(bo, other.headers["Location"], "succeeded")
    assert all(job["started_at"] < reaches(ana, location, "succeeded")["started_at"] for location in flood)
    bo.delete(job["links"]["job"])
    bo.delete(f"/v1/models/{job['model_id']}")


def operations(client):
    paths = client.get("/openapi.json").json()["paths"]
    return [(method, path, operation) for path in paths for method, operation in paths[path].items()]


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer key-of", "Basic key-of-ana", "Bearer chavé"])
def test_all_of_v1_and_nothing_else_needs_a_key(server, header):
    stranger = server.client(headers={"Authorization": header.encode()})
    for method, path, operation in operations(stranger):
        reply = stranger.request(method, path)
        assert (reply.status_code == 401) == path.startswith("/v1/") == bool(operation["security"]), path
        assert reply.is_success or reply.headers["WWW-Authenticate"] == "Bearer"


def test_each_name_sees_only_its_own_and_no_key_is_logged(server, ana, bo):
    headers = {"Idempotency-Key": "shared"}
    job = reaches(
        ana, ana.post("/v1/forecasts", json=quick(), headers=headers).headers["Location"], "succeeded"
    )
    analysis = succeed(ana, {"series": [river()]}, "/v1/analyses")
    feed = Feed(ana, method="naive", horizon=1, scenarios=None)
    feed.send(months(0, 24))
    replay = succeed(ana, {"start": "2001-10", "end": "2001-11"}, f"{feed.path}/replays")
    ids = {"forecasts": job["id"], "models": job["model_id"], "analyses": analysis["id"]}
    ids["replays"] = replay["id"]

    for method, path, _ in operations(bo):
        if "{id}" in path:
            problem(bo.request(method, path.format(id=ids[path.split("/")[2]]), json={}), 404)
    for collection, id in ids.items():
        assert bo.get(f"/v1/{collection}").json()["items"] == []
        assert ana.get(f"/v1/{collection}/{id}").is_success
    assert bo.post("/v1/forecasts?wait=60", json=quick(), headers=headers).json()["id"] != job["id"]
    assert not any(key in server.output for key in KEYS.values())
