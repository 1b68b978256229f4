"""Settings of the methods that read only a series' own past, and of combinations of methods.

Unless a setting names the series that it was set on, there is no record of them. Numbers that a request can
set, such as a network's weight decay, are defaults of the method's spec instead.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ArimaSettings:
    """How ARIMA models are estimated, and how their orders are chosen."""

    parameter_penalty: float = 3
    """What a parameter adds to the information criterion. The AIC adds 2, but the best of many fits looks
    better than it is, and 3 forecast better on monthly, quarterly and yearly competition series.
    """
    min_seasonal_strength: float = 0.5
    """A season stronger than this is differenced. It is near 0.64 on the STL measure, which is higher because
    STL's seasonal shape is flexible.
    """
    max_candidates: int = 60
    """The stepwise search takes no further step once it has fitted this many models."""
    refined_candidates: int = 3
    """This many of the best conditional estimates are refined by exact likelihood."""
    values_per_order: int = 6
    """The search allows p and q at most one lag for this many values."""
    max_refined_radius: float = 0.98
    """A refined model with a larger inverse root is refused: that root imitates or undoes a difference."""
    max_starting_radius: float = 0.98
    """A conditional estimate's inverse roots are shrunk to this before its exact likelihood is taken."""
    conditional_tolerance: float = 1e-4
    """Conditional least squares stops when its sum of squares falls by less than this share."""
    conditional_evaluations: int = 25
    """It also stops after this many evaluations."""
    exact_tolerance: float = 1e-5
    """The search for the exact likelihood's maximum stops when it gains less than this share."""
    exact_iterations: int = 20
    """It also stops after about this many iterations."""


@dataclass(frozen=True)
class EtsSettings:
    """How exponential smoothing is estimated."""

    initial_cycles: int = 8
    """The initial seasonal indices are estimated from this many first cycles."""
    initial_level_values: int = 4
    """The search for the initial level starts at the mean of this many first values."""
    min_damping: float = 0.8
    """The least phi of a damped trend."""
    max_damping: float = 0.98
    """The greatest phi of a damped trend."""
    starting_alpha: float = 0.3
    """The search starts at this alpha."""
    starting_beta_share: float = 0.05
    """The search starts at this beta / alpha."""
    starting_gamma_share: float = 0.05
    """The search starts at this gamma / (1 - alpha)."""
    starting_damping_share: float = 0.8
    """The search starts this share of the way from the least phi to the greatest."""
    tolerance: float = 1e-4
    """The search stops when its sum of squares falls by less than this share."""
    evaluations_per_parameter: int = 15
    """It also stops after this many evaluations for each parameter."""


@dataclass(frozen=True)
class ThetaSettings:
    """How the Theta method is estimated."""

    min_alpha: float = 0.1
    """The least smoothing factor of the level."""
    max_alpha: float = 0.99
    """The greatest smoothing factor of the level."""
    season_half_life: float = 3.5
    """The half-life, in cycles, of a cycle's weight in the seasonal indices, since seasonal shapes drift. It
    was set on monthly competition series.
    """


@dataclass(frozen=True)
class ParSettings:
    """How periodic autoregressions are estimated."""

    rows_per_coefficient: int = 5
    """A position in the season gets at most one coefficient for this many observations."""
    spread_floor_share: float = 0.05
    """A position's standard deviation is at least this share of the mean over all positions."""


@dataclass(frozen=True)
class AutoregressiveNetworkSettings:
    """How the `ann` method sizes and trains its networks."""

    values_per_input: int = 4
    """The window has at most one lag for this many values of history."""
    values_per_hidden_unit: int = 10
    """The hidden layer has at most one unit for this many values of history."""
    values_per_direct_step: int = 3
    """The direct strategy trains at most one step for this many values, and recurses beyond."""
    validation_share: float = 0.15
    """This share of the rows is held out for early stopping."""
    min_rows_for_validation: int = 40
    """With fewer rows than this, none is held out."""
    range_margin: float = 0.5
    """A forecast may leave the history's range by this share of that range."""
    sigmoid_limit: float = 0.99
    """Under sigmoidal scaling, outputs are clipped to plus or minus this before the sigmoid is inverted."""


@dataclass(frozen=True)
class WaveletRegressionSettings:
    """How the wavelet regression is sized to its history."""

    min_cycles: float = 3
    """A season is modelled only if the history covers it this many times."""
    min_smooth_spans: float = 4
    """Levels are dropped until the history covers the smoothest component's span this many times."""


@dataclass(frozen=True)
class CombinationSettings:
    """How the weights of a combination are fitted."""

    prior_origins_per_weight: float = 20
    """Fitted weights count as much as equal ones when the holdout has this many origins for each weight. They
    are shrunk because free weights on a short holdout are erratic.
    """
    min_holdout_values: int = 3
    """With fewer observations than this in the holdout, the weights are equal."""
    geometric_penalty: float = 1e-5
    """The geometric rule's pull toward the geometric mean, which settles how its factor and constant trade
    off.
    """
    geometric_bound: float = 5
    """No parameter of the geometric rule goes further than this from its value in the geometric mean."""
    geometric_margin: float = 2.0
    """The geometric rule's product may leave the range of its members' forecasts by this much, in logs."""


ARIMA = ArimaSettings()
ETS = EtsSettings()
THETA = ThetaSettings()
PAR = ParSettings()
ANN = AutoregressiveNetworkSettings()
WAVELET_REGRESSION = WaveletRegressionSettings()
COMBINATION = CombinationSettings()
