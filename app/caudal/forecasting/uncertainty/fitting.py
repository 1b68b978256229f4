"""Fit a spec, and learn the size of its errors from an inner holdout."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import FEWEST_VALUES, OWN_SCORES, Context, Model, Spec
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, ahead, stride
from caudal.forecasting.uncertainty.calibration import Trials, calibrate
from caudal.forecasting.uncertainty.dependence import ErrorTrail
from caudal.forecasting.uncertainty.forecaster import Forecaster, bounded, own_quantiles
from caudal.forecasting.uncertainty.own_quantiles import own_scores, stretch

HOLDOUT_SHARE = 0.2
MOST_TRIALS = 250_000  # forecasts of the history that the error model is estimated from
MOST_RESIDUALS = 20_000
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


def _holdout_size(series: Series) -> int:
    """A fifth of the history, less what the inner fit needs to see two seasons as the full one does."""
    size = int(HOLDOUT_SHARE * len(series))
    if len(series) >= 2 * series.season:
        size = min(size, len(series) - 2 * series.season)
    return max(0, min(size, len(series) - FEWEST_VALUES))
