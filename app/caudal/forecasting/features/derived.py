"""Blocks that are made from the columns of other blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from caudal.forecasting.features.block import Block, Columns, columns_of
from caudal.forecasting.features.rows import Rows
from caudal.forecasting.features.views import hinge

if TYPE_CHECKING:
    from caudal.forecasting.features.feature_set import AnyBlock

FUNCTIONS = {"abs": np.abs, "arcsinh": np.arcsinh, "log1p": np.log1p}


class DerivedBlock(Block):
    """A block whose columns are computed from those of the blocks in `of`."""

    of: list[AnyBlock]

    @property
    def steps_after_target(self) -> int:
        return max((block.steps_after_target for block in self.of), default=0)


class Elementwise(DerivedBlock):
    """A function of each column."""

    type: Literal["elementwise"] = "elementwise"
    function: Literal["abs", "arcsinh", "log1p"]

    def _columns(self, rows: Rows) -> Columns:
        return [FUNCTIONS[self.function](column) for column in columns_of(self.of, rows)]


class Hinges(DerivedBlock):
    """A hinge of every column at its first knot, then of every column at its second knot, and so on."""

    type: Literal["hinges"] = "hinges"
    knots: list[list[float]]  # [knot, column]

    def _columns(self, rows: Rows) -> Columns:
        columns = columns_of(self.of, rows)
        return [hinge(*pair) for knots in self.knots for pair in zip(columns, knots, strict=True)]


class Interaction(DerivedBlock):
    """The product of each column of `of` with each column of `by`. The columns of `by` change fastest."""

    type: Literal["interaction"] = "interaction"
    by: list[AnyBlock]

    def _columns(self, rows: Rows) -> Columns:
        factors = columns_of(self.by, rows)
        return [column * factor for column in columns_of(self.of, rows) for factor in factors]

    @property
    def steps_after_target(self) -> int:
        return max((block.steps_after_target for block in (*self.of, *self.by)), default=0)


class Subset(DerivedBlock):
    """Some of the columns, chosen as a Python slice chooses them."""

    type: Literal["subset"] = "subset"
    start: int = 0
    stop: int | None = None
    step: int = 1

    def _columns(self, rows: Rows) -> Columns:
        return columns_of(self.of, rows)[self.start : self.stop : self.step]
