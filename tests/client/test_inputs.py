"""From frames and Python values to requests. No service is needed to see what would be sent."""

import json
from datetime import date
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pandas as pd
import pytest

from caudal.client import CaudalError
from caudal.client.inputs import as_body, as_series
from caudal.client.values import as_field
from caudal.forecasting.history.record import Record
from caudal.forecasting.schemas.requests import ForecastRequest
from caudal.forecasting.schemas.series import SeriesInput

DAYS = pd.date_range("2024-01-01", periods=6)
TIME = {"start": "2024-01-01T00:00:00", "frequency": "D"}
WIDE = pd.DataFrame({"a": [1, 2, None, 4], "b": [5, 6, 7, 8]}, DAYS[:4])
LONG = WIDE.rename_axis("ds").melt(var_name="unique_id", value_name="y", ignore_index=False).reset_index()
HEAT = pd.Series([20.0, 21, 22, 23, 24, 25], DAYS, name="heat")
LOAD = pd.Series([1.0, 2, 3, 4], DAYS[:4], name="load")
BOTH = pd.concat([LOAD, HEAT], axis=1, sort=True)


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        WIDE.astype("Int64"),
        WIDE.rename_axis("when").reset_index(),
        WIDE.to_period().rename_axis("when").reset_index(),
        WIDE.assign(when=[day.isoformat() for day in DAYS[:4]]).reset_index(drop=True),
        LONG,
        LONG.assign(region="south").astype({"unique_id": "category"}),
        LONG.sort_values("ds", kind="stable"),
        LONG.set_index("unique_id"),
        LONG.set_index(["ds", "unique_id"]).rename_axis(["when", "gauge"]).y.rename("flow"),
        dict(WIDE.items()),
        [WIDE.a, WIDE.b],
        LONG.to_dict("list"),
    ],
)
def test_every_shape_of_the_same_data_is_the_same_request(data):
    assert as_series(data) == [
        {"name": "a", "values": [1, 2, None, 4], **TIME},
        {"name": "b", "values": [5, 6, 7, 8], **TIME},
    ]


@pytest.mark.parametrize("data", [[3, 1, np.nan], np.array([3, 1, np.nan]), pd.Series([3, 1, None])])
def test_plain_numbers_are_one_series_without_time(data):
    assert as_series(data) == [{"name": None, "values": [3, 1, None]}]


def long(frame):
    return frame.rename(columns={"load": "y"}).rename_axis("ds").reset_index().assign(unique_id="load")


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (long(BOTH[:4]), {"future": long(BOTH[4:]).drop(columns="y")}),
        (long(BOTH[:4])[::-1], {"future": long(BOTH[4:].fillna(999))[::-1]}),
        (long(BOTH[:4]), {"future": HEAT}),
        (long(BOTH), {}),
        (long(BOTH).assign(other=1.0), {"regressors": "heat"}),
        (BOTH, {"regressors": ["heat"]}),
        (BOTH[:4], {"future": BOTH[4:][["heat"]]}),
        (BOTH[:4], {"regressors": ["heat"], "future": BOTH[4:].fillna(999)}),
        (LOAD, {"regressors": HEAT}),
        (LOAD, {"regressors": {"heat": HEAT[:4]}, "future": HEAT[4:]}),
    ],
)
def test_every_way_to_give_a_regressor_is_the_same_request(data, options):
    assert as_series(data, **options) == [
        {"name": "load", "values": [1, 2, 3, 4], **TIME, "regressors": {"heat": HEAT.tolist()}}
    ]


def test_each_series_gets_its_own_future_and_a_skipped_step_is_a_gap():
    future = pd.DataFrame(
        {"unique_id": ["b", "b"], "ds": [DAYS[5], DAYS[5] + pd.Timedelta("1D")], "x": [8, 9]}
    )
    a, b = as_series(LONG.assign(x=1.0), future=future)
    assert (a["regressors"]["x"], b["regressors"]["x"]) == ([1] * 4, [1] * 4 + [None, 8, 9])


def test_a_last_value_that_is_missing_stays_a_gap_when_the_future_comes_apart():
    (sent,) = as_series(BOTH[:5], future=HEAT[5:])
    assert (sent["values"], sent["regressors"]["heat"]) == ([1, 2, 3, 4, None], HEAT.tolist())


def test_whole_numbers_in_ds_order_the_rows_and_mean_no_time():
    data = pd.DataFrame({"ds": [3, 1, 2], "y": [30, 10, 20], "x": [3, 1, 2]})
    (sent,) = as_series(data, future=pd.DataFrame({"ds": [5, 4, 3], "x": [5, 4, 3]}))
    assert sent == {"name": "y", "values": [10, 20, 30], "regressors": {"x": [1, 2, 3, 4, 5]}}


