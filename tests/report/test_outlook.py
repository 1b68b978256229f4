import re

import numpy as np
import pandas as pd
import pytest

from caudal.report.forecast_charts import fan_chart
from caudal.report.model_words import sentence
from caudal.report.outlook import outlooks, summary
from caudal.report.tables import suspect_table
from caudal.report.units import energy_unit
from tests.report.support import forecast

MONTHLY = {"start": "1990-01", "frequency": "MS"}
SHAPE = 100 + 50 * np.cos(np.arange(12) * np.pi / 6)
NOISE = np.random.default_rng(0).normal(size=360)
REPEATED = {"method": "seasonal_naive", "backtest": None}


def river(last_year, **fields):
    """Thirty years, of which the last is a share of the usual."""
    values = np.tile(SHAPE, 30) * (1 + 0.02 * NOISE)
    values[-12:] *= last_year
    return {"values": values.tolist(), "screening": "off", **MONTHLY, **fields}


def outlook_of(*series, **options):
    made = forecast(*series, **REPEATED | options)
    return outlooks(made.result, made.scenarios)


@pytest.mark.parametrize(
    ("last_year", "fields", "category", "words"),
    [
        (0.7, {"unit": "m³/s"}, "low", "Dry"),
        (1.3, {"unit": "cfs"}, "high", "Wet"),
        (1.0, {"unit": "m3/s"}, "even", "Near normal"),
        (0.7, {"name": "inflow"}, "low", "Below normal"),
        (1.3, {"name": "inflow", "unit": "R$/MWh"}, "high", "Above normal"),
    ],
)
def test_inflow_is_a_share_of_its_long_term_mean_and_the_unit_chooses_the_words(
    last_year, fields, category, words
):
    series = river(last_year, **fields)
    (outlook,) = outlook_of(series)
    usual = np.reshape(series["values"], (30, 12)).mean(axis=0)
    assert outlook.percent == round(100 * sum(outlook.result.mean) / usual.sum())
    assert (outlook.category, outlook.brief) == (category, f"{words}, {outlook.percent}%")
    assert f"{outlook.percent}%" in outlook.sentence
    assert outlook.normal == pytest.approx(np.tile(usual, 2), rel=1e-4)


def test_a_result_without_climatology_takes_the_mean_from_its_paths():
    made = forecast(river(0.7), **REPEATED)
    older = made.result.having(series=[made.result.series[0].having(baselines={})])
    (from_paths,) = outlooks(older, made.scenarios)
    (from_baseline,) = outlooks(made.result, made.scenarios)
    assert from_paths.normal == pytest.approx(from_baseline.normal, rel=1e-4)
    assert from_paths.percent == from_baseline.percent


def test_many_gauges_are_counted_dry_and_wet():
    shares = {"a": 0.7, "b": 0.8, "c": 1.0, "d": 1.3}
    told = summary(outlook_of(*(river(share, name=name, unit="m3/s") for name, share in shares.items())))
    assert told.startswith("Over the next 12 months, 2 of 4 series are dry, 1 near normal and 1 wet.")
    assert re.search(r"from 7\d% .*\(a\) to 1[23]\d% \(d\)", told)


def test_growing_demand_is_set_against_the_year_before():
    values = np.tile(SHAPE, 30) * 1.1 ** (np.arange(360) // 12)
    made = forecast({"values": values.tolist(), **MONTHLY}, horizon=6, **REPEATED)
    grown = made.result.series[0].having(mean=(1.1 * values[-12:-6]).tolist())
    (outlook,) = outlooks(made.result.having(series=[grown]), made.scenarios)
    assert outlook.percent is None
    assert "10% above" in outlook.sentence


@pytest.mark.parametrize("scenarios", [{"count": 8}, None])
def test_load_gives_each_days_peak_and_energy_through_a_clock_change(scenarios):
    times = pd.date_range("2024-03-02", "2024-03-29 23:30", freq="30min", tz="Europe/Lisbon")
    load = {"values": np.where(times.hour == 18, 1500.0, 1000).tolist(), "unit": "MW", "screening": "off"}
    load |= {"start": "2024-03-02T00:00", "frequency": "30min", "timezone": "Europe/Lisbon"}
    (outlook,) = outlook_of(load, horizon=100, scenarios=scenarios)
    days = [dict(zip(outlook.by_day.header, row, strict=True)) for row in outlook.by_day.rows]
    assert [(day["Day"], day["Peak, MW"], day["Energy, GWh"]) for day in days] == [
        ("Sat 30 Mar", "1,500", "24.50"),
        ("Sun 31 Mar", "1,500", "23.50"),
        ("Mon 1 Apr (part)", "1,000", "3.00"),
    ]
    assert days[0]["Peak at"] == "18:00"
    assert all(fact in outlook.sentence for fact in ("1,500 MW", "Sat 30 Mar", "18:00"))


@pytest.mark.parametrize(
    ("unit", "largest", "expected"),
    [("MWmed", 900, ("MWh", 1)), ("kW", 2e7, ("GWh", 1e6)), ("MWh", 5e4, ("GWh", 1e3)), ("R$/MWh", 1, None)],
)
def test_energy_is_given_in_a_handy_unit(unit, largest, expected):
    assert energy_unit(unit, largest) == expected


def drawn(chart, style):
    (data,) = (data for name, data in chart.paths if name == style)
    return np.array(re.findall(r"([\d.]+),([\d.]+)", data), dtype=float)


def test_the_forecast_has_half_of_the_chart():
    chart = fan_chart(outlook_of(river(1))[0])
    assert np.ptp(drawn(chart, "line forecast")[:, 0]) / chart.width == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("time", [MONTHLY, {"season_length": 12}], ids=["dated", "undated"])
def test_a_missing_value_code_is_marked_without_flattening_the_chart(time):
    values = river(1)["values"]
    values[-3] = -9999.0
    (outlook,) = outlook_of({"values": values, **time})
    chart = fan_chart(outlook)
    ((x, y),) = drawn(chart, "dots repaired")
    history = drawn(chart, "line actual")
    assert (x, y) == (pytest.approx(history[8:10, 0].mean(), abs=0.1), chart.height)
    assert np.ptp(history[:, 1]) > chart.height / 2
    assert suspect_table(outlook.result).rows[0][-2:] == ["Missing-value code", "Modelled as a gap"]


def test_a_model_is_said_in_a_sentence():
    logs = {"type": "transformed", "transform": {"box_cox": {"power": 0.0}}}
    members = [
        logs | {"model": {"type": "par"}},
        logs | {"model": {"type": "arima", "order": [1, 0, 1], "seasonal_order": [0, 0, 0]}},
    ]
    model = {"type": "combination", "rule": "mean", "weights": [0.3, 0.7], "members": members}
    assert sentence(model) == (
        "A weighted mean of ARIMA(1,0,1) (70%) and a periodic autoregression (30%), fitted to logs."
    )
