"""Regressors that one series reads from another, against pandas' alignment and against copied columns."""

import numpy as np
import pandas as pd
import pytest

import caudal
from caudal.client.inputs import as_series
from caudal.forecasting.base import ForecastError, nullable
from caudal.forecasting.history.shared_regressors import with_shared_regressors
from caudal.forecasting.schemas.series import SeriesInput
from tests.files.samples import reading

HOURS = pd.date_range("2024-03-29", periods=120, freq="h", tz="Europe/Lisbon")  # The clock changes.
HEAT = pd.Series(np.arange(120.0), HOURS)
REGRESSION = {"type": "transformed", "model": {"type": "naive"}, "regressors": True}


def lender(**fields):
    timing = {"start": HOURS[10].isoformat(), "frequency": "h", "timezone": "Europe/Lisbon"}
    regressors = {"heat": HEAT[10:].tolist(), "most": [9.0] * 80}
    fields = {**timing, "regressors": regressors, "regressor_roles": {"most": "capacity"}, **fields}
    return SeriesInput(name="north", values=[1.0] * 80, **fields)


def borrower(times, **fields):
    fields = {"timestamps": [time.isoformat() for time in times], "regressors_from": ["north"], **fields}
    return SeriesInput(name="south", values=[2.0] * len(times), **fields)


@pytest.mark.parametrize(
    "times", [HOURS[:90], HOURS[30:100].tz_convert("UTC"), HOURS[20:70].delete([5, 6])[::-1]]
)
def test_borrowed_values_are_matched_by_time_and_run_on_into_the_future(times):
    _, south = with_shared_regressors([lender(), borrower(times)])
    wanted = times.tz_convert(HOURS.tz).append(HOURS[times.max() < HOURS])
    assert south.regressors == {"north.heat": nullable(HEAT[10:].reindex(wanted).to_numpy())}


def test_paths_are_shared_between_series_that_end_together():
    north = lender(regressor_paths={"heat": [[1.0], [2.0]]})
    assert with_shared_regressors([north, borrower(HOURS[:90])])[1].regressor_paths == {
        "north.heat": [[1.0], [2.0]]
    }
    with pytest.raises(ForecastError, match="must end when 'north' does"):
        with_shared_regressors([north, borrower(HOURS[:89])])


@pytest.mark.parametrize(
    ("south", "cause"),
    [
        (borrower(HOURS, regressors_from=["east"]), "no series is named 'east'"),
        (borrower(HOURS[::2]), "steps of 120 minutes"),
        (borrower(HOURS + pd.Timedelta("30min")), "fall between"),
        (borrower(HOURS[:20].tz_localize(None)), "to both"),
        (borrower(HOURS - pd.Timedelta(days=30)), "covers none of its times"),
        (borrower(HOURS, timestamps=None), "give dates to both"),
        (borrower(HOURS, regressors={"north.heat": [0.0] * 120}), "two of its regressors"),
        (borrower(HOURS, regressors={str(n): [0.0] * 120 for n in range(50)}), "the limit is 50"),
    ],
)
def test_series_that_cannot_be_matched_are_refused(south, cause):
    with pytest.raises(ForecastError, match=f"regressors_from of 'south': .*{cause}"):
        with_shared_regressors([lender(), south])


def test_a_frame_sends_shared_weather_once_and_gives_the_forecast_of_copied_columns():
    rng = np.random.default_rng(0)
    heat = pd.DataFrame({"heat": rng.normal(20, 3, 60)}, pd.date_range("2024-01-01", periods=60))
    loads = pd.DataFrame({name: 50 + heat.heat + rng.normal(0, 0.2, 60) for name in "ab"})[:-3]
    shared = {"regressors": heat, "regressors_from": ["a"]}
    assert [list(one.get("regressors", ())) for one in as_series(loads, **shared)] == [["heat"], []]

    hotter = {"what_if": {"heat": {"add": 3}}}
    ours = caudal.fit(loads[:-2], 3, method=REGRESSION, **shared)
    copied = caudal.fit(loads[:-2], 3, method=REGRESSION, regressors=heat)
    pd.testing.assert_frame_equal(ours.fit_result.frame(), copied.fit_result.frame())
    pd.testing.assert_frame_equal(
        ours.forecast(loads[-2:], **shared, **hotter).frame(),
        copied.forecast(loads[-2:], regressors=heat, **hotter).frame(),
    )


def test_a_file_gives_a_common_column_to_the_lender_alone():
    text = "date,a,b,heat,most\n2024-01-01,1,2,20,9\n2024-01-02,3,4,21,9\n2024-01-03,,,22,9\n"
    options = {"regressors": ["heat"], "regressor_roles": "most=capacity", "regressors_from": ["A"]}
    series = reading(text, **options).series
    assert [list(one.regressors) for one in series] == [["heat", "most"], ["most"]]
    assert with_shared_regressors(series)[1].regressors["a.heat"] == [20, 21, 22]
