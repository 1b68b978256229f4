"""What a calendar regression reads: earlier days, the latest anomalies, holidays and regressors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.methods.regressions import weather_features
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import harmonics
from caudal.forecasting.signal.wavelets import haar_a_trous

MOST_DAYS_A_WEEK = 12  # so that a year of months can play the week's part
MOST_BENT_REGRESSORS = 3  # with more, each has a straight line only
BENDS = (0.25, 0.6, 0.9)  # quantiles at which a regressor's effect may change slope
YEAR_HARMONICS = 2


class Term(Frozen):
    """max(regressor - bend, 0) / scale, or with no bend (regressor - centre) / scale."""

    regressor: int
    centre: float
    scale: float
    bent: bool


class Layout(Frozen):
    """The fixed choices that turn a series into features. A `day` and a `week` are any two nested seasons."""

    day: int
    week: int
    scale: float
    year: int | None  # the yearly season, if the history holds it twice
    holidays: bool
    terms: list[Term]

    @classmethod
    def of(cls, series: Series) -> Layout:
        first, second, *_ = (*series.seasons, 0, 0)
        if second and second % first == 0 and second // first <= MOST_DAYS_A_WEEK:
            day, week = first, second
        else:
            day, week = (first, 7 * first) if first > MOST_DAYS_A_WEEK else (1, first or 7)
        changes = series.values[day:] - series.values[:-day]
        terms = []
        for index, column in enumerate(series.regressors[: len(series)].T):
            if np.ptp(column) > 0:
                terms.append(Term(regressor=index, centre=column.mean(), scale=column.std(), bent=False))
                few = series.regressors.shape[1] <= MOST_BENT_REGRESSORS
                bends = np.unique(np.quantile(column, BENDS if few else ()))
                terms += [
                    Term(regressor=index, centre=bend, scale=column.std(), bent=True)
                    for bend in bends
                    if column.min() < bend < column.max()
                ]
        scale = max(float(np.sqrt(np.mean(changes**2))) if len(changes) else 0, 1e-3 * series.values.std())
        year = next((s for s in series.seen_seasons() if s > week and series.period(s) == series.year), None)
        return cls(
            year=year, day=day, week=week, scale=scale, holidays=series.holidays is not None, terms=terms
        )

    @property
    def days(self) -> int:
        return self.week // self.day


@dataclass(frozen=True)
class Features:
    """Features are [..., feature]. Flags come last in each block, since they are penalised less."""

    layout: Layout
    series: Series

    def of_target(self, times: Ints, days_ahead: int) -> tuple[Floats, Floats, Floats]:
        """The usual value at each time, features and flags; all known `days_ahead` days before it."""
        layout, values = self.layout, self._values
        sources = self._sources(times, days_ahead)
        week = sources[..., : layout.days]
        usual = values[week].mean(axis=-1)
        features = [values[sources] - usual[..., None]]
        if layout.terms:
            effects, smooth = self._effects
            features += [
                effects[times],
                smooth[times],
                effects[week[..., 0]],
                effects[week].mean(axis=-2),
                smooth[week[..., 0]],
            ]
        if layout.year:  # how far the year's cycle moves between the known week and the target
            now, then = (
                harmonics(self.series.angle(layout.year, t), YEAR_HARMONICS)
                for t in (times, week[..., layout.days // 2])
            )
            features.append(now - then)
        flags = [np.eye(layout.days)[self._weekday[times]]]
        if layout.holidays:
            off, year_end = self._days_off
            before, after = (off.take(times + shift, mode="clip") for shift in (-layout.day, layout.day))
            weekday = self._weekday[times]
            bridge = after * (weekday == 0) + before * (weekday == 4)
            on_saturday = self._holidays[times] * (weekday == 5)
            same_weekday = off[week[..., -days_ahead % layout.days]]
            columns = [off[times], on_saturday, before, after, bridge, year_end[times], same_weekday]
            flags += [
                np.stack([*columns, off[week].mean(-1), year_end[week].mean(-1)], -1),
                off[sources[..., [0, -1]]],
            ]
        return usual, np.concatenate(features, axis=-1), np.concatenate(flags, axis=-1)

    def weather_ahead(self, origins: Ints, horizon: int) -> Floats:
        """[origin, step, feature]: those of `of_target` that read the regressors' future."""
        effects = self._terms(self.series.regressors_ahead(origins, horizon))
        rate, before = self._rate, self._effects[1][origins - 1, None]
        return np.concatenate(
            [effects, lfilter([rate], [1, rate - 1], effects, 1, before * (1 - rate))[0]], -1
        )

    def of_origin(self, earliest: int = 0) -> tuple[Floats, Floats]:
        """Features and flags [time - earliest, feature] for the origin just after each time."""
        layout = self.layout
        start = max(0, earliest - 2 * layout.week)  # further back than any feature reads anomalies
        times = np.arange(start, len(self.series))
        week = self._sources(times, 1)[:, : layout.days]
        anomaly = self._values[times] - self._values[week].mean(axis=1)
        earlier = np.column_stack([week[:, 0], week[:, -1], times - 2])
        features = [
            haar_a_trous(anomaly, int(np.log2(2 * layout.day))),
            anomaly[np.maximum(earlier - start, 0)],
        ]
        if layout.terms:
            effects, smooth = self._effects
            features += [effects[times] - effects[week].mean(axis=1), smooth[times]]
        flags = np.empty((len(times), 0))
        if layout.holidays:
            off, year_end = self._days_off
            columns = off[times], off[week[:, 0]], off[week[:, -1]], off[week].mean(axis=1), year_end[times]
            flags = np.column_stack(columns)
        return np.hstack(features)[earliest - start :], flags[earliest - start :]

    def _sources(self, times: Ints, days_ahead: int) -> Ints:
        """[..., lag]: the same hour on each day of the last known week, and on the weekday before it."""
        layout = self.layout
        older = -(-(days_ahead + layout.days) // layout.days) * layout.days
        lags = np.append(days_ahead + np.arange(layout.days), older) * layout.day
        sources, latest = self.series.earlier(times[..., None], lags), times[..., None] - lags[0]
        # A 23-hour day brings yesterday's hour too near to be known: take the day before's.
        sources = np.where(sources > latest, np.minimum(sources[..., 1:2], latest), sources)
        return np.where(sources < 0, np.maximum(sources[..., :1], 0), sources)

    @cached_property
    def _values(self) -> Floats:
        return self.series.values / self.layout.scale

    @cached_property
    def _weekday(self) -> Ints:
        return self.series.clock // self.layout.day % self.layout.days

    @cached_property
    def _holidays(self) -> Floats:
        assert self.series.holidays is not None
        return self.series.holidays.astype(float)

    @cached_property
    def _days_off(self) -> tuple[Floats, Floats]:
        """Holidays on working days, and the end of the year."""
        times = np.arange(len(self.series.clock))
        return self._holidays * (self._weekday < 5), weather_features.year_end(self.series, times)

    @cached_property
    def _effects(self) -> tuple[Floats, Floats]:
        """[time, term], as they are and smoothed over the hours before: buildings are slow to warm."""
        effects, rate = self._terms(self.series.regressors), self._rate
        return effects, lfilter([rate], [1, rate - 1], effects, axis=0, zi=effects[:1] * (1 - rate))[0]

    @property
    def _rate(self) -> float:
        return 1 / (1 + self.layout.day / 3)

    def _terms(self, regressors: Floats) -> Floats:
        columns = [(regressors[..., term.regressor] - term.centre) / term.scale for term in self.layout.terms]
        pairs = zip(columns, self.layout.terms, strict=True)
        return np.stack([np.maximum(column, 0) if term.bent else column for column, term in pairs], axis=-1)
