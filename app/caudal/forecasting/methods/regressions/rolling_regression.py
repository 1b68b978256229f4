"""Load from its second week on: one small ridge regression for all hours, fitted again every day."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import Constant, RestDays, TimeOfDay, Weekday
from caudal.forecasting.features.daily_updates import DailyUpdates, Residuals
from caudal.forecasting.features.derived import Hinges, Interaction, Subset
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.regressors import RegressorValue
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.scales import ZScore
from caudal.forecasting.features.week import DAYS_IN_WEEK, Week, has_every_date
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.common import ALL, LEADING, RegressorSummary, shared_blocks
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import ROLLING
from caudal.forecasting.signal.seasonality import mean_by_phase

MOST_DAILY_HARMONICS = 12  # enough for any shape of 24 hours


def rolling_features(series: Series) -> FeatureSet:
    """Return the table "linear". Its blocks depend on the target time alone, and read nothing after it.

    A short history cannot tell many effects apart, so the blocks' weights act as a prior: the smaller a
    weight, the more evidence it takes to move that block's coefficients from zero.
    """
    # For a series that is coarser than daily, the season takes the place of the day.
    has_days = series.day > 1 or has_every_date(series)
    week = Week.of(series) if has_days else Week(day=series.season, has_weekdays=False)

    def daily_waves(harmonics: int) -> Block:
        return Subset(of=[TimeOfDay(cycle=week.day, harmonics=min(harmonics, week.day // 2))], start=1)

    blocks: list[Block] = [
        Subset(of=[Constant(), daily_waves(MOST_DAILY_HARMONICS)], weight=ROLLING.daily_shape_weight),
        Interaction(of=[RestDays()], by=[Constant(), daily_waves(ROLLING.rest_day_harmonics)]),
        Interaction(
            of=[Subset(of=[Weekday()], stop=5, step=4)],  # Monday and Friday
            by=[Constant(), daily_waves(1)],
            weight=ROLLING.weekday_weight,
        ),
        *shared_blocks(series),
    ]
    summary = RegressorSummary.of(series, series.actual)
    leading = summary.all
    if summary.count:
        leading = summary.all.having(weights=np.eye(summary.count)[:, [_strongest(series, week)]])
        scores = leading.apply(series.regressors[: len(series)])
        spacing = float(np.ptp(scores)) / ROLLING.knot_intervals
        middle = float(scores.min() + scores.max()) / 2
        distances = spacing * np.arange(ROLLING.knots_each_side)
        for number, hours in enumerate(ROLLING.smoothing_hours):
            memory = max(1.0, hours * week.day / 24)
            # Hinges open away from the middle of the range. So those at values not yet seen cost nothing,
            # and take up a new regime, such as heating in autumn, when it comes.
            rising = RegressorValue(view=LEADING, memory=memory)
            warm = Hinges(of=[rising], knots=(middle + distances[:, None]).tolist())
            cold = Hinges(of=[rising.having(weight=-1)], knots=(distances[:, None] - middle).tolist())
            blocks += [warm, cold, RegressorValue(view=ALL, memory=memory, weight=ROLLING.regressor_weight)]
            if number == 0:
                sides = [side.having(knots=side.knots[:1]) for side in (warm, cold)]
                blocks.append(
                    Interaction(of=[*sides], by=[daily_waves(2)], weight=ROLLING.interaction_weight)
                )
    return FeatureSet(
        week=week,
        scale=ZScore(centre=series.values.mean(), spread=series.values.std()),
        views={ALL: summary.all, LEADING: leading},
        tables={"linear": blocks},
    )


def _strongest(series: Series, week: Week) -> int:
    """Return the regressor that best explains the series once both have lost their mean daily shape."""
    hours = week.hour_of_day(series, np.arange(len(series)))

    def anomalies(values: Floats) -> Floats:
        return values - mean_by_phase(values, hours, week.hours)[hours]

    regressors = np.column_stack([anomalies(column) for column in series.regressors[: len(series)].T])
    return (
        RegressorSummary.of(replace(series, regressors=regressors), anomalies(series.actual)).strongest or 0
    )


class RollingRegression(Spec):
    """For load with a short or changing history: a small regression that is fitted again every day.

    It reads the time of day, weekends and holidays, and the regressors, over the last eight weeks.
    """

    type: Literal["rolling_regression"] = "rolling_regression"

    def _fit(self, series: Series, context: Context) -> Model:
        features = rolling_features(series)
        day = features.week.day
        # A daily series has one row a day, so its window is made as much longer as a week is.
        stretch = 1 if day > 1 else DAYS_IN_WEEK
        return RollingRegressionModel(
            features=features,
            update_at=int(series.clock[len(series)] % day),
            window_days=ROLLING.window_days * stretch,
            half_life_days=ROLLING.half_life_days * stretch,
            penalty=ROLLING.penalty,
            persistence=Persistence(
                same_time_days=ROLLING.same_time_days,
                same_time_share=ROLLING.same_time_share,
                last_day_share=ROLLING.last_day_share,
                daily_decay=ROLLING.daily_decay,
                hourly_decay=ROLLING.hourly_decay,
            ),
        )


class Persistence(Frozen):
    """How much of the regression's latest residuals carries on. Two weeks are too few to estimate it from."""

    same_time_days: int
    same_time_share: float  # of the mean residual at the target's time of day over those days
    last_day_share: float  # of the last day's mean residual
    daily_decay: float  # the share of both that is left after each day ahead
    hourly_decay: float  # the same after each hour, for the rest of the very last residual

    def predict(self, rows: Rows, updates: DailyUpdates, residuals: Residuals) -> Floats:
        """Return the expected residual [origin, step]."""
        level = self.last_day_share * updates.at(residuals.day_mean, rows.origins, rows.last)

        def lasting(times: Ints) -> Floats:
            return level + self.same_time_share * updates.at(residuals.same_time_mean, rows.origins, times)

        passing = updates.at(residuals.plain, rows.origins, rows.last) - lasting(rows.last)
        days = (rows.steps + 1) / rows.week.day
        return lasting(rows.last_day) * self.daily_decay**days + passing * self.hourly_decay ** (24 * days)


