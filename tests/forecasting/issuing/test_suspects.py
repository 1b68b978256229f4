"""One bad reading must not ruin a forecast, from a fit, a stored model or a backtest."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.base import nullable
from caudal.forecasting.issuing.cautions import of_implausible_forecast
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.series import Series
from caudal.report.verdict import judge
from tests.forecasting.support import (
    autoregression,
    bands,
    daily_shape,
    monthly,
    outcome,
    result,
    river,
    run,
    update,
    warned,
)

CASES = Path(__file__).parents[2] / "data" / "cases"


def case(name):
    body = json.loads((CASES / f"{name}.json").read_text())
    return result(body["series"][0], body["horizon"], backtest=None)


def hourly(values, start="2024-03-04T00:00", **fields):
    return {"start": start, "frequency": "h", "values": nullable(np.array(values, float)), **fields}


def stored(model):
    return SeriesModel.model_validate_json(model.model_dump_json())


@pytest.mark.parametrize(("name", "value"), [("spike", 760), ("zero", 0)])
def test_a_wild_last_month_is_named_and_leaves_the_level(name, value):
    found = case(f"last_value_{name}_monthly")
    assert 86 < min(found.point) <= max(found.point) < 112
    assert [(one.timestamp, one.value, one.repaired) for one in found.suspects] == [
        ("2023-12-01", value, True)
    ]
    assert found.history.values[-1] == value


def test_a_last_hour_of_zero_does_not_come_back_the_next_day():
    found = case("last_value_zero_hourly")
    assert found.point[-1] == pytest.approx(680, abs=20)
    assert (found.suspects[0].timestamp, found.suspects[0].reason) == ("2024-03-24T23:00:00", "dropout")


def test_a_stuck_meter_leaves_the_daily_shape():
    found = case("stuck_meter")
    assert (min(found.point), max(found.point)) == pytest.approx((550, 1050), abs=20)
    assert [(one.steps, one.reason) for one in found.suspects] == [(48, "stuck")]


def test_hours_never_seen_are_named_and_their_bands_reach_zero():
    found = case("daylight_rows_only")
    assert warned(found, "no value at 19:00, 20:00, 21:00, 22:00, 23:00, 00:00")
    assert found.quantiles["0.05"] == [0] * 11


def test_a_real_load_whose_last_hour_is_zero(data_dir):
    load = pd.read_csv(data_dir / "load_hourly.csv", index_col=0).SE
    past, actual = load["2023-06-01":"2023-11-07"].to_numpy().copy(), load["2023-11-07":].to_numpy()[:24]
    past[-1] = 0
    found = result(hourly(past, "2023-06-01T00:00"), 24, calendar="BR")
    assert np.mean(np.abs(found.point / actual - 1)) < 0.03
    assert judge(found).tone == "fair"
    assert "The value 0 at 2023-11-06T23:00:00" in judge(found).sentence


@pytest.fixture(scope="module")
def flows():
    return stored(outcome(monthly(river(240), unit="m3/s"), method="par").model)


@pytest.fixture(scope="module")
def load():
    return stored(outcome(hourly(daily_shape(672)), 24, backtest=None).model)


@pytest.mark.parametrize("release", ["now", "0.1.0"])
def test_a_missing_code_sent_to_a_stored_model_is_a_gap(flows, release):
    model = flows if release == "now" else flows.having(screen=None, plausible_limit=3000.0)
    found, gap = (update(model, monthly([value], start="2020-01-01")) for value in (-9999, None))
    assert found.quantiles == gap.quantiles
    assert bands(found).min() > 0
    assert (found.suspects[0].reason, found.suspects[0].repaired) == ("missing_code", True)


def test_the_bands_hold_after_a_meter_has_stuck_for_a_day(load):
    inside = []
    for seed in range(8):
        values = daily_shape(72, seed + 1)
        values[24:48] = values[23]
        found = update(load, hourly(values[:48], "2024-04-01T00:00"), 24)
        inside.append((found.quantiles["0.05"] <= values[48:]) & (values[48:] <= found.quantiles["0.95"]))
        assert np.abs(found.point - values[48:]).mean() < 20
    assert np.mean(inside) > 0.8


@pytest.mark.parametrize("ensemble", [False, True])
def test_an_outlook_in_fahrenheit_is_an_unknown_one(ensemble):
    degrees = 24 + 4 * autoregression(207)
    series = {
        "start": "2024-01-01",
        "frequency": "D",
        "values": (1000 + 30 * degrees[:200] + river(200) / 9).tolist(),
    }
    past, outlook = degrees[:200].tolist(), (1.8 * degrees[200:] + 32).tolist()
    wrong = {"regressors": {"t": past + outlook}}
    if ensemble:
        wrong = {"regressors": {"t": past}, "regressor_paths": {"t": [outlook, outlook]}}
    found, unknown = (result(series | one, 7, backtest=None) for one in (wrong, {"regressors": {"t": past}}))
    assert found.quantiles == unknown.quantiles
    assert found.regressors["t"].known_steps == 0
    assert [(one.regressor, one.steps, one.reason) for one in found.suspects] == [("t", 7, "unit_slip")]


def test_a_value_that_could_be_a_flood_is_followed_and_the_bands_cover_both(flows):
    newest = monthly([1.2 * river(240).max()], start="2020-01-01")
    found, kept = update(flows, newest), update(flows, newest | {"screening": "off"})
    gap = update(flows, monthly([None], start="2020-01-01"))
    assert not found.suspects[0].repaired
    assert found.point == kept.point
    assert found.quantiles["0.05"][0] < gap.point[0] < kept.quantiles["0.05"][0]
    assert found.quantiles["0.95"][0] >= kept.quantiles["0.95"][0]


def test_the_paths_cover_both_as_the_bands_do():
    _, forecast = run(monthly([*river(240), 1.2 * river(240).max()]), method="par", backtest=None)
    drawn = np.quantile(forecast.scenarios.series[0].paths, [0.05, 0.5], axis=0)
    (found,) = forecast.result.series
    assert found.cautions
    np.testing.assert_allclose(drawn, [found.quantiles["0.05"], found.point], rtol=0.03)


def test_a_doubtful_hour_of_load_reaches_the_bands_but_not_the_point(load):
    values = daily_shape(12, seed=1)
    found, gap = (
        update(load, hourly([*values[:-1], x], "2024-04-01T00:00"), 24) for x in (1.5 * values[-1], np.nan)
    )
    assert not found.suspects[0].repaired
    assert found.point == gap.point
    assert found.quantiles["0.95"][0] > gap.quantiles["0.95"][0]


def test_flag_only_names_and_off_does_not_look():
    flagged, off = (result(monthly([*river(), 0], screening=mode), method="par") for mode in ("flag", "off"))
    assert flagged.quantiles == off.quantiles
    assert [one.repaired for one in flagged.suspects] == [False]
    assert off.suspects == off.cautions == []


def test_a_corrected_reading_is_suspect_no_more():
    model = stored(outcome(monthly([*river(119), 0]), method="par").model)
    assert update(model).suspects[0].timestamp == "2009-12-01"
    assert update(model, monthly(river(121)[119:], start="2009-12-01")).suspects == []


def test_the_list_is_newest_first_and_bounded():
    values = daily_shape(3000)
    values[5::37] = -9999
    stamps = [one.timestamp for one in result(hourly(values), method="naive").suspects]
    assert len(stamps) == 50
    assert stamps == sorted(stamps, reverse=True)


MONTHS = np.arange(132)
SEASON, NOISE = np.sin(MONTHS * np.pi / 6), np.random.default_rng(0).normal(0, 2, 132)


@pytest.mark.parametrize(("before", "after"), [(0, 0), (10, 10), (10, 60), (10, -50)])
def test_level_season_and_bands_follow_a_change_of_two_years_ago(before, after):
    values = np.where(MONTHS < 96, 100 + before * SEASON, 600 + after * SEASON) + NOISE
    found = result(monthly(values[:120]), 12, backtest=None)
    np.testing.assert_allclose(found.point, 600 + after * SEASON[120:], atol=6)
    assert 5 < np.mean(np.subtract(found.quantiles["0.95"], found.quantiles["0.05"])) < 14
    assert [(one.timestamp, one.reason) for one in found.suspects] == [("2008-01-01", "level_shift")]
    assert found.cautions == []


def test_a_stored_model_accepts_a_change_once_it_has_lasted():
    values = np.where(MONTHS < 96, 100, 600) + 10 * SEASON + NOISE
    model = stored(outcome(monthly(values[:96], bounds={"upper": 605}), method="par").model)
    first, second, third = (
        update(model, monthly(values[96:stop], start="2008-01-01")) for stop in (97, 98, 99)
    )
    assert max(first.quantiles["0.95"]) < 120
    assert second.quantiles["0.05"][-1] < 120 < 580 < second.quantiles["0.95"][-1]
    np.testing.assert_allclose(third.point, np.minimum(600 + 10 * SEASON[99:105], 605), atol=5)
    assert warned(third, "fit again")


def test_each_row_of_a_backtest_is_what_a_stored_model_would_have_said():
    values = 100 + 10 * SEASON + NOISE
    values[[99, 103, 107]] = 0, 1.4 * values[103], -9999
    values[112:] += 500
    backtest = result(monthly(values), 3, method="par", backtest={"test_size": 36}).backtest
    model = stored(outcome(monthly(values[:96]), 3, method="par", backtest=None).model)
    live = [update(model, monthly(values[96:stop], start="2008-01-01"), 3).point for stop in range(97, 130)]
    np.testing.assert_allclose(backtest.point[1:], live)
    assert "scored as sent" in backtest.notes[0]


def test_a_stored_models_forecast_carries_its_fits_scores_and_unit():
    fitted = outcome(monthly(river(240), unit="m3/s"), method="par")
    found = update(stored(fitted.model), monthly([100], start="2020-01-01"))
    assert found.adherence.test == fitted.result.adherence.test
    assert judge(found) == judge(fitted.result)
    assert found.unit == fitted.result.unit == "m3/s"


def test_observations_without_dates_or_in_another_unit_are_warned_of(flows):
    assert warned(update(flows, {"values": [100]}), "taken to start at 2020-01-01")
    assert warned(update(flows, monthly([100], start="2020-01-01", unit="cfs")), "in cfs")
    assert update(flows, monthly([100], start="2020-01-01")).warnings == []


def test_a_forecast_that_saws_or_runs_away_gets_a_caution():
    series, day = Series.of(daily_shape(500), (24,)), daily_shape(24)
    assert of_implausible_forecast(series, day) == []
    assert "saws" in of_implausible_forecast(series, day + np.resize([100, -100], 24))[0]
    assert "far outside" in of_implausible_forecast(series, day + 2000)[0]


def test_the_baselines_are_the_mean_for_the_season_and_last_week():
    values = river(200)
    values[[5, 187]] = np.nan
    found = result(monthly(values), 2, method="naive")
    means = [[np.nanmean(values[(at + step) % 12 : at : 12]) for step in (0, 1)] for at in range(180, 201)]
    np.testing.assert_allclose(found.baselines["climatology"], means[-1])
    errors = np.array(found.backtest.actual, float) - means[:-2]
    assert found.adherence.baselines["climatology"].mae == pytest.approx(np.nanmean(np.abs(errors)))
    assert "last_week" not in found.baselines
    hours = result(hourly(daily_shape(480)), 3, method="naive").baselines
    assert hours["last_week"] == daily_shape(480)[-168:-165].tolist()
    np.testing.assert_allclose(hours["climatology"], daily_shape(480).reshape(20, 24).mean(axis=0)[:3])
