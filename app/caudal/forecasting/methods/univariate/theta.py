"""The Theta method in the state-space forms of Fiorucci and others (2016)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.methods.rescaling import without_season
from caudal.forecasting.series import Series

ALPHAS = (0.1, 0.99)
SEASON_HALF_LIFE = 3.5  # in cycles, since seasonal shapes drift; set on monthly competition series
WARM_UP = 2  # values before the first trend line exists


class Theta(Spec):
    """Simple smoothing plus a share of a linear trend, after shrunk seasonal indices are divided out."""

    type: Literal["theta"] = "theta"
    optimised: bool = Field(default=True, description="Estimate theta; otherwise it is 2.")
    dynamic: bool = Field(default=True, description="Fit the trend line again at every step.")

    def _fit(self, series: Series, context: Context) -> Model:
        if usable_season(series, context) > 1:
            return without_season(self, series, context, "divide", SEASON_HALF_LIFE)
        values, times = series.values, np.arange(len(series))
        intercepts, slopes = _trend_lines(values)
        line = None if self.dynamic else (intercepts[-1], slopes[-1])
        if line:
            intercepts, slopes = np.full_like(intercepts, line[0]), np.full_like(slopes, line[1])
        scored = slice(WARM_UP if self.dynamic else 0, None)

        def profile(alpha: float) -> tuple[float, float, float]:
            """Given alpha the forecasts are linear in the first level and in 1 - 1/theta."""
            decay = ((1 - alpha) ** times)[scored]
            drift = _drift(alpha, times, intercepts[:-1], slopes[:-1])[scored]
            rest = (values - _levels(values, alpha, 0.0)[:-1])[scored]
            share = 0.5
            if self.optimised:
                apart = drift - decay * (decay @ drift) / (decay @ decay)
                share = float(np.clip(apart @ rest / (apart @ apart or 1), 0, 1))
            rest = rest - share * drift
            level = float(decay @ rest / (decay @ decay))
            return float(np.mean((rest - level * decay) ** 2) / values.var()), share, level

        alpha = minimize_scalar(
            lambda a: profile(a)[0], bounds=ALPHAS, method="bounded", options={"xatol": 1e-3}
        ).x
        _, share, level = profile(alpha)
        return ThetaModel(alpha=alpha, trend_share=share, level=level, line=line)


class ThetaModel(Model):
    type: Literal["theta"] = "theta"
    alpha: float
    trend_share: float  # 1 - 1/theta
    level: float
    line: tuple[float, float] | None  # intercept and slope; None if fitted again at every step

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        values, count = series.values, origins.astype(float)
        level = _levels(values, self.alpha, self.level)[origins]
        total, moment = (
            np.append(0, np.cumsum(v))[origins] for v in (values, values * np.arange(1, len(values) + 1))
        )
        forecast = np.empty((len(origins), horizon))
        for step in range(horizon):
            intercept, slope = self.line or _line(count, total, moment)
            value = level + self.trend_share * _drift(self.alpha, count, intercept, slope)
            forecast[:, step], count = value, count + 1
            level, total, moment = level + self.alpha * (value - level), total + value, moment + count * value
        return np.where(origins[:, None] < WARM_UP, values[0], forecast)


def _levels(values: Floats, alpha: float, first: float) -> Floats:
    """The smoothed level after 0, 1, 2, ... values."""
    return np.append(first, lfilter([alpha], [1, alpha - 1], values, zi=[(1 - alpha) * first])[0])


def _drift(alpha: float, count: Floats | Ints, intercept: Floats | float, slope: Floats | float) -> Floats:
    return np.asarray((1 - alpha) ** count * intercept + (1 - (1 - alpha) ** (count + 1)) / alpha * slope)


def _line(count: Floats, total: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """Least squares through `count` values at times 1, 2, ..., from their sum and their sum times time."""
    slope = 12 * (moment - total * (count + 1) / 2) / np.maximum(count * (count**2 - 1), 1)
    return total / np.maximum(count, 1) - slope * (count + 1) / 2, slope


def _trend_lines(values: Floats) -> tuple[Floats, Floats]:
    """Intercept and slope after 0, 1, 2, ... values."""
    count, padded = np.arange(len(values) + 1.0), np.append(0, values)
    return _line(count, np.cumsum(padded), np.cumsum(padded * count))
