import numpy as np
import pytest

from caudal.forecasting.scenarios import wind_power
from caudal.forecasting.scenarios.wind_power import PowerCurve, PowerModel
from caudal.forecasting.settings.scenarios import WindPowerSettings
from tests.forecasting.support import autoregression, outcome, run, update

SPEED = np.maximum(8 + 3.5 * autoregression(3000, 0.95), 0)


def curve(speed):
    return 2000 * np.clip((speed - 3) / 9, 0, 1) ** 2


POWER = curve(SPEED) * (1 + 0.08 * autoregression(3000, 0.9, seed=1))
SERIES = {
    "values": SPEED.tolist(),
    "start": "2024-01-01",
    "frequency": "h",
    "power": {"values": POWER.tolist(), "capacity": 2000},
}


def test_the_conditional_distribution_has_the_curve_and_its_scatter():
    fitted = PowerCurve.fit(SPEED, POWER, 2500)
    speeds = np.array([2.0, 7, 10, 14])
    np.testing.assert_allclose(fitted.power(speeds, np.zeros(4)), curve(speeds), rtol=0.05)
    assert np.diff(fitted.power(np.full(2, 14.0), np.array([-1.0, 1]))) == pytest.approx(320, rel=0.3)


def test_power_quantiles_and_paths_agree_and_lie_within_capacity():
    forecast = run(SERIES, horizon=24, backtest=None, scenarios={"count": 4096})[1]
    power = forecast.result.series[0].power
    paths = forecast.scenarios.select(None, "power").cube[:, 0]
    assert (paths.min(), paths.max()) == (0, 2000)
    expected = np.quantile(paths, [float(level) for level in power.quantiles], axis=0)
    np.testing.assert_allclose(list(power.quantiles.values()), expected, atol=120)
    assert np.corrcoef(paths[:, 10], forecast.scenarios.cube[:, 0, 10])[0, 1] > 0.85


def test_a_turbine_that_has_just_run_low_is_expected_to_stay_low():
    model = outcome(SERIES, backtest=None).model
    low, usual = (
        update(model, {"values": [10.0], "power": {"values": [last]}}).power.point[0] for last in (900, 1210)
    )
    assert low < usual - 100


def power_paths(model):
    return model.outlook(SPEED, POWER, 6).paths(np.full((4, 6), 9.0), np.random.default_rng(0)).tolist()


def test_a_stored_model_keeps_its_forecasts_when_the_settings_change(monkeypatch):
    usual = PowerModel.fit(SPEED, POWER, 2000, 6)
    usual_paths = power_paths(usual)
    without_settings = usual.model_dump_json(exclude={"memories", "max_scores"})
    changed = WindPowerSettings(speed_count=40, level_count=21, memories=(2, 300), max_scores=200)
    with monkeypatch.context() as patch:
        patch.setattr(wind_power, "WIND_POWER", changed)
        retuned = PowerModel.fit(SPEED, POWER, 2000, 6)
        retuned_paths = power_paths(retuned)
        assert power_paths(PowerModel.model_validate_json(without_settings)) == usual_paths
    assert retuned_paths != usual_paths
    assert power_paths(PowerModel.model_validate_json(retuned.model_dump_json())) == retuned_paths


def test_too_few_pairs_are_refused():
    assert "at least 30" in outcome({"values": [5, 6, 7], "power": {"values": [1, 2, None]}}).result.error
