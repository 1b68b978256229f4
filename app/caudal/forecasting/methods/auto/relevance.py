"""Which regressors earn a place: each must lower the held-out errors of a regression on the series' past."""

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.week import Week
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.regressions.common import shows_year
from caudal.forecasting.series import Series, golden_ratio_sequence, is_constant, lagged_values
from caudal.forecasting.signal.filters import exponential_mean
from caudal.forecasting.signal.seasonality import harmonics

MOST_TIMES, MOST_ROWS, FEWEST_ROWS, ROWS_FOR_CURVES = 30_000, 6000, 16, 400
FOLDS, BLOCKS_A_FOLD = 8, 3
# The share of the absolute error that a regressor must save, and by how many standard errors. Where its
# future is not known only part of that will be had, so it must save more. Set on weather, prices, climate
# indices and random walks.
LEAST_GAIN, LEAST_GAIN_IF_UNKNOWN, SURENESS = 0.005, 0.05, 2.2
LONGEST_DELAY, DELAY_SURENESS = 48, 5.0


def relevant(series: Series, values: Floats, horizon: int) -> dict[str, int]:
    """The regressors to keep, each with the delay after which it first acts. `values` are transformed."""
    lead = min((horizon + 1) // 2, len(series) // 4)
    times = np.arange(max(lead + min(series.season, len(series) // 4), len(series) - MOST_TIMES), len(series))
    times = times[series.observed[times] & series.observed[times - lead]]
    times = times[golden_ratio_sequence(np.arange(len(times))) * len(times) < MOST_ROWS]
    if len(times) < FEWEST_ROWS:
        return {}
    low, high = np.quantile(values, [0.002, 0.998])  # or a few spikes would decide
    values = _standardised(np.clip(values, low, high) if high > low else values)
    cycle = series.day if series.day > 1 else series.season
    same_phase = np.maximum(times - -(-lead // cycle) * cycle, 0)
    own = _own_features(series, values, times, lead, same_phase)
    without = _held_out_errors(own, values[times])

    kept = {}
    for name, known, column in zip(series.regressor_names, series.known, series.regressors.T, strict=True):
        if is_constant(column := column[: len(series)]):
            continue
        delay = _delay(series, values, column := _standardised(column))
        column = column[np.maximum(np.arange(len(column)) - delay, 0)]
        extra = _regressor_features(series, column, times, lead, same_phase)
        saved = without - _held_out_errors(np.hstack([own, extra]), values[times])
        least = LEAST_GAIN if known + delay >= lead else LEAST_GAIN_IF_UNKNOWN
        error = saved.std(ddof=1) / np.sqrt(len(saved))
        if saved.mean() > max(least * without.mean(), SURENESS * error):
            kept[name] = delay
    return kept


def _own_features(series: Series, values: Floats, times: Ints, lead: int, same_phase: Ints) -> Floats:
    cycle = series.day if series.day > 1 else series.season
    columns = [np.ones(len(times)), values[same_phase], values[times - lead]]
    columns += [_smoothed(values, memory)[times - lead] for memory in (4, max(cycle, 12))]
    waves = [harmonics(series.angle(cycle, times), min(3, cycle // 2, len(times) // 24))]
    if series.year and series.year > 360 and len(times) >= ROWS_FOR_CURVES // 4:
        week = 7 * series.day
        columns += [values[np.maximum(times - -(-lead // week) * week, 0)]]
        waves += [np.eye(7)[Week.of(series).weekday(series, times)]]
        waves += [harmonics(series.clock[times] % series.year / series.year, 2 * shows_year(series))]
    return np.column_stack([*columns, *waves])


def _regressor_features(series: Series, column: Floats, times: Ints, lead: int, same_phase: Ints) -> Floats:
    """Its value at the target, and at the times whose values the regression reads."""
    now = column[times]
    columns = [now, column[times - lead], column[same_phase]]
    if len(times) >= ROWS_FOR_CURVES // 4:
        columns += [np.abs(now), _smoothed(column, 3)[times]]
    if len(times) >= ROWS_FOR_CURVES:
        slow = _smoothed(column, 10)
        columns += [np.maximum(now - 1, 0), np.minimum(now + 1, 0), slow[times], slow[times - lead]]
        columns += [np.abs(column[times - lead]), np.abs(column[same_phase])]
        if series.day > 1:
            columns += list(now * harmonics(series.angle(series.day, times), 1).T)
    return np.column_stack(columns)


def _held_out_errors(rows: Floats, response: Floats) -> Floats:
    """[block]: mean absolute errors of stretches, each forecast from the folds that it is not in."""
    folds = np.array_split(np.column_stack([rows, response]), FOLDS)
    products = np.array([fold.T @ fold for fold in folds])
    others = products.sum(axis=0) - products
    fitted = np.linalg.solve(others[:, :-1, :-1] + 0.1 * np.eye(rows.shape[1]), others[:, :-1, -1:])
    errors = np.abs(
        np.concatenate([f[:, -1] - f[:, :-1] @ c[:, 0] for f, c in zip(folds, fitted, strict=True)])
    )
    blocks = np.array_split(errors, min(FOLDS * BLOCKS_A_FOLD, len(errors)))
    return np.array([block.mean() for block in blocks])


def _delay(series: Series, values: Floats, column: Floats) -> int:
    """The first lag at which the regressor's surprises show in the series' (Box and Jenkins' prewhitening).

    The shortest delays count as none: the methods for weather read that far back themselves.
    """
    ours, theirs = (_surprises(series, one)[-MOST_TIMES:] for one in (values, column))
    lags = np.arange(min(LONGEST_DELAY, len(ours) // 8) + 1)
    strengths = np.abs([ours[lag:] @ theirs[: len(ours) - lag] for lag in lags]) / np.sqrt(len(ours))
    first = int(np.argmax(strengths >= strengths.max() / 3))
    shortest = 1 if (series.year or 0) < 360 else 2 + series.day // 8
    return first if first >= shortest and strengths[first] > DELAY_SURENESS else 0


def _surprises(series: Series, values: Floats) -> Floats:
    times = np.arange(len(values))
    waves = harmonics(series.angle(series.season, times), min(series.season // 2, 12, len(values) // 16))
    rows = np.column_stack([lagged_values(values, times, 3, values[0]), waves, np.ones(len(times))])
    return _standardised(values - rows @ ridge(rows, values, 1e-6))


def _smoothed(values: Floats, memory: int) -> Floats:
    return exponential_mean(values, memory, start=values[0])


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() or 1))
