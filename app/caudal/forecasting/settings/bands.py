"""Settings of the error model, and so of the bands and paths. `docs/methods.md`, "Bands", gives the method.

A `prior` is the number of independent errors at which the data count as much as a default does.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BandSettings:
    """How the error model is estimated.

    Unless a setting says otherwise, it was set on flows, load, wind and competition series together, for
    pinball loss and coverage.
    """

    holdout_share: float = 0.2
    """The share of the history that the second fit leaves out, to show errors on unseen values."""
    largest_error: float = 4.0
    """In standard deviations. A larger error counts as this, so that one outlier does not widen the bands."""

    optimism_prior: float = 20.0
    """The prior for how much in-sample errors understate real ones. The default follows from the next."""
    fitted_parameters: float = 2.5
    """By default, in-sample errors are as optimistic as fitting this many parameters would make them."""
    far_fitted_parameters: float = 6.0
    """The same for far steps. Set on six systems' hourly load; at near steps it harmed monthly series."""
    far_steps_start: int = 24
    """The step after which the treatment of far steps begins to apply. Set on the same load."""
    far_steps_end: int = 96
    """The step from which it applies in full."""

    step_prior: float = 25.0
    """The prior for the errors' size at each step. By default they grow as the impulse response implies."""
    season_prior: float = 35.0
    """The prior, in cycles, for their size by season. By default it is the same all through the season."""
    shape_prior: float = 150.0
    """The prior for their skew and tails. The default is Student's t."""
    degrees_of_freedom: float = 7.0
    """The degrees of freedom of that Student's t, given enough errors."""
    errors_per_degree: float = 4.0
    """With fewer errors, it has one degree of freedom for this many independent ones, and at least three."""
    forecast_levels: int = 4
    """The levels of the forecast, from low to high, that each have a shape of their own."""
    level_prior: float = 100.0
    """The prior for each level's shape. The default is the shape of all levels together."""

    volatility_half_life: float = 4.0
    """The half-life, in horizons, of the moving average of recent errors' sizes."""
    volatility_weight: float = 0.5
    """By default, the spread moves this share of the way from its usual size to that average."""
    volatility_prior: float = 200.0
    """The prior for that share."""
    min_volatility_weight: float = 0.2
    """The least share that the data can imply, so that errors that outgrow the bands always widen them."""
    max_volatility_weight: float = 0.9
    """The greatest share that they can imply."""
    short_volatility_weight: float = 0.4
    """The weight of the last day's errors in load. Set on six systems; it helped neither wind nor flows."""

    lag_prior: float = 10.0
    """The prior for the errors' correlation by lag. The default is what the impulse response implies."""


@dataclass(frozen=True)
class OwnQuantileSettings:
    """How a method's own quantiles are calibrated on the holdout. None has been tuned on its own."""

    band: float = 0.9
    """The coverage of the central band that is made to hold."""
    narrow_share: float = 0.15
    """A forecast whose band is narrower than this share of the mean width is left out."""
    prior: float = 30.0
    """The prior for the factor on the width. The default is 1."""
    min_factor: float = 0.7
    """The least factor that the holdout can imply."""
    max_factor: float = 2.0
    """The greatest."""


@dataclass(frozen=True)
class ForecastSettings:
    """What a forecast needs besides its error model. A model stores a copy, as `ForecastRules`.

    None has been tuned against a benchmark.
    """

    max_excess_ranges: float = 3.0
    """No quantile or path exceeds both the history and the point by more of the history's ranges."""
    max_gap_forecasts: int = 50
    """The most horizons of a final gap that the model's own forecasts fill. The rest is filled plainly."""

    min_members: int = 12
    """The fewest futures that are drawn for unknown regressors, as in a backtest with many origins."""
    max_members: int = 96
    """The most, as in a forecast from one origin."""
    analogue_years: int = 32
    """Those futures are taken from at most so many of the latest years."""
    analogue_shift_days: float = 30.0
    """The days in each year that they are taken from, unless there are more members than days."""
    analogue_recent_days: int = 120
    """The latest days that they are taken from while the history is shorter than a year."""
    min_anomaly_steps: int = 4
    """The fewest steps in the mean anomaly that joins such a future to the present. It is a day if longer."""

    fault_tail_share: float = 0.25
    """The probability, in a tail, of the forecast in which a doubt that the point follows is a fault."""
    transient_tail_share: float = 0.08
    """That of the forecast in which a brief spike is real. It is over 0.05, so it shows in the 90% band."""
    zero_tail_share: float = 0.3
    """That of a zero, at a time of the season for which the history has no value."""


@dataclass(frozen=True)
class BandFactorSettings:
    """How a feed's bands are widened or narrowed by the record of its issued forecasts.

    They were set on day-ahead desks of load and wind, with an issue every third day, for coverage and CRPS.
    Amounts of evidence are in independent errors.
    """

    errors_per_day: int = 3
    """The independent errors that one day of hours or minutes counts for. A longer step counts for one."""
    min_errors: int = 8
    """With less evidence than this, the bands are left as they are."""
    prior: float = 4.0
    """The prior for the factor. The default is 1."""
    half_life: float = 45.0
    """An error has half its weight once so many newer ones have been scored."""
    lead_bandwidth: float = 0.3
    """The standard deviation of the kernel that pools neighbouring leads, on the log of the lead."""
    usual_ratio: float = 0.47
    """The mean band ratio of a band that is right. It is 0.485 for normal errors, and less in heavy tails."""
    narrow_share: float = 0.05
    """A step whose band is narrower than this share of its forecast's mean width is left out."""
    min_factor: float = 0.4
    """The least factor that the record can imply."""
    max_factor: float = 4.0
    """The greatest. A larger band ratio counts as this."""


BANDS = BandSettings()
BAND_FACTORS = BandFactorSettings()
OWN_QUANTILES = OwnQuantileSettings()
FORECASTS = ForecastSettings()
