"""This module turns a forecast of wind speed into a forecast of power.

The distribution of power at each speed is estimated with a Nadaraya-Watson kernel. A reading's normal score
is its probability level in that distribution, passed through the inverse normal: 0 for the usual power at
that speed, and negative for less. Scores persist, since a stopped turbine tends to stay stopped, so they are
forecast from their own past.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Array, Floats, ForecastError, Frozen, Ints
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import future_values, golden_ratio_sequence
from caudal.forecasting.settings.scenarios import WIND_POWER
from caudal.forecasting.signal.filters import exponential_mean
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, Distribution

MIN_PAIRS = 30
QUICK_SCORES = 10  # In a backtest, each quantile of the speed is paired with so many quantiles of the score.


class PowerCurve(Frozen):
    """A table of the quantiles of power at each wind speed, in the units that the caller sent."""

    capacity: float
    speeds: tuple[float, float]  # the speeds of the table's first and last rows
    table: Array  # [speed, level], both evenly spaced

    @classmethod
    def fit(cls, speed: Floats, power: Floats, capacity: float | None) -> PowerCurve:
        """Return the curve of `speed` and `power`, both [time] with NaN for gaps.

        Without a `capacity`, the highest power is taken. Too few pairs raise a `ForecastError`.
        """
        paired = np.isfinite(speed) & np.isfinite(power)
        if paired.sum() < MIN_PAIRS or np.ptp(speed[paired]) == 0 or power[paired].max() <= 0:
            raise ForecastError(
                f"power needs at least {MIN_PAIRS} values paired with differing wind speeds, "
                f"some of them above zero; there are {paired.sum()} pairs"
            )
        capacity = capacity or float(power[paired].max())
        by_power = np.argsort(power[paired], kind="stable")
        speeds = speed[paired][by_power]
        powers = np.clip(power[paired][by_power], 0, capacity)
        # Silverman's rule of thumb for a bandwidth is 1.06 * sd * n ** -0.2.
        bandwidth = WIND_POWER.bandwidth_share * 1.06 * speeds.std() * len(speeds) ** -0.2
        levels = np.linspace(WIND_POWER.lowest_level, 1 - WIND_POWER.lowest_level, WIND_POWER.level_count)
        neighbours = WIND_POWER.neighbour_count
        table = []
        for knot in np.linspace(speeds.min(), speeds.max(), WIND_POWER.speed_count):
            distances = np.abs(speeds - knot)
            # Where speeds are rare, the kernel widens to take in the nearest readings.
            local_bandwidth = max(bandwidth, np.partition(distances, neighbours)[neighbours] / 2)
            weights = np.exp(-0.5 * (distances / local_bandwidth) ** 2)
            cumulative = np.cumsum(weights) / weights.sum()
            table.append(powers[np.searchsorted(cumulative, levels)])
        return cls(capacity=capacity, speeds=(speeds.min(), speeds.max()), table=np.array(table))

    def power(self, speed: Floats, scores: Floats) -> Floats:
        """Return the power at each speed and normal score, in the shape that the two broadcast to."""
        level_count = self.table.shape[1]
        coordinates = np.broadcast_arrays(self._row(speed), ndtr(scores) * (level_count - 1))
        power: Floats = map_coordinates(self.table, coordinates, order=1, mode="nearest")
        return np.clip(power, 0, self.capacity)

    def scores(self, speed: Floats, power: Floats) -> Floats:
        """Return the normal score of each power at its speed, [time], with NaN where either is missing."""
        level_count = self.table.shape[1]
        power = np.clip(power, 0, self.capacity)
        quantiles = self.table[np.nan_to_num(self._row(speed)).round().astype(int)]  # [time, level]
        # Many quantiles tie at zero and at capacity, so a power takes the middle rank of those it equals.
        rank = ((quantiles < power[:, None]).sum(axis=1) + (quantiles <= power[:, None]).sum(axis=1)) / 2
        return np.where(np.isfinite(speed + power), ndtri((rank + 0.5) / (level_count + 1)), np.nan)

    def _row(self, speed: Floats) -> Floats:
        """Return each speed's fractional row in the table. Speeds beyond the table take its end rows."""
        return np.asarray(np.interp(speed, self.speeds, (0, len(self.table) - 1)))


