"""The scales on which regressions forecast: what a value is measured from, and in what unit."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.ndimage import percentile_filter

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.features.rows import Inputs, Rows

NORMAL_INTERQUARTILE_RANGE = 1.35  # in standard deviations


class Scale(Frozen):
    """A scaled value is compress((value - level) / spread), with a level and a spread for each row."""

    centre: float
    """A typical value of the training history, in the series' unit."""
    spread: float
    """A typical deviation of the training history, in the series' unit."""

    def level_and_spread(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return each row's level and spread, in shapes that broadcast to the rows'."""
        return np.asarray(self.centre), np.asarray(self.spread)

    def compress(self, deviations: Floats) -> Floats:
        """Return the scaled values for deviations from the level, given in units of the spread."""
        return deviations

    def expand(self, scaled: Floats) -> Floats:
        """Return the deviations for scaled values; this is the inverse of `compress`."""
        return scaled


class ZScore(Scale):
    """Deviations from the training history's mean."""

    type: Literal["z_score"] = "z_score"


class ChangeFromLastValue(Scale):
    """Deviations from the last value before the origin."""

    type: Literal["change_from_last_value"] = "change_from_last_value"

    def level_and_spread(self, rows: Rows) -> tuple[Floats, Floats]:
        return rows.series.values[rows.last], np.asarray(self.spread)


class ChangeFromLastWeek(Scale):
    """Deviations from the mean at the target's time of day over the last known week."""

    type: Literal["change_from_last_week"] = "change_from_last_week"

    def level_and_spread(self, rows: Rows) -> tuple[Floats, Floats]:
        return rows.series.values[rows.last_week[:-1]].mean(axis=0), np.asarray(self.spread)


class RollingAsinh(Scale):
    """asinh((value - recent median) / recent robust spread), after Uniejewski, Weron and Ziel (2018).

    Spikes and negative values do no harm on it, and it follows a new level within days.
    """

    type: Literal["rolling_asinh"] = "rolling_asinh"
    level_days: int  # the window of the median
    spread_days: int  # the window of the interquartile range
    least_spread: float  # in the series' unit
    limit: float  # scaled forecasts are cut off here, since sinh grows exponentially

    def level_and_spread(self, rows: Rows) -> tuple[Floats, Floats]:
        times = rows.last - self.start(rows.inputs)
        median, _ = self.median_and_spread(rows.inputs, self.level_days)
        _, spread = self.median_and_spread(rows.inputs, self.spread_days)
        return median[times], spread[times]

    def compress(self, deviations: Floats) -> Floats:
        return np.asarray(np.arcsinh(deviations.astype(np.float32)))

    def expand(self, scaled: Floats) -> Floats:
        return np.asarray(np.sinh(np.clip(scaled, -self.limit, self.limit)))

    def start(self, inputs: Inputs) -> int:
        """Return the first time for which rolling statistics are computed."""
        return inputs.start(max(self.level_days, self.spread_days) + 2)

    def median_and_spread(self, inputs: Inputs, days: int) -> tuple[Floats, Floats]:
        """Return two arrays [time from `start`], each over the `days` up to and including that time."""

        def compute() -> tuple[Floats, Floats]:
            values = inputs.series.values[self.start(inputs) :]
            window = days * inputs.features.week.day
            low, median, high = (_rolling_percentile(values, window, percent) for percent in (25, 50, 75))
            spread = np.maximum((high - low) / NORMAL_INTERQUARTILE_RANGE, self.least_spread)
            return median.astype(np.float32), spread.astype(np.float32)

        return inputs.cached((self, days), compute)


def _rolling_percentile(values: Floats, window: int, percent: int) -> Floats:
    """Return a percentile of the `window` values up to each time, or of all so far while there are fewer."""
    padded = np.append(np.zeros(window), values)
    found = percentile_filter(padded, percent, window, origin=(window - 1) // 2)[window:]
    found[: window - 1] = pd.Series(values[: window - 1]).expanding().quantile(percent / 100)
    return np.asarray(found)


AnyScale = Annotated[
    ZScore | ChangeFromLastValue | ChangeFromLastWeek | RollingAsinh, Field(discriminator="type")
]
