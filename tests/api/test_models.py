import pytest

from tests.support.requests import problem, quick, river, succeed


def fitted(client, *names):
    job = succeed(client, quick(series=[river(name, seed=len(name)) for name in names], method="naive"))
    return job, f"/v1/models/{job['model_id']}"


def points(job):
    return [(one["name"], one["point"][0]) for one in job["result"]["series"]]


def test_observations_are_matched_by_name_and_leave_the_model_as_it_was(client):
    job, model = fitted(client, "a", "bb", "ccc")
    before = client.get(model).json()
    observations = [{"name": "ccc", "values": [133]}, {"name": "a", "values": [10, 11]}]
    update = succeed(client, {"observations": observations, "horizon": 2}, f"{model}/forecasts")
    assert points(update) == [("ccc", 133), ("a", 11)]
    assert update["model_id"] == job["model_id"]
    assert client.get(model).json() == before
    assert [(one["name"], "format_version" in one) for one in before["series"]] == [
        (n, True) for n in ("a", "bb", "ccc")
    ]


def test_without_observations_every_series_is_forecast_again(client):
    job, model = fitted(client, "a", "bb")
    assert points(succeed(client, {"horizon": 6}, f"{model}/forecasts")) == points(job)


def test_a_lone_unnamed_observation_belongs_to_a_lone_series(client):
    _, model = fitted(client, "only")
    update = succeed(client, {"observations": [{"values": [142]}], "horizon": 1}, f"{model}/forecasts")
    assert points(update) == [("only", 142)]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"horizon": 7}, "horizon"),
        ({"horizon": 1, "observations": [{"name": "x", "values": [1]}]}, "observations"),
        ({"horizon": 1, "observations": [{"values": [1]}]}, "observations"),
        ({"horizon": 1, "observations": [{"name": "a", "values": [1]}] * 2}, "observations"),
    ],
)
def test_what_the_model_cannot_answer_is_refused(client, body, field):
    _, model = fitted(client, "a", "bb")
    assert problem(client.post(f"{model}/forecasts", json=body), 422)["errors"][0]["field"] == field


def test_deleting_a_model_keeps_its_forecast(client):
    job, model = fitted(client, "a")
    assert client.delete(model).status_code == 204
    problem(client.get(model), 404)
    problem(client.post(f"{model}/forecasts", json={"horizon": 1}), 404)
    assert client.get(f"/v1/forecasts/{job['id']}").json() == job


def test_a_forecast_from_a_model_has_its_label_unless_it_is_given_one(client):
    job = succeed(client, quick(method="naive", label="basin"))
    path = f"/v1/models/{job['model_id']}/forecasts"
    assert succeed(client, {"horizon": 1}, path)["label"] == "basin"
    assert succeed(client, {"horizon": 1, "label": "trial"}, path)["label"] == "trial"


@pytest.mark.parametrize("horizon", [6, 600])
def test_a_model_that_was_used_and_then_deleted_is_not_found(client, horizon):
    model = f"/v1/models/{succeed(client, quick())['model_id']}"
    succeed(client, {"horizon": 6}, f"{model}/forecasts")
    client.delete(model)
    problem(client.post(f"{model}/forecasts", json={"horizon": horizon}), 404)
