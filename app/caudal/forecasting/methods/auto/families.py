"""Members for series that do not follow the clock: those that return to a mean, and those that trend."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.univariate.arima import LONGEST_SEARCHED_SEASON, Arima
from caudal.forecasting.methods.univariate.ets import Ets
from caudal.forecasting.methods.univariate.par import Par
from caudal.forecasting.methods.univariate.theta import Theta
from caudal.forecasting.methods.univariate.wavelet_regression import WaveletRegression
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.methods.wrappers.handover import Handover
from caudal.forecasting.methods.wrappers.transformed import Transformed
from caudal.forecasting.series import Series
from caudal.forecasting.signal.power import BoxCox

# All were set on flows, load, wind and competition series together. The range is where one family of
# members gives way to another, so that no small change in a series changes its forecast much.
WANDERING = (0.8, 1.1)  # of `wandering`: from returning to a mean, to trending
MARGIN = 2.0  # standard errors that `wandering` adds
# A history of LONG seasons that wanders less than SURE_TREND returns to its mean, HANDOVER seasons ahead.
LONG, SURE_TREND, HANDOVER = 20, 1.15, (1.5, 4)


def general(series: Series, power: float, horizon: int, has_days: bool) -> Spec:
    """Members' weights are fixed within a family: fitted ones are erratic on a short holdout."""
    wanders = wandering(series, BoxCox.fit(series.values, power).forward(series.values))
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
    return spec


def _returning(power: float, is_periodic: bool) -> list[tuple[float, Spec]]:
    """For flows and wind. One member's mean is fixed, and the others' follow slow changes."""
    if not is_periodic:
        regressions = (WaveletRegression(levels=5, memory=m, seasonal_penalty=300) for m in (None, 30))
        return [(0.5, on_anomalies(power, regression)) for regression in regressions]
    return [
        (0.55, on_anomalies(power, WaveletRegression())),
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


def on_anomalies(power: float, model: Spec) -> Transformed:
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
