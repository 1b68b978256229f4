"""A block that learns, afresh every day, how the series has lately responded to its regressors.

A price follows a supply curve of load less wind and solar power, and that curve moves with the cost of fuel
within weeks. Coefficients fitted to years of history cannot follow it; a small regression on the last weeks
can.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.block import Columns
from caudal.forecasting.features.daily_updates import DailyUpdates, Residuals
from caudal.forecasting.features.regressors import RegressorBlock
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.views import hinge


@dataclass(frozen=True)
class Curves:
    """One fitted curve for each daily update. Each reads only values before its update."""

    weights: Floats  # [regressor, update]: the index is their sum of products with the regressors
    offsets: Floats  # [update]: added to the index, which then has mean 0 and spread 1 in the window
    slopes: Floats  # [term, update]: of the index, and of its hinge at each knot


class RecentResponse(RegressorBlock):
    """Forecasts, on the model's scale, from a single-index regression on the last `window_days`.

    The index is the combination of the regressors that best explains the series' changes from a day before.
    The response is a piecewise linear curve of that index. Each column is the curve at the target plus one of
    its earlier residuals: at the same time on the last known day, in the last week's mean and on the same
    weekday; at the last value; and in the mean of the last day.
    """

    type: Literal["recent_response"] = "recent_response"
    update_at: int  # the step of the day, on the series' clock, at which the curve is fitted again
    window_days: int
    index_half_life_days: float
    curve_half_life_days: float
    index_penalty: float  # ridge penalties, relative to a total row weight of 1
    hinge_penalty: float
    knots: tuple[float, ...]  # in standard deviations of the index

    def _columns(self, rows: Rows) -> Columns:
        if rows.inputs.features.views[self.view].is_empty:
            return []
        updates, curves, residuals = rows.inputs.cached(self, lambda: self._fitted(rows.inputs))
        expected = self._evaluate(curves, updates.latest(rows.origins), self._trajectory(rows).at(rows.times))
        earlier = [
            (residuals.plain, rows.last_day),
            (residuals.same_time_mean, rows.last_day),
            (residuals.plain, rows.last_weekday),
            (residuals.plain, rows.last),
            (residuals.day_mean, rows.last),
        ]
        return [rows.scaled(expected + updates.at(table, rows.origins, times)) for table, times in earlier]

    def _evaluate(self, curves: Curves, update: Ints, regressors: Floats) -> Floats:
        """Return the curves numbered `update` at `regressors` [regressor, ...], in the series' unit."""
        index = (curves.weights[:, update] * regressors).sum(axis=0) + curves.offsets[update]
        terms = [index, *(hinge(index, knot) for knot in self.knots)]
        return np.asarray(sum(slope[update] * term for slope, term in zip(curves.slopes, terms, strict=True)))

    def _fitted(self, inputs: Inputs) -> tuple[DailyUpdates, Curves, Residuals]:
        """Return the updates that the rows need, the curve of each, and its residuals."""
        week = inputs.features.week
        updates = DailyUpdates.of(inputs, self.update_at, week.days + 2)
        batches = [self._fit(inputs, updates.times[batch]) for batch in updates.batches()]
        curves = Curves(*(np.concatenate(field, axis=-1) for field in zip(*batches, strict=True)))
        times = updates.around(len(inputs.series))
        expected = self._evaluate(curves, np.arange(len(times))[:, None], self._history(inputs)[:, times])
        return updates, curves, Residuals(inputs.series.values[times] - expected, week.day, week.days)

    def _fit(self, inputs: Inputs, updates: Ints) -> tuple[Floats, Floats, Floats]:
        """Return the weights, offsets and slopes of `Curves` for these updates."""
        series = inputs.series
        week = inputs.features.week
        ages = np.arange(1, self.window_days * week.day + 1, week.hour)
        times = np.maximum(updates[:, None] - ages, 0)  # [update, row]
        day_before = np.maximum(times - week.day, 0)
        is_counted = series.observed[times] & (times > 0)
        history = self._history(inputs).T
        regressors = history[times]
        values = series.values[times]

        def recency(half_life_days: float) -> Floats:
            weights = 0.5 ** (ages / week.day / half_life_days) * is_counted
            return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))

        changes = regressors - history[day_before]
        penalty = np.full(history.shape[1], self.index_penalty)
        response = values - series.values[day_before]
        weights = _weighted_ridge(changes, response, recency(self.index_half_life_days), penalty)

        row_weights = recency(self.curve_half_life_days)
        index = np.einsum("urk,uk->ur", regressors, weights)
        centre = index.mean(axis=1, keepdims=True)
        spread = np.maximum(index.std(axis=1, keepdims=True), 1e-6 * inputs.features.scale.spread)
        index = (index - centre) / spread
        terms = np.stack([index, *(hinge(index, knot) for knot in self.knots)], axis=-1)
        terms -= np.einsum("ur,urt->ut", row_weights, terms)[:, None]
        penalty = np.array([self.hinge_penalty / 10, *[self.hinge_penalty] * len(self.knots)])
        level = (row_weights * values).sum(axis=1, keepdims=True)
        slopes = _weighted_ridge(terms, values - level, row_weights, penalty)
        return (weights / spread).T, -(centre / spread)[:, 0], slopes.T


def _weighted_ridge(table: Floats, response: Floats, weights: Floats, penalty: Floats) -> Floats:
    """Return [update, feature] for a `table` [update, row, feature]; the others are [update, row]."""
    weighted = (table * weights[..., None]).transpose(0, 2, 1)
    return np.asarray(
        np.linalg.solve(weighted @ table + np.diag(penalty), weighted @ response[..., None])[..., 0]
    )
