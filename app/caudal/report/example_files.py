"""This module makes the example files that the page and the tutorial start from.

The load and its weather are synthetic, and reach the present, so that a feed made from them can forecast
tomorrow. Each value depends only on its hour, so the files of a later day continue those of an earlier one.
"""

from datetime import datetime
from importlib.resources import files
from typing import Literal

import numpy as np
import pandas as pd

from caudal.forecasting.base import Floats

ExampleName = Literal["load.csv", "weather.csv", "inflow.csv"]

_ZONE = "Europe/Paris"
_DAYS_OF_HISTORY = 120
_DAYS_AHEAD = 2  # after the present day, for the temperature and the operator's forecast
_SEED = 2026


def example_file(name: ExampleName, now: datetime) -> str:
    """Return the CSV text of an example file as it stands at `now`, which has a time zone."""
    if name == "inflow.csv":
        return (files("caudal.report") / "templates" / "home" / name).read_text("utf-8")
    today = pd.Timestamp(now).tz_convert(_ZONE).normalize()
    first = today - pd.DateOffset(days=_DAYS_OF_HISTORY)
    times = pd.date_range(first, today + pd.DateOffset(days=_DAYS_AHEAD + 1), freq="h", inclusive="left")
    table = _synthetic_grid(times)
    # An hour is metered once it has ended.
    table.loc[times > pd.Timestamp(now) - pd.Timedelta(hours=1), "load"] = np.nan
    table.index = times.strftime("%Y-%m-%d %H:%M").rename("time")
    if name == "weather.csv":
        rows = table[["temperature"]].to_csv(float_format="%.1f", lineterminator="\n")
    else:
        rows = table[["load", "operator"]].to_csv(float_format="%.0f", lineterminator="\n")
    return f"# Synthetic data. Timezone: {_ZONE}\n{rows}"


def _synthetic_grid(times: pd.DatetimeIndex) -> pd.DataFrame:
    """Return the temperature in degrees Celsius, and the load and its operator's forecast in MW."""
    hours = ((times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(hours=1)).to_numpy()
    clock = times.hour.to_numpy()
    season = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    temperature = 12 + 8 * season + 3.5 * np.cos(2 * np.pi * (clock - 15) / 24) + 3 * _slow_noise(hours, 0)
    daytime = np.maximum(np.sin(np.pi * (clock - 5) / 18), 0)
    evening = np.exp(-(((clock - 19) / 2) ** 2))
    working_day = np.where(times.day_of_week < 5, 1, 0.6)
    heating_and_cooling = 70 * np.maximum(15 - temperature, 0) + 60 * np.maximum(temperature - 20, 0)
    expected = 3200 + 1100 * daytime * working_day + 450 * evening + heating_and_cooling
    load = expected + 20 * _slow_noise(hours, 1) + 25 * _white_noise(hours)
    operator = expected + 70 * _slow_noise(hours, 2)
    return pd.DataFrame({"load": load, "operator": operator, "temperature": temperature}, times)


def _slow_noise(hours: np.ndarray, stream: int) -> Floats:
    """Return noise of unit variance at each hour since 1970: a sum of waves that last from 1 to 20 days."""
    rng = np.random.default_rng([_SEED, stream])
    periods = 24 * 20 ** rng.random(32)
    phases = rng.random(32)
    waves = np.sin(2 * np.pi * (hours[:, None] / periods + phases))
    return np.asarray(waves.sum(axis=1) / 4)


def _white_noise(hours: np.ndarray) -> Floats:
    """Return standard normal noise at each hour since 1970. It repeats after about a year."""
    cycle = np.random.default_rng(_SEED).standard_normal(9001)
    return np.asarray(cycle[hours % len(cycle)])
