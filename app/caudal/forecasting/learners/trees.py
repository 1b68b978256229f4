"""Extremely randomised trees (Geurts and others 2006): grown by scikit-learn, and kept as plain arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.packing import Packed

CELLS_AT_ONCE = 60_000  # rows times trees; few enough to stay in the processor's cache


class Trees(Frozen):
    """The splits of several trees. Their nodes lie depth first, one tree after another.

    A row goes on to the next node if its feature is at most the threshold, and otherwise `jump` nodes
    further. At a leaf it always jumps, by 0, and so stays there.
    """

    roots: Packed  # [tree]: the index of its first node
    feature: Packed  # [node]
    threshold: Packed  # [node]
    jump: Packed  # [node]
    depth: int  # of the deepest tree

    @classmethod
    def of(cls, grown: Sequence[Any]) -> Trees:
        """Return the splits of scikit-learn trees, each given as a fitted estimator's `tree_`."""
        jump = np.concatenate([tree.children_right - np.arange(tree.node_count) for tree in grown])
        is_leaf = jump < 0
        exact = np.concatenate([tree.threshold for tree in grown])
        # Rounding a threshold down leaves every 32-bit feature on the side of it that it was on.
        single = exact.astype(np.float32)
        single = np.where(single > exact, np.nextafter(single, np.float32(-np.inf)), single)
        return cls(
            roots=np.cumsum([0, *(tree.node_count for tree in grown[:-1])]).astype(np.int32),
            feature=narrowest(np.where(is_leaf, 0, np.concatenate([tree.feature for tree in grown]))),
            threshold=np.where(is_leaf, np.float32(-np.inf), single),
            jump=narrowest(np.where(is_leaf, 0, jump)),
            depth=max(tree.max_depth for tree in grown),
        )

    def leaves(self, rows: Floats) -> Ints:
        """Return [row, tree]: the leaf that each row falls into, numbered over the leaves of all trees."""
        rows = np.ascontiguousarray(rows, dtype=np.float32)
        feature = self.feature.astype(np.intp)
        extra_jump = self.jump.astype(np.intp) - 1
        found = []
        for part in np.array_split(rows, 1 + len(rows) * len(self.roots) // CELLS_AT_ONCE):
            cells = part.ravel()
            row_starts = np.arange(len(part))[:, None] * part.shape[1]
            nodes = np.tile(self.roots.astype(np.intp), (len(part), 1))
            for _ in range(self.depth):
                jumps = cells.take(row_starts + feature.take(nodes)) > self.threshold.take(nodes)
                nodes += 1 + jumps * extra_jump.take(nodes)
            found.append(nodes)
        leaf_numbers = np.cumsum(self.jump == 0) - 1
        return np.asarray(leaf_numbers.take(np.concatenate(found)))


def grow_tree(
    rows: Floats, response: Floats, rng: np.random.Generator, depth: int, leaf_rows: int, feature_share: float
) -> Any:
    """Return a fitted `ExtraTreeRegressor` for 32-bit `rows` [row, feature]."""
    # scikit-learn is slow to import, and no forecast from a stored model needs it.
    from sklearn import config_context
    from sklearn.tree import ExtraTreeRegressor

    tree = ExtraTreeRegressor(
        random_state=int(rng.integers(2**31)),
        max_depth=depth,
        min_samples_leaf=leaf_rows,
        max_features=feature_share,
    )
    with config_context(skip_parameter_validation=True):
        return tree.fit(np.asfortranarray(rows), response, check_input=False)


def narrowest(indices: Ints) -> Ints:
    """Return non-negative integers in the smallest unsigned type that holds the greatest of them."""
    return indices.astype(np.min_scalar_type(int(indices.max())))


def exactly_summable(values: Floats) -> Floats:
    """Return `values` of about unit size, rounded to multiples of 2 ** -16, whose sums are exact.

    Ties between splits are then broken the same way whatever the series' unit.
    """
    return np.asarray(np.round(values * 2.0**16) / 2.0**16)
