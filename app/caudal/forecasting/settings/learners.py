"""Settings of the ridge regressions, trees and networks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RidgeSettings:
    """How ridge regressions are reweighted toward the median. Set on inflow, load and prices together."""

    reweighting_passes: int = 2
    """How often the regression is fitted again with each squared error weighted by 1 / |error|."""
    small_error_share: float = 0.3
    """An error below this share of the mean absolute error is weighted as if it were that large."""


RIDGE = RidgeSettings()
