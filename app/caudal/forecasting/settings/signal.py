"""Settings of the Box-Cox transform, the seasonal profiles and singular spectrum analysis (SSA).

There is no record of the series that these were set on.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class TransformSettings:
    """How the Box-Cox transform and the regressors' linear effects are fitted."""

    range_factor: float = 4
    """The Box-Cox curve holds from the least value divided by this to the greatest multiplied by it."""
    zero_shift_share: float = 0.1
    """This share of the mean is added to a history that has zeros, so that its logarithm is finite."""
    near_zero_share: float = 1e-4
    """A value below this share of the mean counts as a zero."""
    min_values_for_power: int = 8
    """With fewer positive observations than this, the automatic power is 1."""
    min_cycles_for_adjustment: float = 3
    """The cycles of history needed to remove a season before the power or the effects are estimated."""
    cochrane_orcutt_passes: int = 3
    """How often the regressors' effects and the autocorrelation of their errors are estimated in turn."""
    effect_penalty: float = 0.01
    """The ridge penalty on a regressor's effect, as a multiple of that regressor's variance."""


@dataclass(frozen=True)
class ProfileSettings:
    """How seasonal profiles are estimated."""

    year_harmonics: int = 6
    """The harmonics kept of a year of weeks, days or hours, whose shape is smooth and is seen few times."""
    spread_prior_values: float = 6
    """The weight, in observations per position, of the prior that the spread is the same everywhere."""


@dataclass(frozen=True)
class SsaSettings:
    """How SSA groups its eigentriples, and which of them a filter or a forecast keeps."""

    min_group_correlation: float = 0.4
    """Eigentriples whose mean absolute w-correlation is above this form one group."""
    min_harmonic_power: float = 0.6
    """A harmonic's eigenvector has at least this share of its periodogram around one frequency."""
    background_frequencies: int = 12
    """The Fourier frequencies on each side of a peak from which the background spectrum is estimated."""
    max_predictable_share: float = 0.01
    """The most that the last removed value may predict of the next, as a share of the variance of the series'
    changes. A filter that removed more would discard what the next forecast needs.
    """
    ranks_tried: int = 24
    """The filter's search tries about this many evenly spaced ranks, or all ranks if there are few."""
    max_growth: float = 3.0
    """The factor by which a root of the recurrence may grow over the window or the horizon, if longer."""
    clear_trend_noise_share: float = 0.1
    """One eigentriple may grow freely if the variance that it leaves is below this share of its own."""
    range_margin: float = 0.5
    """A forecast may leave the signal's range by this share of that range, plus the allowance for trend."""
    trend_allowance: float = 2
    """That allowance, as a multiple of what a straight line through the signal's range would need."""
    trend_window_without_season: int = 12
    """The window, in steps, with which sequential SSA extracts the trend of a series that has no season."""


TRANSFORM = TransformSettings()
PROFILE = ProfileSettings()
SSA = SsaSettings()
