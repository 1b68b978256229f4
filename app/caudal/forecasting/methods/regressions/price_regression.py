"""Prices and other series with a daily shape, spikes and shifts of level."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.leads import group_of, leads_by_hour
from caudal.forecasting.features.rows import Rows
from caudal.forecasting.features.week import HOURS_IN_DAY, Week
from caudal.forecasting.learners.boosting import BoostedTrees
from caudal.forecasting.learners.relu_network import ReluNetwork
from caudal.forecasting.learners.ridge import pooled_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.price_features import price_features
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import PRICE


class PriceRegression(Spec):
    """A ridge regression for each hour and lead, averaged with boosted trees and a network.

    All work on asinh((y - last week's median) / last month's spread), as Uniejewski, Weron and Ziel (2018)
    advise, so spikes and negative values do no harm and a new level is followed within days.
    """

    type: Literal["price_regression"] = "price_regression"
    trees: int = Field(default=160, ge=0, le=1000, description="0 leaves it linear.")

    def _fit(self, series: Series, context: Context) -> Model:
        rng = np.random.default_rng(context.seed)
        features = price_features(series)
        inputs = features.inputs(series)
        week = features.week
        leads = leads_by_hour(context.horizon, week.day)
        times = _training_times(series, week, rng)

        coefficients = []
        tree_rows = []
        for first, stop in pairwise([0, *(lead + 1 for lead in leads)]):
            steps = np.minimum(rng.integers(first, stop, len(times)), times - 1)
            # Origins at the time of day of the history's end count most, since the model is used then.
            age = len(series) - times
            is_routine = (age + first + (stop - first) // 2) % week.day < week.hour
            is_routine |= stop - first > week.hour
            is_kept = is_routine | (age < PRICE.other_origin_days * week.day)
            is_kept &= series.observed[times - steps - 1]
            rows = inputs.training_rows((times - steps)[is_kept], steps[is_kept], context.horizon)
            response = rows.scaled(series.values[rows.times])
            table = np.vstack([rows.table("linear", np.float32).T, response])  # [feature or response, row]
            recency = 0.5 ** (age[is_kept] / week.day / PRICE.half_life_days)
            weights = (recency * (rows.steps >= first)).astype(np.float32)
            products = _products_by_hour(rows, table, weights)
            coefficients.append(
                pooled_ridge(products, np.full(len(table) - 1, PRICE.penalty), scales_prior=False)
            )

            chance = weights * np.where(is_routine[is_kept], 1, PRICE.other_origin_share)
            chance *= PRICE.tree_rows * (stop - first) / context.horizon / (chance.sum() or 1)
            is_drawn = rng.random(len(chance)) < chance
            if self.trees:
                drawn = inputs.training_rows(rows.origins[is_drawn], rows.steps[is_drawn], context.horizon)
                tree_rows.append(np.hstack([drawn.table("extra", np.float32), table[:, is_drawn].T]))

        model = PriceRegressionModel(
            features=features,
            leads=leads,
            coefficients=np.array(coefficients, np.float32),
            trees=None,
            network=None,
            weights=PRICE.learner_weights,
            range_margin=PRICE.range_margin,
        )
        if sum(map(len, tree_rows)) <= PRICE.fewest_rows:
            return model
        sample = np.concatenate(tree_rows)
        trees = BoostedTrees.fit(
            sample[:, :-1], sample[:, -1].astype(float), self.trees, PRICE.learning_rate, rng
        )
        return model.having(
            trees=trees, network=ReluNetwork.fit(sample[:, :-1], sample[:, -1], rng, PRICE.networks)
        )


class PriceRegressionModel(Model):
    """A weighted mean of a regression, trees and a network, taken on the rolling asinh scale."""

    type: Literal["price_regression"] = "price_regression"
    features: FeatureSet
    leads: list[int]  # the last step of each group of steps, counted from 0
    coefficients: Packed  # [group, hour of the target, feature]
    trees: BoostedTrees | None
    network: ReluNetwork | None
    weights: tuple[float, float, float]  # of the regression, the trees and the network
    range_margin: float  # how far a forecast may leave the history's range, as a share of that range

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * self.features.reads_regressors

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        batches = self.features.inputs(series, int(origins.min())).forecast_batches(origins, horizon)
        forecasts = np.concatenate([rows.unscaled(self._scaled_forecasts(rows)) for rows in batches])
        low = np.minimum.accumulate(series.values)[origins - 1, None]
        high = np.maximum.accumulate(series.values)[origins - 1, None]
        margin = self.range_margin * (high - low)
        return np.asarray(np.clip(forecasts, low - margin, high + margin))

    def _scaled_forecasts(self, rows: Rows) -> Floats:
        linear = rows.table("linear", np.float32)
        hours = rows.week.hour_of_day(rows.series, rows.times)
        coefficients = self.coefficients[group_of(rows.steps, self.leads), hours]
        forecasts: Floats = np.einsum("osf,osf->os", linear, coefficients, dtype=float)
        if not (self.trees and self.network):
            return forecasts
        table = np.concatenate([rows.table("extra", np.float32), linear], axis=-1).reshape(forecasts.size, -1)
        by_learner = [forecasts.ravel(), self.trees.predict(table), self.network.predict(table)]
        return np.asarray(np.array(self.weights) @ by_learner).reshape(rows.shape)


def _training_times(series: Series, week: Week, rng: np.random.Generator) -> Ints:
    """Return observed target times, about one an hour, sorted by their hour of the day."""
    first = max(min(8 * week.day, len(series) // 4), 1, len(series) - PRICE.most_days * week.day)
    times = np.arange(first, len(series))[series.observed[first:]]
    times = times[rng.random(len(times)) * week.day < HOURS_IN_DAY]
    return times[np.argsort(week.hour_of_day(series, times), kind="stable")]


def _products_by_hour(rows: Rows, table: Floats, weights: Floats) -> Floats:
    """Return the weighted cross products [hour, column, column] of a `table` [column, row] sorted by hour."""
    starts = np.searchsorted(rows.week.hour_of_day(rows.series, rows.times), np.arange(rows.week.hours + 1))
    weighted = table * weights
    return np.array([weighted[:, a:b] @ table[:, a:b].T for a, b in pairwise(starts)], dtype=float)
