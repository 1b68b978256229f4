"""Estimate a multiplicative seasonal ARMA model of a differenced series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from caudal.forecasting.arma.likelihood import exact_residuals
from caudal.forecasting.base import Floats
from caudal.forecasting.signal.least_squares import least_squares

# Of a parameter in the criterion. The AIC's is 2, but the best of many fits flatters itself: 3 forecast
# better on monthly, quarterly and yearly competition series.
PRICE = 3
_SMALLEST_VARIANCE = 1e-20  # of a series with unit scale: a perfect fit still has a finite criterion
_REFUSED = 1e3  # residuals that turn the optimiser back from parameters with no likelihood


@dataclass(frozen=True)
class Structure:
    """The lags of the four factors. Parameters run in this order, and end with the mean if there is one."""

    ar: tuple[int, ...]
    seasonal_ar: tuple[int, ...]
    ma: tuple[int, ...]
    seasonal_ma: tuple[int, ...]
    mean: bool

    @cached_property
    def lags(self) -> tuple[tuple[int, ...], ...]:
        return self.ar, self.seasonal_ar, self.ma, self.seasonal_ma

    @cached_property
    def size(self) -> int:
        return sum(map(len, self.lags)) + self.mean

    def factors(self, parameters: Floats) -> list[Floats]:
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
        ar, seasonal_ar, ma, seasonal_ma = self.factors(parameters)
        return np.convolve(ar, seasonal_ar), np.convolve(ma, seasonal_ma)

    def level(self, parameters: Floats) -> float:
        return float(parameters[-1]) if self.mean else 0.0

    def radii(self, parameters: Floats) -> list[float]:
        """The largest inverse root of each factor, in its own lag unit. Below 1 is stable."""
        return [
            _radius(factor[:: int(np.gcd.reduce(lags))]) if lags else 0.0
            for factor, lags in zip(self.factors(parameters), self.lags, strict=True)
        ]

    def tamed(self, parameters: Floats, radius: float) -> Floats:
        """With the inverse roots of any factor that passes `radius` drawn in to it."""
        shrink = [
            (radius / max(own, radius)) ** (lag / np.gcd.reduce(lags))
            for own, lags in zip(self.radii(parameters), self.lags, strict=True)
            for lag in lags
        ]
        return np.asarray(parameters * np.array(shrink + [1.0] * self.mean))


@dataclass(frozen=True)
class Estimate:
    structure: Structure
    parameters: Floats
    criterion: float

    @classmethod
    def of(cls, structure: Structure, parameters: Floats, residuals: Floats | None) -> Estimate:
        size = structure.size + 1
        if residuals is None or len(residuals) <= size + 1 or not np.isfinite(residuals).all():
            return cls(structure, parameters, np.inf)
        count = len(residuals)
        variance = max(float(residuals @ residuals) / count, _SMALLEST_VARIANCE)
        return cls(
            structure, parameters, count * np.log(variance) + PRICE * size * count / (count - size - 1)
        )


def conditional(values: Floats, structure: Structure, exact_score: bool) -> Estimate:
    """Conditional least squares with an analytic Jacobian, scored by exact likelihood if asked."""
    count, skipped = len(values), max(structure.ar, default=0)
    parameters: Floats = np.zeros(structure.size)
    if structure.mean:
        parameters[-1] = values.mean()

    def errors(parameters: Floats) -> Floats:
        ar, ma = structure.polynomials(parameters)
        whitened = np.convolve(values - structure.level(parameters), ar)[:count]
        whitened[:skipped] = 0
        return _bounded(_divide(whitened, ma))

    def jacobian(parameters: Floats) -> Floats:
        ar, seasonal_ar, ma, seasonal_ma = structure.factors(parameters)
        centred, residuals = values - structure.level(parameters), errors(parameters)
        rows, used = np.zeros((structure.size, count)), 0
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
        return _bounded(-_divide(rows, np.convolve(ma, seasonal_ma)))

    if 0 < structure.size < count - skipped:
        parameters = least_squares(errors, parameters, 1e-4, 25, jacobian)
        parameters = structure.tamed(parameters, 0.98 if exact_score else 0.9999)
    if exact_score:
        return Estimate.of(structure, parameters, _exact(values, structure, parameters))
    return Estimate.of(structure, parameters, errors(parameters))


def refined(values: Floats, start: Estimate) -> Estimate:
    """The maximum of the exact likelihood, sought from a conditional estimate."""
    structure = start.structure
    if not 0 < structure.size < len(values):
        return start

    def residuals(parameters: Floats) -> Floats:
        exact = _exact(values, structure, parameters)
        return np.full(len(values), _REFUSED) if exact is None else exact

    parameters = least_squares(residuals, start.parameters, 1e-5, 20 * (structure.size + 1))
    parameters = structure.tamed(parameters, 0.9999)
    return min(
        Estimate.of(structure, parameters, _exact(values, structure, parameters)),
        start,
        key=lambda e: e.criterion,
    )


def _exact(values: Floats, structure: Structure, parameters: Floats) -> Floats | None:
    return exact_residuals(values - structure.level(parameters), *structure.polynomials(parameters))


def _divide(values: Floats, polynomial: Floats) -> Floats:
    return values if len(polynomial) == 1 else np.asarray(lfilter([1.0], polynomial, values))


def _bounded(values: Floats) -> Floats:
    """A step into a non-invertible model overflows; the optimiser needs to see only that it is bad."""
    return np.fmax(np.fmin(values, 1e50), -1e50)


def _radius(polynomial: Floats) -> float:
    return abs(float(polynomial[1])) if len(polynomial) == 2 else float(np.abs(np.roots(polynomial)).max())
