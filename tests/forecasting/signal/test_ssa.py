import numpy as np
import pytest
from scipy import linalg

from caudal.forecasting.base import ForecastError
from caudal.forecasting.methods.univariate.ssa import recurrence
from caudal.forecasting.signal import ssa, ssa_groups
from caudal.forecasting.signal.ssa_filter import SsaFilter
from tests.forecasting.support import autoregression, fit, forecast, outcome, river

ONE_TO_SIX = np.arange(1.0, 7)


def signal(times):
    return 10 + 0.05 * times + 3 * np.sin(2 * np.pi * times / 12) + np.cos(2 * np.pi * times / 7.3)


def test_the_worked_example_of_one_to_six():
    spectrum = ssa.decompose(ONE_TO_SIX, 3)
    np.testing.assert_allclose(spectrum.singular_values**2, [169.29, 0.71, 0], atol=0.005)
    np.testing.assert_allclose(
        spectrum.components([0])[0], [1.538, 2.163, 2.870, 3.827, 4.991, 6.239], atol=5e-4
    )
    np.testing.assert_allclose(recurrence(spectrum.eigenvectors[:1]), [0.603, 0.815], atol=5e-4)
    assert forecast({"type": "ssa", "window": 3, "rank": 1}, ONE_TO_SIX, 1) == pytest.approx(8.09, abs=0.005)


@pytest.mark.parametrize("window", [2, 17, 50, 80])
def test_all_components_add_up_to_the_series(window):
    spectrum = ssa.decompose(river(101), window)
    np.testing.assert_allclose(spectrum.components(list(range(len(spectrum.shares)))).sum(axis=0), river(101))
    assert spectrum.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(("length", "window"), [(1500, 700), (1500, 900), (6000, 40)])
def test_the_paths_for_long_series_agree_with_the_full_svd(length, window):
    values = river(length)
    exact = linalg.svdvals(linalg.hankel(values[:window], values[window - 1 :]))
    np.testing.assert_allclose(ssa.decompose(values, window, 30).singular_values, exact[:30], rtol=1e-8)


@pytest.mark.parametrize("kind", ["recurrent", "vector"])
@pytest.mark.parametrize("length", [150, 1400])
def test_a_trend_and_two_sinusoids_are_forecast_200_steps(kind, length):
    found = forecast({"type": "ssa", "forecast": kind}, signal(np.arange(length)), 200)
    np.testing.assert_allclose(found, signal(np.arange(length, length + 200)), atol=1e-6, rtol=0)


def test_the_service_gives_that_forecast_too_with_narrow_bands():
    found = outcome({"values": signal(np.arange(300)).tolist()}, 200, method="ssa").result
    np.testing.assert_allclose(found.point, signal(np.arange(300, 500)), atol=1e-6, rtol=0)
    np.testing.assert_allclose(found.quantiles["0.95"], found.point, atol=0.01)


def test_the_recurrent_filter_is_the_textbook_recurrence_on_the_reconstruction():
    values = river(90)
    spectrum = ssa.decompose(values, 30, 5)
    path = list(spectrum.components([0, 1, 2]).sum(axis=0))
    for _ in range(8):
        path.append(recurrence(spectrum.eigenvectors[:3]) @ path[-29:])
    np.testing.assert_allclose(forecast({"type": "ssa", "window": 30, "rank": 3}, values, 8), path[-8:])


def test_sequential_ssa_follows_growth_and_a_cycle():
    times = np.arange(264)
    truth = 100 * 1.003**times + 10 * np.sin(2 * np.pi * times / 12)
    noisy = truth[:240] + np.random.default_rng(0).normal(0, 1, 240)
    np.testing.assert_allclose(forecast({"type": "sequential_ssa"}, noisy, 24, (12,)), truth[240:], rtol=0.03)


def test_groups_are_the_trend_and_each_period():
    values = signal(np.arange(400)) + np.random.default_rng(0).normal(0, 0.5, 400)
    groups = ssa_groups.group(ssa.decompose(values, 200, 30))
    assert [(one.kind, len(one.eigentriples)) for one in groups[:3]] == [
        ("trend", 2),
        ("harmonic", 2),
        ("harmonic", 2),
    ]
    assert [one.period for one in groups[1:]] == [
        pytest.approx(12, rel=0.01),
        pytest.approx(7.3, rel=0.01),
        None,
    ]


def test_slow_noise_is_seldom_called_harmonic():
    spectra = (ssa.decompose(autoregression(480, 0.8, seed), 240, 50) for seed in range(10))
    assert sum(one.kind == "harmonic" for spectrum in spectra for one in ssa_groups.group(spectrum)) <= 5


def test_the_causal_view_is_the_last_value_of_the_whole_view():
    values = river(100)
    projection = SsaFilter(window=24, rank=3).fit(values)
    assert projection.causal(values)[70] == pytest.approx(projection.whole(values[:71])[-1])


def test_eigentriples_with_no_recurrence_are_refused():
    with pytest.raises(ForecastError):
        fit({"type": "ssa", "window": 3, "eigentriples": [0, 1, 2]}, river(20))


@pytest.mark.parametrize(
    "values",
    [
        autoregression(1439, 0),
        np.sin(np.arange(1439) * np.pi / 6),
        np.arange(1439.0) % 24,
        1e3 + river(1439) / 100,
    ],
    ids=["flat spectrum", "equal pair", "twelve equal pairs", "large mean"],
)
def test_lanczos_finds_crowded_and_repeated_singular_values(values):
    exact = linalg.svdvals(linalg.hankel(values[:720], values[719:]))[:40]
    spectrum = ssa.decompose(values, 720, 40)
    np.testing.assert_allclose(spectrum.singular_values**2, exact**2, rtol=1e-8, atol=1e-13 * exact[0] ** 2)
    np.testing.assert_allclose(spectrum.eigenvectors @ spectrum.eigenvectors.T, np.eye(40), atol=1e-10)
