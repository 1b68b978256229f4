"""The sun's position, a solar plant's night, and the clock that it keeps."""

import numpy as np
import pandas as pd
import pytest
from pvlib.clearsky import haurwitz
from pvlib.solarposition import get_solarposition

from caudal.forecasting.history.record import Record
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.signal.sun import sunlight
from tests.forecasting.support import daily_shape, result, run, update

MADRID = {"latitude": 40.4, "longitude": -3.7}
CLOCK_CHANGE = pd.Timestamp("2024-03-31T01:00Z")


@pytest.mark.parametrize(("latitude", "longitude"), [(40.4, -3.7), (-33.9, 151.2), (69.6, 18.9), (0, -179)])
def test_the_sun_agrees_with_pvlib_averaged_over_each_hour(latitude, longitude):
    starts = pd.date_range("1995-01-01", "2045-01-01", freq="4999h", tz="UTC", unit="s")
    minutes = starts.repeat(60) + pd.to_timedelta(np.tile(np.arange(30, 3600, 60), len(starts)), "s")
    position = get_solarposition(minutes, latitude, longitude)
    elevation = position.elevation.to_numpy().reshape(-1, 60)
    clear_sky = haurwitz(position.zenith).to_numpy().reshape(-1, 60)
    found = sunlight(starts.asi8.astype(float), 3600, latitude, longitude)
    np.testing.assert_allclose(found.elevation, elevation.mean(axis=1), atol=0.1)
    np.testing.assert_allclose(found.highest, elevation.max(axis=1), atol=0.2)
    np.testing.assert_allclose(found.clear_sky, clear_sky.mean(axis=1), atol=2)


def hours(days, end=CLOCK_CHANGE):
    """So many days before `end`, and one after it."""
    return pd.date_range(end - pd.Timedelta(days=days), periods=24 * (days + 1), freq="h", unit="s")


def plant(times):
    clouds = np.random.default_rng(0).uniform(0.5, 1, len(times))
    return sunlight(times.asi8.astype(float), 3600, **MADRID).clear_sky * clouds


def sent(times, values, **fields):
    timing = {"start": times[0].isoformat(), "frequency": "h", "timezone": "Europe/Madrid"}
    return timing | {"values": values[:-24].tolist()} | fields


@pytest.mark.parametrize("method", ["auto", "theta"])
def test_a_plants_night_is_exactly_zero_in_points_quantiles_and_paths(method):
    times = hours(30)
    output = plant(times) + np.random.default_rng(1).normal(0, 0.3, len(times))  # The meter is never still.
    (fitted,), forecast = run(sent(times, output, location=MADRID), horizon=24, method=method, backtest=None)
    stored = update(SeriesModel.model_validate_json(fitted.model.model_dump_json()), horizon=24)
    is_night = sunlight(times[-24:].asi8.astype(float), 3600, **MADRID).highest < -1
    found = forecast.result.series[0]
    rows = np.vstack(
        [found.point, found.mean, stored.point, *found.quantiles.values(), forecast.scenarios.series[0].paths]
    )
    assert is_night.sum() >= 9
    assert not rows[:, is_night].any()
    assert found.quantiles["0.95"][11] > 300


@pytest.mark.parametrize(("standby", "noise"), [(-10, 0), (0, 4)])
def test_a_plant_with_a_standby_draw_or_a_noisy_meter_still_follows_the_sun(standby, noise):
    times = hours(30)
    output = plant(times) + standby + np.random.default_rng(1).normal(0, noise, len(times))
    daylight = Record.read(SeriesInput(**sent(times, output, location=MADRID)), []).daylight
    assert daylight.follows_sun
    assert daylight.night_elevation is not None


def test_the_night_of_a_load_with_a_location_is_not_zero():
    times = hours(30)
    assert min(result(sent(times, daily_shape(len(times)), location=MADRID), 24, backtest=None).point) > 400


@pytest.mark.parametrize("late_hours", [0, 1, 9])
def test_no_output_is_lost_to_the_night_where_times_have_no_zone_or_end_their_steps(late_hours):
    times = hours(30)
    start = (times[0].tz_localize(None) + pd.Timedelta(hours=late_hours)).isoformat()
    series = SeriesInput(**sent(times, plant(times), location=MADRID, start=start, timezone=None))
    night = Record.read(series, []).series(24).night
    assert night.mean() > 0.4
    assert not plant(times)[night].any()


def test_a_longitude_of_the_wrong_sign_is_named():
    times = hours(30)
    notes = []
    Record.read(SeriesInput(**sent(times, plant(times), location=MADRID | {"longitude": 75})), notes)
    assert len(notes) == 1


def middle(day):
    return np.average(np.arange(24), weights=day)


@pytest.mark.parametrize("location", [None, MADRID])
def test_a_plant_does_not_move_with_the_civil_clock(location):
    times = hours(30)
    found = result(sent(times, plant(times), location=location), 24, backtest=None)
    assert middle(found.point) == pytest.approx(middle(plant(times)[-48:-24]), abs=0.3)


@pytest.mark.parametrize("end", [CLOCK_CHANGE, CLOCK_CHANGE + pd.Timedelta(days=10)])
def test_a_shop_that_is_shut_at_night_keeps_the_civil_clock(end):
    times = hours(30, end)
    shop = np.isin(times.tz_convert("Europe/Madrid").hour, range(9, 18)) * 5.0
    assert not Record.read(SeriesInput(**sent(times, shop)), []).daylight.follows_sun
    assert Record.read(SeriesInput(**sent(times, plant(times))), []).daylight.follows_sun
