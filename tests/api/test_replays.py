"""A replay is a feed's own routine on another clock."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.evaluation.verdict import diebold_mariano
from tests.support.feeds import FLOWS, Feed, daily_shape, hours, months, refits
from tests.support.processes import eventually
from tests.support.requests import problem, succeed

FIRST_DAY = 28
DAYS = 42
RNG = np.random.default_rng(3)
TEMPERATURE = (20 + 3 * np.sin(np.arange(24 * (DAYS + 2)) / 17) + RNG.normal(0, 2, 24 * (DAYS + 2))).round(1)
OUTLOOK = (TEMPERATURE + RNG.normal(0, 1.5, len(TEMPERATURE))).round(1)
LOAD = daily_shape(DAYS + 2) + 10 * TEMPERATURE
OPERATOR = (LOAD + RNG.normal(0, 60, len(LOAD))).round(1)
NOISY = daily_shape(DAYS + 2, seed=1) + RNG.normal(0, 120, len(LOAD)) * (
    np.arange(len(LOAD)) > 24 * FIRST_DAY
)
OPTIONS = {"method": "calendar_regression", "refit_after": 24 * 11, "scenarios": None}
RANGE = {"start": "2024-01-29", "end": "2024-02-11", "at": "10:00"}


def stamp(hour):
    return (pd.Timestamp("2024-01-01") + pd.Timedelta(hours=hour)).isoformat()


def morning(day):
    """What a desk sends at 10:00: readings, and the outlooks to the end of tomorrow.

    One morning a meter is late, and on another a reading is corrected.
    """
    first = 0 if day == FIRST_DAY else 24 * (day - 2) + 10
    now = 24 * day + 10
    values = LOAD[first:now] + 25 * (day == 33) * (np.arange(first, now) == first + 3)
    regressors = {
        "temperature": [*TEMPERATURE[first:now], *OUTLOOK[now : now + 38]],
        "operator": list(OPERATOR[first : now + 38]),
    }
    dated = {"available_at": stamp(now), "screening": "off"}
    return [
        hours(first, values, regressors=regressors, regressor_roles={"operator": "benchmark"}, **dated),
        hours(first, NOISY[first : now - 5 * (day == 31)], "noisy", **dated),
    ]


def replay(feed, **body):
    return succeed(feed.client, RANGE | body, f"{feed.path}/replays")


def table(client, job, **params):
    return pd.DataFrame(client.get(job["links"]["table"], params={"format": "json", **params}).json())


def loaded(client, **options):
    """Return a feed that got every morning's data in one request."""
    feed = Feed(client, **OPTIONS | options)
    feed.send(*[series for day in range(FIRST_DAY, DAYS + 2) for series in morning(day)])
    return feed


@pytest.fixture(scope="module")
def delivered(client):
    totals = {"both": {"load": 1, "noisy": 1}}
    feed = loaded(client, horizon=None, delivery={"period": "D"}, totals=totals, challengers=["naive"])
    return feed, replay(feed)


def test_it_gives_the_forecasts_and_scores_of_a_feed_that_lived_through_those_days(client):
    lived = Feed(client, **OPTIONS, horizon=38)
    reasons = []
    cautioned = Counter()
    for day in range(FIRST_DAY, DAYS + 2):
        lived.send(*morning(day))
        if day < DAYS:
            job = lived.forecast()
            reasons += refits(job)
            cautioned.update(one["name"] for one in job["result"]["series"] if one["cautions"])
    assert "Its accuracy had drifted." in reasons
    assert any(reason and "new values" in reason for reason in reasons)
    assert job["result"]["series"][0]["band_factors"]

    feed = loaded(client, horizon=38)
    before = feed.get()
    job = replay(feed)
    theirs = pd.DataFrame(lived.get("/issued", format="json"))
    pd.testing.assert_frame_equal(
        table(client, job).drop(columns="issued_at"), theirs.drop(columns="issued_at"), check_exact=True
    )
    for ours, live in zip(job["result"]["series"], lived.get("/accuracy")["series"], strict=True):
        assert ours | {"drift": None} == live | {"drift": None}
    openings = [text.partition(" of ")[0] for text in job["result"]["warnings"]]
    assert openings == [f"{name}: {count}" for name, count in cautioned.items()]
    assert feed.get() == before
    assert feed.accuracy()["forecasts"] == 0
    problem(client.get(f"{feed.path}/forecasts/latest"), 404)


