"""Feeds that forecast a delivery, are scored beside others, and take what-ifs and earlier times of issue.

A live forecast is issued now. So these tests put their series on a clock that shows about noon, and later
send tomorrow's values ahead of their time, which a feed takes as it does day-ahead prices.
"""

import io
import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from tests.support.feeds import Feed, daily_shape, hours, numbers, refits
from tests.support.requests import problem

NOON_ZONE = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
DAYS = 30
TIMES = pd.date_range(
    pd.Timestamp.now(NOON_ZONE).normalize() - pd.Timedelta(days=DAYS), periods=24 * (DAYS + 2), freq="h"
)
KNOWN = 24 * DAYS + 10  # The meter is two hours behind.
TOMORROW = slice(-24, None)
RNG = np.random.default_rng(0)
TEMPERATURE = RNG.normal(20, 3, len(TIMES)).round(1)
LOAD = daily_shape(DAYS + 2) + 10 * TEMPERATURE
OPERATOR = (LOAD + RNG.normal(0, 50, len(TIMES))).round(1)
QUICK = {"horizon": None, "delivery": {"period": "D"}, "backtest": None}


def entry(name, values, first=0, **fields):
    timing = {"start": TIMES[first].isoformat(), "frequency": "h", "timezone": NOON_ZONE}
    return {"name": name, "values": list(values), **timing, **fields}


def load_feed(client, **options):
    feed = Feed(client, **QUICK | {"method": "calendar_regression"} | options)
    regressors = {"temperature": list(TEMPERATURE), "operator": list(OPERATOR)}
    feed.send(entry("load", LOAD[:KNOWN], regressors=regressors, regressor_roles={"operator": "benchmark"}))
    return feed


def first_series(job):
    return job["result"]["series"][0]


def mae(forecast, actual):
    return pytest.approx(np.abs(np.subtract(forecast, actual)).mean())


def issued_rows(feed, **params):
    return pd.DataFrame(feed.get("/issued", format="json", **params))


def test_the_last_forecast_before_the_gate_is_scored_beside_the_benchmark_as_it_stood(client):
    feed = load_feed(client, delivery={"period": "D", "gate_closure": "18:00"})
    early = first_series(feed.forecast())
    feed.send(entry("load", LOAD[KNOWN : KNOWN + 1] + 30, KNOWN))
    last = first_series(feed.forecast())
    feed.put(delivery={"period": "D", "gate_closure": "06:00"})
    late = first_series(feed.forecast())
    assert last["timestamps"] == [stamp.isoformat() for stamp in TIMES[TOMORROW]]
    assert [one["delivery"]["after_gate"] for one in (early, last, late)] == [False, False, True]
    assert early["point"] != last["point"] != late["point"]

    feed.send(entry("load", LOAD[KNOWN:], KNOWN, regressors={"operator": list(LOAD[KNOWN:])}))
    scores = feed.accuracy()
    assert (scores["forecasts"], scores["adherence"]["count"]) == (1, 24)
    assert scores["adherence"]["mae"] == mae(last["point"], LOAD[TOMORROW])
    assert scores["benchmarks"]["operator"]["mae"] == mae(OPERATOR[TOMORROW], LOAD[TOMORROW])
    assert "less error than operator" in scores["benchmarks"]["operator"]["verdict"]

    rows = issued_rows(feed)
    assert rows.scored.tolist() == [False] * 24 + [True] * 24 + [False] * 24
    counted = issued_rows(feed, scored=True)
    assert counted.point.tolist() == last["point"]
    assert counted["q0.95"].tolist() == last["quantiles"]["0.95"]
    assert counted.actual.tolist() == LOAD[TOMORROW].tolist()
    assert counted["benchmark:operator"].tolist() == OPERATOR[TOMORROW].tolist()
    assert set(counted.issued_at) == {last["delivery"]["issued_at"]}
    for format, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet)):
        reply = client.get(f"{feed.path}/issued", params={"format": format})
        assert read(io.BytesIO(reply.content)).point.tolist() == pytest.approx(rows.point.tolist())
    assert client.get(f"{feed.path}/issued", params={"format": "xlsx"}).is_success


