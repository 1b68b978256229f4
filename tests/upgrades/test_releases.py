"""A database from any release migrates, reads back the same, and gives the same forecasts."""

import json
import subprocess

import pytest

from caudal.storage.cluster import BINARIES
from tests.support.requests import reaches, succeed
from tests.upgrades.desk_feed import answers_again
from tests.upgrades.record import FEED, fits
from tests.upgrades.stored_models import VERSIONS, recorded


def keeps(now, then):
    """Whether a reply still holds all that it held. It may have gained fields."""
    if isinstance(then, dict):
        return all(key in now and keeps(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(keeps, now, then))
    return now == (pytest.approx(then, rel=1e-6) if isinstance(then, float) else then)


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_database_still_answers(version, caudal, database):
    restore = [BINARIES / "psql", "--quiet", "--set", "ON_ERROR_STOP=1", database]
    subprocess.run(restore, input=recorded(version, "database.sql"), check=True, stdout=subprocess.DEVNULL)
    answers = json.loads(recorded(version, "answers.json"))
    client = caudal("serve", database_url=database).client()

    for case in answers["cases"]:
        job = case["job"]
        location = f"/v1/forecasts/{job['id']}"
        assert keeps(client.get(location).json(), job), job["label"]
        assert keeps(client.get(f"{location}/scenarios").json(), case["scenarios"]), job["label"]
        assert client.get(f"{location}/report").is_success, job["label"]
        updated = succeed(client, case["update"], f"/v1/models/{job['model_id']}/forecasts")
        assert keeps(updated["result"]["series"], case["updated"]), job["label"]
    assert keeps(client.get(f"/v1/analyses/{answers['analysis']['id']}").json(), answers["analysis"])
    reaches(client, answers["queued"], "succeeded")
    if feed := answers.get("feed"):
        for path, reply in feed["read"].items():
            assert keeps(client.get(FEED + path).json(), reply), path
        again = succeed(client, {}, f"{FEED}/forecasts")
        assert keeps(again["result"]["series"][0]["quantiles"], feed["quantiles"])
    if desk := answers.get("desk"):
        now = answers_again(client, desk)
        for path, reply in desk["read"].items():
            assert keeps(now["read"][path], reply), path
        assert keeps(now["results"], desk["results"])


def test_every_preset_has_a_recorded_model():
    cases = [case for version in VERSIONS for case in json.loads(recorded(version, "answers.json"))["cases"]]
    assert set(fits()) <= {case["job"]["label"] for case in cases}, "run `make fixtures`"