def test_its_scores_are_those_of_an_independent_computation(client, delivered):
    _, job = delivered
    rows = table(client, job)
    load = rows[rows.series == "load"]
    days = slice(24 * (FIRST_DAY + 1), 24 * (DAYS + 1))
    assert load.timestamp.tolist() == [stamp(hour) for hour in range(days.start, days.stop)]
    assert load.issued_at.iloc[0] == "2024-01-29T10:00:00"
    scores = job["result"]["series"][0]
    errors = (load.actual - load.point).abs()
    assert scores["adherence"]["mae"] == pytest.approx(errors.mean())
    assert scores["adherence"]["coverage"]["0.9"] == load.actual.between(load["q0.05"], load["q0.95"]).mean()
    assert load["benchmark:operator"].tolist() == OPERATOR[days].tolist()
    operator = scores["benchmarks"]["operator"]
    assert operator["mae"] == pytest.approx(np.abs(load.actual - OPERATOR[days]).mean())
    daily = (errors - np.abs(load.actual - OPERATOR[days])).groupby(load.issued_at).mean()
    # A forecast is issued before the one of the day before is known, so neighbours overlap.
    assert operator["p_value"] == pytest.approx(diebold_mariano(daily.to_numpy(), overlap=2))
    assert (
        load["challenger:naive"].tolist()
        == np.repeat(LOAD[days.start - 15 : days.stop - 24 : 24], 24).tolist()
    )

    total = rows[rows.series != "both"].groupby("timestamp")[["actual", "point"]].sum()
    assert job["result"]["totals"][0]["adherence"]["mae"] == pytest.approx(
        (total.actual - total.point).abs().mean()
    )
    assert "less error than operator" in client.get(job["links"]["report"]).text


def test_changing_what_became_available_after_an_issue_changes_nothing_in_it(client, delivered):
    feed, job = delivered
    issue = 24 * (FIRST_DAY + 2) + 10
    later = {"available_at": stamp(issue + 0.01)}
    regressors = {"temperature": list(TEMPERATURE[100 : issue + 38] + 9), "operator": [0.0] * (issue - 62)}
    feed.send(hours(100, LOAD[100:issue] * 1.1, regressors=regressors), **later)
    feed.send(hours(0, NOISY * 2, "noisy"))
    old, new = (table(client, one).drop(columns="actual") for one in (job, replay(feed, end="2024-02-01")))
    same = new.issued_at <= stamp(issue)
    pd.testing.assert_frame_equal(
        new[same].reset_index(drop=True),
        old[old.issued_at <= stamp(issue)].reset_index(drop=True),
        check_exact=True,
    )
    assert set(new[~same & (new.series == "load")].point).isdisjoint(old.point)


def test_it_counts_the_issues_for_which_the_archive_has_no_outlook(client):
    temperature = np.random.default_rng(0).normal(20, 3, 24 * 36).round(1)
    feed = Feed(client, horizon=None, delivery={"period": "D"}, method="calendar_regression", backtest=None)
    feed.send(hours(0, daily_shape(36) + 10 * temperature, regressors={"t": list(temperature)}))
    run = hours(24 * 30, [None], regressors={"t": list(temperature[24 * 30 : 24 * 32] + 1)})
    feed.send(run, available_at="2024-01-31T06:00")
    warnings = replay(feed, start="2024-01-31", end="2024-02-02", at="10:00")["result"]["warnings"]
    assert any(text.startswith("load, at 2 of 3 issues: Regressor 't' had no outlook") for text in warnings)
    assert any(text.startswith("load: 2 of 3 forecasts had cautions.") for text in warnings)


def test_a_bulk_history_is_known_after_the_delay_and_warns_of_weather_that_occurred(client):
    feed = Feed(client, horizon=None, delivery={"period": "D"}, method="naive", backtest=None)
    times = pd.date_range("2024-10-20", "2024-10-29 23:00", freq="h", tz="Europe/Paris")
    load = LOAD[: len(times)]
    weather = {"temperature": list(TEMPERATURE[: len(times)])}
    feed.send(hours(0, load, regressors=weather, start=times[0].isoformat(), timezone="Europe/Paris"))
    job = replay(feed, start="2024-10-25", end="2024-10-27", delay="PT2H")
    issues = table(client, job).groupby("issued_at").point
    assert issues.size().to_dict() == {
        "2024-10-25T10:00:00+02:00": 24,
        "2024-10-26T10:00:00+02:00": 25,
        "2024-10-27T10:00:00+01:00": 24,
    }
    assert (
        issues.first().tolist() == pd.Series(load, times).at_time("07:00")["2024-10-25":"2024-10-27"].tolist()
    )
    bulk, flattering = job["result"]["warnings"]
    assert "2 hours after" in bulk
    assert "flatters" in flattering


