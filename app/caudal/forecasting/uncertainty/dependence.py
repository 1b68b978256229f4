"""How errors move together: across the steps of one series, and across series on one time grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, stats
from scipy.special import ndtri

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.series import thinning_step
from caudal.forecasting.settings.bands import BANDS
from caudal.forecasting.uncertainty.error_model import ErrorModel, StepStructure

# A model stores its past normal scores at about so many origins, and at so many steps from each.
MOST_STORED_ORIGINS = 2000
STORED_STEPS = 4
MOST_COMPARED_STEPS = 500  # The steps on which the correlation by lag is compared with the structure's.


def normal_scores(errors: Floats) -> Floats:
    """Return the normal scores [origin, step] of the errors' ranks within each step. NaN stays NaN."""
    known = np.isfinite(errors)
    ranks = stats.rankdata(np.where(known, errors, np.inf), axis=0)
    return np.where(known, ndtri(np.minimum(ranks / (known.sum(axis=0) + 1), 1)), np.nan)


def step_correlation(scores: Floats) -> Floats | None:
    """Return the correlation [step, step] of normal scores [origin, step], or None if there are too few."""
    usable = np.nan_to_num(scores[np.isfinite(scores).mean(axis=1) > 0.3])
    norms = np.linalg.norm(usable, axis=0)
    if len(usable) < 3 or not norms.all():
        return None
    return np.asarray((usable / norms).T @ (usable / norms))


def lag_correlation(
    scores: Floats, structure: StepStructure, independent: float
) -> tuple[Floats | None, float]:
    """Return the correlation [lag] of normal scores [origin, step], and its weight against the structure's.

    The structure knows only what the model does with a shock, so it misses errors that return at the same
    hour each day or last for weeks. Pooled over the steps, a few origins are enough to show those. The
    weight is the one that best fits the sample correlation, shrunk by the number of `independent` errors.
    """
    horizon = scores.shape[1]
    known = np.isfinite(scores)
    compared = min(int(known.any(axis=0).sum()), MOST_COMPARED_STEPS)
    sample = step_correlation(scores[:, :compared]) if compared > 2 else None
    if sample is None:
        return None, 0.0

    def lagged_products(table: Floats) -> Floats:
        spectrum = (np.abs(fft.rfft(table, 2 * horizon)) ** 2).sum(axis=0)
        return np.asarray(fft.irfft(spectrum)[:horizon])

    pairs = lagged_products(known.astype(float))
    # The floor on the number of pairs shrinks the longest lags, which have few, toward zero.
    covariances = lagged_products(np.nan_to_num(scores)) / np.maximum(pairs, pairs[0] / 4)
    # A valid correlation function has no negative part in its spectrum.
    by_lag = fft.idct(np.maximum(fft.dct(covariances, type=1), 0), type=1)
    by_lag /= by_lag[0]

    implied = structure.correlation(compared)
    difference = linalg.toeplitz(by_lag[:compared]) - implied
    best_weight = np.sum(difference * (sample - implied)) / (np.sum(difference**2) or 1)
    return by_lag, float(np.clip(best_weight, 0, 1) * independent / (independent + BANDS.lag_prior))


class PastScores(Frozen):
    """The normal scores of one series' past errors at a few steps: enough to correlate it with others."""

    steps: list[int]
    """The stored steps, counted from 0."""
    first: int
    """The clock reading of the first origin."""
    stride: int
    """The steps between origins."""
    scores: Array
    """The scores [origin, stored step]."""
    sums: Array | None = None
    """The mean score [origin] over all steps. Release 0.1.0 stored none."""

    @classmethod
    def of(cls, scores: Floats, readings: Ints, spacing: int) -> PastScores:
        """Return the part to store of `scores` [origin, step], whose origins are `spacing` steps apart.

        Origins are thinned by their clock `readings`, so that all series keep the same ones.
        """
        horizon = scores.shape[1]
        spacing *= thinning_step(len(readings), MOST_STORED_ORIGINS)
        kept = readings % spacing == 0
        scores = scores[kept]
        steps = np.unique(np.linspace(0, horizon - 1, STORED_STEPS).astype(int))
        is_complete = np.isfinite(scores).mean(axis=1) > 0.8
        means = np.where(is_complete, np.nansum(scores, axis=1) / horizon, np.nan)
        return cls(
            steps=steps.tolist(),
            first=int(readings[kept][0]) if kept.any() else 0,
            stride=spacing,
            scores=scores[:, steps].round(3),
            sums=means.round(3),
        )

    @property
    def readings(self) -> Ints:
        """The clock readings [origin] of the origins."""
        return self.first + self.stride * np.arange(len(self.scores))


