"""Drift on errors of a known law: forecasts of 100, whose backtest found normal errors of size 1."""

import numpy as np
import pytest

from caudal.forecasting.feeds import drift
from caudal.forecasting.feeds.blocks import VALUES, Blocks
from caudal.forecasting.feeds.issued import ExpectedErrors, IssuedForecast
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import Grid, Step
from caudal.forecasting.schemas.results import SeriesResult

YARDSTICK = ExpectedErrors(end=0, mae=[0.8], level=100, usual=0.85, high=2.06, coverage={"0.9": 0.9})


def alarms(errors, half_band=1.645, yardstick=YARDSTICK, point=100):
    """What is said after each day."""
    grid = Grid(step=Step.of("D"), start="2024-01-01")
    state, blocks = SeriesState(name="x", grid=grid, first=0, end=len(errors), observed=len(errors)), Blocks()
    blocks.write(VALUES, np.arange(len(errors)), point + np.asarray(errors, dtype=float))
    bands = {"0.05": [point - half_band], "0.95": [point + half_band]}
    result = SeriesResult(name="x", point=[point], quantiles=bands)
    issued = [
        IssuedForecast.from_bytes(day, IssuedForecast.of(result, day, yardstick, {}).to_bytes())
        for day in range(len(errors))
    ]
    return [
        drift.judge(state, blocks, issued[max(0, day - 20) : day], day) for day in range(1, len(errors) + 1)
    ]


def test_errors_as_promised_seldom_raise_it():
    assert np.mean([bool(one) for one in alarms(np.random.default_rng(0).normal(size=2000))]) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_errors_four_times_as_large_raise_it_within_14_days(seed):
    errors = np.random.default_rng(seed).normal(size=34) * np.repeat([1, 4], [20, 14])
    assert any(alarms(errors)[20:])


def test_three_days_however_wild_do_not():
    assert not any(alarms([0.5] * 14 + [1e6] * 3 + [0.5] * 14))


def test_it_says_which_way_the_forecasts_miss_and_ends_with_the_fault():
    said = alarms([4] * 8 + [0.5] * 14, half_band=10)
    assert (
        said[7] == "In the last 8 days, errors were 5.0 times those of the backtest, "
        "and the forecasts were mostly too low."
    )
    assert said[-1] is None


def test_bands_that_are_too_narrow_raise_it_even_without_a_backtest():
    said = alarms([0.5, -0.5] * 3, half_band=0.1, yardstick=None)[-1]
    assert said == "In the last 6 days, the 90% band held 0% of the values, where 90% was expected."


def test_a_flood_may_have_errors_in_proportion():
    assert not any(alarms([8, -8] * 7, half_band=20, point=1000))
