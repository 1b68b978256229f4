import numpy as np
import pytest

from tests.forecasting.support import monthly, outcome, river, update, warned

VALUES = river(130)


@pytest.fixture(scope="module")
def model():
    return outcome(monthly(VALUES[:120]), method="par").model


def test_new_observations_give_the_backtests_forecast_at_that_origin(model):
    backtest = outcome(monthly(VALUES), method="par", backtest={"test_size": 10}).result.backtest
    found = update(model, monthly(VALUES[120:123], start="2010-01-01"))
    assert found.timestamps[0] == backtest.origins[3] == "2010-04-01"
    np.testing.assert_allclose(found.point, backtest.point[3])


def test_an_earlier_start_revises_values_for_this_forecast_only(model):
    revised = update(model, monthly([500, 600], start="2009-11-01"))
    assert revised.history.values[-3:] == [VALUES[117], 500, 600]
    assert revised.point[0] > 2 * update(model).point[0]


def test_timestamps_that_are_not_sent_keep_their_values(model):
    found = update(model, {"timestamps": ["2009-11-01", "2010-01-01"], "values": [500, 600]})
    assert found.history.values[-3:] == [500, VALUES[119], 600]


def test_a_later_start_leaves_a_gap_and_says_so(model):
    found = update(model, monthly([100], start="2010-03-01"))
    assert found.history.values[-3:] == [None, None, 100]
    assert warned(found, "from 2010-01-01 to 2010-02-01")


def test_a_model_of_a_constant_still_warns_that_its_bands_have_no_width():
    assert warned(update(outcome({"values": [5] * 20}).model, {"values": [9, 2]}), "no width")


def test_a_zero_passes_through_a_model_of_logs(model):
    assert 0 < update(model, {"values": [0], "screening": "off"}).point[0] < 100


@pytest.mark.parametrize(
    ("observations", "horizon", "cause"),
    [
        (None, 7, "fitted for 6 steps"),
        (monthly([1], start="1999-01-01"), 6, "before the model's history"),
        (monthly([1], start="2010-01-01", frequency="D"), 6, "steps of 1 month"),
        ({"values": [1], "regressors": {"rain": [1] * 7}}, 6, "not fitted with the regressors"),
    ],
)
def test_what_the_model_cannot_take_is_named(model, observations, horizon, cause):
    assert cause in update(model, observations, horizon).error


@pytest.mark.parametrize(("factor", "cautions"), [(1, 0), (3, 1), (1 / 3, 1)])
def test_values_that_stay_where_the_fitted_ones_never_were_are_cautioned_of(factor, cautions):
    flows = river(480)
    found = update(outcome(monthly(flows[:450]), 12).model, {"values": (factor * flows[450:]).tolist()}, 12)
    assert sum("If that is a lasting change, fit again" in text for text in found.cautions) == cautions
