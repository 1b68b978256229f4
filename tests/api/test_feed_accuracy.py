"""How a feed scores its forecasts, and what it says of drift."""

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.feeds import FLOWS, Feed, daily_shape, hours, months, refits
from tests.support.requests import succeed

CORRECTED = [*FLOWS[:121], 140.0, None, *FLOWS[123:126]]


@pytest.fixture(scope="module")
def replayed(client):
    """A feed, and its forecasts by origin. The horizon and the levels change on the way."""
    feed, issued = Feed(client, horizon=3), {}
    feed.send(months(0, 119))
    for origin in range(120, 126):
        if origin == 123:
            feed.put(horizon=4, quantiles=[0.05, 0.5, 0.95])
        feed.send(months(origin - 1, origin))
        issued[origin] = feed.forecast()["result"]["series"][0]
    feed.send(months(121, 126, values=CORRECTED))
    return feed, issued


def cases(issued, times=range(126)):
    return [
        (CORRECTED[origin + step], one, step)
        for origin, one in issued.items()
        for step in range(len(one["point"]))
        if origin + step in times and CORRECTED[origin + step] is not None
    ]


def mae(found):
    return pytest.approx(np.mean([abs(actual - one["point"][step]) for actual, one, step in found]))


def test_every_step_is_scored_against_the_value_as_last_corrected(replayed):
    feed, issued = replayed
    reported, found = feed.accuracy(), cases(issued)
    scores = reported["adherence"]
    assert (reported["forecasts"], scores["count"], scores["mae"]) == (6, len(found), mae(found))
    assert scores["me"] == pytest.approx(
        np.mean([actual - one["point"][step] for actual, one, step in found])
    )
    assert scores["by_step"]["mae"] == [*(mae([c for c in found if c[2] == step]) for step in range(3)), None]
    for band, low, high in (("0.9", "0.05", "0.95"), ("0.5", "0.25", "0.75")):
        having = [(actual, one["quantiles"], step) for actual, one, step in found if low in one["quantiles"]]
        inside = [levels[low][step] <= actual <= levels[high][step] for actual, levels, step in having]
        assert scores["coverage"][band] == pytest.approx(np.mean(inside))
    naive = np.mean([abs(actual - one["baselines"]["naive"][step]) for actual, one, step in found])
    assert reported["baselines"]["naive"]["mae"] == pytest.approx(naive)
    assert reported["backtest"] == issued[123]["adherence"]["test"]


def test_a_range_and_the_periods_go_by_the_time_that_was_forecast(replayed):
    feed, issued = replayed
    assert feed.accuracy(start="2010-02", end="2010-04")["adherence"]["mae"] == mae(
        cases(issued, (121, 122, 123))
    )
    assert feed.accuracy(start="2011")["adherence"]["count"] == 0
    over_time = {period["timestamp"]: period["mae"] for period in feed.accuracy()["over_time"]}
    assert over_time == {
        f"2010-0{time - 119}-01": mae(cases(issued, [time])) for time in (120, 121, 123, 124, 125)
    }
    assert [period["mae"] for period in feed.accuracy(period="year")["over_time"]] == [mae(cases(issued))]


def test_one_forecast_scores_as_it_does_by_itself(client):
    feed = Feed(client)
    feed.send(months(0, 120))
    job = feed.forecast()
    feed.send(months(120, 126))
    (alone,) = client.post(
        f"/v1/forecasts/{job['id']}/score", json={"observations": [months(120, 126)]}
    ).json()["series"]
    for name, figure in alone["adherence"].items():
        assert feed.accuracy()["adherence"][name] == (figure if name == "by_step" else pytest.approx(figure))


def test_a_lasting_fault_is_flagged_everywhere_and_refits_that_series_once(client):
    sound, faulty = daily_shape(50), daily_shape(50, seed=1)
    faulty[960:] = daily_shape(10, noise=60)
    feed = Feed(client, horizon=24, method="seasonal_naive", refit_after=10_000, scenarios=None)
    feed.send(hours(0, sound[:960], "sound"), hours(0, faulty[:960], "<faulty>"))
    reasons = []
    for start in range(960, 1200, 24):
        reasons.append(refits(job := feed.forecast()))
        feed.send(
            hours(start, sound[start : start + 24], "sound"),
            hours(start, faulty[start : start + 24], "<faulty>"),
        )

    assert [pair for pair in reasons[1:] if any(pair)] == [[None, "Its accuracy had drifted."]]
    assert "Accuracy has drifted" in job["result"]["series"][1]["warnings"][0]
    succeed(client, {"horizon": 24}, f"/v1/models/{job['model_id']}/forecasts")
    untouched, drifting = feed.get("/accuracy")["series"]
    assert untouched["drift"] is None
    assert "times those of the backtest" in drifting["drift"]
    assert feed.get()["series"][1]["drift"] == drifting["drift"]
    assert feed.accuracy(series="<faulty>", end="2024-02-11")["drift"] is None

    families = text_string_to_metric_families(client.get("/metrics").text)
    gauges = {s.name: s.value for one in families for s in one.samples if s.labels.get("feed") == feed.name}
    assert gauges["caudal_feed_drifting_series"] == 1
    last = np.datetime64("2024-02-19T23:00")
    assert gauges["caudal_feed_data_age_seconds"] == pytest.approx(
        (np.datetime64("now") - last).astype(int), abs=600
    )

    page = client.get(f"{feed.path}/report").text
    assert "Accuracy has drifted for &lt;faulty&gt;." in page
    assert "<faulty>" not in page
    assert "faulty" not in client.get(f"{feed.path}/report", params={"series": "sound"}).text
    assert "Mean absolute error by day" in page
