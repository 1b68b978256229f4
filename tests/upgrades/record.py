"""Record what later releases must still honour.

make openapi     rewrites the example replies and docs/openapi.json, unless a route or a field has gone
make fixtures    records this version's database and models in tests/upgrades/releases/, before a release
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
from tests.upgrades.desk_feed import record_desk
from tests.upgrades.replies import record_replies
from tests.upgrades.saved_models import record_saved_model
from tests.upgrades.stored_models import MODEL_FILES, RELEASES, record_models
from tests.upgrades.surface import OPENAPI, current_openapi, removed

FEED = "/v1/feeds/kept"


def record_openapi():
    if OPENAPI.exists() and (gone := removed()):
        sys.exit("\n".join([*gone, f"These have gone. If no release had them, delete {OPENAPI.name} first."]))
    record_replies()
    OPENAPI.write_text(json.dumps(current_openapi(), indent=1, ensure_ascii=False) + "\n")


def _selected(learner):
    """A small forest around a learner."""
    trees = {} if learner == "runoff" else {"trees": 3}
    forest = {"type": "forest", "trees": 10, "model": {"type": f"{learner}_regression", **trees}}
    return {"type": "selected", "regressors": ["rain"], "delays": {"rain": 1}, "model": forest}


def fits():
    """By label: a request for every preset, and for what else a stored model can hold."""
    small = quick(series=[river(months=96)], horizon=3, scenarios={"count": 4}, backtest=None)
    hours = river(months=24 * 22) | {"start": "2024-04-01T00:00", "frequency": "h"}
    rain = river(months=120, seed=1)["values"]
    power = {"values": [min(value, 150) ** 3 / 1e4 for value in hours["values"]]}
    with_weather = hours | {"regressors": {"rain": river(months=24 * 22, seed=1)["values"]}}
    ensemble = {"rain": [[80.0, 90.0], [120.0, 150.0]]}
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
        "weather": {"series": [with_weather | {"regressor_paths": ensemble}], "method": _selected("weather")},
        "prices": {"series": [with_weather], "method": _selected("price")},
        "runoff": {"series": [with_weather], "method": _selected("runoff")},
        "totals": {
            "series": [hours, hours | {"name": "other", "values": hours["values"][::-1]}],
            "method": "calendar_regression",
            "totals": {"net": {"river": 1, "other": -1}},
            "backtest": {"test_size": 24, "compare": ["naive"]},
        },
    }
    variants = {name: {"method": name} for name in PRESETS} | extras
    return {label: small | fields | {"label": label} for label, fields in variants.items()}


def record_feed(client):
    """What a feed answers once it has issued two forecasts and scored the first."""
    values = river(months=100)["values"]
    client.put(FEED, json={"horizon": 3, "method": "par", "scenarios": {"count": 4}}).raise_for_status()
    for start, part in (("2000-01-01", values[:96]), ("2008-01-01", values[96:])):
        series = [river() | {"start": start, "values": part}]
        client.post(f"{FEED}/observations", json={"series": series}).raise_for_status()
        job = succeed(client, {}, f"{FEED}/forecasts")
    read = {path: client.get(FEED + path).json() for path in ("/observations", "/accuracy")}
    return {"read": read, "quantiles": job["result"]["series"][0]["quantiles"]}


def record_database(release):
    """Write into the folder `release` a database with a model of every method, and the answers from it."""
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
                observations[0]["regressors"] = {
                    "rain": [100.0] * (5 if body["label"] == "regressors" else 3)
                }
            update = {"observations": observations, "horizon": 3, "scenarios": None}
            updated = succeed(client, update, f"/v1/models/{job['model_id']}/forecasts")
            client.delete(f"/v1/forecasts/{updated['id']}")
            scenarios = client.get(f"/v1/forecasts/{job['id']}/scenarios").json()
            expected = [
                {"point": one["point"], "quantiles": one["quantiles"]} for one in updated["result"]["series"]
            ]
            cases.append({"job": job, "scenarios": scenarios, "update": update, "updated": expected})
        analysis = succeed(client, {"series": [river(months=36)], "ssa": {"rank": 2}}, "/v1/analyses")
        feed = record_feed(client)
        desk = record_desk(client)
        server.stop()
        with Command(Path(folder), "api", database_url=url) as api:
            queued = submit(api.client(), quick())
        dump = subprocess.check_output([BINARIES / "pg_dump", "--no-owner", "--inserts", url])

    answers = {"cases": cases, "analysis": analysis, "queued": queued, "feed": feed, "desk": desk}
    (release / "database.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    (release / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode(), mtime=0))


def record_release():
    release = RELEASES / version("caudal")
    release.mkdir(parents=True, exist_ok=True)
    record_database(release)
    record_saved_model(release)
    for name in MODEL_FILES:
        record_models(release / name)


if __name__ == "__main__":
    {"openapi": record_openapi, "release": record_release}[sys.argv[1]]()
