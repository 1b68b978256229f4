"""The contract that every method keeps: a spec fits a series, and the fitted model predicts from origins."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from caudal.forecasting.base import Floats, Frozen, Ints, nullable
from caudal.forecasting.series import Series, is_constant, stride, targets

FEWEST_VALUES = 4
OWN_SCORES = np.linspace(-2.5, 2.5, 21)  # normal scores at which a method may give quantiles of its own
_MOST_SHOWN = 60  # a longer array is a parameter, not a choice, and stays out of descriptions


@dataclass(frozen=True)
class Context:
    """What a fit is for. Methods add to `notes` whatever the caller should be warned of."""

    horizon: int
    seed: int = 0
    notes: list[str] = field(default_factory=list)

    def quiet(self) -> Context:
        """For a fit on part of the history, whose notes would mislead."""
        return replace(self, notes=[])


class Spec(Frozen):
    def fit(self, series: Series, context: Context) -> Model:
        if len(series) < FEWEST_VALUES:
            context.notes.append(
                f"Fewer than {FEWEST_VALUES} values cannot be modelled; the last one is repeated."
            )
        elif not is_constant(series.values):
            return self._fit(series, context)
        return NaiveModel()

    @abstractmethod
    def _fit(self, series: Series, context: Context) -> Model:
        """The series has at least FEWEST_VALUES values, and they are not all the same."""

    def chosen(self, series: Series, context: Context) -> Spec:
        """The spec that `fit` comes down to on this series. Only `auto` has a choice to make."""
        return self

    def children(self) -> list[Spec]:
        """The specs inside this one, each as often as it is fitted."""
        return []


class Model(Frozen):
    """Plain data. Its fields are a stored format: see `SeriesModel.format_version` before changing one."""

    @abstractmethod
    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """[origin, step]. A row reads only values before its origin, and 1 <= origin <= len(series).

        From its origin on it reads regressors through `series.regressors_ahead`, and for a step no further
        past that step than the fit's `series.known` allowed.
        """

    @property
    def has_quantiles(self) -> bool:
        return False

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """[origin, step, knot] at OWN_SCORES, with `predict` in the middle. Only if `has_quantiles`."""
        raise NotImplementedError

    def parts(self, series: Series) -> list[Part]:
        """Their forecasts add up to `predict`. A stored combination may hold a weight for each."""
        return [Part("", self, series)]


@dataclass(frozen=True)
class Part:
    """A causal component of a series, and the model that forecasts it."""

    name: str  # empty for the whole
    model: Model
    series: Series

    def predict(self, origins: Ints, horizon: int) -> Floats:
        return self.model.predict(self.series, origins, horizon)


class NaiveModel(Model):
    """The value one season back. With a season of 1 it is what any method falls back on."""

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
    """What a fit chose, as JSON, without its long arrays of parameters."""
    if isinstance(value, BaseModel):
        shown = {name: describe(item) for name, item in value}
        return {name: item for name, item in shown.items() if item is not None}
    if isinstance(value, np.ndarray):
        return nullable(value) if 0 < value.size <= _MOST_SHOWN else None
    if isinstance(value, dict):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [describe(item) for item in value]
        return items if any(item is not None for item in items) else None
    return value


def reads(value: Any, name: Literal["regressors", "holidays"]) -> bool:
    """Whether any part of a fitted model lists that input among its `inputs`."""
    if isinstance(value, BaseModel):
        return name in getattr(value, "inputs", ()) or any(reads(item, name) for _, item in value)
    return isinstance(value, list) and any(reads(item, name) for item in value)


def regressors_read(model: Model, names: Collection[str]) -> tuple[str, ...]:
    """Of those that it was sent, the ones that a fitted model's forecasts depend on."""
    return tuple(getattr(model, "regressors", names)) if names and reads(model, "regressors") else ()


def holdout_origins(series: Series, size: int, horizon: int, most_cells: int) -> Ints:
    """Origins in the last `size` values, thinned to about `most_cells` forecasts."""
    return np.arange(len(series) - size, len(series), stride(size * horizon, most_cells))


def some_leads(horizon: int) -> list[int]:
    """The steps, from 0, to fit a direct method at: all of the first, then a fifth of the lead apart."""
    leads = [0]
    while leads[-1] < horizon - 1:
        leads.append(min(leads[-1] + 1 + leads[-1] // 5, horizon - 1))
    return leads


def usable_season(series: Series, context: Context, cycles: float = 2) -> int:
    """The shortest season if the history covers it `cycles` times; otherwise 1, with a note."""
    if len(series) >= cycles * series.season:
        return series.season
    context.notes.append(
        f"The history is shorter than {cycles:g} seasons of {series.season} steps, so no season was modelled."
    )
    return 1
