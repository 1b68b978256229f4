"""Series that trip forecasting libraries, under every preset."""

import numpy as np
import pytest
from pydantic import ValidationError

from caudal.forecasting.methods.presets import PRESETS
from caudal.forecasting.schemas.requests import ForecastRequest
from tests.forecasting.support import bands, monthly, outcome, result, river, run, warned

every_preset = pytest.mark.parametrize("method", PRESETS)


def sound(series, method, horizon=12, **options):
    """The result, checked for what any result must have."""
    _, forecast = run(series, horizon=horizon, method=method, scenarios={"count": 64}, **options)
    (found,) = forecast.result.series
    assert found.error is None, found.error
    assert np.isfinite(forecast.scenarios.cube).all()
    assert (np.diff(bands(found), axis=0) >= 0).all()
    assert found.quantiles["0.5"] == found.point
    assert type(found).model_validate_json(found.model_dump_json()).point == found.point
    return found


@every_preset
def test_all_zero(method):
    found = sound(monthly([0] * 36), method)
    assert not bands(found).any()
    assert warned(found, "constant")


@every_preset
def test_one_large_value_and_then_zeros(method):
    found = sound(monthly([1e6] + [0] * 47), method)
    assert 0 <= bands(found).min() <= np.median(found.point) < 1e5


@every_preset
def test_exactly_periodic(method):
    cycle = [5, 9, 14, 20, 26, 30, 28, 22, 15, 10, 6, 4]
    found = sound(monthly(cycle * 8), method)
    assert found.adherence.test.mase is None
    assert warned(found, "MASE is undefined")
    if method != "naive":
        np.testing.assert_allclose(found.point, cycle, atol=2.5)


@every_preset
def test_gaps_at_the_start_in_the_middle_and_at_the_end(method):
    values = river(84)
    values[:5] = values[40:55] = values[-3:] = np.nan
    found = sound(monthly(values), method)
    assert found.timestamps[0] == "2007-01-01"
    assert all(warned(found, text) for text in ("first 5 values", "15 gaps", "last 3 values"))
    assert 20 < min(found.point) <= max(found.point) < 400


@every_preset
@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_an_exact_trend_in_any_unit(method, factor):
    found = sound(monthly(factor * (100 + np.arange(60))), method)
    assert 110 < min(found.point) / factor <= max(found.point) / factor < 200


@every_preset
def test_values_with_zeros_never_go_negative(method):
    values = np.clip(np.random.default_rng(1).normal(120, 200, 72), 0, 500)
    found = sound(monthly(values), method)
    assert bands(found).min() >= 0
    assert max(found.point) < 750


@every_preset
@pytest.mark.parametrize("seed", [0, 1])
def test_24_erratic_months_do_not_explode(method, seed):
    values = np.random.default_rng(seed).lognormal(4, 1.5, 24)
    found = sound(monthly(values), method, horizon=24)
    assert max(found.point) < 3 * values.max()
    assert bands(found).max() < 10 * values.max()


@every_preset
def test_negative_prices_with_spikes(method):
    rng = np.random.default_rng(2)
    values = 20 + 30 * np.sin(np.arange(240) * np.pi / 12) + rng.normal(0, 8, 240)
    values[[50, 130, 131, 190]] = [900, 1500, 700, -400]
    found = sound({"values": values.tolist(), "start": "2024-01-01", "frequency": "h"}, method, backtest=None)
    assert bands(found).min() < 0
    assert np.median(np.abs(found.point)) < 150


@every_preset
@pytest.mark.parametrize("position", [0, 40, 71])
def test_one_value_a_thousand_times_too_large(method, position):
    values = river(72)
    values[position] *= 1000
    found = sound(monthly(values), method, backtest=None)
    assert warned(found, "taken for a mistake")
    assert bands(found).max() < 1000


def test_an_exact_hourly_wave_that_ignores_a_clock_change():
    wave = 5 + np.sin(np.arange(724) * np.pi / 6)
    series = {
        "values": wave[:700].tolist(),
        "start": "2020-10-10",
        "frequency": "h",
        "timezone": "Europe/London",
    }
    np.testing.assert_allclose(sound(series, "auto", horizon=24).point, wave[700:], atol=0.3)


def test_a_lasting_jump_is_followed():
    found = result(monthly([*river(48), *(1000 * river(12))]), method="naive")
    assert found.point[0] > 10_000


@every_preset
@pytest.mark.parametrize(("season", "length"), [(288, 701), (8760, 307)])
def test_a_long_season_on_a_prime_length(method, season, length):
    values = (
        50 + 10 * np.sin(2 * np.pi * np.arange(length) / 288) + np.random.default_rng(0).normal(0, 1, length)
    )
    found = sound({"values": values.tolist(), "season_length": season}, method, backtest=None)
    assert 30 < min(found.point) <= max(found.point) < 70


@pytest.mark.parametrize("method", ["auto", "arima", "ets", "par", "theta"])
def test_a_season_of_8760_seen_twice(method):
    times = np.arange(17_600)
    values = 50 + 10 * np.cos(2 * np.pi * times / 8760) + np.random.default_rng(0).normal(0, 1, len(times))
    found = sound({"values": values.tolist(), "season_length": 8760}, method, backtest=None)
    np.testing.assert_allclose(found.point, 60, atol=4)


def test_a_series_of_gaps_fails_alone():
    _, forecast = run(monthly(river()), monthly([None] * 20), monthly(river(seed=1)), method="par")
    assert [one.error for one in forecast.result.series] == [
        None,
        "every value is a gap; send at least one number",
        None,
    ]
    assert [site.name for site in forecast.scenarios.series] == ["series_1", "series_3"]


@pytest.mark.parametrize("value", [float("nan"), float("inf"), "12,5", "7", True])
def test_what_is_no_number_is_refused_by_position(value):
    with pytest.raises(ValidationError, match=r"values\.2"):
        ForecastRequest(series=[{"values": [1, 2, value]}], horizon=1)


@pytest.mark.parametrize(
    ("names", "cause"),
    [(["a", "a"], "2 series are named 'a'"), (["series_2", None], "series_2"), (["a\0"], "NUL")],
)
def test_names_that_cannot_be_kept_are_refused(names, cause):
    with pytest.raises(ValidationError, match=cause):
        ForecastRequest(series=[{"name": name, "values": [1]} for name in names], horizon=1)


def test_non_latin_names_are_kept():
    assert outcome({"name": "三峡 Днепр 🌊", "values": [1, 2]}).result.name == "三峡 Днепр 🌊"