@pytest.mark.parametrize(
    ("options", "issues", "first_step"),
    [
        ({"horizon": 3}, ["2012-01-01", "2012-02-01", "2012-03-01"], "2012-01-01"),
        (
            {"horizon": None, "delivery": {"period": "MS"}},
            ["2012-01-31", "2012-02-29", "2012-03-31"],
            "2012-02-01",
        ),
    ],
)
def test_a_monthly_feed_is_issued_once_a_month(client, options, issues, first_step):
    feed = Feed(client, **options | {"method": "naive", "backtest": None})
    feed.send(months(0, 160))
    rows = table(client, replay(feed, start="2012-01", end="2012-03"))
    assert sorted(set(rows.issued_at)) == [f"{day}T10:00:00" for day in issues]
    assert (rows.timestamp[0], rows.point[0]) == (first_step, FLOWS[143])


@pytest.mark.parametrize(
    ("month", "changes"),
    [
        ("2024-03", {"Europe/Paris": {"31": 92}, "America/Chicago": {"10": 92}}),
        ("2024-10", {"Europe/Paris": {"27": 100}, "America/Chicago": {"03": 100}}),
    ],
)
def test_quarter_hours_in_two_zones_each_get_their_own_day(client, month, changes):
    feed = Feed(client, horizon=None, delivery={"period": "D"}, method="naive", backtest=None)
    start = pd.Timestamp(month)
    for zone in changes:
        timing = {"start": start.isoformat(), "frequency": "15min", "timezone": zone}
        feed.send({"name": zone, "values": list(np.resize(LOAD, 96 * 36)), **timing})
    days = [str((start + pd.Timedelta(days=day)).date()) for day in (8, 32)]
    rows = table(client, replay(feed, start=days[0], end=days[1]))
    assert set(rows.issued_at.str[11:16]) == {"10:00"}
    for zone, expected in changes.items():
        steps = rows[rows.series == zone].timestamp.str[8:10].value_counts()
        assert (len(steps), steps[steps != 96].to_dict()) == (25, expected)


def test_operative_weeks_are_issued_on_their_last_day(client):
    feed = Feed(client, horizon=None, delivery={"period": "W-SAT"}, method="naive", backtest=None)
    feed.send({"name": "river", "start": "2024-01-01", "frequency": "D", "values": FLOWS[:100]})
    rows = table(client, replay(feed, start="2024-03-01", end="2024-03-15"))
    assert rows.groupby("issued_at").timestamp.agg(["first", "size"]).to_dict("index") == {
        "2024-03-02T10:00:00": {"first": "2024-03-03", "size": 7},
        "2024-03-09T10:00:00": {"first": "2024-03-10", "size": 7},
    }


def test_it_shows_progress_lets_live_forecasts_pass_and_can_be_cancelled(client):
    feed = Feed(client, horizon=24, refit_after=24, keep_results=1)
    feed.send(hours(0, daily_shape(200)))
    job = client.post(f"{feed.path}/replays", json={"start": "2024-02", "end": "2024-07"}).json()
    path = job["links"]["job"]
    eventually(lambda: client.get(path).json()["progress"] > 0)
    feed.put(method="theta")
    live = feed.forecast()
    assert client.get(path).json()["status"] == "running"
    problem(client.get(job["links"]["table"]), 409)
    assert client.post(f"{path}/cancel").json()["status"] == "cancelled"
    assert feed.get("/forecasts/latest")["id"] == live["id"]
    assert [one["id"] for one in client.get("/v1/replays", params={"feed": feed.name}).json()["items"]] == [
        job["id"]
    ]

    for body in ({"start": "2030", "end": "2031"}, RANGE | {"series": ["lode"]}, RANGE | {"at": "25:00"}):
        problem(client.post(f"{feed.path}/replays", json=body), 422)


def test_a_bulk_history_gives_the_forecasts_of_a_loop_that_sends_what_occurred_as_its_outlook(client):
    def until(now, reach):
        return hours(0, LOAD[:now], regressors={"temperature": list(TEMPERATURE[:reach])})

    looped, feed = (Feed(client, **OPTIONS | {"horizon": 38, "refit_after": 24 * 5}) for _ in range(2))
    for now in range(24 * FIRST_DAY + 10, 24 * (FIRST_DAY + 8), 24):
        looped.send(until(now, now + 38))
        looped.forecast()
    feed.send(until(len(LOAD), len(LOAD)))
    columns = ["timestamp", "point", "q0.05", "q0.95"]
    theirs = pd.DataFrame(looped.get("/issued", format="json"))[columns]
    pd.testing.assert_frame_equal(
        table(client, replay(feed, end="2024-02-05"))[columns], theirs, check_exact=True
    )
