"""Ensembles of extremely randomised trees (Geurts and others 2006): grown by scikit-learn, kept as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.packing import Packed

# The constants were set on wind, solar, load and prices together. A tree grows on half of the rows, or on
# the MOST if that is fewer (in a forest, a sixth at least), and each split tries a SHARE of the features.
BOOSTED_MOST, BOOSTED_SHARE, BOOSTED_DEPTH, BOOSTED_LEAF = 3000, 0.3, 6, 15
HUBER = 1.2  # mean absolute errors, beyond which an error pulls no harder
FOREST_MOST, FOREST_SHARE, FOREST_DEPTH = 3500, 0.6, 16
KEPT, FEWEST_FILLING = 6, 3  # responses in a leaf; with fewer to fill it, it takes those it grew on too
_CELLS_AT_ONCE = 60_000  # rows times trees; few enough to stay in the processor's cache


class Trees(Frozen):
    """Nodes lie depth first, tree after tree. A row goes on to the next node if its feature is at most the
    threshold, and otherwise `jump` nodes further. At a leaf it always jumps, by 0.
    """

    roots: Packed  # [tree]
    feature: Packed  # [node]
    threshold: Packed
    jump: Packed
    depth: int

    @classmethod
    def of(cls, grown: Sequence[Any]) -> Trees:
        """From the `tree_` of fitted estimators."""
        nodes = [np.arange(tree.node_count) for tree in grown]
        jump = np.concatenate([tree.children_right - n for tree, n in zip(grown, nodes, strict=True)])
        is_leaf = jump < 0
        exact = np.concatenate([tree.threshold for tree in grown])
        single = exact.astype(np.float32)  # rounded down, which leaves every 32-bit feature on its side
        single = np.where(single > exact, np.nextafter(single, np.float32(-np.inf)), single)
        return cls(
            roots=np.cumsum([0, *map(len, nodes[:-1])]).astype(np.int32),
            feature=np.where(is_leaf, 0, np.concatenate([tree.feature for tree in grown])).astype(np.uint8),
            threshold=np.where(is_leaf, np.float32(-np.inf), single),
            jump=np.where(is_leaf, 0, jump).astype(np.uint16),
            depth=max(tree.max_depth for tree in grown),
        )

    def leaves(self, rows: Floats) -> Ints:
        """[row, tree]: the leaf that each row falls into, counted over the leaves of all trees."""
        rows, found = np.ascontiguousarray(rows, dtype=np.float32), []
        feature, extra = self.feature.astype(np.intp), self.jump.astype(np.intp) - 1
        for part in np.array_split(rows, 1 + len(rows) * len(self.roots) // _CELLS_AT_ONCE):
            cells, starts = part.ravel(), np.arange(len(part))[:, None] * part.shape[1]
            nodes = np.tile(self.roots.astype(np.intp), (len(part), 1))
            for _ in range(self.depth):
                jumps = cells.take(starts + feature.take(nodes)) > self.threshold.take(nodes)
                nodes += 1 + jumps * extra.take(nodes)
            found.append(nodes)
        return np.asarray((np.cumsum(self.jump == 0) - 1).take(np.concatenate(found)))


class Boosted(Frozen):
    """Gradient boosting under Huber's loss (Friedman 2001), each tree on a sample of the rows."""

    trees: Trees
    steps: Packed  # [leaf]

    @classmethod
    def fit(
        cls, rows: Floats, response: Floats, rounds: int, rate: float, rng: np.random.Generator
    ) -> Boosted:
        rows, left = np.ascontiguousarray(rows, dtype=np.float32), _rounded(response)
        grown, steps, size = [], [], min(len(rows) // 2 + 1, BOOSTED_MOST)
        for _ in range(rounds):
            sample = np.sort(rng.choice(len(rows), size, replace=False, shuffle=False))
            sizes = np.abs(left[sample])
            limit = max(HUBER * sizes.mean(), 1e-9)
            pull = _rounded(np.clip(left[sample], -limit, limit))
            tree = _grow(
                rows[sample],
                pull,
                rng,
                max_depth=BOOSTED_DEPTH,
                min_samples_leaf=BOOSTED_LEAF,
                max_features=BOOSTED_SHARE,
            )
            step = (rate * tree.tree_.value[:, 0, 0]).astype(np.float32)
            left = left - step[tree.apply(rows, check_input=False)]
            grown.append(tree.tree_)
            steps.append(step[tree.tree_.children_left < 0])
        return cls(trees=Trees.of(grown), steps=np.concatenate(steps))

    def predict(self, rows: Floats) -> Floats:
        return np.asarray(self.steps.take(self.trees.leaves(rows)).sum(axis=1, dtype=float))


class Cases(NamedTuple):
    rows: Floats  # [case, feature]
    splits_on: Floats  # [case, output]: what the trees make alike within a leaf
    response: Floats
    blocks: Ints  # cases in one block are alike, as neighbours in time are


class QuantileForest(Frozen):
    """Meinshausen (2006). A leaf keeps a few evenly ranked responses of its rows, not all of them."""

    trees: Trees
    samples: Packed  # [leaf, sample], 16-bit floats

    @classmethod
    def fit(cls, cases: Cases, count: int, leaf: int, rng: np.random.Generator) -> QuantileForest:
        """Each tree is grown on half of the blocks, and its leaves filled from the others.

        So a leaf never holds the very errors that it was cut to fit (Athey, Tibshirani and Wager 2019).
        """
        order = np.argsort(cases.response.astype(np.float16), kind="stable")
        rows, ranked = (
            np.ascontiguousarray(cases.rows[order], np.float32),
            cases.response[order].astype(np.float16),
        )
        splits_on, blocks = (
            _rounded(cases.splits_on[order]),
            np.unique(cases.blocks[order], return_inverse=True)[1],
        )
        grown, samples = [], []
        for _ in range(count):
            growing = (rng.permutation(blocks.max() + 1) % 2 == 0)[blocks]
            sample = np.sort(rng.permutation(np.flatnonzero(growing))[: max(FOREST_MOST, len(rows) // 6)])
            shape = {
                "min_samples_leaf": max(3, leaf * len(sample) // len(rows)),
                "max_features": FOREST_SHARE,
            }
            tree = _grow(rows[sample], splits_on[sample], rng, max_depth=FOREST_DEPTH, **shape)
            nodes, leaves = (
                tree.apply(rows, check_input=False).astype(np.uint16),
                tree.tree_.children_left < 0,
            )
            filling = ~growing | (np.bincount(nodes[~growing], minlength=len(leaves)) < FEWEST_FILLING)[nodes]
            sizes = np.bincount(nodes[filling], minlength=len(leaves))[leaves, None]
            ranks = ((np.arange(KEPT) + rng.random((len(sizes), 1))) / KEPT * sizes).astype(int)
            by_leaf = ranked[filling][np.argsort(nodes[filling], kind="stable")]
            grown.append(tree.tree_)
            samples.append(by_leaf[sizes.cumsum(axis=0) - sizes + ranks])
        return cls(trees=Trees.of(grown), samples=np.concatenate(samples))

    def quantiles(self, rows: Floats, levels: Floats) -> Floats:
        """[row, level]."""
        samples, found = self.samples.astype(np.float32), []
        for leaves in np.array_split(self.trees.leaves(rows), 1 + len(rows) // 2000):
            pooled = samples.take(leaves, axis=0).reshape(len(leaves), -1)
            pooled.sort(axis=1)
            found.append(pooled[:, (levels * pooled.shape[1]).astype(int)])
        return np.concatenate(found).astype(float)


def _grow(rows: Floats, response: Floats, rng: np.random.Generator, **shape: float) -> Any:
    from sklearn.tree import (
        ExtraTreeRegressor,  # slow to import, and no forecast from a stored model needs it
    )

    tree = ExtraTreeRegressor(random_state=int(rng.integers(2**31)), **shape)
    return tree.fit(np.asfortranarray(rows), response, check_input=False)


def _rounded(values: Floats) -> Floats:
    """To a grid on which sums are exact, so that a change of unit breaks no tie between splits otherwise."""
    return np.asarray(np.round(values * 2.0**16) / 2.0**16)
