"""What every feature block is."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from numpy.typing import NDArray

from caudal.forecasting.base import Frozen

if TYPE_CHECKING:
    from caudal.forecasting.features.rows import Rows

# One array for each feature. Each has the shape of the rows, or a shape that broadcasts to it.
Columns: TypeAlias = list[NDArray[Any]]


class Block(Frozen):
    """A named group of features. Its fields hold every number that its columns depend on.

    A subclass has a `type` field with a name of its own, by which a stored model finds it again.
    """

    is_indicator: ClassVar[bool] = False
    """Whether the columns are 0/1 flags. The calendar regression penalises those less."""
    reads_outlook: ClassVar[bool] = True
    """False promises that no regressor is read from the origin on, so ensemble members can share columns."""

    weight: float = 1.0
    """A factor on every column. Ridge regression shrinks the effect of a larger column less."""

    def columns(self, rows: Rows) -> Columns:
        """Return the block's columns for `rows`, multiplied by `weight`."""
        columns = self._columns(rows)
        return columns if self.weight == 1 else [self.weight * column for column in columns]

    @abstractmethod
    def _columns(self, rows: Rows) -> Columns:
        """Return the columns. They must read the series' values only at times before `rows.origins`."""

    @property
    def steps_after_target(self) -> int:
        """How many steps past a row's target time the block reads regressors."""
        return 0


def columns_of(blocks: list[Block], rows: Rows) -> Columns:
    """Return the columns of all `blocks`, in order."""
    return [column for block in blocks for column in block.columns(rows)]
