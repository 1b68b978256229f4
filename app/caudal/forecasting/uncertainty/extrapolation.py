"""Carry a load's response to the weather on beyond the weather that it was fitted to.

Trees cannot forecast past their training range, and a regression for the night has never seen a hot one. So a
method is shown each regressor only as far as its record for that time of day. The rest of the effect comes
from one response curve for all times of day, whose outer pieces go on as straight lines.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.features.views import hinge
from caudal.forecasting.history.daily_shape import has_day_and_night
from caudal.forecasting.history.traits import Traits
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import Series, targets
from caudal.forecasting.settings.weather import EXTRAPOLATION
from caudal.forecasting.signal.seasonality import mean_by_phase, share_by_phase

HOURS = 24  # Finer steps share their hour's record.


class Response(Frozen):
    """The effect of one regressor on the series, and the regressor's record."""

    regressor: str
    low: Array
    """The least value [hour of the day] that the fit saw, less the `margin`."""
    high: Array
    """The greatest, plus the `margin`."""
    margin: float
    knots: Array
    slopes: Array
    """The slope below the first of the `knots`, and then its change at each, in the series' unit."""
    error_slope: float
    """The standard deviation of a forecast's further error, for each unit beyond the record."""

    @classmethod
    def of(cls, series: Series, name: str, knots: Floats, slopes: Floats) -> Response:
        """Return a fitted response curve together with the regressor's record in the series."""
        seen = np.flatnonzero(series.observed)
        values = series.regressors[seen, series.regressor_names.index(name)]
        count = min(series.day, HOURS)
        hours = series.phase(series.day, seen, count)
        # An hour that was never observed takes the record of all hours.
        by_hour = [values[hours == hour] if hour in hours else values for hour in range(count)]
        is_young = len(seen) < EXTRAPOLATION.young_days * series.day and series.day > 1
        margin = (EXTRAPOLATION.young_margin if is_young else EXTRAPOLATION.record_margin) * values.std()
        return cls(
            regressor=name,
            low=np.array([part.min() - margin for part in by_hour]),
            high=np.array([part.max() + margin for part in by_hour]),
            margin=margin,
            knots=knots,
            slopes=slopes,
            error_slope=EXTRAPOLATION.slope_error * np.abs(np.cumsum(slopes)).max(),
        )

    def including(self, series: Series, stop: int) -> Response:
        """Return the response with its record widened to the regressor's values before `stop`."""
        seen = np.flatnonzero(series.observed[:stop])
        values = series.regressors[seen, series.regressor_names.index(self.regressor)]
        hours = series.phase(series.day, seen, len(self.low))
        low = self.low.copy()
        high = self.high.copy()
        np.minimum.at(low, hours, values - self.margin)
        np.maximum.at(high, hours, values + self.margin)
        return self.having(low=low, high=high)

    def within_record(self, values: Floats, series: Series, times: Ints) -> Floats:
        """Return the regressor's `values` at `times` of the series, cut off at the record for their hour."""
        hours = series.phase(series.day, times, len(self.low))
        return np.clip(values, self.low[hours], self.high[hours])

    def effect(self, values: Floats) -> Floats:
        """Return the response curve at these values of the regressor, apart from a constant."""
        return np.asarray(_basis(values, self.knots) @ self.slopes)


@dataclass(frozen=True)
class Excess:
    """What the weather beyond the record adds to forecasts. Both are [origin, step], in the series' unit."""

    effect: Floats
    deviation: Floats  # the standard deviation of the further error


