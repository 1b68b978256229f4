"""Automatic differences and orders, after Hyndman and Khandakar (2008)."""

from typing import NamedTuple

import numpy as np

from caudal.forecasting.arma.estimation import Estimate, Structure, conditional, refined
from caudal.forecasting.base import Floats
from caudal.forecasting.series import is_constant
from caudal.forecasting.signal.seasonality import autocorrelation, strength

KPSS_LIMITS = (0.463, 0.739)  # 5% for a first difference; 1% for a second, which extends any local trend
STRONG_SEASON = 0.5  # of `strength`; near 0.64 on the STL measure, which a flexible shape inflates
REFINED = 3  # the best conditional estimates that get the exact likelihood
MOST_CANDIDATES = 60
LARGEST_RADIUS = 0.98  # a root nearer the unit circle stands in for a difference, or undoes one


class Orders(NamedTuple):
    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    mean: bool

    def structure(self, season: int) -> Structure:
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
    """The statistic of the test of level stationarity, with the short Bartlett window."""
    lags = int(3 * np.sqrt(len(values)) / 13)
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run = values.var() * (1 + 2 * weights @ autocorrelation(values, lags)[1:])
    return float(np.sum(np.cumsum(values - values.mean()) ** 2) / len(values) ** 2 / long_run)


def seasonal_differences(values: Floats, season: int) -> int:
    if season == 1 or len(values) < 2 * season + 4:
        return 0
    return int(strength(values, np.arange(len(values)) % season, season) > STRONG_SEASON)


def differences(values: Floats) -> int:
    for order, limit in enumerate(KPSS_LIMITS):
        if len(values) < 5 or is_constant(values) or values.std() < 1e-10 or kpss(values) < limit:
            return order
        values = np.diff(values)
    return 2


def search(values: Floats, season: int, may_have_mean: bool, most: int, exact: bool) -> Estimate:
    """Step from the best orders so far to their neighbours while the information criterion falls."""
    most = min(most, len(values) // 6)
    seasonal_most = min(2, len(values) // (3 * season // 2 + 2)) if season > 1 else 0
    limits = (min(most, season - 1) if seasonal_most else most,) * 2 + (seasonal_most,) * 2
    tried: dict[Orders, Estimate] = {}

    def score(orders: Orders) -> float:
        if orders not in tried:
            tried[orders] = conditional(values, orders.structure(season), exact)
        return tried[orders].criterion

    starts = [(0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1), (2, 2, 1, 1), (most, 0, 0, 0)]
    clipped = [Orders._make([*np.minimum(start, limits).tolist(), may_have_mean]) for start in starts]
    best = min([clipped[0]._replace(mean=False), *clipped], key=score)
    while len(tried) < MOST_CANDIDATES:
        better = next((o for o in _neighbours(best, limits, may_have_mean) if score(o) < score(best)), None)
        if better is None:
            break
        best = better
    ranked = sorted(tried.values(), key=lambda estimate: estimate.criterion)
    if not exact:
        return ranked[0]
    finalists = [refined(values, estimate) for estimate in ranked[:REFINED]]
    sound = [e for e in finalists if max(e.structure.radii(e.parameters)) < LARGEST_RADIUS]
    return min([*sound, ranked[0]], key=lambda estimate: estimate.criterion)


def _neighbours(orders: Orders, limits: tuple[int, ...], may_have_mean: bool) -> list[Orders]:
    moves = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1)]
    p, q, seasonal_p, seasonal_q, mean = orders
    near = [Orders(p, q, seasonal_p + a, seasonal_q + b, mean) for a, b in moves]
    near += [Orders(p + a, q + b, seasonal_p, seasonal_q, mean) for a, b in moves]
    if may_have_mean:
        near.append(orders._replace(mean=not mean))
    return [
        one for one in near if all(0 <= order <= limit for order, limit in zip(one, limits, strict=False))
    ]
