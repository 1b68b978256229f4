"""A feed's bands learn from the forecasts that it issued."""

import numpy as np
import pytest

from tests.support.feeds import Feed, daily_shape, hours, numbers
from tests.support.requests import problem, succeed

HISTORY_DAYS = 42
LIVE_DAYS = 5


def lived(client, spoil=lambda load: load, **options):
    """Return a feed whose load follows a temperature that it knew only badly, and its last request's data."""
    rng = np.random.default_rng(1)
    days = HISTORY_DAYS + LIVE_DAYS
    temperature = rng.normal(20, 3, 24 * (days + 1)).round(1)
    outlook = (temperature + rng.normal(0, 2, len(temperature))).round(1)
    load = spoil(daily_shape(days + 1) + 10 * temperature)
    options = {"horizon": 24, "method": "calendar_regression", "backtest": None, "refit_after": 72} | options
    feed = Feed(client, **options)
    for stop in range(24 * HISTORY_DAYS, 24 * days + 1, 24):
        known = [*temperature[:stop], *outlook[stop : stop + 24]]
        series = hours(0, load[:stop], regressors={"temperature": known})
        feed.send(series)
        job = feed.forecast()
    return feed, job, series


def width(result):
    return np.subtract(result["quantiles"]["0.95"], result["quantiles"]["0.05"]).mean()


@pytest.mark.parametrize("method", ["calendar_regression", "weather_regression"])
def test_bands_paths_and_totals_follow_the_factors_and_a_plain_request_reproduces_them(client, method):
    outputs = {"horizon": 24, "scenarios": {"count": 128}, "totals": {"twice": {"load": 2}}}
    feed, job, series = lived(client, method=method, **outputs)
    (result,) = job["result"]["series"]
    assert result["band_factors"]
    if method == "calendar_regression":
        assert min(result["band_factors"][6:]) > 1.4

    path = f"/v1/models/{job['model_id']}/forecasts"
    body = outputs | {"observations": [series]}
    assert numbers(
        succeed(client, body | {"band_factors": {"load": result["band_factors"]}}, path)
    ) == numbers(job)
    plain = succeed(client, body, path)["result"]
    wider = succeed(client, body | {"band_factors": {"load": [2]}}, path)["result"]
    assert wider["series"][0]["point"] == plain["series"][0]["point"] == result["point"]
    assert width(wider["series"][0]) / width(plain["series"][0]) == pytest.approx(2, rel=0.05)
    assert width(wider["totals"][0]) / width(plain["totals"][0]) == pytest.approx(2, rel=0.05)
    problem(client.post(path, json=body | {"band_factors": {"lode": [2]}}), 422)

    feed.put(calibrate_bands=False)
    assert feed.forecast()["result"]["series"][0]["quantiles"] == plain["series"][0]["quantiles"]


def test_a_repaired_reading_teaches_as_little_as_a_gap(client):
    def factors(reading):
        def spoil(load):
            values = load.astype(object)
            values[-60:-57] = reading
            return values

        return lived(client, spoil)[1]["result"]["series"][0]["band_factors"]

    assert factors(-9999.0) == pytest.approx(factors(None), abs=0.002)
