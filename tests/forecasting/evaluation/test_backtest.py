import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.evaluation.scoring import score
from caudal.forecasting.schemas.requests import ScoreRequest
from tests.forecasting.support import monthly, result, river, run, warned

VALUES = river(200)


def test_the_default_backtest_is_the_last_tenth_at_the_requests_horizon():
    found = result(monthly(VALUES), method="naive")
    assert (found.backtest.origins[0], len(found.backtest.origins)) == ("2015-01-01", 15)
    assert found.backtest.point[0] == [VALUES[179]] * 6
    assert found.backtest.actual[-1] == VALUES[-6:].tolist()
    test, naive = found.adherence.test, found.adherence.baselines["naive"]
    assert test.mae == naive.mae == pytest.approx(np.mean(test.by_step.mae))
    assert test.theil_u == pytest.approx(1)
    assert list(test.coverage) == ["0.99", "0.9", "0.8", "0.5"]


def test_default_origins_are_at_most_200_and_meet_every_hour():
    found = result(
        {"values": river(12_000).tolist(), "start": "2020-01-01", "frequency": "h"}, method="naive"
    )
    assert len(found.backtest.origins) <= 200
    assert len({origin[11:13] for origin in found.backtest.origins}) == 24


def test_scores_are_against_the_values_as_sent():
    values = VALUES.copy()
    values[[190, 195]] = np.nan, 1e6
    found = result(monthly(values), method="ssa_arima", backtest={"test_size": 12, "horizon": 1})
    assert [row[0] for row in found.backtest.actual] == monthly(values[-12:])["values"]
    assert found.adherence.test.count == 11


def test_a_test_window_longer_than_the_history_is_skipped_with_a_warning():
    found = result(monthly(VALUES), method="naive", backtest={"test_size": 200})
    assert found.backtest is None
    assert warned(found, "test_size is 200")


def test_the_audit_flatters_a_decomposition_and_changes_nothing_else():
    causal, audited = (
        result(monthly(VALUES), method="wavelet_ann", backtest={"horizon": 1, "protocol": protocol})
        for protocol in ("causal", "whole_series")
    )
    assert audited.look_ahead_audit.mape < causal.adherence.test.mape / 2
    assert audited.model_copy(update={"look_ahead_audit": None}) == causal


def test_the_audit_of_a_method_without_decomposition_is_its_causal_score():
    found = result(monthly(VALUES), method="par", backtest={"protocol": "whole_series"})
    assert found.look_ahead_audit.mape == pytest.approx(found.adherence.test.mape)


@pytest.mark.parametrize(
    ("method", "causal", "audit"),
    [
        ("ssa_wavelet_minimax", 21, None),
        ("arima", 19.5, None),
        ("wavelet_ann", 22, 4),
        ("wavelet_arima_ann", 22, 3),
        *(
            (name, 22, None)
            for name in ("wavelet_arima", "geometric_wavelet_ssa", "ssa_arima", "denoised_hw_arima")
        ),
    ],
)
def test_itaipu_one_step_ahead(data_dir, method, causal, audit):
    flows = pd.read_csv(data_dir / "inflow_monthly.csv", index_col=0).loc["1970":"2010-12-31", "266_itaipu"]
    backtest = {"test_size": 49, "horizon": 1, "protocol": "whole_series" if audit else "causal"}
    found = result(monthly(flows), 1, method=method, backtest=backtest)
    assert 14 < found.adherence.test.mape <= causal  # under 14 would be a leak
    assert audit is None or found.look_ahead_audit.mape <= audit


@pytest.mark.parametrize(
    "observations",
    [
        {"start": "2016-08-01", "frequency": "MS", "values": [1, None, 110, 90]},
        {"timestamps": ["2016-11-01", "2016-10-01"], "values": [90, 110]},
        {"values": [None, 110, 90]},
    ],
)
def test_an_issued_forecast_is_scored_at_the_times_observed(observations):
    issued = run(monthly(VALUES), method="par")[1].result
    (found,) = score(issued, ScoreRequest(observations=[observations])).series
    assert found.adherence.count == 2
    assert found.adherence.me == pytest.approx(100 - np.mean(issued.series[0].point[1:3]))
    assert found.baselines["naive"].me == pytest.approx(100 - VALUES[-1])


@pytest.mark.parametrize(
    ("observations", "cause"),
    [(monthly([1, 2]), "falls within"), ({"name": "other", "values": [1]}, "no series is named")],
)
def test_observations_that_match_nothing_are_refused(observations, cause):
    with pytest.raises(ValueError, match=cause):
        score(run(monthly(VALUES), method="naive")[1].result, ScoreRequest(observations=[observations]))
