import numpy as np
import pytest
import pywt

from caudal.forecasting.signal import wavelets
from caudal.forecasting.signal.daubechies import scaling_filter
from caudal.forecasting.signal.power import BoxCox
from caudal.forecasting.signal.shrinkage import Shrinkage, best_packets, sure_threshold
from tests.forecasting.support import SALES, river

BASES = ["haar", "db10", "db30", "db40", "sym8", "coif3", "bior2.2"]


@pytest.mark.parametrize("order", [2, 10, 38])
def test_derived_filters_match_pywavelets(order):
    np.testing.assert_allclose(scaling_filter(order), pywt.Wavelet(f"db{order}").rec_lo, atol=1e-14)


@pytest.mark.parametrize("order", [40, 45])
def test_derived_filters_are_orthonormal(order):
    taps = np.array(scaling_filter(order))
    np.testing.assert_allclose(
        np.correlate(taps, taps, "full")[len(taps) - 1 :: 2], np.eye(order)[0], atol=1e-14
    )


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("length", [2, 7, 64, 101])
def test_components_add_up_in_both_views(basis, length):
    values = river(length)
    np.testing.assert_allclose(wavelets.whole_components(values, basis, 3).sum(axis=0), values)
    np.testing.assert_allclose(wavelets.causal_components(values, basis, 2, 100.0).sum(axis=0), values)


def test_whole_components_are_those_of_pywavelets():
    expected = pywt.mra(river(200), "db10", 2, transform="dwt", mode="symmetric")
    np.testing.assert_allclose(wavelets.whole_components(river(200), "db10", 2), expected, atol=1e-9)


@pytest.mark.parametrize("basis", BASES)
def test_the_causal_view_is_the_end_of_a_window_decomposed_whole(basis):
    values, window = river(300), wavelets.window_length(basis, 2)
    np.testing.assert_allclose(
        wavelets.causal_components(values, basis, 2, 0.0)[:, 270],
        wavelets.whole_components(values[271 - window : 271], basis, 2)[:, -1],
    )


def test_haar_a_trous_splits_into_differences_of_trailing_means():
    values = river(40)
    components = wavelets.haar_a_trous(values, 3)
    np.testing.assert_allclose(components.sum(axis=1), values)
    assert components[20, -1] == pytest.approx(values[13:21].mean())


@pytest.mark.parametrize("packets", [False, True])
def test_rochas_denoised_sales(packets):
    sales = SALES.sales.to_numpy(float)
    denoised = Shrinkage(basis="db2", level=1, threshold=2.7427, packets=packets).fit(sales).whole(sales)
    assert (sales.mean(), sales.std(ddof=1)) == pytest.approx((17.202, 8.070), abs=5e-4)
    np.testing.assert_allclose(denoised, SALES.denoised, atol=1e-4)
    assert np.mean((denoised - sales) ** 2) == pytest.approx(2.9146, abs=1e-4)


def test_the_z_score_rule_picks_rochas_basis():
    assert Shrinkage(basis="auto", level=1, threshold=2.7427).fit(SALES.sales.to_numpy(float)).basis == "db2"


@pytest.mark.parametrize("threshold", ["universal", "sure"])
@pytest.mark.parametrize("rule", ["soft", "hard"])
def test_shrinkage_brings_a_noisy_wave_nearer_the_truth(rule, threshold):
    truth = 5 * np.sin(np.arange(1024) / 40)
    noisy = truth + np.random.default_rng(0).standard_normal(1024)
    denoised = Shrinkage(basis="sym8", level=4, rule=rule, threshold=threshold).fit(noisy).whole(noisy)
    assert np.mean((denoised - truth) ** 2) < 0.6 * np.mean((noisy - truth) ** 2)


def test_the_universal_threshold_of_unit_noise():
    noise = np.random.default_rng(0).standard_normal(8192)
    assert Shrinkage().fit(noise).thresholds["d"] == pytest.approx(np.sqrt(2 * np.log(8192)), rel=0.05)


def test_sure_minimises_steins_estimate_of_risk():
    sample = np.random.default_rng(0).standard_normal(200) + 4 * (np.arange(200) < 30)

    def risk(threshold):
        return 200 - 2 * (np.abs(sample) <= threshold).sum() + np.minimum(sample**2, threshold**2).sum()

    assert risk(sure_threshold(sample) + 1e-12) <= min(map(risk, np.linspace(0, 5, 2000)))


def test_the_best_basis_splits_the_band_that_holds_a_tone():
    assert "da" in best_packets(np.sin(np.arange(256) * 0.9 * np.pi), "db8", 2)[1]


@pytest.mark.parametrize("power", [0, 0.5, 1, 1.5])
def test_box_cox_takes_any_value_there_and_back(power):
    box_cox, values = BoxCox.fit(river(), power), np.array([-50, 0, 1, 100, 1e6])
    np.testing.assert_allclose(box_cox.inverse(box_cox.forward(values)), values, atol=1e-9)
    assert (np.diff(box_cox.forward(values)) > 0).all()
