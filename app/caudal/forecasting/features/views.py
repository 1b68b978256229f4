"""Views of the regressors: fitted, pointwise transforms that feature blocks read them through."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen


def hinge(values: Floats, knot: Floats | float = 0.0) -> Floats:
    """Return max(values - knot, 0), which lets a regression change its slope at the knot."""
    return np.asarray(np.maximum(values - knot, 0))


def spread_unless_constant(regressors: Floats) -> Floats:
    """Return [regressor]: the standard deviations of `regressors` [time, regressor]; 0 for a constant one."""
    spreads = regressors.std(axis=0)
    return np.where(spreads > 1e-12 * np.abs(regressors.mean(axis=0)), spreads, 0.0)


class View(Frozen):
    """A map from the regressors at one time to some columns at that time."""

    starts_at_zero: ClassVar[bool] = False
    """Whether smoothing starts from 0 before the history, rather than from the first value."""

    @abstractmethod
    def apply(self, regressors: Floats) -> Floats:
        """Return [..., column] for `regressors` [..., regressor] in their own units."""

    @property
    @abstractmethod
    def is_empty(self) -> bool:
        """Whether it has no columns, so that no regressor is read."""


class Standardised(View):
    """Z-scores of all regressors or, with `weights`, linear combinations of those z-scores."""

    type: Literal["standardised"] = "standardised"
    means: Array  # [regressor]
    spreads: Array  # [regressor]; 0 for a constant regressor, whose z-score is always 0
    limit: float  # standard deviations at which a z-score is cut off
    weights: Array | None = None  # [regressor, column]
    single_precision: bool = False

    def apply(self, regressors: Floats) -> Floats:
        scores = (regressors - self.means) / np.where(self.spreads, self.spreads, np.inf)
        scores = np.clip(scores, -self.limit, self.limit)
        if self.weights is not None and not self.is_empty:
            scores = scores @ self.weights
        return np.asarray(scores, dtype=np.float32 if self.single_precision else float)

    @property
    def is_empty(self) -> bool:
        return not self.means.size


class Term(Frozen):
    """One column of a hinge basis: (regressor - centre) / scale, and with `is_hinge` its positive part."""

    regressor: int
    centre: float
    scale: float
    is_hinge: bool


class HingeBasis(View):
    """A piecewise linear function of each regressor, such as heating and cooling degrees."""

    type: Literal["hinge_basis"] = "hinge_basis"
    terms: list[Term]

    @classmethod
    def fit(cls, regressors: Floats, knot_quantiles: tuple[float, ...], hinged: list[int]) -> HingeBasis:
        """Return a line for every regressor that varies, and a hinge at each quantile for those `hinged`."""
        terms = []
        for index, column in enumerate(regressors.T):
            if np.ptp(column) == 0:
                continue
            line = Term(regressor=index, centre=column.mean(), scale=column.std(), is_hinge=False)
            knots = np.unique(np.quantile(column, knot_quantiles if index in hinged else ()))
            inner = knots[(column.min() < knots) & (knots < column.max())]
            terms += [line, *(line.having(centre=float(knot), is_hinge=True) for knot in inner)]
        return cls(terms=terms)

    def apply(self, regressors: Floats) -> Floats:
        basis = np.empty((*regressors.shape[:-1], len(self.terms)))
        for index, term in enumerate(self.terms):
            scores = (regressors[..., term.regressor] - term.centre) / term.scale
            basis[..., index] = hinge(scores) if term.is_hinge else scores
        return basis

    @property
    def is_empty(self) -> bool:
        return not self.terms


class Rainfall(View):
    """Some regressors as inputs to a store: their excess over their least value, in standard deviations."""

    starts_at_zero: ClassVar[bool] = True

    type: Literal["rainfall"] = "rainfall"
    regressors: list[int]
    dry_values: Array  # [chosen regressor]: what counts as no rain
    spreads: Array  # [chosen regressor]

    def apply(self, regressors: Floats) -> Floats:
        return np.asarray(hinge(regressors[..., self.regressors], self.dry_values) / self.spreads)

    @property
    def is_empty(self) -> bool:
        return not self.regressors


AnyView = Annotated[Standardised | HingeBasis | Rainfall, Field(discriminator="type")]