class PowerModel(Frozen):
    """A power curve, with a regression for each step of the normal score on its own exponential means."""

    curve: PowerCurve
    coefficients: Array  # [step, memory]
    sd: Array  # [step], the standard deviation of the score about its forecast
    persistence: float  # the score's lag-1 autocorrelation
    # Copies of the settings of the same names. The defaults are for models that were stored without them.
    memories: tuple[int, ...] = (1, 10, 150)
    max_scores: int = 20_000

    @classmethod
    def fit(cls, speed: Floats, power: Floats, capacity: float | None, horizon: int) -> PowerModel:
        """Return the model for up to `horizon` steps. `speed` and `power` are [time], with NaN for gaps."""
        curve = PowerCurve.fit(speed, power, capacity)
        latest = slice(-WIND_POWER.max_scores, None)
        scores = curve.scores(speed[latest], power[latest])
        filled = np.nan_to_num(scores)
        # Ties leave the scores with a variance below 1, so the targets are scaled back to it.
        scale = float(np.sqrt(filled @ filled / max(np.isfinite(scores).sum(), 1))) or 1.0
        origins = np.arange(1, len(scores))
        means = _exponential_means(scores, WIND_POWER.memories)[:-1]  # row i ends just before origins[i]
        coefficients = []
        sd = []
        for step in range(horizon):
            targets = future_values(scores, origins + step, 1)[:, 0] / scale
            features = means[np.isfinite(targets)]
            targets = targets[np.isfinite(targets)]
            coefficients.append(ridge(features, targets, WIND_POWER.ridge_penalty))
            residuals = targets - features @ coefficients[-1]
            sd.append(np.sqrt(np.sum(residuals**2) / (targets @ targets)) if targets.any() else 1)
        return cls(
            curve=curve,
            coefficients=np.array(coefficients),
            sd=np.array(sd),
            persistence=max(0.0, float(filled[1:] @ filled[:-1] / (filled @ filled or 1))),
            memories=WIND_POWER.memories,
            max_scores=WIND_POWER.max_scores,
        )

    def outlook(self, speed: Floats, power: Floats, horizon: int) -> PowerOutlook:
        """Return the forecast of the score for `horizon` steps after `speed` and `power`, both [time]."""
        return self.outlooks(speed, power, np.array([len(speed)]), horizon)[0]

    def outlooks(self, speed: Floats, power: Floats, origins: Ints, horizon: int) -> list[PowerOutlook]:
        """Return the same from each of the ascending `origins`. Each reads only the values before it."""
        read = slice(max(0, origins[0] - self.max_scores), origins[-1])
        means = _exponential_means(self.curve.scores(speed[read], power[read]), self.memories)
        return [
            PowerOutlook(self.curve, self.coefficients[:horizon] @ row, self.sd[:horizon], self.persistence)
            for row in means[origins - read.start - 1]
        ]


@dataclass(frozen=True)
class PowerOutlook:
    """The forecast of the normal score from one origin. Given wind speeds, it gives power."""

    curve: PowerCurve
    centre: Floats  # [step], the score's mean
    sd: Floats  # [step], the score's standard deviation
    persistence: float  # the score's lag-1 autocorrelation

    def quantiles(self, speed: Distribution, levels: Sequence[float] | Floats) -> Floats:
        """Return the quantiles of power, [level, step], for a forecast of wind speed from one origin.

        They are taken over all pairs of a quantile of the speed and a quantile of the score.
        """
        scores = self.centre + self.sd * ndtri(EVEN_LEVELS)[:, None]
        powers = self.curve.power(speed.quantiles(EVEN_LEVELS), scores)
        return np.asarray(np.quantile(powers, levels, axis=(0, 1)))

    def quick_quantiles(self, speeds: Floats, levels: Sequence[float]) -> Floats:
        """Return nearly the same from the speed's quantiles [level, step] at `EVEN_LEVELS`, for a backtest.

        They are taken over an evenly spread fifth of those pairs.
        """
        order = np.argsort(np.argsort(golden_ratio_sequence(np.arange(len(speeds)))))
        score_levels = (np.arange(QUICK_SCORES)[:, None] + (order + 0.5) / len(speeds)) / QUICK_SCORES
        powers = self.curve.power(speeds, self.centre + self.sd * ndtri(score_levels)[..., None])
        return np.asarray(np.quantile(powers, levels, axis=(0, 1)))

    def paths(self, speeds: Floats, rng: np.random.Generator) -> Floats:
        """Return a path of power for each path of wind speed. Both are [path, step].

        The score departs from its forecast by an AR(1) process, which is independent of the speed.
        """
        shocks = rng.standard_normal(speeds.shape)
        shocks[:, 1:] *= np.sqrt(1 - self.persistence**2)
        departures = lfilter([1], [1, -self.persistence], shocks)
        return self.curve.power(speeds, self.centre + self.sd * departures)


def _exponential_means(scores: Floats, memories: Sequence[int]) -> Floats:
    """Return the scores' exponential means up to each time, [time, memory]. A gap counts as a score of 0."""
    return np.column_stack([exponential_mean(np.nan_to_num(scores), memory) for memory in memories])
