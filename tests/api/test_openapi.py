"""The OpenAPI document tells the truth."""

import json
import re
import subprocess
import sys

import jsonschema_rs

from caudal.api.contents import SECTIONS, SUMMARIES
from tests.support.processes import new_database
from tests.support.requests import quick, succeed


def examples(client, path):
    body = client.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]
    return [example["value"] for example in body["content"]["application/json"]["examples"].values()]


def test_the_examples_run_as_they_stand(client):
    for body in examples(client, "/v1/analyses"):
        succeed(client, body, "/v1/analyses")
    for body in examples(client, "/v1/forecasts"):
        job = succeed(client, body)
        for update in examples(client, "/v1/models/{id}/forecasts"):
            succeed(client, update, f"/v1/models/{job['model_id']}/forecasts")
        if "delivery" in body:
            continue  # The example's observations come before that delivery.
        for score in examples(client, "/v1/forecasts/{id}/score"):
            assert client.post(f"/v1/forecasts/{job['id']}/score", json=score).is_success


def test_every_json_reply_has_an_example_that_fits_its_schema(client):
    document = client.get("/openapi.json").json()
    references = {
        content["schema"]["$ref"]
        for operations in document["paths"].values()
        for operation in operations.values()
        for response in operation["responses"].values()
        for media_type, content in response.get("content", {}).items()
        if media_type.endswith("json") and "example" not in content  # Flat rows carry their own.
    }
    assert len(references) > 10
    for reference in references:
        (example,) = document["components"]["schemas"][reference.rpartition("/")[2]]["examples"]
        jsonschema_rs.validate({"$ref": reference, "components": document["components"]}, example)


def test_every_operation_has_a_plain_summary_in_a_described_section(client):
    paths = client.get("/openapi.json").json()["paths"]
    operations = [operation for path in paths.values() for operation in path.values()]
    assert {one["operationId"]: one["summary"] for one in operations} == SUMMARIES
    assert list(dict.fromkeys(one["tags"][0] for one in operations)) == list(SECTIONS)
    assert operations[0]["operationId"] == "create_forecast"


def test_swagger_ui_is_served_from_here(client):
    assets = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert any(asset.endswith(".js") for asset in assets)
    assert all(asset.startswith("/") and client.get(asset).is_success for asset in assets)


def test_schemathesis_finds_no_server_error_and_no_mismatch(caudal, postgres, tmp_path):
    server = caudal("serve", database_url=new_database(postgres), max_job_seconds=30)
    client = server.client()
    job = succeed(client, examples(client, "/v1/forecasts")[0] | {"scenarios": {"count": 16}})
    analysis = succeed(client, examples(client, "/v1/analyses")[0], "/v1/analyses")
    # Real ids, so that generated requests get past the 404; DELETE keeps generated ones.
    config = '[parameters]\n"query.wait" = 0\n'
    for collection, id in {
        "forecasts": job["id"],
        "models": job["model_id"],
        "analyses": analysis["id"],
    }.items():
        config += f"""
            [[operations]]
            include-path-regex = "^/v1/{collection}/.id."
            exclude-method = "DELETE"
            parameters = {{ "path.id" = "{id}" }}
        """
    (tmp_path / "schemathesis.toml").write_text(config)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "15", "--seed", "1"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", *options]
    run = subprocess.run(
        [*command, "--suppress-health-check", "all"], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert [record for record in server.records if record["level"] == "error"] == []


def test_replies_may_gain_fields_and_requests_may_not(client):
    document = client.get("/openapi.json").json()
    schemas = document["components"]["schemas"]

    def fits(value, name):
        return jsonschema_rs.is_valid({"$ref": f"#/components/schemas/{name}", **document}, value)

    def widened(value):
        if isinstance(value, list):
            return [widened(item) for item in value]
        return value | {"added_later": 1}

    (job,) = schemas["ForecastJob"]["examples"]
    (reading,) = schemas["Reading"]["examples"]
    result = job["result"] | {"series": widened(job["result"]["series"])}
    assert fits(widened(job | {"result": widened(result)}), "ForecastJob")
    assert fits(reading | {"series": widened(reading["series"])}, "Reading")
    assert fits({"horizon": 1, "series": reading["series"]}, "ForecastRequest")
    assert not fits({"horizon": 1, "series": widened(reading["series"])}, "ForecastRequest")


GENERATED_CALL = """
import json, sys
from generated import Client
from generated.api.forecasts import create_forecast
from generated.models import ForecastRequest

body = ForecastRequest.from_dict(json.loads(sys.argv[2]))
job = create_forecast.sync(client=Client(sys.argv[1], httpx_args={"trust_env": False}), body=body, wait=60)
print(json.dumps([job.status, job.result.series[0].point]))
"""


def test_a_generated_client_runs_a_forecast(service, client, tmp_path):
    (tmp_path / "openapi.json").write_bytes(client.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    options = "generate --path openapi.json --config config.json --meta none --output-path generated"

    def run(*arguments):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("-m", "openapi_python_client", *options.split(), "--fail-on-warning")
    answer = json.loads(run("-c", GENERATED_CALL, service.url, json.dumps(quick())))
    assert answer == ["succeeded", succeed(client, quick())["result"]["series"][0]["point"]]
