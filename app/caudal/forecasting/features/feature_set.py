"""The features of one fitted model, as it stores them."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.features import calendar, derived, lags, regressors, response_curve, sun, volatility
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.rows import Inputs
from caudal.forecasting.features.scales import AnyScale
from caudal.forecasting.features.views import AnyView
from caudal.forecasting.features.week import Week
from caudal.forecasting.series import Series

# A stored model can hold any block that one of these modules defines.
BLOCK_MODULES = (calendar, derived, lags, regressors, response_curve, sun, volatility)
BLOCKS: list[type[Block]] = [
    member
    for module in BLOCK_MODULES
    for member in vars(module).values()
    if isinstance(member, type) and issubclass(member, Block)
    if member.__module__ == module.__name__ and "type" in member.model_fields
]

if TYPE_CHECKING:
    AnyBlock = Block
else:
    AnyBlock = Annotated[reduce(or_, BLOCKS), Field(discriminator="type")]

for block_class in BLOCKS:
    block_class.model_rebuild()  # derived blocks name the union that they belong to


class FeatureSet(Frozen):
    """Everything that turns a series into a model's tables of features, and its response onto a scale."""

    week: Week
    scale: AnyScale
    views: dict[str, AnyView]
    """The transforms of the regressors, by the names that blocks call them."""
    tables: dict[str, list[AnyBlock]]
    """The blocks of each table, by name. A model has a table for each kind of learner in it."""

    def inputs(self, series: Series, first_origin: int = 0) -> Inputs:
        """Return the object from which rows of `series` are made, for origins from `first_origin` on."""
        return Inputs(self, series, first_origin)

    @property
    def reads_regressors(self) -> bool:
        """Whether any block has a regressor to read."""
        return not all(view.is_empty for view in self.views.values())

    @property
    def steps_after_target(self) -> int:
        """The furthest that any block reads regressors past a row's target time."""
        return max(block.steps_after_target for blocks in self.tables.values() for block in blocks)

    def described(self) -> dict[str, object]:
        """Return the names of the scale and the blocks, for a result's description of its model."""
        names = {name: list(dict.fromkeys(map(_name, blocks))) for name, blocks in self.tables.items()}
        return {"scale": self.scale.type, **names}


def _name(block: Block) -> str:
    return str(type(block).model_fields["type"].default)
