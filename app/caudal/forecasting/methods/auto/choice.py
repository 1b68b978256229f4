"""What `auto` makes of a series, from the evidence of its history alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.methods.auto.contest import Candidate, blend
from caudal.forecasting.methods.auto.families import general, on_anomalies
from caudal.forecasting.methods.auto.relevance import relevant
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec
from caudal.forecasting.methods.regressions.calendar_features import Layout
from caudal.forecasting.methods.regressions.calendar_regression import CalendarRegression
from caudal.forecasting.methods.regressions.price_regression import PriceRegression
from caudal.forecasting.methods.regressions.runoff_regression import RunoffRegression
from caudal.forecasting.methods.regressions.weather_features import piles
from caudal.forecasting.methods.regressions.weather_regression import WeatherRegression
from caudal.forecasting.methods.rescaling import Transform, likeliest_power
from caudal.forecasting.methods.univariate.wavelet_regression import WaveletRegression
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.methods.wrappers.forest import Forest
from caudal.forecasting.methods.wrappers.selected import Selected, narrow
from caudal.forecasting.methods.wrappers.transformed import Transformed
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.signal.power import BoxCox
from caudal.forecasting.signal.seasonality import mean_by_phase, share_by_phase

# All were set on flows, load, wind, solar, prices and competition series together.
CLOCK_SHARE = (0.03, 0.5)  # of `clock_share`: from no daily or weekly rhythm, to little else
WEEKS, CALENDAR_WEIGHTS = (3, 12, 52, 100), (0.2, 0.5, 0.85, 1.0)  # of history; of the calendar regression
ENOUGH_HOLIDAYS = 7  # days in the history, after which the calendar regression stands alone
CONTEST_WEEKS = 16  # of history, from which a series finer than a day has its members tried on a holdout
SPIKY = 8  # times the usual change
LEARNERS_VALUES = 300  # from which a coarser one with regressors has
FLOOD_VALUES, FLOOD_STEPS = 1000, 60  # the least history and longest horizon for a spiky daily one's forest


class Auto(Spec):
    """Choose the transform, the members and their weights from the history."""

    type: Literal["auto"] = "auto"

    def chosen(self, series: Series, context: Context) -> Spec:
        if len(series) < FEWEST_VALUES or is_constant(series.values):
            return self
        return choose(series, context.horizon)

    def _fit(self, series: Series, context: Context) -> Model:
        return self.chosen(series, context).fit(series, context)


def choose(series: Series, horizon: int) -> Spec:
    power = likeliest_power(series)
    values = BoxCox.fit(series.values, power).forward(series.values)
    if not series.regressor_names:
        return _members(series, power, values, horizon)
    kept = relevant(series, values, horizon)
    delays = {name: delay for name, delay in kept.items() if delay}
    narrowed = narrow(series, list(kept), delays)
    return Selected(regressors=list(kept), delays=delays, model=_members(narrowed, power, values, horizon))


@dataclass(frozen=True)
class Traits:
    """The evidence that the members are chosen by."""

    power: float
    clock_share: float
    has_days: bool
    has_weather: bool
    is_bounded: bool  # it often stands at its least or greatest value, as wind and solar power do
    is_spiky: bool

    @classmethod
    def of(cls, series: Series, layout: Layout, power: float, values: Floats) -> Traits:
        has_days = (series.year or 0) > 200 or layout.day > 1 or series.season == 7
        has_weeks = has_days and len(series) >= WEEKS[0] * layout.week
        return cls(
            power=power,
            clock_share=clock_share(series, values, layout.week) if has_weeks else 0.0,
            has_days=has_days,
            has_weather=bool(series.regressor_names),
            is_bounded=piles(series) != (None, None),
            is_spiky=has_weeks and _is_spiky(series.values, layout.week),
        )

    @property
    def is_clockwork(self) -> bool:
        return self.clock_share > CLOCK_SHARE[1]

    @property
    def has_rhythm(self) -> bool:
        return self.clock_share >= CLOCK_SHARE[0]


def _members(series: Series, power: float, values: Floats, horizon: int) -> Spec:
    layout = Layout.of(series)
    traits, weeks = Traits.of(series, layout, power, values), len(series) / layout.week
    if series.day > 1 and weeks >= WEEKS[0]:
        is_plain_load = traits.is_clockwork and not (traits.is_bounded or traits.is_spiky)
        if weeks < CONTEST_WEEKS:
            learns = traits.has_weather and not is_plain_load
        else:
            is_unusual = traits.is_bounded or traits.is_spiky
            learns = traits.has_weather or is_unusual or (traits.has_rhythm and not is_plain_load)
        if learns:
            return _learners(series, traits, horizon)
    if series.day == 1 and traits.has_weather and len(series) >= LEARNERS_VALUES:
        spec = _slow_learners(series, traits, horizon)
    else:
        spec = _from_its_past(series, layout, traits, horizon)
    # A river's errors are small in a recession and large in a flood, and a forest tells the two apart.
    has_floods = (
        series.day == 1 and traits.is_spiky and len(series) >= FLOOD_VALUES and horizon <= FLOOD_STEPS
    )
    return Forest(model=spec) if has_floods else spec


def _from_its_past(series: Series, layout: Layout, traits: Traits, horizon: int) -> Spec:
    """Any regressors have a plain effect."""
    power, weeks = traits.power, len(series) / layout.week
    plain = _with_effects(series, power, horizon, traits.has_days)
    if not traits.has_days or weeks < WEEKS[0]:
        return plain
    by_clock = Transformed(box_cox=power, model=CalendarRegression())
    hours = series.phase(layout.day, np.arange(len(series)))
    if not mean_by_phase(np.abs(series.values), hours, layout.day).all():
        return by_clock  # it alone keeps solar power at zero all night
    if traits.is_clockwork:
        return _clockwork(series, layout, power, by_clock)
    if not (traits.has_rhythm or layout.terms or layout.holidays):
        return plain
    return Combination(rule="convex", members=[by_clock, plain], shrink=0.2)


def _learners(series: Series, traits: Traits, horizon: int) -> Spec:
    """For series finer than a day: wind and solar power, prices, load with its weather, flows with rain."""
    power = 1 if traits.is_bounded else traits.power
    candidates = [] if traits.is_bounded else [Candidate(PriceRegression(trees=0), PriceRegression())]
    if traits.has_weather:
        candidates.append(_scaled(power, WeatherRegression(trees=0), WeatherRegression()))
        if traits.is_clockwork and not traits.is_bounded:
            candidates.append(_scaled(power, CalendarRegression()))
        if not (traits.has_rhythm or traits.is_bounded):
            candidates.append(_scaled(power, RunoffRegression()))
    else:
        if traits.has_rhythm:
            candidates.append(_scaled(power, CalendarRegression()))
        if not traits.is_clockwork:
            returning = on_anomalies(power, WaveletRegression(levels=5, memory=30, seasonal_penalty=300))
            candidates.append(Candidate(returning, returning))
    # A spiky series also shifts its level, and a member that is slow to follow would spoil a blend then.
    spec = blend(candidates, series, horizon, best_only=traits.is_spiky and not traits.is_bounded)
    # Elsewhere errors are much alike from day to day, and the usual bands serve as well at less cost.
    varies = traits.is_bounded or traits.is_spiky or (traits.has_weather and not traits.is_clockwork)
    return Forest(model=spec) if varies else spec


def _slow_learners(series: Series, traits: Traits, horizon: int) -> Spec:
    """For long daily or coarser series with regressors."""
    power = 1 if traits.is_bounded else traits.power
    candidates = [
        _scaled(power, RunoffRegression()),
        _scaled(power, WeatherRegression(trees=0), WeatherRegression()),
    ]
    if traits.has_days:
        candidates.append(_scaled(power, CalendarRegression()))
    else:
        plain = _with_effects(series, power, horizon, has_days=False)
        candidates.append(Candidate(plain, plain))
    return blend(candidates, series, horizon)


def _scaled(power: float, quick: Spec, full: Spec | None = None) -> Candidate:
    return Candidate(*(Transformed(box_cox=power, model=spec) for spec in (quick, full or quick)))


def _with_effects(series: Series, power: float, horizon: int, has_days: bool) -> Spec:
    """The regressors act on the transformed scale, so that on logs they cannot take a flow below zero."""
    if not series.regressor_names:
        return general(series, power, horizon, has_days)
    power = likeliest_power(series, regressors=True)
    rest = Transform.fit(series, Context(horizon), power, regressors=True).apply(series)
    return Transformed(box_cox=power, regressors=True, model=general(rest, 1, horizon, has_days))


def _is_spiky(values: Floats, week: int) -> bool:
    """Whether the greatest changes from a week before dwarf both the usual ones and half the level."""
    usual, great = np.quantile(np.abs(values[week:] - values[:-week]), [0.5, 0.995])
    return bool(great > max(SPIKY * usual, np.abs(values).mean() / 2))


def _clockwork(series: Series, layout: Layout, power: float, by_clock: Spec) -> Spec:
    """For load and the like. The calendar regression has many coefficients, and needs many weeks."""
    weight = float(np.interp(np.log(len(series) / layout.week), np.log(WEEKS), CALENDAR_WEIGHTS))
    if series.holidays is not None:  # it alone knows them, and a blend would miss part of each one
        weight = max(weight, min(1.0, series.holidays[: len(series)].sum() / layout.day / ENOUGH_HOLIDAYS))
    if weight == 1:
        return by_clock
    plain = on_anomalies(power, WaveletRegression(levels=5, memory=12)).having(regressors=True)
    if layout.terms:
        return Combination(rule="convex", members=[by_clock, plain], shrink=0.1)
    return Combination(members=[by_clock, plain], weights=[weight, 1 - weight])


def clock_share(series: Series, values: Floats, week: int) -> float:
    """The share of the variance of hourly (or one-step) changes that the time of the week explains."""
    lag = max(1, week // 168)
    times = np.arange(lag, len(series))
    changes = np.where(series.observed[lag:] & series.observed[:-lag], values[lag:] - values[:-lag], np.nan)
    return share_by_phase(changes, series.phase(week, times), week)
