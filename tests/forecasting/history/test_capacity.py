"""A series with a capacity is forecast as a share of it, and one that needs such a field is told so."""

import numpy as np
import pytest
from pydantic import ValidationError

from caudal.forecasting.issuing.stored import SeriesModel
from tests.forecasting.support import autoregression, bands, daily_shape, outcome, result, run, update
from tests.support.plants import RIGHT_ANSWERS, case, cautions_naming, part

HOURS = 600
SHARES = daily_shape(HOURS) / 1250
QUICK = {"method": "theta", "backtest": None}
READER = {"method": "calendar_regression", "backtest": None}


def hourly(values, **fields):
    return {"start": "2025-01-01", "frequency": "h", "values": list(values), **fields}


def plant(capacity, shares=SHARES, others=None, roles=None, **fields):
    return hourly(
        shares * capacity[: len(shares)],
        regressors={"available": list(capacity), **(others or {})},
        regressor_roles={"available": "capacity", **(roles or {})},
        **fields,
    )


def varying():
    """A capacity with an addition and a derating, and then an outage within the horizon."""
    capacity = np.full(HOURS + 6, 100.0)
    capacity[200:] = 160
    capacity[560:580] = 30
    capacity[HOURS + 2 :] = [80, 0, 0, 160]
    return capacity


@pytest.mark.parametrize(("name", "fields", "is_right"), RIGHT_ANSWERS.values(), ids=RIGHT_ANSWERS)
def test_a_case_is_right_from_a_fit_and_from_a_stored_model(name, fields, is_right):
    series = case(name)
    assert is_right(result(series | fields, 24, backtest=None).model_dump())
    earlier = outcome(part(series, 0, 1200) | fields, 24, backtest=None).model
    stored = SeriesModel.model_validate_json(earlier.model_dump_json())
    assert is_right(update(stored, part(series, 1200), 24).model_dump())


def test_forecasts_and_scores_are_those_of_the_share_times_the_capacity():
    capacity = varying()
    options = {"method": "theta", "backtest": {"step": 3}}
    shares = result(hourly(SHARES, bounds={"upper": 1}), **options)
    found = result(plant(capacity), **options)
    assert found.point == pytest.approx(shares.point * capacity[HOURS:])
    assert bands(found) == pytest.approx(bands(shares) * capacity[HOURS:])
    assert (found.suspects, found.cautions) == ([], [])
    targets = np.arange(540, 595, 3)[:, None] + np.arange(6)
    assert np.array(found.backtest.point) == pytest.approx(shares.backtest.point * capacity[targets])
    assert np.array(found.backtest.actual) == pytest.approx(SHARES[targets] * capacity[targets])
    assert found.baselines["naive"] == pytest.approx(SHARES[-1] * capacity[HOURS:])
    assert 100 < found.adherence.validation.mae / shares.adherence.validation.mae < 160


def test_paths_and_totals_follow_the_capacity():
    capacity = varying()
    series = [plant(capacity, name="a"), plant(np.full(HOURS + 6, 10.0), name="b")]
    _, forecast = run(*series, totals={"both": {"a": 1, "b": 1}}, scenarios={"count": 64}, **QUICK)
    first, second, total = (one.paths for one in forecast.scenarios.series)
    assert (first <= capacity[HOURS:]).all()
    assert first.mean(axis=0) == pytest.approx(second.mean(axis=0) * capacity[HOURS:] / 10, rel=0.02)
    assert total == pytest.approx(first + second)


def test_nothing_is_learned_from_an_outage():
    capacity = np.full(HOURS + 6, 100.0)
    capacity[300:400] = capacity[HOURS - 30 : HOURS] = 0
    gappy = [None if limit == 0 else 100 * share for share, limit in zip(SHARES, capacity, strict=False)]
    found = result(plant(capacity), **QUICK)
    assert found.point == pytest.approx(result(hourly(gappy), **QUICK).point)
    assert (found.suspects, found.cautions) == ([], [])


def test_a_fault_is_reported_in_the_unit_of_the_series():
    series = plant(varying())
    series["values"][-1] = 0.0
    (suspect,) = result(series, **QUICK).suspects
    assert suspect.expected == pytest.approx(160 * SHARES[-1], rel=0.1)


def test_a_backtest_does_not_know_a_capacity_that_a_forecast_would_not():
    capacity = varying()[:HOURS]
    vendor = list(np.append(SHARES, SHARES[:6]) * 160)

    def backtest(capacity):
        series = plant(capacity, others={"vendor": vendor}, roles={"vendor": "forecast"})
        return np.array(result(series, method="calendar_regression", backtest={"step": 1}).backtest.point)

    derated = backtest(capacity)
    untouched = backtest(np.where(capacity == 30, 160, capacity))
    assert derated[:21] == pytest.approx(untouched[:21])  # up to the origin 560, when the derating starts
    assert derated[21].max() <= 30


def test_a_capacity_that_stops_holds_and_a_held_outage_is_a_caution():
    steady = plant(np.full(HOURS, 100.0))
    short = steady | {"regressors": {"available": [100.0]}}
    assert result(short, **QUICK).point == result(steady, **QUICK).point
    assert not result(steady, **QUICK).cautions
    found = result(plant(np.append(np.full(HOURS - 3, 100.0), [0, 0, 0])), **QUICK)
    assert not bands(found).any()
    assert cautions_naming(found.model_dump(), "'available'")


