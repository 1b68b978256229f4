"""The periodic autoregressions of Brazilian hydro planning: PAR(p), and PAR(p)-A with an annual term."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.methods.rescaling import without_season
from caudal.forecasting.series import Series, behind, targets
from caudal.forecasting.signal.seasonality import mean_by_phase

LONGEST_SEASON = 100
ROWS_A_COEFFICIENT = 5
SIGNIFICANT_T = 1.96


class Par(Spec):
    """Standardise each position in the season, and fit an autoregression to each."""

    type: Literal["par"] = "par"
    max_order: int = Field(
        default=6, ge=1, le=24, description="Each order is the last significant lag up to this."
    )
    annual: bool = Field(default=False, description="Add the mean of the last season's values: PAR(p)-A.")

    def _fit(self, series: Series, context: Context) -> Model:
        season = usable_season(series, context)
        if season > LONGEST_SEASON:
            context.notes.append(
                f"A season of {season} is too long for PAR(p); its mean shape was taken out."
            )
            return without_season(self, series, context)
        times = np.arange(len(series))
        phases = series.phase(season, times)
        means = mean_by_phase(series.actual, phases, season, float(series.values.mean()))
        spreads = np.sqrt(mean_by_phase((series.actual - means[phases]) ** 2, phases, season))
        spreads = np.maximum(spreads, 1e-9 * series.values.std() + 0.05 * spreads.mean())
        values = (series.values - means[phases]) / spreads[phases]

        width = max(self.max_order, season if self.annual else 1)
        lagged = behind(values, times, width, 0.0)[:, ::-1]
        coefficients, orders = np.zeros((season, width)), []
        for phase in range(season):
            rows = (phases == phase) & series.observed & (times >= min(width, len(series) // 4))
            past, response = lagged[rows], values[rows]
            order = _last_significant_lag(
                past[:, : min(self.max_order, len(past) // ROWS_A_COEFFICIENT)], response
            )
            annual = self.annual and season > order and len(past) >= ROWS_A_COEFFICIENT * (order + 1)
            design = np.column_stack([past[:, :order], past[:, :season].mean(axis=1)])[:, : order + annual]
            fitted = ridge(design, response, 0.0)
            coefficients[phase, :order] = fitted[:order]
            coefficients[phase, :season] += fitted[order:].sum() / season
            orders.append(order)
        return ParModel(orders=orders, means=means, spreads=spreads, coefficients=_stationary(coefficients))


class ParModel(Model):
    type: Literal["par"] = "par"
    orders: list[int]
    means: Array  # [phase]
    spreads: Array  # [phase]
    coefficients: Array  # [phase, lag from 1], the annual term included

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        season, width = self.coefficients.shape
        phases = series.phase(season, np.arange(len(series)))
        future = series.phase(season, targets(origins, horizon))
        past = behind((series.values - self.means[phases]) / self.spreads[phases], origins, width, 0.0)
        path = np.hstack([past, np.empty((len(origins), horizon))])
        for step in range(horizon):
            path[:, width + step] = (
                path[:, step : step + width] * self.coefficients[future[:, step], ::-1]
            ).sum(axis=1)
        return np.asarray(path[:, width:] * self.spreads[future] + self.means[future])


def _last_significant_lag(past: Floats, response: Floats) -> int:
    """By the periodic partial autocorrelation; at least 1 where there are rows for it."""
    if past.shape[1] == 0:
        return 0
    explained = (np.linalg.qr(past)[0].T @ response) ** 2
    left = (response @ response - np.cumsum(explained)) / (len(response) - np.arange(1, past.shape[1] + 1))
    return int(np.flatnonzero(explained > SIGNIFICANT_T**2 * left).max(initial=0)) + 1


def _stationary(coefficients: Floats) -> Floats:
    """Damped, if need be, so that a disturbance does not grow from one season to the next."""
    season, width = coefficients.shape
    monodromy = np.eye(width)
    for row in coefficients:
        monodromy = np.vstack([row @ monodromy, monodromy[:-1]])
    growth = np.abs(np.linalg.eigvals(monodromy)).max() ** (1 / season)
    return np.asarray(coefficients / max(growth, 1) ** np.arange(1, width + 1))
