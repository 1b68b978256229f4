"""What the tree learners read: regressors around the target time, and the calendar."""

from __future__ import annotations

from typing import Self

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import Series, targets
from caudal.forecasting.signal.seasonality import harmonics, share_by_phase

STRONGEST = 2  # regressors that are also read before and after the target time
REACH = 5  # hours after it: weather forecasts often have an event right and its hour wrong
LARGEST = 6.0  # standard deviations at which a regressor is cut off
PILE, FEWEST_PILED = 0.01, 10  # the share and count of values at the least or greatest that make it a bound
YEAR_END = (357 / 365.25, 1.5 / 365.25)  # from 24 December to 1 January, when many workplaces close


class Surroundings(Frozen):
    """Standardised regressors, and the few mixtures of them that are read around the target time."""

    means: Array  # [regressor]
    scales: Array
    mixtures: Array  # [regressor, mixture]: the strongest alone, then all as they best explain the series
    divisor: int | None  # the strongest regressor, if it has a true zero and there are others
    hour: int  # steps; 1 for a series that is hourly or coarser
    reach: int  # steps past the target that may be read

    @classmethod
    def of(cls, series: Series, response: Floats) -> Self:
        """`response` is the history of what the regressors are to explain, NaN for a gap."""
        past, known = series.regressors[: len(series)], np.isfinite(response)
        means, scales = past.mean(axis=0), past.std(axis=0)
        scales = np.where(scales > 1e-12 * np.abs(means), scales, 0.0)
        table, response = ratio(past - means, scales, 0.0)[known], response[known]
        deciles = [np.searchsorted(np.quantile(c, np.arange(1, 10) / 10), c) for c in table.T]
        order = np.argsort([-round(share_by_phase(response, bins, 10), 6) for bins in deciles], kind="stable")
        mixtures = np.eye(len(means))[:, order[:STRONGEST]]
        if len(means) > STRONGEST:
            weights = ridge(table, response - response.mean(), 0.3 * len(table))
            mixtures = np.column_stack([mixtures, weights / ((table @ weights).std() or 1)])
        hour = max(1, series.day // 24)
        reach = min([REACH * hour if series.day > 1 else 0, *series.known])
        divisor = int(order[0]) if len(order) > 1 and past[:, order[0]].min() >= 0 else None
        return cls(means=means, scales=scales, mixtures=mixtures, divisor=divisor, hour=hour, reach=reach)

    def standardised(self, regressors: Floats) -> Floats:
        return np.clip(
            (regressors - self.means) / np.where(self.scales, self.scales, np.inf), -LARGEST, LARGEST
        )

    def around(self, series: Series, origins: Ints, horizon: int) -> Around:
        back = 3 * max(series.day, 2 * REACH)
        start, now = (
            max(0, int(origins.min()) - back),
            self.standardised(series.regressors_ahead(origins, horizon)),
        )
        past = self.mixed(self.standardised(series.regressors[start : origins.max() + 1]))
        mixed = np.hstack([past[np.maximum(targets(origins - back, back), 0) - start], self.mixed(now)])
        before = self.standardised(
            series.regressors[np.maximum(targets(origins - 3 * self.hour, 3 * self.hour), 0)]
        )
        return Around(before, now, np.pad(mixed, ((0, 0), (0, self.reach), (0, 0)), "edge"), back, self)

    def mixed(self, standardised: Floats) -> Floats:
        return standardised @ self.mixtures if self.means.size else standardised


class Around:
    """Features are [origin, step, feature]. Past the horizon, the regressors keep their last value."""

    def __init__(
        self, before: Floats, now: Floats, mixed: Floats, back: int, surroundings: Surroundings
    ) -> None:
        self.now = now  # every regressor at the target time
        self._before = before  # and in the three hours before the origin
        self._mixed, self._back, self._surroundings = mixed, back, surroundings
        self._sums = np.pad(np.cumsum(mixed, axis=1), ((0, 0), (1, 0), (0, 0)))

    def at(self, shift: int) -> Floats:
        """The mixtures, so many steps after the target."""
        start = self._back + min(shift, self._surroundings.reach)
        return self._mixed[:, start : start + self.now.shape[1]]

    def mean(self, first: int, last: int) -> Floats:
        """Of the mixtures, from and to so many steps after the target."""
        first, stop = self._back + first, self._back + min(last, self._surroundings.reach) + 1
        steps = self.now.shape[1]
        return (self._sums[:, stop : stop + steps] - self._sums[:, first : first + steps]) / (stop - first)

    def neighbours(self) -> list[Floats]:
        hour = self._surroundings.hour
        shifted = [self.at(hours * hour) for hours in (-3, -2, -1, 1, 2, 3)]
        return [*shifted, self.mean(-2 * hour, 2 * hour), self.mean(-REACH * hour, REACH * hour)]

    def others(self) -> list[Floats]:
        """Every regressor's mean over the hours before and after, and its ratio to the strongest.

        Winds at other places tell when a front comes. Ratios give the wind's direction and shear, and how
        clear the sky is.
        """
        surroundings, steps = self._surroundings, self.now.shape[1]
        if self.now.shape[2] <= STRONGEST:
            return []
        span = 3 * surroundings.hour
        after = min(span, surroundings.reach)
        padded = np.concatenate([self._before, self.now, self.now[:, -1:].repeat(after + 1, axis=1)], axis=1)
        sums = np.pad(np.cumsum(padded, axis=1), ((0, 0), (1, 0), (0, 0)))
        found = [(sums[:, span : span + steps] - sums[:, :steps]) / span]
        if after:
            found.append((sums[:, span + 1 + after :][:, :steps] - sums[:, span + 1 :][:, :steps]) / after)
        if surroundings.divisor is not None:
            raw = self.now + ratio(surroundings.means, surroundings.scales, 0.0)
            found.append(raw / (np.abs(raw[..., [surroundings.divisor]]) + 0.2))
        return found

    def unrest(self) -> Floats:
        """How far the mixtures range in the hours around the target."""
        near = np.array([self.at(hours * self._surroundings.hour) for hours in (-3, -1, 0, 1, 3)])
        return np.asarray(np.ptp(near, axis=0))


def weekday(series: Series, times: Ints) -> Ints:
    """From 0 for Monday; 0 throughout where the steps are longer than a day."""
    return np.asarray(series.clock[times] // series.day % 7 * ((series.year or 0) > 360))


def year_end(series: Series, times: Ints) -> Floats:
    position = (series.clock[times] / (series.year or 1) + 4 / 365.25) % 1  # the clock starts on 5 January
    return np.asarray((position > YEAR_END[0]) | (position < YEAR_END[1]), dtype=float)


def days_off(series: Series, times: Ints) -> Floats:
    """[..., flag]: a holiday on a working day, the day after one, the day before one, and the year's end."""
    if series.holidays is None:
        return year_end(series, times)[..., None] * ((series.year or 0) > 360)
    off = series.holidays & (weekday(series, np.arange(len(series.holidays))) < 5)
    near = [off.take(times + shift, mode="clip") for shift in (0, -series.day, series.day)]
    return np.stack([*near, year_end(series, times)], axis=-1)


def year_waves(series: Series, times: Ints, count: int) -> Floats:
    """[..., 2 * count]."""
    year = series.year or 1
    return harmonics(series.clock[times] % year / year, count)


def calendar(series: Series, times: Ints, yearly: bool) -> Floats:
    """[..., feature] for trees: the time of day, the weekday, days off and, if `yearly`, the time of year."""
    cycle = series.day if series.day > 1 else series.season
    angle = series.angle(cycle, times)
    days = weekday(series, times)
    clock = np.stack([angle, np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle), days, days >= 5], axis=-1)
    return np.concatenate([clock, days_off(series, times), year_waves(series, times, int(yearly))], axis=-1)


def shows_year(series: Series, to_trees: bool = False) -> bool:
    """Whether the history is enough to learn the yearly cycle from.

    Wind and solar power are all weather, and on under two years trees mistake one year's for the cycle.
    """
    years = 2 if to_trees and piles(series) != (None, None) else 0.8
    return series.year is not None and series.year >= 4 and len(series) >= years * series.year


def piles(series: Series) -> tuple[float | None, float | None]:
    """The least and the greatest value, each if the history often stands at it."""
    values = series.values[series.observed]
    if len(values) < 2 / PILE:
        return None, None
    enough = max(PILE * len(values), FEWEST_PILED)
    low, high = (float(v) if np.sum(values == v) >= enough else None for v in (values.min(), values.max()))
    return low, high
