"""Estimate an error model from hindcasts: a model's forecasts of its own history.

Hindcasts of the holdout, by a model fitted without it, are out of sample and set how large the errors are.
The full model's hindcasts are in sample, and so too good. Scaled up by the optimism that the holdout shows,
they supply the many origins that seasons, shapes and correlations need.

Each estimate is shrunk toward a default, with the weight n / (n + prior) on the data, where n is the
effective number of independent errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from caudal.forecasting.base import Bools, Floats, Ints, ratio
from caudal.forecasting.history.traits import Traits
from caudal.forecasting.methods.contract import Model
from caudal.forecasting.series import Series, future_values, targets
from caudal.forecasting.settings.bands import BANDS
from caudal.forecasting.signal.power import POWERS, BoxCox
from caudal.forecasting.uncertainty.dependence import lag_correlation, normal_scores, step_correlation
from caudal.forecasting.uncertainty.error_model import (
    KNOTS,
    ErrorModel,
    SeasonalSpread,
    ShortVolatility,
    StepStructure,
    step_groups,
)

LONGEST_SAMPLE_CORRELATION = 170  # The longest horizon whose full correlation matrix is measured and stored.
IMPULSE_ORIGINS = 3  # The origins at which the impulse response is measured.


@dataclass(frozen=True)
class Hindcasts:
    """Forecasts of the history, from origins `stride` steps apart."""

    origins: Ints
    stride: int
    in_sample: Floats
    """The full model's forecasts [origin, step]."""
    held_out: Bools
    """Which origins [origin] lie in the holdout."""
    out_of_sample: Floats
    """The forecasts [held-out origin, step] of the model that was fitted without the holdout."""
    own_scores: Floats | None = None
    """The normal scores [origin, step] of the actual values under the method's own quantiles, if any."""


def calibrate(model: Model, series: Series, hindcasts: Hindcasts) -> tuple[ErrorModel, Floats]:
    """Return the error model, and the normal scores [origin, step] of the errors behind it."""
    origins = hindcasts.origins
    forecasts = hindcasts.in_sample
    horizon = forecasts.shape[1]

    # The errors, on the scale that suits them, enlarged to their out-of-sample size.
    actual = future_values(series.actual, origins, horizon)
    box_cox = _error_scale(series, actual, forecasts)
    errors = box_cox.forward(actual) - box_cox.forward(forecasts)
    errors[np.abs(errors) < 1e-13] = 0
    holdout_errors = box_cox.forward(actual[hindcasts.held_out]) - box_cox.forward(hindcasts.out_of_sample)
    overlap = _overlap(errors, hindcasts.stride)
    independent = np.isfinite(errors).sum(axis=0) / overlap
    errors *= _optimism(holdout_errors, errors[hindcasts.held_out], overlap, independent)

    # Their size, by step and then by season.
    structure = StepStructure(
        impulse=_impulse_response(model, series, box_cox, _rms(errors[:, 0]).item(), horizon),
        persistence=_persistence(errors[:, 0]) if hindcasts.stride == 1 else 0.0,
    )
    sd = _step_sd(errors, structure, independent)
    standardised = ratio(errors, sd, np.nan)
    seasonal = []
    for season in series.outer_seasons(cycles=3):
        seasonal.append(_seasonal_spread(series, origins, standardised, season, hindcasts.stride))
        standardised = ratio(standardised, seasonal[-1].at(series, targets(origins, horizon)), np.nan)

    # Their shape, by level of the forecast, and their correlation across the steps.
    levels = np.unique(
        np.quantile(forecasts, (np.arange(BANDS.forecast_levels) + 0.5) / BANDS.forecast_levels)
    )
    nearest_level = np.abs(forecasts[..., None] - levels).argmin(axis=-1)
    scores = normal_scores(standardised if hindcasts.own_scores is None else hindcasts.own_scores)
    count = independent.mean()
    by_lag, lag_weight = lag_correlation(scores, structure, count)
    sizes = np.minimum(np.abs(standardised[np.isfinite(standardised)]), BANDS.largest_error)
    error_model = ErrorModel(
        box_cox=box_cox,
        sd=sd,
        seasonal=seasonal,
        levels=levels,
        shapes=_shapes(standardised, independent, nearest_level, len(levels)),
        history_sd=box_cox.forward(series.values).std(),
        half_life=BANDS.volatility_half_life * max(horizon, 12, min(series.season, 48)),
        usual_size=float(sizes.mean()) if sizes.any() else 1.0,
        recent_size=1.0,
        volatility_weight=BANDS.volatility_weight,
        largest_error=BANDS.largest_error,
        structure=structure,
        lag_correlation=by_lag,
        lag_weight=lag_weight,
        sample_correlation=step_correlation(scores) if 1 < horizon <= LONGEST_SAMPLE_CORRELATION else None,
        sample_weight=count / (count + horizon + 20),
    )
    return _with_volatility(error_model, series, origins, standardised, count), scores


