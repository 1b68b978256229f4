"""A fitted model together with the model of its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Frozen, Ints, ratio
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec
from caudal.forecasting.methods.union import AnyModel
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, ahead, stride
from caudal.forecasting.uncertainty.calibration import Trials, calibrate
from caudal.forecasting.uncertainty.dependence import ErrorTrail
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.error_model import ErrorModel

HOLDOUT_SHARE = 0.2
MOST_TRIALS = 250_000  # forecasts of the history that the error model is estimated from
MOST_RESIDUALS = 20_000
MOST_GAP_FORECASTS = 50  # a longer gap at the end keeps its plain filling
# No quantile or path passes the history's maximum, or a point forecast above it, by more than this many of
# the history's ranges, and as many again for each history's length ahead. Only a blow-up gets there.
REACH = 3


@dataclass(frozen=True)
class OneStep:
    origins: Ints
    forecasts: Floats
    residuals: Floats  # NaN at a gap

    @property
    def size(self) -> float:
        return float(np.nansum(np.abs(self.residuals)) / max(np.isfinite(self.residuals).sum(), 1))


@dataclass(frozen=True)
class Fit:
    spec: Spec  # with `auto` replaced by the tree that it chose
    forecaster: Forecaster
    train: OneStep
    validation: OneStep


class Forecaster(Frozen):
    model: AnyModel
    errors: ErrorModel
    trail: ErrorTrail
    bounds: Bounds
    length: int  # of the series that it was fitted to

    def distribution(self, series: Series, origins: Ints, horizon: int) -> Distribution:
        """At origins from `length` on. Like `Model.predict`, each row reads only values before its origin."""
        point = bounded(self.model, series, origins, horizon, self.bounds)
        spread = self.errors.spread(series, origins, horizon) * self._volatility(series, origins)[:, None]
        lower, upper = limits(series, origins, self.bounds)
        low = np.minimum.accumulate(series.values)[origins - 1, None]
        high = np.maximum.accumulate(series.values)[origins - 1, None]
        reach = REACH * (high - low) * (1 + np.arange(horizon) / origins[:, None])
        return Distribution(
            self.errors, point, spread, lower, np.minimum(upper, np.maximum(high, point) + reach)
        )

    def forecast(self, series: Series, horizon: int) -> Distribution:
        """From the end of the series. The model's own forecasts bridge a gap there, under wider bands."""
        known = len(series.without_final_gap())
        stretch, values = len(self.errors.sd), series.values.copy()
        for origin in range(known, len(series), stretch)[:MOST_GAP_FORECASTS]:
            steps = min(stretch, len(series) - origin)
            bridge = bounded(
                self.model, replace(series, values=values), np.array([origin]), steps, self.bounds
            )
            values[origin : origin + steps] = bridge[0]
        distribution = self.distribution(replace(series, values=values), np.array([len(series)]), horizon)
        return replace(
            distribution, spread=distribution.spread * self.errors.widening(len(series) - known, horizon)
        )

    def _volatility(self, series: Series, origins: Ints) -> Floats:
        """[origin]: how the errors since the fit, and before each origin, compare with the usual."""
        errors, horizon = self.errors, len(self.errors.sd)
        forgotten = int(origins.min() - 10 * errors.half_life)
        start, stop = max(min(self.length, int(origins.min())), forgotten), int(origins.max())
        if stop <= start:
            return errors.volatility(np.full(len(origins), errors.recent_size))
        spacing = stride(horizon, 30)  # every value is still forecast from several origins
        past = np.arange(max(start - horizon + 1, 1), stop)
        past = past[past % spacing == 0]
        series = series.head(stop)
        forecasts = bounded(self.model, series, past, horizon, self.bounds)
        actual = ahead(series.actual, past, horizon)
        misses = errors.box_cox.forward(actual) - errors.box_cox.forward(forecasts)
        standardised = ratio(misses, errors.spread(series, past, horizon), np.nan)
        return errors.volatility(
            errors.sizes(standardised, past, start, stop, errors.recent_size)[origins - start]
        )


def fit(spec: Spec, series: Series, bounds: Bounds, context: Context) -> Fit:
    """Fit twice: to the whole history, and without an inner holdout, which shows how large the errors are."""
    series = series.without_final_gap()
    length, horizon = len(series), context.horizon
    chosen = spec.chosen(series, context)
    model = chosen.fit(series, context)
    split = length - _holdout_size(series)
    inner = spec.fit(series.head(split), context.quiet()) if split < length else model

    def one_step(fitted: Model, start: int) -> OneStep:
        origins = np.arange(start, length)[-MOST_RESIDUALS:]
        forecasts = bounded(fitted, series, origins, 1, bounds)[:, 0]
        return OneStep(origins, forecasts, series.actual[origins] - forecasts)

    start = max(1, min(length // 4, max(series.season + 2, length // 20)))  # the first forecasts lack a past
    train, validation = one_step(model, start), one_step(inner, split)
    judged = model
    if len(validation.origins) >= 10 and validation.size < train.size / 3:
        # The early errors are no guide, as when a long filter still reads its padding there.
        judged, start = inner, split

    every = np.arange(start, max(length, start + 1))
    spacing = min(stride(len(every) * horizon, MOST_TRIALS), stride(len(every), 50))
    readings = every - length + series.clock[length - 1]
    origins, readings = every[readings % spacing == 0], readings[readings % spacing == 0]
    trials = Trials(
        origins=origins,
        fitted=bounded(judged, series, origins, horizon, bounds),
        held_out=origins >= split,
        inner=bounded(inner, series, origins[origins >= split], horizon, bounds),
        stride=spacing,
    )
    errors, scores = calibrate(model, series, trials)
    trail = ErrorTrail.of(scores, readings, spacing)
    forecaster = Forecaster(model=model, errors=errors, trail=trail, bounds=bounds, length=length)
    return Fit(chosen, forecaster, train, validation)


def bounded(model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds) -> Floats:
    """[origin, step]: the model's forecasts, within the bounds."""
    if not len(origins):
        return np.empty((0, horizon))
    forecasts = model.predict(series, origins, horizon)
    if not np.isfinite(forecasts).all() or np.abs(forecasts).max() > 1e36:
        raise ForecastError("the method's forecast grows without limit on this series; try another method")
    return np.clip(forecasts, *limits(series, origins, bounds))


def limits(series: Series, origins: Ints, bounds: Bounds) -> tuple[Floats, Floats]:
    """[origin, 1] each. The default lower bound is 0 for as long as the history has not been negative."""
    upper = np.full((len(origins), 1), np.inf if bounds.upper is None else bounds.upper)
    if bounds.lower != "auto":
        return np.full_like(upper, -np.inf if bounds.lower is None else bounds.lower), upper
    never_negative = np.minimum.accumulate(series.values)[origins - 1, None] >= 0
    return np.where(never_negative & (upper > 0), 0.0, -np.inf), upper


def _holdout_size(series: Series) -> int:
    """A fifth of the history, less what the inner fit needs to see two seasons as the full one does."""
    size = int(HOLDOUT_SHARE * len(series))
    if len(series) >= 2 * series.season:
        size = min(size, len(series) - 2 * series.season)
    return max(0, min(size, len(series) - FEWEST_VALUES))
