"""Whether a series' latest errors have left what its backtest makes likely.

Two of Page's cumulative sums run over the last periods: one on the size of the errors, and one on the share
of values outside the band. A period counts for a bounded amount, so a holiday or a blackout raises no alarm.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.expected_errors import relative_error
from caudal.forecasting.feeds.issued import IssuedForecast, comparable
from caudal.forecasting.feeds.state import SeriesState

PERIODS = 14  # days, or steps where those are longer
# Errors count from the backtest's median (0) to its 0.9 quantile (1). Chosen on the four subsystems' load
# in 2023, 25 gauges' monthly flow and one river's daily flow.
COUNTED_ERRORS = (-1, 1.5)  # the least and the most that one period counts for
ERROR_ALLOWANCE = 0.5  # taken off each period's count
ERROR_ALARM = 5.5  # the sum that raises the alarm
LEAST_SPREAD = 0.25  # between those two quantiles, as a share of the mean error
MISS_ALLOWANCE = 0.2  # the share of a period's values that may miss the band, beyond what was promised
MISS_ALARM = 2.5
FEWEST_COMPARED_PERIODS = 7  # with a benchmark's forecast, before the ratio to its error is given


@dataclass(frozen=True)
class RecentAccuracy:
    """Scores over the periods that drift is judged on. Each is None if no step has what it needs."""

    error_ratio: float | None  # the mean absolute error, over the backtest's at the same leads
    coverage: float | None  # the share of values inside the band nearest 90%
    nominal_coverage: float | None  # the share that this band should hold
    benchmark_ratio: float | None  # the mean absolute error, over the best benchmark's at the same steps


def window(state: SeriesState, stop: int) -> Span:
    """Return the positions that drift is judged on, as of the position `stop`."""
    return stop - PERIODS * state.day, stop


def judge(state: SeriesState, blocks: Blocks, issued: Sequence[IssuedForecast], stop: int) -> str | None:
    """Return the alarm in words as of the position `stop`, or None. `issued` is oldest first."""
    actual, point, expected, lower, upper, level, usual, unusual, promised, nominal = _recent_steps(
        state, blocks, issued, stop
    )
    errors = actual - point
    found = []

    standings = relative_error(np.abs(errors), expected, np.abs(point), level)
    usual = np.fmax.reduce(usual, axis=1)
    unusual = np.fmax.reduce(unusual, axis=1)
    counted = np.clip((standings - usual) / np.maximum(unusual - usual, LEAST_SPREAD), *COUNTED_ERRORS)
    if periods := _run(counted - ERROR_ALLOWANCE, ERROR_ALARM):
        known = np.isfinite(errors[:periods] + expected[:periods])
        found.append(
            _errors_in_words(errors[:periods][known], expected[:periods][known], _last(periods, state))
        )

    known = np.isfinite(errors + lower)
    missed = _outside(actual, lower, upper)
    excess = np.where(known, missed - (1 - promised) - MISS_ALLOWANCE, 0).sum(axis=1)
    if periods := _run(excess / np.maximum(known.sum(axis=1), 1), MISS_ALARM):
        inside = 1 - missed[:periods][known[:periods]].mean()
        found.append(
            f"In {_last(periods, state)}, the {100 * nominal[known][0]:.4g}% band held {inside:.0%} "
            f"of the values, where {promised[known][0]:.0%} was expected."
        )
    return " ".join(found) or None


def recent_accuracy(
    state: SeriesState, blocks: Blocks, issued: Sequence[IssuedForecast], stop: int
) -> RecentAccuracy:
    """Return the scores of the steps that `judge` reads. They have no unit, so series can be averaged."""
    actual, point, expected, lower, upper, *_, nominal = _recent_steps(state, blocks, issued, stop)
    errors = np.abs(actual - point)
    compared = np.isfinite(errors + expected)
    banded = np.isfinite(errors + lower)
    expected_sum = expected[compared].sum()
    return RecentAccuracy(
        error_ratio=float(errors[compared].sum() / expected_sum) if expected_sum > 0 else None,
        coverage=float(1 - _outside(actual, lower, upper)[banded].mean()) if banded.any() else None,
        nominal_coverage=float(nominal[banded].mean()) if banded.any() else None,
        benchmark_ratio=_benchmark_ratio(state, issued, stop, actual, errors),
    )


def _benchmark_ratio(
    state: SeriesState, issued: Sequence[IssuedForecast], stop: int, actual: Floats, errors: Floats
) -> float | None:
    """Return the greatest ratio of our absolute `errors` to a benchmark's. Arrays are [period, step]."""
    ratios = []
    for name in {name for one in issued for name in one.benchmarks}:
        theirs = np.full(actual.size, np.nan)
        for one, steps, cells in _within_window(state, issued, stop):
            theirs[cells] = one.benchmarks[name][steps] if name in one.benchmarks else np.nan
        their_errors = np.abs(actual - theirs[::-1].reshape(actual.shape))
        shared = np.isfinite(errors + their_errors)
        if shared.any(axis=1).sum() >= FEWEST_COMPARED_PERIODS and their_errors[shared].any():
            ratios.append(float(errors[shared].sum() / their_errors[shared].sum()))
    return max(ratios, default=None)


