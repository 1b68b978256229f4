import csv
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from uuid import uuid4

import pytest

from caudal.api.replies import ForecastJob
from tests.support.processes import eventually
from tests.support.requests import problem, quick, reaches, river, submit, succeed


def test_the_example_request_is_forecast_in_one_call(client):
    body = json.loads((Path(__file__).parents[2] / "examples" / "request.json").read_text())
    reply = client.post("/v1/forecasts?wait=60", json=body)
    assert reply.status_code == 200
    job = ForecastJob.model_validate_json(reply.content)
    assert (job.status, job.progress, job.label) == ("succeeded", 1, body["label"])
    (series,) = job.result.series
    assert series.timestamps[0].startswith("2024-01-01")
    assert series.adherence.test.mae < series.adherence.baselines["naive"].mae
    assert client.get(reply.headers["Location"]).content == reply.content


def test_results_keep_the_requests_order_and_one_bad_series_sinks_no_other(client):
    series = [{"name": "vazão 河", "values": [1, 2, 7]}, {"values": [None, None]}, {"values": [5, 4, 3]}]
    job = succeed(client, quick(series=series, method="naive", horizon=1))
    results = job["result"]["series"]
    assert [one["name"] for one in results] == ["vazão 河", "series_2", "series_3"]
    assert [one["point"] for one in results] == [[7], [], [3]]
    assert results[1]["error"]
    assert client.get(f"/v1/models/{job['model_id']}").json()["series_names"] == ["vazão 河", "series_3"]


def test_a_job_fails_when_all_its_series_do(client):
    location = submit(client, quick(series=[{"values": [None]}, {"values": [None]}]))
    job = reaches(client, location, "failed")
    assert job["result"]["series"][0]["error"] in job["error"]
    assert job["model_id"] is None
    assert job["error"] in problem(client.get(f"{location}/report"), 409)["detail"]


def test_a_large_body_gives_the_same_forecast_and_the_same_refusal_as_a_small_one(client):
    def post(body):
        padded = json.dumps(body) + " " * 100_000
        return client.post(
            "/v1/forecasts?wait=60", content=padded, headers={"Content-Type": "application/json"}
        )

    assert post(quick()).json()["result"] == succeed(client, quick())["result"]
    assert problem(post(quick(horizon=0)), 422)["errors"][0]["field"] == "horizon"


def test_requests_that_race_with_one_idempotency_key_make_one_job(client):
    body = quick(label=uuid4().hex)
    headers = {"Idempotency-Key": uuid4().hex}
    with ThreadPoolExecutor(6) as threads:
        replies = list(
            threads.map(lambda _: client.post("/v1/forecasts", json=body, headers=headers), range(6))
        )
    (location,) = {reply.headers["Location"] for reply in replies}
    job = reaches(client, location, "succeeded")
    assert len(client.get("/v1/forecasts", params={"label": body["label"]}).json()["items"]) == 1

    reordered = client.post("/v1/forecasts", json=dict(reversed(body.items())), headers=headers)
    assert (reordered.status_code, reordered.json()) == (200, job)
    different = client.post("/v1/forecasts", json=body | {"horizon": 2}, headers=headers)
    assert problem(different, 422)["errors"][0]["field"] == "Idempotency-Key"


@pytest.mark.parametrize(("path", "key"), [("/v1/forecasts", "id"), ("/v1/models", "model_id")])
def test_pages_run_from_newest_to_oldest_within_a_label(client, path, key):
    query = {"label": uuid4().hex, "limit": 2}
    ids = [succeed(client, quick(label=query["label"]))[key] for _ in range(4)]
    first = client.get(path, params=query).json()
    last = client.get(path, params=query | {"cursor": first["next_cursor"]}).json()
    assert [item["id"] for item in first["items"] + last["items"]] == ids[::-1]
    assert last["next_cursor"] is None
    assert not {"result", "series"} & set(first["items"][0])


def test_an_ended_job_cannot_be_cancelled_but_can_be_deleted_without_its_model(client):
    job = succeed(client, quick())
    location = f"/v1/forecasts/{job['id']}"
    assert "succeeded" in problem(client.post(f"{location}/cancel"), 409)["detail"]
    assert client.delete(location).status_code == 204
    problem(client.get(location), 404)
    problem(client.delete(location), 404)
    succeed(client, {"horizon": 1}, f"/v1/models/{job['model_id']}/forecasts")


def test_the_table_and_the_score_agree_with_the_forecast(client):
    job = succeed(client, quick())
    point = job["result"]["series"][0]["point"]
    table = client.get(f"/v1/forecasts/{job['id']}/table")
    assert table.headers["content-type"].startswith("text/csv")
    assert [float(row["point"]) for row in csv.DictReader(table.text.splitlines())] == pytest.approx(point)

    happened = river() | {"start": "2010-01-01", "values": [value + 3 for value in point]}
    score = client.post(f"/v1/forecasts/{job['id']}/score", json={"observations": [happened]}).json()
    assert score["series"][0]["adherence"]["me"] == pytest.approx(3)
    stranger = {"observations": [happened | {"name": "stranger"}]}
    assert (
        "stranger" in problem(client.post(f"/v1/forecasts/{job['id']}/score", json=stranger), 422)["detail"]
    )


def test_an_analysis_is_a_job_of_its_own_kind(client):
    body = {"series": [river(), river("other")], "wavelet": {"basis": "db2", "level": 2}}
    job = succeed(client, body, "/v1/analyses")
    components = job["result"]["series"][0]["wavelet"]["components"]
    assert [sum(parts) for parts in zip(*components.values(), strict=True)] == pytest.approx(
        river()["values"]
    )
    report = client.get(f"/v1/analyses/{job['id']}/report")
    assert "default-src 'none'" in report.headers["Content-Security-Policy"]
    problem(client.get(f"/v1/forecasts/{job['id']}"), 404)


def test_logs_tie_a_request_to_its_job(service, client):
    reply = client.post("/v1/forecasts", json=quick(), headers={"X-Request-ID": "trace-1"})
    assert reply.headers["X-Request-ID"] == "trace-1"

    def about_the_job():
        records = {r["message"]: r for r in service.records if r.get("job_id") == reply.json()["id"]}
        return "Job ended" in records and records

    assert eventually(about_the_job)["Job accepted"]["request_id"] == "trace-1"


def test_metrics_count_a_failure_and_its_time(client):
    def read():
        lines = (line.rpartition(" ") for line in client.get("/metrics").text.splitlines())
        return {name: value for name, _, value in lines}

    failures = 'caudal_jobs_ended_total{kind="analysis",status="failed"}'
    before = float(read()[failures])
    submit(client, {"series": [{"values": [None]}]}, "/v1/analyses")
    eventually(lambda: float(read()[failures]) == before + 1)
    assert float(read()['caudal_job_seconds_sum{kind="analysis"}']) > 0
