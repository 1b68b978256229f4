"""The `filtered` wrapper, which removes the noise from a series and forecasts what is left."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Part, Spec
from caudal.forecasting.series import Series
from caudal.forecasting.signal.diagnostics import NoiseCheck, check_noise
from caudal.forecasting.signal.shrinkage import Shrinkage, Shrinker
from caudal.forecasting.signal.ssa_filter import SsaFilter, SsaProjection

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec


# What the filter removes counts as zero below this share of the series' mean, so that rounding error is not
# modelled. Stored models assume this value.
_ROUNDING = 1e-10


class Filtered(Spec):
    """Filter the series causally, by SSA or wavelet shrinkage, and forecast the result with `model`."""

    type: Literal["filtered"] = "filtered"
    filter: Annotated[SsaFilter | Shrinkage, Field(discriminator="type")]
    model: AnySpec
    remainder: AnySpec | None = Field(
        default=None, description="Forecasts what the filter removed, if that fails the tests of white noise."
    )

    def children(self) -> list[Spec]:
        return [self.model, self.remainder] if self.remainder else [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        if isinstance(self.filter, SsaFilter) and 2 * (self.filter.window or 0) > len(series.visible) + 1:
            context.notes.append(f"The SSA window was cut from {self.filter.window} to half the history.")
        fitted = self.filter.fit(series.visible)
        kept, removed = _separate(series, fitted)
        noise = check_noise(removed.values)
        return FilteredModel(
            filter=fitted,
            removed=noise,
            model=self.model.fit(kept, context),
            remainder=self.remainder.fit(removed, context) if self.remainder and not noise.is_white else None,
        )


class FilteredModel(Model):
    """A fitted filter, and a model of the filtered series.

    `removed` holds the tests of white noise on what the filter removed. `remainder` forecasts that part, if
    the spec gave a method for it and it failed the tests.
    """

    type: Literal["filtered"] = "filtered"
    filter: Annotated[SsaProjection | Shrinker, Field(discriminator="type")]
    removed: NoiseCheck
    model: AnyModel
    remainder: AnyModel | None

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the forecast of the filtered series, plus that of the remainder if any."""
        return np.asarray(np.sum([part.predict(origins, horizon) for part in self.parts(series)], axis=0))

    def parts(self, series: Series) -> list[Part]:
        """Return the parts of both models, with "filtered" or "remainder" before their names."""
        kept, removed = _separate(series, self.filter)
        sides = {"filtered": self.model.parts(kept)}
        if self.remainder:
            sides["remainder"] = self.remainder.parts(removed)
        return [replace(part, name=f"{side} {part.name}".strip()) for side in sides for part in sides[side]]


def _separate(series: Series, fitted: SsaProjection | Shrinker) -> tuple[Series, Series]:
    """Return the filtered series and what was removed. Both are causal, except in the look-ahead audit."""
    kept = fitted.causal(series.values) if series.hindsight is None else fitted.whole(series.hindsight)
    removed = series.visible - kept
    removed[np.abs(removed) < _ROUNDING * abs(fitted.padding)] = 0
    return series.derived(kept), series.derived(removed)
