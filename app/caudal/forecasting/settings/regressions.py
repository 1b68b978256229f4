"""Settings of the regressions in `methods/regressions/`, and of the quantile forest around them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LeadSettings:
    """How many steps share a regression. These trade time for accuracy, and were set on load and flows."""

    widening_divisor: int = 5
    """Where coefficients are interpolated, the gap between fitted leads is the lead over this number."""
    exact_leads: int = 48
    """The calendar regression fits each of the first so many steps on its own."""
    hourly_divisor: int = 4
    """After those, a group of steps finer than a day is as long as its lead over this number."""
    daily_divisor: int = 12
    """The same for daily and coarser steps."""


@dataclass(frozen=True)
class RegressorSettings:
    """How the regressors are summarised for the weather learners. Set on wind, solar and load together."""

    leading_count: int = 2
    """How many of the strongest regressors are also read before and after the target time."""
    hours_after_target: int = 5
    """How far past the target they are read. Weather forecasts often get the hour of an event wrong."""
    z_score_limit: float = 6.0
    """The standard deviations at which a regressor is cut off."""
    composite_penalty: float = 0.3
    """The ridge penalty, for each row, of the combination of all regressors that best explains the series."""
    years_for_cycle: float = 0.8
    """The years of history from which the yearly cycle is learnt."""
    years_for_bounded_trees: float = 2.0
    """The same for trees on wind and solar power, which mistake a single year's weather for the cycle."""


@dataclass(frozen=True)
class CalendarSettings:
    """The calendar regression. Set on hourly and half-hourly load."""

    most_days: int = 1500
    """Only the latest so many days are fitted, since older load says little about today's."""
    most_rows: int = 2000
    """The most rows in the regression of one hour of the day."""
    fading_leads: float = 10.0
    """The penalty on the latest anomalies grows by its own size every so many leads, to keep steps smooth."""
    indicator_penalty: float = 0.05
    """The share of the penalty that flags bear. A holiday is rare, and its effect is large."""
    knot_quantiles: tuple[float, ...] = (0.25, 0.6, 0.9)
    """The quantiles of a regressor at which its effect may change slope."""
    most_hinged_regressors: int = 3
    """So many of the strongest regressors have those changes of slope. The rest have a straight line only."""
    smoothing_days: float = 1 / 3
    """The memory of the smoothed regressors. Buildings are slow to warm."""
    year_harmonics: int = 2
    """The harmonics of the yearly cycle."""


@dataclass(frozen=True)
class WeatherSettings:
    """The weather regression. Set on wind, solar and load together."""

    folds: int = 3
    """The number of models, each of which is fitted without one block of time in so many."""
    block_days: int = 7
    """The length of such a block."""
    most_rows: int = 40_000
    """Only the latest so many hours are fitted, and at most so many rows of them."""
    penalties: tuple[float, ...] = (0.1, 1, 10, 100, 10_000)
    """The penalties that are tried for drawing each hour's coefficients toward those of all hours."""
    knot_quantiles: tuple[float, ...] = (0.1, 0.3, 0.5, 0.7, 0.9)
    """The quantiles of a leading regressor at which its effect may change slope."""
    smoothing_hours: tuple[float, ...] = (3, 10)
    """The memories of the strongest regressor's exponential means, each of which has hinges of its own."""
    half_life_days: float = 600.0
    """In the linear part, a row's weight halves with every so many days of age."""
    year_harmonics: int = 2
    """The harmonics of the yearly cycle in the linear part."""
    days_off_weight: float = 3.0
    """The size of a holiday flag. A larger one is shrunk less."""
    ratio_softening: float = 0.2
    """The standard deviations that are added to the divisor of the ratios between regressors."""
    learning_rate: float = 0.2
    """The learning rate of the boosted trees."""
    fewest_rows: int = 100
    """Trees and a network are fitted only if every fold has this many rows."""
    weight_shrinkage: float = 0.15
    """How far the learners' weights are drawn toward equal ones."""
    residual_days: int = 14
    """The days of recent residuals that correct a forecast."""
    residual_weeks: int = 4
    """The weeks over which the residual at the target's time of the week is averaged."""
    most_correction_rows: int = 8000
    """The most rows that the correction of one lead is fitted to."""
    correction_penalty: float = 2.0
    """The ridge penalty of the first lead's correction, in rows' worth of each feature's variance."""
    correction_penalty_growth: float = 5.0
    """This times the square root of the lead is added to it, since errors at long leads overlap more."""


