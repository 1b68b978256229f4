"""Prices and other series with a daily shape, spikes and shifts of level."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.learners.relu_network import Rectifier
from caudal.forecasting.learners.ridge import shared_ridge
from caudal.forecasting.learners.trees import Boosted
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.price_features import Layout, Rows, cycle
from caudal.forecasting.methods.regressions.weather_features import Surroundings
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import Series

# The constants were set on two day-ahead markets. Origins at other times of day reach OTHER_DAYS back.
MOST_DAYS, OTHER_DAYS, HALF_LIFE_DAYS = 1500, 400, 500
PENALTY = 20
TREE_ROWS, FEWEST_ROWS, RATE = 45_000, 500, 0.08
WEIGHTS = (0.4, 0.3, 0.3)  # of the regression, the trees and the network


class PriceRegression(Spec):
    """A ridge regression for each hour and lead, averaged with boosted trees and a network.

    All work on asinh((y - last week's median) / last month's spread), as Uniejewski, Weron and Ziel (2018)
    advise, so spikes and negative values do no harm and a new level is followed within days.
    """

    type: Literal["price_regression"] = "price_regression"
    trees: int = Field(default=160, ge=0, le=1000, description="0 leaves it linear.")

    def _fit(self, series: Series, context: Context) -> Model:
        day, rng = cycle(series), np.random.default_rng(context.seed)
        change = series.actual - series.values[np.maximum(np.arange(len(series)) - day, 0)]
        layout = Layout(
            surroundings=Surroundings.of(series, change),
            yearly=len(series) >= 2 * (series.year or np.inf),
            least_spread=0.02 * series.values.std(),
            edges=_edges(context.horizon, day),
        )
        rows, bins = Rows(layout, series), min(day, 24)
        times = np.arange(max(min(8 * day, len(series) // 4), 1, len(series) - MOST_DAYS * day), len(series))
        times = times[series.observed[times]]
        times = times[rng.random(len(times)) * day < 24]
        times = times[np.argsort(series.phase(day, times, bins), kind="stable")]

        coefficients, sampled = [], []
        for first, stop in pairwise(layout.edges):
            steps = np.minimum(rng.integers(first, stop, len(times)), times - 1)
            # Most care goes to origins at the time of day at which the history ends: it will be used there.
            routine = (len(series) - times + first + (stop - first) // 2) % day < max(1, day // 24)
            routine |= stop - first > max(1, day // 24)
            kept = (routine | (len(series) - times < OTHER_DAYS * day)) & series.observed[times - steps - 1]
            later, steps, routine = times[kept], steps[kept], routine[kept]
            linear, extra = rows.of(later - steps, steps, context.horizon)
            table = np.vstack([linear, rows.forward(series.values[later], later - steps)])
            weights = (0.5 ** ((len(series) - later) / day / HALF_LIFE_DAYS) * (steps >= first)).astype(
                np.float32
            )
            starts = np.searchsorted(series.phase(day, later, bins), np.arange(bins + 1))
            coefficients.append(
                shared_ridge(_products(table, weights, starts), np.full(len(linear), PENALTY), False)
            )
            chance = weights * np.where(routine, 1, 0.02)
            chance *= TREE_ROWS * (stop - first) / context.horizon / (chance.sum() or 1)
            kept = rng.random(len(later)) < chance
            sampled.append(np.vstack([extra[:, kept], table[:, kept]]).T)
        table, trees, network = np.concatenate(sampled), None, None
        if self.trees and len(table) > FEWEST_ROWS:
            trees = Boosted.fit(table[:, :-1], table[:, -1].astype(float), self.trees, RATE, rng)
            network = Rectifier.fit(table[:, :-1], table[:, -1], rng)
        return PriceRegressionModel(
            layout=layout, coefficients=np.array(coefficients, np.float32), trees=trees, network=network
        )


class PriceRegressionModel(Model):
    type: Literal["price_regression"] = "price_regression"
    layout: Layout
    coefficients: Packed  # [group of steps, bin of the target's time of day, feature]
    trees: Boosted | None
    network: Rectifier | None

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * bool(self.layout.surroundings.means.size)

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        rows, found = Rows(self.layout, series, max(0, int(origins.min()) - 30 * cycle(series))), []
        cells = np.arange(len(origins) * horizon)
        for part in np.array_split(cells, 1 + len(cells) // 20_000):
            numbers, steps = np.divmod(part, horizon)
            starts = origins[numbers]
            linear, extra = rows.of(starts, steps, horizon, numbers)
            groups = np.searchsorted(self.layout.edges, steps, side="right") - 1
            bins = series.phase(cycle(series), starts + steps, self.coefficients.shape[1])
            forecast = np.einsum("fr,rf->r", linear, self.coefficients[groups, bins], dtype=float)
            if self.trees and self.network:
                table = np.vstack([extra, linear]).T
                forecast = np.array(WEIGHTS) @ [
                    forecast,
                    self.trees.predict(table),
                    self.network.predict(table),
                ]
            found.append(rows.inverse(forecast, starts))
        low, high = (f.accumulate(series.values)[origins - 1, None] for f in (np.minimum, np.maximum))
        room = (high - low) / 2  # the sinh must not run away
        return np.asarray(np.clip(np.concatenate(found).reshape(-1, horizon), low - room, high + room))


def _edges(horizon: int, day: int) -> list[int]:
    """Each hour of the first day stands alone; then the groups grow."""
    edges = [0]
    while (last := edges[-1]) < horizon:
        size = (
            max(1, min(last, day // 24)) if last < day else max(day // 4, (last - day) // day * day // 2, 1)
        )
        edges.append(min(horizon, last + size))
    return edges


def _products(table: Floats, weights: Floats, starts: Ints) -> Floats:
    """[bin, column, column] of `table` [column, row], in which each bin's rows stand together."""
    weighted = table * weights
    return np.array([weighted[:, a:b] @ table[:, a:b].T for a, b in pairwise(starts)], dtype=float)
