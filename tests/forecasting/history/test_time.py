from datetime import date

import holidays
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from caudal.forecasting.history.gaps import fill_from_past
from caudal.forecasting.history.record import Record
from caudal.forecasting.holidays import holiday_dates
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import outcome, result, update, warned


def next_two(**time):
    values = [1.0, 2.0, 4.0]
    return result({"values": values, **time}, horizon=2, method="naive").timestamps


@pytest.mark.parametrize(
    ("start", "frequency", "expected"),
    [
        ("2023-11-01", "monthly", ["2024-02-01", "2024-03-01"]),
        ("2023-11-30", "monthly", ["2024-02-29", "2024-03-31"]),
        ("2023-11-01", "ME", ["2024-02-29", "2024-03-31"]),
        ("2023-11-15", "MS", ["2024-02-15", "2024-03-15"]),
        ("2023-11", "MS", ["2024-02-01", "2024-03-01"]),
        ("2024-02-26", "D", ["2024-02-29", "2024-03-01"]),
        ("2020-02-29", "yearly", ["2023-02-28", "2024-02-29"]),
        ("2023-12-01", "QS-DEC", ["2024-09-01", "2024-12-01"]),
        ("2024-01-06", "W-SAT", ["2024-01-27", "2024-02-03"]),
        ("2024-01-03", "B", ["2024-01-08", "2024-01-09"]),
        ("2024-01-01", "5T", ["2024-01-01T00:15:00", "2024-01-01T00:20:00"]),
        ("2024-01-01T21:00-03:00", "H", ["2024-01-02T00:00:00-03:00", "2024-01-02T01:00:00-03:00"]),
        ("2024-01-01T00:00:00Z", "30min", ["2024-01-01T01:30:00Z", "2024-01-01T02:00:00Z"]),
        ("2024-01-01T00:00:00-03:00", "MS", ["2024-04-01T00:00:00-03:00", "2024-05-01T00:00:00-03:00"]),
        ("1600-01-01", "YS", ["1603-01-01", "1604-01-01"]),
    ],
)
def test_timestamps_continue_the_convention_of_the_start(start, frequency, expected):
    assert next_two(start=start, frequency=frequency) == expected


@pytest.mark.parametrize("frequency", ["5min", "h", "D", "B", "W", "MS", "ME", "QE", "YS"])
@pytest.mark.parametrize("zone", [None, "Europe/Lisbon"])
def test_the_frequency_is_found_from_timestamps(frequency, zone):
    index = pd.date_range("2023-03-20", periods=22, freq=frequency, tz=zone)
    stamps = [stamp.isoformat() for stamp in index]
    found = result(
        {"values": list(range(20)), "timestamps": stamps[:20], "timezone": zone}, 2, method="naive"
    )
    assert found.timestamps == stamps[20:]


def test_missing_unsorted_and_repeated_timestamps_are_mended_with_warnings():
    days = ["2024-01-05", "2024-01-01", "2024-01-02", "2024-01-02", "2024-01-04"]
    found = result({"values": [5, 1, 2, 2, 4], "timestamps": days}, method="naive")
    assert found.history.values == [1, 2, None, 4, 5]
    assert all(warned(found, text) for text in ("sorted", "1 repeated", "1 timestamps were missing"))


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["2024-01-01", "2024-01-02", "2024-01-02", "2024-01-03"], "2024-01-02"),
        (["2024-01-01T00", "2024-01-01T01", "2024-01-01T02", "2024-01-01T03:20"], "03:20"),
        (["2024-01-01T00:00", "2024-01-01T00:05", "2024-01-01T00:10", "2204-01-01"], "mistyped"),
        (["2024-01-01", "2024-01-02", "03/01/2024", "2024-01-04"], "03/01/2024"),
        (["2024-01-01T00Z", "2024-01-01T01Z", "2024-01-01T02Z", "2024-01-01T03"], "2024-01-01T03"),
    ],
)
def test_timestamps_that_cannot_be_mended_are_named(stamps, cause):
    assert cause in outcome({"values": [0, 1, 2, 3], "timestamps": stamps}).result.error


@pytest.mark.parametrize(
    "fields", [{"frequency": "fortnightly"}, {"timezone": "Mars/Base"}, {"start": "2024-01-01"}]
)
def test_unknown_time_settings_are_refused(fields):
    with pytest.raises(ValidationError, match=r"frequency|time zone"):
        SeriesInput(values=[1], **fields)


def shape_of_the_day(index):
    return 100 + 40.0 * (index.hour == 18) + 20.0 * (index.hour < 6)


@pytest.mark.parametrize("method", ["auto", "seasonal_naive", "ets"])
@pytest.mark.parametrize(
    "eve", ["2024-03-30 12:00", "2024-10-26 12:00", "2024-03-31 20:00", "2024-10-27 20:00"]
)
@pytest.mark.parametrize("form", ["start", "local", "offsets"])
def test_a_clock_change_neither_breaks_the_grid_nor_shifts_the_daily_shape(method, eve, form):
    index = pd.date_range(
        end=pd.Timestamp(eve, tz="Europe/Berlin") + pd.Timedelta(hours=36), periods=900, freq="h"
    )
    past, future = index[:-36], index[-36:]
    time = {
        "start": {"start": past[0].isoformat(), "frequency": "h"},
        "local": {"timestamps": [stamp.isoformat() for stamp in past.tz_localize(None)]},
        "offsets": {"timestamps": [stamp.isoformat() for stamp in past]},
    }[form]
    values = shape_of_the_day(past) + np.random.default_rng(0).normal(0, 1, len(past))
    found = result(
        {"values": values.tolist(), "timezone": "Europe/Berlin", **time}, 36, method=method, backtest=None
    )
    assert found.timestamps == [stamp.isoformat() for stamp in future]
    np.testing.assert_allclose(found.point, shape_of_the_day(future), atol=6)


