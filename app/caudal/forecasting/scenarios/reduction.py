"""This module reduces sample paths to fewer ones with unequal probabilities.

The method is fast forward selection, from Heitsch and Römisch (2003).
"""

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.scenarios import Reduction

MAX_CANDIDATES = 4096  # only the first paths can be kept, since all their distances are held in memory
MAX_KEPT = 1000


@dataclass(frozen=True)
class Selection:
    """The paths that were kept, and the one that stands for each of the others."""

    kept: Ints  # [kept path], their indices in the order in which they were chosen
    nearest: Ints  # [path], the index in `kept` of the path that stands for it
    distance: float  # the Kantorovich distance between all the paths and the kept ones
    single_distance: float  # the same if only the first of `kept` were kept


def reduce(scenarios: Scenarios, keep: int) -> Scenarios:
    """Return the scenarios with `keep` paths, each of which takes the probability of those nearest to it.

    If there are no more than `keep` paths, all are returned.
    """
    count = len(scenarios.probabilities)
    if keep >= count:
        return replace(
            scenarios, reduction=Reduction(kept=list(range(count)), distance=0, relative_distance=0)
        )
    if keep > MAX_KEPT:
        raise ForecastError(f"reduce keeps at most {MAX_KEPT} paths; ask for fewer, or for all of them")
    selection = select(scenarios.cube, scenarios.probabilities, keep)
    kept = selection.kept
    return Scenarios(
        series=[
            replace(site, paths=site.paths[kept], power=None if site.power is None else site.power[kept])
            for site in scenarios.series
        ],
        probabilities=np.bincount(selection.nearest, scenarios.probabilities, keep).astype(float),
        reduction=Reduction(
            kept=kept.tolist(),
            distance=selection.distance,
            relative_distance=selection.distance / (selection.single_distance or 1),
        ),
    )


def select(paths: Floats, probabilities: Floats, keep: int) -> Selection:
    """Return the `keep` paths that fast forward selection chooses from `paths`, [path, ...].

    Each round adds the path that most lowers the Kantorovich distance, which is the probability-weighted mean
    distance from a path to the nearest kept one. `probabilities` is [path].
    """
    points = coordinates(paths)
    candidates = points[:MAX_CANDIDATES]
    costs = _distances(candidates, candidates)
    weights = probabilities[: len(candidates)]
    kept: list[int] = []
    # costs[i, j] is the distance from path i to the nearest of path j and the paths kept so far.
    for _ in range(min(keep, len(candidates))):
        distance_if_kept = weights @ costs
        distance_if_kept[kept] = np.inf
        kept.append(int(np.argmin(distance_if_kept)))
        np.minimum(costs, costs[:, kept[-1], None].copy(), out=costs)
    nearest = np.empty(len(points), dtype=int)
    distances = np.empty(len(points))
    distances_to_first = np.empty(len(points))
    for start in range(0, len(points), MAX_CANDIDATES):  # in blocks, to bound the memory
        rows = slice(start, start + MAX_CANDIDATES)
        block = _distances(points[rows], points[kept])
        nearest[rows] = block.argmin(axis=1)
        distances[rows] = block.min(axis=1)
        distances_to_first[rows] = block[:, 0]
    nearest[kept] = np.arange(len(kept))
    distances[kept] = 0
    return Selection(
        np.array(kept), nearest, float(probabilities @ distances), float(probabilities @ distances_to_first)
    )


def coordinates(paths: Floats) -> Floats:
    """Return each path as a point, [path, value + 1]: its centred values, and then their sum.

    The sum is scaled to vary as much as all the values together. Without it, in many dimensions, every path
    would be nearest to the least variable ones, which run low where flows are skewed. Counting the sum keeps
    wet and dry futures, and so preserves the mean.
    """
    points = np.zeros((len(paths), paths[0].size + 1))
    points[:, :-1] = paths.reshape(len(paths), -1)
    points -= points.mean(axis=0)
    totals = points.sum(axis=1)
    points[:, -1] = totals * np.linalg.norm(points) / (np.linalg.norm(totals) or 1)
    return points


def _distances(left: Floats, right: Floats) -> Floats:
    """Return the Euclidean distance between each row of `left` and each of `right`, [left, right]."""
    squares = (
        np.einsum("ij,ij->i", left, left)[:, None]
        + np.einsum("ij,ij->i", right, right)
        - 2 * (left @ right.T)
    )
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))
