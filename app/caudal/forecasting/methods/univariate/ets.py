"""Exponential smoothing in error-correction form (Hyndman, Koehler, Ord and Snyder 2008)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.series import Series, targets
from caudal.forecasting.signal.least_squares import least_squares
from caudal.forecasting.signal.seasonality import classical_indices

Trend = Literal["none", "brown", "additive", "damped"]
Seasonal = Literal["none", "additive", "multiplicative"]
Smoothing = Annotated[float, Field(gt=0, le=1)]

MOST_VALUES = 2000  # the latest are used to estimate, or three seasons if that is more
START_CYCLES = 8  # the first seasons, which set the initial indices
DAMPING = (0.8, 0.98)


class Ets(Spec):
    """Simple, Brown, Holt, damped and Holt-Winters smoothing. `auto` chooses by the corrected AIC."""

    type: Literal["ets"] = "ets"
    trend: Trend | Literal["auto"] = Field(default="auto", description="`additive` is Holt's method.")
    seasonal: Seasonal | Literal["auto"] = "auto"
    alpha: Smoothing | None = Field(default=None, description="Smoothing of the level. Left out: estimated.")

    def _fit(self, series: Series, context: Context) -> Model:
        season = usable_season(series, context) if self.seasonal != "none" else 1
        positive = series.values.min() > 0
        seasonals: list[Seasonal] = (
            ["none", "additive", "multiplicative"] if self.seasonal == "auto" else [self.seasonal]
        )
        if season == 1:
            seasonals = ["none"]
        elif not positive and seasonals[-1] == "multiplicative":
            if self.seasonal == "multiplicative":
                context.notes.append(
                    "Multiplicative seasons need positive values, so additive ones were used."
                )
            seasonals = [*seasonals[:-2], "additive"]
        trends: list[Trend] = ["none", "additive", "damped"] if self.trend == "auto" else [self.trend]

        scale = float(np.abs(series.values).mean())
        start = max(0, len(series) - max(MOST_VALUES, 3 * season))
        times = np.arange(start, len(series))
        sample = _Sample(series.values[times] / scale, series.phase(season, times), season, self.alpha)
        # The season is chosen under one trend, and then the trend: five fits rather than nine.
        best = min((sample.fit(trends[-1], seasonal) for seasonal in seasonals), key=_aicc)
        best = min([best, *(sample.fit(trend, best.seasonal) for trend in trends[:-1])], key=_aicc)
        if best.relative_errors:
            best = min(best, sample.fit(best.trend, best.seasonal, relative_errors=True), key=_aicc)
        return EtsModel(
            trend=best.trend,
            seasonal=best.seasonal,
            **best.state._asdict(),
            scale=scale,
            start=start,
            indices=best.indices,
        )


class State(NamedTuple):
    """Smoothing constants, and the level and slope before the first value."""

    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float

    def is_stable(self, season: int) -> bool:
        """Whether updating the indices damps errors. A quick slope can turn that feedback into growth.

        It does so where level and slope shift the phase of a seasonal wave by over a quarter turn.
        """
        lag = np.exp(-2j * np.pi * np.arange(1, season // 2 + 1) / season)
        alpha, beta, phi = self.alpha, self.beta, self.phi
        moving_average = 1 + (alpha + phi * beta - 1 - phi) * lag + phi * (1 - alpha) * lag**2
        return bool((((1 - lag) * (1 - phi * lag) / moving_average).real > 0).all())


class EtsModel(Model):
    type: Literal["ets"] = "ets"
    trend: Trend
    seasonal: Seasonal
    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float
    indices: Array  # by phase; a lone 0 with no season
    scale: float
    start: int  # the time that the initial state belongs to

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        season, multiplicative = len(self.indices), self.seasonal == "multiplicative"
        phases = series.phase(season, np.arange(len(series) + horizon))
        values = series.values[self.start :] / self.scale
        state = State(self.alpha, self.beta, self.gamma, self.phi, self.level, self.slope)
        trail: list[tuple[float, float, float]] = [(self.level, self.slope, 0.0)]
        smooth(values.tolist(), phases[self.start :].tolist(), state, self.indices, multiplicative, trail)
        levels, slopes, updates = np.array(trail).T

        seen = np.maximum(origins - self.start, 0)
        trend = levels[seen, None] + slopes[seen, None] * np.cumsum(self.phi ** np.arange(1, horizon + 1))
        future = targets(origins, horizon)
        sources = series.earlier(future, (np.arange(horizon) // season + 1) * season)
        sources = np.where(sources >= origins[:, None], sources - season, sources) - self.start
        indices = np.where(
            sources < 0, self.indices[phases[future]], updates[np.clip(sources + 1, 0, len(values))]
        )
        if season == 1:
            indices = np.zeros(1)
        forecast = (trend * indices if multiplicative else trend + indices) * self.scale
        return np.where(origins[:, None] < self.start, series.values[origins - 1, None], forecast)


def smooth(
    values: Sequence[float],
    phases: Sequence[int],
    state: State,
    initial_indices: Floats,
    multiplicative: bool,
    trail: list[tuple[float, float, float]] | None = None,
) -> list[float]:
    """One-step errors. `trail` collects the level, slope and updated index after each value.

    A loop on plain floats: at these lengths it is quicker than NumPy, and needs no compiler.
    """
    alpha, beta, gamma, phi, level, slope = state
    indices, errors = initial_indices.tolist(), []
    for value, phase in zip(values, phases, strict=False):
        slope *= phi
        level += slope
        index = indices[phase]
        if multiplicative:
            error = value - level * index
            change = error / index
            index = max(index + gamma * error / level, 0.01) if level > 1e-6 else index
        else:
            change = error = value - level - index
            index += gamma * error
        level += alpha * change
        slope += beta * change
        indices[phase] = index
        errors.append(error)
        if trail is not None:
            trail.append((level, slope, index))
    return errors


class _Fit(NamedTuple):
    trend: Trend
    seasonal: Seasonal
    state: State
    indices: Floats
    aicc: float
    relative_errors: bool  # whether errors in proportion to the forecast are likelier


def _aicc(fit: _Fit) -> float:
    return fit.aicc


class _Sample(NamedTuple):
    values: Floats
    phases: Ints
    season: int
    alpha: float | None

    def fit(
        self, trend: Trend, seasonal: Seasonal, relative_errors: bool = False, fixed_season: bool = False
    ) -> _Fit:
        values, multiplicative = self.values, seasonal == "multiplicative"
        indices: Floats = np.zeros(1)
        phases: Ints = np.zeros(len(values), dtype=int)
        if seasonal != "none":
            early = slice(START_CYCLES * self.season)
            indices = classical_indices(values[early], self.phases[early], self.season, multiplicative)
            indices, phases = np.maximum(indices, 0.01) if multiplicative else indices, self.phases
        adjusted = values / indices[phases] if multiplicative else values - indices[phases]
        # alpha, beta / alpha, gamma / (1 - alpha) and phi as logits; then level and slope
        guess = np.array(
            [*logit([0.3, 0.05, 0.05, 0.8]), adjusted[:4].mean(), (adjusted[-1] - adjusted[0]) / len(values)]
        )
        units = np.array([1, 1, 1, 1, values.std(), values.std() / 10])
        has_slope, has_gamma = trend != "none", seasonal != "none" and not fixed_season
        has_beta = trend in ("additive", "damped")
        free = np.array([self.alpha is None, has_beta, has_gamma, trend == "damped", True, has_slope])
        value_list, phase_list = values.tolist(), phases.tolist()

        def state(point: Floats) -> State:
            full = guess.copy()
            full[free] += point * units[free]
            alpha, beta, gamma, damping = expit(full[:4]).tolist()
            alpha = self.alpha or alpha
            alpha, beta = (
                (alpha * (2 - alpha), alpha**2) if trend == "brown" else (alpha, alpha * beta * has_slope)
            )
            phi = DAMPING[0] + (DAMPING[1] - DAMPING[0]) * damping if trend == "damped" else 1.0
            level, slope = full[4:].tolist()
            return State(alpha, beta, gamma * (1 - alpha) * has_gamma, phi, level, slope * has_slope)

        def residuals(point: Floats, relative: bool) -> Floats:
            errors = np.array(smooth(value_list, phase_list, state(point), indices, multiplicative))
            errors = np.fmax(np.fmin(errors, 1e6), -1e6)
            if not relative:
                return np.asarray(errors)
            forecasts = np.maximum(values - errors, 1e-6)
            return np.asarray(errors / forecasts * np.exp(np.log(forecasts).mean()))

        point = np.zeros(free.sum())
        if len(values) > len(point):
            point = least_squares(lambda at: residuals(at, relative_errors), point, 1e-4, 15 * len(point))
        if has_gamma and not state(point).is_stable(self.season):
            return self.fit(trend, seasonal, relative_errors, fixed_season=True)
        losses = [
            np.mean(residuals(point, relative) ** 2) for relative in (False, True)[: 1 + (values.min() > 0)]
        ]
        count, size = len(values), len(point) + len(indices)
        aicc = count * np.log(min(losses) + 1e-20) + 2 * size * count / max(count - size - 1, 0.1)
        return _Fit(trend, seasonal, state(point), indices, float(aicc), bool(np.argmin(losses)))