def test_offsets_alone_keep_the_daily_shape_and_ask_for_a_zone():
    index = pd.date_range("2024-03-25", "2024-03-31 23:00", freq="h", tz="Europe/Berlin")
    series = {
        "values": shape_of_the_day(index).tolist(),
        "timestamps": [stamp.isoformat() for stamp in index],
    }
    found = result(series, 24, method="seasonal_naive")
    assert found.timestamps[np.argmax(found.point)] == "2024-04-01T18:00:00+02:00"
    assert warned(found, "Give timezone")


def test_daily_values_pass_a_midnight_that_the_clock_skips():
    found = next_two(start="2018-11-01T00:00:00", frequency="D", timezone="America/Sao_Paulo")
    assert found == ["2018-11-04T00:00:00-02:00", "2018-11-05T00:00:00-02:00"]


def test_observations_may_come_in_another_offset():
    model = outcome(
        {"values": [1, 2, 3], "start": "2024-01-01T00:00-03:00", "frequency": "h"}, method="naive"
    ).model
    found = update(model, {"values": [9], "start": "2024-01-01T06:00:00Z", "frequency": "h"})
    assert pd.Timestamp(found.timestamps[0]) == pd.Timestamp("2024-01-01T07:00Z")
    assert found.history.values == [1, 2, 3, 9]


@pytest.mark.parametrize(
    ("fields", "seasons"),
    [
        ({"frequency": "5min"}, (288, 2016, 105190)),
        ({"frequency": "D"}, (7, 365)),
        ({"frequency": "YS"}, ()),
        ({"frequency": "h", "season_length": [168, 24]}, (24, 168)),
        ({"frequency": "MS", "season_length": 1}, ()),
    ],
)
def test_seasons_come_from_the_frequency_unless_given(fields, seasons):
    assert Record.read(SeriesInput(values=[1], **fields), []).seasons == seasons


def test_brazil_has_carnival_and_corpus_christi():
    days = {day.isoformat() for day in holiday_dates("BR", 2024, 2024)}
    assert {"2024-02-12", "2024-02-13", "2024-05-30", "2024-09-07"} <= days
    assert "2024-10-28" not in days  # an optional day off for public servants only


@pytest.mark.parametrize("code", ["XX", "BR-ZZ", "", "__class__"])
def test_an_unknown_calendar_is_refused(code):
    with pytest.raises(ValidationError) as refusal:
        ForecastOptions(horizon=1, calendar=code)
    assert [error["loc"] for error in refusal.value.errors()] == [("calendar",)]


def test_a_gap_follows_the_seasonal_shape_and_no_later_value():
    values = np.tile([1.0, 5.0, 3.0, 2.0], 6)
    gappy = values.copy()
    gappy[13:19] = np.nan
    gappy[19:] = 1000
    np.testing.assert_allclose(fill_from_past(gappy, (4,), profile_cycles=4)[:19], values[:19])


@pytest.mark.parametrize("frequency", ["W-SAT", "2W-WED", "QS-FEB", "QE-NOV", "YS-OCT", "YE-SEP"])
@pytest.mark.parametrize("start", ["2024-01-01", "2024-02-01", "2024-01-06"])
def test_an_anchor_dates_the_values_as_pandas_does(frequency, start):
    expected = pd.date_range(start, periods=5, freq=frequency).strftime("%Y-%m-%d").tolist()
    found = result({"values": [1, 2, 4], "start": start, "frequency": frequency}, 2, method="naive")
    assert found.timestamps == expected[3:]
    compared = 10 if "W" in frequency else 7  # any day of the right month is on the anchor
    assert warned(found, "not on the anchor") == (start[:compared] != expected[0][:compared])


def test_timestamps_that_contradict_the_anchor_are_refused():
    series = {"values": [1, 2, 4], "timestamps": ["2024-01-01", "2024-01-08", "2024-01-15"]}
    assert "2024-01-01" in outcome(series | {"frequency": "W-SAT"}).result.error
    assert next_two(timestamps=series["timestamps"], frequency="W-MON") == ["2024-01-22", "2024-01-29"]


def test_every_region_of_the_holidays_package_is_a_calendar_in_any_case():
    for country, regions in holidays.list_supported_countries(include_aliases=False).items():
        for region in (region for region in regions if not region.isupper() and not region.isdecimal()):
            code = f"{country}-{region}"
            assert ForecastOptions(horizon=1, calendar=code.lower()).calendar == code
    assert date(2024, 8, 8) in set(holiday_dates("DE-Augsburg", 2024, 2024)) - set(
        holiday_dates("DE", 2024, 2024)
    )


@pytest.mark.parametrize(
    ("values", "remedy"), [(["wet", "dry"], "'wet'.*one regressor for each"), ([True, False], "as 1 and 0")]
)
def test_a_regressor_that_is_no_number_is_told_its_encoding(values, remedy):
    with pytest.raises(ValidationError, match=remedy):
        SeriesInput(values=[1, 2], regressors={"season": values})
