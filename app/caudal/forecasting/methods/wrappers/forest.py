"""Quantiles around another method's forecast, from a forest of its errors in similar conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtr

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.features.calendar import Lead
from caudal.forecasting.features.derived import Elementwise
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.regressors import RegressorMean, RegressorRange, RegressorValue
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.scales import ZScore
from caudal.forecasting.features.volatility import ForecastShape, RecentVolatility, Volatility, daily_changes
from caudal.forecasting.features.week import Week
from caudal.forecasting.history.traits import point_masses
from caudal.forecasting.learners.quantile_forest import QuantileForest, TrainingSet
from caudal.forecasting.methods.contract import OWN_SCORES, Context, Model, Spec
from caudal.forecasting.methods.regressions.common import ALL, LEADING, RegressorSummary, calendar_for_trees
from caudal.forecasting.series import Series, future_values
from caudal.forecasting.settings.regressions import FOREST

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec


def forest_features(series: Series, volatility: Volatility) -> FeatureSet:
    """Return the table "forest": the forecast itself, the lead, volatility, calendar and regressors."""
    week = Week.of(series)
    summary = RegressorSummary.of(series, series.actual)
    own = [
        ForecastShape(volatility=volatility, level_memory=week.steps),
        Lead(),
        RecentVolatility(volatility=volatility),
    ]
    blocks = [
        Elementwise(function="arcsinh", of=own),
        *calendar_for_trees(series),
        RegressorValue(view=ALL),
        RegressorRange(
            view=LEADING, shifts=[summary.allowed(hours * week.hour) for hours in (-3, -1, 0, 1, 3)]
        ),
        RegressorMean(view=LEADING, first=-3 * week.hour, last=summary.allowed(week.day // 8)),
    ]
    return FeatureSet(
        week=week,
        scale=ZScore(centre=series.values.mean(), spread=series.values.std()),
        views={ALL: summary.all, LEADING: summary.leading},
        tables={"forest": blocks},
    )


class Forest(Spec):
    """Give `model` bands that depend on the weather, the forecast itself, the lead and recent changes."""

    type: Literal["forest"] = "forest"
    model: AnySpec
    trees: int = Field(default=56, ge=10, le=300)

    def children(self) -> list[Spec]:
        return [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        model = self.model.fit(series, context)
        warm_up = min(len(series) // 4, 14 * series.day)
        first = max(len(series) - FOREST.most_hours * Week.of(series).hour, warm_up)
        if series.observed[first:].sum() < FOREST.fewest_values:
            context.notes.append("The history is too short for a forest, so the bands are the usual ones.")
            return model
        rng = np.random.default_rng(context.seed)
        volatility = Volatility(
            memories=tuple(max(days * series.day, 2) for days in FOREST.volatility_days),
            weights=FOREST.volatility_weights,
            largest_change=FOREST.change_limit * np.quantile(daily_changes(series), FOREST.spike_quantile),
            floor=FOREST.volatility_floor,
        )
        features = forest_features(series, volatility)
        past = _past_forecasts(model, features.inputs(series), volatility, first, context.horizon, rng)
        errors = (past.actual - past.forecasts) / features.scale.spread
        error_sizes, volatility_power = _error_sizes(errors, past, context.horizon)
        errors = np.clip(errors / error_sizes[past.steps] / past.volatility**volatility_power, -1e3, 1e3)
        split_targets = np.clip(
            np.column_stack([errors, np.abs(errors)]), -FOREST.split_limit, FOREST.split_limit
        )
        # A value at a bound stays there whatever the forecast, so that a calm or a night is exactly zero.
        floor, cap = point_masses(series)
        errors[past.actual == floor] = -np.inf
        errors[past.actual == cap] = np.inf
        count = len(errors)
        leaf_rows = max(FOREST.leaf_times * max(count, len(series)) // len(series), count // FOREST.leaves)
        blocks = past.times // min(FOREST.block_days * series.day, len(series) // 20)
        training = TrainingSet(past.table, split_targets, errors, blocks)
        return ForestModel(
            model=model,
            features=features,
            volatility=volatility,
            error_sizes=error_sizes,
            volatility_power=volatility_power,
            floor=floor,
            cap=cap,
            bound_window=max(FOREST.bound_days * series.day, 100),
            bound_quantile=FOREST.spike_quantile,
            forest=QuantileForest.fit(training, self.trees, leaf_rows, rng),
        )


class ForestModel(Model):
    """A quantile is the model's forecast, plus the forest's quantile times the usual size of an error.

    That size is `error_sizes[step] * volatility ** volatility_power`, in standard deviations of the history.
    """

    type: Literal["forest"] = "forest"
    model: AnyModel
    features: FeatureSet
    volatility: Volatility
    error_sizes: Array  # [step]
    volatility_power: float
    floor: float | None  # the least value, if the history often stood at it
    cap: float | None  # the greatest value, likewise
    bound_window: int  # a bound gives way when the `bound_quantile` of the last so many steps has passed it
    bound_quantile: float
    forest: QuantileForest

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * self.features.reads_regressors

    @property
    def has_quantiles(self) -> bool:
        return True

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        return self.quantiles(series, origins, horizon)[..., len(OWN_SCORES) // 2]

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        rows = _rows(self.model, self.features.inputs(series, int(origins.min())), origins, horizon)
        assert rows.forecasts is not None
        table = rows.table("forest", np.float32).reshape(rows.forecasts.size, -1)
        errors = self.forest.quantiles(table, ndtr(OWN_SCORES)).reshape(*rows.shape, -1)
        sizes = self.error_sizes[:horizon] * self.volatility.at(rows) ** self.volatility_power
        quantiles = rows.forecasts[..., None] + self.features.scale.spread * sizes[..., None] * errors
        if self.floor is not None:
            quantiles = np.maximum(quantiles, -self._current_cap(-series.values, -self.floor, origins))
        if self.cap is not None:
            quantiles = np.minimum(quantiles, self._current_cap(series.values, self.cap, origins))
        return np.asarray(quantiles)

    def _current_cap(self, values: Floats, cap: float, origins: Ints) -> Floats | float:
        """Return [origin, 1, 1]: the cap, raised once more than a stray value has passed it."""
        if values.max() <= cap:
            return cap
        recent = (
            pd.Series(values).rolling(self.bound_window, min_periods=1).quantile(self.bound_quantile, "lower")
        )
        return np.maximum(cap, recent.to_numpy()[origins - 1, None, None])


@dataclass(frozen=True)
class PastForecasts:
    """The inner model's forecasts of observed values in the history. Every array's first axis is the row."""

    table: Floats  # [row, feature]
    volatility: Floats
    steps: Ints
    times: Ints
    forecasts: Floats
    actual: Floats


def _rows(model: Model, inputs: Inputs, origins: Ints, horizon: int) -> Rows:
    """Return rows [origin, step] that carry the inner model's forecasts."""
    forecasts = model.predict(inputs.series, origins, horizon)
    return replace(inputs.forecast_rows(origins, horizon), forecasts=forecasts)


