"""The features of the weather regression."""

import numpy as np

from caudal.forecasting.base import ratio
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import Constant, DaysOff, TimeOfYear, Trend, Weekday, WeekdayNumber
from caudal.forecasting.features.derived import Elementwise, Hinges, Interaction, Subset
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.regressors import RegressorMean, RegressorRatios, RegressorValue
from caudal.forecasting.features.scales import ZScore
from caudal.forecasting.features.week import Week
from caudal.forecasting.methods.regressions.common import (
    ALL,
    LEADING,
    RegressorSummary,
    calendar_for_trees,
    shared_blocks,
    shows_year,
)
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import REGRESSORS, WEATHER


def weather_features(series: Series, first: int) -> FeatureSet:
    """Return the tables "linear", for the ridge regression, and "trees", for the trees and the network.

    They are fitted to the history from time `first` on. No block reads the series' own past.
    """
    scale = ZScore(centre=series.values.mean(), spread=series.values.std())
    summary = RegressorSummary.of(series, (series.actual - scale.centre) / scale.spread)
    return FeatureSet(
        week=Week.of(series),
        scale=scale,
        views={ALL: summary.all, LEADING: summary.leading},
        tables={"linear": _linear(series, summary, first), "trees": _for_trees(series, summary)},
    )


def _earlier_means(series: Series) -> list[Block]:
    """Return the means of the last hours, day and two days before it. Buildings are slow to warm."""
    day = max(series.day, 3)
    return [
        RegressorMean(view=LEADING, first=-5 * Week.of(series).hour, last=-1),
        RegressorMean(view=LEADING, first=-day, last=-1),
        RegressorMean(view=LEADING, first=-3 * day, last=-day - 1),
    ]


def _linear(series: Series, summary: RegressorSummary, first: int) -> list[Block]:
    hour = Week.of(series).hour
    leading = summary.leading.apply(series.regressors[first : len(series)])
    knots = np.quantile(leading, WEATHER.knot_quantiles, axis=0).tolist() if summary.count else []
    year = TimeOfYear(harmonics=WEATHER.year_harmonics * shows_year(series))
    strongest = Subset(of=[RegressorValue(view=LEADING)], stop=1)
    memories = [hours * hour for hours in WEATHER.smoothing_hours] if series.day > 1 else []
    smoothed = [Subset(of=[RegressorValue(view=LEADING, memory=memory)], stop=1) for memory in memories]
    weekend = Subset(of=[WeekdayNumber(weekend_flag=True)], start=1)
    first_harmonic = TimeOfYear(harmonics=int(shows_year(series)))
    clock = series.clock
    return [
        RegressorValue(view=ALL),
        Elementwise(function="abs", of=[RegressorValue(view=ALL)]),
        *_earlier_means(series),
        Hinges(of=[RegressorValue(view=LEADING)], knots=knots),
        *(Hinges(of=[mean], knots=knots[1::2]) for mean in _earlier_means(series)),
        RegressorMean(view=LEADING, first=-2 * hour, last=summary.allowed(2 * hour)),
        year,
        Interaction(of=[strongest], by=[first_harmonic]),
        *smoothed,
        *(Hinges(of=[mean], knots=[knot[:1] for knot in knots]) for mean in smoothed),
        Interaction(
            of=[weekend], by=[strongest, Elementwise(function="abs", of=[strongest]), first_harmonic]
        ),
        Weekday(),
        DaysOff(weight=WEATHER.days_off_weight),
        Trend(start=int(clock[first]), stop=int(clock[len(series) - 1]) + 1, weight=shows_year(series)),
        *shared_blocks(series),
        Constant(),
    ]


def _for_trees(series: Series, summary: RegressorSummary) -> list[Block]:
    hour = Week.of(series).hour
    widest = REGRESSORS.hours_after_target * hour
    blocks: list[Block] = [
        RegressorValue(view=ALL),
        Subset(of=[RegressorValue(view=LEADING)], start=REGRESSORS.leading_count),
        *(
            RegressorValue(view=LEADING, shift=summary.allowed(hours * hour))
            for hours in (-3, -2, -1, 1, 2, 3)
        ),
        RegressorMean(view=LEADING, first=-2 * hour, last=summary.allowed(2 * hour)),
        RegressorMean(view=LEADING, first=-widest, last=summary.allowed(widest)),
        *_earlier_means(series)[1:],
        *calendar_for_trees(series),
    ]
    if summary.count <= REGRESSORS.leading_count:
        return blocks
    # The winds at other places, before and after the target, tell when a front comes.
    blocks.append(RegressorMean(view=ALL, first=-3 * hour, last=-1))
    if summary.steps_after_target:
        blocks.append(RegressorMean(view=ALL, first=1, last=summary.allowed(3 * hour)))
    if summary.strongest is not None and series.regressors[: len(series), summary.strongest].min() >= 0:
        offsets = ratio(summary.all.means, summary.all.spreads, 0.0).tolist()
        softening = WEATHER.ratio_softening
        blocks.append(
            RegressorRatios(view=ALL, offsets=offsets, divisor=summary.strongest, softening=softening)
        )
    return blocks
