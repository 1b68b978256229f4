"""Record the example replies that /docs shows."""

import json
import tempfile
from pathlib import Path

from caudal.api import examples
from caudal.api.openapi import EXAMPLE_REPLIES
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command
from tests.support.receiver import Receiver
from tests.support.requests import succeed
from tests.upgrades.feed_replies import feed_replies, webhook_replies

ITEMS = 2  # of each list


def shortened(value):
    if isinstance(value, dict):
        return {key: shortened(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shortened(item) for item in value[:ITEMS]]
    return float(f"{value:.5g}") if isinstance(value, float) else value


def replies(client, receiver):
    job = succeed(client, {**examples.FORECASTS["A year ahead"], "method": "theta"})
    forecast, (score,) = f"/v1/forecasts/{job['id']}", examples.SCORES.values()
    read = {
        "JobPage": "/v1/forecasts",
        "ModelPage": "/v1/models",
        "Model": f"/v1/models/{job['model_id']}",
        "Methods": "/v1/methods",
        "Health": "/health/live",
        "ScenarioPaths": f"{forecast}/scenarios?reduce={ITEMS}",
        "ScenarioTree": f"{forecast}/scenarios/tree?branching=2",
        "RiskSummary": f"{forecast}/scenarios/risk?below=10000",
        "PeriodSummary": f"{forecast}/scenarios/periods?period=QS&statistic=mean",
        "ValidationSummary": f"{forecast}/scenarios/validation",
    }
    found = {name: client.get(path).raise_for_status().json() for name, path in read.items()}
    del found["Methods"]["presets"][1:]  # cutting a spec's lists short would leave it invalid
    file = {"file": ("flows.csv", "month;flow\n01/2024;1480,5\n02/2024;1725,0\n")}
    return (
        found
        | feed_replies(client)
        | webhook_replies(client, receiver)
        | {
            "ForecastJob": job,
            "AnalysisJob": succeed(client, *examples.ANALYSES.values(), "/v1/analyses"),
            "ScoreResult": client.post(f"{forecast}/score", json=score).raise_for_status().json(),
            "Reading": client.post("/v1/series/parse", files=file).raise_for_status().json(),
            "Problem": client.post("/v1/forecasts", json={"series": [{"values": [1]}]}).json(),
        }
    )


def record_replies():
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(Path(folder)) as url,
        Receiver() as receiver,
        Command(Path(folder), "serve", database_url=url, webhook_hosts=receiver.host) as server,
    ):
        EXAMPLE_REPLIES.write_text(json.dumps(shortened(replies(server.client(), receiver)), indent=1) + "\n")
