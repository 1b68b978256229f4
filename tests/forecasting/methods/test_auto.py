import numpy as np
import pytest

from caudal.forecasting.methods.auto import choose
from caudal.forecasting.series import Series
from tests.forecasting.support import autoregression, monthly, result, river

TIMES = np.arange(2400)


def leaves(spec):
    return {kind for child in spec.children() for kind in leaves(child)} or {spec.type}


@pytest.mark.parametrize(
    ("values", "seasons", "expected"),
    [
        (river(600), (12,), {"wavelet_regression", "arima", "par"}),
        (river(120) + 5 * TIMES[:120], (12,), {"arima", "ets", "theta"}),
        (
            50 + 20 * np.sin(TIMES * np.pi / 12) + autoregression(2400),
            (24, 168),
            {"calendar_regression", "wavelet_regression"},
        ),
        (8 + 2 * autoregression(2400, 0.9), (24, 168), {"wavelet_regression"}),
    ],
    ids=["river", "growth", "load", "wind"],
)
def test_members_suit_the_kind_of_series(values, seasons, expected):
    assert leaves(choose(Series.of(values, seasons), 12)) == expected


def test_a_long_forecast_of_a_river_leaves_a_dry_decade_for_the_historys_level():
    values = river(720) * np.where(TIMES[:720] < 600, 1, 0.6)
    years = (
        np.reshape(result(monthly(values), 120, backtest=None).point, (10, 12)).mean(axis=1) / values.mean()
    )
    assert years[0] < 0.8
    assert years[-1] == pytest.approx(1, abs=0.08)


def test_the_reported_spec_gives_the_same_forecast():
    found = result(monthly(river(300)), 24, backtest=None)
    assert found.model["spec"]["type"] == "handover"
    assert result(monthly(river(300)), 24, backtest=None, method=found.model["spec"]).point == found.point


def test_the_choice_is_reported_and_beats_the_baselines():
    found = result(monthly(river(600)), 12)
    assert sum(found.model["weights"]) == pytest.approx(1)
    assert len(found.model["members"]) == len(found.model["weights"]) > 1
    error, baselines = found.adherence.test.mae, found.adherence.baselines
    assert error < 0.9 * min(baselines["naive"].mae, baselines["seasonal_naive"].mae)
    assert error < 1.05 * baselines["climatology"].mae  # which is all but the best possible, months ahead
