"""The contract that every method keeps: a spec fits a series, and the fitted model predicts from origins."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from caudal.forecasting.base import Floats, Frozen, Ints, nullable
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.series import Series, is_constant, targets, thinning_step

FEWEST_VALUES = 4
# The normal scores at which a method may give quantiles of its own. Stored calibrations depend on them.
OWN_SCORES = np.linspace(-2.5, 2.5, 21)
LONGEST_DESCRIBED_ARRAY = 60  # a longer array holds parameters rather than choices


@dataclass(frozen=True)
class Context:
    """What a fit is for. Methods add to `notes` whatever the caller should be warned of."""

    horizon: int
    seed: int = 0
    notes: list[str] = field(default_factory=list)

    def quiet(self) -> Context:
        """Return a context whose notes are discarded, for a fit on part of the history."""
        return replace(self, notes=[])


class Spec(Frozen):
    """A method and its options, as a caller sends them."""

    def fit(self, series: Series, context: Context) -> Model:
        """Return the fitted model. A very short or constant series gets one that repeats the last value."""
        if len(series) < FEWEST_VALUES:
            context.notes.append(
                f"Fewer than {FEWEST_VALUES} values cannot be modelled; the last one is repeated."
            )
        elif not is_constant(series.values):
            return self._fit(series, context)
        return NaiveModel()

    @abstractmethod
    def _fit(self, series: Series, context: Context) -> Model:
        """Return the model of a series that has at least FEWEST_VALUES values, not all the same."""

    def chosen(self, series: Series, context: Context) -> Spec:
        """Return the spec that `fit` comes down to on this series. Only `auto` has a choice to make."""
        return self

    def children(self) -> list[Spec]:
        """Return the specs inside this one, each as often as it is fitted."""
        return []


class Model(Frozen):
    """A fitted method, as plain data. It holds every setting that its forecasts depend on.

    Its fields are a stored format: read `SeriesModel` before changing one.
    """

    @abstractmethod
    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return forecasts [origin, step] in the series' unit, for 1 <= origin <= len(series).

        A row reads only values before its origin. From its origin on it reads regressors through
        `series.regressors_ahead` or the feature library, and for each step no further past that step than
        `series.known` allowed at the fit.
        """

    @property
    def has_quantiles(self) -> bool:
        """Whether the model gives quantiles of its own, rather than leaving them to the error model."""
        return False

    @property
    def keeps_learning(self) -> bool:
        """Whether each forecast fits its coefficients again. A wrapper does if all that it holds do."""
        fields = [item for _, value in self for item in (value if isinstance(value, list) else [value])]
        inner = [item for item in fields if isinstance(item, Model)]
        return bool(inner) and all(model.keeps_learning for model in inner)

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step, score] at OWN_SCORES, with `predict` in the middle. Needs `has_quantiles`."""
        raise NotImplementedError

    def parts(self, series: Series) -> list[Part]:
        """Return the components whose forecasts add up to `predict`. A combination may weight each one."""
        return [Part("", self, series)]


@dataclass(frozen=True)
class Part:
    """A causal component of a series, and the model that forecasts it."""

    name: str  # empty for the whole series
    model: Model
    series: Series

    def predict(self, origins: Ints, horizon: int) -> Floats:
        """Return the component's forecasts [origin, step]."""
        return self.model.predict(self.series, origins, horizon)


class NaiveModel(Model):
    """Repeats the value of one season before. With a season of 1 it is what any method falls back on."""

    type: Literal["naive"] = "naive"
    season_length: int = 1

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        last = origins[:, None] - 1
        if self.season_length == 1:
            return np.repeat(series.values[last], horizon, axis=1)
        lags = (np.arange(horizon) // self.season_length + 1) * self.season_length
        sources = series.earlier(targets(origins, horizon), lags)
        return np.asarray(series.values[np.where(sources < 0, last, np.minimum(sources, last))])


def describe(value: Any) -> Any:
    """Return what a fit chose, as JSON. Long arrays, and fields declared with `repr=False`, are left out."""
    if isinstance(value, FeatureSet):
        return value.described()
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        shown = {name: describe(item) for name, item in value if fields[name].repr}
        return {name: item for name, item in shown.items() if item is not None}
    if isinstance(value, np.ndarray):
        return nullable(value) if 0 < value.size <= LONGEST_DESCRIBED_ARRAY else None
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [describe(item) for item in value]
        return items if any(item is not None for item in items) else None
    return value


def reads(value: Any, name: Literal["regressors", "holidays"]) -> bool:
    """Return whether any part of a fitted model lists that input among its `inputs`."""
    if isinstance(value, BaseModel) and not isinstance(value, FeatureSet):
        return name in getattr(value, "inputs", ()) or any(reads(item, name) for _, item in value)
    return isinstance(value, list) and any(reads(item, name) for item in value)


def regressors_read(model: Model, names: Collection[str]) -> tuple[str, ...]:
    """Return those of the regressors `names` that a fitted model's forecasts depend on."""
    return tuple(getattr(model, "regressors", names)) if names and reads(model, "regressors") else ()


def holdout_origins(series: Series, size: int, horizon: int, most_cells: int) -> Ints:
    """Return origins in the last `size` values, thinned so that they make about `most_cells` forecasts."""
    return np.arange(len(series) - size, len(series), thinning_step(size * horizon, most_cells))


def usable_season(series: Series, context: Context, cycles: float = 2) -> int:
    """Return the shortest season if the history covers it `cycles` times; otherwise 1, with a note."""
    if len(series) >= cycles * series.season:
        return series.season
    context.notes.append(
        f"The history is shorter than {cycles:g} seasons of {series.season} steps, so no season was modelled."
    )
    return 1