def _with_volatility(
    error_model: ErrorModel, series: Series, origins: Ints, standardised: Floats, count: float
) -> ErrorModel:
    """Return the error model with its moving averages run through the history, and their weights set."""
    recent = error_model.moving_size(standardised, origins, 0, len(series), error_model.half_life, 1.0)
    weight = _volatility_weight(recent[origins] - 1, standardised / error_model.usual_size, count)
    short = None
    # The errors of load are mostly weather that the model does not see, and so come in spells of days.
    if Traits(series).follows_day:
        latest = error_model.moving_size(standardised, origins, 0, len(series), series.day, 1.0)
        short = ShortVolatility(
            half_life=series.day, recent_size=latest[-1], weight=BANDS.short_volatility_weight
        )
    return error_model.having(recent_size=float(recent[-1]), volatility_weight=weight, short_volatility=short)


def _volatility_weight(excess: Floats, errors: Floats, count: float) -> float:
    """Return how much of the recent errors' `excess` size [origin] shows again in the next `errors`.

    It is the slope of a regression through the origin, shrunk toward the default. Both are relative to the
    usual size, and `errors` is [origin, step].
    """
    default = BANDS.volatility_weight
    next_excess = np.minimum(np.abs(errors), BANDS.largest_error) - 1
    sum_of_squares = excess**2 @ np.isfinite(next_excess).sum(axis=1)
    if not sum_of_squares:
        return default
    slope = excess @ np.nansum(next_excess, axis=1) / sum_of_squares
    slope = np.clip(slope, BANDS.min_volatility_weight, BANDS.max_volatility_weight)
    return float(default + count / (count + BANDS.volatility_prior) * (slope - default))


def _far_weight(horizon: int) -> Floats:
    """Return how far each step [step] counts as a far one, from 0 to 1."""
    return np.asarray(
        np.interp(np.arange(1, horizon + 1), (BANDS.far_steps_start, BANDS.far_steps_end), (0, 1))
    )


def _rms(errors: Floats) -> Floats:
    """Return the root mean square over the first axis, leaving out NaN; 0 where there is nothing else."""
    return np.sqrt(ratio(np.nansum(errors**2, axis=0), np.isfinite(errors).sum(axis=0), 0.0))


def _error_scale(series: Series, actual: Floats, forecasts: Floats) -> BoxCox:
    """Return the Box-Cox transform under which the errors are likeliest to be Laplace distributed.

    It need not be the scale that the method itself works on.
    """
    positive = actual > 0
    if positive.sum() < 8:
        return BoxCox.fit(series.values, 1)
    thinning = 1 + positive.sum() // 20_011
    actual = actual[positive][::thinning]
    forecasts = forecasts[positive][::thinning]

    def deviance(box_cox: BoxCox) -> float:
        size = np.abs(box_cox.forward(actual) - box_cox.forward(forecasts)).mean()
        return float(np.log(size + 1e-9) + np.log(box_cox.slope(actual)).mean())

    return min((BoxCox.fit(series.values, power) for power in reversed(POWERS)), key=deviance)


