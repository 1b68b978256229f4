import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import kpss

from caudal.forecasting.arma import search
from tests.forecasting.support import SALES, autoregression, fit, forecast, outcome, river

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


def test_rochas_sales_by_exact_likelihood():
    model, _ = fit({"type": "arima", "order": [1, 1, 1]}, SALES.sales)
    assert (model.ar[1], model.ma[1], model.mean) == pytest.approx((0.245, -0.917, 0), abs=0.002)


@pytest.mark.parametrize(
    ("spec", "order", "seasonal", "trend"),
    [
        ({"order": [2, 0, 1]}, (2, 0, 1), (0, 0, 0, 0), "c"),
        ({"order": [0, 1, 2], "constant": True}, (0, 1, 2), (0, 0, 0, 0), "t"),
        ({"order": [1, 0, 0], "seasonal_order": [1, 1, 0]}, (1, 0, 0), (1, 1, 0, 12), "n"),
        ({"order": [0, 1, 1], "seasonal_order": [0, 0, 1]}, (0, 1, 1), (0, 0, 1, 12), "n"),
        (
            {"order": [0, 0, 0], "ar_lags": [1, 9], "ma_lags": [2, 12]},
            ([1, 9], 0, [2, 12]),
            (0, 0, 0, 0),
            "c",
        ),
    ],
)
def test_estimates_and_forecasts_agree_with_statsmodels(spec, order, seasonal, trend):
    values = np.log(river(180)) if seasonal[-1] else 5 + autoregression(180) / 4
    theirs = ARIMA(values, order=order, seasonal_order=seasonal, trend=trend).fit()
    model, series = fit({"type": "arima", **spec}, values, (12,))
    ours = [*model.ar.values(), *model.ma.values(), *model.seasonal_ar.values(), *model.seasonal_ma.values()]
    np.testing.assert_allclose(ours, theirs.params[trend != "n" : -1], atol=0.02)
    rows = model.predict(series, np.array([150, 180]), 14)
    np.testing.assert_allclose(
        rows, [theirs.apply(values[:150]).forecast(14), theirs.forecast(14)], atol=0.01
    )


def test_conditional_least_squares_recovers_a_long_process():
    values = 50 + lfilter([1, 0.4], [1, -1.2, 0.4], np.random.default_rng(0).standard_normal(5000))
    model, _ = fit({"type": "arima", "order": [2, 0, 1]}, values)
    assert not model.exact_likelihood
    assert (model.ar[1], model.ar[2], model.ma[1]) == pytest.approx((1.2, -0.4, 0.4), abs=0.05)


def test_the_search_finds_simple_orders():
    for process, order in (
        (lambda k: autoregression(400, 0.5, k), (1, 0, 0)),
        (lambda k: autoregression(400, 0, k).cumsum(), (0, 1, 0)),
    ):
        assert sum(fit({"type": "arima"}, process(seed))[0].order == order for seed in range(10)) >= 6
    assert fit({"type": "arima"}, np.log(river(240)), (12,))[0].seasonal_order[1] == 1


def test_a_line_is_continued():
    np.testing.assert_allclose(forecast({"type": "arima"}, 3 + 2 * np.arange(30), 3), [63, 65, 67], rtol=1e-6)


def test_kpss_agrees_with_statsmodels():
    values = autoregression(200)
    with pytest.warns(Warning):  # noqa: PT030
        expected = kpss(values + np.arange(200) / 20, nlags=3)[0]
    assert search.kpss(values + np.arange(200) / 20) == pytest.approx(expected)


def test_seasonal_orders_need_a_season():
    method = {"type": "arima", "seasonal_order": [0, 1, 1]}
    assert "needs a season" in outcome({"values": river().tolist()}, method=method).result.error
