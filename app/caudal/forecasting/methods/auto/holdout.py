"""The end of a history, on which `auto` tries methods and regressors as they would be used."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Spec, holdout_origins
from caudal.forecasting.methods.regressions.price_regression import PriceRegression
from caudal.forecasting.methods.regressions.weather_regression import WeatherRegression
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.methods.wrappers.forest import Forest
from caudal.forecasting.methods.wrappers.transformed import Transformed
from caudal.forecasting.series import Series, future_values, targets
from caudal.forecasting.settings.auto import CONTEST

MOST_FORECASTS = 20_000  # Origins are thinned to about this many forecasts a trial, to bound the time.


@dataclass(frozen=True)
class Holdout:
    """A series, and origins near its end. A method is fitted to the values before the first of them."""

    series: Series
    origins: Ints
    horizon: int

    @classmethod
    def of(cls, series: Series, horizon: int) -> Holdout:
        """Return the holdout of the recent part of `series`."""
        series = series.tail(max(CONTEST.recent_days * series.day, CONTEST.recent_values))
        longest = max(CONTEST.holdout_days * series.day, CONTEST.holdout_values)
        size = max(1, min(int(CONTEST.holdout_share * len(series)), longest))
        horizon = min(horizon, size)
        return cls(series, holdout_origins(series, size, horizon, MOST_FORECASTS), horizon)

    def errors(self, spec: Spec) -> Floats:
        """Return the errors [origin, step] of `spec`, in the series' unit; NaN where there is no value."""
        model = spec.fit(self.series.head(int(self.origins[0])), Context(self.horizon))
        forecasts = model.predict(self._as_known(), self.origins, self.horizon)
        return future_values(self.series.actual, self.origins, self.horizon) - forecasts

    @property
    def recency(self) -> Floats:
        """[origin]: the weight of each origin. The latest say most about the days to come."""
        ages = (len(self.series) - self.origins) / (len(self.series) - self.origins[0])
        return np.asarray(CONTEST.oldest_weight**ages)

    def _as_known(self) -> Series:
        """Return the series with usual values in place of what each origin does not know of the regressors.

        The usual value is the mean at the same time of the day, or of the season, over the last few of them.
        """
        series = self.series
        if min(series.known, default=self.horizon) >= self.horizon:
            return series
        cycle = series.day if series.day > 1 else series.season
        steps = np.arange(self.horizon)
        last_cycle = self.origins[:, None] + steps % cycle - cycle
        lags = cycle * np.arange(CONTEST.usual_cycles)
        usual = np.mean([series.regressors[np.maximum(last_cycle - lag, 0)] for lag in lags], axis=0)
        actual = series.regressors[targets(self.origins, self.horizon)]
        return replace(series, assumed_regressors=np.where(steps[:, None] < series.known, actual, usual))


def quick_form(spec: Spec) -> Spec:
    """Return the spec without its trees and networks, which take most of the time of a fit."""
    match spec:
        case PriceRegression() | WeatherRegression():
            return spec.having(trees=0)
        case Forest():
            return quick_form(spec.model)
        case Transformed():
            return spec.having(model=quick_form(spec.model))
        case Combination():
            return spec.having(members=[quick_form(member) for member in spec.members])
    return spec
