"""New series, regimes that change, and the regressors that `auto` keeps in them."""

import numpy as np
import pytest

from caudal.forecasting.history.record import Record
from caudal.forecasting.history.traits import Traits
from caudal.forecasting.methods.auto import Auto
from caudal.forecasting.methods.auto.holdout import Holdout
from caudal.forecasting.methods.auto.relevance import plausible
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.regressions.price_regression import PriceRegression
from caudal.forecasting.methods.regressions.weather_regression import WeatherRegression
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import autoregression, outcome, update


def sent(values, start="2023-01-02", **regressors):
    columns = {name: np.asarray(column).tolist() for name, column in regressors.items()}
    return {"start": start, "frequency": "h", "values": values.tolist(), "regressors": columns}


def series_of(values, horizon=24, **regressors):
    return Record.read(SeriesInput(**sent(values, **regressors)), []).series(horizon)


def autumn(days):
    """Temperature that falls from cooling into heating, and the load that follows it."""
    hours = np.arange(24 * days)
    temperature = (
        26 - hours / 60 + 4 * np.sin((hours - 9) * np.pi / 12) + 3 * autoregression(len(hours), 0.97)
    )
    daytime = np.sin((hours - 8) * np.pi / 12) * np.where(hours // 24 % 7 < 5, 200, 120)
    response = 20 * np.maximum(temperature - 20, 0) + 25 * np.maximum(14 - temperature, 0)
    return temperature, 1000 + daytime + response + 8 * autoregression(len(hours), 0.8, seed=1)


@pytest.mark.parametrize("in_unit", [lambda c: c, lambda c: 1.8 * c + 32], ids=["Celsius", "Fahrenheit"])
def test_a_model_of_two_weeks_of_summer_learns_heating_from_newer_observations(in_unit):
    temperature, load = autumn(50)
    outlook = in_unit(temperature)
    fitted = outcome(sent(load[:336], t=outlook[:360]), 24, backtest=None)
    assert np.abs(fitted.result.point - load[336:360]).mean() < 25
    newer = sent(load[336:-24], "2023-01-16", t=outlook[336:]) | {"screening": "off"}
    assert np.abs(update(fitted.model, newer, 24).point - load[-24:]).mean() < 25


def market(days, floor=-np.inf):
    """Wind and a price that falls with it, five times as steeply in the last 40 days."""
    hours = np.arange(24 * days)
    wind = autoregression(len(hours), 0.95, seed=2)
    fuel = np.where(hours < len(hours) - 24 * 40, 1, 5)
    demand = np.sin((hours - 8) * np.pi / 12) - 0.5 * (hours // 24 % 7 > 4)
    price = fuel * (40 + 10 * demand - 12 * wind) + 2 * autoregression(len(hours), 0.7, seed=3)
    return wind, np.maximum(price, floor)


def test_a_stored_price_model_follows_a_supply_curve_that_grew_steeper_after_its_fit():
    wind, price = market(160)
    series = series_of(price[:-24], wind=wind)
    model = PriceRegression(trees=0).fit(series.head(24 * 110), Context(24))
    origins = np.arange(24 * 150, len(series) + 1, 24)
    errors = model.predict(series, origins, 24) - price[origins[:, None] + np.arange(24)]
    assert np.abs(errors).mean() < 0.15 * np.abs(price[-240:] - price[-264:-24]).mean()


def test_auto_keeps_the_wind_of_a_price_at_its_floor_and_drops_a_random_walk():
    wind, price = market(200, floor=15)
    assert np.mean(price == 15) > 0.01
    walk = np.random.default_rng(0).standard_normal(len(wind)).cumsum()
    chosen = Auto().chosen(series_of(price[:-24], wind=wind, walk=walk), Context(24))
    assert chosen.regressors == ["wind"]
    assert "price_regression" in chosen.model_dump_json(serialize_as_any=True)


def test_auto_keeps_a_wind_whose_effect_a_wild_holdout_hides():
    wind, price = market(400)
    price[-24 * 120 :] = 200 + 100 * autoregression(24 * 120, 0.99, seed=8)
    noise = autoregression(len(wind), 0.95, seed=9)
    assert plausible(series_of(price[:-24], wind=wind, noise=noise), 24) == ["wind"]


def test_a_load_with_rare_heat_waves_is_forecast_as_a_load():
    hours = np.arange(24 * 300)
    temperature = 16 + 4 * np.sin((hours - 9) * np.pi / 12) + 2 * autoregression(len(hours), 0.97)
    temperature += 16 * np.sin(np.clip(hours % 2000 - 1000, 0, 96) * np.pi / 96)
    daytime = np.sin((hours - 8) * np.pi / 12) * np.where(hours // 24 % 7 < 5, 200, 120)
    load = 1000 + daytime + 70 * np.maximum(temperature - 24, 0) + 8 * autoregression(len(hours), 0.8, seed=1)
    series = series_of(load[:-24], t=temperature)
    assert Traits(series).is_spiky
    members = Auto().chosen(series, Context(24)).model.members
    assert [member.model.type for member in members] == ["weather_regression", "rolling_regression"]


def test_auto_keeps_two_regressors_that_matter_only_together():
    count = 24 * 150
    common, gap = (autoregression(count, 0.9, seed=seed) for seed in (4, 5))
    values = 100 + 5 * gap + autoregression(count, 0.5, seed=6)
    chosen = Auto().chosen(series_of(values[:-24], a=common + gap / 30, b=common - gap / 30), Context(24))
    assert chosen.regressors == ["a", "b"]


def test_the_holdout_does_not_read_the_future_of_a_past_only_regressor():
    driver = autoregression(24 * 60, 0.5, seed=7)
    values = 100 + 10 * driver
    learner = WeatherRegression(trees=0)
    known, past_only = (
        np.nanmean(np.abs(Holdout.of(series_of(values[:-24], x=column), 24).errors(learner)))
        for column in (driver, driver[:-24])
    )
    assert known < 1
    assert past_only > 7