def test_a_what_if_leaves_accuracy_the_latest_forecast_and_the_bands_as_they_were(client):
    rng = np.random.default_rng(1)
    temperature = rng.normal(20, 3, 24 * 36).round(1)
    load = daily_shape(36) + 10 * temperature
    options = {"horizon": 24, "method": "calendar_regression", "backtest": None, "keep_results": 1}
    feeds = [Feed(client, **options, keep_scenarios=1) for _ in range(2)]
    for stop in range(24 * 30, 24 * 36, 24):
        for feed in feeds:
            feed.send(hours(0, load[:stop], regressors={"temperature": list(temperature[: stop + 24])}))
        untouched, live = (feed.forecast(contributions=True) for feed in feeds)
        hotter = feeds[1].forecast(what_if={"temperature": {"add": 3}})
    assert first_series(live)["band_factors"]
    assert numbers(live) == numbers(untouched)
    assert feeds[1].get("/accuracy") == feeds[0].get("/accuracy")
    assert feeds[1].get("/forecasts/latest")["id"] == live["id"]
    assert client.get(f"/v1/forecasts/{live['id']}/scenarios").is_success
    assert hotter["result"]["feed"]["live"] is False
    rise = np.subtract(first_series(hotter)["point"], first_series(live)["point"])
    assert rise.mean() == pytest.approx(30, rel=0.2)
    split = first_series(live)["contributions"]
    assert np.add(split["base"], split["parts"]["temperature"]) == pytest.approx(first_series(live)["point"])

    problem(client.post(f"{feeds[1].path}/forecasts", json={"what_if": {"heat": {"add": 3}}}), 422)
    problem(client.put(feeds[1].path, json=options | {"what_if": {"temperature": {"add": 3}}}), 422)


def test_data_that_ended_long_ago_name_issued_at_and_that_forecast_is_not_live(client):
    feed = Feed(client, **QUICK)
    feed.send(hours(0, daily_shape(21)[:-14], timezone="Europe/Paris"))
    assert "issued_at" in problem(client.post(f"{feed.path}/forecasts"), 409)["detail"]
    job = feed.forecast(issued_at="2024-01-21T10:00")
    assert first_series(job)["timestamps"][0] == "2024-01-22T00:00:00+01:00"
    assert refits(feed.forecast(issued_at="2024-01-21T11:00")) == [None]
    feed.send(hours(0, daily_shape(23)))
    assert feed.accuracy()["forecasts"] == 0
    problem(client.get(f"{feed.path}/forecasts/latest"), 404)

    recent = Feed(client, **QUICK)
    recent.send(
        entry("load", LOAD[: KNOWN - 24 * 5]), entry("dead", LOAD[:100]), entry("fresh", LOAD[:KNOWN])
    )
    stale, dead, fresh = recent.forecast()["result"]["series"]
    assert any("issued_at" in warning for warning in stale["warnings"])
    assert "issued_at" in dead["error"]
    assert stale["timestamps"] == fresh["timestamps"]
    assert not any("issued_at" in warning for warning in fresh["warnings"])


