"""A register's readings become amounts, and an undeclared register is recognised."""

import numpy as np
import pytest

from caudal.forecasting.history.registers import amounts, looks_like_register
from caudal.forecasting.issuing.stored import SeriesModel
from tests.forecasting.support import SALES, autoregression, daily_shape, outcome, result, river, update

GAP = np.nan
USED = daily_shape(400).round(1)
TOTALS = np.cumsum(USED).round(1)
QUICK = {"method": "theta", "backtest": None}


def hourly(values, start="2025-01-01", **fields):
    return {"start": start, "frequency": "h", "values": list(values), **fields}


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([10357.2, 10408.7, 10408.7], [GAP, 51.5, 0]),
        ([5, 8, 1, 4, 7, 10], [GAP, 3, GAP, 3, 3, 3]),
        ([9990, 9998, 6, 14], [GAP, 8, GAP, 8]),
        ([5, 8, GAP, 14, 17], [GAP, 3, GAP, GAP, 3]),
        ([500, 503, 0, 509, 512], [GAP, 3, GAP, GAP, 3]),
        ([500, 503, 0, 0, 512, 515], [GAP, 3, GAP, GAP, GAP, 3]),
        ([5, 9, 9, 0, 0, 2], [GAP, 4, 0, GAP, 0, 2]),
    ],
    ids=["plain", "reset", "rollover", "gap", "false zero", "false zeros", "reset at night"],
)
def test_an_amount_is_a_rise_or_unknown(readings, expected):
    found = amounts(np.array(readings, dtype=float))
    np.testing.assert_array_equal(found, expected)
    for length in range(1, len(readings)):
        np.testing.assert_array_equal(amounts(np.array(readings[:length], dtype=float)), found[:length])


def test_a_register_is_forecast_and_scored_as_its_amounts_are():
    found = result(hourly(TOTALS, cumulative=True), method="theta")
    plain = result(hourly([None, *USED[1:]]), method="theta")
    assert (found.quantiles, found.adherence, found.history) == (
        plain.quantiles,
        plain.adherence,
        plain.history,
    )


def test_a_stored_model_takes_newer_and_corrected_readings():
    wrong = np.append(TOTALS[:359], TOTALS[359] + 20)
    fitted = outcome(hourly(wrong, cumulative=True), **QUICK).model
    model = SeriesModel.model_validate_json(fitted.model_dump_json())
    readings = np.append(TOTALS[359:390], TOTALS[390:] - TOTALS[389]).round(1)
    found = update(model, hourly(readings, "2025-01-15T23:00"))
    assert found.history.values[-42:] == [*USED[358:390], None, *USED[391:]]


def test_amounts_are_refused_as_readings():
    assert "cumulative" in outcome(hourly(USED, cumulative=True), **QUICK).result.error
    model = outcome(hourly(TOTALS, cumulative=True), **QUICK).model
    assert "cumulative" in update(model, {"values": list(USED[:24])}).error


def test_registers_are_recognised():
    sun = np.maximum(USED - 800, 0)
    for readings in (
        TOTALS,
        TOTALS % 99_999,
        np.cumsum(sun),
        USED[:384].reshape(-1, 24).cumsum(axis=1).ravel(),
    ):
        assert looks_like_register(readings, 24, has_days=True)
    assert looks_like_register(np.cumsum(river(120)), 12, has_days=False)
    assert looks_like_register(np.cumsum(1000 + 5 * autoregression(100)), 24, has_days=True)
    assert looks_like_register(np.arange(100.0) % 70, 7, has_days=True)


@pytest.mark.parametrize("has_days", [False, True])
def test_growing_series_are_not_registers(has_days):
    time = np.arange(120.0)
    noise = autoregression(120, 0)
    growing = [100 + 2 * time, 100 + 2 * time + 0.3 * noise, 100 * 1.02**time, 50 + 10 * (time // 30)]
    for values in *growing, 100 + 3 * time + 20 * np.sin(time * np.pi / 6), SALES.iloc[:, 1].to_numpy(float):
        assert not looks_like_register(values, 12, has_days)
    assert not looks_like_register(np.cumsum(1 + 0.2 * autoregression(120)), 12, has_days=False)
