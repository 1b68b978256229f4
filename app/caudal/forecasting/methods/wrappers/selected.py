"""The `selected` wrapper, which gives a method only some of the regressors, each with an optional delay."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series, targets

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec


class Selected(Spec):
    """Fit `model` with the named regressors alone."""

    type: Literal["selected"] = "selected"
    regressors: list[str] = Field(max_length=50)
    delays: dict[str, Annotated[int, Field(ge=1, le=10_000)]] = Field(
        default={}, max_length=50, description="By name: the steps after which a regressor acts."
    )
    model: AnySpec

    def children(self) -> list[Spec]:
        return [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        if unknown := [name for name in self.regressors if name not in series.regressor_names]:
            raise ForecastError(
                f"the method selects {unknown[0]!r}, but the regressors are {list(series.regressor_names)}"
            )
        names = list(dict.fromkeys(self.regressors))
        model = self.model.fit(narrow(series, names, self.delays), context)
        return SelectedModel(regressors=names, delays=self.delays, model=model)


class SelectedModel(Model):
    """A model that was fitted with only the named `regressors`. `delays` are in steps, by name."""

    type: Literal["selected"] = "selected"
    regressors: list[str]
    delays: dict[str, int]
    model: AnyModel

    @property
    def has_quantiles(self) -> bool:
        return self.model.has_quantiles

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the inner model's forecasts from the selected regressors."""
        return self.model.predict(narrow(series, self.regressors, self.delays, origins), origins, horizon)

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step, quantile]: the inner model's quantiles from the selected regressors."""
        return self.model.quantiles(narrow(series, self.regressors, self.delays, origins), origins, horizon)


def narrow(series: Series, names: list[str], delays: dict[str, int], origins: Ints | None = None) -> Series:
    """Return the series with only the named regressors, each moved later by its delay in steps.

    A delayed regressor is known that many steps further ahead. If the series carries assumed future
    regressors for each origin (`series.assumed_regressors`), pass those `origins`, and they are delayed too.
    """
    kept = np.array([series.regressor_names.index(name) for name in names], dtype=int)
    lags = np.array([delays.get(name, 0) for name in names], dtype=int)
    regressors = series.regressors[:, kept]
    assumed = None
    if lags.any():
        regressors = series.regressors[np.maximum(np.arange(len(regressors))[:, None] - lags, 0), kept]
    if series.assumed_regressors is not None and origins is not None:
        # Within its delay of an origin, a regressor's value comes from before the origin, so it is known.
        steps = np.arange(series.assumed_regressors.shape[1])[:, None] - lags
        before = regressors[targets(origins, len(steps))]
        assumed = np.where(steps < 0, before, series.assumed_regressors[:, np.maximum(steps, 0), kept])
    return replace(
        series,
        regressors=regressors,
        regressor_names=tuple(names),
        known=tuple((np.array(series.known, dtype=int)[kept] + lags).tolist()),
        assumed_regressors=assumed,
        ensemble=None,
    )
