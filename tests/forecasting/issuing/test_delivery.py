"""Deliveries and times of issue. Expected times come from pandas' own calendar."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from caudal.forecasting import pipeline
from caudal.forecasting.scenarios.periods import summarise_periods
from caudal.forecasting.scenarios.reduction import reduce
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.requests import ForecastOptions, OutputOptions
from caudal.forecasting.schemas.series import SeriesInput

PARIS = "Europe/Paris"
TOMORROW = {"period": "D"}


def load(last, zone=PARIS, days=30, frequency="h", name="load", seed=0, **fields):
    """A daily wave on the local clock, with noise, whose last value is at the local time `last`."""
    end = pd.Timestamp(last, tz=zone)
    times = pd.date_range(end - pd.Timedelta(days=days), end, freq=frequency)
    noise = np.random.default_rng(seed).normal(0, 1, len(times))
    values = 100 + 20 * np.sin(2 * np.pi * np.asarray(times.hour) / 24) + noise
    start = times[0].isoformat()
    return SeriesInput(
        name=name, values=values.tolist(), start=start, frequency=frequency, timezone=zone, **fields
    )


def flows(last, count=800, frequency="D"):
    times = pd.date_range(end=last, periods=count, freq=frequency)
    values = 50 + np.random.default_rng(0).normal(0, 1, count)
    return SeriesInput(name="flow", values=values.tolist(), start=str(times[0].date()), frequency=frequency)


def options_for(**options):
    defaults = {"method": "seasonal_naive", "backtest": None, "scenarios": {"count": 64}}
    return ForecastOptions(**defaults | ({} if "horizon" in options else {"delivery": TOMORROW}) | options)


def run(*series, **options):
    asked = options_for(**options)
    return pipeline.assemble([pipeline.forecast_series(one, asked) for one in series], asked, 10**7)


def result(series, **options):
    return run(series, **options).result.series[0]


def from_model(model, observations=None, **options):
    asked = OutputOptions(**{"delivery": TOMORROW, "scenarios": None} | options)
    return pipeline.assemble(
        [pipeline.update_series(model, observations, asked)], asked, 10**7
    ).result.series[0]


def day(date, zone=PARIS, frequency="h"):
    following = pd.Timestamp(date) + pd.Timedelta(days=1)
    times = pd.date_range(date, following, freq=frequency, tz=zone, inclusive="left")
    return [time.isoformat() for time in times]


@pytest.mark.parametrize(("frequency", "an_hour"), [("h", 1), ("15min", 4)])
@pytest.mark.parametrize(
    ("zone", "date", "hours"),
    [
        (PARIS, "2024-03-31", 23),
        (PARIS, "2024-10-27", 25),
        (PARIS, "2024-10-28", 24),
        ("Australia/Sydney", "2024-10-06", 23),
        ("Australia/Sydney", "2024-04-07", 25),
    ],
)
def test_tomorrow_has_its_own_hours(zone, date, hours, frequency, an_hour):
    eve = (pd.Timestamp(date) - pd.Timedelta(days=1)).date()
    forecast = run(load(f"{eve} 09:00", zone, 10, frequency))
    found = forecast.result.series[0]
    assert found.timestamps == day(date, zone, frequency)
    assert len(found.point) == len(found.mean) == len(found.quantiles["0.9"]) == hours * an_hour
    assert forecast.scenarios.series[0].paths.shape == (64, hours * an_hour)
    periods = summarise_periods(forecast.scenarios, "D", "max", [0.5]).series[0]
    assert (periods.steps, periods.partial) == ([hours * an_hour], [False])


def test_a_day_whose_midnight_is_skipped_starts_at_one():
    found = result(load("2018-11-03 09:00", "America/Sao_Paulo", 10))
    assert (found.timestamps[0], len(found.point)) == ("2018-11-04T01:00:00-02:00", 23)


def test_a_history_that_ends_at_midnight_gets_the_next_day():
    found = result(load("2024-06-10 23:00"))
    assert found.timestamps == day("2024-06-11")
    assert found.delivery.lead_steps == 0


def test_the_delivery_is_the_end_of_the_plain_forecast():
    series = load("2024-06-10 09:00")
    plain = result(series, horizon=38)
    found = result(series)
    assert found.point == plain.point[14:]
    assert found.baselines["last_week"] == plain.baselines["last_week"][14:]


@pytest.mark.parametrize(
    ("delivery", "first", "last"),
    [
        ({"period": "W-SAT"}, "2024-01-21", "2024-01-27"),
        ({"period": "W-SAT", "first": 0}, "2024-01-18", "2024-01-20"),
        ({"period": "MS"}, "2024-02-01", "2024-02-29"),
        ({"period": "monthly", "first": 2, "count": 2}, "2024-03-01", "2024-04-30"),
        (TOMORROW, "2024-01-18", "2024-01-18"),
    ],
)
def test_days_are_delivered_by_the_week_and_the_month(delivery, first, last):
    found = result(flows("2024-01-17"), delivery=delivery)
    assert found.timestamps == [str(time.date()) for time in pd.date_range(first, last)]


@pytest.mark.parametrize(("frequency", "stamp"), [("MS", "2024-03-01"), ("ME", "2024-03-31")])
def test_a_month_is_not_known_before_it_ends(frequency, stamp):
    series = flows("2024-02-29", 60, frequency)
    found = result(series, delivery={"period": "MS"}, issued_at="2024-02-15")
    assert (found.timestamps, found.delivery.lead_steps) == ([stamp], 1)


def test_hours_are_counted_as_they_pass_when_the_clock_goes_back():
    series = load("2024-10-27 01:45", days=10, frequency="15min")
    found = result(series, delivery={"period": "h"}, issued_at="2024-10-27T02:10:00+02:00")
    assert found.timestamps == [f"2024-10-27T02:{minute:02}:00+01:00" for minute in (0, 15, 30, 45)]


def test_a_late_meter_lengthens_the_notice_and_not_the_delivery():
    found = result(load("2024-06-09 20:00"), issued_at="2024-06-10T08:00:00Z")
    assert found.timestamps == day("2024-06-11")
    assert (found.delivery.issued_at, found.delivery.lead_steps) == ("2024-06-10T10:00:00+02:00", 27)


@pytest.mark.parametrize(("time", "is_late"), [("11:59", False), ("12:00", False), ("12:01", True)])
def test_an_issue_after_the_gate_is_marked(time, is_late):
    delivery = TOMORROW | {"gate_closure": "12:00"}
    found = result(load("2024-06-10 10:00"), delivery=delivery, issued_at=f"2024-06-10T{time}")
    assert found.timestamps == day("2024-06-11")
    assert (found.delivery.after_gate, found.delivery.gate_closure) == (is_late, "2024-06-10T12:00:00+02:00")
    assert any("gate" in warning for warning in found.warnings) == is_late


def test_each_series_gets_the_day_of_its_own_zone():
    zones = {
        "paris": PARIS,
        "berlin": "Europe/Berlin",
        "york": "America/New_York",
        "sydney": "Australia/Sydney",
    }
    series = [load("2024-10-26 05:00", zone, 10, name=name) for name, zone in zones.items()]
    forecast = run(*series, issued_at="2024-10-26T14:30:00Z")
    dates = ["2024-10-27"] * 3 + ["2024-10-28"]
    for found, zone, date in zip(forecast.result.series, zones.values(), dates, strict=True):
        assert found.timestamps == day(date, zone)
    assert forecast.result.scenarios.joint_groups == [["paris", "berlin"], ["york"], ["sydney"]]
    assert [site.paths.shape for site in reduce(forecast.scenarios, 3).series] == [(3, 25)] * 2 + [
        (3, 24)
    ] * 2
    assert len(validate(forecast.scenarios, 1).series) == 4


def test_a_total_joins_meters_that_end_at_different_times():
    series = [load("2024-06-10 09:00", name="a"), load("2024-06-10 03:00", name="b", seed=1)]
    found = run(*series, issued_at="2024-06-10T10:00", totals={"sum": {"a": 1, "b": 1}}, backtest={}).result
    (total,) = found.totals
    assert total.timestamps == day("2024-06-11")
    assert total.mean == pytest.approx(np.add(*(one.mean for one in found.series)))
    assert total.backtest.point[-1] == pytest.approx(
        np.add(*(one.backtest.point[-1] for one in found.series))
    )


@pytest.mark.parametrize("asked", [{}, {"horizon": 30}])
def test_nothing_after_the_issue_is_read(asked):
    series = load("2024-06-14 09:00", days=40)
    known = len(series.values) - 96
    upstream = np.roll(series.values, -3).tolist()

    def forecast(values, regressor):
        sent = series.having(values=values, regressors={"upstream": regressor})
        options = {"method": "calendar_regression", "backtest": {}, "issued_at": "2024-06-10T10:30"}
        return result(sent, **options | asked).having(warnings=[])

    expected = forecast(series.values[:known], upstream[:known])
    assert expected.error is None
    assert forecast(series.values[:known] + [-1e6] * 96, upstream[:known] + [1e6] * 96) == expected


@pytest.mark.parametrize("date", ["2024-04-08", "2024-11-04"])
def test_the_backtest_keeps_its_time_of_issue_across_a_clock_change(date):
    series = load(f"{date} 07:00", days=40)
    found = result(series, method="naive", issued_at=f"{date}T10:00", backtest={"test_size": 14 * 24 + 6})
    times = pd.date_range(series.start, periods=len(series.values), freq="h").tz_convert(PARIS)
    values = pd.Series(series.values, times)
    days = [str(time.date()) for time in pd.date_range(end=date, periods=14)[:-1]]
    assert found.backtest.origins == [day(one)[0] for one in days]
    errors = []
    for one, point, actual in zip(days, found.backtest.point, found.backtest.actual, strict=True):
        last_reading = values[f"{(pd.Timestamp(one) - pd.Timedelta(days=1)).date()} 07:00"]
        assert actual == values[one].tolist()
        assert point == [last_reading] * len(actual)
        errors += (values[one] - last_reading).abs().tolist()
    assert len(errors) % 24 in (1, 23)
    assert (found.adherence.test.count, found.adherence.test.mae) == (
        len(errors),
        pytest.approx(np.mean(errors)),
    )


@pytest.mark.parametrize(("last", "day_read"), [("2024-05-31", 31), ("2024-05-20", 20), ("2024-05-29", 29)])
def test_the_backtest_of_months_issues_on_the_same_day_of_each(last, day_read):
    series = flows(last)
    values = pd.Series(series.values, pd.date_range(series.start, last))
    found = result(series, method="naive", delivery={"period": "MS"}, backtest={"test_size": 200})
    assert len(found.backtest.origins) >= 5
    for origin, point in zip(found.backtest.origins, found.backtest.point, strict=True):
        eve = pd.Timestamp(origin) - pd.Timedelta(days=1)
        read = min(day_read, eve.day - (day_read < 31))  # A day's value is known on the next.
        assert point == [values[eve.replace(day=read)]] * pd.Timestamp(origin).days_in_month


@pytest.mark.parametrize("last", ["2024-10-26 09:00", "2024-10-26 02:00", "2024-10-25 09:00"])
def test_a_model_serves_a_longer_day_and_a_later_meter(last):
    model = pipeline.forecast_series(load("2024-10-20 09:00"), options_for()).model
    found = from_model(model, load(last, days=7), issued_at="2024-10-26T10:00")
    assert found.timestamps == day("2024-10-27")
    wave = 100 + 20 * np.sin(2 * np.pi * np.array([int(stamp[11:13]) for stamp in found.timestamps]) / 24)
    assert np.abs(found.point - wave).max() < 5


def test_a_model_of_february_serves_march():
    model = pipeline.forecast_series(flows("2023-01-31"), options_for(delivery={"period": "MS"})).model
    assert len(from_model(model, flows("2023-02-28", 28), delivery={"period": "MS"}).point) == 31


@pytest.mark.parametrize(
    "asked",
    [
        {"issued_at": "2024-10-19T10:00"},
        {"issued_at": "2024-11-19T10:00"},
        {"delivery": TOMORROW | {"first": 3}},
    ],
)
def test_a_model_refuses_an_issue_before_its_fit_or_a_delivery_out_of_reach(asked):
    model = pipeline.forecast_series(load("2024-10-20 09:00"), options_for()).model
    assert from_model(model, **asked).error


@pytest.mark.parametrize(
    ("series", "asked", "word"),
    [
        (SeriesInput(values=[1.0] * 30), {}, "dates"),
        (SeriesInput(values=[1.0] * 30), {"horizon": 2, "issued_at": "2024-01-01"}, "dates"),
        (flows("2024-01-01", 40, "MS"), {}, "delivery.period"),
        (flows("2024-01-31"), {"delivery": {"period": "MS", "first": 0}}, "delivery.first"),
        (flows("2024-01-31"), {"issued_at": "2001-01-01"}, "issued_at"),
    ],
)
def test_a_delivery_that_cannot_be_made_is_an_error(series, asked, word):
    assert word in result(series, **asked).error


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 3, "delivery": TOMORROW},
        {"delivery": {"period": "B"}},
        {"delivery": TOMORROW | {"gate_closure": "noon"}},
        {"delivery": TOMORROW, "backtest": {"horizon": 3}},
        {"horizon": 3, "what_if": {"temperature": {}}},
    ],
)
def test_contradictory_options_are_refused(options):
    with pytest.raises(ValidationError):
        ForecastOptions(**options)
