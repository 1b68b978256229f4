"""A feed reads a small file in the light of what it holds, and refuses one that could mean two things."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from tests.files.samples import lines
from tests.support.feeds import Feed, hours, months
from tests.support.requests import problem

HOURS_10_TO_12 = "date,hour,load\n2024-01-01,10,1\n2024-01-01,11,2\n2024-01-01,12,3\n"
AUTUMN = {"name": "load", "start": "2024-10-27T00:00", "frequency": "h", "timezone": "Europe/Berlin"}


@pytest.fixture
def feed(client):
    return Feed(client)


def day(first_hour):
    return lines([["date,hour,load"], *(["2024-01-01", first_hour + hour, 50.5] for hour in range(24))])


def touched(reply):
    """The first and last time in the receipt, by series."""
    assert reply.is_success, reply.text
    return {one["name"]: (one["first_touched"], one["last_touched"]) for one in reply.json()["series"]}


def first_hour(reply):
    return int(touched(reply)["load"][0][11:13])


def refusal(feed, content, **fields):
    before = feed.get(), feed.held()
    detail = problem(feed.upload(content, **fields), 422)["detail"]
    assert (feed.get(), feed.held()) == before
    return detail


@pytest.mark.parametrize("first", [0, 1])
def test_hours_are_numbered_as_in_the_first_file(feed, first):
    feed.upload(day(first))
    times = (f"2024-01-01T{10 - first:02}:00:00", f"2024-01-01T{12 - first}:00:00")
    assert touched(feed.upload(HOURS_10_TO_12)) == {"load": times}
    assert feed.held()[0]["values"][10 - first : 13 - first] == [1, 2, 3]


def test_an_option_overrides_the_first_file_for_one_upload(feed):
    feed.upload(day(1))
    assert first_hour(feed.upload(HOURS_10_TO_12, stamps="start")) == 10
    assert first_hour(feed.upload(HOURS_10_TO_12)) == 9


def test_a_feed_that_remembers_nothing_asks_once(feed):
    feed.send(hours(0, [5] * 24))
    assert "`stamps`" in refusal(feed, HOURS_10_TO_12)
    assert first_hour(feed.upload(HOURS_10_TO_12, stamps="end")) == 9
    assert first_hour(feed.upload(HOURS_10_TO_12)) == 9
    assert "`date_order`" in refusal(feed, "time,load\n02/01/2024 00:00,1\n")


def test_files_that_have_shown_both_numberings_settle_nothing(feed):
    assert touched(feed.upload(day(1))) == touched(feed.upload(day(0)))
    assert "`stamps`" in refusal(feed, HOURS_10_TO_12)


@pytest.mark.parametrize(("written", "date"), [("13/04/2025", "2025-05-01"), ("04/13/2025", "2025-01-05")])
def test_dates_keep_the_order_of_the_first_file(feed, written, date):
    feed.upload(f"date,load\n{written},1\n", frequency="D")
    assert touched(feed.upload("date,load\n01/05/2025,2\n")) == {"load": (date, date)}


def test_a_number_keeps_the_decimal_mark_of_the_first_file(feed):
    feed.upload("date\tload\n2024-01-01\t1.200,5\n2024-01-02\t1.300,5\n")
    feed.upload("date\tload\n2024-01-03\t1.400\n")
    assert feed.held()[0]["values"] == [1200.5, 1300.5, 1400]


@pytest.mark.parametrize(
    ("history", "cells"),
    [
        (hours(0, [5] * 24), ["2024-01-01 10:00", "2024-01-01 10:15"]),
        (hours(0, [5] * 24), ["2024-01-01 10:30"]),
        (hours(0, [5] * 24), ["2024-01-01"]),
        (hours(0, [5] * 24, frequency="15min"), [f"2024-01-01 0{hour}:00" for hour in range(5)]),
        (months(0, 24, "load"), ["2001-03-15"]),
        (months(0, 24, "load", frequency="QS"), ["2001-02-01"]),
        (months(0, 24, "load"), ["2001-03-01", "2001-03-02"]),
    ],
)
def test_times_on_another_step_are_refused(feed, history, cells):
    feed.send(history)
    assert "`frequency`" in refusal(feed, lines([["time", "load"], *([cell, 1.5] for cell in cells)]))


@pytest.mark.parametrize(
    "content",
    ["date,slot,load\n2024-01-01,9-10,1", "date,hour,load\n2024-01-01,HE10,1", "load,at\n1,2024010109"],
)
def test_a_first_file_of_one_row_needs_only_its_step(feed, content):
    assert first_hour(feed.upload(content, frequency="h")) == 9


def test_one_time_does_not_fix_the_step_of_a_new_feed(feed):
    assert "`frequency`" in refusal(feed, "time,load\n2024-01-01,1\n")


@pytest.mark.parametrize("written", ["2024-10-27 00:00", "2024-10-26T22:00Z"])
def test_one_row_needs_no_step(feed, written):
    feed.send(AUTUMN | {"values": [1, 2]})
    assert touched(feed.upload(f"time,load\n{written},7\n"))["load"][0] == "2024-10-27T00:00:00+02:00"


def test_a_series_without_a_zone_refuses_what_may_be_the_repeated_hour(feed):
    feed.send(AUTUMN | {"timezone": None, "values": [1, 2, 3]})
    assert "time zone" in refusal(feed, "time,load\n2024-10-27 02:00,4\n2024-10-27 03:00,5\n")
    assert feed.upload("time,load\n2024-10-27 01:00,2\n2024-10-27 02:00,4\n").is_success
    assert feed.held()[0]["values"] == [1, 2, 4]


def test_a_transposed_file_may_have_one_date(feed):
    feed.upload("name,2024-01-01,2024-01-02,2024-01-03\nA,1,2,3\nB,4,5,6\n")
    assert feed.upload("name,2024-01-04\nA,7\nB,8\n").is_success
    assert [one["values"] for one in feed.held()] == [[1, 2, 3, 7], [4, 5, 6, 8]]


def test_a_range_is_never_taken_for_an_offset(feed):
    feed.send(AUTUMN | {"start": "2024-03-31T00:00", "values": [1]})
    content = "time,load\n2024-03-31 01:00-03:00,2\n2024-03-31 03:00-04:00,3\n"
    assert "range" in refusal(feed, content)
    assert feed.upload(content.replace(":00-", ":00 - ")).is_success
    assert feed.held()[0]["values"] == [1, 2, 3]


def test_the_repeated_hour_never_overwrites_the_first(feed):
    feed.send(AUTUMN | {"values": [1, 2, 3]})
    for value in (3, 4, 4):  # the first again, the second, and the second again
        assert feed.upload(f"time,load\n2024-10-27 02:00,{value}\n").is_success
    assert "UTC offsets" in refusal(feed, "time,load\n2024-10-27 02:00,9\n")
    assert feed.upload("time,load\n2024-10-27 02:00,5\n2024-10-27 03:00,6\n").is_success
    assert feed.held()[0]["values"] == [1, 2, 3, 5, 6]


@pytest.mark.parametrize("header", ["time,temp", "time,temp,load"])
def test_a_file_of_weather_is_an_outlook_for_each_series_that_has_it(feed, header):
    weather = {"regressors": {"temp": [20, 21]}}
    feed.send(hours(0, [5, 6], **weather), hours(0, [7, 8], "price", **weather), hours(0, [1, 2], "wind"))
    reply = feed.upload(f"{header}\n2024-01-01 02:00,22\n2024-01-01 03:00,23\n")
    assert touched(reply) == dict.fromkeys(["load", "price"], ("2024-01-01T02:00:00", "2024-01-01T03:00:00"))
    assert [(one["values"], one.get("regressors")) for one in feed.held()] == [
        ([5, 6], {"temp": [20, 21, 22, 23]}),
        ([7, 8], {"temp": [20, 21, 22, 23]}),
        ([1, 2], None),
    ]


def test_a_long_file_gives_each_series_its_own_weather(feed):
    rows = [[f"2024-01-0{date}", area, 5.5, 20] for date in (1, 2) for area in "NS"]
    feed.upload(lines([["date,area,load,temp"], *rows]), regressors="temp")
    assert list(touched(feed.upload("date,area,temp\n2024-01-03,N,21\n2024-01-03,S,31\n"))) == ["N", "S"]
    assert list(touched(feed.upload("date,area,temp\n2024-01-04,S,32\n"))) == ["S"]
    assert list(touched(feed.upload("date,area,load,temp\n2024-01-03,N,6.5,22\n"))) == ["N"]
    assert [(one["values"], one["regressors"]["temp"]) for one in feed.held()] == [
        ([5.5, 5.5, 6.5], [20, 20, 22]),
        ([5.5, 5.5], [20, 20, 31, 32]),
    ]


def test_one_row_of_a_long_file_finds_its_series_in_a_feed_begun_from_json(feed):
    feed.send(hours(0, [5, 6], "N"), hours(0, [7, 8], "S"))
    assert list(touched(feed.upload("time,area,load\n2024-01-01 02:00,S,9\n"))) == ["S"]


def test_columns_that_the_first_file_left_out_stay_out(feed):
    rows = [[f"2024-01-0{date}", 44, date + 0.5, 2.5 * date] for date in (1, 2, 3)]
    feed.upload(lines([["date,code,load,other"], *rows]), series="load")
    assert list(touched(feed.upload("date,code,load,other\n2024-01-04,44,1.5,2.5\n"))) == ["load"]


def test_a_new_unit_is_a_warning_that_names_both(feed):
    assert feed.send(hours(0, [5, 6], unit="MW"))["warnings"] == []
    assert feed.send(hours(2, [7], unit="MW"))["warnings"] == []
    (warning,) = feed.send(hours(3, [8000], unit="kW"))["warnings"]
    assert "'MW'" in warning
    assert "'kW'" in warning


def test_a_feed_takes_writes_while_a_file_is_parsed_and_the_file_meets_what_they_left(feed):
    times = pd.date_range("2024-01-01", periods=40_000, freq="h").astype(str)
    content = lines([["time,load,temp"], *([time, 5.5, 20.5] for time in times)])
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(feed.upload, content)
        revisions = []
        while not upload.done():
            # The first of these makes `temp` a regressor, and each changes the feed.
            sent = hours(-1, [len(revisions)], regressors={"temp": [1]})
            revisions.append(feed.post(sent).raise_for_status().json()["revision"])
    assert list(touched(upload.result())) == ["load"]
    assert sum(revision < upload.result().json()["revision"] for revision in revisions) > 3
