"""Fit a spec twice, with and without a holdout, and learn the size of its errors from the difference."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import (
    FEWEST_VALUES,
    OWN_SCORES,
    Context,
    Model,
    Spec,
    regressors_read,
)
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, future_values, thinning_step
from caudal.forecasting.settings.bands import BANDS
from caudal.forecasting.uncertainty.calibration import Hindcasts, calibrate
from caudal.forecasting.uncertainty.dependence import PastScores
from caudal.forecasting.uncertainty.extrapolation import Extrapolation
from caudal.forecasting.uncertainty.forecaster import Forecaster, bounded, own_quantiles
from caudal.forecasting.uncertainty.own_quantiles import own_scores, width_factors
from caudal.forecasting.uncertainty.rules import ForecastRules

# Limits on time: the hindcasts behind the error model, and the one-step residuals behind the statistics.
MOST_HINDCASTS = 250_000
MOST_RESIDUALS = 20_000
# The same for a method with quantiles of its own, which cost more than points do.
MOST_QUANTILE_HINDCASTS = 60_000
MOST_QUANTILE_RESIDUALS = 3000


@dataclass(frozen=True)
class OneStep:
    """One-step forecasts [origin] of the history, and residuals: actual minus forecast, NaN at a gap."""

    origins: Ints
    forecasts: Floats
    residuals: Floats

    @property
    def mean_absolute_error(self) -> float:
        return float(np.nansum(np.abs(self.residuals)) / max(np.isfinite(self.residuals).sum(), 1))


@dataclass(frozen=True)
class Fit:
    """All that fitting gives. Only `spec` and `forecaster` are stored."""

    spec: Spec
    """The spec that was fitted, with `auto` replaced by the tree that it chose."""
    forecaster: Forecaster
    train: OneStep
    """The full model's forecasts of the values that it was fitted to."""
    validation: OneStep
    """The inner model's forecasts of the holdout."""
    inner: Model
    """The model that was fitted without the holdout."""


def fit(spec: Spec, series: Series, bounds: Bounds, context: Context) -> Fit:
    """Return the spec fitted to the whole series, with the model of its errors over `context.horizon`."""
    series = series.without_final_gap()
    length = len(series)
    horizon = context.horizon
    chosen = spec.chosen(series, context)
    model = chosen.fit(series, context)
    split = length - _holdout_size(series)
    inner = chosen.fit(series.head(split), context.quiet()) if split < length else model
    has_own = model.has_quantiles and inner.has_quantiles

    def one_step(fitted: Model, start: int) -> OneStep:
        origins = np.arange(start, length)[-(MOST_QUANTILE_RESIDUALS if has_own else MOST_RESIDUALS) :]
        forecasts = bounded(fitted, series, origins, 1, bounds)[:, 0]
        return OneStep(origins, forecasts, series.actual[origins] - forecasts)

    # The first origins are skipped, since they have too little past to forecast from.
    start = max(1, min(length // 4, max(series.season + 2, length // 20)))
    train = one_step(model, start)
    validation = one_step(inner, split)
    hindcaster = model
    if len(validation.origins) >= 10 and validation.mean_absolute_error < train.mean_absolute_error / 3:
        # The early errors are no guide, as when a long filter still reads its padding there.
        hindcaster = inner
        start = split

    origins = np.arange(start, max(length, start + 1))
    if has_own:
        origins = origins[-max(2 * (length - split), 10_000) :]
    most = MOST_QUANTILE_HINDCASTS if has_own else MOST_HINDCASTS
    spacing = min(thinning_step(len(origins) * horizon, most), thinning_step(len(origins), 50))
    # Origins are thinned by the clock, so that series on one time grid keep the same ones.
    readings = origins - length + series.clock[length - 1]
    kept = readings % spacing == 0
    origins = origins[kept]
    held_out = origins >= split

    in_sample, in_sample_scores = _hindcast(hindcaster, series, origins, horizon, bounds, has_own)
    out_of_sample, holdout_scores = _hindcast(inner, series, origins[held_out], horizon, bounds, has_own)
    hindcasts = Hindcasts(origins, spacing, in_sample, held_out, out_of_sample, in_sample_scores)
    errors, scores = calibrate(model, series, hindcasts)
    forecaster = Forecaster(
        model=model,
        errors=errors,
        past_scores=PastScores.of(scores, readings[kept], spacing),
        bounds=bounds,
        length=length,
        width_factors=None if holdout_scores is None else width_factors(holdout_scores, length - split),
        rules=ForecastRules.from_settings(),
        extrapolation=Extrapolation.fit(series, regressors_read(model, series.regressor_names)),
    )
    return Fit(chosen, forecaster, train, validation, inner)


def _hindcast(
    model: Model, series: Series, origins: Ints, horizon: int, bounds: Bounds, has_own: bool
) -> tuple[Floats, Floats | None]:
    """Return forecasts of the history, and the actual values' normal scores under the model's own quantiles.

    Both are [origin, step]. The scores are None unless `has_own`.
    """
    if not has_own:
        return bounded(model, series, origins, horizon, bounds), None
    if not len(origins):
        return np.empty((0, horizon)), np.empty((0, horizon))
    table = own_quantiles(model, series, origins, horizon, bounds)
    return table[..., len(OWN_SCORES) // 2], own_scores(table, future_values(series.actual, origins, horizon))


def _holdout_size(series: Series) -> int:
    """Return the values to hold out: a share of the history, but leaving two seasons if it has them."""
    size = int(BANDS.holdout_share * len(series))
    if len(series) >= 2 * series.season:
        size = min(size, len(series) - 2 * series.season)
    return max(0, min(size, len(series) - FEWEST_VALUES))
