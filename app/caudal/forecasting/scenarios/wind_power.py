"""Wind power given wind speed, by a Nadaraya-Watson estimate of its conditional distribution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen
from caudal.forecasting.scenarios.distribution import EVEN_LEVELS, Distribution

FEWEST_PAIRS = 30
SPEEDS, LEVELS = 100, 101
BANDWIDTH = (
    0.3  # of Silverman's rule, which is made for densities and would flatten the steep part of the curve
)


class PowerCurve(Frozen):
    capacity: float
    speeds: tuple[float, float]  # of the table's first and last rows
    table: Array  # [speed, level]: conditional quantiles of power at even speeds and levels
    persistence: float  # of the normal score of power given speed: a stopped turbine tends to stay stopped

    @classmethod
    def fit(cls, speed: Floats, power: Floats, capacity: float | None) -> PowerCurve:
        paired = np.isfinite(speed) & np.isfinite(power)
        if paired.sum() < FEWEST_PAIRS or np.ptp(speed[paired]) == 0 or power[paired].max() <= 0:
            raise ForecastError(
                f"power needs at least {FEWEST_PAIRS} values paired with differing wind speeds, some of them above "
                f"zero; there are {paired.sum()} pairs"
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
        curve = cls(
            capacity=capacity, speeds=(speeds.min(), speeds.max()), table=np.array(table), persistence=0
        )
        scores = np.nan_to_num(curve.scores(speed[-20_000:], power[-20_000:]))
        return curve.model_copy(
            update={"persistence": max(0.0, float(scores[1:] @ scores[:-1] / (scores @ scores or 1)))}
        )

    def power(self, speed: Floats, scores: Floats) -> Floats:
        """Power at each speed and normal score."""
        coordinates = np.broadcast_arrays(self._row(speed), ndtr(scores) * (LEVELS - 1))
        return np.clip(map_coordinates(self.table, coordinates, order=1, mode="nearest"), 0, self.capacity)

    def scores(self, speed: Floats, power: Floats) -> Floats:
        """The normal score of each power given its speed; NaN for a gap."""
        rows = self.table[np.nan_to_num(self._row(speed)).round().astype(int)]
        power = np.clip(power, 0, self.capacity)[:, None]
        below = ((rows < power).sum(axis=1) + (rows <= power).sum(axis=1)) / 2
        return np.where(np.isfinite(speed + power[:, 0]), ndtri((below + 0.5) / (LEVELS + 1)), np.nan)

    def _row(self, speed: Floats) -> Floats:
        return np.asarray(np.interp(speed, self.speeds, (0, SPEEDS - 1)))


@dataclass(frozen=True)
class PowerOutlook:
    """A power curve, and how the turbine stood against it at the origin."""

    curve: PowerCurve
    last_score: float  # NaN if unknown

    def quantiles(self, speed: Distribution, levels: Sequence[float] | Floats) -> Floats:
        """[level, step], over all pairs of a speed quantile and a quantile of power given that speed."""
        speeds = speed.quantiles(EVEN_LEVELS)
        kept = self._memory(speeds.shape[-1])
        scores = kept * np.nan_to_num(self.last_score) + np.sqrt(1 - kept**2) * ndtri(EVEN_LEVELS)[:, None]
        return np.asarray(np.quantile(self.curve.power(speeds, scores), levels, axis=(0, 1)))

    def paths(self, speeds: Floats, rng: np.random.Generator) -> Floats:
        """[path, step], for speed paths of the same shape."""
        rho = self.curve.persistence
        last = (
            np.full(len(speeds), self.last_score)
            if np.isfinite(self.last_score)
            else rng.standard_normal(len(speeds))
        )
        scores = lfilter(
            [np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(speeds.shape), zi=rho * last[:, None]
        )[0]
        return self.curve.power(speeds, scores)

    def _memory(self, horizon: int) -> Floats:
        return np.asarray(self.curve.persistence ** np.arange(1, horizon + 1) * np.isfinite(self.last_score))
