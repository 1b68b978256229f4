"""Forecasting with regressors: what `auto` keeps and learns, and futures that are not known."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from caudal.forecasting import pipeline
from caudal.forecasting.history.record import Record
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.schemas.requests import ForecastOptions, OutputOptions
from caudal.forecasting.schemas.series import Bounds, SeriesInput
from caudal.forecasting.uncertainty import fitting
from tests.forecasting.support import autoregression, bands, monthly, outcome, result, river, run, update

CASES = Path(__file__).parents[2] / "data" / "cases"
HOURS = 24 * 130


def dated(values, frequency="h", start="2023-01-02", **regressors):
    columns = {name: np.asarray(column).tolist() for name, column in regressors.items()}
    return {"start": start, "frequency": frequency, "values": values.tolist(), "regressors": columns}


def width(found):
    return bands(found)[-1] - bands(found)[0]


@cache
def farm(count=HOURS + 48):
    """The forecast wind, and the power that the true wind gives."""
    forecast = np.abs(7 + 3.5 * autoregression(count, 0.95, seed=1))
    true = forecast + 1.2 * autoregression(count, 0.85, seed=2)
    return forecast, np.clip(1.1 * expit(true - 8) - 0.05, 0, 1)


@cache
def fitted_farm():
    wind, power = farm()
    wind = np.r_[wind[:HOURS], np.repeat([1.0, 8.0, 15.0], 16)]
    noise = autoregression(len(wind), 0.9, seed=3)
    series = dated(power[:HOURS], wind=wind, noise=noise) | {"bounds": {"upper": 1}}
    return outcome(series, 48, backtest={"test_size": 600, "step": 7})


def test_a_farms_band_depends_on_the_forecast_wind():
    found = fitted_farm().result
    calm, steep, gale = (slice(start + 6, start + 10) for start in (0, 16, 32))
    assert max(found.point[calm]) == 0
    assert min(found.point[gale]) > 0.95
    assert width(found)[steep].min() > 4 * max(width(found)[calm].max(), width(found)[gale].max())
    assert 0.85 < found.adherence.test.coverage["0.9"] < 0.97


def test_the_result_says_which_regressor_mattered():
    uses = fitted_farm().result.regressors
    assert {name: (use.known_steps, use.importance) for name, use in uses.items()} == {
        "wind": (48, 1),
        "noise": (48, 0),
    }


def test_paths_follow_the_own_quantiles_and_ramp_as_the_farm_does():
    fitted = fitted_farm()
    paths = pipeline.assemble([fitted], OutputOptions(horizon=48), 10**6).scenarios.series[0].paths
    np.testing.assert_allclose(
        np.quantile(paths, [0.1, 0.9], axis=0), bands(fitted.result)[[1, -2]], atol=0.04
    )
    truth = np.clip(1.1 * expit(1.2 * autoregression(20_000, 0.85)) - 0.05, 0, 1)  # at a forecast of 8
    assert np.abs(np.diff(paths[:, 21:27])).mean() == pytest.approx(np.abs(np.diff(truth)).mean(), rel=0.35)


def test_trees_read_back_from_json_forecast_the_same():
    first = fitted_farm()
    again = update(SeriesModel.model_validate_json(first.model.model_dump_json()), horizon=48)
    assert (again.point, again.quantiles) == (first.result.point, first.result.quantiles)


def test_bands_widen_where_a_later_call_stops_knowing_the_wind():
    _, power = farm()
    newer = dated(power[HOURS : HOURS + 1], start="2023-05-12", wind=[15.0] * 21, noise=[0.0])
    found = update(fitted_farm().model, newer, 48)
    assert found.regressors["wind"].known_steps == 20
    assert width(found)[-10:].min() > 0.8 > 4 * width(found)[8:14].max()


def test_a_dropped_regressor_need_not_be_sent_again():
    wind, power = farm()
    newer = dated(power[HOURS : HOURS + 24], start="2023-05-12", wind=np.resize(wind[HOURS:], 72))
    with_it = newer | {"regressors": newer["regressors"] | {"noise": [0.0] * 72}}
    later = dated(np.tile(power[HOURS:], 2), start="2023-05-12", wind=np.resize(wind[HOURS:], 144))
    model = fitted_farm().model
    assert update(model, newer, 48).quantiles == update(model, with_it, 48).quantiles
    assert update(model, later, 48).regressors["noise"].known_steps == 0
    assert "'wind' is 48 values short" in update(model, later | {"regressors": {}}, 48).error


def test_a_stored_model_follows_a_farm_past_its_old_capacity():
    wind, power = farm()
    spec = {"type": "forest", "trees": 10, "model": {"type": "naive"}}
    model = outcome(dated(power[:HOURS], wind=wind[:HOURS]), 3, method=spec, backtest=None).model
    grown = dated(np.full(24, 1.5), start="2023-05-12", wind=[8.0] * 27) | {"screening": "off"}
    assert model.forecaster.model.cap == 1
    assert update(model, grown, 3).point[0] > 1.3
    assert bands(update(model, grown | {"values": [1.5] + [1.0] * 23}, 3)).max() == 1


@cache
def catchment(count=1800):
    """Rain, and a flow that comes a day later and is greater from wet ground."""
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.8, 12, count) * (rng.random(count) < 0.35)
    wetness = lfilter([0.05], [1, -0.95], rain) / rain.mean()
    flow = 5 + lfilter([0, 0.3], [1, -0.7], rain * wetness)
    return rain, flow * np.exp(0.04 * autoregression(count, 0.8))


def test_rain_comes_late_and_wet_ground_sheds_more():
    rain, flow = catchment()
    model = outcome(dated(flow, "D", rain=rain), 7, backtest=None).model
    storm = [0.0, 40, 0, 0, 0, 0, 0]

    def rise(before):
        """The storm's effect after a month of steady rain. The fit knew no future; these calls do."""
        steady = np.full(30, 5 + before**2 / rain.mean())
        calls = (dated(steady, "D", "2027-12-07", rain=[before] * 30 + f) for f in (storm, [0.0] * 7))
        wet, dry = (np.array(update(model, call | {"screening": "off"}, 7).point) for call in calls)
        return wet - dry

    after_drought, after_rains = rise(0.5), rise(6.0)
    assert after_rains.argmax() == 2
    assert abs(after_rains[1]) < after_rains[2] / 4
    assert after_rains[2] > 1.5 * after_drought[2] > 0


