"""How errors move together: across the steps of one series, and across series on one time grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, stats
from scipy.special import ndtri

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.series import stride
from caudal.forecasting.uncertainty.error_model import ErrorModel, StepStructure

MOST_ORIGINS = 2000
LAG_PRIOR = 10  # independent errors that it takes for their correlation by lag to count for half
_STEPS_KEPT = 4
_MOST_COMPARED = 500  # steps on which the structure is judged


def normal_scores(errors: Floats) -> Floats:
    known = np.isfinite(errors)
    ranks = stats.rankdata(np.where(known, errors, np.inf), axis=0)
    return np.where(known, ndtri(np.minimum(ranks / (known.sum(axis=0) + 1), 1)), np.nan)


def step_correlation(scores: Floats) -> Floats | None:
    complete = scores[np.isfinite(scores).mean(axis=1) > 0.3]
    complete = np.nan_to_num(complete)
    norms = np.linalg.norm(complete, axis=0)
    if len(complete) < 3 or not norms.all():
        return None
    return np.asarray((complete / norms).T @ (complete / norms))


def lag_correlation(
    scores: Floats, structure: StepStructure, independent: float
) -> tuple[Floats | None, float]:
    """The correlation of errors by the steps between them, and how far it should replace the structure's.

    The structure knows only what the model does with a surprise, so it misses errors that return at the
    same hour each day or last for weeks. Pooled over the steps, a few origins are enough to show those.
    """
    horizon, known = scores.shape[1], np.isfinite(scores)
    compared = min(int(known.any(axis=0).sum()), _MOST_COMPARED)
    sample = step_correlation(scores[:, :compared]) if compared > 2 else None
    if sample is None:
        return None, 0.0
    products, pairs = (
        fft.irfft((np.abs(fft.rfft(table, 2 * horizon)) ** 2).sum(axis=0))[:horizon]
        for table in (np.nan_to_num(scores), known.astype(float))
    )
    # Lags with few pairs are drawn toward zero. No correlation has a negative part in its spectrum.
    covariances = products / np.maximum(pairs, pairs[0] / 4)
    by_lag = fft.idct(np.maximum(fft.dct(covariances, type=1), 0), type=1)
    by_lag /= by_lag[0]
    implied = structure.correlation(compared)
    towards = linalg.toeplitz(by_lag[:compared]) - implied
    best = np.sum(towards * (sample - implied)) / (np.sum(towards**2) or 1)
    return by_lag, float(np.clip(best, 0, 1) * independent / (independent + LAG_PRIOR))


class ErrorTrail(Frozen):
    """Normal scores of one series' past errors at a few steps: all that is needed to relate it to others."""

    steps: list[int]  # from 0
    first: int  # clock reading of the first origin
    stride: int
    scores: Array  # [origin, kept step]
    sums: Array | None = None  # [origin], over all steps; release 0.1.0 kept none

    @classmethod
    def of(cls, scores: Floats, readings: Ints, spacing: int) -> ErrorTrail:
        """Origins `spacing` apart are thinned by their clock `readings`, so all series keep the same."""
        spacing *= stride(len(readings), MOST_ORIGINS)
        kept = readings % spacing == 0
        steps = np.unique(np.linspace(0, scores.shape[1] - 1, _STEPS_KEPT).astype(int))
        first = int(readings[kept][0]) if kept.any() else 0
        scores = scores[kept]
        whole = np.isfinite(scores).mean(axis=1) > 0.8
        sums = np.where(whole, np.nansum(scores, axis=1) / scores.shape[1], np.nan)
        return cls(
            steps=steps.tolist(),
            first=first,
            stride=spacing,
            scores=scores[:, steps].round(3),
            sums=sums.round(3),
        )

    @property
    def readings(self) -> Ints:
        return self.first + self.stride * np.arange(len(self.scores))


def site_factors(trails: Sequence[ErrorTrail], models: Sequence[ErrorModel]) -> tuple[Floats, Floats]:
    """[site, shock]: factors of the correlation between the sites' shocks, at the first step and at the rest.

    A site's error at a step mixes its earlier shocks by that step's Cholesky row, so two sites' errors
    correlate by their shocks' correlation times the product of their rows. The shocks' correlation is the one
    that best gives the errors' correlation at the kept steps, and that of their sums. The first step has its
    own: its error is mostly local noise, while later ones hold the weather that the sites share.
    """
    rows = np.array([_mixing(trail, model) for trail, model in zip(trails, models, strict=True)])
    tables = [
        trail.scores if trail.sums is None else np.column_stack([trail.scores, trail.sums])
        for trail in trails
    ]
    readings = np.unique(np.concatenate([trail.readings for trail in trails]))

    def estimate(columns: range, first: Floats | None) -> Floats:
        fit, weight, pairs = np.zeros((3, len(trails), len(trails)))
        for column in columns:
            scores = np.full((len(readings), len(trails)), np.nan)
            for site, (trail, table) in enumerate(zip(trails, tables, strict=True)):
                if len(trail.scores):
                    scores[np.searchsorted(readings, trail.readings), site] = table[:, column]
            correlation, counts = pairwise_correlation(scores)
            mixing = rows[:, column]
            if first is not None:
                correlation, mixing = (
                    correlation - first * np.outer(mixing[:, 0], mixing[:, 0]),
                    mixing[:, 1:],
                )
            overlap = mixing @ mixing.T
            fit += counts * overlap * np.nan_to_num(correlation)
            weight += counts * overlap**2
            pairs = np.maximum(pairs, counts)
        return _shrunk(np.clip(ratio(fit, weight, 0.0), -1, 1), pairs)

    kept = len(trails[0].steps)
    if kept == 1 or any(trail.sums is None for trail in trails):
        return (_factor(estimate(range(kept), None)),) * 2
    first = estimate(range(1), None)
    return _factor(first), _factor(estimate(range(1, kept + 1), first))


def _mixing(trail: ErrorTrail, model: ErrorModel) -> Floats:
    """[kept step and then the sum, shock]."""
    cholesky = model.cholesky(len(model.sd))
    summed = cholesky.sum(axis=0)
    return np.vstack([cholesky[trail.steps], summed / np.linalg.norm(summed)])


def _factor(correlation: Floats) -> Floats:
    """Largest part first."""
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
