"""A scenario tree by forward construction (Heitsch and Römisch 2009)."""

from itertools import pairwise
from math import prod

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.reduction import MOST_KEPT, select
from caudal.forecasting.schemas.scenarios import ScenarioTree, Stage, TreeNode

MOST_LEAVES = 10_000


def build_tree(scenarios: Scenarios, branching: list[int], stage_ends: list[int] | None) -> ScenarioTree:
    """Each node's paths are split among its children by their values over the next stage alone.

    So no node knows more than its own stage. A node with fewer paths than branches has one child a path.
    """
    cube, probabilities = scenarios.cube, scenarios.probabilities
    ends = _stage_ends(branching, stage_ends, cube.shape[2])
    if (
        prod(branching) > min(len(cube), MOST_LEAVES)
        or not 1 <= min(branching) <= max(branching) <= MOST_KEPT
    ):
        raise ForecastError(
            f"branching must be numbers from 1 to {MOST_KEPT} whose product is at most "
            f"{min(len(cube), MOST_LEAVES)}; use fewer branches or draw more scenarios"
        )
    nodes = [TreeNode(id=0, parent=None, stage=0, probability=1, conditional_probability=1, values={})]
    bundles = {0: np.arange(len(cube))}
    for stage, (branches, (start, stop)) in enumerate(
        zip(branching, pairwise([0, *ends]), strict=True), start=1
    ):
        parents, bundles = bundles, {}
        for parent, members in parents.items():
            selection = select(cube[members, :, start:stop], probabilities[members], branches)
            for place, path in enumerate(members[selection.kept]):
                bundle = bundles[len(nodes)] = members[selection.nearest == place]
                probability = float(probabilities[bundle].sum())
                nodes.append(
                    TreeNode(
                        id=len(nodes),
                        parent=parent,
                        stage=stage,
                        probability=probability,
                        conditional_probability=probability / probabilities[members].sum(),
                        values={
                            s.name: s.paths[path, start:stop].astype(str).astype(float).tolist()
                            for s in scenarios.series
                        },
                    )
                )
    return ScenarioTree(
        stages=[Stage(first_step=a + 1, last_step=b) for a, b in pairwise([0, *ends])], nodes=nodes
    )


def _stage_ends(branching: list[int], given: list[int] | None, horizon: int) -> list[int]:
    if not 1 <= len(branching) <= horizon:
        raise ForecastError(f"branching needs from 1 to {horizon} numbers, one for each stage of the horizon")
    if given is None:
        return [horizon * stage // len(branching) for stage in range(1, len(branching) + 1)]
    if len(given) != len(branching) or any(a >= b for a, b in pairwise([0, *given])) or given[-1] > horizon:
        raise ForecastError(
            f"stage_ends must be {len(branching)} rising step numbers from 1 to {horizon}, one for each stage"
        )
    return given
