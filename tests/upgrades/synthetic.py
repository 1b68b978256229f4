"""Seeded imitations of load, wind, solar power, prices and river flow, with the weather that drives them."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter


@dataclass(frozen=True)
class Synthetic:
    """A series and its regressors, each [time], with the other fields that a request gives it."""

    values: np.ndarray
    regressors: dict = field(default_factory=dict)
    fields: dict = field(default_factory=dict)
    power: np.ndarray | None = None


def _red_noise(rng, length, memory):
    """Return [time] an AR(1) process of unit variance whose correlation fades over `memory` steps."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(length))


def _weather(rng, length, memory, count):
    """Return `count` regressors [regressor, time] and the true driver [time] that they all partly show."""
    columns = np.array([_red_noise(rng, length, memory) for _ in range(max(count, 1))])
    weights = 1 / (1 + np.arange(len(columns)))
    return columns[:count], weights @ columns / np.linalg.norm(weights)


def _finished(values, regressors, frequency, start, **fields):
    named = {f"x{number}": np.round(column, 2) for number, column in enumerate(regressors)}
    return Synthetic(np.round(values, 2), named, {"frequency": frequency, "start": start, **fields})


def load(length, regressors=0, day=24, start="2024-03-04T00:00", **fields):
    """Return load with a daily, weekly and yearly cycle, which rises in both heat and cold."""
    rng = np.random.default_rng(1)
    days = np.arange(length) / day
    columns, driver = _weather(rng, length, max(day, 3), regressors)
    cycles = -150 * np.cos(2 * np.pi * days) - 90 * (days % 7 >= 5) + 60 * np.cos(2 * np.pi * days / 365.25)
    noise = 10 * _red_noise(rng, length, max(day / 4, 1))
    values = 1000 + cycles + 50 * driver + 30 * np.abs(driver) + noise
    frequency = {1: "D", 24: "h", 48: "30min", 96: "15min"}[day]
    return _finished(values, 15 + 6 * columns, frequency, start, **fields)


def wind(length, regressors=0, day=24):
    """Return wind power, which often stands at 0 and at its capacity of 100, with wind speeds."""
    rng = np.random.default_rng(2)
    columns, driver = _weather(rng, length, day / 2, regressors)
    values = np.clip(40 + 40 * driver + 10 * _red_noise(rng, length, 3), 0, 100)
    frequency = {24: "h", 96: "15min"}[day]
    speeds = np.maximum(8 + 2.5 * columns, 0)
    return _finished(values, speeds, frequency, "2024-03-04T00:00", bounds={"upper": 100.0})


def solar(length, regressors=0):
    """Return hourly solar power, which is 0 all night, with measures of irradiance."""
    rng = np.random.default_rng(3)
    columns, driver = _weather(rng, length, 18, regressors)
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(length) / 24) - 0.05, 0)
    values = 80 * sun * np.clip(0.65 + 0.2 * driver + 0.05 * rng.standard_normal(length), 0.05, 1.1)
    return _finished(values, 900 * sun * np.clip(0.65 + 0.2 * columns, 0.05, 1.1), "h", "2024-03-04T00:00")


def price(length, regressors=0, day=24, start="2024-03-04T00:00", **fields):
    """Return prices with two daily peaks, spikes and negative values."""
    rng = np.random.default_rng(4)
    days = np.arange(length) / day
    columns, driver = _weather(rng, length, max(day, 3), regressors)
    spikes = (rng.random(length) < 0.015) * rng.exponential(250, length)
    cycles = -14 * np.cos(4 * np.pi * days) - 10 * (days % 7 >= 5)
    values = 45 + cycles + 18 * driver + 4 * _red_noise(rng, length, 4) + spikes
    return _finished(values, 500 + 90 * columns, {1: "D", 24: "h", 96: "15min"}[day], start, **fields)


def flow(length, regressors=0, frequency="D"):
    """Return a river's flow, with floods and recessions, and the rain that caused it a step earlier."""
    rng = np.random.default_rng(5)
    wet_season = 0.5 * np.cos(2 * np.pi * np.arange(length) / 365.25)
    columns, driver = _weather(rng, length, 1.5, regressors)
    rain = 10 * np.maximum(driver + wet_season - 0.5, 0) ** 2
    runoff = lfilter([0, 3], [1, -0.6], rain) + lfilter([0, 0.2], [1, -0.97], rain)
    values = (10 + runoff) * np.exp(0.05 * _red_noise(rng, length, 3))
    return _finished(values, 10 * np.maximum(columns + wet_season - 0.5, 0) ** 2, frequency, "2019-01-01")


def monthly(length, regressors=0, growth=0.0):
    """Return a seasonal monthly series that follows climate indices, and grows by `growth` a month."""
    rng = np.random.default_rng(6)
    months = np.arange(length)
    columns, driver = _weather(rng, length, 4, regressors)
    logs = 0.5 * np.cos(2 * np.pi * months / 12) + 0.25 * driver + 0.1 * rng.standard_normal(length)
    values = 500 * np.exp(logs / (5 if growth else 1) + growth * months)
    return _finished(values, columns, "MS", "1980-01-01")


def turbine(length):
    """Return hourly wind speed with the power that one turbine made of it."""
    rng = np.random.default_rng(7)
    speed = np.round(np.abs(8 + 3.5 * _red_noise(rng, length, 14)), 2)
    power = 2000 * np.clip((speed - 3) / 9, 0, 1) ** 2 * np.clip(rng.normal(0.95, 0.05, length), 0, 1)
    return Synthetic(speed, fields={"frequency": "h", "start": "2024-03-04T00:00"}, power=np.round(power, 1))
