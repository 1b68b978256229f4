"""This module estimates a multiplicative seasonal ARMA model of a differenced series of about unit scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from caudal.forecasting.arma.likelihood import exact_residuals
from caudal.forecasting.base import Floats
from caudal.forecasting.settings.univariate import ARIMA
from caudal.forecasting.signal.least_squares import least_squares

_SMALLEST_VARIANCE = 1e-20  # This floor gives a perfect fit a finite criterion.
_INFEASIBLE_RESIDUAL = 1e3  # Residuals this large turn the optimiser back where there is no likelihood.
_STABLE_RADIUS = 0.9999  # Every estimate has its inverse roots within this, just inside the unit circle.


@dataclass(frozen=True)
class Structure:
    """Which terms a model has: the lags of its four polynomial factors, and whether it has a mean.

    A vector of parameters has one coefficient for each lag, in the order of these fields, and then the mean.
    Seasonal lags are in steps, such as (12, 24).
    """

    ar: tuple[int, ...]
    seasonal_ar: tuple[int, ...]
    ma: tuple[int, ...]
    seasonal_ma: tuple[int, ...]
    mean: bool

    @cached_property
    def lags(self) -> tuple[tuple[int, ...], ...]:
        """The lags of the AR, seasonal AR, MA and seasonal MA factors."""
        return self.ar, self.seasonal_ar, self.ma, self.seasonal_ma

    @cached_property
    def size(self) -> int:
        """The number of parameters."""
        return sum(map(len, self.lags)) + self.mean

    def factors(self, parameters: Floats) -> list[Floats]:
        """Return the four polynomials [lag], in the order of `lags`. AR coefficients enter negated."""
        factors: list[Floats] = []
        used = 0
        for lags, sign in zip(self.lags, (-1, -1, 1, 1), strict=True):
            factor = np.zeros(lags[-1] + 1 if lags else 1)
            factor[0] = 1
            for lag in lags:
                factor[lag] = sign * parameters[used]
                used += 1
            factors.append(factor)
        return factors

    def polynomials(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return (ar, ma), each [lag]: the products of the ordinary and the seasonal factors."""
        ar, seasonal_ar, ma, seasonal_ma = self.factors(parameters)
        return np.convolve(ar, seasonal_ar), np.convolve(ma, seasonal_ma)

    def level(self, parameters: Floats) -> float:
        """Return the mean among the parameters, or 0 if the model has none."""
        return float(parameters[-1]) if self.mean else 0.0

    def radii(self, parameters: Floats) -> list[float]:
        """Return the modulus of each factor's largest inverse root. Below 1, it is stationary or invertible.

        A factor whose lags are all multiples of s is taken as a polynomial in B^s.
        """
        return [
            _largest_inverse_root(factor[:: int(np.gcd.reduce(lags))]) if lags else 0.0
            for factor, lags in zip(self.factors(parameters), self.lags, strict=True)
        ]

    def stabilised(self, parameters: Floats, radius: float) -> Floats:
        """Return the parameters with any factor's inverse roots that exceed `radius` scaled back to it."""
        shrink = [
            (radius / max(own, radius)) ** (lag / np.gcd.reduce(lags))
            for own, lags in zip(self.radii(parameters), self.lags, strict=True)
            for lag in lags
        ]
        return np.asarray(parameters * np.array(shrink + [1.0] * self.mean))


@dataclass(frozen=True)
class Estimate:
    """A model's parameters, with its information criterion, which is lower for a better model."""

    structure: Structure
    parameters: Floats
    criterion: float

    @classmethod
    def of(cls, structure: Structure, parameters: Floats, residuals: Floats | None) -> Estimate:
        """Return the estimate scored by the corrected AIC of its residuals [time], with a tuned penalty.

        The criterion is infinite if the residuals are missing, are not finite or are too few.
        """
        size = structure.size + 1
        if residuals is None or len(residuals) <= size + 1 or not np.isfinite(residuals).all():
            return cls(structure, parameters, np.inf)
        count = len(residuals)
        variance = max(float(residuals @ residuals) / count, _SMALLEST_VARIANCE)
        penalty = ARIMA.parameter_penalty * size * count / (count - size - 1)
        return cls(structure, parameters, count * np.log(variance) + penalty)


