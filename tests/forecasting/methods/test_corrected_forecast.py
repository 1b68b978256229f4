"""Someone else's forecast as the starting point: by name, and as a member of `auto`."""

import numpy as np
import pytest

from tests.forecasting.support import autoregression, monthly, result, river

HOURS = np.arange(24 * 61)
LOAD = 1000 + 200 * np.sin(HOURS * np.pi / 12) + 60 * autoregression(len(HOURS), 0.97)


def with_forecast(operator):
    regressors = {"regressors": {"operator": operator.tolist()}, "regressor_roles": {"operator": "forecast"}}
    return {"start": "2023-01-02", "frequency": "h", "values": LOAD[:-24].tolist(), **regressors}


@pytest.mark.parametrize("unit", [1, 1000], ids=["the same unit", "another unit"])
def test_a_bias_that_follows_the_time_of_day_is_taken_out(unit):
    operator = LOAD + 30 + 40 * np.cos(HOURS * np.pi / 12) + 3 * autoregression(len(HOURS), 0, seed=1)
    found = result(with_forecast(unit * operator), 24, method="corrected_forecast", backtest=None)
    assert np.abs(found.point - LOAD[-24:]).mean() < 0.25 * np.abs(operator - LOAD).mean()


def test_without_such_a_forecast_it_says_so():
    found = result(monthly(river()), method="corrected_forecast", backtest=None)
    assert any("No regressor has the role `forecast`" in warning for warning in found.warnings)


@pytest.mark.parametrize(("error", "is_member"), [(2, True), (2000, False)])
def test_auto_gives_it_a_weight_only_if_the_forecast_is_good(error, is_member):
    operator = LOAD + error * autoregression(len(HOURS), 0.9, seed=1)
    found = result(with_forecast(operator), 24, backtest=None)
    assert ("corrected_forecast" in str(found.model["spec"])) == is_member
