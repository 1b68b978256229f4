"""A fitted model together with the model of its errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen, Ints, ratio
from caudal.forecasting.methods.contract import (
    FEWEST_VALUES,
    OWN_SCORES,
    Context,
    Model,
    Spec,
    regressors_read,
)
from caudal.forecasting.methods.union import AnyModel
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, ahead, stride
from caudal.forecasting.uncertainty.calibration import Trials, calibrate
from caudal.forecasting.uncertainty.dependence import ErrorTrail
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.error_model import ErrorModel
from caudal.forecasting.uncertainty.own_quantiles import own_scores, stretch
from caudal.forecasting.uncertainty.weather import Climate

HOLDOUT_SHARE = 0.2
MOST_TRIALS = 250_000  # forecasts of the history that the error model is estimated from
MOST_RESIDUALS = 20_000
MOST_GAP_FORECASTS = 50  # a longer gap at the end keeps its plain filling
# No quantile or path passes the history's maximum, or a point forecast above it, by more than this many of
# the history's ranges, and as many again for each history's length ahead. Only a blow-up gets there.
REACH = 3
# Futures drawn for regressors that are not known: fewer in a backtest, to stay near MOST_SUPPOSED forecasts.
FEWEST_MEMBERS, MOST_MEMBERS, MOST_SUPPOSED = 12, 96, 100_000
MOST_OWN_TRIALS, MOST_OWN_RESIDUALS = 60_000, 3000  # quantiles cost more than points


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
    inner: Model  # fitted without the holdout, which starts at `validation`'s first origin


class Forecaster(Frozen):
    model: AnyModel
    errors: ErrorModel
    trail: ErrorTrail
    bounds: Bounds
    length: int  # of the series that it was fitted to
    stretch: Array | None = None  # [step]: what calibrates the method's own quantiles, if it has them

    def distribution(
        self, series: Series, origins: Ints, horizon: int, ensemble: Floats | None = None
    ) -> Distribution:
        """At origins from `length` on. A row reads values before its origin, and known regressors."""
        supposing, rows = self._weathers(series, origins, horizon, ensemble)
        lower, upper = limits(series, origins, self.bounds)
        own = None
        if self.stretch is None:
            past, longest = self._earlier(origins), len(self.errors.sd)
            if horizon == longest and not series.regressor_names and origins.max() == len(series):
                # A call costs about the same for one origin as for a few, so one serves both needs.
                both = bounded(self.model, series, np.append(past, origins), horizon, self.bounds)
                earlier, centres = both[: len(past)], both[len(past) :]
            else:
                earlier = bounded(self.model, series.head(int(origins.max())), past, longest, self.bounds)
                centres = bounded(self.model, supposing, rows, horizon, self.bounds)
            volatility = self._volatility(series, origins, past, earlier)
            spread = self.errors.spread(series, origins, horizon) * volatility[:, None]
        else:
            own = own_quantiles(self.model, supposing, rows, horizon, self.bounds)
            centres, own = own[..., len(OWN_SCORES) // 2], own.reshape(-1, len(origins), *own.shape[1:])
            spread = np.tile(self.stretch[:horizon], (len(origins), 1))
        centres = centres.reshape(-1, len(origins), horizon)
        low = np.minimum.accumulate(series.values)[origins - 1, None]
        high = np.maximum.accumulate(series.values)[origins - 1, None]
        reach = REACH * (high - low) * (1 + np.arange(horizon) / origins[:, None])
        upper = np.minimum(upper, np.maximum(high, centres.max(axis=0)) + reach)
        return Distribution(self.errors, centres, spread, lower, upper, own)

    def bridged(self, series: Series) -> Series:
        """With the model's own forecasts in a gap at the end."""
        known = len(series.without_final_gap())
        longest, values = len(self.errors.sd), series.values.copy()
        for origin in range(known, len(series), longest)[:MOST_GAP_FORECASTS]:
            steps = min(longest, len(series) - origin)
            bridge = bounded(
                self.model, replace(series, values=values), np.array([origin]), steps, self.bounds
            )
            values[origin : origin + steps] = bridge[0]
        return replace(series, values=values)

    def forecast(self, series: Series, horizon: int) -> Distribution:
        """From the end of the series. A gap there is bridged, under wider bands."""
        known = len(series.without_final_gap())
        ensemble = None if series.ensemble is None else series.ensemble[:, :horizon]
        distribution = self.distribution(self.bridged(series), np.array([len(series)]), horizon, ensemble)
        return replace(
            distribution, spread=distribution.spread * self.errors.widening(len(series) - known, horizon)
        )

    def _weathers(
        self, series: Series, origins: Ints, horizon: int, ensemble: Floats | None
    ) -> tuple[Series, Ints]:
        """The series with a supposed future for each member at each origin, and those rows' origins."""
        if not series.regressor_names:
            return series, origins
        used = [series.regressor_names.index(name) for name in regressors_read(self.model, series)]
        unknown = any(series.known[index] < horizon for index in used)
        if ensemble is not None and not np.isnan(ensemble[..., used]).all():
            members = len(ensemble) * (-(-MOST_MEMBERS // len(ensemble)) if unknown else 1)
            ensemble = np.resize(ensemble, (members, *ensemble.shape[1:]))
        elif unknown:
            ensemble = None
            members = int(np.clip(MOST_SUPPOSED // (len(origins) * horizon), FEWEST_MEMBERS, MOST_MEMBERS))
        else:
            return series, origins
        futures = Climate.of(series, self.length, horizon).futures(
            series, origins, horizon, members, ensemble
        )
        return replace(series, supposed=np.concatenate(futures)), np.tile(origins, members)

    def _recent(self, origins: Ints) -> tuple[int, int]:
        """The times whose errors count at these origins: since the fit, and not yet forgotten."""
        forgotten = int(origins.min() - 10 * self.errors.half_life)
        return max(min(self.length, int(origins.min())), forgotten), int(origins.max())

    def _earlier(self, origins: Ints) -> Ints:
        """The origins from which those errors are measured."""
        (start, stop), horizon = self._recent(origins), len(self.errors.sd)
        past = np.arange(max(start - horizon + 1, 1), stop) if start < stop else origins[:0]
        return np.compress(
            past % stride(horizon, 30) == 0, past
        )  # every value is still forecast from several

    def _volatility(self, series: Series, origins: Ints, past: Ints, forecasts: Floats) -> Floats:
        """[origin]: how the errors since the fit, and before each origin, compare with the usual."""
        errors, horizon = self.errors, len(self.errors.sd)
        start, stop = self._recent(origins)
        if stop <= start:
            return errors.volatility(np.empty((0, horizon)), origins[:0], stop, stop).repeat(len(origins))
        series = series.head(stop)
        actual = ahead(series.actual, past, horizon)
        misses = errors.box_cox.forward(actual) - errors.box_cox.forward(forecasts)
        standardised = ratio(misses, errors.spread(series, past, horizon), np.nan)
        return np.asarray(errors.volatility(standardised, past, start, stop)[origins - start])


def fit(spec: Spec, series: Series, bounds: Bounds, context: Context) -> Fit:
    """Fit twice: to the whole history, and without an inner holdout, which shows how large the errors are."""
    series = series.without_final_gap()
    length, horizon = len(series), context.horizon
    chosen = spec.chosen(series, context)
    model = chosen.fit(series, context)
    split = length - _holdout_size(series)
    inner = chosen.fit(series.head(split), context.quiet()) if split < length else model
    has_own = model.has_quantiles and inner.has_quantiles

    def one_step(fitted: Model, start: int) -> OneStep:
        origins = np.arange(start, length)[-(MOST_OWN_RESIDUALS if has_own else MOST_RESIDUALS) :]
        forecasts = bounded(fitted, series, origins, 1, bounds)[:, 0]
        return OneStep(origins, forecasts, series.actual[origins] - forecasts)

    start = max(1, min(length // 4, max(series.season + 2, length // 20)))  # the first forecasts lack a past
    train, validation = one_step(model, start), one_step(inner, split)
    judged = model
    if len(validation.origins) >= 10 and validation.size < train.size / 3:
        # The early errors are no guide, as when a long filter still reads its padding there.
        judged, start = inner, split

    every = np.arange(start, max(length, start + 1))
    most = MOST_OWN_TRIALS if has_own else MOST_TRIALS
    every = every[-max(2 * (length - split), 10_000) :] if has_own else every
    spacing = min(stride(len(every) * horizon, most), stride(len(every), 50))
    readings = every - length + series.clock[length - 1]
    origins, readings = every[readings % spacing == 0], readings[readings % spacing == 0]
    held_out = origins >= split
    fitted, own = _tried(judged, series, origins, horizon, bounds, has_own)
    unseen, own_unseen = _tried(inner, series, origins[held_out], horizon, bounds, has_own)
    errors, scores = calibrate(model, series, Trials(origins, fitted, held_out, unseen, spacing, own))
    forecaster = Forecaster(
        model=model,
        errors=errors,
        trail=ErrorTrail.of(scores, readings, spacing),
        bounds=bounds,
        length=length,
        stretch=None if own_unseen is None else stretch(own_unseen, length - split),
    )
    return Fit(chosen, forecaster, train, validation, inner)


def _tried(
    model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds, has_own: bool
) -> tuple[Floats, Floats | None]:
    """Forecasts of the history, and the normal scores of what happened under the model's own quantiles."""
    if not (has_own and len(origins)):
        return bounded(model, series, origins, horizon, bounds), np.empty((0, horizon)) if has_own else None
    table = own_quantiles(model, series, origins, horizon, bounds)
    return table[..., len(OWN_SCORES) // 2], own_scores(table, ahead(series.actual, origins, horizon))


def own_quantiles(model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds) -> Floats:
    """[origin, step, knot]: the model's quantiles, within the bounds."""
    lower, upper = limits(series, origins, bounds)
    return np.clip(_checked(model.quantiles(series, origins, horizon)), lower[..., None], upper[..., None])


def bounded(model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds) -> Floats:
    """[origin, step]: the model's forecasts, within the bounds."""
    if not len(origins):
        return np.empty((0, horizon))
    return np.clip(_checked(model.predict(series, origins, horizon)), *limits(series, origins, bounds))


def _checked(forecasts: Floats) -> Floats:
    if not np.isfinite(forecasts).all() or np.abs(forecasts).max() > 1e36:
        raise ForecastError("the method's forecast grows without limit on this series; try another method")
    return forecasts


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
