"""Exponential smoothing and Theta."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from caudal.forecasting.methods.univariate.ets import State, smooth
from tests.forecasting.support import autoregression, fit, forecast, monthly, result, warned

TIMES = np.arange(132)
WAVE = np.sin(2 * np.pi * TIMES / 12)
NOISE = np.random.default_rng(0).standard_normal(132)


def test_simple_smoothing_agrees_with_statsmodels():
    values = 50 + NOISE.cumsum() + 2 * autoregression(132, 0, seed=1)
    theirs = SimpleExpSmoothing(values, initialization_method="estimated").fit()
    model, _ = fit({"type": "ets", "trend": "none"}, values)
    assert model.alpha == pytest.approx(theirs.params["smoothing_level"], abs=0.01)


@pytest.mark.parametrize("trend", ["additive", "damped"])
def test_holt_winters_recursions_agree_with_statsmodels(trend):
    values = 100 + 0.3 * TIMES + 10 * WAVE * (1 + TIMES / 60) + NOISE.cumsum()
    model, series = fit({"type": "ets", "trend": trend, "seasonal": "additive"}, values, (12,))
    theirs = ETSModel(
        values / model.scale,
        trend="add",
        damped_trend=trend == "damped",
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=model.level,
        initial_trend=model.slope,
        initial_seasonal=model.indices,
    ).smooth([model.alpha, model.beta, model.gamma, *[model.phi] * (trend == "damped")])
    np.testing.assert_allclose(
        model.predict(series, np.array([132]), 30)[0], theirs.forecast(30) * model.scale
    )


def test_a_growing_season_is_found_to_be_multiplicative():
    truth = (50 + 2 * TIMES) * (1 + 0.4 * WAVE)
    model, series = fit({"type": "ets"}, (truth * (1 + 0.01 * NOISE))[:120], (12,))
    assert model.seasonal == "multiplicative"
    np.testing.assert_allclose(model.predict(series, np.array([120]), 12)[0], truth[120:], rtol=0.03)


def test_holt_winters_on_hourly_load_stays_stable_for_a_year_after_its_fit(data_dir):
    load = pd.read_csv(data_dir / "load_hourly.csv").SE[:17_520]
    found = result(
        {"values": load.tolist(), "season_length": 24}, 24, method="ets", backtest={"test_size": 8760}
    )
    assert found.adherence.test.mape < 15


@pytest.mark.parametrize(("beta", "stable"), [(0.001, True), (0.5, False)])
def test_stability_says_whether_a_disturbance_dies_out(beta, stable):
    state = State(alpha=0.8, beta=beta, gamma=0.15, phi=0.9, level=1, slope=0)
    errors = smooth([0] * 20_000, np.arange(20_000) % 24, state, np.zeros(24), multiplicative=False)
    assert state.is_stable(24) == (np.abs(errors[-24:]).max() < 1e-3) == stable


def test_brown_is_smoothing_done_twice():
    values, alpha = 20 + TIMES + 3 * NOISE, 0.3
    once = twice = values[0]
    for value in values:
        once += alpha * (value - once)
        twice += alpha * (once - twice)
    expected = 2 * once - twice + alpha / (1 - alpha) * (once - twice) * np.arange(1, 4)
    np.testing.assert_allclose(
        forecast({"type": "ets", "trend": "brown", "alpha": alpha}, values, 3), expected
    )


def test_multiplicative_seasons_give_way_on_zeros():
    found = result(
        monthly(np.maximum(10 * WAVE + NOISE, 0)), method={"type": "ets", "seasonal": "multiplicative"}
    )
    assert found.model["seasonal"] == "additive"
    assert warned(found, "need positive values")


def test_classic_theta_drifts_by_half_the_slope():
    values = 20 + 0.5 * TIMES + NOISE
    steps = np.diff(forecast({"type": "theta", "optimised": False, "dynamic": False}, values, 5))
    np.testing.assert_allclose(steps, np.polyfit(TIMES, values, 1)[0] / 2)


def test_optimised_theta_takes_the_whole_of_a_steady_trend():
    found = forecast({"type": "theta"}, (20 + 0.5 * TIMES + 0.3 * NOISE)[:120], 12)
    np.testing.assert_allclose(found, 20 + 0.5 * TIMES[120:], rtol=0.01)
