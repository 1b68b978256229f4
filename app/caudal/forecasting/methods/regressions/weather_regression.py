"""What the weather and the calendar make of a series, corrected by how it has lately stood against that."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.combining.weights import Sample, convex
from caudal.forecasting.learners.relu_network import Rectifier
from caudal.forecasting.learners.ridge import between, median_ridge, shared_ridge
from caudal.forecasting.learners.trees import Boosted
from caudal.forecasting.methods.contract import Context, Model, Spec, some_leads
from caudal.forecasting.methods.regressions import weather_features as features
from caudal.forecasting.methods.regressions.weather_features import Surroundings
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import Series, scattered, targets

# The constants were set on wind, solar and load together.
FOLDS, BLOCK_DAYS = 3, 7
MOST_ROWS = 40_000  # the latest; at steps under an hour, so many hours
PENALTIES = (1, 10, 100, 10_000)  # that draw each hour's coefficients toward those of all hours
BENDS = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles at which a strong regressor's effect may change slope
MEMORY_DAYS = 14  # of the errors that correct a forecast
MOST_CORRECTED = 8000  # rows that each lead's correction is fitted to
RATE = 0.2  # of boosting
SHRINK = 0.15  # of the members' weights, toward equal ones
FEWEST_ROWS = 100  # in a fold, for trees and a network


class WeatherRegression(Spec):
    """For wind power, solar power and load: a ridge regression by hour, boosted trees and a network."""

    type: Literal["weather_regression"] = "weather_regression"
    trees: int = Field(default=60, ge=0, le=500, description="In each of three folds. 0 leaves it linear.")

    def _fit(self, series: Series, context: Context) -> Model:
        centre, scale = float(series.values.mean()), float(series.values.std())
        response = (series.actual - centre) / scale
        surroundings = Surroundings.of(series, response)
        first = max(0, len(series) - MOST_ROWS * surroundings.hour)
        mixed = surroundings.standardised(series.regressors[first : len(series)]) @ surroundings.mixtures
        design = Design(
            surroundings=surroundings,
            bends=np.quantile(mixed, BENDS, axis=0) if mixed.size else np.empty((len(BENDS), 0)),
            yearly=features.shows_year(series),
            yearly_trees=features.shows_year(series, to_trees=True),
            span=(int(series.clock[first]), int(series.clock[len(series) - 1]) + 1),
            block=max(1, min(BLOCK_DAYS * series.day, len(series) // (4 * FOLDS))),
        )
        folds, weights = self._folds(design, series, response, first, context)
        model = WeatherRegressionModel(
            design=design,
            centre=centre,
            scale=scale,
            folds=folds,
            weights=weights,
            leads=some_leads(context.horizon),
            corrections=np.empty(0),
        )
        return model.having(corrections=model.fit_corrections(series, first))

    def _folds(
        self, design: Design, series: Series, response: Floats, first: int, context: Context
    ) -> tuple[list[Fold], list[float]]:
        """Each is fitted without one block in three, so that the history's errors are out of sample."""
        times = np.arange(first, len(series))
        kept = np.isfinite(response[times])
        if len(times) > MOST_ROWS:
            kept &= scattered(times) < MOST_ROWS / len(times)
        linear, for_trees = (table[kept] for table in design.tables(series, times[:1], len(times)))
        times, response = times[kept], response[times[kept]]
        bins, left_out = design.bins(series, times), design.fold(series, times)

        table = np.column_stack([linear, response])
        cells = [
            [table[(bins == b) & (left_out == f)] for b in range(min(series.day, 24))] for f in range(FOLDS)
        ]
        products = np.array([[cell.T @ cell for cell in fold] for fold in cells])

        def solved(penalty: float) -> Floats:
            others = products.sum(axis=0) - products
            return np.array([shared_ridge(one, np.full(linear.shape[1], penalty), False) for one in others])

        def loss(coefficients: Floats) -> float:
            return float(np.abs(response - np.einsum("ij,ij->i", linear, coefficients[left_out, bins])).sum())

        folds, rng, unseen = [], np.random.default_rng(context.seed), []
        learns = self.trees > 0 and np.bincount(left_out, minlength=FOLDS).min() >= FEWEST_ROWS
        best: Floats = min(map(solved, PENALTIES), key=loss)
        for number, coefficients in enumerate(best):
            seen = left_out != number
            fold = Fold(
                coefficients=coefficients.astype(np.float32),
                trees=Boosted.fit(for_trees[seen], response[seen], self.trees, RATE, rng) if learns else None,
                network=Rectifier.fit(for_trees[seen], response[seen], rng) if learns else None,
            )
            folds.append(fold)
            unseen.append(
                np.vstack([fold.predict(linear[~seen], for_trees[~seen], bins[~seen]), response[~seen]])
            )
        *forecasts, actual = np.hstack(unseen)
        weights = convex(Sample(np.column_stack(forecasts), actual, actual, np.ones(len(actual))))
        return folds, (weights + SHRINK * (weights.mean() - weights)).tolist()


