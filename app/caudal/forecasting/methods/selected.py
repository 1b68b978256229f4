"""Give a method only some of the regressors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec


class Selected(Spec):
    """Fit `model` with the named regressors alone."""

    type: Literal["selected"] = "selected"
    regressors: list[str] = Field(max_length=50)
    model: AnySpec

    def children(self) -> list[Spec]:
        return [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        if unknown := [name for name in self.regressors if name not in series.regressor_names]:
            raise ForecastError(
                f"the method selects {unknown[0]!r}, but the regressors are {list(series.regressor_names)}"
            )
        names = list(dict.fromkeys(self.regressors))
        return SelectedModel(regressors=names, model=self.model.fit(series.with_regressors(names), context))


class SelectedModel(Model):
    type: Literal["selected"] = "selected"
    regressors: list[str]
    model: AnyModel

    @property
    def has_quantiles(self) -> bool:
        return self.model.has_quantiles

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        return self.model.predict(series.with_regressors(self.regressors), origins, horizon)

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        return self.model.quantiles(series.with_regressors(self.regressors), origins, horizon)
