"""Fewer paths with unequal probabilities, by fast forward selection (Heitsch and Römisch 2003)."""

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.scenarios import Reduction

MOST_CANDIDATES = 4096  # the first paths; the distances between them are held in memory
MOST_KEPT = 1000


@dataclass(frozen=True)
class Selection:
    kept: Ints
    nearest: Ints  # for each path, the place in `kept` of the one that stands for it
    distance: float
    single_distance: float  # with only the first of `kept`


def reduce(scenarios: Scenarios, keep: int) -> Scenarios:
    count = len(scenarios.probabilities)
    if keep >= count:
        return replace(
            scenarios, reduction=Reduction(kept=list(range(count)), distance=0, relative_distance=0)
        )
    if keep > MOST_KEPT:
        raise ForecastError(f"reduce keeps at most {MOST_KEPT} paths; ask for fewer, or for all of them")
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
    """Add, one at a time, the path that most lowers the Kantorovich distance. `paths` is [path, ...]."""
    points = coordinates(paths)
    candidates = points[:MOST_CANDIDATES]
    costs, weights = _distances(candidates, candidates), probabilities[: len(candidates)]
    kept: list[int] = []
    for _ in range(min(keep, len(candidates))):
        remaining = weights @ costs
        remaining[kept] = np.inf
        kept.append(int(np.argmin(remaining)))
        np.minimum(costs, costs[:, kept[-1], None].copy(), out=costs)
    nearest = np.empty(len(points), dtype=int)
    distances = np.empty(len(points))
    firsts = np.empty(len(points))
    for start in range(0, len(points), MOST_CANDIDATES):
        rows = slice(start, start + MOST_CANDIDATES)
        block = _distances(points[rows], points[kept])
        nearest[rows], distances[rows], firsts[rows] = block.argmin(axis=1), block.min(axis=1), block[:, 0]
    nearest[kept], distances[kept] = np.arange(len(kept)), 0
    return Selection(np.array(kept), nearest, float(probabilities @ distances), float(probabilities @ firsts))


def coordinates(paths: Floats) -> Floats:
    """Each path's values, and its total scaled to vary as much as all of them together.

    In many dimensions every path is nearest to the calm ones in the middle, which run low where flows are
    skewed. Counting the total keeps wet and dry futures, and the mean.
    """
    points = np.zeros((len(paths), paths[0].size + 1))
    points[:, :-1] = paths.reshape(len(paths), -1)
    points -= points.mean(axis=0)
    totals = points.sum(axis=1)
    points[:, -1] = totals * np.linalg.norm(points) / (np.linalg.norm(totals) or 1)
    return points


def _distances(left: Floats, right: Floats) -> Floats:
    squares = (
        np.einsum("ij,ij->i", left, left)[:, None]
        + np.einsum("ij,ij->i", right, right)
        - 2 * (left @ right.T)
    )
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))
