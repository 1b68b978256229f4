"""Calendar periods, checked against pandas where it has the same notion."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.history.placing import place
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.scenarios.periods import summarise_periods
from caudal.forecasting.schemas.series import SeriesInput


def site(start, frequency, steps, timezone=None):
    grid = place(SeriesInput(values=[0.0], start=start, frequency=frequency, timezone=timezone), []).grid
    paths = np.random.default_rng(0).lognormal(size=(20, steps)).astype(np.float32)
    labels = grid.labels(np.arange(steps))
    return SitePaths("a", labels, 0, paths, np.ones(1), np.zeros(1 + steps, int), time_grid=grid)


def periods(one, period, statistic="sum", months=()):
    stored = Scenarios.from_bytes(Scenarios.equally_likely([one]).to_bytes())
    return summarise_periods(stored, period, statistic, [0.1, 0.9], months).series[0]


@pytest.mark.parametrize("statistic", ["max", "min", "mean", "sum"])
@pytest.mark.parametrize(
    ("start", "frequency", "zone", "period"),
    [
        ("2024-03-29T07:00", "h", "Europe/Oslo", "D"),
        ("2024-10-27T05:00", "30min", "Europe/Oslo", "D"),
        ("2024-10-27T00:00", "15min", "Europe/Oslo", "h"),
        ("2024-01-01T02:00", "h", None, "5h"),
        ("2024-02-10", "D", None, "MS"),
        ("2024-02-10", "D", None, "10D"),
        ("2024-02-01", "MS", None, "YS-OCT"),
        ("2024-02-01", "MS", None, "QS"),
        ("2024-02-01", "MS", None, "12MS"),
    ],
)
def test_periods_are_those_of_pandas(start, frequency, zone, period, statistic):
    one = site(start, frequency, 100, zone)
    frame = pd.DataFrame(
        one.paths.T.astype(float), pd.date_range(start, periods=100, freq=frequency, tz=zone)
    )
    expected, found = frame.resample(period).agg(statistic), periods(one, period, statistic)
    assert [pd.Timestamp(t).isoformat() for t in found.timestamps] == [t.isoformat() for t in expected.index]
    np.testing.assert_allclose(found.mean, expected.mean(axis=1))
    np.testing.assert_allclose(found.quantiles["0.9"], expected.quantile(0.9, axis=1))


@pytest.mark.parametrize("stored_by_0_1_0", [False, True])
@pytest.mark.parametrize(
    ("start", "zone", "steps", "partial"),
    [
        ("2024-03-30T00:00", "Europe/Oslo", [24, 23, 24], [False, False, False]),
        ("2024-10-26T20:00", "Europe/Oslo", [4, 25, 23], [True, False, True]),
        ("2018-11-03T00:00", "America/Sao_Paulo", [24, 23, 1], [False, False, True]),
        ("2018-02-17T00:00", "America/Sao_Paulo", [25, 24], [False, False]),
    ],
)
def test_days_follow_the_clock_and_partial_ones_are_marked(start, zone, steps, partial, stored_by_0_1_0):
    one = site(start, "h", sum(steps), zone)
    found = periods(replace(one, time_grid=None) if stored_by_0_1_0 else one, "D")
    assert (found.steps, found.partial) == (steps, partial)


def test_a_day_whose_midnight_is_skipped_is_whole_from_one_oclock():
    found = periods(site("2018-11-04T01:00", "h", 23, "America/Sao_Paulo"), "D")
    assert (found.timestamps, found.partial) == (["2018-11-04T01:00:00-02:00"], [False])


@pytest.mark.parametrize(("period", "start"), [("weekly", "2024-01-01"), ("W-FRI", "2023-12-30")])
def test_a_week_is_named_for_its_last_day_and_stamped_with_its_first(period, start):
    assert periods(site("2024-01-03", "D", 14), period).timestamps[0] == start


def test_a_week_of_business_days_is_whole_without_its_weekend():
    found = periods(site("2024-01-01", "B", 7), "W")
    assert (found.steps, found.partial) == ([5, 2], [False, True])


@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_a_wet_seasons_volume_weighs_each_month_by_its_length(frequency):
    one = site("2023-02-01", frequency, 15)
    found = periods(replace(one, paths=np.ones_like(one.paths)), "YS-OCT", "integral", [12, 1, 2, 3, 4])
    assert found.timestamps == ["2022-10-01", "2023-10-01"]
    assert found.mean == [24 * (28 + 31 + 30), 24 * (31 + 31 + 29 + 31 + 30)]
    assert found.partial == [True, False]


@pytest.mark.parametrize(("frequency", "steps"), [("30min", 50), ("D", 1)])
def test_the_energy_of_a_25_hour_day(frequency, steps):
    one = site("2024-10-27T00:00", frequency, steps, "Europe/Oslo")
    assert periods(replace(one, paths=np.ones_like(one.paths)), "D", "integral").mean == [25]


@pytest.mark.parametrize(
    ("period", "months", "cause"),
    [("D", (), "longer than"), ("B", (), "business"), ("fortnight", (), "frequency"), ("YS", [9], "no step")],
)
def test_periods_that_cannot_be_taken_are_refused(period, months, cause):
    with pytest.raises(ValueError, match=cause):
        periods(site("2024-01-01", "MS", 3), period, months=months)


def test_a_series_without_dates_has_no_periods():
    with pytest.raises(ValueError, match="no dates"):
        periods(replace(site("2024-01-01", "MS", 3), time_grid=None, timestamps=None), "YS")
