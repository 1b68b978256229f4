"""A feed's forecasts are those of plain requests, from the right model."""

import numpy as np
import pytest

from tests.support.feeds import FLOWS, Feed, daily_shape, hours, months, numbers, refits
from tests.support.requests import problem, river, succeed

OTHER = river(months=200, seed=1)["values"]


@pytest.fixture
def feed(client):
    feed = Feed(client)
    feed.send(months(0, 120), months(0, 120, "other", OTHER))
    return feed


def from_model(feed, job, *observations):
    options = {
        name: feed.options[name] for name in ("horizon", "scenarios", "totals") if name in feed.options
    }
    body = {"observations": observations, **options}
    return succeed(feed.client, body, f"/v1/models/{job['model_id']}/forecasts")


def test_it_equals_a_plain_fit_and_then_a_stored_model_with_an_old_correction(client, feed):
    feed.put(totals={"both": {"river": 1, "other": 1}})
    first = feed.forecast()
    plain = succeed(client, feed.options | {"series": [months(0, 120), months(0, 120, "other", OTHER)]})
    assert numbers(first) == numbers(plain)
    assert first["result"]["series"][0]["backtest"] == plain["result"]["series"][0]["backtest"] | {
        "quantiles": {}
    }

    corrected = [*FLOWS[:110], 30.0, *FLOWS[111:]]
    feed.send(months(110, 111, values=corrected))
    feed.send(months(120, 122), months(120, 122, "other", OTHER))
    second, other = feed.forecast(), months(120, 122, "other", OTHER)
    assert (second["model_id"], refits(second)) == (first["model_id"], [None, None])
    assert numbers(second) == numbers(from_model(feed, second, months(0, 122, values=corrected), other))
    assert numbers(second) != numbers(from_model(feed, second, months(120, 122), other))

    basis = second["result"]["feed"]
    assert (basis["revision"], basis["series"][0]["end"]) == (3, "2010-02-01")
    assert basis["series"][0]["fitted_until"] == "2009-12-01"
    assert client.get(f"/v1/forecasts/{first['id']}").json() == first
    assert feed.get("/forecasts/latest") == second
    listed = client.get("/v1/forecasts", params={"feed": feed.name}).json()["items"]
    assert [job["id"] for job in listed] == [second["id"], first["id"]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda feed: feed.send(months(120, 132)), "12 new values"),
        (lambda feed: (feed.put(refit_after=2), feed.send(months(120, 122))), "2 new values"),
        (lambda feed: feed.put(horizon=8), "options changed"),
        (lambda feed: feed.send(months(0, 120, "third")), "'third' is new"),
        (lambda feed: feed.send({"name": "river", "bounds": {"upper": 150}}), "settings"),
        (lambda feed: feed.send(months(0, 120, regressors={"rain": OTHER[:120]})), "regressors"),
        (lambda feed: feed.send(months(0, 30, values=OTHER)), "corrections"),
        (lambda feed: feed.client.delete(f"/v1/models/{feed.get()['model_id']}"), "had no model"),
    ],
)
def test_it_is_fitted_again_once_and_the_old_model_is_dropped(client, feed, change, words):
    old = feed.forecast()["model_id"]
    change(feed)
    job = feed.forecast()
    assert all(words in reason for reason in refits(job))
    problem(client.get(f"/v1/models/{old}"), 404)
    assert feed.get()["model_id"] == job["model_id"] == feed.forecast()["model_id"]


def test_a_label_needs_no_fit_and_one_can_be_asked_for(feed):
    first = feed.forecast()
    feed.put(label="monthly run", keep_scenarios=5)
    job = feed.forecast()
    assert (job["model_id"], job["label"]) == (first["model_id"], "monthly run")
    assert refits(feed.forecast(refit=True)) == ["It was asked for."] * 2


def test_a_late_series_stays_in_the_joint_scenarios_and_catches_up(feed):
    feed.put(totals={"both": {"river": 1, "other": 1}})
    feed.send(months(120, 122))
    job = feed.forecast()  # so the model is fitted while the series is late
    punctual, late = job["result"]["series"]
    assert late["timestamps"] == punctual["timestamps"] == job["result"]["totals"][0]["timestamps"]
    assert job["result"]["scenarios"]["joint_groups"] == [["river", "other"]]
    assert "2 steps before the others" in late["warnings"][0]

    feed.send(months(120, 122, "other", OTHER))
    job = feed.forecast()
    assert numbers(job) == numbers(from_model(feed, job, months(121, 122), months(120, 122, "other", OTHER)))
    assert not any("late" in warning for warning in job["result"]["series"][1]["warnings"])


def test_a_series_that_stopped_long_ago_is_forecast_from_its_own_end(feed):
    feed.send(months(0, 30, "stopped"))
    result = feed.forecast()["result"]
    assert result["scenarios"]["joint_groups"] == [["river", "other"], ["stopped"]]
    assert result["series"][2]["timestamps"][0] == "2002-07-01"
    assert "90 steps before the others" in result["series"][2]["warnings"][0]


