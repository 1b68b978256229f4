"""Synthetic weather, and the cases of outlooks as they really come."""

import json
from pathlib import Path

import numpy as np

from tests.forecasting.support import autoregression


def case(name):
    """Return the series of a request in tests/data/cases, whose horizon is 24 hours."""
    path = Path(__file__).parents[1] / "data" / "cases" / f"{name}.json"
    return json.loads(path.read_text())["series"][0]


def radiation(days, day=24):
    """Half a sine wave from 06:00 to 18:00, under a cloud cover that changes from day to day."""
    clear = np.maximum(np.sin(2 * np.pi * (np.arange(days * day) / day - 0.25)), 0).round(9)
    return 900 * clear * np.repeat(np.random.default_rng(0).uniform(0.3, 1, days), day)


def temperature(days):
    hours = np.arange(24 * days)
    return 15 - 5 * np.cos((hours - 3) * np.pi / 12) + 3 * autoregression(len(hours), 0.998)


def rain(days):
    return np.maximum(autoregression(24 * days, 0.8) - 1, 0)


def thinned(column, start, spacing=3):
    """Return the column with only every so many of its values from `start` on."""
    positions = np.arange(len(column))
    return np.where((positions < start) | (positions % spacing == 0), column, np.nan)
