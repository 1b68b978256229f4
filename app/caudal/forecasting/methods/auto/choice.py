"""What `auto` makes of a series, from the evidence of its history alone."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.methods.auto.contest import blend
from caudal.forecasting.methods.auto.families import general, on_anomalies
from caudal.forecasting.methods.auto.relevance import relevant
from caudal.forecasting.methods.calendar_features import Layout
from caudal.forecasting.methods.calendar_regression import CalendarRegression
from caudal.forecasting.methods.combination import Combination
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec
from caudal.forecasting.methods.forest import Forest, piles
from caudal.forecasting.methods.price_regression import PriceRegression
from caudal.forecasting.methods.rescaling import Transform, likeliest_power
from caudal.forecasting.methods.runoff_regression import RunoffRegression
from caudal.forecasting.methods.selected import Selected, narrow
from caudal.forecasting.methods.transformed import Transformed
from caudal.forecasting.methods.wavelet_regression import WaveletRegression
from caudal.forecasting.methods.weather_regression import WeatherRegression
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.signal.power import BoxCox
from caudal.forecasting.signal.seasonality import mean_by_phase, share_by_phase

# All were set on flows, load, wind, solar, prices and competition series together.
CLOCK_SHARE = (0.03, 0.5)  # of `clock_share`: from no daily or weekly rhythm, to little else
WEEKS, CALENDAR_WEIGHTS = (3, 12, 52, 100), (0.2, 0.5, 0.85, 1.0)  # of history; of the calendar regression
ENOUGH_HOLIDAYS = 7  # days in the history, after which the calendar regression stands alone
CONTEST_WEEKS = 16  # of history, from which a series finer than a day has its members tried on a holdout
SPIKY = 0.45  # of the mean value
LEARNERS_VALUES = 300  # from which a coarser one with regressors has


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


def _members(series: Series, power: float, values: Floats, horizon: int) -> Spec:
    layout = Layout.of(series)
    has_days = (series.year or 0) > 200 or layout.day > 1 or series.season == 7
    has_weeks = has_days and len(series) >= WEEKS[0] * layout.week
    share = clock_share(series, values, layout.week) if has_weeks else 0.0
    is_bounded = any(bound is not None for bound in piles(series))
    if series.day > 1 and len(series) >= CONTEST_WEEKS * 7 * series.day:
        if (
            series.regressor_names
            or is_bounded
            or CLOCK_SHARE[0] <= share <= CLOCK_SHARE[1]
            or _is_spiky(series)
        ):
            return _learners(series, power, horizon, share, is_bounded)
    elif series.day == 1 and series.regressor_names and len(series) >= LEARNERS_VALUES:
        return _slow_learners(series, power, horizon, has_days, share)
    plain = _with_effects(series, power, horizon, has_days)
    if not has_weeks:
        return plain
    by_clock = Transformed(box_cox=power, model=CalendarRegression())
    if series.day > 1 and series.regressor_names and (is_bounded or share <= CLOCK_SHARE[1]):
        return _learners(series, power, horizon, share, is_bounded)
    hours = series.phase(layout.day, np.arange(len(series)))
    if not mean_by_phase(np.abs(series.values), hours, layout.day).all():
        return by_clock  # it alone keeps solar power at zero all night
    if share > CLOCK_SHARE[1]:
        return _clockwork(series, layout, power, by_clock)
    if share < CLOCK_SHARE[0] and not layout.terms and not layout.holidays:
        return plain
    return Combination(rule="convex", members=[by_clock, plain], shrink=0.2)


def _learners(series: Series, power: float, horizon: int, share: float, is_bounded: bool) -> Spec:
    """For series finer than a day: wind and solar power, prices, load with its weather, flows with rain."""
    power = 1 if is_bounded else power

    def scaled(quick: Spec, full: Spec | None = None) -> tuple[Spec, Spec]:
        return Transformed(box_cox=power, model=quick), Transformed(box_cox=power, model=full or quick)

    candidates = [] if is_bounded else [(PriceRegression(trees=0), PriceRegression())]
    if series.regressor_names:
        candidates.append(scaled(WeatherRegression(trees=0), WeatherRegression()))
    # Given weather, the calendar regression helps only where the calendar matters apart from it.
    if (share > CLOCK_SHARE[1] and not is_bounded) if series.regressor_names else share >= CLOCK_SHARE[0]:
        candidates.append(scaled(CalendarRegression()))
    if share <= CLOCK_SHARE[1] and not series.regressor_names:
        returning = on_anomalies(power, WaveletRegression(levels=5, memory=30, seasonal_penalty=300))
        candidates.append((returning, returning))
    if share < CLOCK_SHARE[0] and series.regressor_names and not is_bounded:
        candidates.append(scaled(RunoffRegression()))
    spec = blend(candidates, series, horizon)
    # Load's errors are much alike from day to day, and the usual bands serve it as well at less cost.
    return Forest(model=spec) if is_bounded or share <= CLOCK_SHARE[1] or _is_spiky(series) else spec


def _slow_learners(series: Series, power: float, horizon: int, has_days: bool, share: float) -> Spec:
    """For long daily or coarser series with regressors."""
    runoff = Transformed(box_cox=power, model=RunoffRegression())
    weather = (Transformed(box_cox=power, model=WeatherRegression(trees=trees)) for trees in (0, 60))
    other = Transformed(box_cox=power, model=CalendarRegression()) if has_days else None
    other = other or _with_effects(series, power, horizon, has_days)
    return blend([(runoff, runoff), (next(weather), next(weather)), (other, other)], series, horizon)


def _with_effects(series: Series, power: float, horizon: int, has_days: bool) -> Spec:
    """The regressors act on the transformed scale, so that on logs they cannot take a flow below zero."""
    if not series.regressor_names:
        return general(series, power, horizon, has_days)
    rest = Transform.fit(series, Context(horizon), power, regressors=True).apply(series)
    return Transformed(box_cox=power, regressors=True, model=general(rest, 1, horizon, has_days))


def _is_spiky(series: Series) -> bool:
    """Whether changes from a week before are now and then huge, or large beside the level, as prices' are."""
    changes = np.abs(series.values[7 * series.day :] - series.values[: -7 * series.day])
    return bool(np.quantile(changes, 0.99) > SPIKY * np.abs(series.values).mean())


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
