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


def check_forecasts(feed):
    """The last good model would hide a fit that failed."""
    assert feed.forecast()["result"]["series"][0]["error"] is None
    assert feed.get()["series"][0]["refit_error"] is None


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
    check_forecasts(feed)
    feed.send(months(120, 121))
    check_forecasts(feed)


@pytest.mark.parametrize("span", [{}, {"start": "2000-01"}, {"start": "2000-01", "end": "2009-12"}])
def test_a_regressor_that_starts_before_the_values_can_be_deleted(client, span):
    feed = Feed(client, method="weather_regression")
    early = {"start": "1999-10-01", "values": [None] * 3 + FLOWS[:120]}
    feed.send(months(0, 120, regressors={"rain": RAIN[:3] + RAIN}) | early, nulls="skip")
    assert feed.remove(series="river", regressor="rain", **span).status_code == 204
    check_forecasts(feed)
    assert ("rain" in feed.get()["series"][0]["regressors"]) == ("end" in span)


def test_deleted_values_cause_one_refit(client, feed):
    assert feed.remove(series="river", start="2005-03", end="2005-04").status_code == 204
    job = feed.forecast()
    assert refits(job) != [None]
    assert numbers(job) == numbers(succeed(client, feed.options | {"series": feed.held()}))
    assert refits(feed.forecast()) == [None]
