"""A feed still forecasts after a deletion, and from a model that has forgotten what was deleted."""

import numpy as np
import pytest

from tests.support.feeds import FLOWS, Feed, months, numbers, refits
from tests.support.requests import succeed

RAIN = (np.array(FLOWS[:126]) / 10 + np.random.default_rng(0).normal(0, 1, 126)).round(1).tolist()


@pytest.fixture
def feed(client):
    feed = Feed(client, method="weather_regression")
    feed.send(months(0, 120, regressors={"rain": RAIN}))
    feed.forecast()
    return feed


@pytest.mark.parametrize(
    "span",
    [
        {},
        {"start": "2010-01"},
        {"start": "2009-06"},
        {"end": "2009-12"},
        {"end": "2009-11"},
        {"start": "2000-02"},
    ],
)
def test_a_feed_forecasts_after_a_regressor_is_deleted(feed, span):
    assert feed.remove(series="river", regressor="rain", **span).status_code == 204
    for _ in range(2):
        assert feed.forecast()["result"]["series"][0]["error"] is None
        feed.send(months(120, 121))
    assert feed.forecast()["result"]["series"][0]["error"] is None


@pytest.mark.parametrize("span", [{}, {"start": "2000-01"}, {"start": "2000-01", "end": "2009-12"}])
def test_a_regressor_that_starts_before_the_values_can_be_deleted(feed, span):
    feed.send({"name": "river", "start": "1999-10-01", "regressors": {"rain": RAIN[:3]}})
    assert feed.remove(series="river", regressor="rain", **span).status_code == 204
    assert feed.forecast()["result"]["series"][0]["error"] is None
    assert ("rain" in feed.get()["series"][0]["regressors"]) == ("end" in span)


def test_deleted_values_cause_one_refit(client, feed):
    assert feed.remove(series="river", start="2005-03", end="2005-04").status_code == 204
    job = feed.forecast()
    assert refits(job) != [None]
    assert numbers(job) == numbers(succeed(client, feed.options | {"series": feed.held()}))
    assert refits(feed.forecast()) == [None]
