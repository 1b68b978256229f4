import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import stattools

from caudal.forecasting.evaluation import adherence
from caudal.forecasting.signal.diagnostics import check_noise, diagnose
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS
from tests.forecasting.support import SALES, autoregression


def test_rochas_combined_fit():
    sales = SALES.sales.to_numpy(float)
    found = adherence.statistics(sales[1:], SALES.combined_fit.to_numpy()[1:], sales[:-1], None)
    assert (found.mse, found.mape) == pytest.approx((52.619, 41.738), abs=1e-3)
    assert found.theil_u == pytest.approx(0.7507, abs=1e-4)


def test_each_statistic_on_a_case_worked_by_hand():
    found = adherence.statistics(
        np.array([10, 20, np.nan]), np.array([12.0, 15, 1]), np.array([5.0, 10, 1]), 7.0
    )
    assert found.model_dump() == pytest.approx(
        {"count": 2, "me": 1.5, "mae": 3.5, "mse": 14.5, "rmse": 14.5**0.5, "mpe": 2.5, "mape": 22.5}
        | {"smape": 100 * (2 / 22 + 5 / 35), "mase": 0.5, "theil_u": (0.41 / 2) ** 0.5, "correlation": 1}
    )


def test_undefined_statistics_are_null_with_a_reason():
    found = adherence.statistics(np.array([0.0, 2]), np.ones(2), np.zeros(2), None)
    assert (found.mape, found.mase, found.theil_u, found.correlation, found.mae) == (
        None,
        None,
        None,
        None,
        1,
    )
    assert len(adherence.undefined(found)) == 2  # A zero is no cause for a warning.


def test_crps_of_a_normal_forecast():
    exact = 0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5
    found = adherence.crps(np.array([0.5]), EVEN_LEVELS, stats.norm.ppf(EVEN_LEVELS)[:, None])
    assert found == pytest.approx(exact, rel=0.005)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_diagnostics_agree_with_statsmodels_and_scipy():
    values = autoregression(300, 0.2) ** 3
    found = diagnose(values)
    np.testing.assert_allclose(found.acf, stattools.acf(values, nlags=20)[1:], atol=1e-12)
    np.testing.assert_allclose(found.pacf, stattools.pacf(values, 20, "ldb")[1:], atol=1e-12)
    np.testing.assert_allclose([test.statistic for test in found.bds.values()], stattools.bds(values, 6)[0])
    assert found.ljung_box.p_value == pytest.approx(acorr_ljungbox(values, [20]).lb_pvalue.item())
    assert found.dickey_fuller.statistic == pytest.approx(stattools.adfuller(values, 6, autolag=None)[0])
    assert found.t_test.p_value == pytest.approx(stats.ttest_1samp(values, 0).pvalue)
    assert (found.skewness, found.kurtosis) == pytest.approx((stats.skew(values), stats.kurtosis(values)))
    assert found.anderson_darling.p_value < 0.001


def test_bds_reads_only_the_last_values_of_a_long_series():
    values = autoregression(50_000, 0)
    assert diagnose(values).bds["2"].statistic == pytest.approx(diagnose(values[-1000:]).bds["2"].statistic)


def test_only_white_noise_passes_the_noise_check():
    assert check_noise(autoregression(500, 0)).is_white
    assert not check_noise(autoregression(500, 0.7)).is_white
    assert not check_noise(autoregression(500, 0) + 1).is_white
