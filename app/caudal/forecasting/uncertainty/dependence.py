"""How the errors of series on one time grid move together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.series import stride

MOST_ORIGINS = 2000
_STEPS_KEPT = 4


class ErrorTrail(Frozen):
    """Normal scores of one series' past errors at a few steps: all that is needed to relate it to others."""

    steps: list[int]  # from 0
    first: int  # clock reading of the first origin
    stride: int
    scores: Array  # [origin, kept step]

    @classmethod
    def of(cls, scores: Floats, readings: Ints, spacing: int) -> ErrorTrail:
        """Origins `spacing` apart are thinned by their clock `readings`, so all series keep the same."""
        spacing *= stride(len(readings), MOST_ORIGINS)
        kept = readings % spacing == 0
        steps = np.unique(np.linspace(0, scores.shape[1] - 1, _STEPS_KEPT).astype(int))
        first = int(readings[kept][0]) if kept.any() else 0
        return cls(steps=steps.tolist(), first=first, stride=spacing, scores=scores[kept][:, steps].round(3))

    @property
    def readings(self) -> Ints:
        return self.first + self.stride * np.arange(len(self.scores))


def site_factor(trails: Sequence[ErrorTrail], rows: Sequence[Floats]) -> Floats:
    """[site, shock]: a factor of the correlation between the sites' one-step shocks, largest part first.

    `rows` holds each site's Cholesky rows at its trail's steps. A site's error at a step mixes its earlier
    shocks by that row, so two sites' errors correlate by their shocks' correlation times the product of
    their rows. The shocks' correlation is the one that best gives the errors' correlation at all kept steps.
    """
    readings = np.unique(np.concatenate([trail.readings for trail in trails]))
    fit, weight, pairs = np.zeros((3, len(trails), len(trails)))
    for index in range(len(trails[0].steps)):
        scores = np.full((len(readings), len(trails)), np.nan)
        for site, trail in enumerate(trails):
            if len(trail.scores):
                scores[np.searchsorted(readings, trail.readings), site] = trail.scores[:, index]
        correlation, counts = pairwise_correlation(scores)
        mixing = np.array([row[index] for row in rows])
        overlap = mixing @ mixing.T
        fit += counts * overlap * np.nan_to_num(correlation)
        weight += counts * overlap**2
        pairs = np.maximum(pairs, counts)
    correlation = _shrunk(np.clip(ratio(fit, weight, 0.0), -1, 1), pairs)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    factor = (vectors * np.sqrt(np.where(eigenvalues > 1e-10, eigenvalues, 0)))[:, ::-1]
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def pairwise_correlation(table: Floats) -> tuple[Floats, Floats]:
    """Between the columns, each pair on the rows that both have; and the number of those rows."""
    known, table = np.isfinite(table).astype(float), np.nan_to_num(table)
    counts, sums = known.T @ known, table.T @ known
    covariance = table.T @ table - ratio(sums * sums.T, counts, 0.0)
    variance = np.maximum((table**2).T @ known - ratio(sums**2, counts, 0.0), 0)
    variance[(counts < 3) | (variance < 1e-12 * counts)] = 0
    return ratio(covariance, np.sqrt(variance * variance.T), np.nan), counts


def _shrunk(correlation: Floats, pairs: Floats) -> Floats:
    """Each estimate drawn toward the mean one as far as it is uncertain. Twin gauges stay twins."""
    apart = ~np.eye(len(correlation), dtype=bool)
    measured = apart & (pairs >= 3)
    if measured.any():
        noise = (1 - correlation**2) ** 2 / np.maximum(pairs / 2, 1)  # overlapping errors count for half
        mean = correlation[measured].mean()
        signal = max(correlation[measured].var() - noise[measured].mean(), 0.01)
        correlation = np.where(measured, mean + signal / (signal + noise) * (correlation - mean), 0.0)
    return np.where(apart, correlation, 1.0)
