"""Load and other series that follow the clock: a ridge regression for each hour of the day and each lead."""

from __future__ import annotations

from itertools import groupby
from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.learners.ridge import shared_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.calendar_features import Features, Layout
from caudal.forecasting.series import Series

MOST_BINS = 24  # finer steps share the regression of their hour
MOST_DAYS = 1500  # the latest; older load says little about today's
MOST_ROWS = 2000  # in a bin
EXACT_LEADS = 48  # past these, neighbouring leads share a regression
FADING = 10  # leads for each further `penalty` on the latest anomalies, or noise would make later steps saw
FLAG_PENALTY = 0.05  # of `penalty`: a holiday is rare, and its effect is large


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
        layout = Layout.of(series)
        if len(series) < 3 * layout.week:
            context.notes.append(
                f"The history is shorter than three seasons of {layout.week}, so they are poorly known."
            )
        features, bins = Features(layout, series), min(layout.day, MOST_BINS)
        times, counted = _rows(series, layout, bins)
        origin_features, origin_flags = features.of_origin()
        at_origin = np.hstack([origin_features, origin_flags]).astype(np.float32)
        leads, coefficients = _leads(context.horizon, layout.day), []
        for days_ahead, group in groupby(leads, key=lambda lead: lead // layout.day + 1):
            usual, target_features, target_flags = features.of_target(times, days_ahead)
            response = series.values[times] / layout.scale - usual
            at_target = np.concatenate([target_features, target_flags, response[..., None]], axis=-1)
            blocks = origin_features, origin_flags, target_features, target_flags
            penalty = self.penalty * np.repeat([1, FLAG_PENALTY] * 2, [block.shape[-1] for block in blocks])
            table = np.empty((*times.shape, len(penalty) + 1), dtype=np.float32)  # [bin, row, feature]
            for lead in group:
                # Rows take turns among the leads that share this regression, so it suits each of them.
                shared = lead - max([-1, *leads[: leads.index(lead)]])
                last = np.maximum(times - lead - 1 + (times // layout.day * 11 % 97) % shared, 0)
                table[..., : at_origin.shape[1]], table[..., at_origin.shape[1] :] = (
                    at_origin[last],
                    at_target,
                )
                table[~(counted & series.observed[last] & (times >= (days_ahead + 1) * layout.day))] = 0
                fading = np.where(np.arange(len(penalty)) < origin_features.shape[1], 1 + lead / FADING, 1)
                products = (table.transpose(0, 2, 1) @ table).astype(float)
                coefficients.append(shared_ridge(products, penalty * fading))
        return CalendarRegressionModel(
            layout=layout, leads=leads, coefficients=np.round(coefficients, 6), one_origin=True
        )


class CalendarRegressionModel(Model):
    type: Literal["calendar_regression"] = "calendar_regression"
    layout: Layout
    leads: list[int]  # from 0; a step between two takes the coefficients of the longer
    coefficients: Array  # [lead, bin of the target's time of day, feature]
    one_origin: bool = False  # False in release 0.1.0, which forecast such a step from an earlier origin

    @property
    def inputs(self) -> list[str]:
        return ["regressors"] * bool(self.layout.terms) + ["holidays"] * self.layout.holidays

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        features, day = Features(self.layout, series), self.layout.day
        served_by = np.searchsorted(self.leads, np.arange(horizon))
        leads = np.array(self.leads)[served_by]
        earlier = (leads - np.arange(horizon)) * (not self.one_origin)
        earliest = max(0, int(origins.min() - 1 - earlier.max()))
        at_origin = np.hstack(features.of_origin(earliest))
        forecast = np.empty((len(origins), horizon))
        weather = features.weather_ahead(origins, horizon) if self.layout.terms else None
        first = at_origin.shape[1] + self.layout.days + 1  # of the weather, after the earlier days' values
        for days_ahead in np.unique(leads // day + 1).tolist():
            steps = np.flatnonzero(leads // day + 1 == days_ahead)
            times, places = np.unique(origins[:, None] + steps, return_inverse=True)
            usual, *blocks = features.of_target(times, days_ahead)
            at_target, bins = np.hstack(blocks), series.phase(day, times, self.coefficients.shape[1])
            for step, place in zip(steps, places.reshape(len(origins), -1).T, strict=True):
                last = np.maximum(origins - earlier[step] - 1, 0)
                rows = np.hstack([at_origin[last - earliest], at_target[place]])
                if weather is not None:
                    rows[:, first : first + weather.shape[2]] = weather[:, step]
                forecast[:, step] = usual[place] + np.einsum(
                    "ij,ij->i", rows, self.coefficients[served_by[step], bins[place]]
                )
        return forecast * self.layout.scale


def _leads(horizon: int, day: int) -> list[int]:
    """Ever further apart, but stopping at the end of each day that they reach, where the features change."""
    leads = [0]
    while (last := leads[-1]) < horizon - 1:
        lead = last + 1 + (last >= EXACT_LEADS) * last // (4 if day > 1 else 12)
        day_end = (lead + 1) // day * day - 1
        leads.append(min(horizon - 1, day_end if day_end > last else lead))
    return leads


def _rows(series: Series, layout: Layout, bins: int) -> tuple[Ints, np.ndarray]:
    """Target times [bin, row], padded to one length, and which of them count."""
    first = max(min(2 * layout.week, len(series) // 4), len(series) - MOST_DAYS * layout.day)
    times = np.arange(first, len(series))
    phases = series.phase(layout.day, times, bins)
    groups = [times[phases == phase] for phase in range(bins)]
    groups = [
        group[np.unique(np.linspace(0, len(group) - 1, min(len(group), MOST_ROWS)).astype(int))]
        for group in groups
    ]
    table = np.array([np.pad(group, (max(map(len, groups)) - len(group), 0)) for group in groups])
    return table, series.observed[table] & (table > 0)
