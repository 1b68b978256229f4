"""The naive methods, and the baseline forecasts that a backtest scores beside every method."""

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
    """Return each baseline's forecasts [origin, step], in the series' unit, by the baseline's name.

    They are `naive`, `seasonal_naive` and `climatology`, and `last_week` for a series that is finer than a
    day and has a weekly season. For a daily series, last week is already the seasonal naive forecast.
    """
    lags = {"naive": 1, "seasonal_naive": series.season}
    if series.day > 1 and 7 * series.day in series.seasons[1:]:
        lags["last_week"] = 7 * series.day
    rows = {
        name: NaiveModel(season_length=lag).predict(series, origins, horizon) for name, lag in lags.items()
    }
    return rows | {"climatology": climatology(series, origins, horizon)}


def climatology(series: Series, origins: Ints, horizon: int) -> Floats:
    """Return [origin, step]: the mean of the observations before the origin in the target's part of a season.

    The seasons are the longest one and, for a series finer than a day, the shortest: usually the time of year
    and the time of day. A season counts once the origin is a whole cycle into the history. Where no
    observation matches, the mean over a coarser grouping is used, and at worst the last value.
    """
    times = targets(origins, horizon)
    groups = np.zeros(int(origins.max()) + horizon, dtype=np.int64)
    means = _expanding_means(series, groups, origins, times, series.values[origins - 1, None])
    shortest = series.seasons[:1] if series.day > 1 else ()
    for season in sorted({*shortest, *series.seasons[-1:]}):
        if origins.max() >= season:
            bins = season if season == series.day else series.bins(season)
            groups = groups * bins + series.phase(season, np.arange(len(groups)), bins)
            finer = _expanding_means(series, groups, origins, times, means)
            means = np.where(origins[:, None] >= season, finer, means)
    return means


def _expanding_means(series: Series, groups: Ints, origins: Ints, times: Ints, default: Floats) -> Floats:
    """Return [origin, step]: the mean of the observations before each origin in the group of each target.

    `groups` [time] labels every time, and `times` [origin, step] are the targets. A group with no observation
    yet gets `default`.
    """
    first = int(origins.min())
    last = int(origins.max())
    wanted = groups[times]
    group_count = int(groups.max()) + 1

    # The observations before the first origin count for every origin.
    observed = series.observed[:first]
    totals = np.bincount(groups[:first], series.values[:first] * observed, group_count)[wanted]
    counts = np.bincount(groups[:first], observed, group_count)[wanted]

    # The later ones are sorted by group and then by time, so that those of one group before one origin form a
    # run, whose total is a difference of cumulative sums.
    later = first + np.flatnonzero(series.observed[first:last])
    later = later[np.argsort(groups[later], kind="stable")]
    keys = groups[later] * (last + 1) + later
    sums = np.append(0, np.cumsum(series.values[later]))
    start = np.searchsorted(keys, wanted * (last + 1))
    stop = np.searchsorted(keys, wanted * (last + 1) + origins[:, None])
    counts = counts + stop - start
    return np.where(counts > 0, ratio(totals + (sums[stop] - sums[start]), 1.0 * counts, 0.0), default)
