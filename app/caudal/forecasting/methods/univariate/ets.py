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
from caudal.forecasting.settings.univariate import ETS
from caudal.forecasting.signal.least_squares import least_squares
from caudal.forecasting.signal.seasonality import classical_indices

Trend = Literal["none", "brown", "additive", "damped"]
Seasonal = Literal["none", "additive", "multiplicative"]
Smoothing = Annotated[float, Field(gt=0, le=1)]

MAX_VALUES = 2000  # To limit its cost, a fit reads only the latest values, or three seasons if that is more.
# The multiplicative recursion divides by the index and by the level, so it needs these floors. Stored models
# assume them, so they are part of the stored format and must not change.
_MIN_INDEX = 0.01
_MIN_LEVEL = 1e-6  # relative to the mean size of the values
_MAX_ERROR = 1e6  # Errors are clipped to this while fitting, since unstable parameters overflow.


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
        start = max(0, len(series) - max(MAX_VALUES, 3 * season))
        times = np.arange(start, len(series))
        sample = _Sample(series.values[times] / scale, series.phase(season, times), season, self.alpha)
        # The season is chosen under one trend, and then the trend: five fits rather than nine.
        best = min((sample.fit(trends[-1], seasonal) for seasonal in seasonals), key=_aicc)
        best = min([best, *(sample.fit(trend, best.seasonal) for trend in trends[:-1])], key=_aicc)
        if best.relative_errors:  # The parameters were estimated for additive errors, so estimate them again.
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
    """The smoothing parameters, and the level and slope before the first value.

    `alpha`, `beta` and `gamma` are the shares of an error that correct the level, the slope and the seasonal
    index. `phi` damps the slope at each step, and is 1 for an undamped trend.
    """

    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float

    def is_stable(self, season: int) -> bool:
        """Return whether updating the seasonal indices damps errors rather than amplifying them.

        It amplifies them if the level and the slope shift the phase of any seasonal harmonic by more than a
        quarter of a cycle, which a large `beta` can do.
        """
        lag = np.exp(-2j * np.pi * np.arange(1, season // 2 + 1) / season)
        alpha = self.alpha
        beta = self.beta
        phi = self.phi
        moving_average = 1 + (alpha + phi * beta - 1 - phi) * lag + phi * (1 - alpha) * lag**2
        return bool((((1 - lag) * (1 - phi * lag) / moving_average).real > 0).all())


class EtsModel(Model):
    """A fitted exponential smoothing model. `State` explains its parameters."""

    type: Literal["ets"] = "ets"
    trend: Trend
    seasonal: Seasonal
    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float
    indices: Array  # [phase], the initial seasonal indices; a single 0 if there is no season
    scale: float  # The level, the slope and additive indices are in units of this.
    start: int  # the time that the initial state belongs to

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the damped trend from each origin's state, with the latest seasonal indices.

        An origin before `start` has no state, and repeats its last value.
        """
        season = len(self.indices)
        multiplicative = self.seasonal == "multiplicative"
        phases = series.phase(season, np.arange(len(series) + horizon))
        values = series.values[self.start :] / self.scale
        state = State(self.alpha, self.beta, self.gamma, self.phi, self.level, self.slope)
        states: list[tuple[float, float, float]] = [(self.level, self.slope, 0.0)]
        smooth(values.tolist(), phases[self.start :].tolist(), state, self.indices, multiplicative, states)
        levels, slopes, updates = np.array(states).T

        seen = np.maximum(origins - self.start, 0)
        trend = levels[seen, None] + slopes[seen, None] * np.cumsum(self.phi ** np.arange(1, horizon + 1))
        future = targets(origins, horizon)
        # Each target takes its index from the last time before the origin that had the same phase.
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
    states: list[tuple[float, float, float]] | None = None,
) -> list[float]:
    """Run the smoothing recursion over `values` from `state`, and return the one-step errors [time].

    If `states` is given, the level, the slope and the updated index after each value are appended to it. The
    loop is on plain floats, which at these lengths is quicker than NumPy and needs no compiler.
    """
    alpha, beta, gamma, phi, level, slope = state
    indices = initial_indices.tolist()
    errors = []
    for value, phase in zip(values, phases, strict=False):
        slope *= phi
        level += slope
        index = indices[phase]
        if multiplicative:
            error = value - level * index
            change = error / index
            index = max(index + gamma * error / level, _MIN_INDEX) if level > _MIN_LEVEL else index
        else:
            error = value - level - index
            change = error
            index += gamma * error
        level += alpha * change
        slope += beta * change
        indices[phase] = index
        errors.append(error)
        if states is not None:
            states.append((level, slope, index))
    return errors


class _Fit(NamedTuple):
    """One candidate model, with its corrected AIC."""

    trend: Trend
    seasonal: Seasonal
    state: State
    indices: Floats
    aicc: float
    relative_errors: bool  # whether errors in proportion to the forecast are likelier


def _aicc(fit: _Fit) -> float:
    return fit.aicc


class _Sample(NamedTuple):
    """The scaled values [time] that candidates are fitted to, their phases, and any fixed alpha."""

    values: Floats
    phases: Ints
    season: int
    alpha: float | None

    def fit(
        self, trend: Trend, seasonal: Seasonal, relative_errors: bool = False, fixed_season: bool = False
    ) -> _Fit:
        """Return the maximum likelihood fit of one kind of trend and season.

        With `relative_errors`, errors are taken to be proportional to the forecast. With `fixed_season`,
        gamma is 0, which is also the fallback where updating the indices would be unstable.
        """
        values = self.values
        multiplicative = seasonal == "multiplicative"
        indices, phases = self._initial_indices(seasonal)
        adjusted = values / indices[phases] if multiplicative else values - indices[phases]
        guess = _starting_parameters(adjusted)
        units = np.array([1, 1, 1, 1, values.std(), values.std() / 10])
        has_slope = trend != "none"
        has_beta = trend in ("additive", "damped")
        has_gamma = seasonal != "none" and not fixed_season
        free = np.array([self.alpha is None, has_beta, has_gamma, trend == "damped", True, has_slope])
        value_list = values.tolist()
        phase_list = phases.tolist()

        def state(point: Floats) -> State:
            """Return the state at `point`, which holds each free parameter's offset from `guess`."""
            parameters = guess.copy()
            parameters[free] += point * units[free]
            alpha, beta_share, gamma_share, damping_share = expit(parameters[:4]).tolist()
            alpha = self.alpha or alpha
            if trend == "brown":  # Brown's double smoothing is Holt's method with these parameters.
                beta = alpha**2
                alpha = alpha * (2 - alpha)
            else:
                beta = alpha * beta_share * has_slope
            phi = 1.0
            if trend == "damped":
                phi = ETS.min_damping + (ETS.max_damping - ETS.min_damping) * damping_share
            level, slope = parameters[4:].tolist()
            return State(alpha, beta, gamma_share * (1 - alpha) * has_gamma, phi, level, slope * has_slope)

        def residuals(point: Floats, relative: bool) -> Floats:
            """Return [time]: residuals whose sum of squares is least where the likelihood is greatest."""
            errors = np.array(smooth(value_list, phase_list, state(point), indices, multiplicative))
            errors = np.fmax(np.fmin(errors, _MAX_ERROR), -_MAX_ERROR)
            if not relative:
                return np.asarray(errors)
            forecasts = np.maximum(values - errors, _MIN_LEVEL)
            return np.asarray(errors / forecasts * np.exp(np.log(forecasts).mean()))

        point = np.zeros(free.sum())
        if len(values) > len(point):
            evaluations = ETS.evaluations_per_parameter * len(point)
            point = least_squares(
                lambda at: residuals(at, relative_errors), point, ETS.tolerance, evaluations
            )
        if has_gamma and not state(point).is_stable(self.season):
            return self.fit(trend, seasonal, relative_errors, fixed_season=True)
        losses = [np.mean(residuals(point, relative=False) ** 2)]
        if values.min() > 0:
            losses.append(np.mean(residuals(point, relative=True) ** 2))
        count = len(values)
        size = len(point) + len(indices)
        aicc = count * np.log(min(losses) + 1e-20) + 2 * size * count / max(count - size - 1, 0.1)
        return _Fit(trend, seasonal, state(point), indices, float(aicc), bool(np.argmin(losses)))

    def _initial_indices(self, seasonal: Seasonal) -> tuple[Floats, Ints]:
        """Return the classical seasonal indices [phase] of the first cycles, and each value's phase."""
        if seasonal == "none":
            return np.zeros(1), np.zeros(len(self.values), dtype=int)
        multiplicative = seasonal == "multiplicative"
        early = slice(ETS.initial_cycles * self.season)
        indices = classical_indices(self.values[early], self.phases[early], self.season, multiplicative)
        return np.maximum(indices, _MIN_INDEX) if multiplicative else indices, self.phases


def _starting_parameters(adjusted: Floats) -> Floats:
    """Return the six parameters at which the search starts, given the seasonally adjusted values [time].

    The first four are logits, so that any real number is allowed: of alpha, beta / alpha, gamma / (1 - alpha)
    and the place of phi in its range. The last two are the level and the slope.
    """
    shares = [
        ETS.starting_alpha,
        ETS.starting_beta_share,
        ETS.starting_gamma_share,
        ETS.starting_damping_share,
    ]
    level = adjusted[: ETS.initial_level_values].mean()
    slope = (adjusted[-1] - adjusted[0]) / len(adjusted)
    return np.array([*logit(shares), level, slope])
