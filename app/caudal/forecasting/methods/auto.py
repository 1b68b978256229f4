"""The default method: an ensemble chosen from the series' own past, and written as an ordinary spec tree."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.methods.arima import LONGEST_SEARCHED_SEASON, Arima
from caudal.forecasting.methods.calendar_features import Layout
from caudal.forecasting.methods.calendar_regression import CalendarRegression
from caudal.forecasting.methods.combination import Combination
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec
from caudal.forecasting.methods.ets import Ets
from caudal.forecasting.methods.handover import Handover
from caudal.forecasting.methods.par import Par
from caudal.forecasting.methods.rescaling import likeliest_power
from caudal.forecasting.methods.theta import Theta
from caudal.forecasting.methods.transformed import Transformed
from caudal.forecasting.methods.wavelet_regression import WaveletRegression
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.signal.power import BoxCox
from caudal.forecasting.signal.seasonality import mean_by_phase, share_by_phase

# All were set on flows, load, wind and competition series together. Each range is where one family of
# members gives way to another, so that no small change in a series changes its forecast much.
WANDERING = (0.8, 1.1)  # of `wandering`: from returning to a mean, to trending
MARGIN = 2.0  # standard errors that `wandering` adds
CLOCK_SHARE = (0.03, 0.5)  # of `clock_share`: from no daily or weekly rhythm, to little else
WEEKS, CALENDAR_WEIGHTS = (3, 12, 52, 100), (0.2, 0.5, 0.85, 1.0)  # of history; of the calendar regression
ENOUGH_HOLIDAYS = 7  # days in the history, after which the calendar regression stands alone
# A history of LONG seasons that wanders less than SURE_TREND returns to its mean, HANDOVER seasons ahead.
LONG, SURE_TREND, HANDOVER = 20, 1.15, (1.5, 4)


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
    power, layout = likeliest_power(series), Layout.of(series)
    values = BoxCox.fit(series.values, power).forward(series.values)
    has_days = (series.year or 0) > 200 or layout.day > 1 or series.season == 7
    general = _general(series, power, wandering(series, values), horizon, has_days)
    if not has_days or len(series) < WEEKS[0] * layout.week:
        return general
    by_clock = Transformed(box_cox=power, model=CalendarRegression())
    hours = series.phase(layout.day, np.arange(len(series)))
    if not mean_by_phase(np.abs(series.values), hours, layout.day).all():
        return by_clock  # it alone keeps solar power at zero all night
    share = clock_share(series, values, layout.week)
    if share > CLOCK_SHARE[1]:
        return _clockwork(series, layout, power, by_clock)
    if share < CLOCK_SHARE[0] and not layout.terms and not layout.holidays:
        return general
    return Combination(rule="convex", members=[by_clock, general], shrink=0.2)


def _clockwork(series: Series, layout: Layout, power: float, by_clock: Spec) -> Spec:
    """For load and the like. The calendar regression has many coefficients, and needs many weeks."""
    weight = float(np.interp(np.log(len(series) / layout.week), np.log(WEEKS), CALENDAR_WEIGHTS))
    if series.holidays is not None:  # it alone knows them, and a blend would miss part of each one
        weight = max(weight, min(1.0, series.holidays[: len(series)].sum() / layout.day / ENOUGH_HOLIDAYS))
    if weight == 1:
        return by_clock
    plain = _on_anomalies(power, WaveletRegression(levels=5, memory=12)).having(regressors=True)
    if layout.terms:
        return Combination(rule="convex", members=[by_clock, plain], shrink=0.1)
    return Combination(members=[by_clock, plain], weights=[weight, 1 - weight])


def _general(series: Series, power: float, wanders: float, horizon: int, has_days: bool) -> Spec:
    """Members' weights are fixed within a family: fitted ones are erratic on a short holdout."""
    is_periodic = not has_days and 1 < series.season <= LONGEST_SEARCHED_SEASON
    returning = float(np.interp(wanders, WANDERING, (1, 0)))
    families = (returning, _returning(power, is_periodic)), (1 - returning, _trending(series, power))
    weighted = [
        (share * weight, spec) for share, family in families if share > 0.05 for weight, spec in family
    ]
    spec: Spec = Combination(
        weights=[weight for weight, _ in weighted], members=[spec for _, spec in weighted]
    )
    near, far = (round(seasons * series.season) for seasons in HANDOVER)
    if is_periodic and horizon > near and wanders < SURE_TREND and len(series) >= LONG * series.season:
        # Long scenarios must behave as the whole history does, not as its last decades do.
        spec = Handover(near=spec, far=Transformed(box_cox=power, model=Par(annual=True)), steps=(near, far))
    return Transformed(regressors=True, model=spec) if series.regressors.size else spec


def _returning(power: float, is_periodic: bool) -> list[tuple[float, Spec]]:
    """For flows and wind. One member's mean is fixed, and the others' follow slow changes."""
    if not is_periodic:
        regressions = (WaveletRegression(levels=5, memory=m, seasonal_penalty=300) for m in (None, 30))
        return [(0.5, _on_anomalies(power, regression)) for regression in regressions]
    return [
        (0.55, _on_anomalies(power, WaveletRegression())),
        (0.25, Transformed(box_cox=power, model=Arima(order=(2, 0, 1), seasonal_order=(0, 1, 1)))),
        (0.2, Transformed(box_cox=power, model=Par(annual=True))),
    ]


def _trending(series: Series, power: float) -> list[tuple[float, Spec]]:
    """For consumption and other series that grow or wander, and for any short one."""
    members: list[Spec] = [Arima(), Theta()]
    if series.season <= LONGEST_SEARCHED_SEASON:
        members.append(Ets())
    if series.season > 4 and series.values.min() > 0:
        members.append(Transformed(box_cox="log", model=Theta()))
    if 4 < series.season <= LONGEST_SEARCHED_SEASON and len(series) >= 3 * series.season:
        members.append(Transformed(box_cox=power, model=Arima(order=(0, 1, 1), seasonal_order=(0, 1, 1))))
    return [(1 / len(members), member) for member in members]


def _on_anomalies(power: float, model: Spec) -> Transformed:
    return Transformed(box_cox=power, seasonal="subtract", model=model)


def wandering(series: Series, values: Floats) -> float:
    """How like the next the mean of each stretch of the history may be: 0 for noise, 1 or more for a trend.

    It is von Neumann's form of the autocorrelation plus a margin for its error, so that a short history
    counts as trending. The stretches are whole seasons, and twenty or more if the history allows.
    """
    season = max(series.seen_seasons(cycles=5), default=1)
    season *= -(-12 // season)
    size = season if len(series) < 120 * season else season * (len(series) // (20 * season))
    means = values[len(values) % size :].reshape(-1, size).mean(axis=1)
    if len(means) < 5 or not means.var():
        return np.inf
    return float(1 - np.mean(np.diff(means) ** 2) / (2 * means.var()) + MARGIN / np.sqrt(len(means)))


def clock_share(series: Series, values: Floats, week: int) -> float:
    """The share of the variance of hourly (or one-step) changes that the time of the week explains."""
    lag = max(1, week // 168)
    times = np.arange(lag, len(series))
    changes = np.where(series.observed[lag:] & series.observed[:-lag], values[lag:] - values[:-lag], np.nan)
    return share_by_phase(changes, series.phase(week, times), week)
