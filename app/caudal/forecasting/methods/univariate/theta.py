"""The Theta method in the state-space forms of Fiorucci and others (2016)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.methods.rescaling import without_season
from caudal.forecasting.series import Series
from caudal.forecasting.settings.univariate import THETA
from caudal.forecasting.signal.filters import exponential_mean

WARM_UP = 2  # A trend line needs two values.


class Theta(Spec):
    """Simple smoothing plus a share of a linear trend, after shrunk seasonal indices are divided out."""

    type: Literal["theta"] = "theta"
    optimised: bool = Field(default=True, description="Estimate theta; otherwise it is 2.")
    dynamic: bool = Field(default=True, description="Fit the trend line again at every step.")

    def _fit(self, series: Series, context: Context) -> Model:
        if usable_season(series, context) > 1:
            return without_season(self, series, context, "divide", THETA.season_half_life)
        values = series.values
        times = np.arange(len(series))
        intercepts, slopes = _trend_lines(values)
        line = None if self.dynamic else (intercepts[-1], slopes[-1])
        if line:
            intercepts = np.full_like(intercepts, line[0])
            slopes = np.full_like(slopes, line[1])
        scored = slice(WARM_UP if self.dynamic else 0, None)

        def profile(alpha: float) -> tuple[float, float, float]:
            """Return the relative mean squared error at `alpha`, with the best trend share and first level.

            Given alpha, the forecasts are linear in those two, so least squares finds them.
            """
            decay = ((1 - alpha) ** times)[scored]
            drift = _drift(alpha, times, intercepts[:-1], slopes[:-1])[scored]
            residuals = (values - _levels(values, alpha, 0.0)[:-1])[scored]
            share = 0.5  # The standard method has theta = 2.
            if self.optimised:
                orthogonal_drift = drift - decay * (decay @ drift) / (decay @ decay)
                share = float(
                    np.clip(orthogonal_drift @ residuals / (orthogonal_drift @ orthogonal_drift or 1), 0, 1)
                )
            residuals = residuals - share * drift
            level = float(decay @ residuals / (decay @ decay))
            return float(np.mean((residuals - level * decay) ** 2) / values.var()), share, level

        alpha = minimize_scalar(
            lambda a: profile(a)[0],
            bounds=(THETA.min_alpha, THETA.max_alpha),
            method="bounded",
            options={"xatol": 1e-3},
        ).x
        _, share, level = profile(alpha)
        return ThetaModel(alpha=alpha, trend_share=share, level=level, line=line)


class ThetaModel(Model):
    """A fitted Theta model. `alpha` smooths the level, and `level` is the level before the first value."""

    type: Literal["theta"] = "theta"
    alpha: float
    trend_share: float  # 1 - 1/theta
    level: float
    line: tuple[float, float] | None  # intercept and slope; None if fitted again at every step

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the smoothed level plus a share of the drift, in the series' unit.

        Each step's forecast updates the level and the trend line as if it had been observed.
        """
        values = series.values
        count = origins.astype(float)
        level = _levels(values, self.alpha, self.level)[origins]
        total = np.append(0, np.cumsum(values))[origins]
        moment = np.append(0, np.cumsum(values * np.arange(1, len(values) + 1)))[origins]
        forecast = np.empty((len(origins), horizon))
        for step in range(horizon):
            intercept, slope = self.line or _line(count, total, moment)
            value = level + self.trend_share * _drift(self.alpha, count, intercept, slope)
            forecast[:, step] = value
            count = count + 1
            level = level + self.alpha * (value - level)
            total = total + value
            moment = moment + count * value
        return np.where(origins[:, None] < WARM_UP, values[0], forecast)


def _levels(values: Floats, alpha: float, first: float) -> Floats:
    """Return [time + 1]: the smoothed level after 0, 1, 2, ... values, starting from `first`."""
    return np.append(first, exponential_mean(values, 1 / alpha, start=first))


def _drift(alpha: float, count: Floats | Ints, intercept: Floats | float, slope: Floats | float) -> Floats:
    """Return the trend line's term in the forecast after `count` values, before the factor 1 - 1/theta."""
    return np.asarray((1 - alpha) ** count * intercept + (1 - (1 - alpha) ** (count + 1)) / alpha * slope)


def _line(count: Floats, total: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """Return the intercept and slope of the least squares line through `count` values at times 1, 2, ...

    `total` is the sum of the values, and `moment` is the sum of each value times its time.
    """
    slope = 12 * (moment - total * (count + 1) / 2) / np.maximum(count * (count**2 - 1), 1)
    return total / np.maximum(count, 1) - slope * (count + 1) / 2, slope


def _trend_lines(values: Floats) -> tuple[Floats, Floats]:
    """Return (intercepts, slopes), each [time + 1]: the trend line through the first 0, 1, 2, ... values."""
    count = np.arange(len(values) + 1.0)
    padded = np.append(0, values)
    return _line(count, np.cumsum(padded), np.cumsum(padded * count))
