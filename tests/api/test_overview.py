"""The overview of feeds, the headlines of forecasts, and the page that compares two of them."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest

from tests.support.feeds import Feed, hours
from tests.support.requests import succeed

NEEDS_A_SEASON = {
    "type": "arima",
    "order": [1, 0, 0],
    "seasonal_order": [0, 1, 0],
}  # it fails without a season


def ending(name, age, step, frequency, count=40):
    """Return a series whose last value is about `age` old."""
    start = (datetime.now(UTC) - age - step * (count - 1)).replace(minute=0, second=0, microsecond=0)
    values = [10 + place % 7 for place in range(count)]
    return {"name": name, "values": values, "start": start.isoformat(), "frequency": frequency}


def hourly(name, hours_old):
    return ending(name, timedelta(hours=hours_old), timedelta(hours=1), "h")


def test_feeds_are_listed_worst_first_with_their_problems(client):
    prefix = uuid4().hex
    weekly = ending("weekly", timedelta(days=10), timedelta(days=7), "7D")  # older than `late`, yet on time
    flat = hourly("flat", 1) | {"season_length": 1}
    feeds = {
        "a sound": ([hourly("fresh", 1)], {"schedule": {"cron": "0 10 1 1 *", "timezone": "Europe/Paris"}}),
        "b empty": ([], {}),
        "c stale": ([weekly, hourly("late", 72)], {}),
        "d failed": ([flat], {"method": NEEDS_A_SEASON}),
    }
    for name, (series, options) in feeds.items():
        path = f"/v1/feeds/{prefix} {name}"
        client.put(
            path, json={"horizon": 2, "method": "naive", "backtest": None} | options
        ).raise_for_status()
        if series:
            client.post(f"{path}/observations", json={"series": series}).raise_for_status()
            client.post(f"{path}/forecasts?wait=60", json={}).raise_for_status()
    listed = [feed for feed in client.get("/v1/overview").json()["feeds"] if feed["name"].startswith(prefix)]
    assert [feed["state"] for feed in listed] == ["failed", "stale", "no_forecast", "ok"]
    failed, stale, empty, sound = listed
    assert failed["problems"][0].startswith("The last forecast failed. flat: ")
    assert stale["problems"][0] == "No recent values have come for late."
    assert (empty["series_count"], empty["observed_at"], empty["latest"]) == (0, None, None)
    assert (sound["problems"], sound["next_run_at"][4:]) == ([], "-01-01T09:00:00Z")
    path = f"/v1/feeds/{prefix} a sound"
    latest = client.get(f"{path}/forecasts/latest").json()
    assert [latest["headline"]["start"], latest["headline"]["end"]] == latest["result"]["series"][0][
        "timestamps"
    ]
    succeed(client, {"issued_at": (datetime.now(UTC) - timedelta(hours=5)).isoformat()}, f"{path}/forecasts")
    (again,) = [feed for feed in client.get("/v1/overview").json()["feeds"] if feed["id"] == sound["id"]]
    assert again["latest"]["id"] == latest["id"]
    found = client.get("/v1/forecasts", params={"search": f"SOUND {prefix}"}).json()["items"]
    assert [job["feed_id"] for job in found] == [sound["id"]] * 2
    assert client.get("/v1/forecasts", params={"search": f"{prefix} % ("}).json()["items"] == []


def test_a_feed_that_trails_its_benchmark_for_a_week_is_said_to(client):
    # The load rises by 1 a day. So yesterday's value is off by 1, and the benchmarks by 0.5 and by 4.
    load = [100.0 + hour // 24 for hour in range(24 * 12)]
    benchmarks = {"close": [value + 0.5 for value in load], "far": [value - 4 for value in load]}
    feed = Feed(client, horizon=24, method="naive", backtest=None)
    ratios = []
    for stop in range(24 * 4, 24 * 12, 24):
        regressors = {name: values[: stop + 24] for name, values in benchmarks.items()}
        roles = dict.fromkeys(benchmarks, "benchmark")
        feed.send(hours(0, load[:stop], regressors=regressors, regressor_roles=roles, screening="off"))
        feed_id = feed.forecast()["feed_id"]
        (listed,) = [one for one in client.get("/v1/overview").json()["feeds"] if one["id"] == feed_id]
        ratios.append(listed["benchmark_ratio"])
    assert ratios == [None] * 7 + [pytest.approx(2)]
    assert listed["problems"][-1].startswith("A benchmark has lately done clearly better for ")


def test_a_forecast_is_compared_with_another_at_the_times_that_they_share(client):
    def forecast(values):
        series = {"name": "flow", "values": values, "start": "2024-01-01", "frequency": "D", "unit": "m3/s"}
        return succeed(client, {"series": [series], "horizon": 3, "method": "naive", "backtest": None})["id"]

    def page(own, other):
        return client.get(f"/v1/forecasts/{own}/report", params={"beside": other})

    earlier = forecast([100, 104, 102, 103])
    later = forecast([100, 104, 102, 103, 101])
    text = page(later, earlier).text
    assert "is 2.0 m3/s below the earlier one on average" in text
    assert text.count("<td>101.0</td><td>103.0</td><td>-2.0</td>") == 2
    assert "no time in common" in page(forecast([100, 104, 102, 103] * 3), earlier).text
    assert page(later, uuid4()).status_code == 404
