"""A quantile regression forest (Meinshausen 2006) of honest trees (Athey, Tibshirani and Wager 2019)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from caudal.forecasting.base import Bools, Floats, Frozen, Ints
from caudal.forecasting.learners.trees import Trees, exactly_summable, grow_tree, narrowest
from caudal.forecasting.packing import Packed
from caudal.forecasting.settings.learners import QUANTILE_FOREST

ROWS_AT_ONCE = 2000  # bounds the memory of the pooled samples


class TrainingSet(NamedTuple):
    """What a quantile forest is fitted to."""

    rows: Floats  # [row, feature]
    split_targets: Floats  # [row, output]: what the splits make similar within a leaf
    response: Floats  # [row]: what the leaves keep samples of
    blocks: Ints  # [row]: rows with the same number are correlated, as neighbours in time are


class QuantileForest(Frozen):
    """To stay small, a leaf keeps a few evenly ranked responses of its rows rather than all of them."""

    trees: Trees
    samples: Packed  # [leaf, sample], as 16-bit floats

    @classmethod
    def fit(cls, data: TrainingSet, count: int, leaf_rows: int, rng: np.random.Generator) -> QuantileForest:
        """Return a forest of `count` trees whose leaves each stand for at least `leaf_rows` of all rows.

        Each tree is grown on half of the blocks, and its leaves are filled from the other half. So a leaf
        never holds the very responses that its splits were chosen to fit.
        """
        settings = QUANTILE_FOREST
        order = np.argsort(data.response.astype(np.float16), kind="stable")
        rows = np.ascontiguousarray(data.rows[order], np.float32)
        ranked_response = data.response[order].astype(np.float16)
        split_targets = exactly_summable(data.split_targets[order])
        blocks = np.unique(data.blocks[order], return_inverse=True)[1]
        sample_size = max(settings.most_rows, len(rows) // 6)
        grown = []
        samples = []
        for _ in range(count):
            is_growing = (rng.permutation(blocks.max() + 1) % 2 == 0)[blocks]
            sample = np.sort(rng.permutation(np.flatnonzero(is_growing))[:sample_size])
            leaf_size = max(3, leaf_rows * len(sample) // len(rows))
            tree = grow_tree(
                rows[sample], split_targets[sample], rng, settings.depth, leaf_size, settings.feature_share
            )
            nodes = narrowest(tree.apply(rows, check_input=False))  # narrow integers sort faster
            is_leaf = tree.tree_.children_left < 0
            grown.append(tree.tree_)
            samples.append(_leaf_samples(ranked_response, nodes, is_growing, is_leaf, rng))
        return cls(trees=Trees.of(grown), samples=np.concatenate(samples))

    def quantiles(self, rows: Floats, levels: Floats) -> Floats:
        """Return [row, level]: quantiles of the samples pooled from the leaves that each row falls into."""
        samples = self.samples.astype(np.float32)
        found = []
        for leaves in np.array_split(self.trees.leaves(rows), 1 + len(rows) // ROWS_AT_ONCE):
            pooled = samples.take(leaves, axis=0).reshape(len(leaves), -1)
            pooled.sort(axis=1)
            found.append(pooled[:, (levels * pooled.shape[1]).astype(int)])
        return np.concatenate(found).astype(float)


def _leaf_samples(
    ranked_response: Floats, nodes: Ints, is_growing: Bools, is_leaf: Bools, rng: np.random.Generator
) -> Floats:
    """Return [leaf, sample] for one tree. `nodes` [row] is the leaf of each row, in order of the response."""
    kept = QUANTILE_FOREST.leaf_samples
    held_out_counts = np.bincount(nodes[~is_growing], minlength=len(is_leaf))
    is_filling = ~is_growing | (held_out_counts < QUANTILE_FOREST.fewest_filling_rows)[nodes]
    sizes = np.bincount(nodes[is_filling], minlength=len(is_leaf))[is_leaf, None]
    ranks = ((np.arange(kept) + rng.random((len(sizes), 1))) / kept * sizes).astype(int)
    by_leaf = ranked_response[is_filling][np.argsort(nodes[is_filling], kind="stable")]
    return np.asarray(by_leaf[sizes.cumsum(axis=0) - sizes + ranks])
