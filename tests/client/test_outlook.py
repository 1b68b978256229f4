"""A stored model takes a frame whose rows are all yet to come."""

import numpy as np
import pandas as pd
import pytest

from caudal.client import Client
from tests.support.requests import problem

PAST = 200
HEAT = np.random.default_rng(0).normal(20, 5, PAST + 6)
ROWS = pd.DataFrame(
    {"ds": pd.date_range("2024-01-01", periods=len(HEAT)), "y": 100 + 3 * HEAT + np.sin(HEAT), "heat": HEAT}
)
COMING = ROWS[PAST:].assign(y=np.nan)


@pytest.fixture(scope="module")
def api(service):
    with Client(service.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def model_id(api):
    history = pd.concat([ROWS[:PAST], COMING.assign(heat=20.0)])
    return api.submit(history, 6, method="par", backtest=None).wait().job["model_id"]


@pytest.mark.parametrize("rows", [1, 2, 6])
@pytest.mark.parametrize("with_ensemble", [False, True])
def test_future_rows_alone_give_what_they_give_after_the_last_values(api, model_id, rows, with_ensemble):
    members = pd.DataFrame({"cool": COMING.heat - 2, "warm": COMING.heat + 2}).set_axis(COMING.ds)
    options = {"regressor_paths": {"heat": members}} if with_ensemble else {}
    alone = api.submit_from_model(model_id, COMING[:rows], 6, **options)
    after = api.submit_from_model(model_id, pd.concat([ROWS[PAST - 3 : PAST], COMING[:rows]]), 6, **options)
    assert alone.frame().index[0][1] == COMING.ds.iloc[0]
    pd.testing.assert_frame_equal(alone.frame(), after.frame())
    assert alone.warnings() == after.warnings()


def test_the_forecast_follows_the_new_outlook_with_or_without_dates(api, model_id):
    for coming in (COMING, COMING.assign(ds=range(6))):
        assert np.corrcoef(api.submit_from_model(model_id, coming, 6).frame().point, COMING.heat)[0, 1] > 0.9


def test_an_outlook_with_a_value_is_refused(client, model_id):
    body = {"horizon": 6, "observations": [{"values": [1.0], "outlook_only": True}]}
    refusal = problem(client.post(f"/v1/models/{model_id}/forecasts", json=body), 422)
    assert refusal["errors"][0]["field"] == "observations[0]"
