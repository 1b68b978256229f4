"""The size of the errors that a model's backtest leads to expect, against which drift is judged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from caudal.forecasting.base import Array, Floats, Frozen
from caudal.forecasting.schemas.results import SeriesResult

MIN_BACKTEST_PERIODS = 20  # A backtest with fewer periods is not trusted for the spread of its errors.
# The median and the 0.9 quantile of a normal error's absolute value, as multiples of its mean.
HALF_NORMAL_MEDIAN = 0.85
HALF_NORMAL_HIGH = 2.06


class ExpectedErrors(Frozen):
    """A summary of one fit's backtest. It is stored, so a new field needs a default."""

    end: int
    """The position after the last value that the backtest saw."""
    mae: Array
    """The mean absolute error [step]."""
    level: float
    """The mean absolute forecast. Errors are allowed to grow with forecasts above it."""
    usual: float
    """The median of a period's `relative_error`."""
    high: float
    """Its 0.9 quantile."""
    coverage: dict[str, float]
    """The share of values inside each band, by its nominal coverage."""

    @classmethod
    def of(cls, fitted: SeriesResult, end: int, period: int) -> ExpectedErrors | None:
        """Return the summary of a new fit's result, for periods of `period` steps.

        With a short backtest, or none, it rests on the inner holdout and on normal errors.
        """
        scores = fitted.adherence
        backtest = fitted.backtest
        holdout_mae = scores.validation.mae if scores and scores.validation else None
        usual = HALF_NORMAL_MEDIAN
        high = HALF_NORMAL_HIGH
        if not (scores and scores.test and scores.test.by_step and scores.test.count and backtest):
            if holdout_mae is None or fitted.history is None:
                return None
            level = float(np.mean([abs(value) for value in fitted.history.values if value] or [0]))
            return cls(end=end, mae=[holdout_mae], level=level, usual=usual, high=high, coverage={})
        mae = np.array(scores.test.by_step.mae, dtype=float)
        point = padded(backtest.point, len(mae))  # Deliveries differ in length.
        sizes = np.abs(point)
        level = float(np.nanmean(sizes))
        errors = np.abs(padded(backtest.actual, len(mae)) - point)[:, :period]
        relative = relative_error(errors, mae[:period], sizes[:, :period], level)
        relative = relative[np.isfinite(relative)]
        if len(relative) < MIN_BACKTEST_PERIODS * min(period, 8):  # Neighbouring origins share their errors.
            mae = np.fmax(mae, holdout_mae or 0)
        else:
            usual, high = np.quantile(relative, [0.5, 0.9]).tolist()
        return cls(end=end, mae=mae, level=level, usual=usual, high=high, coverage=scores.test.coverage)


def padded(rows: Sequence[ArrayLike | Sequence[float | None]], steps: int) -> Floats:
    """Return rows of any lengths as one table [row, step], with NaN after the end of each."""
    table = np.full((len(rows), steps), np.nan)
    for index, row in enumerate(rows):
        values = np.asarray(row, dtype=float)
        table[index, : len(values)] = values
    return table


def relative_error(errors: Floats, expected: Floats, sizes: Floats, level: Floats | float) -> Floats:
    """Return each period's absolute errors over those expected, [period], or NaN if it has none.

    The arguments are [period, step]. The expected errors grow in proportion where the forecasts' `sizes`
    exceed the backtest's `level`.
    """
    known = np.isfinite(errors) & np.isfinite(expected)

    def total(table: Floats | float) -> Floats:
        return np.asarray(np.where(known, table, 0).sum(axis=1))

    size = total(sizes)
    growth = np.maximum(1, size / np.where(total(level) > 0, total(level), np.inf))
    return np.where(
        known.any(axis=1), total(errors) / (total(expected) * growth + 1e-9 * size + 1e-100), np.nan
    )
