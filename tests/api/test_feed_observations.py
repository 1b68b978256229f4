"""What a feed keeps of what it is sent."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from tests.support.feeds import FLOWS, Feed, daily_shape, hours, months
from tests.support.requests import problem


@pytest.fixture
def feed(client):
    return Feed(client)


def counts(receipt):
    return receipt["added"], receipt["changed"], receipt["unchanged"]


def test_a_feed_is_created_changed_listed_and_deleted(client):
    path = "/v1/feeds/usina São Simão"
    assert client.put(path, json={"horizon": 3, "label": "a"}).status_code == 201
    changed = client.put(path, json={"horizon": 4})
    assert changed.status_code == 200
    assert (changed.json()["options"]["horizon"], changed.json()["options"]["label"]) == (4, None)
    assert client.get("/v1/feeds", params={"limit": 1}).json()["items"][0]["name"] == "usina São Simão"
    assert "no observations" in problem(client.post(f"{path}/forecasts"), 409)["detail"]
    assert client.get(f"{path}/accuracy").json()["series"] == []
    assert "no observations yet" in client.get(f"{path}/report").text
    problem(client.get(f"{path}/forecasts/latest"), 404)
    assert client.delete(path).status_code == 204
    problem(client.get(path), 404)
    problem(client.put("/v1/feeds/a%00b", json={"horizon": 1}), 422)


def test_the_same_values_twice_change_nothing_and_a_later_one_corrects(feed):
    assert counts(feed.send(months(0, 24))) == (24, 0, 0)
    again = feed.post(months(0, 24)).json()
    assert (counts(again["series"][0]), again["revision"]) == ((0, 0, 24), 1)
    assert counts(feed.send(months(22, 26) | {"values": [FLOWS[22], 7, 8, 9]})) == (2, 1, 1)
    assert feed.held()[0]["values"] == [*FLOWS[:23], 7, 8, 9]
    assert feed.get()["revision"] == 2


def test_it_holds_what_a_dictionary_would_after_random_requests(feed):
    rng, days, expected = np.random.default_rng(0), pd.date_range("2020-01-01", periods=700), {}
    feed.send({"name": "x", "start": "2020-12-16", "frequency": "D", "values": [1.0]})
    expected["2020-12-16"] = 1.0
    for _ in range(25):
        chosen = np.sort(rng.choice(300, 40, replace=False))[:: rng.choice([1, -1])] + rng.integers(400)
        sent = {f"{days[i]:%F}": None if rng.random() < 0.2 else float(rng.integers(3)) for i in chosen}
        nulls = rng.choice(["skip", "withdraw"])
        receipt = feed.send({"timestamps": list(sent), "values": list(sent.values())}, nulls=nulls)
        sent = {day: value for day, value in sent.items() if value is not None or nulls == "withdraw"}
        differing = [day for day in sent if sent[day] != expected.get(day)]
        added = sum(expected.get(day) is None for day in differing)
        assert counts(receipt)[:2] == (added, len(differing) - added)
        expected |= sent
    (held,) = feed.held()
    assert held["values"] == [expected.get(day) for day in held["timestamps"]]
    assert sum(value is not None for value in held["values"]) == sum(v is not None for v in expected.values())


def test_concurrent_writers_lose_nothing(feed):
    feed.send(months(0, 12))

    def write(month):  # all in one block of one series, and each with a new series too
        return feed.post(months(month, month + 1), months(0, 2, name=f"new {month % 3}")).json()["revision"]

    with ThreadPoolExecutor(12) as pool:
        revisions = list(pool.map(write, range(12, 24)))
    assert sorted(revisions) == list(range(2, 14))
    assert [one["values"] for one in feed.held()] == [FLOWS[:24], *[FLOWS[:2]] * 3]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"name": "river", "values": [1]}, "give start, or timestamps"),
        (months(24, 25) | {"frequency": "D"}, "steps of 1 month"),
        (months(24, 25) | {"start": "2202-01-01"}, "correct the date"),
        (months(24, 25) | {"start": "1902-01-01"}, "correct the date"),
        ({"name": "river", "timestamps": ["2002-01-01"] * 2, "values": [1, 2]}, "disagree"),
        ({"name": "river", "start": "2202-01-01", "regressors": {"rain": [1]}}, "correct the date"),
        ({"name": "rivre", "start": "2002-01-01", "regressors": {"rain": [1]}}, "no series of this name"),
        ({"name": "river", "regressor_paths": {"rain": [[1]]}}, "has no history"),
        ({"name": "new", "start": "2002-01-01", "values": [1]}, "needs a frequency"),
        (months(24, 25) | {"name": None}, "give each series a name"),
    ],
)
def test_a_refused_request_changes_nothing(feed, bad, words):
    feed.send(months(0, 24), months(0, 24, name="other"))
    before = feed.get(), feed.held()
    assert words in problem(feed.post(months(24, 30, name="other"), bad), 422)["detail"]
    assert (feed.get(), feed.held()) == before


def test_an_outlook_alone_moves_no_value_and_no_origin(feed):
    feed.send(months(0, 24, regressors={"rain": [1.0] * 26}))
    for values in ({}, {"values": [None] * 3}):
        outlook = {"name": "river", "start": "2001-12-01", "regressors": {"rain": [2, 3, 4]}, **values}
        assert feed.send(outlook)["end"] == "2001-12-01"
    (held,) = feed.held()
    assert (held["values"], held["regressors"]) == (FLOWS[:24], {"rain": [1.0] * 23 + [2, 3, 4]})
    assert (
        "check its name"
        in feed.send(outlook | {"start": "2002-01-01", "regressors": {"rian": [1] * 3}})["warnings"][0]
    )


def test_nulls_at_the_end_move_the_origin_unless_they_are_skipped(feed):
    feed.send(months(0, 24))
    gap = months(24, 25) | {"values": [None]}
    assert feed.send(gap, nulls="skip")["end"] == "2001-12-01"
    assert feed.send(gap)["end"] == "2002-01-01"


def test_times_follow_the_series_zone_through_a_clock_change(feed):
    zoned = {"name": "load", "frequency": "h", "timezone": "Europe/Berlin"}
    feed.send(zoned | {"start": "2024-10-26T00:00", "values": [1] * 24})
    feed.send({"start": "2024-10-26T22:00Z", "values": list(range(25))})
    (day,) = feed.held(start="2024-10-27", end="2024-10-27")
    assert day["values"] == list(range(25))
    assert day["timestamps"][2:4] == ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
    assert feed.held(start="2024-10-27T01:00Z", end="2024-10-27T03:00")[0]["values"] == [3, 4]
    problem(feed.post(zoned | {"start": "2024-10-28", "values": [1], "timezone": "Asia/Tokyo"}), 422)


def test_a_correction_in_utc_does_not_move_a_clock_of_offsets(feed):
    feed.send({"start": "2024-01-01T00:00-03:00", "frequency": "h", "values": [1, 2, 3]})
    feed.send({"timestamps": ["2024-01-01T04:00Z", "2024-01-01T06:00Z"], "values": [7, 4]})
    (held,) = feed.held()
    assert (held["values"], held["timestamps"][-1]) == ([1, 7, 3, 4], "2024-01-01T03:00:00-03:00")


def test_the_reply_names_suspects_among_the_new_values_only(feed):
    load = daily_shape(41)
    load[[500, 970]] = 0
    assert [one["timestamp"] for one in feed.send(hours(0, load[:960]))["suspects"]] == [
        "2024-01-21T20:00:00"
    ]
    (suspect,) = feed.send(hours(960, load[960:]))["suspects"]
    assert (suspect["timestamp"], suspect["value"], suspect["repaired"]) == ("2024-02-10T10:00:00", 0, True)
    feed.send({"name": "load", "screening": "off"})
    assert feed.send(hours(984, [1000, 0, 1100]))["suspects"] == []


def test_a_file_of_one_row_adds_to_it_and_a_blank_withdraws_nothing(feed):
    assert feed.upload(
        "data;a;b\n01/01/2024;1,5;2\n02/01/2024;2,5;3\n13/01/2024;3,5;4\n", frequency="D"
    ).is_success
    assert [one["added"] for one in feed.upload("data;a;b\n14/01/2024;4,5;5\n").json()["series"]] == [1, 1]
    assert feed.upload("data;a;b\n13/01/2024;9,5;6\n14/01/2024;;7\n").is_success
    table = feed.client.get(
        f"{feed.path}/observations", params={"format": "csv", "start": "2024-01-12", "series": "a"}
    )
    assert table.text == "series,timestamp,value\na,2024-01-12,\na,2024-01-13,9.5\na,2024-01-14,4.5\n"
    assert "no dates" in problem(feed.upload("a\n1\n2\n3\n"), 422)["detail"]


def test_a_range_a_regressor_or_a_series_can_be_removed(feed):
    feed.send(months(0, 24, regressors={"rain": [1.0] * 24}), months(0, 24, name="other"))
    for params in ({"end": "2000-06"}, {"start": "2001-11"}, {"regressor": "rain"}):
        assert feed.remove(series="river", **params).status_code == 204
    problem(feed.remove(series="river", start="1990"), 422)
    problem(feed.remove(), 422)
    assert feed.remove(series="other").status_code == 204
    (held,) = feed.held()
    assert (held["values"], held.get("regressors")) == (FLOWS[6:22], None)