def test_each_path_takes_one_member_of_an_ensemble_of_capacity():
    members = [[100.0] * 6] * 3 + [[0.0] * 6]
    series = plant(np.full(HOURS, 100.0), regressor_paths={"available": members})
    _, forecast = run(series, scenarios={"count": 64}, **QUICK)
    paths = forecast.scenarios.series[0].paths
    assert ((paths == 0).all(axis=1).sum(), (paths > 0).all(axis=1).sum()) == (16, 48)
    assert not any(forecast.result.series[0].quantiles["0.05"])


def test_bounds_are_in_the_unit_of_the_series_and_give_way_to_an_outage():
    fitted = outcome(plant(varying(), bounds={"lower": 50, "upper": 60}), **QUICK)
    assert fitted.result.point == [60, 60, 50, 0, 0, 60]
    freed = update(fitted.model, part(plant(varying()), HOURS - 1) | {"bounds": {}})
    assert freed.point == pytest.approx(result(plant(varying()), **QUICK).point)


@pytest.mark.parametrize(("peak", "is_cautioned"), [(1.03, False), (1.3, True)])
def test_output_above_the_capacity_is_never_forecast_and_a_clear_excess_is_a_caution(peak, is_cautioned):
    found = result(plant(np.full(HOURS + 24, 100.0), SHARES * peak / SHARES.max()), 24, **QUICK)
    assert bands(found).max() == 100
    assert bool(cautions_naming(found.model_dump(), "'available'")) == is_cautioned


def test_an_outside_forecast_is_read_as_a_share():
    capacity = varying()
    shares = 0.5 + 0.1 * autoregression(HOURS + 6, 0.5)
    seen = shares + 0.002 * autoregression(HOURS + 6, seed=1)
    series = plant(capacity, shares[:HOURS], {"vendor": list(seen * capacity)}, {"vendor": "forecast"})
    found = result(series, **READER)
    seen[HOURS + 3 : HOURS + 5] = seen[HOURS + 2]  # Through the outage its share is held.
    plain = result(
        hourly(shares[:HOURS], regressors={"vendor": list(seen)}, regressor_roles={"vendor": "forecast"}),
        **READER,
    )
    assert found.point == pytest.approx(plain.point * capacity[HOURS:], rel=0.01)
    assert not found.suspects


def test_a_benchmark_is_never_read_and_may_have_gaps_or_stop_early():
    benchmark = [None, -9999.0, *SHARES[2:500]]
    series = hourly(SHARES, regressors={"rival": benchmark}, regressor_roles={"rival": "benchmark"})
    found = result(series, **READER)
    alone = result(hourly(SHARES), **READER)
    assert (found.quantiles, found.warnings) == (alone.quantiles, alone.warnings)


@pytest.mark.parametrize("roles", [{"typo": "capacity"}, {"a": "capacity", "b": "capacity"}, {"a": "limit"}])
def test_impossible_roles_are_refused(roles):
    with pytest.raises(ValidationError, match="regressor_roles"):
        outcome(hourly([1.0], regressors={"a": [1.0], "b": [1.0]}, regressor_roles=roles))


@pytest.mark.parametrize("limit", [0.0, -1.0, 0.01, None])
def test_a_capacity_that_leaves_nothing_to_learn_is_refused(limit):
    series = plant(np.ones(HOURS)) | {"regressors": {"available": [limit] * HOURS}}
    assert "'available'" in outcome(series, **QUICK).result.error


def test_a_stored_model_refuses_another_description():
    model = outcome(hourly(SHARES, regressors={"a": [1.0] * HOURS}), **QUICK).model
    location = {"latitude": 1, "longitude": 2}
    for field, value in {
        "regressor_roles": {"a": "capacity"},
        "cumulative": True,
        "location": location,
    }.items():
        assert field in update(model, {"values": [0.5], field: value}).error


def test_a_plant_that_starts_within_the_test_window_is_still_forecast():
    capacity = np.append(np.zeros(HOURS - 50), np.full(56, 100.0))
    assert result(plant(capacity), method="theta").adherence.test.count


@pytest.mark.parametrize("method", ["theta", "ets"])
def test_a_half_reported_last_value_moves_the_bands_and_not_the_point(method):
    values = list(1000 * np.exp(0.05 * autoregression(120, 0.3) + np.arange(120) / 400))

    def forecast(last):
        series = {"start": "2000-01-01", "frequency": "MS", "values": [*values, last]}
        return result(series, method=method, backtest=None)

    halved = forecast(values[-1] / 2)
    missing = forecast(None)
    assert [suspect.repaired for suspect in halved.suspects] == [False]
    assert halved.point == pytest.approx(missing.point)
    assert halved.quantiles["0.05"][0] < missing.quantiles["0.05"][0]


def test_a_solar_plants_half_reported_noon_is_left_out_too():
    values = case("capacity_added")["values"][:-11]
    halved, missing = (
        result(case("capacity_added", regressors={}, values=[*values[:-1], last]), **QUICK)
        for last in (values[-1] / 2, None)
    )
    assert halved.suspects[0].value == values[-1] / 2
    assert halved.point == pytest.approx(missing.point)


def test_nights_and_calms_are_neither_a_stoppage_nor_a_bound_that_holds():
    for name in "outage_tomorrow", "capacity_added":
        assert not result(case(name, regressors={}), 24, backtest=None).cautions