def site_factors(pasts: Sequence[PastScores], models: Sequence[ErrorModel]) -> tuple[Floats, Floats]:
    """Return two factors [site, shock] of the correlation of the sites' shocks: at step 1, and at the rest.

    A site's error at a step mixes its earlier shocks by that step's row of its Cholesky factor. So the
    correlation of two sites' errors is that of their shocks, times the dot product of their rows. The shocks'
    correlation is found from that by least squares, over the stored steps and the sum of all steps.

    The first step has a correlation of its own, because its error is mostly local noise, whereas later ones
    hold the weather that the sites share.
    """
    site_count = len(pasts)
    horizon = max(len(model.sd) for model in models)
    loadings = np.array([_loadings(past, model, horizon) for past, model in zip(pasts, models, strict=True)])
    tables = [
        past.scores if past.sums is None else np.column_stack([past.scores, past.sums]) for past in pasts
    ]
    readings = np.unique(np.concatenate([past.readings for past in pasts]))

    def aligned(column: int) -> Floats:
        """Return one column of every site's scores, as [origin, site] with NaN where a site has none."""
        scores = np.full((len(readings), site_count), np.nan)
        for site, (past, table) in enumerate(zip(pasts, tables, strict=True)):
            if len(past.scores):
                scores[np.searchsorted(readings, past.readings), site] = table[:, column]
        return scores

    def shock_correlation(columns: range, first_step: Floats | None) -> Floats:
        """Return the estimate [site, site] from these columns, less any part that `first_step` explains."""
        numerator = np.zeros((site_count, site_count))
        denominator = np.zeros((site_count, site_count))
        pairs: Floats = np.zeros((site_count, site_count))
        for column in columns:
            correlation, counts = pairwise_correlation(aligned(column))
            rows = loadings[:, column]
            if first_step is not None:
                correlation = correlation - first_step * np.outer(rows[:, 0], rows[:, 0])
                rows = rows[:, 1:]
            products = rows @ rows.T
            numerator += counts * products * np.nan_to_num(correlation)
            denominator += counts * products**2
            pairs = np.maximum(pairs, counts)
        return _shrunk(np.clip(ratio(numerator, denominator, 0.0), -1, 1), pairs)

    stored = len(pasts[0].steps)
    if stored == 1 or any(past.sums is None for past in pasts):
        factor = _factor(shock_correlation(range(stored), None))
        return factor, factor
    first = shock_correlation(range(1), None)
    return _factor(first), _factor(shock_correlation(range(1, stored + 1), first))


def _loadings(past: PastScores, model: ErrorModel, horizon: int) -> Floats:
    """Return the weights [column, shock] of `horizon` shocks in each stored step, and last in their sum."""
    cholesky = np.pad(model.cholesky(len(model.sd)), ((0, 0), (0, horizon - len(model.sd))))
    summed = cholesky.sum(axis=0)
    return np.vstack([cholesky[past.steps], summed / np.linalg.norm(summed)])


def _factor(correlation: Floats) -> Floats:
    """Return F [site, shock], largest component first, so that F F' is a valid correlation near this one."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    factor = (vectors * np.sqrt(np.where(eigenvalues > 1e-10, eigenvalues, 0)))[:, ::-1]
    return np.asarray(factor / np.linalg.norm(factor, axis=1, keepdims=True))


def pairwise_correlation(table: Floats) -> tuple[Floats, Floats]:
    """Return the correlation of each pair of columns on the rows that both have, and the number of those.

    Both are [column, column]. A correlation is NaN with fewer than three rows, or with a constant column.
    """
    known = np.isfinite(table).astype(float)
    table = np.nan_to_num(table)
    counts = known.T @ known
    sums = table.T @ known
    covariance = table.T @ table - ratio(sums * sums.T, counts, 0.0)
    variance = np.maximum((table**2).T @ known - ratio(sums**2, counts, 0.0), 0)
    variance[(counts < 3) | (variance < 1e-12 * counts)] = 0
    return ratio(covariance, np.sqrt(variance * variance.T), np.nan), counts


def _shrunk(correlation: Floats, pairs: Floats) -> Floats:
    """Return each correlation shrunk toward the mean one, as far as it is uncertain (empirical Bayes).

    A correlation near 1 has almost no sampling error, so two gauges on one river stay closely tied.
    """
    off_diagonal = ~np.eye(len(correlation), dtype=bool)
    measured = off_diagonal & (pairs >= 3)
    if measured.any():
        noise = (1 - correlation**2) ** 2 / np.maximum(pairs / 2, 1)  # Overlapping errors count for half.
        mean = correlation[measured].mean()
        signal = max(correlation[measured].var() - noise[measured].mean(), 0.01)
        correlation = np.where(measured, mean + signal / (signal + noise) * (correlation - mean), 0.0)
    return np.where(off_diagonal, correlation, 1.0)
