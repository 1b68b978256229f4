"""Outlooks as they really come, through a fit, a stored model, a feed, frames and files."""

import numpy as np
import pandas as pd
import pytest

import caudal
from tests.support.feeds import Feed
from tests.support.requests import succeed
from tests.support.weather import case

OPTIONS = {"horizon": 24, "method": "auto", "backtest": None, "scenarios": None}


def by_fit(client, series):
    return succeed(client, {"series": [series], **OPTIONS})


def the_day_before(series):
    """The series as it stood a day earlier, with the weather that then came as its outlook."""
    end = len(series["values"])
    regressors = {name: column[:end] for name, column in series["regressors"].items()}
    return series | {"values": series["values"][:-24], "regressors": regressors}


def the_last_day(series):
    start = pd.Timestamp(series["start"]) + pd.Timedelta(hours=len(series["values"]) - 24)
    regressors = {name: column[-48:] for name, column in series["regressors"].items()}
    return series | {"start": start.isoformat(), "values": series["values"][-24:], "regressors": regressors}


def by_stored_model(client, series):
    model = by_fit(client, the_day_before(series))["model_id"]
    return succeed(
        client, {"horizon": 24, "observations": [the_last_day(series)]}, f"/v1/models/{model}/forecasts"
    )


def by_feed(client, series):
    feed = Feed(client, **OPTIONS)
    feed.send(the_day_before(series))
    feed.forecast()
    feed.send(the_last_day(series))
    return feed.forecast()


@pytest.fixture(params=[by_fit, by_stored_model, by_feed])
def forecast(request, client):
    return lambda name: request.param(client, case(name))["result"]["series"][0]


def check_smooth_day(point):
    assert 16 < max(point) < 18
    assert np.argmax(point) == 12
    assert (np.diff(point[6:13]) > 0).all()
    assert (np.diff(point[12:19]) < 0).all()


def test_three_hourly_radiation_gives_a_smooth_day(forecast):
    found = forecast("outlook_every_three_hours")
    check_smooth_day(found["point"])
    assert (found["regressors"]["radiation"]["known_steps"], found["cautions"]) == (24, [])


def test_radiation_two_hours_early_is_named(forecast):
    (caution,) = forecast("outlook_two_hours_early")["cautions"]
    assert "'radiation'" in caution
    assert "2 hours early" in caution


def test_record_heat_is_followed_under_wide_bands_and_named(forecast):
    found = forecast("record_heat")
    assert np.mean(found["point"]) == pytest.approx(700, rel=0.05)
    assert min(found["point"]) > 550  # The night is as hot as the afternoons were, when the load was higher.
    assert np.mean(found["quantiles"]["0.05"]) < 670 < 730 < np.mean(found["quantiles"]["0.95"])
    assert any("'temperature'" in caution for caution in found["cautions"])


def test_frames_and_files_take_a_three_hourly_outlook(client):
    series = case("outlook_every_three_hours")
    radiation = series["regressors"]["radiation"]
    times = pd.date_range(series["start"], periods=len(radiation), freq="h", name="time")
    rows = pd.DataFrame({"power": series["values"] + [None] * 24, "radiation": radiation}, times)
    coming = rows[["radiation"]][-24:].dropna()
    options = {"backtest": None, "scenarios": None}
    check_smooth_day(caudal.forecast(rows[:-24], 24, future=coming, **options).frame().point.to_numpy())

    feed = Feed(client, **OPTIONS)
    feed.send(series | {"regressors": {"radiation": radiation[:-24] + [100.0] * 24}})
    assert feed.upload(coming.to_csv()).is_success
    check_smooth_day(feed.forecast()["result"]["series"][0]["point"])


@pytest.mark.parametrize(
    "revision",
    [
        {"timestamps": [f"2024-01-02T0{hour}:00" for hour in range(3)], "regressors": {"heat": [7, 8, 9]}},
        {"start": "2024-01-02T00:00", "frequency": "h", "regressors": {"heat": [7, 8, 9]}},
        {"start": "2024-01-02T00:00", "regressors": {"heat": [7, None, None, None, 8, None, None, None, 9]}},
    ],
)
def test_an_hourly_revision_leaves_no_stale_quarter_hours(client, revision):
    feed = Feed(client)
    history = {"start": "2024-01-01T00:00", "frequency": "15min", "values": [5.0] * 96}
    feed.send(history | {"regressors": {"heat": [1.0] * (96 + 14)}})
    feed.send(revision, nulls="skip")
    gaps = [None] * 3
    assert feed.held()[0]["regressors"]["heat"] == [1] * 96 + [7, *gaps, 8, *gaps, 9, *gaps, 1, 1]
    assert feed.send(revision, nulls="skip")["regressors_changed"] == 0
