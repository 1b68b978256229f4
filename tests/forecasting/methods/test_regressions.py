"""PAR(p), the network, and the wavelet and calendar regressions."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from caudal.forecasting.holidays import holiday_dates
from caudal.forecasting.learners.perceptron import Perceptron
from tests.forecasting.support import (
    autoregression,
    bands,
    fit,
    monthly,
    outcome,
    result,
    river,
    update,
    warned,
)


def periodic_autoregression(count):
    """Persistent in one half of the year and not in the other."""
    persistence = 0.45 + 0.45 * np.cos(2 * np.pi * np.arange(count) / 12)
    values = np.random.default_rng(0).standard_normal(count) * np.sqrt(1 - persistence**2)
    for time in range(1, count):
        values[time] += persistence[time] * values[time - 1]
    return values, persistence


def test_par_recovers_each_months_coefficient():
    values, persistence = periodic_autoregression(6000)
    model, _ = fit({"type": "par"}, 100 + 10 * values, (12,))
    np.testing.assert_allclose(model.coefficients[:, 0], persistence[:12], atol=0.13)


def test_the_annual_term_carries_a_slow_level():
    values = 100 + 5 * autoregression(2400, 0.99) + 5 * autoregression(2400, 0, seed=1)
    model, _ = fit({"type": "par", "annual": True, "max_order": 1}, values, (12,))
    assert model.coefficients[:, 1:].sum(axis=1).mean() > 0.5


def test_wavelet_regression_comes_near_the_best_forecast_of_a_periodic_process():
    values, persistence = periodic_autoregression(3000)
    model, series = fit({"type": "wavelet_regression", "memory": None}, values, (12,))
    found = model.predict(series, np.arange(100, 3000), 1)[:, 0]
    assert np.std(found - persistence[100:] * values[99:-1]) < 0.15


@pytest.mark.parametrize("activation", ["tanh", "logistic"])
def test_the_networks_jacobian_is_its_derivative(activation):
    rng = np.random.default_rng(0)
    perceptron, rows = Perceptron(3, 4, activation), rng.standard_normal((5, 3))
    weights = perceptron.initial(rng)
    expected = approx_fprime(weights, lambda at: perceptron.output(at, rows))
    np.testing.assert_allclose(perceptron.jacobian(weights, rows), expected, atol=1e-6)


@pytest.mark.parametrize("scaling", ["max_abs", "minus_one_to_one", "z_score", "sigmoidal"])
def test_the_network_learns_the_logistic_map(scaling):
    values = [0.3]
    for _ in range(400):
        values.append(3.9 * values[-1] * (1 - values[-1]))
    spec = {"type": "ann", "window": 1, "scaling": scaling, "decay": 0.001, "epochs": 200}
    model, series = fit(spec, values)
    assert np.abs(model.predict(series, np.arange(1, 401), 1)[:, 0] - values[1:]).mean() < 0.01


def load(index, temperature=20.0):
    off = (index.day_of_week >= 5) | pd.Index(index.date).isin(holiday_dates("BR", 2022, 2024))
    daytime = np.maximum(np.sin((index.hour.to_numpy() - 6) * np.pi / 16), 0)
    return 1000 + daytime * np.where(off, 100, 400) + 15 * np.maximum(temperature - 22, 0)


def hourly(index, values, **fields):
    noise = 8 * autoregression(len(index), 0.8)
    return {"start": index[0].isoformat(), "frequency": "h", "values": (values + noise).tolist(), **fields}


def test_auto_foresees_a_holiday_from_the_calendar():
    index = pd.date_range("2023-01-01", "2024-05-30 23:00", freq="h")  # to Corpus Christi, a Thursday
    series = hourly(index[:-24], load(index[:-24]))
    aware, blind = (result(series, 24, backtest=None, calendar=code).point for code in ("BR", None))
    assert np.abs(aware - load(index[-24:])).max() < 50
    assert np.abs(blind - load(index[-24:])).max() > 200


def test_given_holidays_count_too():
    index = pd.date_range("2024-01-01", periods=24 * 121, freq="h")
    days = index.normalize().unique()[[2, 22, 44, 64, 86, 99, 120]]
    values = np.where(index.normalize().isin(days), 1000, load(index))
    found = result(hourly(index[:-24], values[:-24]), 24, backtest=None, holidays=list(days.date))
    assert max(found.point) < 1150


def test_temperature_is_used_in_the_fit_and_from_a_stored_model():
    index = pd.date_range("2023-06-01", periods=24 * 150, freq="h")
    temperature = 22 + 6 * autoregression(len(index), 0.97, seed=5)
    temperature[-24:] = 34
    values = load(index, temperature)
    history = hourly(index[:-72], values[:-72], regressors={"t": temperature[:-48].tolist()})
    fitted = outcome(history, 24, calendar="BR")
    assert warned(fitted.result, "regressors' actual values")

    newer = hourly(index[-72:-24], values[-72:-24], regressors={"t": temperature[-72:].tolist()})
    assert np.abs(update(fitted.model, newer, 24).point - values[-24:]).mean() < 30
    assert "'t' is 24 values short" in update(fitted.model, {**newer, "regressors": {}}, 24).error


@pytest.mark.parametrize("method", ["auto", "arima", "par"])
def test_monthly_methods_use_a_regressor(method):
    driver = autoregression(126, 0, seed=9)
    values = river(126) / 10 + 200 + 30 * driver
    found = result(monthly(values[:120], regressors={"x": driver.tolist()}), method=method, backtest=None)
    np.testing.assert_allclose(found.point, values[120:], rtol=0.06)


def test_a_method_that_ignores_regressors_says_so():
    found = result(monthly(river(), regressors={"x": [1.0, 2.0] * 63}), method="ssa")
    assert warned(found, "regressors were not used")


def test_solar_power_is_zero_at_night_and_within_capacity():
    index = pd.date_range("2024-01-01", periods=24 * 120, freq="h")
    sun = np.maximum(np.sin((index.hour.to_numpy() - 6) * np.pi / 12), 0).round(9)
    values = np.minimum(sun * np.clip(0.9 + 0.3 * autoregression(len(index), 0.95), 0.05, None), 1) * 50
    series = {"start": "2024-01-01", "frequency": "h", "values": values.tolist(), "bounds": {"upper": 50}}
    quantiles = bands(result(series, 48, backtest=None))
    assert quantiles[:, sun[:48] == 0].max() < 0.01
    assert quantiles[0, 12] < quantiles[-1, 12] == 50
