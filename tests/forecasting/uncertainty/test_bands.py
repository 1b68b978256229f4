"""The error model, seen through quantiles and paths."""

import numpy as np
import pytest

from tests.forecasting.support import autoregression, bands, monthly, outcome, result, river, run, update


def width(found):
    return np.subtract(found.quantiles["0.95"], found.quantiles["0.05"])


def test_a_random_walk_has_bands_and_paths_that_grow_with_the_root_of_the_step():
    values = np.random.default_rng(0).standard_normal(3000).cumsum() - 200
    _, forecast = run({"values": values.tolist()}, horizon=16, method="naive")
    np.testing.assert_allclose(width(forecast.result.series[0]), 3.29 * np.sqrt(np.arange(1, 17)), rtol=0.2)
    assert np.diff(forecast.scenarios.series[0].paths).std() == pytest.approx(1, rel=0.2)


def test_a_short_history_takes_that_growth_from_the_model():
    values = np.random.default_rng(0).standard_normal(12).cumsum() - 200
    widths = width(result({"values": values.tolist()}, 100, method="naive"))
    assert widths[99] / widths[24] == pytest.approx(2, rel=0.1)


def test_the_90_percent_band_covers_about_90_percent():
    found = result(monthly(river(3000)), method="par", backtest={"test_size": 1500, "step": 1})
    assert found.adherence.test.coverage["0.9"] == pytest.approx(0.9, abs=0.03)


def test_the_spread_varies_by_season():
    noise = autoregression(1200, 0) * np.where(np.arange(1200) % 12 < 6, 1, 4)
    widths = width(result(monthly(noise), 12, method="par"))
    assert widths[6:].min() > 2 * widths[:6].max()


def test_a_stored_models_spread_follows_its_errors_on_new_observations():
    model = outcome({"values": autoregression(300).tolist()}, method="par").model
    calm, wild = (update(model, {"values": (size * autoregression(100, seed=1)).tolist()}) for size in (1, 4))
    assert (width(wild) > 1.3 * width(calm)).all()


def test_a_gap_at_the_end_widens_the_bands_and_moves_the_forecast_on():
    whole, gappy = (result(monthly([*river(240), *[None] * gap]), method="par") for gap in (0, 2))
    np.testing.assert_allclose(bands(gappy)[3, :4], bands(whole)[3, 2:])
    np.testing.assert_allclose(width(gappy)[:4], width(whole)[2:], rtol=0.15)


@pytest.mark.parametrize("sampler", ["sobol", "hybrid", "monte_carlo"])
def test_paths_have_the_quantiles_and_the_mean_of_the_result(sampler):
    _, forecast = run(monthly(river()), method="par", scenarios={"count": 8192, "sampler": sampler})
    (found,), paths = forecast.result.series, forecast.scenarios.series[0].paths
    np.testing.assert_allclose(
        np.quantile(paths, [float(p) for p in found.quantiles], axis=0), bands(found), rtol=0.025
    )
    np.testing.assert_allclose(paths.mean(axis=0, dtype=float), found.mean)


def test_bounds_hold_for_every_output():
    _, forecast = run(monthly(river(), bounds={"lower": 90.1, "upper": 130.3}), horizon=12, method="par")
    (found,) = forecast.result.series
    for values in (bands(found), found.mean, found.backtest.point, forecast.scenarios.cube.astype(float)):
        assert 90.1 <= np.min(values) < np.max(values) <= 130.3


def test_the_lower_bound_of_zero_can_be_lifted():
    falling = np.linspace(50, 1, 40) + autoregression(40) / 10
    assert result(monthly(falling), method="theta").point[-1] == 0
    assert result(monthly(falling, bounds={"lower": None}), method="theta").point[-1] < 0


def hourly(values):
    return {
        "start": "2024-01-01T00:00",
        "frequency": "h",
        "values": np.asarray(values).tolist(),
        "screening": "off",
    }


def load(noise):
    return 1000 + 300 * np.sin(2 * np.pi * np.arange(len(noise)) / 24) + 10 * noise


def test_a_spell_of_large_errors_widens_a_week_of_load_within_two_days():
    noise = autoregression(2400, 0.3)
    model = outcome(hourly(load(noise[:2352])), 168, method="seasonal_naive", backtest=None).model
    calm, wild = (update(model, {"values": load(size * noise[-48:]).tolist()}, 168) for size in (1, 4))
    assert width(wild).mean() > 1.35 * width(calm).mean()


def test_paths_keep_errors_that_last_longer_than_the_model_remembers():
    """White noise about a slow swell: the errors of a seasonal naive forecast share the swell's change."""
    values = load(autoregression(6000, 0) + 4 * autoregression(6000, 0.995, seed=1))
    method = {"method": "seasonal_naive", "backtest": None}
    paths = run(hourly(values) | {"season_length": 24}, horizon=192, **method)[1].scenarios.series[0].paths
    errors = (values[192:] - values[:-192]).reshape(-1, 24)
    assert paths[:, -24:].sum(axis=1).std() == pytest.approx(errors.sum(axis=1).std(), rel=0.25)
