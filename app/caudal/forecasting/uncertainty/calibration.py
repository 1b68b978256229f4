"""Estimate an error model from a model's forecasts of its own history.

Forecasts of the inner holdout are out of sample, and set how large the errors are. The earlier
forecasts are in sample: scaled up by the optimism that the holdout shows, they add the many origins
that seasons, shapes and correlations need.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from caudal.forecasting.base import Bools, Floats, Ints, ratio
from caudal.forecasting.methods.contract import Model
from caudal.forecasting.series import Series, ahead, targets
from caudal.forecasting.signal.power import POWERS, BoxCox
from caudal.forecasting.signal.seasonality import share_by_phase
from caudal.forecasting.uncertainty.dependence import lag_correlation, normal_scores, step_correlation
from caudal.forecasting.uncertainty.error_model import (
    KNOTS,
    LARGEST_ERROR,
    ErrorModel,
    SeasonalSpread,
    Spell,
    StepStructure,
    octaves,
)

# The constants were set on flows, load, wind and competition series together, for pinball loss and coverage.
# Each prior is how many independent errors it takes for the data to count as much as the default.
STEP_PRIOR = 25  # default: errors grow with the step as the impulse response says
SEASON_PRIOR = 35  # default: the same spread all through the season
SHAPE_PRIOR = 150  # default: Student's t with FREEDOM degrees
LEVEL_PRIOR = 100  # default: the same shape at each of LEVELS levels of the forecast
OPTIMISM_PRIOR = 20  # default: the optimism that FITTED_PARAMETERS parameters would cause
FOLLOWING_PRIOR = 200  # default: the spread goes FOLLOWING of the way to the size of recent errors
FREEDOM, LEVELS, FITTED_PARAMETERS, FOLLOWING = 7, 4, 2.5, 0.5
ERRORS_A_FREEDOM = 4  # independent errors for each degree of freedom, up to FREEDOM
LEAST_FOLLOWING = 0.2  # errors that have outgrown the bands must widen them, whatever the history says
HALF_LIFE = 4  # of the memory of recent errors, in horizons
# Set on six systems' hourly load. It served neither wind nor flows, whose errors do not come in spells.
SPELL_FOLLOWING = 0.4
CLOCKWORK = 0.3  # the share of hourly changes that the time of day explains in load, and not in those
# Far ahead a fit flatters itself more. Set on the same load; at near steps it cost the monthly series.
FAR_STEPS, FAR_PARAMETERS = (24, 96), 6  # over these steps, FITTED_PARAMETERS rises to this
LONGEST_SAMPLE_CORRELATION = 170  # steps; a longer horizon uses the structure alone
_PROBES = 3  # origins at which the impulse response is measured


@dataclass(frozen=True)
class Trials:
    """Forecasts [origin, step] of the history. `inner` is from the model that has not seen the holdout."""

    origins: Ints
    fitted: Floats
    held_out: Bools  # [origin]
    inner: Floats  # [held-out origin, step]
    stride: int
    scores: Floats | None = None  # normal scores under the method's own quantiles, if it has them


def calibrate(model: Model, series: Series, trials: Trials) -> tuple[ErrorModel, Floats]:
    """The error model, and the normal scores [origin, step] of the errors that it was estimated from."""
    origins, horizon = trials.origins, trials.fitted.shape[1]
    actual = ahead(series.actual, origins, horizon)
    box_cox = _scale(series, actual, trials.fitted)
    errors = box_cox.forward(actual) - box_cox.forward(trials.fitted)
    inner = box_cox.forward(actual[trials.held_out]) - box_cox.forward(trials.inner)
    errors[np.abs(errors) < 1e-13] = 0

    overlap = _overlap(errors, trials.stride)
    independent = np.isfinite(errors).sum(axis=0) / overlap
    errors *= _optimism(inner, errors[trials.held_out], overlap, independent)
    first = np.nan_to_num(errors[:, 0])
    persistence = first[1:] @ first[:-1] / (first @ first or 1) * len(first) / (len(first) + 10)
    structure = StepStructure(
        impulse=_impulse(model, series, box_cox, _rms(errors[:, 0]).item(), horizon),
        persistence=float(np.clip(persistence, 0, 0.99)) if trials.stride == 1 else 0.0,
    )
    sd = _step_sd(errors, structure, independent)
    standardised, seasonal = ratio(errors, sd, np.nan), []
    for season in series.outer_seasons(cycles=3):
        seasonal.append(_seasonal_spread(series, origins, standardised, season, trials.stride))
        standardised = ratio(standardised, seasonal[-1].at(series, targets(origins, horizon)), np.nan)

    levels = np.unique(np.quantile(trials.fitted, (np.arange(LEVELS) + 0.5) / LEVELS))
    scores = normal_scores(standardised if trials.scores is None else trials.scores)
    weight = independent.mean() / (independent.mean() + horizon + 20)
    sizes = np.minimum(np.abs(standardised[np.isfinite(standardised)]), LARGEST_ERROR)
    by_lag, lag_weight = lag_correlation(scores, structure, independent.mean())
    error_model = ErrorModel(
        box_cox=box_cox,
        sd=sd,
        seasonal=seasonal,
        levels=levels,
        shapes=_shapes(
            standardised, independent, np.abs(trials.fitted[..., None] - levels).argmin(axis=-1), len(levels)
        ),
        structure=structure,
        sample_correlation=step_correlation(scores) if 1 < horizon <= LONGEST_SAMPLE_CORRELATION else None,
        sample_weight=weight,
        history_sd=box_cox.forward(series.values).std(),
        half_life=HALF_LIFE * max(horizon, 12, min(series.season, 48)),
        usual_size=float(sizes.mean()) if sizes.any() else 1.0,
        recent_size=1.0,
        following=FOLLOWING,
        lag_correlation=by_lag,
        lag_weight=lag_weight,
    )
    recent = error_model.sizes(standardised, origins, 0, len(series), error_model.half_life, 1.0)
    following = _following(recent[origins] - 1, standardised / error_model.usual_size, independent.mean())
    spell = None
    if _follows_clock(series):
        lately = error_model.sizes(standardised, origins, 0, len(series), series.day, 1.0)
        spell = Spell(half_life=series.day, recent_size=lately[-1], following=SPELL_FOLLOWING)
    return error_model.having(recent_size=float(recent[-1]), following=following, spell=spell), scores


def _follows_clock(series: Series) -> bool:
    """As load does. Its errors are then mostly the weather that the model does not see."""
    if series.day < 24 or len(series) < 7 * series.day:
        return False
    lag = series.day // 24
    changes, hours = series.actual[lag:] - series.actual[:-lag], np.arange(lag, len(series))
    return share_by_phase(changes, series.phase(series.day, hours), series.day) > CLOCKWORK


def _farness(horizon: int) -> Floats:
    """[step], from 0 to 1."""
    return np.asarray(np.interp(np.arange(1, horizon + 1), FAR_STEPS, (0, 1)))


def _rms(errors: Floats) -> Floats:
    """Over the first axis, without NaN; 0 where there is nothing else."""
    return np.sqrt(ratio(np.nansum(errors**2, axis=0), np.isfinite(errors).sum(axis=0), 0.0))


def _scale(series: Series, actual: Floats, fitted: Floats) -> BoxCox:
    """The Box-Cox power under which the errors are likeliest, whatever scale the method itself works on."""
    counted = actual > 0
    if counted.sum() < 8:
        return BoxCox.fit(series.values, 1)
    actual, fitted = (values[counted][:: 1 + counted.sum() // 20_011] for values in (actual, fitted))

    def deviance(box_cox: BoxCox) -> float:
        size = np.abs(box_cox.forward(actual) - box_cox.forward(fitted)).mean()
        return float(np.log(size + 1e-9) + np.log(box_cox.slope(actual)).mean())

    return min((BoxCox.fit(series.values, power) for power in reversed(POWERS)), key=deviance)


def _overlap(errors: Floats, stride: int) -> Floats:
    """[step]: origins that make up one independent error, since neighbours share most of their shocks."""
    known = np.nan_to_num(errors)
    alike = np.clip(ratio((known[1:] * known[:-1]).sum(axis=0), (known**2).sum(axis=0), 0.0), 0, 0.99)
    alike += (1 - alike) * min(1, 4 / np.sqrt(len(errors))) / 2  # a short sample understates it
    return np.maximum(
        1, np.minimum((1 + alike**2) / (1 - alike**2), (np.arange(errors.shape[1]) + 2) / 2 / stride)
    )


def _optimism(outside: Floats, inside: Floats, overlap: Floats, independent: Floats) -> Floats:
    """[step]: how much larger the holdout's errors are when the model has not seen it."""
    unseen, seen = (np.cumsum(np.nansum(np.abs(errors), axis=0)) for errors in (outside, inside))
    count = np.isfinite(outside).sum(axis=0) / overlap
    trust = count / (count + OPTIMISM_PRIOR)
    observed = np.clip(ratio(unseen, seen, 1.0), 1, 1e3)
    # The first step has the most independent errors, and later steps are seldom less flattered.
    parameters = FITTED_PARAMETERS + _farness(len(count)) * (FAR_PARAMETERS - FITTED_PARAMETERS)
    default = np.maximum(np.sqrt(1 + parameters / np.maximum(independent, 1)), observed[0] ** trust[0])
    return np.asarray(observed**trust * default ** (1 - trust))


