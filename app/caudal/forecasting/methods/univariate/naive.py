"""The baselines."""

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Floats, Ints, ratio
from caudal.forecasting.methods.contract import Context, Model, NaiveModel, Spec, usable_season
from caudal.forecasting.series import Series, targets


class Naive(Spec):
    """Repeat the last value."""

    type: Literal["naive"] = "naive"

    def _fit(self, series: Series, context: Context) -> Model:
        return NaiveModel()


class SeasonalNaive(Spec):
    """Repeat the last season."""

    type: Literal["seasonal_naive"] = "seasonal_naive"
    season_length: int | None = Field(
        default=None, ge=1, le=500_000, description="Left out: the shortest season."
    )

    def _fit(self, series: Series, context: Context) -> Model:
        return NaiveModel(season_length=self.season_length or usable_season(series, context, cycles=1))


def baselines(series: Series, origins: Ints, horizon: int) -> dict[str, Floats]:
    """[origin, step] forecasts that every score stands beside."""
    lags = {"naive": 1, "seasonal_naive": series.season}
    if series.day > 1 and 7 * series.day in series.seasons[1:]:  # of daily values, it is the seasonal naive
        lags["last_week"] = 7 * series.day
    rows = {
        name: NaiveModel(season_length=lag).predict(series, origins, horizon) for name, lag in lags.items()
    }
    return rows | {"climatology": climatology(series, origins, horizon)}


def climatology(series: Series, origins: Ints, horizon: int) -> Floats:
    """The mean of all values before the origin at that time of the year and of the day, as far as seen."""
    times, cells = targets(origins, horizon), np.zeros(int(origins.max()) + horizon, dtype=np.int64)
    means = _means_so_far(series, cells, origins, times, series.values[origins - 1, None])
    for season in sorted({*series.seasons[: series.day > 1], *series.seasons[-1:]}):
        if origins.max() >= season:
            bins = season if season == series.day else series.bins(season)
            cells = cells * bins + series.phase(season, np.arange(len(cells)), bins)
            finer = _means_so_far(series, cells, origins, times, means)
            means = np.where(origins[:, None] >= season, finer, means)
    return means


def _means_so_far(series: Series, cells: Ints, origins: Ints, times: Ints, default: Floats) -> Floats:
    """[origin, step]: the mean of the values before each origin that share a cell with each of `times`."""
    first, last, wanted = int(origins.min()), int(origins.max()), cells[times]
    early, seen = cells[:first], series.observed[:first]
    totals, counts = (
        np.bincount(early, weights, int(cells.max()) + 1)[wanted]
        for weights in (series.values[:first] * seen, seen)
    )
    later = first + np.flatnonzero(series.observed[first:last])
    later = later[np.argsort(cells[later], kind="stable")]
    keys, sums = cells[later] * (last + 1) + later, np.append(0, np.cumsum(series.values[later]))
    start, stop = (np.searchsorted(keys, wanted * (last + 1) + end) for end in (0, origins[:, None]))
    counts = counts + stop - start
    return np.where(counts > 0, ratio(totals + (sums[stop] - sums[start]), 1.0 * counts, 0.0), default)
