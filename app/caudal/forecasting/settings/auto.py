"""Settings of `auto`. All were set on flows, load, wind, solar, prices and competition series together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AutoSettings:
    """Which row of `auto`'s table a series takes, and the weights of the calendar regression."""

    rolling_weeks: int = 12
    """With fewer weeks of history than this, load is forecast by the rolling regression alone."""
    sure_daily_share: float = 0.5
    """A short, spiky series counts as load only if the time of day explains this share of its changes."""
    contest_weeks: int = 16
    """The weeks of history from which a sub-daily series without regressors can have a contest."""
    seasoned_years: float = 1.5
    """The years of load from which the weather regression knows every season, and needs no rolling one."""
    seasoned_calendar_weight: float = 0.25
    """The calendar regression's weight beside the weather regression on such load, given its weather."""
    young_weeks: tuple[float, ...] = (12, 30, 52, 78)
    """A load's weeks of history at which the rolling regression takes the `young_rolling_weights`."""
    young_rolling_weights: tuple[float, ...] = (0.95, 0.7, 0.35, 0.25)
    """Its weight beside the weather regression. Between those lengths it is interpolated."""
    near_copy_correlation: float = 0.93
    """A regressor with this correlation to a load is a forecast of it. A temperature has less."""
    load_trees: int = 20
    """The trees of the weather regression on a shorter load, where further trees gain nothing."""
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
class SecondOpinionSettings:
    """The weights for a load, given someone else's forecast of it. Set on four countries' operators.

    They are fixed, since weights from a contest followed the last season, and lost on two of the four.
    """

    calendar_weight: float = 0.45
    """That of the calendar regression."""
    weather_weight: float = 0.25
    """That of the weather regression."""
    price_weight: float = 0.2
    """That of the price regression."""
    corrected_weight: float = 0.1
    """That of the forecast itself, corrected by its recent errors."""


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

    recent_days: int = 850
    """The contest reads the latest so many days, or `recent_values` values if those are more."""
    recent_values: int = 6000
    """See `recent_days`."""
    holdout_share: float = 0.25
    """The share of those values that the candidates forecast. They are fitted on the rest."""
    holdout_days: int = 120
    """The holdout is at most so many days long, or `holdout_values` values if those are more."""
    holdout_values: int = 1500
    """See `holdout_days`."""
    oldest_weight: float = 0.35
    """The weight of the holdout's first origin, where its last has 1."""
    usual_cycles: int = 14
    """A regressor's unknown future is taken to be its mean over the last so many days, or seasons."""
    small_error_share: float = 0.3
    """This share of the mean absolute error is added to each error before it is used as a weight."""
    min_weight: float = 0.2
    """A candidate with less weight is dropped, since it would not repay the time that it takes to fit."""
    shrink: float = 0.3
    """How far the weights of the rest are shrunk toward equal ones."""


@dataclass(frozen=True)
class RelevanceSettings:
    """Which regressors are kept. Set on weather, prices, climate indices and random walks."""

    least_gain: float = 0.005
    """The share of the absolute error that a regressor must save."""
    least_gain_if_unknown: float = 0.05
    """The same in the quick test for one whose future is unknown, since only part of the gain will be had."""
    comovement_t_statistic: float = 4.0
    """A regressor needs no trial if its daily changes follow the series' by so many standard errors."""
    plain_t_statistic: float = 2.2
    """The standard errors by which a regressor must help in the quick test."""
    learner_t_statistic: float = 0.8
    """The same in the learner's own test. It is lower, since wrongly dropping costs more than keeping."""
    few_values_t_statistic: float = 2.5
    """The same for a new load or a daily series, whose few values make a useless regressor costly."""
    most_single_trials: int = 5
    """With more doubtful regressors than this, the learner tries them only all together."""
    holdout_blocks: int = 12
    """The stretches of the holdout over which the learner's gains are compared."""
    recent_values: int = 30_000
    """The quick test and the search for delays read only the latest so many values."""
    most_rows: int = 6000
    """The most rows of the quick test's regression."""
    fewest_rows: int = 16
    """With fewer rows than this, no regressor passes the quick test."""
    rows_for_smoothing: int = 100
    """From so many rows on, that regression has the calendar and a smoothed regressor."""
    rows_for_curves: int = 400
    """From so many rows on, the regressor's effect may be curved."""
    folds: int = 8
    """The folds of its cross-validation."""
    blocks: int = 24
    """The stretches of time over which its gains are compared."""
    spike_share: float = 0.002
    """This share of the values at each end is cut off, or a few spikes would decide."""
    longest_delay: int = 48
    """The longest delay that is searched for, in steps."""
    delay_t_statistic: float = 5.0
    """The standard errors by which a cross-correlation must stand out to count as a delay."""


AUTO = AutoSettings()
SECOND_OPINION = SecondOpinionSettings()
FAMILIES = FamilySettings()
CONTEST = ContestSettings()
RELEVANCE = RelevanceSettings()
