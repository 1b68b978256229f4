"""Large feeds: their own limits, `keep_history`, and weather that is stored once."""

import io

import numpy as np
import pandas as pd
import pytest

from caudal.jobs.feed_rows import PAGE_SERIES
from tests.support.feeds import FLOWS, Feed, daily_shape, hours, months, numbers, refits
from tests.support.processes import Command, new_database, sql
from tests.support.requests import succeed

REGRESSION = {"type": "transformed", "model": {"type": "seasonal_naive"}, "regressors": True}
HEAT = np.random.default_rng(0).normal(20, 3, 24 * 40).round(1)


@pytest.fixture(scope="module")
def database(postgres):
    return new_database(postgres)


@pytest.fixture(scope="module")
def limited(tmp_path_factory, database):
    """A client of a service whose requests hold 4,000 values, and whose feeds hold 10,000."""
    settings = {"max_total_values": 4000, "max_feed_values": 10_000, "max_series": 70}
    with Command(tmp_path_factory.mktemp("size"), "serve", database_url=database, **settings) as server:
        yield server.client()


def rows_of(database, table, feed):
    query = f"SELECT count(*) FROM {table} JOIN feed_series ON id = series_id WHERE feed_id = %s"
    return sql(database, query, feed.get()["id"])[0][0]


def load(name, first, stop, **fields):
    values = daily_shape(40, seed=ord(name[0])) + 20 * HEAT
    return hours(first, values[first:stop].round(1), name, **fields)


def heat(first, stop, name="heat"):
    return {"regressors": {name: HEAT[first:stop].tolist()}}


def test_a_feed_outgrows_a_request_and_warns_long_before_its_own_limit(limited):
    feed = Feed(limited, horizon=24, method="naive", backtest=None)
    values = daily_shape(500)
    assert feed.post(hours(0, values[:4000])).json()["warnings"] == []
    (warning,) = feed.post(hours(4000, values[4000:8000])).json()["warnings"]
    assert "is at 80% of the limit" in warning
    assert feed.get()["warnings"] == feed.forecast()["result"]["warnings"] == [warning]
    assert f'caudal_feed_size_ratio{{feed="{feed.name}"}} 0.8\n' in limited.get("/metrics").text

    refused = feed.post(hours(8000, values[8000:12_000]))
    assert (refused.status_code, feed.get()["size"]) == (422, 8000)
    assert "CAUDAL_MAX_FEED_VALUES" in refused.text
    assert feed.put(keep_history="P100D")["size"] == 2400
    assert feed.post(hours(8000, values[8000:12_000])).json()["warnings"] == []
    assert feed.held()[0]["values"] == values[9600:12_000].tolist()


def test_a_feed_of_several_pages_gives_what_its_series_do_alone(limited):
    feed = Feed(limited, horizon=3, method="naive", backtest=None, scenarios=None)
    series = [months(0, 12, f"s{n}", [flow + n for flow in FLOWS]) for n in range(PAGE_SERIES + 2)]
    feed.send(*series[:60])
    feed.send(*series[60:])
    job = feed.forecast()
    assert [(one["name"], one["point"][0]) for one in job["result"]["series"]] == [
        (one["name"], pytest.approx(one["values"][-1])) for one in series
    ]
    table = pd.read_parquet(io.BytesIO(limited.get(f"{feed.path}/observations?format=parquet").content))
    assert table.value.tolist() == [value for one in series for value in one["values"]]


