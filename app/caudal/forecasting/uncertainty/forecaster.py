"""A fitted model together with the model of its errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen, Ints, ratio
from caudal.forecasting.methods.contract import OWN_SCORES, Model, regressors_read
from caudal.forecasting.methods.union import AnyModel
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, ahead, stride
from caudal.forecasting.uncertainty.dependence import ErrorTrail
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.error_model import ErrorModel
from caudal.forecasting.uncertainty.weather import Climate

MOST_GAP_FORECASTS = 50  # a longer gap at the end keeps its plain filling
# No quantile or path passes the history's maximum, or a point forecast above it, by more than this many of
# the history's ranges, and as many again for each history's length ahead. Only a blow-up gets there.
REACH = 3
# Futures drawn for regressors that are not known: fewer in a backtest, to stay near MOST_SUPPOSED forecasts.
FEWEST_MEMBERS, MOST_MEMBERS, MOST_SUPPOSED = 12, 96, 100_000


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
        used = [
            series.regressor_names.index(name) for name in regressors_read(self.model, series.regressor_names)
        ]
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
