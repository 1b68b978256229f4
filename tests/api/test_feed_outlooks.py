"""A feed keeps past outlooks beside what replaced them. Its backtests and its first bands read them."""

import numpy as np
import pandas as pd
import pytest

from caudal.client import Client
from tests.support.feeds import Feed, daily_shape, hours, numbers
from tests.support.requests import succeed

DAYS = 60
KNOWN = 24 * DAYS + 10
RNG = np.random.default_rng(4)
TEMPERATURE = RNG.normal(20, 3, 24 * (DAYS + 2)).round(1)
OUTLOOK = (TEMPERATURE + RNG.normal(0, 3, len(TEMPERATURE))).round(1)
LOAD = daily_shape(DAYS + 2) + 10 * TEMPERATURE
OPTIONS = {
    "horizon": None,
    "delivery": {"period": "D"},
    "method": "calendar_regression",
    "backtest": {"test_size": 24 * 21},
}


def stamp(hour):
    return (pd.Timestamp("2024-01-01") + pd.Timedelta(hours=hour)).isoformat()


def run(day, values, hour=9):
    """The weather run of a morning, from 10:00 to the end of the next day."""
    first = 24 * day + 10
    regressors = {"temperature": list(values[first : first + 38])}
    return hours(first, [], regressors=regressors, available_at=stamp(24 * day + hour))


def with_history(client, **options):
    feed = Feed(client, **OPTIONS | options)
    feed.send(hours(0, LOAD[:KNOWN], regressors={"temperature": list(TEMPERATURE[:KNOWN])}))
    return feed


def width(result):
    return np.subtract(result["quantiles"]["0.95"], result["quantiles"]["0.05"]).mean()


def test_the_backtest_and_the_first_bands_read_the_run_that_stood_at_each_issue(client):
    def first_forecast(*runs):
        feed = with_history(client)
        feed.send(*runs, run(DAYS, OUTLOOK))
        return feed, feed.forecast(issued_at=stamp(KNOWN))["result"]["series"][0]

    _, flattered = first_forecast()
    mornings = [run(day, OUTLOOK) for day in range(30, DAYS)]
    feed, honest = first_forecast(*mornings)
    # These runs are perfect, but come an hour too late.
    _, with_later_runs = first_forecast(
        *mornings, *[run(day, TEMPERATURE, hour=11) for day in range(30, DAYS)]
    )

    assert honest["point"] == flattered["point"]
    assert honest["backtest"]["point"] == with_later_runs["backtest"]["point"]
    assert "read the past outlooks" in honest["backtest"]["notes"][0]
    # The load's own noise is 10, and the outlook's error adds 30.
    assert flattered["adherence"]["test"]["rmse"] < 15
    assert honest["adherence"]["test"]["rmse"] == pytest.approx(np.hypot(10, 30), rel=0.15)
    assert flattered["band_factors"] is None
    assert width(honest) > 1.5 * width(flattered)
    again = feed.forecast(issued_at=stamp(KNOWN))["result"]["series"][0]
    assert again["quantiles"] == honest["quantiles"]


def test_the_order_in_which_runs_are_loaded_does_not_matter(client):
    runs = [run(day, OUTLOOK + day, hour) for day in (DAYS - 1, DAYS) for hour in (3, 9)]
    runs[2] = run(DAYS, OUTLOOK - 50, 3)
    feeds = [with_history(client, backtest=None) for _ in range(2)]
    feeds[0].send(*runs)
    for one in reversed(runs):
        feeds[1].send(one)
    assert feeds[0].held() == feeds[1].held()
    assert feeds[0].held()[0]["regressors"]["temperature"] == [*TEMPERATURE[:KNOWN], *OUTLOOK[KNOWN:] + DAYS]
    early = {"issued_at": stamp(KNOWN - 5)}
    assert numbers(feeds[0].forecast(**early)) == numbers(feeds[1].forecast(**early))

    revision = feeds[0].get()["revision"]
    feeds[0].send(*runs)
    assert feeds[0].get()["revision"] == revision


def test_an_earlier_issue_reads_the_ensemble_of_its_time(client):
    def with_paths(hour, spread):
        paths = [list(OUTLOOK[KNOWN:] + shift) for shift in (-spread, 0, spread)]
        return run(DAYS, OUTLOOK, hour) | {"regressor_paths": {"temperature": paths}}

    then, now = (with_history(client, backtest=None) for _ in range(2))
    then.send(with_paths(9, 8))
    now.send(with_paths(11, 1), with_paths(9, 8))
    assert np.ptp(now.held()[0]["regressor_paths"]["temperature"], axis=0) == pytest.approx(2)
    assert numbers(now.forecast(issued_at=stamp(KNOWN))) == numbers(then.forecast(issued_at=stamp(KNOWN)))


def test_removing_a_regressor_removes_its_past_outlooks(client):
    feeds = [with_history(client, backtest=None) for _ in range(2)]
    feeds[0].send(run(50, OUTLOOK + 40))
    for feed in feeds:
        assert feed.remove(series="load", regressor="temperature").is_success
        feed.send(hours(0, LOAD[:KNOWN], regressors={"temperature": list(TEMPERATURE[:KNOWN])}))
    body = {"start": stamp(24 * 50), "end": stamp(24 * 51)}
    first, second = (succeed(client, body, f"{feed.path}/replays")["result"] for feed in feeds)
    assert first == second


@pytest.mark.filterwarnings("ignore::caudal.client.CaudalWarning")
def test_the_client_loads_an_archive_and_replays_it(service, tmp_path):
    times = pd.date_range("2024-01-01", periods=len(LOAD), freq="h", tz="Europe/Paris")
    data = pd.DataFrame({"load": LOAD, "temperature": TEMPERATURE, "operator": LOAD + 40}, times)
    runs = [
        pd.DataFrame({"temperature": OUTLOOK, "run": times[24 * day + 9]}, times)[24 * day + 10 :][:38]
        for day in range(50, DAYS - 1)
    ]
    with Client(service.url) as caudal:
        feed = caudal.feed(tmp_path.name, **OPTIONS | {"backtest": None}, challengers=["naive"])
        feed.append(data, regressors=["temperature", "operator"], regressor_roles={"operator": "benchmark"})
        assert feed.outlook(pd.concat(runs), available_at="run").archived["load"] > 300
        (tmp_path / "run.csv").write_text(
            data.temperature[24 * 59 + 10 :][:38].add(1).to_csv(index_label="time")
        )
        assert feed.append_file(tmp_path / "run.csv", available_at=times[24 * 59 + 9]).archived["load"] == 38

        replay = feed.replay("2024-02-21", "2024-02-29", delay=pd.Timedelta(hours=2))
        rows = replay.issued().loc["load"]
        assert rows.index[0] == (times[24 * 51 + 10], times[24 * 52])
        scores = replay.accuracy().loc["load"]
        assert scores.mae == pytest.approx((rows.actual - rows.point).abs().mean())
        assert scores.operator_mae == pytest.approx(40)
        assert len(replay.accuracy(by="step")) == 24
        assert ["operator" in one for one in replay.verdicts()] == [True, False]
        assert not any("flatters" in warning for warning in replay.warnings())

        first = feed.forecast(issued_at=times[24 * 51 + 10], delay="2h").frame()
        assert first.point.tolist() == rows.point[:24].tolist()
        assert feed.issued().empty
        assert len(feed.verdicts()) == 1
