"""Book gas capacity for tomorrow with PyPSA's stochastic optimisation, on reduced load and wind paths.

    make peers
    .venv-peers/bin/python examples/pypsa_dispatch.py

Capacity is booked now, the same for every scenario. Each scenario then dispatches its own wind and the gas,
and imports what is still missing. The histories are synthetic, and the system is made up.
"""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter

import caudal

HOURS, SCENARIOS = 24, 20
WIND_FARM = 600  # MW
BOOKING_PRICE = 300  # for a MW, for the day
GAS_PRICE, IMPORT_PRICE = 60, 400  # for a MWh


def history(weeks: int = 20) -> pd.DataFrame:
    """Hourly MW. One weather moves both: load is high when the wind is low."""
    times = pd.date_range("2024-01-01", periods=weeks * 168, freq="h")
    shocks = np.random.default_rng(0).standard_normal((3, len(times)))
    weather, demand, gusts = lfilter([0.25], [1, -0.97], shocks)
    usual = 1000 - 200 * np.cos(2 * np.pi * (times.hour - 4) / 24) - 100 * (times.dayofweek > 4)
    wind = WIND_FARM / (1 + np.exp(0.5 + weather + 0.5 * gusts))
    return pd.DataFrame({"load": usual + 30 * weather + 20 * demand, "wind": wind}, times)


def solve(paths: pd.DataFrame, probabilities: pd.Series, booked: float | None = None) -> tuple[float, float]:
    """The capacity to book and the expected cost; or the cost of a given booking."""
    network = pypsa.Network()
    network.set_snapshots(paths.loc["load"].index)
    network.add("Carrier", "AC")
    network.add("Bus", "system", carrier="AC")
    network.add("Load", "load", bus="system")
    network.add("Generator", "wind", bus="system", p_nom=WIND_FARM)
    network.add("Generator", "imports", bus="system", p_nom=10_000, marginal_cost=IMPORT_PRICE)
    limits = {} if booked is None else {"p_nom_min": booked, "p_nom_max": booked}
    prices = {"capital_cost": BOOKING_PRICE, "marginal_cost": GAS_PRICE}
    network.add("Generator", "gas", bus="system", p_nom_extendable=True, **prices, **limits)

    network.set_scenarios(probabilities)
    for path in probabilities.index:
        network.loads_t.p_set[str(path), "load"] = paths.loc["load", path]
        network.generators_t.p_max_pu[str(path), "wind"] = paths.loc["wind", path] / WIND_FARM
    _, condition = network.optimize(log_to_console=False, include_objective_constant=False)
    if condition != "optimal":
        raise RuntimeError(f"PyPSA found no optimum: {condition}")
    return network.generators.p_nom_opt.xs("gas", level="name").iloc[0], network.objective


def main() -> None:
    past = history()
    series = [
        {"name": name, "start": past.index[0].isoformat(), "frequency": "h", "values": past[name].tolist()}
        for name in past
    ]
    series[1]["bounds"] = {"upper": WIND_FARM}
    forecast = caudal.forecast(series, HOURS, totals={"net_load": {"load": 1, "wind": -1}}, backtest=None)
    peak = forecast.periods("D", "max", series="net_load").iloc[0]
    print(f"Tomorrow's peak net load: {peak['q0.05']:,.0f} to {peak['q0.95']:,.0f} MW, with 90% probability")

    paths, probabilities = forecast.scenarios(reduce=SCENARIOS, series=["load", "wind"])
    for_the_mean, _ = solve((paths @ probabilities).to_frame(0), pd.Series([1.0]))
    for name, booked in ((f"for {SCENARIOS} scenarios", None), ("for their mean", for_the_mean)):
        capacity, cost = solve(paths, probabilities, booked)
        print(f"Planned {name}: {capacity:,.0f} MW booked, expected cost {cost:,.0f}")


if __name__ == "__main__":
    # PyPSA and its solver interface narrate every solve, and warn of their own future defaults.
    logging.basicConfig(level=logging.ERROR)
    warnings.filterwarnings("ignore", module="pypsa")
    warnings.filterwarnings("ignore", category=FutureWarning)
    main()
