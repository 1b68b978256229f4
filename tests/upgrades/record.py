"""Record what later releases must still honour.

make openapi     rewrites the example replies and docs/openapi.json, unless a route or a field has gone
make fixtures    records this version's database in tests/upgrades/releases/; run it before a release
"""

import gzip
import json
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from caudal.forecasting.methods.presets import PRESETS
from caudal.storage.cluster import BINARIES
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command
from tests.support.requests import quick, river, submit, succeed
from tests.upgrades.replies import record_replies
from tests.upgrades.surface import OPENAPI, current_openapi, removed

RELEASES = Path(__file__).parent / "releases"


def record_openapi():
    if OPENAPI.exists() and (gone := removed()):
        sys.exit("\n".join([*gone, f"These have gone. If no release had them, delete {OPENAPI.name} first."]))
    record_replies()
    OPENAPI.write_text(json.dumps(current_openapi(), indent=1, ensure_ascii=False) + "\n")


def fits():
    """By label: a request for every preset, and for what else a stored model can hold."""
    small = quick(series=[river(months=96)], horizon=3, scenarios={"count": 4}, backtest=None)
    hours = river(months=24 * 22) | {"start": "2024-04-01T00:00", "frequency": "h"}
    rain = river(months=120, seed=1)["values"]
    power = {"values": [min(value, 150) ** 3 / 1e4 for value in hours["values"]]}
    extras = {
        "joint": {"series": [river("a", 96), river("b", 96, seed=1)], "method": "par"},
        "regressors": {"series": [river(months=96) | {"regressors": {"rain": rain}}], "method": "arima"},
        "calendar": {
            "series": [hours | {"timezone": "America/Sao_Paulo"}],
            "method": "auto",
            "calendar": "BR",
        },
        "handover": {
            "method": {
                "type": "handover",
                "near": {"type": "ssa", "forecast": "vector"},
                "far": {"type": "par"},
                "steps": [1, 3],
            }
        },
        "power": {"series": [hours | {"power": power}], "method": "auto"},
    }
    variants = {name: {"method": name} for name in PRESETS} | extras
    return {label: small | fields | {"label": label} for label, fields in variants.items()}


def record_database():
    """A dump of a database that holds a model of every method, and what this release answered from it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(Path(folder)) as url,
        Command(Path(folder), "serve", database_url=url) as server,
    ):
        client, cases = server.client(), []
        for body in fits().values():
            job = succeed(client, body)
            observations = [{"name": one["name"], "values": [150.0, 140.0]} for one in body["series"]]
            if "regressors" in body["series"][0]:
                observations[0]["regressors"] = {"rain": [100.0] * 5}
            update = {"observations": observations, "horizon": 3, "scenarios": None}
            updated = succeed(client, update, f"/v1/models/{job['model_id']}/forecasts")
            client.delete(f"/v1/forecasts/{updated['id']}")
            scenarios = client.get(f"/v1/forecasts/{job['id']}/scenarios").json()
            expected = [
                {"point": one["point"], "quantiles": one["quantiles"]} for one in updated["result"]["series"]
            ]
            cases.append({"job": job, "scenarios": scenarios, "update": update, "updated": expected})
        analysis = succeed(client, {"series": [river(months=36)], "ssa": {"rank": 2}}, "/v1/analyses")
        server.stop()
        with Command(Path(folder), "api", database_url=url) as api:
            queued = submit(api.client(), quick())
        dump = subprocess.check_output([BINARIES / "pg_dump", "--no-owner", "--inserts", url])

    release = RELEASES / version("caudal")
    release.mkdir(parents=True, exist_ok=True)
    answers = json.dumps({"cases": cases, "analysis": analysis, "queued": queued}).encode()
    (release / "database.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    (release / "answers.json.gz").write_bytes(gzip.compress(answers, mtime=0))


if __name__ == "__main__":
    {"openapi": record_openapi, "database": record_database}[sys.argv[1]]()
