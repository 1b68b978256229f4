"""Wind power, solar power and load from the weather and the calendar, corrected by recent residuals."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.combining.weights import Sample, convex
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.learners.boosting import BoostedTrees
from caudal.forecasting.learners.relu_network import ReluNetwork
from caudal.forecasting.learners.ridge import pooled_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.residual_correction import ResidualCorrection
from caudal.forecasting.methods.regressions.weather_features import weather_features
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import Series, golden_ratio_sequence, targets
from caudal.forecasting.settings.regressions import WEATHER


class WeatherRegression(Spec):
    """For wind power, solar power and load: a ridge regression by hour, boosted trees and a network."""

    type: Literal["weather_regression"] = "weather_regression"
    trees: int = Field(default=60, ge=0, le=500, description="In each of three folds. 0 leaves it linear.")

    def _fit(self, series: Series, context: Context) -> Model:
        first = max(0, len(series) - WEATHER.most_rows * max(1, series.day // 24))
        features = weather_features(series, first)
        inputs = features.inputs(series)
        steps = np.arange(len(series) - first)
        is_kept = series.observed[first:] & (
            golden_ratio_sequence(first + steps) < WEATHER.most_rows / len(steps)
        )
        rows = inputs.training_rows(np.array([first]), steps[is_kept], len(steps))
        split = FoldSplit(
            count=WEATHER.folds,
            block=max(1, min(WEATHER.block_days * series.day, len(series) // (4 * WEATHER.folds))),
            stop=int(series.clock[len(series) - 1]) + 1,
        )
        ensemble = self._fit_ensemble(rows, split, np.random.default_rng(context.seed))
        expected = ensemble.through(inputs, first, len(series))
        correction = ResidualCorrection.fit(series, inputs.standardised, expected, first, context.horizon)
        return WeatherRegressionModel(features=features, ensemble=ensemble, correction=correction)

    def _fit_ensemble(self, rows: Rows, split: FoldSplit, rng: np.random.Generator) -> Ensemble:
        """Return the learners of every fold, with weights fitted to their out-of-fold forecasts."""
        linear = np.ascontiguousarray(rows.table("linear"))
        nonlinear = np.ascontiguousarray(rows.table("trees", np.float32))
        response = rows.scaled(rows.series.values[rows.times])
        hours = rows.week.hour_of_day(rows.series, rows.times)
        left_out = split.leaving_out(rows.series, rows.times)
        has_enough_rows = np.bincount(left_out, minlength=split.count).min() >= WEATHER.fewest_rows

        folds = []
        out_of_fold = []
        by_fold = _cross_validated_ridge(rows, linear, response, split)
        for number, coefficients in enumerate(by_fold):
            seen = left_out != number
            fold = Fold(coefficients=coefficients.astype(np.float32), trees=None, network=None)
            if self.trees and has_enough_rows:
                trees = BoostedTrees.fit(
                    nonlinear[seen], response[seen], self.trees, WEATHER.learning_rate, rng
                )
                fold = fold.having(trees=trees, network=ReluNetwork.fit(nonlinear[seen], response[seen], rng))
            folds.append(fold)
            forecasts = fold.predict(linear[~seen], nonlinear[~seen], hours[~seen])
            out_of_fold.append(np.vstack([forecasts, response[~seen]]))
        *by_learner, actual = np.hstack(out_of_fold)
        weights = convex(Sample(np.column_stack(by_learner), actual, actual, np.ones(len(actual))))
        weights = weights + WEATHER.weight_shrinkage * (weights.mean() - weights)
        return Ensemble(split=split, folds=folds, weights=weights.tolist())


def _cross_validated_ridge(rows: Rows, table: Floats, response: Floats, split: FoldSplit) -> Floats:
    """Return coefficients [fold, hour, feature], under the penalty with the least out-of-fold error."""
    hours = rows.week.hour_of_day(rows.series, rows.times)
    left_out = split.leaving_out(rows.series, rows.times)
    half_life = WEATHER.half_life_days * rows.week.day if rows.week.day > 1 else np.inf
    recency = 0.5 ** ((len(rows.series) - rows.times) / half_life)
    columns = np.column_stack([table, response]) * np.sqrt(recency / recency.mean())[:, None]
    products = np.empty((split.count, rows.week.hours, columns.shape[1], columns.shape[1]))
    for fold, hour in np.ndindex(split.count, rows.week.hours):
        cell = columns[(hours == hour) & (left_out == fold)]
        products[fold, hour] = cell.T @ cell

    def fitted(penalty: float) -> Floats:
        penalties = np.full(table.shape[1], penalty)
        seen = products.sum(axis=0) - products
        return np.array([pooled_ridge(one, penalties, scales_prior=False) for one in seen])

    def absolute_error(coefficients: Floats) -> float:
        return float(np.abs(response - np.einsum("ij,ij->i", table, coefficients[left_out, hours])).sum())

    best: Floats = min(map(fitted, WEATHER.penalties), key=absolute_error)
    return best


class FoldSplit(Frozen):
    """How the training history is dealt to the folds: in blocks of time, which they leave out in turn."""

    count: int
    block: int  # steps
    stop: int  # the reading of the series' clock just after the training history

    def leaving_out(self, series: Series, times: Ints) -> Ints:
        """Return the fold that did not see each time; -1 for a time after the training history."""
        clock = series.clock[times]
        return np.where(clock < self.stop, clock // self.block % self.count, -1)


class Fold(Frozen):
    """The learners that were fitted without one fold's blocks."""

    coefficients: Packed  # [hour of the day, feature]
    trees: BoostedTrees | None
    network: ReluNetwork | None

    def predict(self, linear: Floats, nonlinear: Floats, hours: Ints) -> Floats:
        """Return [learner, row] from the tables "linear" and "trees", and each row's hour of the day."""
        others = [learner.predict(nonlinear) for learner in (self.trees, self.network) if learner]
        regression = np.einsum("ij,ij->i", linear, self.coefficients[hours])
        return np.array([regression, *others])


