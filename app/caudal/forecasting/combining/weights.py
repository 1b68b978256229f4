"""Weights for a combination, from a sample of the members' forecasts and what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from caudal.forecasting.base import Floats
from caudal.forecasting.combining.minimax import Minimax, Problem, Statistic

_COLLINEAR = 1e-8  # singular values below this share of the largest are no direction of their own


@dataclass(frozen=True)
class Sample:
    forecasts: Floats  # [case, member]
    actual: Floats  # [case]
    original: Floats  # `actual` before any transform
    slope: Floats  # what turns an error into the original unit


def inverse_variance(sample: Sample) -> Floats:
    """Bates and Granger (1969), without the covariances."""
    variances = np.mean((sample.actual[:, None] - sample.forecasts) ** 2, axis=0)
    precisions = 1 / (variances / (variances.max() or 1) + 1e-12)
    return np.asarray(precisions / precisions.sum())


def convex(sample: Sample) -> Floats:
    """Least squares among weights that are not negative and add up to 1."""
    errors = sample.actual[:, None] - sample.forecasts
    errors = errors / (np.linalg.norm(errors) or 1)
    # Minimising |E v|^2 + (sum v - 1)^2 over v >= 0 gives a multiple of the wanted weights.
    weights = nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.append(np.zeros(len(errors)), 1))[0]
    return np.asarray(weights / weights.sum())


def unconstrained(sample: Sample, plain: Floats, keep: float) -> Floats:
    """Weights, then a constant, by least squares (Granger and Ramanathan 1984)."""
    basis, to_weights = _directions(sample.forecasts, np.ones(len(sample.actual)))
    best = basis.T @ (sample.actual - sample.forecasts @ plain)
    return np.asarray(np.append(plain, 0) + keep * to_weights @ best)


def minimax(
    sample: Sample, plain: Floats, keep: float, statistics: Sequence[Statistic]
) -> tuple[Floats, Minimax]:
    """Weights, then a constant, and how near they come to each goal."""
    basis, to_weights = _directions(sample.forecasts, sample.slope)
    errors = (sample.actual - sample.forecasts @ plain) * sample.slope
    problem = Problem(errors, basis, sample.original, statistics)
    best = problem.solve()
    return np.append(plain, 0) + keep * to_weights @ best, problem.report(best, keep * best)


def geometric(sample: Sample, scale: float) -> Floats:
    """Exponents r, then a and b, of a * prod((f / scale) ** r) + b, by least squares."""
    logs, actual = np.log(sample.forecasts / scale), sample.actual / scale
    plain = np.append(np.full(logs.shape[1], 1 / logs.shape[1]), [1.0, 0.0])

    def errors(point: Floats) -> Floats:
        # The faint pull toward the plain rule settles the valley along which a and b trade off.
        return np.append(point[-2] * np.exp(logs @ point[:-2]) + point[-1] - actual, 1e-5 * (point - plain))

    best = least_squares(errors, plain, bounds=(plain - 5, plain + 5), max_nfev=200).x
    return np.asarray(best * np.append(np.ones(logs.shape[1]), [scale, scale]))


def _directions(forecasts: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of what weights and a constant can change, and the map back to them."""
    scale = np.abs(forecasts).mean() or 1.0
    left, singular, right = np.linalg.svd(
        np.column_stack([forecasts, np.full(len(slope), scale)]) * slope[:, None], full_matrices=False
    )
    kept = singular > _COLLINEAR * singular[0]
    to_weights = right[kept].T / singular[kept]
    to_weights[-1] *= scale
    return left[:, kept], to_weights