def _overlap(errors: Floats, stride: int) -> Floats:
    """Return the origins [step] that are worth one independent error.

    Forecasts from neighbouring origins share most of their shocks. This is the variance inflation of squared
    errors that follow an AR(1), but no more than the overlap of the forecasts themselves allows.
    """
    known = np.nan_to_num(errors)
    autocorrelation = ratio((known[1:] * known[:-1]).sum(axis=0), (known**2).sum(axis=0), 0.0)
    autocorrelation = np.clip(autocorrelation, 0, 0.99)
    # A short sample understates an autocorrelation.
    autocorrelation += (1 - autocorrelation) * min(1, 4 / np.sqrt(len(errors))) / 2
    inflation = (1 + autocorrelation**2) / (1 - autocorrelation**2)
    most = (np.arange(errors.shape[1]) + 2) / 2 / stride
    return np.maximum(1, np.minimum(inflation, most))


def _optimism(out_of_sample: Floats, in_sample: Floats, overlap: Floats, independent: Floats) -> Floats:
    """Return the factor [step] by which errors on unseen values exceed in-sample ones.

    Both sets of errors [origin, step] are of the holdout. Each step pools the steps up to it.
    """
    unseen = np.cumsum(np.nansum(np.abs(out_of_sample), axis=0))
    seen = np.cumsum(np.nansum(np.abs(in_sample), axis=0))
    measured = np.clip(ratio(unseen, seen, 1.0), 1, 1e3)
    count = np.isfinite(out_of_sample).sum(axis=0) / overlap
    weight = count / (count + BANDS.optimism_prior)
    extra_parameters = BANDS.far_fitted_parameters - BANDS.fitted_parameters
    parameters = BANDS.fitted_parameters + _far_weight(len(count)) * extra_parameters
    # The first step has the most independent errors, and later steps are seldom less optimistic than it.
    default = np.maximum(np.sqrt(1 + parameters / np.maximum(independent, 1)), measured[0] ** weight[0])
    return np.asarray(measured**weight * default ** (1 - weight))


def _persistence(one_step_errors: Floats) -> float:
    """Return the lag-1 autocorrelation of consecutive one-step errors, shrunk toward 0 and not below it."""
    errors = np.nan_to_num(one_step_errors)
    autocorrelation = errors[1:] @ errors[:-1] / (errors @ errors or 1)
    return float(np.clip(autocorrelation * len(errors) / (len(errors) + 10), 0, 0.99))


