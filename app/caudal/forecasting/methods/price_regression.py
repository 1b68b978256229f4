"""Prices and other series with a daily shape, spikes and shifts of level."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.ndimage import percentile_filter

from caudal.forecasting.base import Floats, Frozen, Ints, Packed
from caudal.forecasting.methods import weather_features as features
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.weather_features import Surroundings
from caudal.forecasting.series import Series
from caudal.forecasting.signal.rectifier import Rectifier
from caudal.forecasting.signal.seasonality import harmonics
from caudal.forecasting.signal.trees import Boosted

# The constants were set on two day-ahead markets.
MOST_DAYS, OTHER_DAYS, HALF_LIFE_DAYS = 1500, 400, 500
PENALTY = 5
TREE_ROWS, FEWEST_ROWS, RATE = 30_000, 500, 0.15
WEIGHTS = (0.4, 0.3, 0.3)  # of the regression, the trees and the network
MOST_REGRESSORS = 6


class PriceRegression(Spec):
    """A ridge regression for each hour and lead, averaged with boosted trees.

    Both work on asinh((y - last week's median) / last month's spread), as Uniejewski, Weron and Ziel (2018)
    advise, so spikes and negative values do no harm and a new level is followed within days.
    """

    type: Literal["price_regression"] = "price_regression"
    trees: int = Field(default=60, ge=0, le=1000, description="0 leaves it linear.")

    def _fit(self, series: Series, context: Context) -> Model:
        day, rng = _day(series), np.random.default_rng(context.seed)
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
            coefficients.append(_solve(table, weights, starts))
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


class Layout(Frozen):
    surroundings: Surroundings
    yearly: bool
    least_spread: float
    edges: list[int]  # the steps from one edge to the next share their regressions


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
        rows, found = Rows(self.layout, series, max(0, int(origins.min()) - 30 * _day(series))), []
        cells = np.arange(len(origins) * horizon)
        for part in np.array_split(cells, 1 + len(cells) // 20_000):
            numbers, steps = np.divmod(part, horizon)
            starts = origins[numbers]
            linear, extra = rows.of(starts, steps, horizon, numbers)
            groups = np.searchsorted(self.layout.edges, steps, side="right") - 1
            bins = series.phase(_day(series), starts + steps, self.coefficients.shape[1])
            forecast = np.einsum("fr,rf->r", linear, self.coefficients[groups, bins], dtype=float)
            if self.trees and self.network:
                table = np.vstack([extra, linear]).T
                forecast = np.array(WEIGHTS) @ [
                    forecast,
                    self.trees.predict(table),
                    self.network.predict(table),
                ]
            found.append(rows.inverse(forecast, starts))
        return np.concatenate(found).reshape(len(origins), horizon)


@dataclass(frozen=True)
class Rows:
    """Features [feature, row] for pairs of an origin and a step. Nothing before `start` is read."""

    layout: Layout
    series: Series
    start: int = 0

    def forward(self, values: Floats, origins: Ints) -> Floats:
        level, spread = self._scale[:2, origins - 1 - self.start]
        return np.arcsinh(((values - level) / spread).astype(np.float32))

    def inverse(self, scaled: Floats, origins: Ints) -> Floats:
        level, spread = self._scale[:2, origins - 1 - self.start]
        return np.asarray(level + spread * np.sinh(np.clip(scaled, -5, 5)))

    def of(
        self, origins: Ints, steps: Ints, horizon: int, numbers: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """For the regression; and what the trees read besides. `numbers` are rows of `series.supposed`."""
        series, day, times = self.series, _day(self.series), origins + steps
        days = steps // day + 1
        latest = self._before(times, days, origins)  # the same time on the last day that is known
        week_ago, last = self._before(times, -(-days // 7) * 7, origins), origins - 1
        lagged = [
            latest,
            self._before(latest, 1, origins),
            week_ago,
            np.minimum(latest + max(1, day // 24), last),
        ]
        usual, weekly = self._profiles
        values = [*series.values[lagged], usual[latest - self.start], weekly[week_ago - self.start]]
        own = [*self.forward(np.array(values), origins), *self._of_origin[:, last - self.start]]

        def regressors(shift: int) -> Floats:
            wanted = np.maximum(np.minimum(times + shift, origins + horizon - 1), 0)
            found = self._regressors[:, wanted]
            if series.supposed is None:
                return found
            supposed = series.supposed[numbers, np.maximum(wanted - origins, 0)]
            return np.where(wanted >= origins, self._mixed(supposed), found)

        drivers: list[Floats] = []
        if self._regressors.size:
            past, hour, now = self._regressors, max(1, day // 24), regressors(0)
            shifts = [-6 * hour, -2 * hour, min(3 * hour, self.layout.surroundings.reach)]
            changes = [regressors(s) - past[:, np.clip(latest + s, 0, last)] for s in shifts[:2]]
            changes.append(
                regressors(shifts[2])
                - past[
                    :,
                    self._before(
                        times + shifts[2] * (steps + shifts[2] < horizon),
                        (steps + shifts[2]) // day + 1,
                        origins,
                    ),
                ]
            )
            profile, mean = self._regressor_profiles
            drivers = [
                now - mean[:, last - self.start],
                now - past[:, latest],
                now - past[:, week_ago],
                *changes,
            ]
            drivers += [
                now - profile[:, latest - self.start],
                past[:, last] - profile[:, last - self.start],
                now,
            ]
        weekdays = features.weekday(series, times)
        off = self._days_off
        flags = [np.arange(7)[:, None] == weekdays, off[:, times], off[:1, latest], off[:1, week_ago]]
        linear = np.vstack([*own, *drivers[:-1], *(2.0 * flag for flag in flags)], dtype=np.float32)
        extra = [
            series.angle(day, times),
            *harmonics(series.angle(day, times), 2).T,
            np.log1p(steps),
            weekdays,
            *drivers[-1:],
        ]
        extra += list(self._year[:, times])
        return linear, np.vstack(extra, dtype=np.float32)

    def _before(self, times: Ints, days: Ints | int, origins: Ints) -> Ints:
        """When the clock showed the same so many days before, as near as is known."""
        lag, clock = days * _day(self.series), self.series.clock
        plain = np.maximum(times - lag, 0)
        shifted = plain + np.where(times >= lag, clock[times] - lag - clock[plain], 0)
        return np.asarray(np.minimum(np.maximum(shifted, self.start), origins - 1))

    def _mixed(self, regressors: Floats) -> Floats:
        surroundings = self.layout.surroundings
        table = surroundings.standardised(regressors)
        return (table if table.shape[1] <= MOST_REGRESSORS else table @ surroundings.mixtures).T.astype(
            np.float32
        )

    def _earlier(self, values: Floats, days: range) -> Floats:
        """[day, ..., time from start]."""
        times = np.arange(self.start, len(self.series))
        return np.array([values[..., self._before(times, back, times + 1)] for back in days])

    @cached_property
    def _scale(self) -> Floats:
        """[4, time from start]: the week's median, the month's spread, the month's median, the week's spread."""
        values, day = self.series.values[self.start :], _day(self.series)
        week, month = ([_running(values, days * day, share) for share in (25, 50, 75)] for days in (7, 28))
        wide, narrow = (
            np.maximum((high - low) / 1.35, self.layout.least_spread) for low, _, high in (month, week)
        )
        return np.array([week[1], wide, month[1], narrow], dtype=np.float32)

    @cached_property
    def _profiles(self) -> tuple[Floats, Floats]:
        """[time from start]: the middle value at that time of day in the last week, and of week in the month."""
        week, month = (
            np.sort(self._earlier(self.series.values, r), axis=0) for r in (range(7), range(0, 22, 7))
        )
        return week[1:-1].mean(axis=0), month[1:-1].mean(axis=0)

    @cached_property
    def _of_origin(self) -> Floats:
        """[feature, time from start], for the origin just after each time."""
        day, values = _day(self.series), pd.Series(self.series.values[self.start :])
        level, spread, month, narrow = self._scale
        last_day = values.rolling(day, min_periods=1)
        middle, quarter = last_day.mean(), values.rolling(max(1, day // 4), min_periods=1).mean()
        lagged = [values, values.shift(1), self._profiles[0], values.shift(day), middle, middle.shift(day)]
        lagged += [last_day.max(), last_day.min(), month, *(quarter.shift(n * day // 4) for n in range(3))]
        scaled = np.arcsinh(np.nan_to_num((np.array(lagged) - level) / spread))
        return np.vstack([scaled, np.log(narrow / spread)], dtype=np.float32)

    @cached_property
    def _regressors(self) -> Floats:
        return self._mixed(self.series.regressors)

    @cached_property
    def _regressor_profiles(self) -> tuple[Floats, Floats]:
        """[regressor, time from start]: the last week's mean at that time of day, and at all times."""
        table = pd.DataFrame(self._regressors[:, self.start : len(self.series)].T)
        mean = table.rolling(7 * _day(self.series), min_periods=1).mean().to_numpy(np.float32).T
        return self._earlier(self._regressors, range(7)).mean(axis=0), mean

    @cached_property
    def _days_off(self) -> Floats:
        return features.days_off(self.series, np.arange(len(self.series.clock))).T.astype(np.float32)

    @cached_property
    def _year(self) -> Floats:
        return features.year_waves(self.series, np.arange(len(self.series.clock)), int(self.layout.yearly)).T


def _day(series: Series) -> int:
    """Steps in the cycle that the regressions follow."""
    return series.day if series.year else min(series.season, 288)


def _running(values: Floats, size: int, percent: int) -> Floats:
    """A percentile of the `size` values up to each time; of fewer, each standing for several, at the start."""
    found = percentile_filter(np.append(np.zeros(size), values), percent, size, origin=(size - 1) // 2)[size:]
    found[: size - 1] = pd.Series(values[: size - 1]).expanding().quantile(percent / 100)
    return np.asarray(found)


def _edges(horizon: int, day: int) -> list[int]:
    """Each hour of the first day stands alone; then the groups grow."""
    edges = [0]
    while (last := edges[-1]) < horizon:
        size = (
            max(1, min(last, day // 24)) if last < day else max(day // 4, (last - day) // day * day // 2, 1)
        )
        edges.append(min(horizon, last + size))
    return edges


def _solve(table: Floats, weights: Floats, starts: Ints) -> Floats:
    """[bin, feature]. `table` is [feature and then the response, row], with each bin's rows together."""
    weighted = table * weights
    products = np.array([weighted[:, a:b] @ table[:, a:b].T for a, b in pairwise(starts)], dtype=float)
    grams, moments = products[:, :-1, :-1] * (1 + 1e-5 * np.eye(len(table) - 1)), products[:, :-1, -1:]
    shared = np.linalg.solve(grams.sum(axis=0) + np.eye(len(table) - 1), moments.sum(axis=0))
    return np.asarray(
        np.linalg.solve(grams + PENALTY * np.eye(len(shared)), moments + PENALTY * shared)[..., 0]
    )
