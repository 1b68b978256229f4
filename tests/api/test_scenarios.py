import numpy as np
import pytest

from caudal.forecasting.schemas.scenarios import ScenarioPaths
from tests.support.requests import problem, quick, river, succeed


@pytest.fixture(scope="module")
def path(client):
    job = succeed(client, quick(series=[river("north"), river("south", seed=1)]))
    return f"/v1/forecasts/{job['id']}/scenarios"


def test_paths_come_as_json_or_csv_and_can_be_picked_by_name(client, path):
    everything = ScenarioPaths.model_validate_json(client.get(path).content)
    assert [np.shape(one.paths) for one in everything.series] == [(32, 6), (32, 6)]
    assert client.get(path, params={"series": "south"}).json()["series"] == [
        everything.series[1].model_dump()
    ]
    assert len(client.get(path, params={"format": "csv"}).text.splitlines()) == 1 + 2 * 32 * 6


def test_a_reduction_keeps_some_of_the_same_paths(client, path):
    everything = client.get(path).json()
    reduced = client.get(path, params={"reduce": 5}).json()
    assert sum(reduced["probabilities"]) == pytest.approx(1)
    kept = [everything["series"][0]["paths"][position] for position in reduced["reduction"]["kept"]]
    assert reduced["series"][0]["paths"] == kept
    assert len(kept) == 5


def test_the_tree_has_the_stages_asked_for(client, path):
    tree = client.get(f"{path}/tree", params={"branching": "3,2", "stage_ends": "1,6"}).json()
    assert [stage["last_step"] for stage in tree["stages"]] == [1, 6]
    assert [node["stage"] for node in tree["nodes"]].count(1) == 3


def test_risk_is_that_of_the_paths(client, path):
    totals = np.sum([one["paths"] for one in client.get(path).json()["series"]], axis=(0, 2))
    query = {"below": np.median(totals), "quantiles": [0.9, 0.1]}
    total = client.get(f"{path}/risk", params=query).json()["total"]
    assert total["mean"] == pytest.approx(totals.mean())
    assert total["probability_below"] == pytest.approx(0.5)
    assert list(total["quantiles"]) == ["0.1", "0.9"]


def test_validation_starts_at_the_step_asked_for(client, path):
    summary = client.get(f"{path}/validation", params={"first_step": 2}).json()
    assert (summary["first_step"], [one["name"] for one in summary["series"]]) == (2, ["north", "south"])


@pytest.mark.parametrize(
    ("query", "named"),
    [("?series=east", "east"), ("?variable=power", "power"), ("?reduse=5", "reduse"), ("/tree", "branching")],
)
def test_a_bad_query_is_explained(client, path, query, named):
    assert named in problem(client.get(path + query), 422)["detail"]


def test_a_forecast_without_scenarios_says_so(client):
    job = succeed(client, quick(scenarios=None))
    assert "scenarios: null" in problem(client.get(f"/v1/forecasts/{job['id']}/scenarios"), 409)["detail"]
    assert client.get(f"/v1/forecasts/{job['id']}/report").is_success
