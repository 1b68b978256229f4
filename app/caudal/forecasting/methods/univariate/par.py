"""The periodic autoregressions of Brazilian hydro planning: PAR(p), and PAR(p)-A with an annual term."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.methods.rescaling import without_season
from caudal.forecasting.series import Series, lagged_values, targets
from caudal.forecasting.settings.univariate import PAR
from caudal.forecasting.signal.seasonality import mean_by_phase

LONGEST_SEASON = 100  # In steps. Each position needs a regression, so a longer season is removed instead.
SIGNIFICANT_T = 1.96  # The normal distribution's two-sided critical value at 5%.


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
        spreads = np.maximum(spreads, 1e-9 * series.values.std() + PAR.spread_floor_share * spreads.mean())
        values = (series.values - means[phases]) / spreads[phases]

        width = max(self.max_order, season if self.annual else 1)
        lagged = lagged_values(values, times, width, 0.0)[:, ::-1]
        coefficients = np.zeros((season, width))
        orders = []
        for phase in range(season):
            rows = (phases == phase) & series.observed & (times >= min(width, len(series) // 4))
            past = lagged[rows]
            response = values[rows]
            max_order = min(self.max_order, len(past) // PAR.rows_per_coefficient)
            order = _last_significant_lag(past[:, :max_order], response)
            annual = self.annual and season > order and len(past) >= PAR.rows_per_coefficient * (order + 1)
            # The last column, the mean of the last season, is kept only for the annual term.
            design = np.column_stack([past[:, :order], past[:, :season].mean(axis=1)])[:, : order + annual]
            fitted = ridge(design, response, 0.0)
            coefficients[phase, :order] = fitted[:order]
            coefficients[phase, :season] += fitted[order:].sum() / season
            orders.append(order)
        return ParModel(orders=orders, means=means, spreads=spreads, coefficients=_stationary(coefficients))


class ParModel(Model):
    """A fitted periodic autoregression. A phase is a position in the season."""

    type: Literal["par"] = "par"
    orders: list[int]  # [phase]
    means: Array  # [phase], in the series' unit
    spreads: Array  # [phase], standard deviations in the series' unit
    coefficients: Array  # [phase, lag from 1], with the annual term spread evenly over a season's lags

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the recursion on standardised values, converted back to the series' unit."""
        season, width = self.coefficients.shape
        phases = series.phase(season, np.arange(len(series)))
        future = series.phase(season, targets(origins, horizon))
        past = lagged_values((series.values - self.means[phases]) / self.spreads[phases], origins, width, 0.0)
        path = np.hstack([past, np.empty((len(origins), horizon))])
        for step in range(horizon):
            path[:, width + step] = (
                path[:, step : step + width] * self.coefficients[future[:, step], ::-1]
            ).sum(axis=1)
        return np.asarray(path[:, width:] * self.spreads[future] + self.means[future])


def _last_significant_lag(past: Floats, response: Floats) -> int:
    """Return the last lag of `past` [row, lag] whose partial autocorrelation with `response` is significant.

    The result is at least 1, unless `past` has no columns.
    """
    if past.shape[1] == 0:
        return 0
    explained = (np.linalg.qr(past)[0].T @ response) ** 2
    residual_variances = (response @ response - np.cumsum(explained)) / (
        len(response) - np.arange(1, past.shape[1] + 1)
    )
    return int(np.flatnonzero(explained > SIGNIFICANT_T**2 * residual_variances).max(initial=0)) + 1


def _stationary(coefficients: Floats) -> Floats:
    """Return the coefficients [phase, lag], damped if a disturbance would grow from season to season.

    The growth is the spectral radius of the monodromy matrix, which carries the lags through one whole
    season.
    """
    season, width = coefficients.shape
    monodromy = np.eye(width)
    for row in coefficients:
        monodromy = np.vstack([row @ monodromy, monodromy[:-1]])
    growth = np.abs(np.linalg.eigvals(monodromy)).max() ** (1 / season)
    return np.asarray(coefficients / max(growth, 1) ** np.arange(1, width + 1))
