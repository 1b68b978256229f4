"""The `transformed` wrapper, which models a series on another scale. `rescaling.py` has the transforms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.rescaling import Seasonal, Transform, TransformedModel, likeliest_power
from caudal.forecasting.series import Series

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnySpec


class Transformed(Spec):
    """Transform the series, forecast it with `model`, and transform the forecast back."""

    type: Literal["transformed"] = "transformed"
    model: AnySpec
    box_cox: Literal["log", "auto"] | Annotated[float, Field(ge=0, le=2)] | None = Field(
        default=None, description="`log`, a Box-Cox power, or `auto` for the likeliest of 0, 0.5 and 1."
    )
    seasonal: Seasonal | None = Field(
        default=None,
        description="`standardise` takes out each season's mean and spread. `subtract` and `divide` take out "
        "additive or multiplicative indices.",
    )
    regressors: bool = Field(default=False, description="Take out a linear effect of the regressors.")

    def children(self) -> list[Spec]:
        return [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        transform = Transform.fit(series, context, self._power(series), self.seasonal, self.regressors)
        return TransformedModel(transform=transform, model=self.model.fit(transform.apply(series), context))

    def _power(self, series: Series) -> float:
        """Return the Box-Cox power that the spec asks for: 0 is the logarithm, and 1 is no transform."""
        if self.box_cox == "auto":
            return likeliest_power(series)
        if self.box_cox == "log":
            return 0
        return 1 if self.box_cox is None else self.box_cox
