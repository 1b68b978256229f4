"""The sun's position and the radiation under a clear sky.

The position follows the Astronomical Almanac's low-precision formulas (Michalsky 1988), and the radiation
Haurwitz (1945). The tests compare both with pvlib.
"""

from typing import NamedTuple

import numpy as np

from caudal.forecasting.base import Floats

SECONDS_A_DAY = 86_400
J2000 = 946_728_000  # noon of 1 January 2000, in seconds since 1970
SAMPLE_SECONDS = 900  # A step is averaged from the middles of parts that are at most this long.


class Sunlight(NamedTuple):
    """The sun during each of some steps. Every array is [time]."""

    elevation: Floats  # the mean, in degrees above the horizon, without refraction
    highest: Floats  # the greatest elevation
    clear_sky: Floats  # the mean global radiation on level ground, in W/m2


def sunlight(starts: Floats, seconds: int, latitude: float, longitude: float) -> Sunlight:
    """Return the sun during steps of so many `seconds`, given their `starts` [time] in Unix time."""
    declination, hour_angle = _declination_and_hour_angle(starts + seconds / 2, longitude)
    constant = np.sin(np.radians(latitude)) * np.sin(declination)
    amplitude = np.cos(np.radians(latitude)) * np.cos(declination)

    turn = 2 * np.pi * seconds / SECONDS_A_DAY
    count = -(-seconds // SAMPLE_SECONDS)
    parts = turn * ((np.arange(count)[:, None] + 0.5) / count - 0.5)
    sines = constant + amplitude * np.cos(hour_angle + parts)  # [part, time]
    clear_sky = 1098 * np.maximum(sines, 0) * np.exp(-0.059 / np.maximum(sines, 1e-3))
    nearest_to_noon = np.maximum(np.abs(hour_angle) - turn / 2, 0)
    highest = constant + amplitude * np.cos(nearest_to_noon)
    return Sunlight(_degrees(sines).mean(axis=0), _degrees(highest), clear_sky.mean(axis=0))


def _degrees(sines: Floats) -> Floats:
    return np.asarray(np.degrees(np.arcsin(np.clip(sines, -1, 1))))


def _declination_and_hour_angle(times: Floats, longitude: float) -> tuple[Floats, Floats]:
    """Return both angles [time] in radians. The hour angle runs from -pi to pi, and is 0 at solar noon."""
    days = (times - J2000) / SECONDS_A_DAY
    mean_anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic_longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(mean_anomaly) + 0.020 * np.sin(2 * mean_anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    sine = np.sin(ecliptic_longitude)
    right_ascension = np.arctan2(np.cos(obliquity) * sine, np.cos(ecliptic_longitude))
    sidereal_time = np.radians(280.46061837 + 360.98564736629 * days + longitude)
    hour_angle = (sidereal_time - right_ascension + np.pi) % (2 * np.pi) - np.pi
    return np.arcsin(np.sin(obliquity) * sine), hour_angle
