"""Gradient-boosted trees under Huber's loss (Friedman 2001), each grown on a sample of the rows."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.learners.trees import Trees, exactly_summable, grow_tree
from caudal.forecasting.packing import Packed
from caudal.forecasting.settings.learners import BOOSTING


class BoostedTrees(Frozen):
    """A forecast is the sum, over the trees, of the value of the leaf that the row falls into."""

    trees: Trees
    steps: Packed  # [leaf]: those values, with the learning rate already applied

    @classmethod
    def fit(
        cls, rows: Floats, response: Floats, rounds: int, learning_rate: float, rng: np.random.Generator
    ) -> BoostedTrees:
        """Return `rounds` trees fitted to `rows` [row, feature] and a `response` [row] of about unit size."""
        rows = np.ascontiguousarray(rows, dtype=np.float32)
        residuals = exactly_summable(response)
        sample_size = min(len(rows) // 2 + 1, BOOSTING.most_rows)
        grown = []
        leaf_values = []
        for _ in range(rounds):
            sample = np.sort(rng.choice(len(rows), sample_size, replace=False, shuffle=False))
            limit = max(BOOSTING.huber_limit * np.abs(residuals[sample]).mean(), 1e-9)
            gradient = exactly_summable(np.clip(residuals[sample], -limit, limit))
            tree = grow_tree(
                rows[sample], gradient, rng, BOOSTING.depth, BOOSTING.leaf_rows, BOOSTING.feature_share
            )
            node_values = (learning_rate * tree.tree_.value[:, 0, 0]).astype(np.float32)
            residuals = residuals - node_values[tree.apply(rows, check_input=False)]
            grown.append(tree.tree_)
            leaf_values.append(node_values[tree.tree_.children_left < 0])
        return cls(trees=Trees.of(grown), steps=np.concatenate(leaf_values))

    def predict(self, rows: Floats) -> Floats:
        """Return [row] for `rows` [row, feature]."""
        return np.asarray(self.steps.take(self.trees.leaves(rows)).sum(axis=1, dtype=float))