def _recent_steps(state: SeriesState, blocks: Blocks, issued: Sequence[IssuedForecast], stop: int) -> Floats:
    """Return [quantity, period, step], newest first: the values, then what their latest forecasts said."""
    start, _ = window(state, stop)
    table = np.full((9, stop - start), np.nan)
    for one, steps, cells in _within_window(state, issued, stop):
        table[:2, cells] = one.rows[:2, steps]
        table[2:4, cells] = one.quantiles[list(one.band), steps] if one.band else np.nan
        nominal = 1 - 2 * one.levels[one.band[0]] if one.band else np.nan
        table[4:, cells] = np.array([one.level, one.usual, one.high, one.promised, nominal])[:, None]
    actual = state.actual(blocks, (start, stop))
    return np.vstack([actual, table])[:, ::-1].reshape(1 + len(table), PERIODS, -1)


def _within_window(
    state: SeriesState, issued: Sequence[IssuedForecast], stop: int
) -> Iterator[tuple[IssuedForecast, slice, slice]]:
    """Yield (forecast, its steps in the window, the window's cells that they fill), oldest first."""
    start, _ = window(state, stop)
    # Storage reads from the last origin at or before the start, and every caller must judge the same steps.
    earliest = max((one.origin for one in issued if one.origin <= start), default=start)
    for one in comparable([one for one in issued if one.origin >= earliest], state):
        low = max(one.origin + one.lead, start)
        high = min(one.stop, stop)
        if low < high:
            yield one, slice(low - one.origin, high - one.origin), slice(low - start, high - start)


def _outside(actual: Floats, lower: Floats, upper: Floats) -> Bools:
    slack = 1e-9 * np.abs(actual)
    return (actual < lower - slack) | (actual > upper + slack)


def _run(evidence: Floats, alarm: float) -> int:
    """Return how many of the newest periods together give the most evidence, or 0 if that raises no alarm."""
    sums = np.nancumsum(evidence)
    return int(sums.argmax()) + 1 if sums.max() > alarm else 0


def _last(periods: int, state: SeriesState) -> str:
    step = state.grid.step
    units = {
        ("day", 1): "days",
        ("day", 7): "weeks",
        ("month", 1): "months",
        ("business_day", 1): "working days",
    }
    return f"the last {periods} {'days' if state.day > 1 else units.get((step.unit, step.size), 'steps')}"


def _errors_in_words(errors: Floats, expected: Floats, when: str) -> str:
    size = float(np.abs(errors).mean())
    usual = float(expected.mean())
    compared = f"{size / usual:,.1f} times those of" if usual > 1e-6 * size else "far beyond those of"
    side = "too low" if errors.mean() > 0 else "too high"
    bias = f", and the forecasts were mostly {side}" if abs(errors.mean()) > size / 2 else ""
    return f"In {when}, errors were {compared} the backtest{bias}."
