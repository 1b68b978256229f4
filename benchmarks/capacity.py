"""What outages, deratings and additions cost a forecast that is told of them, on real wind and solar plants.

python -m benchmarks.capacity [wind_farms] [solar_plants]

Each plant's output is multiplied by an invented capacity. `auto` is fitted once, and forecasts each later day
from the stored model. The loss is the pinball loss divided by the capacity, over the hours that have any.
"""

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS, contest, fit, in_parallel, pinball, run_chosen, sent, update
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.series import SeriesInput

FITTED_DAYS = 120
TESTED_DAYS = 60
DAY = 24
NAMEPLATE = 100.0


def outages(hours: int, rng: np.random.Generator) -> Floats:
    """Return a capacity [hour] that is 0 for between 6 hours and 5 days, once in every 20 days."""
    capacity = np.full(hours, NAMEPLATE)
    for start in range(0, hours, 20 * DAY):
        capacity[start + rng.integers(15 * DAY) :][: rng.integers(6, 5 * DAY)] = 0
    return capacity


def deratings(hours: int, rng: np.random.Generator) -> Floats:
    """Return a capacity [hour] that falls to between 20% and 80% for up to a week, once in every 15 days."""
    capacity = np.full(hours, NAMEPLATE)
    for start in range(0, hours, 15 * DAY):
        capacity[start + rng.integers(8 * DAY) :][: rng.integers(12, 7 * DAY)] *= rng.uniform(0.2, 0.8)
    return capacity


def additions(hours: int, rng: np.random.Generator) -> Floats:
    """Return a capacity [hour] that grows by between 15% and 40%, once in every 30 days."""
    capacity = np.full(hours, NAMEPLATE)
    for start in range(0, hours, 30 * DAY):
        capacity[start + rng.integers(30 * DAY) :] *= rng.uniform(1.15, 1.4)
    return capacity


def losses(site: pd.DataFrame, capacity: Floats, has_role: bool) -> Floats:
    """Return the pinball loss [tested hour] of day-ahead forecasts of the site's output at this capacity."""
    output = (site.y * capacity).rename("output")
    weather = site.drop(columns="y")
    regressors = weather.assign(available=capacity) if np.ptp(capacity) else weather
    roles = {"available": "capacity"} if has_role else {}

    def rows(start: int, origin: int) -> SeriesInput:
        columns = {name: nullable(one.to_numpy()[start : origin + DAY]) for name, one in regressors.items()}
        return sent(output.iloc[start:origin], "h", regressors=columns, regressor_roles=roles)

    options = {"horizon": DAY, "quantiles": LEVELS, "scenarios": None}
    fitted = FITTED_DAYS * DAY
    outcomes, _ = fit([rows(0, fitted)], backtest=None, **options)
    found = []
    for origin in range(fitted, len(site), DAY):
        result = update(outcomes, [rows(fitted - 1, origin)], **options).result.series[0]
        quantiles = np.array(list(result.quantiles.values()))
        found.append(pinball(output.to_numpy()[origin : origin + DAY], quantiles))
    return np.concatenate(found)


def _rows(site: pd.DataFrame, seed: int) -> list[dict]:
    """Return for each kind of change the site's summed losses, with and without it, in the same hours."""
    hours = (FITTED_DAYS + TESTED_DAYS) * DAY
    rng = np.random.default_rng(seed)
    site = site.iloc[-hours:]
    untouched = losses(site, np.full(hours, NAMEPLATE), has_role=False) / NAMEPLATE
    rows = []
    for change in (outages, deratings, additions):
        capacity = change(hours, rng)
        tested = capacity[FITTED_DAYS * DAY :]
        scored = (tested > 0) & np.isfinite(untouched)
        row = {"change": change.__name__, "untouched": untouched[scored].sum()}
        for name, has_role in ("with the role", True), ("as a plain regressor", False):
            row[name] = (losses(site, capacity, has_role)[scored] / tested[scored]).sum()
        rows.append(row)
    return rows


def compare(file: str, count: int) -> None:
    """Print the first `count` sites' loss under each kind of change, over that of the untouched series."""
    by_site = in_parallel(_rows, contest(file).values(), range(count))
    totals = pd.concat(map(pd.DataFrame, by_site)).groupby("change", sort=False).sum()
    print(file, totals.drop(columns="untouched").div(totals.untouched, axis=0).round(3), sep="\n")


def wind_farms() -> None:
    compare("wind_farms.csv", 4)


def solar_plants() -> None:
    compare("solar_plants.csv", 3)


if __name__ == "__main__":
    run_chosen([wind_farms, solar_plants])