def test_after_a_refit_fails_the_last_good_model_serves(client, feed):
    first = feed.forecast()
    feed.put(method={"type": "arima", "order": [1, 0, 0], "seasonal_order": [0, 1, 0]})
    feed.send(months(120, 121), months(120, 121, "other", OTHER, season_length=1))
    job = feed.forecast()
    fitted, served = job["result"]["series"]
    assert refits(job) == ["The feed's options changed.", None]
    assert (served["error"], served["model"]) == (None, first["result"]["series"][1]["model"])
    assert "The refit failed" in served["warnings"][0]
    assert fitted["model"] != first["result"]["series"][0]["model"]
    assert client.get(f"/v1/models/{job['model_id']}").json()["series_names"] == ["river", "other"]
    assert feed.get()["series"][1]["refit_error"]

    unchanged = feed.forecast()
    assert (unchanged["model_id"], numbers(unchanged)) == (job["model_id"], numbers(job))
    assert "The refit failed" in unchanged["result"]["series"][1]["warnings"][0]
    feed.send(months(121, 122, "other", OTHER))
    assert "The refit failed" in feed.forecast()["result"]["series"][1]["warnings"][0]
    feed.send({"name": "other", "season_length": None})
    assert all(refits(feed.forecast()))
    assert feed.get()["series"][1]["refit_error"] is None


def test_only_the_latest_forecasts_keep_their_paths(client, feed):
    feed.put(keep_scenarios=2)
    ids = [feed.forecast()["id"] for _ in range(4)]

    def kept():
        return [client.get(f"/v1/forecasts/{id}/scenarios").is_success for id in ids]

    assert kept() == [False, False, True, True]
    assert "keep_scenarios" in problem(client.get(f"/v1/forecasts/{ids[0]}/scenarios"), 409)["detail"]
    feed.put(keep_scenarios=0)
    assert not any(kept())


def test_an_idempotency_key_gives_the_first_job_though_data_has_come(client, feed):
    def post(body):
        return client.post(
            f"{feed.path}/forecasts?wait=60", json=body, headers={"Idempotency-Key": feed.name}
        )

    first = post({}).json()
    feed.send(months(120, 121))
    assert post({}).json()["id"] == first["id"]
    problem(post({"refit": True}), 422)


def test_many_series_are_fitted_and_forecast_in_batches(client):
    feed, names = Feed(client, method="seasonal_naive"), [f"r{number}" for number in range(12, 0, -1)]
    feed.send(*(months(0, 60, name) for name in names))
    feed.forecast()
    feed.send(*(months(60, 61, name) for name in names))
    job = feed.forecast()
    assert numbers(job) == numbers(from_model(feed, job, *(months(60, 61, name) for name in names)))
    assert [one["name"] for one in feed.get("/accuracy")["series"]] == names


def test_weather_its_ensemble_and_the_settings_reach_the_model(client):
    rng = np.random.default_rng(0)
    heat = rng.normal(20, 3, 24 * 33).round(1)
    load, heat = daily_shape(33) + 30 * heat, heat.tolist()
    method = {"type": "transformed", "regressors": True, "model": {"type": "seasonal_naive"}}
    feed = Feed(client, horizon=24, method=method)
    settings = {"unit": "MW", "bounds": {"upper": 1900}, "screening": "flag", "timezone": "America/Sao_Paulo"}
    history = hours(0, load[:720], regressors={"heat": heat[:732]}, **settings)
    feed.send(history)
    assert numbers(feed.forecast()) == numbers(succeed(client, feed.options | {"series": [history]}))

    feed.send(hours(720, load[720:744], regressors={"heat": heat[720:744]}))
    unknown = feed.forecast()
    feed.send(hours(744, [], regressors={"heat": heat[744:756]}))
    known, since = (
        feed.forecast(),
        hours(720, load[720:744], regressors={"heat": heat[720:756]}, screening="flag"),
    )
    assert [job["result"]["series"][0]["regressors"]["heat"]["known_steps"] for job in (unknown, known)] == [
        0,
        12,
    ]
    assert numbers(known) == numbers(from_model(feed, known, since))
    assert known["result"]["series"][0]["unit"] == "MW"

    members = (np.array(heat[744:774]) + rng.normal(0, 2, (5, 30))).tolist()
    feed.send({"name": "load", "regressor_paths": {"heat": members}})
    feed.send(hours(744, load[744:750]))  # six hours later, the ensemble is six steps shorter
    since |= {"values": load[720:750].tolist(), "regressor_paths": {"heat": [one[6:] for one in members]}}
    job = feed.forecast()
    assert job["result"]["series"][0]["regressors"]["heat"]["known_steps"] == 24
    assert numbers(job) == numbers(from_model(feed, job, since))
    assert feed.held()[0]["regressor_paths"] == since["regressor_paths"]


def test_wind_power_goes_with_its_speeds(client):
    speed = np.abs(7 + np.convolve(np.random.default_rng(0).normal(0, 1, 500), np.ones(8), "same")).round(2)
    power = np.clip(2 * speed**3, 0, 3000).tolist()
    feed = Feed(client, method="naive")
    feed.send(hours(0, speed[:480], "wind", power={"values": power[:480], "capacity": 3000}))
    feed.forecast()
    feed.send(since := hours(480, speed[480:], "wind", power={"values": power[480:]}))
    job = feed.forecast()
    assert job["result"]["series"][0]["power"]["capacity"] == 3000
    assert numbers(job) == numbers(from_model(feed, job, since))


def test_values_removed_from_the_end_are_gone_from_the_model_too(client, feed):
    feed.forecast()
    assert feed.remove(series=["river", "other"], start="2009-11").status_code == 204
    plain = succeed(client, feed.options | {"series": [months(0, 118), months(0, 118, "other", OTHER)]})
    assert numbers(feed.forecast()) == numbers(plain)
