"""A feed keeps what describes a series: its capacity, and that it is a register."""

import numpy as np
import pandas as pd
import pytest

from tests.support.feeds import Feed, daily_shape, hours, refits
from tests.support.plants import RIGHT_ANSWERS, case, part

USED = daily_shape(20)
TOTALS = np.cumsum(USED).round(1)


@pytest.mark.parametrize(("name", "fields", "is_right"), RIGHT_ANSWERS.values(), ids=RIGHT_ANSWERS)
def test_a_case_is_right_when_only_the_first_call_describes_it(client, name, fields, is_right):
    series = case(name)
    feed = Feed(client, horizon=24, method="auto", backtest=None)
    feed.send(part(series, 0, 1200) | fields)
    feed.forecast()
    receipt = feed.send(part(series, 1200))
    job = feed.forecast()
    assert refits(job) == [None]
    assert is_right(job["result"]["series"][0])
    if fields.keys() & {"regressor_roles", "cumulative"}:
        assert not receipt["suspects"]


def test_roles_are_kept_one_by_one_and_a_change_causes_a_fit(client):
    feed = Feed(client)
    columns = {"available": [2000.0] * len(USED), "rival": USED.tolist()}
    feed.send(hours(0, USED, regressors=columns, regressor_roles={"available": "capacity"}))
    feed.forecast()
    feed.send({"regressor_roles": {"rival": "benchmark"}})
    assert feed.held()[0]["regressor_roles"] == {"available": "capacity", "rival": "benchmark"}
    assert all(refits(feed.forecast()))
    assert feed.post({"regressor_roles": {"typo": "forecast"}}).status_code == 422
    feed.send({"regressor_roles": {}})
    assert "regressor_roles" not in feed.held()[0]


def test_a_register_is_scored_on_its_amounts_as_last_corrected(client):
    feed = Feed(client)
    feed.send(hours(0, TOTALS[:383]))
    feed.forecast()  # of the readings, which is not scored once they are declared
    feed.send(hours(383, TOTALS[383:384], cumulative=True))
    point = np.array(feed.forecast()["result"]["series"][0]["point"])
    feed.send(hours(384, [TOTALS[384], TOTALS[385] + 90, TOTALS[386], TOTALS[387], 7, 7 + USED[389]]))
    feed.send(hours(385, TOTALS[385:386]))
    scores = feed.accuracy()["adherence"]
    errors = np.delete(USED[384:390] - point, 4)
    assert (scores["count"], scores["mae"]) == (5, pytest.approx(np.abs(errors).mean()))


def test_an_upload_describes_a_series_and_a_later_one_need_not(client):
    feed = Feed(client)
    times = pd.date_range("2024-01-01", periods=len(USED), freq="h", name="time")
    table = pd.DataFrame({"meter": TOTALS, "Limit": 1500}, times)
    fields = {"regressor_roles": "limit=capacity", "cumulative": "true", "location": "-23.5,-46.6"}
    assert feed.upload(table[:400].to_csv().encode(), **fields).is_success
    assert feed.upload(table[400:].to_csv().encode()).is_success
    (held,) = feed.held()
    assert (held["regressor_roles"], held["cumulative"]) == ({"Limit": "capacity"}, True)
    assert held["location"] == {"latitude": -23.5, "longitude": -46.6}
    assert feed.forecast()["result"]["series"][0]["point"] == pytest.approx(USED[:6], rel=0.05)
