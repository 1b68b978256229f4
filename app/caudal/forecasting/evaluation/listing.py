"""The times and quantiles that a result lists with a backtest's point forecasts."""

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.evaluation.schedule import Schedule
from caudal.forecasting.history.record import Record
from caudal.forecasting.schemas.results import Backtest, Label
from caudal.forecasting.uncertainty.distribution import level_key

QUANTILE_DIGITS = 6  # All seventeen would more than double the quantiles' size in JSON.


def in_detail(
    backtest: Backtest, record: Record, plan: Schedule, quantiles: dict[float, Floats], max_values: int
) -> Backtest:
    """Return the backtest with its times, and with the quantiles of the last origins that fit `max_values`.

    `quantiles` holds by level the forecasts [origin, step from the origin].
    """

    def labels(positions: Ints) -> list[Label]:
        return [*(record.labels(positions) or positions.tolist())]

    kept = int(np.searchsorted(np.cumsum(plan.steps[::-1]) * len(quantiles), max_values, side="right"))
    listed = {}
    for level, table in quantiles.items() if kept else ():
        rows = zip(_rounded(plan.scored(table)[-kept:]), plan.steps[-kept:], strict=True)
        listed[level_key(level)] = [row[:steps].tolist() for row, steps in rows]
    scored = np.unique(np.concatenate([np.arange(window.start, window.stop) for window in plan.windows]))
    return backtest.having(quantiles=listed, cutoffs=labels(plan.origins - 1), times=labels(scored))


def _rounded(values: Floats) -> Floats:
    """Return each value to `QUANTILE_DIGITS` digits of its own, so that none depends on a later one."""
    exponents = np.floor(np.log10(np.maximum(np.abs(values, dtype=float), 1e-300)))
    scales = 10.0 ** np.maximum(QUANTILE_DIGITS - 1 - exponents, 0)
    return np.asarray(np.round(values * scales) / scales)