@dataclass(frozen=True)
class PriceSettings:
    """The price regression. Set on six day-ahead markets, in calm years and in the crisis of 2022."""

    level_days: int = 7
    """The window of the rolling median that prices are measured from."""
    spread_days: int = 28
    """The window of the rolling interquartile range that they are measured in."""
    least_spread: float = 0.02
    """That range is at least this share of the history's standard deviation."""
    scaled_limit: float = 5.0
    """A forecast on the asinh scale is cut off here."""
    range_margin: float = 0.5
    """A forecast may leave the range of the history by this share of that range."""
    typical_days: int = 7
    """The days over which the typical value at a time of day is taken, for the series and its regressors."""
    typical_weeks: int = 4
    """The weeks over which the typical value at a time of the week is taken."""
    most_regressors: int = 6
    """With more regressors than this, only the leading ones and their composite are read."""
    response_days: int = 35
    """The window of the daily regression on the regressors, which follows the supply curve as it moves."""
    index_half_life_days: float = 14.0
    """In that window, the half-life of a row's weight when the regressors are combined into one index."""
    curve_half_life_days: float = 9.0
    """The same when the curve of that index is fitted."""
    index_penalty: float = 0.02
    """The ridge penalty of the index, in squared standard deviations of a regressor."""
    hinge_penalty: float = 0.01
    """The ridge penalty on each bend of the curve."""
    curve_knots: tuple[float, ...] = (-1.0, 0.0, 1.0)
    """Where the curve may bend, in standard deviations of the index."""
    index_z_score_limit: float = 50.0
    """The index follows a regressor up to so many standard deviations, as a fuel price needs in a crisis."""
    indicator_weight: float = 2.0
    """The size of a weekday or holiday flag. A larger one is shrunk less."""
    most_days: int = 1500
    """Only the latest so many days are fitted."""
    other_origin_days: int = 400
    """Origins at another time of day than the history's end reach only so many days back."""
    other_origin_share: float = 0.02
    """The chance, relative to the routine origins', that such an origin's row goes to the trees."""
    half_life_days: float = 500.0
    """A row's weight halves with every so many days of age."""
    penalty: float = 20.0
    """The ridge penalty that draws each hour's coefficients toward those of all hours."""
    tree_rows: int = 45_000
    """About how many rows the trees and the network are fitted to."""
    fewest_rows: int = 500
    """With fewer rows than this the model stays linear."""
    learning_rate: float = 0.08
    """The learning rate of the boosted trees."""
    networks: int = 3
    """How many networks are averaged. One alone depends too much on its random start."""
    learner_weights: tuple[float, float, float] = (0.35, 0.4, 0.25)
    """The weights of the regression, the trees and the network."""


@dataclass(frozen=True)
class RollingSettings:
    """The rolling regression. Set on the first 15 weeks of three loads, begun in every season."""

    window_days: int = 56
    """The days before each daily update that it is fitted to."""
    half_life_days: float = 14.0
    """A row's weight halves with every so many days of age."""
    penalty: float = 1.5
    """The ridge penalty, in hours' worth of rows."""
    daily_shape_weight: float = 10.0
    """The size of the features of the mean daily shape, which is hardly shrunk at all."""
    rest_day_harmonics: int = 3
    """The harmonics by which the shape of a weekend or a holiday differs."""
    weekday_weight: float = 0.3
    """The size of the features that let Monday and Friday differ from other working days."""
    smoothing_hours: tuple[float, ...] = (1, 5, 24)
    """The memories over which the regressors are smoothed. Buildings are slow to warm."""
    knot_intervals: int = 6
    """The hinges of the strongest regressor are as far apart as its range over this number."""
    knots_each_side: int = 5
    """The number of hinges on each side of the middle of that range. The outer ones lie beyond it."""
    regressor_weight: float = 0.25
    """The size of the straight line that every regressor has."""
    interaction_weight: float = 0.5
    """The size of the features that let the strongest regressor's effect depend on the time of day."""
    same_time_days: int = 3
    """The days over which the residual at the target's time of day is averaged."""
    same_time_share: float = 0.5
    """The share of that mean which is added to a forecast."""
    last_day_share: float = 0.35
    """The share of the last day's mean residual which is added too."""
    daily_decay: float = 0.9
    """The share of both that is left after each day ahead."""
    hourly_decay: float = 0.88
    """The share of the rest of the very last residual that is left after each hour."""


