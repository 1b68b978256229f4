"""Quantiles around another method's forecast, from a forest of its errors in like weather."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtr

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.learners.trees import Cases, QuantileForest
from caudal.forecasting.methods.contract import OWN_SCORES, Context, Model, Spec
from caudal.forecasting.methods.regressions import weather_features as features
from caudal.forecasting.methods.regressions.weather_features import Surroundings, piles
from caudal.forecasting.series import Series, ahead, targets
from caudal.forecasting.signal.filters import reservoir

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec

# The constants were set on wind, solar, prices and daily flows together.
MOST_TIMES, FEWEST_VALUES = 30_000, 150
# The rows from one origin are alike, so a longer horizon takes more of them.
HORIZONS, MOST_ROWS = (24, 720), (20_000, 40_000)
LEAVES = 400  # about as many as a tree is let have
LEAF_TIMES = 12  # distinct times in a leaf at least: a time is the target of several rows
TAME = 0.99  # the quantile at which spikes are cut off wherever a size is measured
BLOCK_DAYS = 3
CHANGE_ROOM = 3  # times that quantile, so that a market which has grown wilder still shows it
MEMORIES = (1, 7, 28)  # in days, of the series' recent changes


class Forest(Spec):
    """Give `model` bands that depend on the weather, the forecast itself, the lead and recent changes."""

    type: Literal["forest"] = "forest"
    model: AnySpec
    trees: int = Field(default=56, ge=10, le=300)

    def children(self) -> list[Spec]:
        return [self.model]

    def _fit(self, series: Series, context: Context) -> Model:
        model = self.model.fit(series, context)
        first = max(
            len(series) - MOST_TIMES * max(1, series.day // 24), min(len(series) // 4, 14 * series.day)
        )
        if series.observed[first:].sum() < FEWEST_VALUES:
            context.notes.append("The history is too short for a forest, so the bands are the usual ones.")
            return model
        rng = np.random.default_rng(context.seed)
        design = Design(
            surroundings=Surroundings.of(series, series.actual),
            yearly=features.shows_year(series, to_trees=True),
            centre=series.values.mean(),
            scale=series.values.std(),
            largest_change=np.quantile(_changes(series), TAME),
        )
        parts = []
        for origins, horizon in _trials(series, first, context.horizon, rng):
            forecasts, actual = (
                model.predict(series, origins, horizon),
                ahead(series.actual, origins, horizon),
            )
            rows, unrest = design.rows(series, origins, forecasts)
            known, steps = np.isfinite(actual), np.broadcast_to(np.arange(horizon), actual.shape)
            times = targets(origins, horizon)
            parts.append([column[known] for column in (rows, unrest, steps, times, forecasts, actual)])
        rows, unrest, steps, times, forecasts, actual = map(np.concatenate, zip(*parts, strict=True))
        errors = (actual - forecasts) / design.scale
        tame = np.minimum(np.abs(errors), np.quantile(np.abs(errors), TAME))
        sizes = _sizes(tame, steps, context.horizon)
        tame /= sizes[steps]

        def deviance(power: float) -> float:
            return float(np.log((tame / unrest**power).mean() + 1e-9) + power * np.log(unrest).mean())

        following = min((0.0, 0.5, 1.0), key=deviance)
        sizes *= float((tame / unrest**following).mean()) or 1.0
        errors, (floor, cap) = np.clip(errors / sizes[steps] / unrest**following, -1e3, 1e3), piles(series)
        splits_on = np.clip(np.column_stack([errors, np.abs(errors)]), -4, 4)
        # A value at a bound stays there whatever the forecast, so a calm or a night is exactly zero.
        errors[actual == floor], errors[actual == cap] = -np.inf, np.inf
        leaf = max(LEAF_TIMES * max(len(rows), len(series)) // len(series), len(rows) // LEAVES)
        block = min(BLOCK_DAYS * series.day, len(series) // 20)
        return ForestModel(
            model=model,
            design=design,
            sizes=sizes,
            following=following,
            floor=floor,
            cap=cap,
            forest=QuantileForest.fit(Cases(rows, splits_on, errors, times // block), self.trees, leaf, rng),
        )


class Design(Frozen):
    surroundings: Surroundings
    yearly: bool
    centre: float
    scale: float
    largest_change: float

    def rows(self, series: Series, origins: Ints, forecasts: Floats) -> tuple[Floats, Floats]:
        """Features [origin, step, feature], and the size of the series' recent changes [origin, step]."""
        horizon, day = forecasts.shape[1], series.day
        values, forecasts = ((v - self.centre) / self.scale for v in (series.values, forecasts))
        changes = np.minimum(_changes(series), CHANGE_ROOM * self.largest_change) / self.scale
        short, week, month = (_average(changes, max(days * day, 2))[origins - 1, None] for days in MEMORIES)
        unrest = (short + 2 * week + month) / 4 + 0.01
        level, last = _average(values, 7 * day)[origins - 1, None], values[origins - 1, None]
        ramp = np.diff(forecasts, axis=1, prepend=last)
        own = [forecasts, ramp / unrest, (forecasts - level) / unrest, (forecasts - last) / unrest]
        own += [np.log1p(np.arange(horizon)), short / unrest, week / unrest, unrest]
        around, times = self.surroundings.around(series, origins, horizon), targets(origins, horizon)
        columns = [
            np.arcsinh(np.stack(np.broadcast_arrays(*own), axis=-1)),
            features.calendar(series, times, self.yearly),
            *(around.now, around.unrest(), around.mean(-3 * self.surroundings.hour, day // 8)),
        ]
        return np.concatenate(columns, axis=-1, dtype=np.float32), np.broadcast_to(unrest, times.shape)


class ForestModel(Model):
    """A quantile is the model's forecast plus the forest's, times sizes[step] * unrest ** following."""

    type: Literal["forest"] = "forest"
    model: AnyModel
    design: Design
    sizes: Array  # [step]
    following: float
    floor: float | None
    cap: float | None
    forest: QuantileForest

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * bool(self.design.surroundings.means.size)

    @property
    def has_quantiles(self) -> bool:
        return True

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        return self.quantiles(series, origins, horizon)[..., len(OWN_SCORES) // 2]

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        forecasts = self.model.predict(series, origins, horizon)
        rows, unrest = self.design.rows(series, origins, forecasts)
        errors = self.forest.quantiles(rows.reshape(forecasts.size, -1), ndtr(OWN_SCORES))
        factors = self.design.scale * self.sizes[:horizon] * unrest**self.following
        table = forecasts[..., None] + factors[..., None] * errors.reshape(*forecasts.shape, -1)
        if self.floor is not None:
            table = np.maximum(table, -_present_cap(-series.values, -self.floor, series.day, origins))
        if self.cap is not None:
            table = np.minimum(table, _present_cap(series.values, self.cap, series.day, origins))
        return np.asarray(table)


def _present_cap(values: Floats, cap: float, day: int, origins: Ints) -> Floats | float:
    """[origin, 1, 1]: it gives way once more than a stray value has passed it, as when a farm grows."""
    if values.max() <= cap:
        return cap
    recent = pd.Series(values).rolling(max(MEMORIES[-1] * day, 100), min_periods=1).quantile(TAME, "lower")
    return np.maximum(cap, recent.to_numpy()[origins - 1, None, None])


def _trials(series: Series, first: int, horizon: int, rng: np.random.Generator) -> list[tuple[Ints, int]]:
    """Origins, and the steps to forecast from them. Shorter horizons give the first steps enough rows.

    Half of the whole horizon's origins are at the time of day of the history's end, when it will be used.
    """
    origins = np.arange(first, len(series))
    origins = origins[series.observed[origins - 1] | (origins == first)]
    rows = min(int(np.interp(horizon, HORIZONS, MOST_ROWS)), 3 * len(origins))
    shorter = [steps for steps in (3, 24) if 4 * steps < horizon]
    count = max(8, rows * (8 - len(shorter)) // 8 // horizon)
    routine = origins[(len(series) - origins) % series.day == 0]
    chosen = np.union1d(
        _spread(routine, count // 2), _spread(origins, count - min(len(routine), count // 2), rng)
    )
    return [
        (chosen, horizon),
        *((_spread(origins, max(1, rows // 8 // steps), rng), steps) for steps in shorter),
    ]


def _spread(origins: Ints, count: int, rng: np.random.Generator | None = None) -> Ints:
    """At most `count` of them, one from each of that many equal stretches."""
    places = (np.arange(count) + (rng.random(count) if rng else 0.5)) / max(count, 1) * len(origins)
    return origins[np.unique(places.astype(int))] if len(origins) else origins


def _sizes(sizes: Floats, steps: Ints, horizon: int) -> Floats:
    """[step]: the mean size of the errors, smooth in the step."""
    groups = np.log2(steps + 1).astype(int)
    counts = np.bincount(groups)
    middles, means = (np.bincount(groups, of)[counts > 0] / counts[counts > 0] for of in (steps, sizes))
    return np.interp(np.arange(horizon), middles, np.maximum(means, 1e-6))


def _changes(series: Series) -> Floats:
    """The size of each value's change from a day before."""
    return np.abs(series.values - series.values[np.maximum(np.arange(len(series)) - series.day, 0)])


def _average(values: Floats, memory: int) -> Floats:
    """Exponentially weighted, of as many values as there are up to each time."""
    return reservoir(values, memory) / reservoir(np.ones(len(values)), memory)
