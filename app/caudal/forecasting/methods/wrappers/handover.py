"""The `handover` wrapper, which uses one model for the near steps and another for the far ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec

Step = Annotated[int, Field(ge=1, le=1_000_000)]


class Handover(Spec):
    """Pass evenly from the forecast of `near` to that of `far`."""

    type: Literal["handover"] = "handover"
    near: AnySpec
    far: AnySpec
    steps: tuple[Step, Step] = Field(
        description="The last step of `near` alone, and the first of `far` alone."
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.steps[0] >= self.steps[1]:
            raise ValueError("the first of steps must be less than the second")
        return self

    def children(self) -> list[Spec]:
        return [self.near, self.far]

    def _fit(self, series: Series, context: Context) -> Model:
        return HandoverModel(
            steps=self.steps, members=[spec.fit(series, context) for spec in self.children()]
        )


class HandoverModel(Model):
    """Two fitted models, and the `steps` between which the forecast passes from the first to the second."""

    type: Literal["handover"] = "handover"
    steps: tuple[int, int]
    members: list[AnyModel]  # near, far

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: a blend whose weight moves linearly from the near model to the far one."""
        near = self.members[0].predict(series, origins, horizon)
        far = self.members[1].predict(series, origins, horizon)
        return np.asarray(near + np.interp(np.arange(1, horizon + 1), self.steps, (0, 1)) * (far - near))
