"""This module builds a scenario tree from sample paths by forward construction (Heitsch and Römisch 2009)."""

from itertools import pairwise
from math import prod

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.reduction import MAX_KEPT, select
from caudal.forecasting.schemas.scenarios import ScenarioTree, Stage, TreeNode

MAX_LEAVES = 10_000


def build_tree(scenarios: Scenarios, branching: list[int], stage_ends: list[int] | None) -> ScenarioTree:
    """Return a tree in which each node of stage i has `branching[i]` children, with the root as stage 0.

    `stage_ends` holds each stage's last step, counted from 1; without it the stages are of equal length. A
    node's paths are split among its children by their values over the next stage alone, so no node depends on
    a later stage. A node with fewer paths than branches has one child for each path.
    """
    if len({site.paths.shape[1] for site in scenarios.series}) > 1:
        raise ForecastError("these series' deliveries differ in length, so they share no stages; pick fewer")
    cube = scenarios.cube
    probabilities = scenarios.probabilities
    ends = _stage_ends(branching, stage_ends, cube.shape[2])
    if prod(branching) > min(len(cube), MAX_LEAVES) or not 1 <= min(branching) <= max(branching) <= MAX_KEPT:
        raise ForecastError(
            f"branching must be numbers from 1 to {MAX_KEPT} whose product is at most "
            f"{min(len(cube), MAX_LEAVES)}; use fewer branches or draw more scenarios"
        )
    nodes = [TreeNode(id=0, parent=None, stage=0, probability=1, conditional_probability=1, values={})]
    paths_by_node = {0: np.arange(len(cube))}
    for stage, (start, stop) in enumerate(pairwise([0, *ends]), start=1):
        branches = branching[stage - 1]
        parents = paths_by_node
        paths_by_node = {}
        for parent, parent_paths in parents.items():
            selection = select(cube[parent_paths, :, start:stop], probabilities[parent_paths], branches)
            for child, path in enumerate(parent_paths[selection.kept]):
                child_paths = parent_paths[selection.nearest == child]
                paths_by_node[len(nodes)] = child_paths
                probability = float(probabilities[child_paths].sum())
                nodes.append(
                    TreeNode(
                        id=len(nodes),
                        parent=parent,
                        stage=stage,
                        probability=probability,
                        conditional_probability=probability / probabilities[parent_paths].sum(),
                        # Going through text gives each 32-bit float its shortest decimal form.
                        values={
                            site.name: site.paths[path, start:stop].astype(str).astype(float).tolist()
                            for site in scenarios.series
                        },
                    )
                )
    return ScenarioTree(
        stages=[
            Stage(first_step=previous_end + 1, last_step=end) for previous_end, end in pairwise([0, *ends])
        ],
        nodes=nodes,
    )


def _stage_ends(branching: list[int], given: list[int] | None, horizon: int) -> list[int]:
    """Return each stage's last step, counted from 1: those given, once checked, or evenly spaced ones."""
    if not 1 <= len(branching) <= horizon:
        raise ForecastError(f"branching needs from 1 to {horizon} numbers, one for each stage of the horizon")
    if given is None:
        return [horizon * stage // len(branching) for stage in range(1, len(branching) + 1)]
    if (
        len(given) != len(branching)
        or any(previous_end >= end for previous_end, end in pairwise([0, *given]))
        or given[-1] > horizon
    ):
        raise ForecastError(
            f"stage_ends must be {len(branching)} rising step numbers from 1 to {horizon}, one for each stage"
        )
    return given