class Design(Frozen):
    """The fixed choices that turn regressors and the calendar into features."""

    surroundings: Surroundings
    bends: Array  # [bend, mixture]
    yearly: bool
    yearly_trees: bool
    span: tuple[int, int]  # of the fit, on the clock
    block: int

    def tables(self, series: Series, origins: Ints, horizon: int) -> tuple[Floats, Floats]:
        """[origin and step, feature], for the regression and for the trees."""
        around, times = self.surroundings.around(series, origins, horizon), targets(origins, horizon)
        hour, day = self.surroundings.hour, max(series.day, 3)
        # Buildings are slow to warm, so the hours and days before count too.
        slow = [around.mean(-5 * hour, -1), around.mean(-day, -1), around.mean(-3 * day, -day - 1)]
        now, waves = around.at(0), features.year_waves(series, times, 2 * self.yearly)
        bent = [np.maximum(now - bend, 0) for bend in self.bends]
        bent += [np.maximum(mean - bend, 0) for mean in slow for bend in self.bends[1::2]]
        start, stop = self.span
        age = (np.minimum(series.clock[times], stop) - stop) / (stop - start) * self.yearly
        linear = [
            *(around.now, np.abs(around.now), *slow, *bent, around.mean(-2 * hour, 2 * hour)),
            *(waves, *(now[..., :1] * waves[..., [n]] for n in range(0, waves.shape[-1], 2))),
            *(np.eye(7)[features.weekday(series, times)], 3 * features.days_off(series, times)),
            np.stack([age, np.ones(times.shape)], axis=-1),
        ]
        calendar = features.calendar(series, times, self.yearly_trees)
        for_trees = [around.now, now[..., features.STRONGEST :], *around.neighbours(), *slow[1:], calendar]
        for_trees += around.others()
        return np.concatenate(linear, -1).reshape(times.size, -1), np.concatenate(
            for_trees, -1, dtype=np.float32
        ).reshape(times.size, -1)

    def bins(self, series: Series, times: Ints) -> Ints:
        return series.phase(series.day, times, min(series.day, 24))

    def fold(self, series: Series, times: Ints) -> Ints:
        """The fold that did not see each time; -1 after the fit."""
        clock = series.clock[times]
        return np.where(clock < self.span[1], clock // self.block % FOLDS, -1)


class Fold(Frozen):
    coefficients: Packed  # [bin of the time of day, feature]
    trees: Boosted | None
    network: Rectifier | None

    def predict(self, linear: Floats, for_trees: Floats, bins: Ints) -> Floats:
        """[member, row]."""
        learners = [learner.predict(for_trees) for learner in (self.trees, self.network) if learner]
        return np.array([np.einsum("ij,ij->i", linear, self.coefficients[bins]), *learners])


class WeatherRegressionModel(Model):
    type: Literal["weather_regression"] = "weather_regression"
    design: Design
    centre: float
    scale: float
    folds: list[Fold]
    weights: list[float]  # of the regression, the trees and the network
    leads: list[int]  # from 0; the corrections of those between are interpolated
    corrections: Array  # [lead, feature]

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * bool(self.design.surroundings.means.size)

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        start, reach = max(0, int(origins.min()) - _memory(series)), self.design.surroundings.reach
        # Where all rows read the same regressors, a time is worked out once, except near the horizon's end.
        shared = max(0, horizon - reach) if series.supposed is None else 0
        if series.supposed is None and origins.min() + horizon == len(series.regressors):
            shared = horizon  # there is nothing past it to read
        history = self._through(series, start, int(origins.max()) + shared)
        usual = history[targets(origins, shared)]
        if shared < horizon:
            usual = np.hstack([usual, self._usual(series, origins + shared, horizon - shared)])
        news = self._news(series, history, origins[:, None], np.arange(horizon), usual)
        correction = np.einsum("osf,sf->os", news, between(np.arange(horizon), self.leads, self.corrections))
        return np.asarray((usual + correction) * self.scale + self.centre)

    def fit_corrections(self, series: Series, first: int) -> Floats:
        history = self._through(series, first, len(series))
        errors = (series.actual - self.centre) / self.scale - history
        times = np.arange(first + 1, len(series))[series.observed[first + 1 :]]
        times, rows = times[scattered(np.arange(len(times))) * len(times) < MOST_CORRECTED], []
        for lead in self.leads:
            later = times[times - lead > first]
            news = self._news(series, history, later - lead, np.array(lead), history[later])
            # Neighbouring errors are alike, and the more so the longer the lead.
            penalty = np.sum(news**2, axis=0) * (2 + 5 * np.sqrt(lead)) / max(len(later), 1) + 1e-9
            rows.append(median_ridge(news, errors[later], penalty))
        return np.array(rows)

    def _usual(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """[origin, step], standardised: from the weather and the calendar alone."""
        found = []
        for part in np.array_split(
            np.arange(len(origins)), min(len(origins), 1 + len(origins) * horizon // 20_000)
        ):
            rows = series if series.supposed is None else replace(series, supposed=series.supposed[part])
            linear, for_trees = self.design.tables(rows, origins[part], horizon)
            times = targets(origins[part], horizon).ravel()
            bins, left_out = self.design.bins(series, times), self.design.fold(series, times)
            total = np.zeros(len(times))
            for number, fold in enumerate(self.folds):
                if (its := (left_out == number) | (left_out < 0)).any():
                    total[its] += self.weights @ fold.predict(linear[its], for_trees[its], bins[its])
            found.append(np.where(left_out < 0, total / FOLDS, total).reshape(-1, horizon))
        return np.concatenate(found)

    def _through(self, series: Series, start: int, stop: int) -> Floats:
        """[time] up to `stop`: `_usual` on the regressors as they are, and 0 before `start`."""
        end = min(stop + self.design.surroundings.reach, len(series.regressors))
        actual = replace(series, supposed=None)
        return np.append(
            np.zeros(start), self._usual(actual, np.array([start]), end - start)[0, : stop - start]
        )

    def _news(self, series: Series, history: Floats, origins: Ints, steps: Ints, usual: Floats) -> Floats:
        """[..., feature]: the errors before each origin, and how far the last value is from `usual`."""
        known = min(len(series), len(history))
        values = (series.values[:known] - self.centre) / self.scale
        errors = np.append(np.where(series.observed[:known], values - history[:known], 0), 0)  # last: none
        sums, day = np.append(0, np.cumsum(errors)), max(series.day, 7)
        spans = (1, max(2, day // 6), day, _memory(series) // 3, _memory(series))
        means = [(sums[origins] - sums[np.maximum(origins - span, 0)]) / span for span in spans]
        sources = origins + steps % day - day
        same_time = [errors[np.maximum(sources - days * day, -1)] for days in range(7)]
        last = values[origins - 1] - usual
        return np.stack(np.broadcast_arrays(*means, same_time[0], sum(same_time) / 7, last), axis=-1)


def _memory(series: Series) -> int:
    return max(MEMORY_DAYS * series.day, 56)
