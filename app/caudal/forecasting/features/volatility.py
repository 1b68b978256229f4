"""Blocks that tell how large a forecast's error may be. The quantile forest reads them."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.features.block import Block, Columns
from caudal.forecasting.features.rows import Rows
from caudal.forecasting.series import Series
from caudal.forecasting.signal.filters import exponential_mean


class Volatility(Frozen):
    """The recent size of the series' changes from one day to the next, in units of the scale's spread."""

    memories: tuple[int, ...]  # steps of several exponentially weighted means, shortest first
    weights: tuple[float, ...]  # of those means
    largest_change: float  # in the series' unit; a larger one counts as this large
    floor: float  # added, so that a series that has not moved still has some

    def means(self, rows: Rows) -> list[Floats]:
        """Return the mean change before each origin, once for each memory."""

        def compute() -> list[Floats]:
            changes = np.minimum(daily_changes(rows.series), self.largest_change)
            changes = changes / rows.inputs.features.scale.spread
            return [_mean_so_far(changes, memory) for memory in self.memories]

        return [mean[rows.last] for mean in rows.inputs.cached(self, compute)]

    def at(self, rows: Rows) -> Floats:
        """Return the volatility at each origin: the weighted sum of the `means`, plus the floor."""
        weighted = [weight * mean for weight, mean in zip(self.weights, self.means(rows), strict=True)]
        return np.asarray(np.sum(weighted, axis=0) + self.floor)


class RecentVolatility(Block):
    """Each mean change but the slowest as a share of the volatility, and then the volatility itself."""

    type: Literal["recent_volatility"] = "recent_volatility"
    volatility: Volatility

    def _columns(self, rows: Rows) -> Columns:
        volatility = self.volatility.at(rows)
        return [*(mean / volatility for mean in self.volatility.means(rows)[:-1]), volatility]


class ForecastShape(Block):
    """The forecast as a z-score; then its ramp, and its distance from the recent level and the last value.

    The last three are in units of the volatility. It needs rows [origin, step] that carry `forecasts`.
    """

    type: Literal["forecast_shape"] = "forecast_shape"
    volatility: Volatility
    level_memory: int  # steps

    def _columns(self, rows: Rows) -> Columns:
        assert rows.forecasts is not None
        forecasts = rows.scaled(rows.forecasts)
        values = rows.inputs.standardised
        level = rows.inputs.cached(self, lambda: _mean_so_far(values, self.level_memory))[rows.last]
        last = values[rows.last]
        ramp = np.diff(forecasts, axis=1, prepend=last)
        volatility = self.volatility.at(rows)
        return [forecasts, *(change / volatility for change in (ramp, forecasts - level, forecasts - last))]


def daily_changes(series: Series) -> Floats:
    """Return [time]: the absolute change of each value from the one a day before, in the series' unit."""
    return np.abs(series.values - series.values[np.maximum(np.arange(len(series)) - series.day, 0)])


def _mean_so_far(values: Floats, memory: int) -> Floats:
    """Return the exponentially weighted mean at each time, corrected for its start from zero."""
    return exponential_mean(values, memory) / exponential_mean(np.ones(len(values)), memory)