def test_an_earlier_issue_reads_nothing_that_became_available_after_it(client):
    temperature = np.random.default_rng(2).normal(20, 3, 24 * 32).round(1)
    load = daily_shape(32) + 10 * temperature
    issue = 24 * 30 + 10
    outlook = temperature[issue:] + 1
    body = {"issued_at": "2024-01-31T10:00", "delay": "PT2H"}

    def feed_with(values, occurred):
        feed = Feed(client, **QUICK, method="calendar_regression")
        feed.send(hours(0, values, regressors={"temperature": list(occurred)}))
        ahead = [*temperature[issue - 2 : issue], *outlook]
        receipt = feed.send(
            hours(issue - 2, [], regressors={"temperature": ahead}), available_at="2024-01-31T09:00"
        )
        return feed, receipt

    then, _ = feed_with(load[: issue - 2], temperature[: issue - 2])
    expected = numbers(then.forecast(**body))
    feed, receipt = feed_with(load, temperature)
    assert receipt["archived"] == len(outlook)
    assert feed.held()[0]["regressors"]["temperature"] == temperature.tolist()
    assert numbers(feed.forecast(**body)) == expected

    feed.send(hours(issue - 30, load[issue - 30 :] * 2))
    feed.send(
        hours(issue, [], regressors={"temperature": list(outlook + 5)}), available_at="2024-01-31T10:01"
    )
    job = feed.forecast(**body)
    assert numbers(job) == expected
    assert job["model_id"] is None
    assert feed.get()["model_id"] is None
    assert numbers(feed.forecast(**body | {"issued_at": "2024-01-31T10:02"})) != expected

    problem(client.post(f"{feed.path}/forecasts", json={"issued_at": "2023-01-01"}), 422)
    problem(feed.post(hours(0, load), available_at="2024-01-01"), 422)
    problem(feed.post(hours(0, load), available_at="2999-01-01"), 422)


def test_totals_and_wind_power_are_scored_as_they_were_issued(client):
    speed = (8 + 3 * np.sin(np.arange(len(TIMES)) / 9) + RNG.normal(0, 0.5, len(TIMES))).round(1)
    power = (100 / (1 + np.exp(8 - speed))).round(1)
    feed = Feed(client, **QUICK, totals={"net": {"load": 1, "wind": -1}})

    def send(stop):
        wind = entry("wind", speed[48:stop], 48, power={"values": list(power[48:stop])})
        feed.send(entry("load", LOAD[: stop - (stop == KNOWN)]), wind)

    send(KNOWN)
    result = feed.forecast()["result"]
    send(len(TIMES))
    scores = feed.get("/accuracy")
    wind = scores["series"][1]["power"]
    assert wind["adherence"]["mae"] == mae(result["series"][1]["power"]["point"], power[TOMORROW])
    (total,) = scores["totals"]
    net = (LOAD - power)[TOMORROW]
    bands = result["totals"][0]["quantiles"]
    assert total["adherence"]["mae"] == mae(result["totals"][0]["point"], net)
    assert total["adherence"]["coverage"]["0.9"] == np.mean((bands["0.05"] <= net) & (net <= bands["0.95"]))
    assert issued_rows(feed, series="net").actual.tolist() == pytest.approx(net)
    assert issued_rows(feed, series="wind").power_actual.tolist() == power[TOMORROW].tolist()


@pytest.mark.parametrize("store_model", [True, False])
def test_challengers_get_the_same_data_and_change_nothing(client, store_model):
    load = daily_shape(24)
    options = {"horizon": 24, "backtest": None, "store_model": store_model, "refit_after": 48}
    impossible = {"type": "ssa", "window": 24, "eigentriples": [199]}
    feed = Feed(client, **options, challengers=["ets", impossible])
    alone = Feed(client, **options)
    rival = Feed(client, **options, method="ets")
    for stop in range(24 * 20, 24 * 24, 24):
        for one in (feed, alone, rival):
            one.send(hours(0, load[:stop]))
        assert numbers(feed.forecast()) == numbers(alone.forecast())
        rival.forecast()
    for one in (feed, rival):
        one.send(hours(0, load))
    deadline = time.monotonic() + 120
    while (scores := feed.accuracy())["compared"]["ets"]["count"] < 96 and time.monotonic() < deadline:
        time.sleep(0.2)
    assert issued_rows(feed)["challenger:ets"].tolist() == issued_rows(rival).point.tolist()
    assert scores["compared"]["ets"]["mae"] == pytest.approx(rival.accuracy()["adherence"]["mae"])
    assert scores["compared"]["ets"]["own_mae"] == pytest.approx(scores["adherence"]["mae"])
    assert "ets" in scores["compared"]["ets"]["verdict"]
    assert scores["compared"]["ssa"]["error"]
    assert len(client.get("/v1/forecasts", params={"feed": feed.name}).json()["items"]) == 4
