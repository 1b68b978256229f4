"""Schedule a small hydro-thermal system against reduced inflow scenarios, as a two-stage linear program.

    python examples/hydrothermal.py [URL of a running service]

Thermal energy is contracted now for each of the next twelve months. Once the inflows are known, each
scenario releases, stores or spills its water, and buys what is still missing at the spot price. The rivers
are synthetic, and the system is made up.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from caudal.client import Client

MONTHS, SCENARIOS = 12, 20
# MW for each m3/s. The rivers feed one equivalent reservoir, which is counted in MW-months.
PRODUCTIVITY = pd.Series({"upper_river": 0.9, "lower_river": 0.6, "south_creek": 1.1})
DEMAND, TURBINES, THERMAL_PLANTS = 4200, 4500, 2000  # MW
RESERVOIR, STORED = 6000, 2000  # MW-months; the year must end with as much stored as it began with
CONTRACT_PRICE, SPOT_PRICE = 1.0, 4.0


@dataclass(frozen=True)
class Plan:
    contracted: np.ndarray  # [month]
    expected_cost: float


def schedule(inflows: np.ndarray, probabilities: np.ndarray, contracted: np.ndarray | None = None) -> Plan:
    """The cheapest plan for inflow energy [scenario, month]; or the cost of a given contract.

    Variables: the contract [month]; then hydro, spot and storage, each [scenario, month].
    """
    count, cells = len(inflows), inflows.size
    each = sparse.identity(cells)
    gain = sparse.kron(sparse.identity(count), sparse.identity(MONTHS) - sparse.eye(MONTHS, k=-1))
    constraints = sparse.bmat(
        [
            [-sparse.vstack([sparse.identity(MONTHS)] * count), -each, -each, None],  # supply meets demand
            [None, each, None, gain],  # water used or stored is at most what came; the rest spills
        ]
    )
    available = inflows + STORED * (np.arange(MONTHS) == 0)
    costs = [
        np.full(MONTHS, CONTRACT_PRICE),
        np.zeros(cells),
        SPOT_PRICE * probabilities.repeat(MONTHS),
        np.zeros(cells),
    ]
    contract = [(0, THERMAL_PLANTS)] * MONTHS if contracted is None else [(mw, mw) for mw in contracted]
    storage = [(0, RESERVOIR)] * (MONTHS - 1) + [(STORED, RESERVOIR)]
    solution = linprog(
        np.concatenate(costs),
        constraints,
        np.concatenate([np.full(cells, -DEMAND), available.ravel()]),
        bounds=contract + [(0, TURBINES)] * cells + [(0, None)] * cells + storage * count,
    )
    if not solution.success:
        raise RuntimeError(solution.message)
    return Plan(solution.x[:MONTHS], solution.fun)


def main(url: str = "http://127.0.0.1:8000") -> tuple[Plan, Plan]:
    flows = pd.read_csv(
        Path(__file__).with_name("inflow.csv"), comment="#", index_col="month", parse_dates=True
    )
    with Client(url) as caudal:
        paths, weights = caudal.submit(flows, horizon=MONTHS, backtest=None).scenarios(reduce=SCENARIOS)
    energy = paths.mul(PRODUCTIVITY, axis=0, level="series").groupby("time").sum()
    inflows, probabilities = energy.to_numpy().T, np.asarray(weights)

    hedged = schedule(inflows, probabilities)
    for_the_mean = schedule((probabilities @ inflows)[None], np.ones(1))
    unhedged = schedule(inflows, probabilities, for_the_mean.contracted)
    for name, plan in ((f"for {SCENARIOS} scenarios", hedged), ("for the mean inflow", unhedged)):
        print(
            f"Planned {name}: {plan.contracted.sum():,.0f} MW-months contracted, "
            f"expected cost {plan.expected_cost:,.0f}"
        )
    return hedged, unhedged


if __name__ == "__main__":
    main(*sys.argv[1:])