@dataclass(frozen=True)
class RunoffSettings:
    """The runoff regression. Set on daily flows. Memories are in days, or in steps where those are longer."""

    flow_memories: tuple[int, ...] = (3, 8, 20, 60)
    """The moving means that the last flow is compared with."""
    rain_memories: tuple[int, ...] = (1, 2, 4, 10, 30, 90)
    """The moving means of the rain before the origin."""
    kernel_memories: tuple[int, ...] = (1, 2, 4, 10)
    """The linear reservoirs through which rain from the origin on reaches the river."""
    store_memories: tuple[int, ...] = (3, 10, 30)
    """The reservoirs, of past and coming rain together, whose effect is logarithmic."""
    wetness_memory: int = 3
    """The moving mean of the flow that stands for how wet the ground is."""
    soil_memory: int = 20
    """The moving mean of the rain that stands for the same."""
    most_regressors: int = 3
    """Only so many regressors are read: those that go most with a rise of the series."""
    most_origins: int = 12_000
    """The most origins that are fitted."""
    penalty: float = 2.0
    """The ridge penalty of the first lead. It grows with the square root of the lead."""
    margin_below: float = 0.25
    """A forecast may fall below the history's range by this share of that range."""
    margin_above: float = 0.125
    """A forecast may rise above it by this share."""


@dataclass(frozen=True)
class ForestSettings:
    """The quantile forest around a method. Set on wind, solar, prices and daily flows together."""

    most_hours: int = 30_000
    """Only the errors of the latest so many hours are learnt from."""
    fewest_values: int = 150
    """With fewer values than this there is no forest."""
    horizons: tuple[int, int] = (24, 720)
    """The horizons between which the number of rows grows, since the rows of one origin are alike."""
    rows: tuple[int, int] = (20_000, 40_000)
    """The number of rows at those two horizons."""
    leaves: int = 400
    """About how many leaves a tree may have."""
    leaf_times: int = 12
    """The fewest distinct target times in a leaf. One time is the target of several rows."""
    block_days: int = 3
    """Rows within so many days stay together when a tree's rows are split into growing and filling halves."""
    spike_quantile: float = 0.99
    """The quantile at which spikes are cut off wherever a size is measured."""
    change_limit: float = 3.0
    """A change counts up to this many times that quantile, so that a wilder market still shows."""
    volatility_days: tuple[int, ...] = (1, 7, 28)
    """The memories of the series' recent changes."""
    volatility_weights: tuple[float, ...] = (0.25, 0.5, 0.25)
    """Their weights in the volatility."""
    volatility_floor: float = 0.01
    """The least volatility, in standard deviations of the history."""
    volatility_powers: tuple[float, ...] = (0.0, 0.5, 1.0)
    """The powers of the volatility that the size of errors may follow. The likeliest one is used."""
    split_limit: float = 4.0
    """Standardised errors are cut off here when splits are chosen."""
    bound_days: int = 28
    """A bound gives way when the `spike_quantile` of so many days lies beyond it, as when a farm grows."""


@dataclass(frozen=True)
class CorrectedSettings:
    """The correction of someone else's forecast. Set on four countries' load and one solar fleet."""

    most_days: int = 730
    """The days of history that it is fitted to. An operator changes its methods over the years."""
    prior_days: float = 30.0
    """The weight, in days of history, of the belief that the forecast needs no correction."""


LEADS = LeadSettings()
REGRESSORS = RegressorSettings()
CALENDAR = CalendarSettings()
WEATHER = WeatherSettings()
PRICE = PriceSettings()
ROLLING = RollingSettings()
RUNOFF = RunoffSettings()
FOREST = ForestSettings()
CORRECTED = CorrectedSettings()
