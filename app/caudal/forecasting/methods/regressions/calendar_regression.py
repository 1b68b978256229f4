"""Load and other series that follow the clock: a ridge regression for each hour of the day and each lead."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby, pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import (
    HolidaysAroundTarget,
    HolidaysBeforeOrigin,
    SeasonalDrift,
    Weekday,
)
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.lags import RecentAnomalies, SameTimeLastWeek
from caudal.forecasting.features.leads import group_of, leads_within_days
from caudal.forecasting.features.regressors import (
    RegressorAnomaly,
    RegressorAtOrigin,
    RegressorLastWeek,
    RegressorValue,
)
from caudal.forecasting.features.rows import Inputs, Rows
from caudal.forecasting.features.scales import ChangeFromLastWeek
from caudal.forecasting.features.views import HingeBasis
from caudal.forecasting.features.week import Week
from caudal.forecasting.history.traits import day_and_week
from caudal.forecasting.learners.ridge import pooled_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.common import by_strength, shared_blocks
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import CALENDAR

HINGES = "hinges"  # the name of the view of the regressors


def calendar_features(series: Series) -> FeatureSet:
    """Return the regression's features, in two tables that are joined for each pair of origin and step.

    The blocks of "origin" depend on the origin alone. Those of "target" depend on the target time and on how
    many days ahead it lies. So each is computed once, however many pairs share it.
    """
    day, week_steps = day_and_week(series)
    week = Week(day=day, days=week_steps // day)
    memory = 1 + day * CALENDAR.smoothing_days
    at_origin: list[Block] = [
        RecentAnomalies(levels=int(np.log2(2 * day))),
        RegressorAnomaly(view=HINGES),
        RegressorAtOrigin(view=HINGES, memory=memory),
    ]
    at_target: list[Block] = [
        SameTimeLastWeek(),
        RegressorValue(view=HINGES),
        RegressorValue(view=HINGES, memory=memory),
        RegressorLastWeek(view=HINGES, days=1),
        RegressorLastWeek(view=HINGES, days=week.days),
        RegressorLastWeek(view=HINGES, days=1, memory=memory),
        *shared_blocks(series),
    ]
    for season in series.seen_seasons():
        if season > week.steps and series.period(season) == series.year:
            at_target.append(SeasonalDrift(season=season, harmonics=CALENDAR.year_harmonics))
            break
    at_target.append(Weekday())
    if series.holidays is not None:
        at_origin.append(HolidaysBeforeOrigin())
        at_target.append(HolidaysAroundTarget())

    past = series.regressors[: len(series)]
    hinged = by_strength(past, series.values)[: CALENDAR.most_hinged_regressors].tolist()
    daily_changes = series.values[day:] - series.values[:-day]
    typical_change = float(np.sqrt(np.mean(daily_changes**2))) if len(daily_changes) else 0
    return FeatureSet(
        week=week,
        scale=ChangeFromLastWeek(centre=0, spread=max(typical_change, 1e-3 * series.values.std())),
        views={HINGES: HingeBasis.fit(past, CALENDAR.knot_quantiles, hinged)},
        tables={"origin": at_origin, "target": at_target},
    )


class CalendarRegression(Spec):
    """Reads the same hour of the last days, the latest anomalies, weekday, holidays and regressors."""

    type: Literal["calendar_regression"] = "calendar_regression"
    penalty: float = Field(
        default=3,
        gt=0,
        le=1e9,
        description="Draws each hour's coefficients toward those of all hours together.",
    )

    def _fit(self, series: Series, context: Context) -> Model:
        features = calendar_features(series)
        week = features.week
        if len(series) < 3 * week.steps:
            context.notes.append(
                f"The history is shorter than three seasons of {week.steps}, so they are poorly known."
            )
        inputs = features.inputs(series)
        times, is_real_row = _training_times(series, week)
        origin_rows = _origin_rows(inputs, np.arange(1, len(series) + 1))
        at_origin = np.ascontiguousarray(
            origin_rows.table("origin", np.float32)
        )  # [last known time, feature]
        origin_width = at_origin.shape[1]
        is_indicator = _indicators(origin_rows, _target_rows(inputs, times[:1, :1], 0))
        penalty = self.penalty * np.where(is_indicator, CALENDAR.indicator_penalty, 1)
        is_fading = (np.arange(len(penalty)) < origin_width) & ~is_indicator

        leads = leads_within_days(context.horizon, week.day)
        table = np.empty(
            (*times.shape, len(penalty) + 1), dtype=np.float32
        )  # [hour, row, feature or response]
        coefficients = []
        for whole_days, group in groupby(pairwise([-1, *leads]), key=lambda pair: pair[1] // week.day):
            rows = _target_rows(inputs, times, whole_days * week.day)
            response = rows.scaled(series.values[times])
            at_target = np.concatenate([rows.table("target"), response[..., None]], axis=-1, dtype=np.float32)
            has_lags = is_real_row & (times >= (whole_days + 2) * week.day)
            for previous_lead, lead in group:
                # The rows take turns among the steps that share this regression, so that it suits them all.
                steps = lead - (times // week.day * 11 % 97) % (lead - previous_lead)
                last = np.maximum(times - steps - 1, 0)
                table[..., :origin_width] = at_origin[last]
                table[..., origin_width:] = at_target
                table[~(has_lags & series.observed[last])] = 0
                products = (table.transpose(0, 2, 1) @ table).astype(float)
                fading = np.where(is_fading, 1 + lead / CALENDAR.fading_leads, 1)
                coefficients.append(pooled_ridge(products, penalty * fading, scales_prior=True))
        return CalendarRegressionModel(
            features=features,
            leads=leads,
            coefficients=np.round(coefficients, 6),
            reads_holidays=series.holidays is not None,
            one_origin=True,
        )


class CalendarRegressionModel(Model):
    """A linear regression for each group of steps and each hour of the day."""

    type: Literal["calendar_regression"] = "calendar_regression"
    features: FeatureSet
    leads: list[int]  # the last step of each group, counted from 0
    coefficients: Packed  # [group, hour of the target, feature]
    reads_holidays: bool
    one_origin: bool = False
    """False in a model of release 0.1.0, which forecast each step from as far back as its group's lead."""

    @property
    def inputs(self) -> list[str]:
        return ["regressors"] * self.features.reads_regressors + ["holidays"] * self.reads_holidays

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        inputs = self.features.inputs(series, int(origins.min()))
        week = self.features.week
        groups = group_of(np.arange(horizon), self.leads)
        leads = np.array(self.leads)[groups]
        steps_back = np.zeros(horizon, int) if self.one_origin else leads - np.arange(horizon)
        distinct_back, back_index = np.unique(steps_back, return_inverse=True)
        origin_rows = _origin_rows(inputs, np.maximum(origins - distinct_back[:, None], 1))
        at_origin = np.ascontiguousarray(origin_rows.table("origin"))  # [steps back, origin, feature]

        forecast = np.empty((len(origins), horizon))
        for whole_days in np.unique(leads // week.day).tolist():
            steps = np.flatnonzero(leads // week.day == whole_days)
            times, time_index = np.unique(origins[:, None] + steps, return_inverse=True)
            time_index = time_index.reshape(len(origins), -1)
            rows = _target_rows(inputs, times, whole_days * week.day)
            at_target = np.ascontiguousarray(rows.table("target"))
            own_rows = replace(inputs.forecast_rows(origins, horizon, steps=steps), leads=leads[None, steps])
            own_features, own_table = _outlook_features(rows, own_rows)
            hours = week.hour_of_day(series, times)
            level, spread = rows.level_and_spread
            for column, step in enumerate(steps):
                index = time_index[:, column]
                target = at_target[index]
                target[:, own_features] = own_table[:, column]
                table = np.hstack([at_origin[back_index[step]], target])
                scaled = np.einsum("ij,ij->i", table, self.coefficients[groups[step], hours[index]])
                forecast[:, step] = level[index] + spread * scaled
        return forecast


def _origin_rows(inputs: Inputs, origins: Ints) -> Rows:
    """Return rows for the table "origin"."""
    return inputs.training_rows(origins, np.zeros(1, int), 1)


def _target_rows(inputs: Inputs, times: Ints, lead: int) -> Rows:
    """Return rows for the table "target": each of `times` as it is seen from `lead` steps before."""
    return inputs.training_rows(times - lead, np.full(1, lead), lead + 1)


def _outlook_features(shared_rows: Rows, own_rows: Rows) -> tuple[list[int], Floats]:
    """Return the features of "target" that read an outlook, and their values [origin, step, feature]."""
    positions: list[int] = []
    columns = []
    if own_rows.outlook is not None:
        one_row = _target_rows(shared_rows.inputs, shared_rows.times[:1], int(shared_rows.steps[0]))
        start = 0
        for block in shared_rows.inputs.features.tables["target"]:
            width = len(block.columns(one_row))
            if block.reads_outlook:
                positions += range(start, start + width)
                columns += block.columns(own_rows)
            start += width
    return positions, own_rows.stack(columns)


def _indicators(origin_rows: Rows, target_rows: Rows) -> Bools:
    """Return [feature], over both tables: whether the feature is a flag."""
    tables = origin_rows.inputs.features.tables
    last_origin = _origin_rows(origin_rows.inputs, origin_rows.origins[-1:])
    flags = [block.is_indicator for block in tables["origin"] for _ in block.columns(last_origin)]
    flags += [block.is_indicator for block in tables["target"] for _ in block.columns(target_rows)]
    return np.array(flags)


def _training_times(series: Series, week: Week) -> tuple[Ints, Bools]:
    """Return the target times [hour, row], padded to one length, and which of them are real and observed."""
    first = max(min(2 * week.steps, len(series) // 4), len(series) - CALENDAR.most_days * week.day)
    times = np.arange(first, len(series))
    hours = week.hour_of_day(series, times)
    groups = []
    for hour in range(week.hours):
        group = times[hours == hour]
        kept = np.linspace(0, len(group) - 1, min(len(group), CALENDAR.most_rows)).astype(int)
        groups.append(group[np.unique(kept)])
    longest = max(map(len, groups))
    table = np.array([np.pad(group, (longest - len(group), 0)) for group in groups])
    return table, series.observed[table] & (table > 0)