def _impulse_response(model: Model, series: Series, box_cox: BoxCox, shock: float, horizon: int) -> Floats:
    """Return the share [step] of a one-step error that the model carries into each later value.

    It is measured by adding `shock` to the last value before an origin, on the Box-Cox scale, and
    forecasting again. That works for any method, linear or not.
    """
    if horizon == 1 or shock == 0:
        return np.ones(horizon)
    spacing = max(1, series.season // IMPULSE_ORIGINS)
    origins = np.maximum(len(series) - np.arange(IMPULSE_ORIGINS) * spacing, 1)
    unshocked = box_cox.forward(model.predict(series, origins, horizon - 1))
    responses = []
    for origin, baseline in zip(origins, unshocked, strict=True):
        values = series.values.copy()
        values[origin - 1] = box_cox.inverse(box_cox.forward(values[origin - 1]) + shock)
        shocked = model.predict(series.derived(values), origin[None], horizon - 1)[0]
        responses.append(box_cox.forward(shocked) - baseline)
    return np.append(1, np.clip(np.nan_to_num(np.mean(responses, axis=0) / shock), -3, 3))


def _step_sd(errors: Floats, structure: StepStructure, independent: Floats) -> Floats:
    """Return the errors' standard deviation [step].

    Each step's measured size is shrunk toward the size that the structure implies, corrected by how far the
    steps up to it have exceeded theirs.
    """
    measured = _rms(errors)
    if not measured.any():
        return measured
    implied = np.sqrt(structure.variances())
    log_excess = np.log(np.maximum(measured, 1e-3 * measured.max()) / implied)
    default = ratio(np.cumsum(independent * log_excess), np.cumsum(independent), float(log_excess.max()))
    # Far ahead, errors may keep outgrowing the structure, so there the latest steps count for more.
    weights = independent * np.arange(1.0, len(log_excess) + 1) ** 2
    latest = np.log(ratio(np.cumsum(weights * np.exp(2 * log_excess)), np.cumsum(weights), 1e-300)) / 2
    default += _far_weight(len(log_excess)) * np.maximum(latest - default, 0)
    weight = independent / (independent + BANDS.step_prior)
    return np.asarray(implied * np.exp(default + weight * (log_excess - default)))


def _seasonal_spread(
    series: Series, origins: Ints, errors: Floats, season: int, stride: int
) -> SeasonalSpread:
    """Return how the size of standardised `errors` [origin, step] varies over a season, shrunk toward 1."""
    horizon = errors.shape[1]
    bins = series.bins(season)
    groups = step_groups(horizon)
    known = np.isfinite(errors)
    cells = (groups * bins + series.phase(season, targets(origins, horizon), bins))[known]

    def sum_by_cell(weights: Floats | None) -> Floats:
        return np.bincount(cells, weights, (groups[-1] + 1) * bins).reshape(-1, bins).astype(float)

    totals = sum_by_cell(np.minimum(np.abs(errors[known]), BANDS.largest_error))
    counts = sum_by_cell(None)
    group_means = ratio(totals.sum(axis=1), counts.sum(axis=1), 0.0)
    relative_sizes = ratio(ratio(totals, counts, np.nan), group_means[:, None], 1.0)
    cycles = np.minimum(counts, len(origins) * stride / season)
    factors = np.nan_to_num(relative_sizes, nan=1.0) ** (cycles / (cycles + BANDS.season_prior))
    # No error at all in many cycles, as with solar power at night, is believed. In a few it may be chance.
    factors = np.where(cycles < BANDS.season_prior, np.maximum(factors, 0.5), factors)
    return SeasonalSpread(season=season, factors=factors)


def _shapes(errors: Floats, independent: Floats, nearest_level: Ints, level_count: int) -> Floats:
    """Return the quantiles [step group, level, knot] of standardised `errors` [origin, step].

    Each level's are shrunk toward those of all levels together, and those toward Student's t.
    """
    groups = step_groups(errors.shape[1])
    most_freedom = BANDS.degrees_of_freedom
    shapes = []
    for group in range(groups[-1] + 1):
        known = np.isfinite(errors) & (groups == group)
        count = independent[groups == group].mean()
        worth = count / max(known.sum(), 1)
        # The fewer the independent errors, the less sure their size, and so the heavier the tails.
        freedom = float(np.clip(count / BANDS.errors_per_degree, 3, most_freedom))
        student = stdtrit(freedom, ndtr(KNOTS)) * np.sqrt((most_freedom - 2) / most_freedom)
        overall = _shape(errors[known], worth, student, BANDS.shape_prior)
        samples = (errors[known & (nearest_level == level)] for level in range(level_count))
        shapes.append([_shape(sample, worth, overall, BANDS.level_prior) for sample in samples])
    return np.array(shapes)


def _shape(sample: Floats, worth: float, default: Floats, prior: float) -> Floats:
    """Return a sample's quantiles [knot] with a median of zero, shrunk toward the `default` ones.

    Each of its errors is `worth` that share of an independent one.
    """
    if len(sample) < 10:
        return default
    # The sample says little past its three most extreme errors, so from there the tails grow in proportion.
    inside = np.clip(KNOTS, ndtri(3 / len(sample)), -ndtri(3 / len(sample)))
    measured = np.quantile(sample, ndtr(inside)) * ratio(np.abs(KNOTS), np.abs(inside), 1.0)
    # The middle is moved to zero, so that the median is the point forecast. The tails stay where they are.
    measured -= np.median(sample) * np.exp(-(KNOTS**2))
    measured = np.where(KNOTS < 0, np.minimum(measured, 0), np.maximum(measured, 0)) * (KNOTS != 0)
    count = worth * len(sample)
    return np.sort(default + count / (count + prior) * (measured - default))