def _following(excess: Floats, errors: Floats, count: float) -> float:
    """How much of the recent errors' `excess` size at each origin showed again in the errors from it."""
    sizes = np.minimum(np.abs(errors), LARGEST_ERROR) - 1
    weight = excess**2 @ np.isfinite(sizes).sum(axis=1)
    slope = np.clip(excess @ np.nansum(sizes, axis=1) / weight, LEAST_FOLLOWING, 0.9) if weight else FOLLOWING
    return float(FOLLOWING + count / (count + FOLLOWING_PRIOR) * (slope - FOLLOWING))


def _impulse(model: Model, series: Series, box_cox: BoxCox, size: float, horizon: int) -> Floats:
    """How a surprise in the last value carries into later ones: the model's own account of its variance."""
    if horizon == 1 or size == 0:
        return np.ones(horizon)
    origins = np.maximum(len(series) - np.arange(_PROBES) * max(1, series.season // _PROBES), 1)
    usual = box_cox.forward(model.predict(series, origins, horizon - 1))
    responses = []
    for origin, before in zip(origins, usual, strict=True):
        values = series.values.copy()
        values[origin - 1] = box_cox.inverse(box_cox.forward(values[origin - 1]) + size)
        responses.append(
            box_cox.forward(model.predict(series.derived(values), origin[None], horizon - 1)[0]) - before
        )
    return np.append(1, np.clip(np.nan_to_num(np.mean(responses, axis=0) / size), -3, 3))


def _step_sd(errors: Floats, structure: StepStructure, independent: Floats) -> Floats:
    """Each step's observed size, drawn toward what the structure and the earlier steps imply."""
    observed, implied = _rms(errors), np.sqrt(structure.variances())
    if not observed.any():
        return observed
    excess = np.log(np.maximum(observed, 1e-3 * observed.max()) / implied)
    earlier = ratio(np.cumsum(independent * excess), np.cumsum(independent), float(excess.max()))
    # Far ahead, errors that keep outgrowing the structure are judged by the steps just before.
    weights = independent * np.arange(1.0, len(excess) + 1) ** 2
    lately = np.log(ratio(np.cumsum(weights * np.exp(2 * excess)), np.cumsum(weights), 1e-300)) / 2
    earlier += _farness(len(excess)) * np.maximum(lately - earlier, 0)
    return np.asarray(
        implied * np.exp(earlier + independent / (independent + STEP_PRIOR) * (excess - earlier))
    )


def _seasonal_spread(
    series: Series, origins: Ints, errors: Floats, season: int, stride: int
) -> SeasonalSpread:
    bins, groups = series.bins(season), octaves(errors.shape[1])
    known = np.isfinite(errors)
    cells = (groups * bins + series.phase(season, targets(origins, errors.shape[1]), bins))[known]
    totals, counts = (
        np.bincount(cells, weights, (groups[-1] + 1) * bins).reshape(-1, bins).astype(float)
        for weights in (np.minimum(np.abs(errors[known]), LARGEST_ERROR), None)
    )
    sizes = ratio(ratio(totals, counts, np.nan), ratio(totals.sum(1), counts.sum(1), 0.0)[:, None], 1.0)
    cycles = np.minimum(counts, len(origins) * stride / season)
    factors = np.nan_to_num(sizes, nan=1.0) ** (cycles / (cycles + SEASON_PRIOR))
    # No error at all in many cycles, as with solar power at night, is believed; in a few it is chance.
    factors = np.where(cycles < SEASON_PRIOR, np.maximum(factors, 0.5), factors)
    return SeasonalSpread(season=season, factors=factors)


def _shapes(errors: Floats, independent: Floats, nearest: Ints, levels: int) -> Floats:
    """[octave, level, knot]: each level's shape, drawn toward that of all, and that toward Student's t."""
    groups, shapes = octaves(errors.shape[1]), []
    for group in range(groups[-1] + 1):
        known = np.isfinite(errors) & (groups == group)
        count = independent[groups == group].mean()
        worth = count / max(known.sum(), 1)
        # The fewer the independent errors, the less sure their size, and the heavier the tails.
        freedom = float(np.clip(count / ERRORS_A_FREEDOM, 3, FREEDOM))
        student = stdtrit(freedom, ndtr(KNOTS)) * np.sqrt((FREEDOM - 2) / FREEDOM)
        overall = _shape(errors[known], worth, student, SHAPE_PRIOR)
        shapes.append(
            [
                _shape(errors[known & (nearest == level)], worth, overall, LEVEL_PRIOR)
                for level in range(levels)
            ]
        )
    return np.array(shapes)


def _shape(sample: Floats, worth: float, default: Floats, prior: float) -> Floats:
    """The sample's quantiles about a median of zero. Each error is `worth` so many independent ones."""
    if len(sample) < 10:
        return default
    # Past the last few errors the sample says nothing, so its tails go on in proportion.
    inside = np.clip(KNOTS, ndtri(3 / len(sample)), -ndtri(3 / len(sample)))
    own = np.quantile(sample, ndtr(inside)) * ratio(np.abs(KNOTS), np.abs(inside), 1.0)
    own -= np.median(sample) * np.exp(-(KNOTS**2))
    own = np.where(KNOTS < 0, np.minimum(own, 0), np.maximum(own, 0)) * (KNOTS != 0)
    count = worth * len(sample)
    return np.sort(default + count / (count + prior) * (own - default))
