"""Outlooks in the wrong time zone or unit."""

import numpy as np
import pytest

from caudal.forecasting.issuing.outlook_cautions import shift_in_hours, unit_ratio
from tests.forecasting.support import autoregression, outcome, update
from tests.support.weather import radiation, rain, temperature, thinned


@pytest.mark.parametrize("day", [24, 96])
@pytest.mark.parametrize("hours", [-8, -2, 0, 3])
def test_a_shift_of_radiation_is_measured(day, hours):
    column = radiation(31, day)
    outlook = np.roll(column[-day:], hours * day // 24)
    assert shift_in_hours(column[:-day], outlook, day, is_dark_at_night=True) == hours


@pytest.mark.parametrize("hours", [-6, 0])
def test_a_shift_of_three_hourly_temperature_is_measured(hours):
    column = temperature(33)
    outlook = thinned(column[720 - hours :][:24], 0)
    assert shift_in_hours(column[:720], outlook, 24, is_dark_at_night=False) == pytest.approx(hours, abs=1)


@pytest.mark.parametrize("hours", [-2, 0, 2])
@pytest.mark.parametrize(("steps", "spacing"), [(24, 3), (12, 1)])
def test_a_shift_of_radiation_shows_in_a_coarse_or_a_short_outlook(steps, spacing, hours):
    column = radiation(31)
    outlook = thinned(np.roll(column[-24:], hours), 0, spacing)[:steps]
    assert shift_in_hours(column[:-24], outlook, 24, is_dark_at_night=True) == hours


def test_a_cloudy_afternoon_is_no_shift():
    column = radiation(31)
    outlook = column[-24:] * np.where(np.arange(24) > 11, 0.2, 1)
    assert shift_in_hours(column[:-24], outlook, 24, is_dark_at_night=True) == 0


@pytest.mark.parametrize(
    ("weather", "factor", "is_named"),
    [(radiation, 1e-3, True), (radiation, 3.6, True), (radiation, 1, False), (rain, 1e-3, False)],
)
def test_another_unit_is_named_unless_a_dry_day_would_look_the_same(weather, factor, is_named):
    column = weather(31)
    assert bool(unit_ratio(column[:-24], factor * column[-24:], 24)) == is_named


@pytest.mark.parametrize(("factor", "phrase"), [(1e-3, "the same unit"), (0, "is 0 throughout"), (0.8, None)])
def test_a_vast_slip_is_named_in_a_regressor_that_passes_for_a_temperature(factor, phrase):
    hours = np.arange(24 * 30)
    supply = 20_000 + 5000 * np.sin(hours * np.pi / 12) + 3000 * autoregression(len(hours), 0.97)
    price = 200 + 30 * np.cos(hours * np.pi / 12) - supply / 500 + autoregression(len(hours), 0.5, seed=1)
    timing = {"frequency": "h", "screening": "off"}
    history = {"start": "2024-01-01", "values": list(price[:-48]), "regressors": {"x": list(supply[:-24])}}
    model = outcome(history | timing, 24, method="calendar_regression", backtest=None).model
    assert model.forecaster.extrapolation.responses
    outlook = [*supply[-48:-24], *factor * supply[-24:]]
    newer = {"start": "2024-01-29", "values": list(price[-48:-24]), "regressors": {"x": outlook}}
    slips = [text for text in update(model, newer | timing, 24).cautions if text.startswith("The outlook")]
    assert [phrase in text for text in slips] == [True] * bool(phrase)
