"""What every method and preset must do. A new one is covered as soon as it joins the union."""

from functools import cache

import numpy as np
import pytest

from caudal.forecasting.history.record import Record
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.presets import PRESETS, resolve, spec_size
from caudal.forecasting.methods.union import METHODS
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import Bounds, SeriesInput
from caudal.forecasting.uncertainty import fitting
from tests.forecasting.support import bands, monthly, outcome, result, river, update

LEARNERS = [{"type": f"{name}_regression"} for name in ("weather", "price", "runoff")]
PAR, THETA = {"type": "par"}, {"type": "theta"}
RULES = ("mean", "median", "inverse_variance", "convex", "unconstrained", "geometric", "minimax")
CASES = {
    **{name: name for name in PRESETS},
    **{
        f"bare {kind.model_fields['type'].default}": {"type": kind.model_fields["type"].default}
        for kind in METHODS
        if not any(field.is_required() for field in kind.model_fields.values())
        and "model" not in kind.model_fields
    },
    **{
        rule: {"type": "combination", "rule": rule, "members": [PAR, THETA, {"type": "naive"}]}
        for rule in RULES
    },
    "weights in sample": {
        "type": "combination",
        "rule": "convex",
        "members": [PAR, THETA],
        "sample": "training",
    },
    "handover": {"type": "handover", "near": THETA, "far": PAR, "steps": [1, 4]},
    "vector ssa": {"type": "ssa", "forecast": "vector"},
    "direct network": {"type": "ann", "strategy": "direct", "scaling": "sigmoidal", "activation": "logistic"},
    "lags": {"type": "arima", "ar_lags": [1, 9, 10], "ma_lags": [1, 2, 12]},
    "brown": {"type": "ets", "trend": "brown", "seasonal": "none"},
    "classic theta": {"type": "theta", "optimised": False, "dynamic": False},
    "hard packets": {
        "type": "filtered",
        "filter": {"type": "shrinkage", "basis": "sym4", "level": 3, "rule": "hard", "packets": True},
        "model": PAR,
    },
}
VALUES = river(110)
VALUES[[30, 31, 97]] = np.nan

every_method = pytest.mark.parametrize("case", CASES)


@cache
def fitted(case):
    return outcome(monthly(VALUES), method=CASES[case], backtest=None)


@every_method
def test_changing_the_future_changes_no_earlier_forecast_or_quantile(case):
    spec, origins, change = (
        resolve(ForecastOptions(horizon=1, method=CASES[case]).method),
        np.arange(90, 111),
        99,
    )
    changed = np.concatenate([VALUES[:change], -7 * river(11, seed=1)])

    def quantiles(values):
        series = Record.read(SeriesInput(**monthly(values)), []).series(6)
        fit = fitting.fit(spec, series.head(90), Bounds(), Context(6))
        return fit.forecaster.distribution(series, origins, 6).quantiles([0.05, 0.5, 0.95])

    before, after = quantiles(VALUES), quantiles(changed)
    np.testing.assert_array_equal(before[:, origins <= change], after[:, origins <= change])
    assert not np.allclose(before[:, origins > change], after[:, origins > change])


@every_method
def test_a_row_is_the_forecast_from_the_history_cut_at_its_origin(case):
    model = fitted(case).model
    series, origins = model.history.series(6), np.array([1, 2, 13, 60, 110])
    rows = model.forecaster.model.predict(series, origins, 6)
    for origin, row in zip(origins, rows, strict=True):
        alone = model.forecaster.model.predict(series.head(origin), np.array([origin]), 6)[0]
        np.testing.assert_allclose(row, alone, rtol=1e-8)


@every_method
def test_a_model_read_back_from_json_forecasts_the_same(case):
    first = fitted(case)
    again = update(SeriesModel.model_validate_json(first.model.model_dump_json()))
    assert (again.point, again.quantiles, again.model) == (
        first.result.point,
        first.result.quantiles,
        first.result.model,
    )


@every_method
def test_a_shorter_horizon_gives_the_first_steps(case):
    first = fitted(case)
    np.testing.assert_allclose(bands(update(first.model, horizon=2)), bands(first.result)[:, :2], rtol=1e-9)


@every_method
def test_the_same_seed_gives_the_same_result(case):
    assert result(monthly(VALUES), method=CASES[case], backtest=None) == fitted(case).result


@every_method
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_rescaled_input_gives_rescaled_output(case, factor):
    scaled = result(monthly(VALUES * factor), method=CASES[case], backtest=None)
    np.testing.assert_allclose(bands(scaled) / factor, bands(fitted(case).result), rtol=2e-3)


@every_method
def test_a_constant_series_stays_constant(case):
    np.testing.assert_allclose(bands(result(monthly([7.5] * 40), method=CASES[case])), 7.5)


@every_method
@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 7, 11, 23, 29])
def test_a_short_series_gets_ordered_quantiles_near_its_values(case, length):
    found = result(monthly(VALUES[:length]), method=CASES[case])
    assert (np.diff(bands(found), axis=0) >= 0).all()
    assert 0 <= min(found.point) <= max(found.point) < 5 * VALUES[:length].max()


@pytest.mark.parametrize(
    "method", ["auto", "calendar_regression", "wavelet_regression", "ets", "seasonal_naive", *LEARNERS]
)
@pytest.mark.parametrize("start", ["2024-03-01", "2024-09-27"])
def test_no_row_reads_past_its_origin_across_a_clock_change(method, start):
    values = river(800) + 50 * (np.arange(800) % 24 == 9)
    series = {"values": values.tolist(), "start": start, "frequency": "h", "timezone": "Europe/Berlin"}
    series["regressors"] = {"temperature": river(860, seed=1).tolist()}
    stored = outcome(series, 60, method=method, calendar="DE", backtest=None).model
    model, known, origins = stored.forecaster.model, stored.history.series(60), np.arange(660, 760, 3)
    alone = [model.predict(known.head(origin), origin[None], 60)[0] for origin in origins]
    np.testing.assert_allclose(model.predict(known, origins, 60), alone, rtol=1e-9)


def test_the_backtest_of_a_request_sees_nothing_of_its_test_window():
    changed = VALUES.copy()
    changed[100:] = [-50, 1e7, np.nan, *river(7, seed=3)]
    options = {"backtest": {"test_size": 20, "horizon": 2, "refit_every": 5}}
    before, after = (result(monthly(values), **options).backtest for values in (VALUES, changed))
    assert before.point[:11] == after.point[:11]
    assert before.point[11:] != after.point[11:]


def test_a_spec_is_sized_by_every_model_that_it_fits():
    assert spec_size("ssa_wavelet_minimax") == (9, 5)
    tree = PAR
    for _ in range(12):
        tree = {"type": "decomposed", "level": 8, "model": tree}
    assert spec_size(ForecastOptions(horizon=1, method=tree).method) == (9**12, 13)
