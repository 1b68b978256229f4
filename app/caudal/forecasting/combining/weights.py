"""The rules that estimate a combination's weights from its members' past forecasts and the actual values.

Some rules shrink their result toward `plain` [member], the weights of a simple average. Their `keep` is the
share of the fitted departure from `plain` that remains: 1 for no shrinkage, and 0 for `plain` itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from caudal.forecasting.base import Floats
from caudal.forecasting.combining.minimax import Minimax, Problem, Statistic
from caudal.forecasting.settings.univariate import COMBINATION

_COLLINEAR = 1e-8  # A singular value below this share of the largest comes from collinear members.
_GEOMETRIC_EVALUATIONS = 200  # This limits the time that fitting the geometric rule takes.


@dataclass(frozen=True)
class Sample:
    """Forecasts beside what happened. A case is one step from one origin."""

    forecasts: Floats  # [case, member]
    actual: Floats  # [case], on the scale of the forecasts
    original: Floats  # [case], the actual values before any transform
    slope: Floats  # [case], d(original) / d(actual), which converts an error to the original unit


def inverse_variance(sample: Sample) -> Floats:
    """Return [member]: weights that add up to 1, in inverse proportion to the mean squared errors.

    This is the rule of Bates and Granger (1969), without the covariances.
    """
    variances = np.mean((sample.actual[:, None] - sample.forecasts) ** 2, axis=0)
    precisions = 1 / (variances / (variances.max() or 1) + 1e-12)
    return np.asarray(precisions / precisions.sum())


def convex(sample: Sample) -> Floats:
    """Return [member]: the weights of least squared error among those that are not negative and sum to 1."""
    errors = sample.actual[:, None] - sample.forecasts
    errors = errors / (np.linalg.norm(errors) or 1)
    # Minimising |E v|^2 + (sum v - 1)^2 over v >= 0 gives a multiple of the wanted weights.
    weights = nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.append(np.zeros(len(errors)), 1))[0]
    return np.asarray(weights / weights.sum())


def unconstrained(sample: Sample, plain: Floats, keep: float) -> Floats:
    """Return [member + 1]: weights and then a constant, by least squares (Granger and Ramanathan 1984)."""
    basis, to_weights = _orthonormal_basis(sample.forecasts, np.ones(len(sample.actual)))
    best = basis.T @ (sample.actual - sample.forecasts @ plain)
    return np.asarray(np.append(plain, 0) + keep * to_weights @ best)


def minimax(
    sample: Sample, plain: Floats, keep: float, statistics: Sequence[Statistic]
) -> tuple[Floats, Minimax]:
    """Return [member + 1] weights and then a constant, and a report of how near they come to each goal.

    The `statistics` measure errors in the original unit. `minimax.py` describes the method.
    """
    basis, to_weights = _orthonormal_basis(sample.forecasts, sample.slope)
    errors = (sample.actual - sample.forecasts @ plain) * sample.slope
    problem = Problem(errors, basis, sample.original, statistics)
    best = problem.solve()
    return np.append(plain, 0) + keep * to_weights @ best, problem.report(best, keep * best)


def geometric(sample: Sample, scale: float) -> Floats:
    """Return [member + 2]: the exponents r, then a and b, of the rule a * prod((f / scale) ** r) + b.

    They minimise the squared error. The forecasts f must be positive, and `scale`, a and b are in their unit.
    """
    logs = np.log(sample.forecasts / scale)
    actual = sample.actual / scale
    plain = np.append(np.full(logs.shape[1], 1 / logs.shape[1]), [1.0, 0.0])

    def errors(point: Floats) -> Floats:
        combined = point[-2] * np.exp(logs @ point[:-2]) + point[-1]
        return np.append(combined - actual, COMBINATION.geometric_penalty * (point - plain))

    bounds = (plain - COMBINATION.geometric_bound, plain + COMBINATION.geometric_bound)
    best = least_squares(errors, plain, bounds=bounds, max_nfev=_GEOMETRIC_EVALUATIONS).x
    return np.asarray(best * np.append(np.ones(logs.shape[1]), [scale, scale]))


def _orthonormal_basis(forecasts: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """Return (basis, to_weights) for the span of the forecasts and a constant, each case times its `slope`.

    `basis` is [case, direction] and orthonormal, so collinear members do no harm. `to_weights` is [member +
    1, direction], and turns coordinates in that basis into weights and a constant.
    """
    scale = np.abs(forecasts).mean() or 1.0
    left, singular, right = np.linalg.svd(
        np.column_stack([forecasts, np.full(len(slope), scale)]) * slope[:, None], full_matrices=False
    )
    kept = singular > _COLLINEAR * singular[0]
    to_weights = right[kept].T / singular[kept]
    to_weights[-1] *= scale
    return left[:, kept], to_weights