class Extrapolation(Frozen):
    """The responses that are carried on. There are none unless the series is like a load."""

    responses: list[Response] = []

    @classmethod
    def fit(cls, series: Series, names: Collection[str]) -> Extrapolation:
        """Return the responses to those of the named regressors that are like a temperature."""
        traits = Traits(series)
        if not (names and _is_like_load(series, traits)):
            return cls()
        names = [name for name in names if _is_like_temperature(series, name, traits)]
        if not names:
            return cls()
        times = np.flatnonzero(series.observed)[-EXTRAPOLATION.most_days * series.day :]
        columns = [series.regressors[:, series.regressor_names.index(name)] for name in names]
        knots = [np.quantile(column[times], EXTRAPOLATION.knot_quantiles) for column in columns]
        bases = [_basis(column[times], at) for column, at in zip(columns, knots, strict=True)]

        # The weekly pattern is taken out of both sides, which leaves what differs from week to week.
        days = 7 if traits.has_weeks else 1
        week = series.phase(days * series.day, times, days * min(series.day, HOURS))
        table = np.column_stack([*bases, series.values[times]])
        table -= np.column_stack([mean_by_phase(column, week, week.max() + 1)[week] for column in table.T])
        spreads = np.repeat([column[times].std() for column in columns], bases[0].shape[1])
        design = table[:, :-1] / spreads
        coefficients = ridge(design, table[:, -1], EXTRAPOLATION.penalty * min(series.day, HOURS))
        if np.var(design @ coefficients) <= EXTRAPOLATION.min_explained * np.var(table[:, -1]):
            return cls()

        slopes = np.split(coefficients / spreads, len(names))
        return cls(responses=[Response.of(series, *each) for each in zip(names, knots, slopes, strict=True)])

    def including(self, series: Series, stop: int) -> Extrapolation:
        """Return it for a model that has learnt from all the weather before `stop`."""
        return self.having(responses=[response.including(series, stop) for response in self.responses])

    def within_record(self, series: Series, origins: Ints) -> Series:
        """Return the series as it would have been if no regressor had passed its record.

        `origins` are those of the series' `assumed_regressors`, if it has any.
        """
        if not self.responses:
            return series
        regressors = series.regressors.copy()
        assumed = None if series.assumed_regressors is None else series.assumed_regressors.copy()
        values = series.values.copy()
        for response in self.responses:
            index = series.regressor_names.index(response.regressor)
            column = series.regressors[:, index]
            regressors[:, index] = response.within_record(column, series, np.arange(len(column)))
            past = np.flatnonzero((regressors[:, index] != column)[: len(series)] & series.observed)
            values[past] -= response.effect(column[past]) - response.effect(regressors[past, index])
            if assumed is not None:
                times = targets(origins, assumed.shape[1])
                assumed[..., index] = response.within_record(assumed[..., index], series, times)
        # No value falls below all before it, where a method's transform might not be defined.
        values = np.maximum(values, np.minimum.accumulate(series.values))
        return replace(series, values=values, regressors=regressors, assumed_regressors=assumed)

    def excess(self, series: Series, origins: Ints, horizon: int) -> Excess:
        """Return what forecasts from `within_record` lack."""
        effect = np.zeros((len(origins), horizon))
        variance = np.zeros_like(effect)
        for response in self.responses:
            index = series.regressor_names.index(response.regressor)
            ahead = series.regressors_ahead(origins, horizon)[..., index]
            within = response.within_record(ahead, series, targets(origins, horizon))
            effect += response.effect(ahead) - response.effect(within)
            variance += (response.error_slope * (ahead - within)) ** 2
        return Excess(effect, np.sqrt(variance))


def _basis(values: Floats, knots: Floats) -> Floats:
    """Return [..., 1 + knot]: the values, and a hinge of them at each knot."""
    return np.concatenate([values[..., None], hinge(values[..., None], knots)], axis=-1)


def _is_like_load(series: Series, traits: Traits) -> bool:
    """Return whether the series follows any clock, and has neither a plant's bounds nor a price's spikes."""
    is_price_or_flow = traits.is_spiky and not traits.is_surely_load
    if series.observed.sum() < EXTRAPOLATION.min_values or traits.is_bounded or is_price_or_flow:
        return False
    if series.day == 1:
        return True
    return (traits.follows_day or traits.follows_week) and not has_day_and_night(series.actual, series.day)


def _is_like_temperature(series: Series, name: str, traits: Traits) -> bool:
    """Return whether a regressor varies all the time, with a daily cycle or from one day to the next."""
    day = series.day
    column = series.regressors[: len(series), series.regressor_names.index(name)]
    from_day_before = column[day:] - column[:-day]
    if name in series.outside_forecasts or np.mean(from_day_before != 0) < EXTRAPOLATION.min_changing_share:
        return False
    if np.count_nonzero(np.diff(column)) <= len(column) / day:  # It has one value a day, or a longer step.
        is_restless = from_day_before.std() > EXTRAPOLATION.min_change_spread * column.std()
        return bool(is_restless and (day == 1 or traits.follows_week))
    hour = max(1, day // HOURS)
    times_of_day = series.phase(day, np.arange(hour, len(series)))
    cycle = share_by_phase(column[hour:] - column[:-hour], times_of_day, day)
    return cycle > EXTRAPOLATION.min_daily_share and not has_day_and_night(column, day)
