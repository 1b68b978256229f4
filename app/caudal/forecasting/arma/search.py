"""This module chooses an ARIMA model's differences and orders, after Hyndman and Khandakar (2008)."""

from typing import NamedTuple

import numpy as np

from caudal.forecasting.arma.estimation import Estimate, Structure, conditional, refined
from caudal.forecasting.base import Floats
from caudal.forecasting.series import is_constant
from caudal.forecasting.settings.univariate import ARIMA
from caudal.forecasting.signal.seasonality import autocorrelation, strength

# Critical values of the KPSS test (Kwiatkowski and others 1992): at 5% for a first difference, and at 1% for
# a second. The second is stricter because it makes the forecast extend any local trend.
KPSS_LIMITS = (0.463, 0.739)


class Orders(NamedTuple):
    """The orders p, q, P and Q of a seasonal ARMA model, and whether it has a mean."""

    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    mean: bool

    def structure(self, season: int) -> Structure:
        """Return the model with every lag up to these orders, for a season of `season` steps."""

        def lags(order: int, unit: int) -> tuple[int, ...]:
            return tuple(range(unit, order * unit + 1, unit))

        return Structure(
            lags(self.p, 1),
            lags(self.seasonal_p, season),
            lags(self.q, 1),
            lags(self.seasonal_q, season),
            self.mean,
        )


def kpss(values: Floats) -> float:
    """Return the KPSS statistic of `values` [time], which is large if they are not stationary about a level.

    The long-run variance uses a short Bartlett window, of 3 * sqrt(length) / 13 lags.
    """
    lags = int(3 * np.sqrt(len(values)) / 13)
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run = values.var() * (1 + 2 * weights @ autocorrelation(values, lags)[1:])
    return float(np.sum(np.cumsum(values - values.mean()) ** 2) / len(values) ** 2 / long_run)


def seasonal_differences(values: Floats, season: int) -> int:
    """Return D: 1 if the season of `values` [time] is strong enough to be differenced, and otherwise 0."""
    if season == 1 or len(values) < 2 * season + 4:
        return 0
    return int(strength(values, np.arange(len(values)) % season, season) > ARIMA.min_seasonal_strength)


def differences(values: Floats) -> int:
    """Return d: how often, from 0 to 2, `values` [time] must be differenced to pass the KPSS test."""
    for order, limit in enumerate(KPSS_LIMITS):
        if len(values) < 5 or is_constant(values) or values.std() < 1e-10 or kpss(values) < limit:
            return order
        values = np.diff(values)
    return 2


def search(values: Floats, season: int, may_have_mean: bool, max_order: int, exact: bool) -> Estimate:
    """Return the best model that a stepwise search finds for the differenced `values` [time].

    The search moves to neighbouring orders for as long as the information criterion falls. `max_order` limits
    p and q. If `exact`, models are scored by exact likelihood, and the best few are refined by it.
    """
    max_order = min(max_order, len(values) // ARIMA.values_per_order)
    max_seasonal_order = min(2, len(values) // (3 * season // 2 + 2)) if season > 1 else 0
    if max_seasonal_order:
        max_order = min(max_order, season - 1)  # Ordinary lags must not reach the seasonal ones.
    limits = (max_order, max_order, max_seasonal_order, max_seasonal_order)
    tried: dict[Orders, Estimate] = {}

    def score(orders: Orders) -> float:
        if orders not in tried:
            tried[orders] = conditional(values, orders.structure(season), exact)
        return tried[orders].criterion

    starts = [(0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1), (max_order, 0, 0, 0)]
    clipped = [Orders._make([*np.minimum(start, limits).tolist(), may_have_mean]) for start in starts]
    best = min([clipped[0]._replace(mean=False), *clipped], key=score)
    while len(tried) < ARIMA.max_candidates:
        better = next((o for o in _neighbours(best, limits, may_have_mean) if score(o) < score(best)), None)
        if better is None:
            break
        best = better
    ranked = sorted(tried.values(), key=lambda estimate: estimate.criterion)
    if not exact:
        return ranked[0]
    finalists = [refined(values, estimate) for estimate in ranked[: ARIMA.refined_candidates]]
    stable = [e for e in finalists if max(e.structure.radii(e.parameters)) < ARIMA.max_refined_radius]
    return min([*stable, ranked[0]], key=lambda estimate: estimate.criterion)


def _neighbours(orders: Orders, limits: tuple[int, ...], may_have_mean: bool) -> list[Orders]:
    """Return the orders within `limits` that are one move away, in the order in which they are tried."""
    moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1)]
    p, q, seasonal_p, seasonal_q, mean = orders
    near = [Orders(p, q, seasonal_p + a, seasonal_q + b, mean) for a, b in moves]
    near += [Orders(p + a, q + b, seasonal_p, seasonal_q, mean) for a, b in moves]
    if may_have_mean:
        near.append(orders._replace(mean=not mean))
    return [
        one for one in near if all(0 <= order <= limit for order, limit in zip(one, limits, strict=False))
    ]
