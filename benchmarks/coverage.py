"""How often the 90% bands of totals, periods and long leads hold what then happened.

python -m benchmarks.coverage [subsystems] [farms] [gauges] [leads] [short]
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import columns, data, fit, run_chosen, sent, table, update
from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.periods import Periods
from caudal.forecasting.schemas.series import SeriesInput

Weather = dict[str, pd.DataFrame]  # by series, its regressors


class Tally:
    """Coverage of the joint paths, and of the same values shuffled between paths at each site and step."""

    def __init__(self) -> None:
        self.held: dict[str, list[list[Bools]]] = defaultdict(list)

    def add(self, name: str, paths: Floats, actual: Floats) -> None:
        """`paths` is [joint or shuffled, path, ...]."""
        low, high = np.quantile(paths, [0.05, 0.95], axis=1)
        self.held[name].append([one[np.isfinite(actual)] for one in (low <= actual) & (actual <= high)])

    def show(self, title: str) -> None:
        print(title)
        for name, origins in self.held.items():
            joint, shuffled = np.concatenate(origins, axis=1).mean(axis=1)
            print(f"  {name:<28}{joint:.1%}, shuffled {shuffled:.1%} ({len(origins)} origins)", flush=True)


def rolling(
    frame: pd.DataFrame, frequency: str, origins: range, horizon: int, weather: Weather, **options: Any
) -> Iterator[tuple[Scenarios, Floats, Floats]]:
    """Fit once. At each origin: scenarios, [joint or shuffled, path, site, step], actual [site, step]."""

    def between(start: int, stop: int) -> list[SeriesInput | None]:
        known = {name: rows.iloc[start : stop + horizon].to_dict("list") for name, rows in weather.items()}
        return [
            sent(one.iloc[start:stop], frequency, regressors=known.get(name, {})) if stop > start else None
            for name, one in frame.items()
        ]

    fitted, _ = fit(between(0, origins[0]), horizon=horizon, backtest=None, scenarios=None, **options)
    for origin in origins:
        scenarios = update(fitted, between(origins[0], origin), horizon=horizon, seed=origin).scenarios
        cube = scenarios.cube.astype(float)
        shuffled = np.random.default_rng(origin).permuted(cube, axis=0)
        yield scenarios, np.stack([cube, shuffled]), frame.to_numpy()[origin : origin + horizon].T


def tally_days(tally: Tally, scenarios: Scenarios, paths: Floats, actual: Floats) -> None:
    days, total, happened = Periods.of(scenarios.series[0], "D"), paths.sum(axis=2), actual.sum(axis=0)
    tally.add("total, hour by hour", total, happened)
    for name, statistic in (("its daily peak", "max"), ("its daily energy", "integral")):
        tally.add(name, days.take(statistic, total), days.take(statistic, happened))


def subsystems() -> None:
    load = table("load_hourly.csv")
    for year in (2022, 2023):
        tally, first = Tally(), load.index.get_loc(pd.Timestamp(year, 1, 1))
        for found in rolling(load, "h", range(first, first + 8760 - 47, 4 * 24), 48, {}, calendar="BR"):
            tally_days(tally, *found)
        tally.show(f"Load of four subsystems, 48 hours from every fourth midnight of {year}")


def farms() -> None:
    rows = pd.read_csv(data("records/wind_farms.csv"), index_col="time", parse_dates=True)
    sites = {str(name): one.drop(columns="series") for name, one in rows.groupby("series")}
    power = pd.DataFrame({name: one.y for name, one in sites.items()})
    weather = {name: one.drop(columns="y") for name, one in sites.items()}
    tally, first = Tally(), power.index.get_loc(pd.Timestamp(2013, 1, 1))
    for found in rolling(power, "h", range(first, len(power) - 47, 4 * 24), 48, weather):
        tally_days(tally, *found)
    tally.show("Ten wind farms given forecast winds, 48 hours from every fourth midnight of early 2013")


def gauges() -> None:
    flows, overall = table("inflow_monthly.csv"), Tally()
    for start, years in ((1960, 20), (1980, 20), (2000, 20)):
        tally, first = Tally(), flows.index.get_loc(pd.Timestamp(start, 1, 1))
        for scenarios, paths, actual in rolling(
            flows, "MS", range(first, first + 12 * years - 11, 7), 12, {}
        ):
            year = Periods.of(scenarios.series[0], "12MS")
            volumes, happened = year.take("integral", paths), year.take("integral", actual)
            for one in (tally, overall):
                one.add("each gauge's volume", volumes, happened)
                one.add("their total volume", volumes.sum(axis=2), happened.sum(axis=0))
        tally.show(f"25 gauges, 12 months from every seventh month of {start}-{start + years - 1}")
    overall.show("All three periods")


def leads() -> None:
    """The service's own backtest. Its default window, the last tenth, holds the heat waves of late 2023."""
    load = [sent(one, "h") for one in columns("load_hourly.csv")]
    for horizon in (168, 2000):
        for window, size in (("2023", 8760), ("the last tenth", None)):
            backtest = {"horizon": horizon, "test_size": size}
            outcomes, _ = fit(load, horizon=1, calendar="BR", scenarios=None, backtest=backtest)
            held = {one.result.name: one.result.adherence.test.coverage["0.9"] for one in outcomes}
            each = ", ".join(f"{name} {share:.1%}" for name, share in held.items())
            print(
                f"Load over {horizon} hours, {window}: {np.mean(list(held.values())):.1%} ({each})",
                flush=True,
            )


def short() -> None:
    load, tally, weeks = table("load_hourly.csv"), Tally(), 3 * 168
    for start in range(0, len(load) - 2 * weeks, 97 * 24):
        for _, paths, actual in rolling(load.iloc[start:], "h", range(weeks, weeks + 168, 48), 48, {}):
            tally.add("each subsystem", paths, actual)
            tally.add("their total", paths.sum(axis=2), actual.sum(axis=0))
    tally.show("Load over 48 hours, fitted to three weeks")


if __name__ == "__main__":
    run_chosen([subsystems, farms, gauges, leads, short])