def test_keep_history_moves_the_start_without_refits_and_frees_the_disk(limited, database):
    options = {"horizon": 24, "method": REGRESSION, "refit_after": 10_000, "calibrate_bands": False}
    kept = Feed(limited, keep_history="P10D", **options)
    receipt = kept.send(load("a", 0, 480, **heat(0, 504)))
    assert (receipt["added"], len(receipt["warnings"])) == (240, 1)
    whole = Feed(limited, **options)
    whole.send(load("a", 240, 480, **heat(240, 504)))
    assert numbers(kept.forecast()) == numbers(whole.forecast())

    for end in range(528, 721, 48):
        kept.send(load("a", 0, end, **heat(0, end + 24)))  # All of it is sent again each time.
        job = kept.forecast()
        assert refits(job) == [None]
    whole.send(load("a", 480, 720, **heat(480, 744)))
    assert numbers(job) == numbers(whole.forecast())
    assert kept.held() == whole.held(start="2024-01-21")
    assert rows_of(database, "feed_blocks", kept) == 2 * len({at // 128 for at in range(480, 744)})

    kept.send(load("a", 720, 768, **heat(720, 792)))
    assert rows_of(database, "feed_forecasts", kept) == 5
    kept.put(keep_history=None)
    kept.send(hours(500, [1.0], "a"))
    assert kept.held()[0]["values"][:28] == [1.0] + [None] * 27  # What was dropped does not come back.


def test_a_mistyped_year_in_a_live_feed_does_not_wipe_out_the_history(limited):
    feed = Feed(limited, keep_history="P30D")
    today = pd.Timestamp.now("UTC").normalize().tz_localize(None)
    start = (today - pd.Timedelta(days=20)).date().isoformat()
    feed.send({"start": start, "frequency": "D", "values": [1.0] * 20})
    feed.send({"timestamps": [(today + pd.Timedelta(days=360)).date().isoformat()], "values": [2.0]})
    assert feed.get()["series"][0]["start"] == start


def test_shared_weather_is_stored_once_and_forecasts_as_copied_weather_does(limited, database):
    shared = Feed(limited, horizon=24, method=REGRESSION, refit_after=10_000)
    copied = Feed(limited, horizon=24, method=REGRESSION, refit_after=10_000)

    def same(**request):
        ours = shared.forecast(**request)
        assert numbers(ours) == numbers(copied.forecast(**request))
        return ours

    # The borrower starts 50 hours later, so its blocks are cut at other times than the lender's.
    shared.send(load("a", 0, 480, **heat(0, 504)), load("b", 50, 480, regressors_from=["a"]))
    copied.send(load("a", 0, 480, **heat(0, 504)), load("b", 50, 480, **heat(50, 504, "a.heat")))
    first = same()
    assert rows_of(database, "feed_blocks", shared) == rows_of(database, "feed_blocks", copied) - 4
    plain = succeed(limited, {"series": shared.held(), "horizon": 24, "method": REGRESSION})
    assert [one["point"] for one in plain["result"]["series"]] == [
        one["point"] for one in first["result"]["series"]
    ]

    # A correction that the models have not seen, then a new day with an ensemble.
    paths = [[15.0] * 24, [25.0] * 24]
    for feed, names in ((shared, {"a": "heat"}), (copied, {"a": "heat", "b": "a.heat"})):
        for name, regressor in names.items():
            feed.send(hours(470, [], name, regressors={regressor: [35.0]}))
            feed.send(load(name, 480, 504, **heat(480, 528, regressor), regressor_paths={regressor: paths}))
    shared.send(load("b", 480, 504))
    assert refits(same()) == [None, None]
    same(what_if={"heat": {"add": 3}})
    same(issued_at="2024-01-18T00:00")


def test_a_feed_never_leaves_a_series_without_the_weather_that_it_reads(limited):
    feed = Feed(limited)
    feed.send(load("a", 0, 48, **heat(0, 48)), load("b", 0, 48, regressors_from=["a", "b"]))
    for reply, cause in (
        (feed.remove(series="a"), "no series 'a'"),
        (feed.remove(series="a", regressor="heat"), "no regressors to share"),
        (feed.post({"name": "a", "regressor_roles": {"heat": "benchmark"}}), "no regressors to share"),
        (feed.post(months(0, 9, "c", regressors_from=["a"])), "they must agree"),
    ):
        assert (reply.status_code, cause in reply.text) == (422, True), reply.text
    assert [one["regressors_from"] for one in feed.get()["series"]] == [[], ["a"]]
    feed.send({"name": "b", "regressors_from": []})
    assert feed.remove(series="a").status_code == 204


def test_a_feed_remembers_which_series_takes_the_weather_in_its_files(limited):
    feed = Feed(limited)
    history = "date,a,b,heat\n2024-01-21,1,2,20\n2024-01-22,3,4,21\n2024-01-23,3,4,22\n"
    feed.upload(history, regressors="heat", regressors_from="a").raise_for_status()
    feed.upload("date,a,b,heat\n2024-01-24,5,6,23\n2024-01-25,,,24\n").raise_for_status()
    assert [(one.get("regressors"), one.get("regressors_from")) for one in feed.held()] == [
        ({"heat": [20, 21, 22, 23, 24]}, None),
        (None, ["a"]),
    ]