def test_fields_hold_for_every_series_or_for_one_and_pandas_ones_go_by_time():
    members = pd.DataFrame({"wet": HEAT + 1, "dry": HEAT - 1})
    own = {"b": {"unit": "m/s", "power": HEAT[1:], "regressor_paths": {"heat": members}}}
    a, b = as_series(WIDE, regressors=HEAT[:4], unit="MW", bounds={"upper": np.float32(9.1)}, fields=own)
    assert (a["unit"], b["unit"], a["bounds"], "power" in a) == ("MW", "m/s", {"upper": 9.1}, False)
    assert b["power"] == {"values": [None, 21, 22, 23]}
    assert b["regressor_paths"] == {"heat": [[25, 26], [23, 24]]}


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-10-29", periods=100, freq="h", tz="Europe/Lisbon"),
        pd.date_range("2021-10-31 01:30Z", periods=30, freq="30min").tz_convert("Europe/Lisbon"),
        pd.date_range("2021-03-20", periods=30, freq="D", tz="Europe/Lisbon"),
        pd.date_range("2021-03-20 00:00-03:00", periods=30, freq="15min"),
        *(
            pd.date_range("2020-01-01", periods=30, freq=f)
            for f in ["B", "W-SAT", "ME", "2MS", "QS-FEB", "YE"]
        ),
        pd.period_range("2020-01", periods=30, freq="Q"),
        pd.Index(pd.date_range("2020-01-01", periods=30).date),
        pd.period_range("2020-01", periods=30, freq="M").astype(str),
    ],
)
def test_a_regular_index_goes_as_start_and_frequency_and_lands_on_the_same_times(index):
    series = pd.Series(np.arange(len(index)), index)
    (short,) = as_series(series)
    (full,) = as_series(series, continues=True)
    assert "timestamps" not in short
    assert len(full["timestamps"]) == len(index)
    one, other = (Record.read(SeriesInput(**sent), []) for sent in (short, full))
    assert one.labels(np.arange(200)) == other.labels(np.arange(200))


@pytest.mark.parametrize(
    ("index", "options"),
    [
        (DAYS.delete(2), {}),
        (DAYS[::-1], {}),
        (DAYS, {"frequency": "12h"}),
        (pd.date_range("2021-03-27", periods=50, freq="h"), {"timezone": ZoneInfo("Europe/Lisbon")}),
        (
            pd.Index(
                [pd.Timestamp(f"2021-03-28T{hour}") for hour in ("00:00Z", "02:00+01:00", "03:00+01:00")]
            ),
            {},
        ),
    ],
)
def test_timestamps_are_sent_where_a_start_and_frequency_would_say_something_else(index, options):
    (sent,) = as_series(pd.Series(1.0, index), **options)
    assert sent["timestamps"] == [time.isoformat() for time in index]


@pytest.mark.parametrize(
    "days",
    [
        [date(2024, 1, 1)],
        DAYS[:1],
        DAYS[:1].to_numpy("M8[ns]"),
        {np.datetime64("2024-01-01")},
        holidays.US(years=2024),
    ],
)
def test_dates_and_numpy_values_are_options(days):
    options = {
        "horizon": np.int64(2),
        "holidays": days,
        "quantiles": np.array([0.1, 0.9], dtype=np.float32),
        "components": np.True_,
        "totals": {"net": pd.Series({"a": 1, "b": -1})},
    }
    request = ForecastRequest.model_validate_json(json.dumps(as_body("series", WIDE, options)))
    assert (request.horizon, request.quantiles, request.components) == (2, [0.1, 0.9], True)
    assert (request.holidays[0], request.totals) == (date(2024, 1, 1), {"net": {"a": 1, "b": -1}})
    assert as_field("holidays", days)[0].startswith("2024-01-01")


@pytest.mark.parametrize(
    ("data", "options", "named"),
    [
        (WIDE.assign(sky=list("abab")), {}, "'sky'.*'a'.*get_dummies"),
        (LONG.assign(sky=list("abababab")), {}, "'sky'.*'a'"),
        (WIDE.assign(a=np.inf), {}, "'a'.*2024-01-01"),
        (WIDE.set_axis(["a", "a"], axis=1), {}, "'a'"),
        (WIDE.set_axis([*DAYS[:3], pd.NaT]), {}, r"\b3\b"),
        (WIDE[:0], {}, "values"),
        (LONG.assign(again=LONG.ds).rename(columns={"ds": "when"}), {}, "'when', 'again'"),
        (LONG.rename(columns={"y": "v"}).assign(w=1), {}, "'y'.*'v', 'w'"),
        (WIDE, {"regressors": ["heat"]}, "'heat'.*regressors"),
        (WIDE, {"future": HEAT}, "'heat'.*future"),
        (WIDE, {"future": WIDE}, "regressors="),
        (BOTH[:4], {"future": HEAT[4:].tz_localize("UTC")}, "future.*tz_localize"),
        (BOTH[:4], {"future": HEAT[4:].reset_index(drop=True)}, "future.*dates"),
        (BOTH[:4], {"future": HEAT[4:].resample("h").ffill()}, "resample"),
        (BOTH[:4], {"future": HEAT[:3]}, "future.*2024-01-04"),
        (long(BOTH[:4]), {"future": long(BOTH[4:]).assign(unique_id="Load")}, "unique_id.*future"),
        (WIDE, {"fields": {"c": {"unit": "MW"}}}, "fields.*'c'"),
        (WIDE, {"fields": {"unit": "MW"}}, "fields="),
        ("flows.csv", {}, "submit_file"),
        (np.ones((3, 3)), {}, "ndarray"),
    ],
)
def test_bad_data_is_refused_and_what_is_at_fault_is_named(data, options, named):
    with pytest.raises(CaudalError, match=named):
        as_series(data, **options)