def test_a_river_with_floods_gets_its_bands_from_a_forest_and_a_random_walk_does_not():
    walk = 1000 + np.random.default_rng(0).standard_normal(1800).cumsum()
    flashy, steady = (result(dated(values, "D"), 3) for values in (catchment()[1], walk))
    assert flashy.model["type"] == "forest" != steady.model["type"]
    assert 0.83 < flashy.adherence.test.coverage["0.9"] < 0.97


def test_a_backtest_knows_the_rain_for_as_many_steps_as_the_request_does():
    rain, flow = catchment()
    options = {"method": "runoff_regression", "backtest": {"test_size": 300}}
    seen, week = (result(dated(flow[:1700], "D", rain=rain[: 1700 + n]), 14, **options) for n in (0, 7))
    ratios = np.divide(week.adherence.test.by_step.mae, seen.adherence.test.by_step.mae)
    assert ratios[2:7].max() < 0.5 < 0.8 < ratios[-1]
    assert width(week)[-1] > 2 * width(week)[5]
    assert all(0.83 < one.adherence.test.coverage["0.9"] < 0.97 for one in (seen, week))


@pytest.mark.parametrize("known", [0, 2, 12])
@pytest.mark.parametrize(
    "method",
    [
        "arima",
        "calendar_regression",
        "corrected_forecast",
        "rolling_regression",
        "runoff_regression",
        {"type": "weather_regression", "trees": 3},
        {"type": "forest", "trees": 10, "model": {"type": "price_regression", "trees": 3}},
        {"type": "selected", "regressors": ["x"], "delays": {"x": 3}, "model": {"type": "runoff_regression"}},
    ],
    ids=lambda method: method if isinstance(method, str) else method["type"],
)
def test_changing_the_unknown_future_of_a_regressor_changes_no_forecast(method, known):
    driver = autoregression(800, 0.8, seed=4)
    values = 50 + 10 * driver + 5 * np.sin(np.arange(800) * np.pi / 12) + autoregression(800)
    roles = {"x": "forecast"} if method == "corrected_forecast" else {}
    sent = SeriesInput(**dated(values[:760], x=driver[: 760 + known]), regressor_roles=roles)
    series = Record.read(sent, []).series(12)
    spec, origins, change = (
        resolve(ForecastOptions(horizon=1, method=method).method),
        np.arange(700, 740),
        720,
    )
    changed = replace(series, regressors=series.regressors.copy(), values=series.values.copy())
    changed.regressors[change + known :] = 9
    changed.values[change:] *= 2

    def quantiles(one):
        fit = fitting.fit(spec, one.head(700), Bounds(), Context(12))
        return fit.forecaster.distribution(one, origins, 12).quantiles([0.05, 0.5, 0.95])

    before, after = quantiles(series), quantiles(changed)
    np.testing.assert_allclose(before[:, origins <= change], after[:, origins <= change], rtol=1e-12)
    assert not np.allclose(before[:, origins > change], after[:, origins > change])


