"""Weather beyond the record."""

import numpy as np
import pytest

from tests.forecasting.support import autoregression, daily_shape, outcome, result, update
from tests.support.weather import radiation, temperature

DAYS = 50
END = 24 * DAYS
HEAT = temperature(DAYS + 1)
DAILY_HEAT = 15 + 5 * autoregression(300)
SLOPE = 20


def fitted(values, weather, method):
    sent = {"start": "2024-05-01", "frequency": "h", "values": values[:END].tolist(), "screening": "off"}
    return outcome(sent | {"regressors": {"x": weather.tolist()}}, 24, method=method, backtest=None).model


def forecast(model, outlook, values=()):
    """From the last fitted value, with any newer `values`, and the regressor from the fit's end."""
    sent = {"start": model.history.where(END - 1), "values": [model.history.values[-1], *values]}
    outlook = [model.history.regressors["x"][END - 1], *outlook]
    return update(model, sent | {"frequency": "h", "regressors": {"x": outlook}}, 24)


def load(heat):
    return daily_shape(len(heat)) + SLOPE * np.maximum(heat - 15, 0)


@pytest.fixture(
    scope="module",
    params=["weather_regression", {"type": "forest", "model": {"type": "calendar_regression"}}],
)
def model(request):
    return fitted(load(HEAT), HEAT, request.param)


def test_the_response_goes_on_and_the_bands_widen_with_the_distance(model):
    usual, hot, hotter = (forecast(model, HEAT[END:] + rise) for rise in (0, 15, 20))
    assert np.subtract(hotter.point, hot.point) == pytest.approx(5 * SLOPE, rel=0.15)
    widths = [np.subtract(one.quantiles["0.95"], one.quantiles["0.05"]) for one in (usual, hot, hotter)]
    assert (np.diff(widths, axis=0) > 0).all()
    assert not usual.cautions
    assert any("'x'" in caution for caution in hot.cautions)


def test_a_second_day_of_record_heat_is_not_counted_twice(model):
    heat = np.concatenate([HEAT[:END], HEAT[END:] + 15, HEAT[END:] + 15])
    found = forecast(model, heat[END:], load(heat)[END:-24])
    assert np.mean(found.point) == pytest.approx(load(heat)[-24:].mean(), rel=0.03)


@pytest.mark.parametrize(
    ("frequency", "values", "weather"),
    [
        ("15min", np.repeat(load(HEAT), 4), np.repeat(HEAT, 4)),
        ("h", load(HEAT)[-360:], HEAT[-360:]),
        ("D", 500 + SLOPE * np.maximum(DAILY_HEAT - 15, 0) + 5 * autoregression(300, seed=1), DAILY_HEAT),
    ],
    ids=["hourly weather repeated in each quarter-hour", "two weeks", "days without a weekly pattern"],
)
def test_other_steps_and_short_histories_are_continued_too(frequency, values, weather):
    sent = {"start": "2024-05-01", "frequency": frequency, "values": values[:-4].tolist(), "screening": "off"}
    hot, hotter = (
        result(sent | {"regressors": {"x": [*weather[:-4], *[weather.max() + rise] * 4]}}, 4, backtest=None)
        for rise in (5, 10)
    )
    assert np.subtract(hotter.point, hot.point) == pytest.approx(5 * SLOPE, rel=0.25)
    assert any("was continued" in caution for caution in hot.cautions)


def test_a_regressor_that_trends_has_no_record():
    customers = np.arange(300) + autoregression(300)
    sent = {"start": "2024-05-01", "frequency": "D", "regressors": {"x": customers.tolist()}}
    model = outcome(sent | {"values": (500 + customers)[:-6].tolist()}, method="theta", backtest=None).model
    assert not model.forecaster.extrapolation.responses


def test_a_cold_snap_below_zero_is_no_change_of_unit():
    mild = HEAT - HEAT.mean()
    found = forecast(fitted(load(15 - mild), mild, "calendar_regression"), mild[END:] - 12)
    assert any("below the lowest" in caution for caution in found.cautions)
    assert not any("same unit" in caution for caution in found.cautions)


@pytest.mark.parametrize("plant", ["wind", "solar"])
def test_a_plant_saturates(plant):
    weather = np.abs(8 + 4 * autoregression(END + 24, 0.95)) if plant == "wind" else radiation(DAYS + 1) / 70
    model = fitted(np.clip(weather / 10, 0, 1) ** 2, weather, "auto")
    assert not model.forecaster.extrapolation.responses
    assert max(forecast(model, weather[END:] * 1.5 * weather.max() / weather[END:].max()).point) <= 1.05
