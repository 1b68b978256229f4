"""Refits that wait until after the forecast, and refits that are worse than the model before them."""

import numpy as np

from tests.support.feeds import Feed, daily_shape, hours, months, numbers, refits
from tests.support.processes import eventually


def fitted_until(feed):
    return [one["fitted_until"] for one in feed.get()["series"]]


def test_a_forecast_need_not_wait_for_its_refits_and_later_ones_have_the_new_model(client):
    waiting = Feed(client, refit_after=3)
    never = Feed(client, refit_after=1000)
    for feed in (waiting, never):
        feed.send(months(0, 60, "a"), months(0, 60, "b"))
        first = feed.forecast()
        feed.send(months(60, 64, "a"), months(60, 64, "b"))
    job = waiting.forecast(refit="later")
    assert numbers(job) == numbers(never.forecast())
    assert refits(job) == [None, None]
    assert [one["refit_due"] for one in job["result"]["feed"]["series"]] == [
        "'a' has 4 new values.",
        "'b' has 4 new values.",
    ]

    eventually(lambda: fitted_until(waiting) == ["2005-04-01"] * 2)
    assert waiting.get("/forecasts/latest")["id"] == job["id"]
    assert len(client.get("/v1/forecasts", params={"feed": waiting.name}).json()["items"]) == 2
    after = waiting.forecast()
    assert (refits(after), numbers(after)) == ([None, None], numbers(never.forecast(refit=True)))
    assert client.get(f"/v1/models/{first['model_id']}").status_code == 404


def test_only_a_series_that_no_model_can_serve_is_fitted_at_once(client):
    feed = Feed(client)
    feed.send(months(0, 60, "old"))
    before = feed.forecast()
    feed.send(months(0, 60, "new"))
    job = feed.forecast(refit="later")
    assert refits(job) == [None, "The series 'new' is new."]
    assert job["result"]["series"][0]["point"] == before["result"]["series"][0]["point"]
    assert client.get(f"/v1/models/{job['model_id']}").json()["series_names"] == ["old", "new"]
    assert refits(feed.forecast()) == [None, None]
    feed.put(horizon=7)
    assert all(refits(feed.forecast(refit="later")))


def test_a_refit_that_a_faulty_archive_has_misled_does_not_replace_the_model(client):
    heat = np.random.default_rng(1).normal(0, 3, 24 * 61).round(1)
    load = daily_shape(61, noise=2) + 20 * heat

    def days(first, stop, values=load):
        regressors = {"heat": heat[24 * first : 24 * stop + 24].tolist()}
        return hours(24 * first, values[24 * first : 24 * stop], regressors=regressors, screening="off")

    method = {"type": "transformed", "model": {"type": "seasonal_naive"}, "regressors": True}
    feed = Feed(client, horizon=24, method=method, refit_after=48, backtest=None)
    feed.send(days(0, 52))
    feed.forecast()
    feed.send(days(52, 54))
    assert refits(feed.forecast()) == ["'load' has 48 new values."]

    feed.send(days(0, 35, load - 40 * heat), nulls="skip")  # The archive has heat with the wrong sign.
    feed.send(days(54, 56))
    job = feed.forecast()
    (result,) = job["result"]["series"]
    assert (refits(job), fitted_until(feed)) == ([None], ["2024-02-23T23:00:00"])
    assert "The refit was declined" in result["warnings"][0]
    assert "clearly worse" in feed.get()["series"][0]["refit_error"]
    kept_error = np.abs(result["point"] - load[24 * 56 : 24 * 57]).mean()

    forced = feed.forecast(refit=True)["result"]["series"][0]
    assert (fitted_until(feed), feed.get()["series"][0]["refit_error"]) == (["2024-02-25T23:00:00"], None)
    assert np.abs(forced["point"] - load[24 * 56 : 24 * 57]).mean() > 2 * kept_error
