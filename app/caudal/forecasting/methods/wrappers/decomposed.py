"""The `decomposed` wrapper, which forecasts each wavelet component with its own model and adds them up."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Part, Spec
from caudal.forecasting.series import Series
from caudal.forecasting.signal.wavelets import Basis, Level, causal_components, dwt_nodes, whole_components

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec


class Decomposed(Spec):
    """Split the series into causal wavelet components and forecast each. Give `model` or `components`."""

    type: Literal["decomposed"] = "decomposed"
    basis: Basis = "db10"
    level: Level = 2
    model: AnySpec | None = Field(default=None, description="Fitted to every component.")
    components: list[AnySpec] | None = Field(
        default=None, max_length=9, description="One for each component, in the order A2, D2, D1."
    )

    @model_validator(mode="after")
    def _one_for_each(self) -> Self:
        if (self.model is None) == (self.components is None):
            raise ValueError("give model or components, and not both")
        if self.components is not None and len(self.components) != self.level + 1:
            raise ValueError(
                f"level {self.level} has {self.level + 1} components, not {len(self.components)}"
            )
        return self

    def children(self) -> list[Spec]:
        return [self.model] * (self.level + 1) if self.model else list(self.components or [])

    def _fit(self, series: Series, context: Context) -> Model:
        padding = float(series.values.mean())
        components = _components(series, self.basis, self.level, padding)
        return DecomposedModel(
            basis=self.basis,
            level=self.level,
            padding=padding,
            names=list(dwt_nodes(self.level)),
            components=[
                spec.fit(part, context) for spec, part in zip(self.children(), components, strict=True)
            ],
        )


class DecomposedModel(Model):
    """A fitted model for each wavelet component, in the order of `names`, such as A2, D2 and D1."""

    type: Literal["decomposed"] = "decomposed"
    basis: str
    level: int
    padding: float  # the value assumed before the history began
    names: list[str]
    components: list[AnyModel]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the sum of the components' forecasts, in the series' unit."""
        return np.asarray(np.sum([part.predict(origins, horizon) for part in self.parts(series)], axis=0))

    def parts(self, series: Series) -> list[Part]:
        """Return each component of the series with its model, under a name such as "db10 A2"."""
        components = _components(series, self.basis, self.level, self.padding)
        return [
            Part(f"{self.basis} {name}", model, component)
            for name, model, component in zip(self.names, self.components, components, strict=True)
        ]


def _components(series: Series, basis: str, level: int, padding: float) -> list[Series]:
    """Return the wavelet components as series. They are causal, except in the look-ahead audit."""
    if series.hindsight is None:
        components = causal_components(series.values, basis, level, padding)
    else:
        components = whole_components(series.hindsight, basis, level)
    return [series.derived(values) for values in components]
