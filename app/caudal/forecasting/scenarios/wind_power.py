"""Wind power given wind speed, by a Nadaraya-Watson estimate of its conditional distribution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import ahead
from caudal.forecasting.signal.filters import reservoir
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, Distribution

FEWEST_PAIRS = 30
SPEEDS, LEVELS = 100, 101
# Of Silverman's rule, which is made for densities and would flatten the steep part of the curve.
BANDWIDTH = 0.3
MEMORIES = (1, 10, 150)  # in steps, of the averages of the scores: a stopped turbine tends to stay stopped
_MOST_SCORES = 20_000
_PENALTY = 20


class PowerCurve(Frozen):
    """Quantiles of power at each speed. Where a power stands among them is its (normal) score."""

    capacity: float
    speeds: tuple[float, float]  # of the table's first and last rows
    table: Array  # [speed, level], both evenly spaced

    @classmethod
    def fit(cls, speed: Floats, power: Floats, capacity: float | None) -> PowerCurve:
        paired = np.isfinite(speed) & np.isfinite(power)
        if paired.sum() < FEWEST_PAIRS or np.ptp(speed[paired]) == 0 or power[paired].max() <= 0:
            raise ForecastError(
                f"power needs at least {FEWEST_PAIRS} values paired with differing wind speeds, "
                f"some of them above zero; there are {paired.sum()} pairs"
            )
        capacity = capacity or float(power[paired].max())
        order = np.argsort(power[paired], kind="stable")
        speeds, powers = speed[paired][order], np.clip(power[paired][order], 0, capacity)
        bandwidth = BANDWIDTH * 1.06 * speeds.std() * len(speeds) ** -0.2
        table = []
        for knot in np.linspace(speeds.min(), speeds.max(), SPEEDS):
            distances = np.abs(speeds - knot)
            # Where speeds are rare, the kernel widens to take in the nearest few.
            weights = np.exp(-0.5 * (distances / max(bandwidth, np.partition(distances, 10)[10] / 2)) ** 2)
            shares = np.cumsum(weights) / weights.sum()
            table.append(powers[np.searchsorted(shares, np.linspace(0.002, 0.998, LEVELS))])
        return cls(capacity=capacity, speeds=(speeds.min(), speeds.max()), table=np.array(table))

    def power(self, speed: Floats, scores: Floats) -> Floats:
        coordinates = np.broadcast_arrays(self._row(speed), ndtr(scores) * (LEVELS - 1))
        power: Floats = map_coordinates(self.table, coordinates, order=1, mode="nearest")
        return np.clip(power, 0, self.capacity)

    def scores(self, speed: Floats, power: Floats) -> Floats:
        """Of the latest pairs; NaN for a gap."""
        speed, power = speed[-_MOST_SCORES:], np.clip(power[-_MOST_SCORES:], 0, self.capacity)
        rows = self.table[np.nan_to_num(self._row(speed)).round().astype(int)]
        below = ((rows < power[:, None]).sum(axis=1) + (rows <= power[:, None]).sum(axis=1)) / 2
        return np.where(np.isfinite(speed + power), ndtri((below + 0.5) / (LEVELS + 1)), np.nan)

    def _row(self, speed: Floats) -> Floats:
        return np.asarray(np.interp(speed, self.speeds, (0, SPEEDS - 1)))


class PowerModel(Frozen):
    """A power curve, and a forecast of the score from how the turbine has lately stood against the curve."""

    curve: PowerCurve
    coefficients: Array  # [step, memory]
    sd: Array  # [step], of the score about its forecast
    persistence: float  # of the score from one step to the next

    @classmethod
    def fit(cls, speed: Floats, power: Floats, capacity: float | None, horizon: int) -> PowerModel:
        curve = PowerCurve.fit(speed, power, capacity)
        scores = curve.scores(speed, power)
        known = np.nan_to_num(scores)
        scale = float(np.sqrt(known @ known / max(np.isfinite(scores).sum(), 1))) or 1.0  # ties narrow them
        origins, averages = np.arange(1, len(scores)), _averages(scores)[:-1]
        coefficients, sd = [], []
        for step in range(horizon):
            later = ahead(scores, origins + step, 1)[:, 0] / scale
            past, later = averages[np.isfinite(later)], later[np.isfinite(later)]
            coefficients.append(ridge(past, later, _PENALTY))
            sd.append(
                np.sqrt(np.sum((later - past @ coefficients[-1]) ** 2) / (later @ later))
                if later.any()
                else 1
            )
        persistence = max(0.0, float(known[1:] @ known[:-1] / (known @ known or 1)))
        return cls(curve=curve, coefficients=np.array(coefficients), sd=np.array(sd), persistence=persistence)

    def outlook(self, speed: Floats, power: Floats, horizon: int) -> PowerOutlook:
        """From the end of the paired history."""
        centre = self.coefficients[:horizon] @ _averages(self.curve.scores(speed, power))[-1]
        return PowerOutlook(self.curve, centre, self.sd[:horizon], self.persistence)


@dataclass(frozen=True)
class PowerOutlook:
    curve: PowerCurve
    centre: Floats  # [step], of the score
    sd: Floats
    persistence: float

    def quantiles(self, speed: Distribution, levels: Sequence[float] | Floats) -> Floats:
        """[level, step], over all pairs of a speed quantile and a quantile of power given that speed."""
        scores = self.centre + self.sd * ndtri(EVEN_LEVELS)[:, None]
        powers = self.curve.power(speed.quantiles(EVEN_LEVELS), scores)
        return np.asarray(np.quantile(powers, levels, axis=(0, 1)))

    def paths(self, speeds: Floats, rng: np.random.Generator) -> Floats:
        """[path, step], for speed paths of the same shape."""
        shocks = rng.standard_normal(speeds.shape)
        shocks[:, 1:] *= np.sqrt(1 - self.persistence**2)
        return self.curve.power(speeds, self.centre + self.sd * lfilter([1], [1, -self.persistence], shocks))


def _averages(scores: Floats) -> Floats:
    """[time, memory]: moving averages up to each time, in which a gap counts as a usual score."""
    return np.column_stack([reservoir(np.nan_to_num(scores), m) for m in MEMORIES])