class Ensemble(Frozen):
    """What the weather and the calendar alone make of the series, on the model's scale.

    A time in the training history is forecast by the fold that left it out, so that its residual is out of
    sample. A later time is forecast by the mean of all folds.
    """

    split: FoldSplit
    folds: list[Fold]
    weights: list[float]  # of the regression, the trees and the network

    def predict(self, inputs: Inputs, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]."""
        return np.concatenate([self._predict(rows) for rows in inputs.forecast_batches(origins, horizon)])

    def through(self, inputs: Inputs, start: int, stop: int) -> Floats:
        """Return [time] up to `stop`, from the regressors as the series has them. It is 0 before `start`."""
        known = min(stop + inputs.features.steps_after_target, len(inputs.series.regressors))
        rows = inputs.training_rows(np.array([start]), np.arange(stop - start), known - start)
        return np.append(np.zeros(start), self._predict(rows))

    def _predict(self, rows: Rows) -> Floats:
        times = rows.times.ravel()
        linear = rows.table("linear").reshape(len(times), -1)
        nonlinear = np.empty((len(times), 0), np.float32)
        if self.folds[0].trees:
            nonlinear = rows.table("trees", np.float32).reshape(len(times), -1)
        hours = rows.week.hour_of_day(rows.series, times)
        left_out = self.split.leaving_out(rows.series, times)
        total = np.zeros(len(times))
        for number, fold in enumerate(self.folds):
            is_served = (left_out == number) | (left_out < 0)
            if is_served.any():
                forecasts = fold.predict(linear[is_served], nonlinear[is_served], hours[is_served])
                total[is_served] += self.weights @ forecasts
        return np.where(left_out < 0, total / len(self.folds), total).reshape(rows.shape)


class WeatherRegressionModel(Model):
    """The ensemble's forecast from the weather and the calendar, plus a correction from recent residuals."""

    type: Literal["weather_regression"] = "weather_regression"
    features: FeatureSet
    ensemble: Ensemble
    correction: ResidualCorrection

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * self.features.reads_regressors

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        inputs = self.features.inputs(series, int(origins.min()))
        shared = self._shared_steps(series, origins, horizon)
        start = max(0, int(origins.min()) - self.correction.memory)
        expected = self.ensemble.through(inputs, start, int(origins.max()) + shared)
        ahead = expected[targets(origins, shared)]
        if shared < horizon:
            ahead = np.hstack([ahead, self.ensemble.predict(inputs, origins + shared, horizon - shared)])
        correction = self.correction.predict(series, inputs.standardised, expected, origins, ahead)
        return inputs.forecast_rows(origins, horizon).unscaled(ahead + correction)

    def _shared_steps(self, series: Series, origins: Ints, horizon: int) -> int:
        """Return how many of the first steps are the same from every origin, and so need computing once.

        Near the end of its horizon a row must not read the regressors beyond it, so those steps are its own.
        """
        if series.assumed_regressors is not None:
            return 0
        if origins.min() + horizon == len(series.regressors):
            return horizon
        return max(0, horizon - self.features.steps_after_target)
