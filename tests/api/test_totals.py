"""Totals, periods and files, over HTTP."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.requests import problem, quick, river, succeed

RIVERS = [river("6 north"), river("south", seed=1)]
TOTALS = {"basin": {"6 north": 1, "south": 2}}


@pytest.fixture(scope="module")
def job(client):
    return succeed(client, quick(series=RIVERS, totals=TOTALS, quantiles=[0.2, 0.8]))


def get(client, job, part, **params):
    return client.get(f"/v1/forecasts/{job['id']}/{part}", params=params).raise_for_status()


def test_a_totals_name_serves_wherever_a_series_does(client, job):
    (total,) = job["result"]["totals"]
    for part in ("scenarios", "scenarios/risk", "scenarios/validation"):
        assert [one["name"] for one in get(client, job, part, series="basin").json()["series"]] == ["basin"]
    tree = get(client, job, "scenarios/tree", series="basin", branching="2").json()
    assert list(tree["nodes"][1]["values"]) == ["basin"]
    table = pd.read_parquet(io.BytesIO(get(client, job, "table", series="basin", format="parquet").content))
    assert table["mean"].tolist() == total["mean"]
    assert get(client, job, "table").text.count("\nbasin,") == 6


def test_periods_are_those_of_the_paths_at_the_forecasts_levels(client, job):
    wide = get(client, job, "scenarios", series="basin", format="parquet", layout="wide").content
    paths = pd.read_parquet(io.BytesIO(wide)).set_index("timestamp").filter(like="path_")
    (found,) = get(client, job, "scenarios/periods", period="QS", statistic="max", series="basin").json()[
        "series"
    ]
    assert (found["timestamps"], list(found["quantiles"])) == (["2010-01-01", "2010-04-01"], ["0.2", "0.8"])
    assert found["quantiles"]["0.8"] == pytest.approx(
        paths.resample("QS").max().quantile(0.8, axis=1).tolist()
    )


def test_a_stored_model_gives_totals_of_the_series_that_it_forecasts(client, job):
    path = f"/v1/models/{job['model_id']}/forecasts"
    body = {"horizon": 3, "totals": TOTALS}
    result = succeed(client, body, path)["result"]
    np.testing.assert_allclose(
        result["totals"][0]["mean"], np.dot([1, 2], [s["mean"] for s in result["series"]])
    )
    only = [{"name": "south", "values": [100], "start": "2010-01-01", "frequency": "MS"}]
    assert "6 north" in problem(client.post(path, json=body | {"observations": only}), 422)["detail"]


def test_vazoes_holds_the_history_and_the_chosen_path(client, job):
    content = get(client, job, "scenarios/vazoes", path=3, gauge="south:17", first_year=2000).content
    flows = np.frombuffer(content, "<i4").reshape(-1, 320)
    drawn = get(client, job, "scenarios").json()["series"]
    for gauge, sent, one in zip((6, 17), RIVERS, drawn, strict=False):
        np.testing.assert_allclose(flows[:126, gauge - 1], sent["values"] + one["paths"][3], atol=0.5)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"totals": {"basin": {"east": 1}}}, "'east'"),
        ({"totals": {"south": {"south": 1}}}, "'south'"),
        ({"series": [RIVERS[0], river("south", months=119)]}, "south"),
    ],
)
def test_a_bad_total_is_refused_before_any_work(client, fields, named):
    body = quick(series=RIVERS, totals=TOTALS) | fields
    (error,) = problem(client.post("/v1/forecasts", json=body), 422)["errors"]
    assert error["field"] == "totals"
    assert named in error["message"]


@pytest.mark.parametrize(
    ("part", "named"),
    [
        ("scenarios/periods?period=D", "period"),
        ("scenarios/periods?period=season", "'season'"),
        ("scenarios/vazoes", "gauge=south:"),
        ("table?series=east", "'east'"),
    ],
)
def test_a_bad_query_is_explained(client, job, part, named):
    assert named in problem(client.get(f"/v1/forecasts/{job['id']}/{part}"), 422)["detail"]