def test_an_ensembles_bands_cover_as_they_claim_and_are_wider_than_its_means():
    rng = np.random.default_rng(0)
    driver = autoregression(1500, 0.6, seed=1)
    model = outcome(dated(100 + 10 * driver + 3 * rng.standard_normal(1500), "D", x=driver), 5).model
    spreads = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
    members = 0.5 + spreads * np.column_stack([rng.permutation(ndtri((np.arange(50) + 0.5) / 50))] * 5)
    call = dated(np.array([100.0]), "D", "2027-02-10", x=[0.0])
    spread = update(model, call | {"regressor_paths": {"x": members.tolist()}}, 5)
    mean = update(model, call | {"regressors": {"x": [0.0] + [0.5] * 5}}, 5)
    truth = 105 + np.hypot(10 * spreads, 3) * rng.standard_normal((20_000, 5))
    covered = ((bands(spread)[0] < truth) & (truth < bands(spread)[-1])).mean(axis=0)
    np.testing.assert_allclose(covered, 0.9, atol=0.04)
    assert (width(spread) > 1.1 * width(mean)).all()
    assert spread.regressors["x"].known_steps == 5


def test_a_member_is_the_same_weather_at_every_site():
    members = {"x": [[value] * 3 for value in np.linspace(-2, 2, 20).tolist()]}
    sites = []
    for seed, sign in ((1, 1), (2, -1)):
        driver = autoregression(200, 0, seed=seed)
        values = 100 + sign * 10 * driver + autoregression(200, 0, seed=seed + 5)
        sites.append(monthly(values, regressors={"x": driver.tolist()}, regressor_paths=members))
    first, second = (site.paths[:, 1] for site in run(*sites, horizon=3, backtest=None)[1].scenarios.series)
    assert np.corrcoef(first, second)[0, 1] < -0.95


def test_a_bad_ensemble_is_refused():
    with pytest.raises(ValidationError, match="the same number"):
        SeriesInput(values=[1], regressor_paths={"a": [[1.0]], "b": [[1.0], [2.0]]})
    assert "'a' has no history" in outcome(monthly(river(), regressor_paths={"a": [[1.0]]})).result.error


def test_a_future_sent_as_nulls_is_unknown():
    body = json.loads((CASES / "regressor_future_all_null.json").read_text())
    found = result(*body.pop("series"), **body)
    assert [use.known_steps for use in found.regressors.values()] == [0]
    assert found.point[-1] == pytest.approx(1000, abs=80)
    assert width(found)[-1] > 150


def test_random_walks_are_dropped_and_cost_nothing():
    walks = np.random.default_rng(0).standard_normal((3, 606)).cumsum(axis=1)
    regressors = {str(number): walk.tolist() for number, walk in enumerate(walks)}
    misled, alone = (result(monthly(river(600), regressors=r), backtest=None) for r in (regressors, {}))
    assert misled.quantiles == alone.quantiles
    assert [use.importance for use in misled.regressors.values()] == [0, 0, 0]


@pytest.mark.parametrize("count", [200, 600])
def test_an_extreme_index_cannot_dry_a_river_up(count):
    index = 0.5 * autoregression(count, 0.8, seed=7)
    flows = 100 * np.exp(1.5 * np.sin(np.arange(count) * np.pi / 6) + 0.5 * index) * river(count) ** 0.3
    found = result(monthly(flows, regressors={"index": [*index, *[-1.5] * 12]}), 12, backtest=None)
    assert found.regressors["index"].importance == 1
    assert bands(found).min() > flows.min() / 2
    assert np.mean(found.point) < 0.7 * flows.mean()


def test_a_past_only_regressor_that_leads_foretells_the_first_steps():
    driver = autoregression(246, 0, seed=3)
    values = 100 + 10 * np.roll(driver, 4) + autoregression(246, 0.3)
    found = result(monthly(values[:240], regressors={"x": driver[:240].tolist()}), backtest=None)
    assert np.abs(found.point - values[240:])[:4].max() < 4
    assert width(found)[4:].min() > 4 * width(found)[:4].max()


def test_prices_keep_their_shape_through_spikes_negative_values_and_a_new_level():
    rng, hours = np.random.default_rng(0), np.arange(HOURS + 24)
    usual = 20 + 30 * np.sin(hours * np.pi / 12) + 60 * (hours >= HOURS - 240)
    prices = usual + 8 * autoregression(len(hours), 0.8) + 900 * (rng.random(len(hours)) < 0.004)
    prices[HOURS - 30] = 2000
    found = result(dated(prices[:HOURS]) | {"screening": "off"}, 24, backtest=None)
    assert np.abs(found.point - usual[HOURS:]).mean() < 8
    assert 15 < width(found).mean() < 60


def test_one_odd_value_does_not_make_later_steps_saw():
    hours = np.arange(24 * 200)
    load = 1000 + 200 * np.sin(hours * np.pi / 12) + 30 * autoregression(len(hours), 0.98)
    model = outcome(dated(load), 72, method="calendar_regression", backtest=None).model
    calls = (dated(np.array([v]), start="2023-07-21") | {"screening": "off"} for v in (1000.0, 1300.0))
    usual, moved = (np.array(update(model, call, 72).point) for call in calls)
    jumps = np.abs(np.diff((moved - usual)[25:46]))
    assert np.median(jumps) < 0.15 * np.abs(moved - usual)[25:46].mean()
