"""A fitted model together with the model of its errors, and the bounds on what either may give."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen, Ints, ratio
from caudal.forecasting.methods.contract import OWN_SCORES, Model, regressors_read
from caudal.forecasting.methods.union import AnyModel
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, future_values, targets, thinning_step
from caudal.forecasting.uncertainty.analogues import Climatology
from caudal.forecasting.uncertainty.dependence import PastScores
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.error_model import ErrorModel
from caudal.forecasting.uncertainty.extrapolation import Extrapolation
from caudal.forecasting.uncertainty.rules import ForecastRules

MOST_MEMBER_FORECASTS = (
    100_000  # With many origins, fewer members are drawn, to stay near this many forecasts.
)
FORGOTTEN_AFTER = 10  # After so many half-lives an error has a thousandth of its weight, and is not computed.


class Forecaster(Frozen):
    """The stored part of a model that gives predictive distributions. An alias is a field's stored name."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    model: AnyModel
    errors: ErrorModel
    past_scores: Annotated[PastScores, Field(alias="trail")]
    bounds: Bounds
    length: int
    """The length of the series that it was fitted to."""
    width_factors: Annotated[Array | None, Field(alias="stretch")] = None
    """The factors [step] that calibrate the method's own quantiles, or None if it has none."""
    rules: ForecastRules = ForecastRules()
    extrapolation: Extrapolation = Extrapolation()

    def forecast(self, series: Series, horizon: int) -> Distribution:
        """Return the distribution from the end of the series. A gap there is bridged, under wider bands."""
        gap = len(series) - len(series.without_final_gap())
        ensemble = None if series.ensemble is None else series.ensemble[:, :horizon]
        distribution = self.distribution(self.bridged(series), np.array([len(series)]), horizon, ensemble)
        return replace(distribution, spread=distribution.spread * self.errors.widening(gap, horizon))

    def distribution(
        self,
        series: Series,
        origins: Ints,
        horizon: int,
        ensemble: Floats | None = None,
        outlooks: Floats | None = None,
    ) -> Distribution:
        """Return the distribution at each origin, from `length` on.

        Each reads only the values before its origin, and the regressors as far as they were known then.
        `ensemble` [member, step, regressor] holds the caller's futures of the regressors, for one origin.
        `outlooks` [origin, step, regressor] holds those that stood at each origin, with NaN where none did.
        """
        with_futures, rows = self._with_regressor_futures(series, origins, horizon, ensemble)
        if outlooks is not None:
            stood = np.tile(outlooks, (len(rows) // len(origins), 1, 1))
            assumed = np.where(np.isnan(stood), with_futures.regressors_ahead(rows, horizon), stood)
            with_futures = replace(with_futures, assumed_regressors=assumed)
        extrapolation = self.extrapolation
        if extrapolation.responses and self.model.keeps_learning:
            extrapolation = extrapolation.including(series, int(origins.min()))
        excess = extrapolation.excess(with_futures, rows, horizon)
        with_futures = extrapolation.within_record(with_futures, rows)
        lower, upper = limits(series, origins, self.bounds)
        series = replace(with_futures, assumed_regressors=series.assumed_regressors)
        own = None
        if self.width_factors is None:
            fitted_horizon = len(self.errors.sd)
            past = self._past_origins(origins)
            if horizon == fitted_horizon and not series.regressor_names and origins.max() == len(series):
                # A call costs about the same for one origin as for a few, so one call serves both needs.
                both = bounded(self.model, series, np.append(past, origins), horizon, self.bounds)
                hindcasts = both[: len(past)]
                centres = both[len(past) :]
            else:
                known = series.head(int(origins.max()))
                hindcasts = bounded(self.model, known, past, fitted_horizon, self.bounds)
                centres = bounded(self.model, with_futures, rows, horizon, self.bounds)
            volatility = self._volatility(series, origins, past, hindcasts)
            spread = self.errors.spread(series, origins, horizon) * volatility[:, None]
        else:
            table = own_quantiles(self.model, with_futures, rows, horizon, self.bounds)
            centres = table[..., len(OWN_SCORES) // 2]
            own = (table + excess.effect[..., None]).reshape(-1, len(origins), *table.shape[1:])
            spread = np.tile(self.width_factors[:horizon], (len(origins), 1))
        centres = (centres + excess.effect).reshape(-1, len(origins), horizon)
        upper = np.minimum(upper, self._blow_up_limit(series, origins, centres))
        further_error = excess.deviation.reshape(centres.shape) if excess.deviation.any() else None
        night = None if series.night is None else series.night[targets(origins, horizon)]
        return Distribution(
            self.errors, centres, spread, lower, upper, own, further_error=further_error, night=night
        )

    def bridged(self, series: Series) -> Series:
        """Return the series with the model's own forecasts in place of a gap at its end."""
        fitted_horizon = len(self.errors.sd)
        values = series.values.copy()
        origins = range(len(series.without_final_gap()), len(series), fitted_horizon)
        for origin in origins[: self.rules.max_gap_forecasts]:
            steps = min(fitted_horizon, len(series) - origin)
            so_far = replace(series, values=values)
            bridge = bounded(self.model, so_far, np.array([origin]), steps, self.bounds)
            values[origin : origin + steps] = bridge[0]
        return replace(series, values=values)

    def _blow_up_limit(self, series: Series, origins: Ints, centres: Floats) -> Floats:
        """Return a ceiling [origin, step] that only a distribution that has blown up would reach.

        It lies `max_excess_ranges` of the history's ranges above both the history and the `centres`, and as
        many again for each history's length ahead.
        """
        low = np.minimum.accumulate(series.values)[origins - 1, None]
        high = np.maximum.accumulate(series.values)[origins - 1, None]
        growth = 1 + np.arange(centres.shape[2]) / origins[:, None]
        excess = self.rules.max_excess_ranges * (high - low) * growth
        return np.asarray(np.maximum(high, centres.max(axis=0)) + excess)

    def _with_regressor_futures(
        self, series: Series, origins: Ints, horizon: int, ensemble: Floats | None
    ) -> tuple[Series, Ints]:
        """Return the series with a future of the regressors for each row, and the rows' origins.

        There is a row for each member at each origin. If the model's regressors are all known over the
        horizon, and have no ensemble, the series and the origins come back as they are.
        """
        names = series.regressor_names
        if not names:
            return series, origins
        rules = self.rules
        used = [names.index(name) for name in regressors_read(self.model, names)]
        any_unknown = any(series.known[index] < horizon for index in used)
        if ensemble is not None and not np.isnan(ensemble[..., used]).all():
            # Where an ensemble leaves something unknown, its members are repeated with different analogues.
            repeats = -(-rules.max_members // len(ensemble)) if any_unknown else 1
            members = len(ensemble) * repeats
            ensemble = np.resize(ensemble, (members, *ensemble.shape[1:]))
        elif any_unknown:
            ensemble = None
            affordable = MOST_MEMBER_FORECASTS // (len(origins) * horizon)
            members = int(np.clip(affordable, rules.min_members, rules.max_members))
        else:
            return series, origins
        climatology = Climatology.of(series, self.length, horizon, rules)
        futures = climatology.futures(series, origins, horizon, members, ensemble)
        return replace(series, assumed_regressors=np.concatenate(futures)), np.tile(origins, members)

    def _volatility_window(self, origins: Ints) -> tuple[int, int]:
        """Return the start and stop of the times whose errors count: since the fit, and not forgotten."""
        forgotten = int(origins.min() - FORGOTTEN_AFTER * self.errors.half_life)
        return max(min(self.length, int(origins.min())), forgotten), int(origins.max())

    def _past_origins(self, origins: Ints) -> Ints:
        """Return the origins from which those errors are measured.

        With a long horizon they are thinned, but every value is still forecast from several.
        """
        start, stop = self._volatility_window(origins)
        if stop <= start:
            return origins[:0]
        horizon = len(self.errors.sd)
        past = np.arange(max(start - horizon + 1, 1), stop)
        return np.compress(past % thinning_step(horizon, 30) == 0, past)

    def _volatility(self, series: Series, origins: Ints, past: Ints, hindcasts: Floats) -> Floats:
        """Return the factor [origin] on the spread, from the errors of `hindcasts` [past origin, step]."""
        errors = self.errors
        horizon = len(errors.sd)
        start, stop = self._volatility_window(origins)
        if stop <= start:
            return errors.volatility(np.empty((0, horizon)), origins[:0], stop, stop).repeat(len(origins))
        series = series.head(stop)
        actual = future_values(series.actual, past, horizon)
        residuals = errors.box_cox.forward(actual) - errors.box_cox.forward(hindcasts)
        standardised = ratio(residuals, errors.spread(series, past, horizon), np.nan)
        return np.asarray(errors.volatility(standardised, past, start, stop)[origins - start])


def own_quantiles(model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds) -> Floats:
    """Return the model's own quantiles [origin, step, knot] at `OWN_SCORES`, clipped to the bounds."""
    lower, upper = limits(series, origins, bounds)
    quantiles = _checked(model.quantiles(series, origins, horizon))
    if series.night is not None:
        quantiles = np.where(series.night[targets(origins, horizon), None], 0, quantiles)
    return np.clip(quantiles, lower[..., None], upper[..., None])


def bounded(model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds) -> Floats:
    """Return the model's point forecasts [origin, step], clipped to the bounds."""
    if not len(origins):
        return np.empty((0, horizon))
    forecasts = _checked(model.predict(series, origins, horizon))
    if series.night is not None:
        forecasts = np.where(series.night[targets(origins, horizon)], 0, forecasts)
    return np.clip(forecasts, *limits(series, origins, bounds))


def _checked(forecasts: Floats) -> Floats:
    if not np.isfinite(forecasts).all() or np.abs(forecasts).max() > 1e36:
        raise ForecastError("the method's forecast grows without limit on this series; try another method")
    return forecasts


def limits(series: Series, origins: Ints, bounds: Bounds) -> tuple[Floats, Floats]:
    """Return the lower and the upper bound, [origin, 1] each, infinite where there is none.

    The default lower bound is 0 for as long as the history has not been negative.
    """
    upper = np.full((len(origins), 1), np.inf if bounds.upper is None else bounds.upper)
    if bounds.lower != "auto":
        return np.full_like(upper, -np.inf if bounds.lower is None else bounds.lower), upper
    never_negative = np.minimum.accumulate(series.values)[origins - 1, None] >= 0
    return np.where(never_negative & (upper > 0), 0.0, -np.inf), upper
