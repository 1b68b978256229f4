import numpy as np
import pytest
from scipy.special import ndtri

from caudal.forecasting.scenarios import samplers
from caudal.forecasting.scenarios.samplers import moro, normal_shocks, van_der_corput


def test_van_der_corput_has_the_thesis_values():
    points = van_der_corput(1000)
    assert points[:5].tolist() == [1 / 2, 1 / 4, 3 / 4, 1 / 8, 5 / 8]
    summary = points.min(), points.max(), points.mean(), points.std(ddof=1)
    assert summary == pytest.approx((0.000976563, 0.998047, 0.498866, 0.288661), abs=5e-7)


def test_moro_is_within_4e_9_of_the_inverse_normal():
    probabilities = np.concatenate([np.linspace(1e-6, 1 - 1e-6, 20_001), np.logspace(-10, -6, 50)])
    np.testing.assert_allclose(moro(probabilities), ndtri(probabilities), atol=4e-9, rtol=0)


@pytest.mark.parametrize("sampler", ["sobol", "hybrid", "monte_carlo"])
def test_shocks_are_independent_standard_normals(sampler):
    shocks = normal_shocks(sampler, 4000, 6, np.random.default_rng(0))
    np.testing.assert_allclose(shocks.T @ shocks / 4000, np.eye(6), atol=0.07)


def test_sobol_goes_on_past_its_last_dimension():
    shocks = normal_shocks("sobol", 8, 21_210, np.random.default_rng(0))
    assert ((shocks > 0).sum(axis=0) == 4).all()


def test_sobol_finds_a_mean_with_a_third_of_the_error_of_monte_carlo():
    def error(sampler):
        draws = (normal_shocks(sampler, 1024, 12, np.random.default_rng(seed)) for seed in range(30))
        return np.sqrt(
            np.mean([(np.exp(0.1 * shocks.sum(axis=1)).mean() - np.exp(0.06)) ** 2 for shocks in draws])
        )

    assert error("sobol") < error("monte_carlo") / 3


def test_remembered_shocks_are_those_that_would_be_drawn_and_leave_the_generator_the_same(monkeypatch):
    def draws():
        rng = np.random.default_rng(7)
        first, second = (samplers.normal_shocks("sobol", 16, 3, rng) for _ in range(2))
        found = np.concatenate([first.ravel(), second.ravel(), rng.random(2)])
        first[:] = 0  # as `simulate` writes into them
        return found.tolist()

    remembered = [draws(), draws()]
    monkeypatch.setattr(samplers, "MAX_CACHED_SHOCKS", 0)
    assert remembered == [draws()] * 2
