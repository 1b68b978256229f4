"""Settings of `auto`. All were set on flows, load, wind, solar, prices and competition series together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AutoSettings:
    """Which row of `auto`'s table a series takes, and the weights of the calendar regression."""

    contest_weeks: int = 16
    """The weeks of history from which a sub-daily series without regressors can have a contest."""
    contest_values: int = 300
    """The values of history from which a daily or coarser series with regressors has a contest."""
    flood_values: int = 1000
    """The values of history from which a spiky daily series gets its bands from a forest."""
    flood_horizon: int = 60
    """The longest horizon, in steps, for which it does."""
    calendar_weeks: tuple[float, ...] = (3, 12, 52, 100)
    """Lengths of history, in weeks, at which the calendar regression takes the `calendar_weights`."""
    calendar_weights: tuple[float, ...] = (0.2, 0.5, 0.85, 1.0)
    """Its weight in a series that follows the clock. Between those lengths it is linear in log(weeks)."""
    enough_holidays: int = 7
    """The holidays in the history, in days, from which the calendar regression takes all the weight."""
    strong_pattern_shrink: float = 0.1
    """How far fitted weights are shrunk toward equal ones in a series that follows the clock."""
    weak_pattern_shrink: float = 0.2
    """The same in a series with only a weak weekly pattern."""


@dataclass(frozen=True)
class FamilySettings:
    """How the members for mean-reverting and for trending series are blended."""

    reverting_score: float = 0.8
    """Up to this trend score, only the mean-reverting members are used."""
    trending_score: float = 1.1
    """From this score on, only the trending members are. Between the two, the weights are interpolated."""
    min_family_weight: float = 0.05
    """A family with no more weight than this is left out."""
    wavelet_weight: float = 0.55
    """The weight of the wavelet regression among the mean-reverting members of a monthly series."""
    arima_weight: float = 0.25
    """The weight of the seasonal ARIMA among them."""
    par_weight: float = 0.2
    """The weight of PAR(p)-A among them."""
    wavelet_levels: int = 5
    """The levels of the wavelet regression in a series with no short season, or with days."""
    wavelet_seasonal_penalty: float = 300.0
    """Its penalty on coefficients that vary by season."""
    wavelet_memory: int = 30
    """Its `memory`, where its mean follows slow change."""
    load_wavelet_memory: int = 12
    """Its `memory` beside the calendar regression, in a series that follows the clock."""
    handover_history: int = 20
    """The seasons of history from which the far steps are handed over to PAR(p)-A."""
    handover_max_score: float = 1.15
    """The trend score from which there is no handover, because the trend is sure."""
    handover_start: float = 1.5
    """The lead, in seasons, at which the handover starts."""
    handover_end: float = 4.0
    """The lead, in seasons, at which it is complete."""


@dataclass(frozen=True)
class ContestSettings:
    """How candidate methods are compared on the end of the history."""

    recent_days: int = 500
    """The contest reads the latest so many days, or `recent_values` values if those are more."""
    recent_values: int = 6000
    """See `recent_days`."""
    holdout_share: float = 0.25
    """The share of those values that the candidates forecast. They are fitted on the rest."""
    small_error_share: float = 0.3
    """This share of the mean absolute error is added to each error before it is used as a weight."""
    min_weight: float = 0.2
    """A candidate with less weight is dropped, since it would not repay the time that it takes to fit."""
    shrink: float = 0.3
    """How far the weights of the rest are shrunk toward equal ones."""


AUTO = AutoSettings()
FAMILIES = FamilySettings()
CONTEST = ContestSettings()