def _past_forecasts(
    model: Model, inputs: Inputs, volatility: Volatility, first: int, horizon: int, rng: np.random.Generator
) -> PastForecasts:
    parts = []
    for origins, steps in _training_origins(inputs.series, first, horizon, rng):
        rows = _rows(model, inputs, origins, steps)
        assert rows.forecasts is not None
        actual = future_values(inputs.series.actual, origins, steps)
        is_known = np.isfinite(actual)
        columns = np.broadcast_arrays(volatility.at(rows), rows.steps, rows.times, rows.forecasts, actual)
        parts.append([column[is_known] for column in (rows.table("forest", np.float32), *columns)])
    return PastForecasts(*map(np.concatenate, zip(*parts, strict=True)))


def _training_origins(
    series: Series, first: int, horizon: int, rng: np.random.Generator
) -> list[tuple[Ints, int]]:
    """Return groups of origins, each with the steps to forecast from them.

    Most rows cover the whole horizon, and half of those start at the time of day at which the history ends,
    when the model will be used. Groups with shorter horizons give the first steps enough rows.
    """
    origins = np.arange(first, len(series))
    origins = origins[series.observed[origins - 1] | (origins == first)]
    rows = min(int(np.interp(horizon, FOREST.horizons, FOREST.rows)), 3 * len(origins))
    shorter_horizons = [steps for steps in (3, 24) if 4 * steps < horizon]
    count = max(8, rows * (8 - len(shorter_horizons)) // 8 // horizon)
    routine = origins[(len(series) - origins) % series.day == 0]
    others = _stratified_sample(origins, count - min(len(routine), count // 2), rng)
    groups = [(np.union1d(_stratified_sample(routine, count // 2), others), horizon)]
    for steps in shorter_horizons:
        groups.append((_stratified_sample(origins, max(1, rows // 8 // steps), rng), steps))
    return groups


def _stratified_sample(origins: Ints, count: int, rng: np.random.Generator | None = None) -> Ints:
    """Return one origin from each of `count` equal stretches: at random, or without `rng` the middle."""
    positions = (np.arange(count) + (rng.random(count) if rng else 0.5)) / max(count, 1) * len(origins)
    return origins[np.unique(positions.astype(int))] if len(origins) else origins


def _error_sizes(errors: Floats, past: PastForecasts, horizon: int) -> tuple[Floats, float]:
    """Return the mean absolute error at unit volatility [step], and the power of volatility it follows."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), FOREST.spike_quantile))
    octaves = np.log2(past.steps + 1).astype(int)
    counts = np.bincount(octaves)
    mean_steps = np.bincount(octaves, past.steps)[counts > 0] / counts[counts > 0]
    mean_sizes = np.bincount(octaves, sizes)[counts > 0] / counts[counts > 0]
    by_step = np.interp(np.arange(horizon), mean_steps, np.maximum(mean_sizes, 1e-6))
    sizes /= by_step[past.steps]

    def laplace_deviance(power: float) -> float:
        mean_size = (sizes / past.volatility**power).mean()
        return float(np.log(mean_size + 1e-9) + power * np.log(past.volatility).mean())

    power = min(FOREST.volatility_powers, key=laplace_deviance)
    return by_step * (float((sizes / past.volatility**power).mean()) or 1.0), power