def conditional(values: Floats, structure: Structure, exact_score: bool) -> Estimate:
    """Return the conditional least squares estimate for `values` [time], found with an analytic Jacobian.

    Its criterion comes from the exact likelihood if `exact_score`, and otherwise from the conditional errors.
    """
    count = len(values)
    skipped = max(structure.ar, default=0)
    parameters: Floats = np.zeros(structure.size)
    if structure.mean:
        parameters[-1] = values.mean()

    def errors(parameters: Floats) -> Floats:
        """Return [time]: the one-step errors, taken as zero until the ordinary AR lags are all known."""
        ar, ma = structure.polynomials(parameters)
        whitened = np.convolve(values - structure.level(parameters), ar)[:count]
        whitened[:skipped] = 0
        return _clip_overflow(_inverse_filter(whitened, ma))

    def jacobian(parameters: Floats) -> Floats:
        """Return [parameter, time]: the derivatives of `errors`."""
        ar, seasonal_ar, ma, seasonal_ma = structure.factors(parameters)
        centred = values - structure.level(parameters)
        residuals = errors(parameters)
        rows = np.zeros((structure.size, count))
        used = 0
        # A coefficient's derivative is its lag of the values (AR) or of the errors (MA), passed through the
        # other factor on the same side of the equation.
        sources = (centred, seasonal_ar), (centred, ar), (residuals, seasonal_ma), (residuals, ma)
        for lags, (source, other_factor) in zip(structure.lags, sources, strict=True):
            if lags:
                product = np.convolve(source, other_factor)
                for lag in lags:
                    rows[used, lag:] = product[: max(count - lag, 0)]
                    used += 1
        if structure.mean:
            rows[-1] = np.convolve(np.ones(count), np.convolve(ar, seasonal_ar))[:count]
        rows[:, :skipped] = 0
        return _clip_overflow(-_inverse_filter(rows, np.convolve(ma, seasonal_ma)))

    if 0 < structure.size < count - skipped:
        parameters = least_squares(
            errors, parameters, ARIMA.conditional_tolerance, ARIMA.conditional_evaluations, jacobian
        )
        parameters = structure.stabilised(
            parameters, ARIMA.max_starting_radius if exact_score else _STABLE_RADIUS
        )
    if exact_score:
        return Estimate.of(structure, parameters, _exact_residuals(values, structure, parameters))
    return Estimate.of(structure, parameters, errors(parameters))


def refined(values: Floats, start: Estimate) -> Estimate:
    """Return the exact maximum likelihood estimate found from `start`, or `start` if that is better."""
    structure = start.structure
    if not 0 < structure.size < len(values):
        return start

    def residuals(parameters: Floats) -> Floats:
        exact = _exact_residuals(values, structure, parameters)
        return np.full(len(values), _INFEASIBLE_RESIDUAL) if exact is None else exact

    evaluations = ARIMA.exact_iterations * (structure.size + 1)
    parameters = least_squares(residuals, start.parameters, ARIMA.exact_tolerance, evaluations)
    parameters = structure.stabilised(parameters, _STABLE_RADIUS)
    found = Estimate.of(structure, parameters, _exact_residuals(values, structure, parameters))
    return min(found, start, key=lambda estimate: estimate.criterion)


def _exact_residuals(values: Floats, structure: Structure, parameters: Floats) -> Floats | None:
    return exact_residuals(values - structure.level(parameters), *structure.polynomials(parameters))


def _inverse_filter(values: Floats, polynomial: Floats) -> Floats:
    return values if len(polynomial) == 1 else np.asarray(lfilter([1.0], polynomial, values))


def _clip_overflow(values: Floats) -> Floats:
    """Return finite values: the errors of a non-invertible model overflow, and need only look large."""
    return np.fmax(np.fmin(values, 1e50), -1e50)


def _largest_inverse_root(polynomial: Floats) -> float:
    return abs(float(polynomial[1])) if len(polynomial) == 2 else float(np.abs(np.roots(polynomial)).max())
