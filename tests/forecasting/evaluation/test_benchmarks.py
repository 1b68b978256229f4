"""The backtest's scores for others' forecasts, for totals and for wind power."""

import numpy as np
import pytest

from caudal.forecasting.evaluation.verdict import against
from tests.forecasting.support import monthly, result, river, run

TEST = {"test_size": 48, "horizon": 1, "step": 1}


def with_rival(values, rival, role="benchmark", **fields):
    regressors = {"desk": [None if np.isnan(value) else value for value in rival.tolist()]}
    return monthly(values, regressors=regressors, regressor_roles={"desk": role}, **fields)


@pytest.mark.parametrize("role", ["benchmark", "forecast"])
def test_a_rival_is_scored_at_the_steps_that_both_forecast(role):
    values = river(200)
    rival = values + np.random.default_rng(0).normal(0, 0.1, 200)
    rival[-10:] = np.nan
    found = result(with_rival(values, rival, role), method="naive", backtest=TEST).adherence
    desk = found.benchmarks["desk"]
    assert (found.test.count, desk.count) == (48, 38)
    assert desk.mae == pytest.approx(np.abs(values - rival)[-48:-10].mean())
    assert desk.own_mae == pytest.approx(np.abs(np.diff(values))[-48:-10].mean())
    assert desk.p_value < 0.001
    assert "desk" in desk.verdict


def test_a_benchmark_is_never_read():
    values = river(200)
    alone = result(monthly(values), backtest=TEST)
    beside = result(with_rival(values, values), backtest=TEST)
    assert (beside.point, beside.adherence.test) == (alone.point, alone.adherence.test)


def test_equally_good_forecasts_are_seldom_told_apart():
    rng = np.random.default_rng(0)
    actual = np.full((60, 24), 100.0)
    p_values = [
        against("desk", actual, *actual + rng.normal(0, 1, (2, 60, 1)), actual[:, :1], None, 2).p_value
        for _ in range(200)
    ]
    assert 0.01 <= np.mean(np.array(p_values) < 0.05) <= 0.1


@pytest.mark.parametrize(("factor", "is_doubted"), [(1e-3, True), (1e3, True), (3, False)])
def test_a_rival_with_some_days_in_another_unit_spoils_the_verdict_aloud(factor, is_doubted):
    actual = np.full((20, 24), 100.0)
    theirs = (actual + 1) * np.where(np.arange(20) < 4, factor, 1)[:, None]
    verdict = against("desk", actual, actual + 2, theirs, actual[:, :1], None, 1).verdict
    assert ("in 4 of the forecasts, desk was over 100 times" in verdict) == is_doubted


def test_a_rival_without_values_has_a_verdict_and_no_scores():
    actual = np.ones((9, 2))
    found = against("desk", actual, actual, actual * np.nan, actual[:, :1], None, 1)
    assert (found.count, found.mae, found.p_value) == (0, None, None)
    assert found.verdict


def test_a_total_is_scored_on_the_sum_of_its_members_errors():
    first, second = river(200), river(150, seed=1)
    series = [
        with_rival(first, first + 1, name="a"),
        with_rival(second, second + 5, name="b", start="2004-03-01"),
    ]
    _, forecast = run(*series, method="naive", backtest=TEST, totals={"net": {"a": 1, "b": -0.5}})
    scores = forecast.result.totals[0].adherence
    assert scores.test.mae == pytest.approx(np.abs(np.diff(first[-49:] - 0.5 * second[-49:])).mean())
    assert scores.benchmarks["desk"].mae == pytest.approx(1.5)


def test_wind_power_is_scored_without_look_ahead():
    rng = np.random.default_rng(0)
    speed = 8 + 4 * np.sin(np.arange(600) / 20) + rng.normal(0, 0.2, 600)
    power = np.clip(speed**3 / 15 + rng.normal(0, 2, 600), 0, 100)

    def scores(output):
        series = {"values": speed.tolist(), "power": {"values": output.tolist()}}
        return result(series, horizon=1, method="naive", backtest=TEST | {"test_size": 200}).power.adherence

    found = scores(power)
    assert found.baselines["naive"].mae == pytest.approx(np.abs(np.diff(power))[-200:].mean())
    assert found.test.mae < 1.3 * found.baselines["naive"].mae
    assert 0.8 < found.test.coverage["0.9"] <= 0.99
    # The last value is scored and never read, so it moves the bias by its own change alone.
    changed = scores(np.append(power[:-1], power[-1] + 1000))
    assert changed.test.me - found.test.me == pytest.approx(1000 / 200)