class RollingRegressionModel(Model):
    """It stores no coefficients: a forecast fits them to the days before its own origin.

    So a stored model keeps learning from newer observations, and its forecasts of its own history are out of
    sample, which gives a short history honest bands.
    """

    type: Literal["rolling_regression"] = "rolling_regression"
    features: FeatureSet
    update_at: int  # the step of the day, on the series' clock, at which the coefficients are fitted again
    window_days: int
    half_life_days: float  # a row's weight halves with every so many days of age
    penalty: float  # in hours' worth of rows
    persistence: Persistence

    @property
    def inputs(self) -> list[str]:
        return ["holidays"] + ["regressors"] * self.features.reads_regressors

    @property
    def keeps_learning(self) -> bool:
        return True

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        inputs = self.features.inputs(series, int(origins.min()))
        updates = DailyUpdates.of(inputs, self.update_at, self.persistence.same_time_days + 2)
        around = updates.around(len(series.regressors), horizon)
        coefficients, expected = self._fitted(inputs, updates, around)
        known = updates.around(len(series))
        plain = (inputs.standardised[known] - expected[:, : known.shape[1]]) * series.observed[known]
        residuals = Residuals(plain, updates.day, self.persistence.same_time_days)
        forecasts = []
        for rows in inputs.forecast_batches(origins, horizon):
            if rows.outlook is None:
                ahead = updates.at(expected, rows.origins, rows.times)
            else:
                own = coefficients[updates.latest(rows.origins[:, 0])]
                ahead = np.einsum("osf,of->os", rows.table("linear"), own)
            forecasts.append(rows.unscaled(ahead + self.persistence.predict(rows, updates, residuals)))
        return np.concatenate(forecasts)

    def _fitted(self, inputs: Inputs, updates: DailyUpdates, around: Ints) -> tuple[Floats, Floats]:
        """Return each update's coefficients [update, feature], and its fitted values at times `around`."""
        series = inputs.series
        # The days of a window run from one update to the next, so that neighbouring windows can share them.
        edges = np.append(0, DailyUpdates.of(replace(inputs, first_origin=0), self.update_at, 0).times)
        coefficients = []
        expected = []
        for batch in updates.batches():
            ends = np.searchsorted(edges, updates.times[batch])
            days = np.arange(max(0, ends[0] - self.window_days), ends[-1])
            first = min(edges[days[0]], around[batch].min())
            steps = np.arange(around[batch].max() + 1 - first)
            table = inputs.training_rows(np.array([first]), steps, len(steps)).table("linear")
            known = slice(first, min(first + len(steps), len(series)))
            training = np.column_stack([table[: known.stop - first], inputs.standardised[known]])
            training *= series.observed[known, None]
            by_day = np.split(training[: edges[ends[-1]] - first], edges[days] - first)[1:]
            ages = ends[:, None] - 1 - days
            weights = 0.5 ** (np.abs(ages) / self.half_life_days) * ((ages >= 0) & (ages < self.window_days))
            products = np.tensordot(weights, np.array([day.T @ day for day in by_day]), 1)
            penalty = self.penalty * self.features.week.hour * np.eye(table.shape[1])
            fitted = np.linalg.solve(products[:, :-1, :-1] + penalty, products[:, :-1, -1:])[..., 0]
            coefficients.append(fitted)
            expected.append(np.take_along_axis(fitted @ table.T, around[batch] - first, axis=1))
        return np.concatenate(coefficients), np.concatenate(expected)
