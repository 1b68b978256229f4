"""The features of the price regression."""

import numpy as np

from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import (
    DaysOff,
    EarlierDaysOff,
    Lead,
    TimeOfDay,
    TimeOfYear,
    Weekday,
    WeekdayNumber,
)
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.lags import LastDaySummary, SameTimeRecentDays, TypicalValues
from caudal.forecasting.features.regressors import (
    RegressorAnomaly,
    RegressorChanges,
    RegressorDailyChange,
    RegressorValue,
)
from caudal.forecasting.features.response_curve import RecentResponse
from caudal.forecasting.features.scales import RollingAsinh
from caudal.forecasting.features.week import Week
from caudal.forecasting.methods.regressions.common import ALL, RegressorSummary, shared_blocks
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import PRICE

UNCLIPPED = "unclipped"  # the name of a view that follows regressors far beyond their training range
LONGEST_CYCLE = 288  # steps; a longer season would need too long a history to stand for a day


def price_week(series: Series) -> Week:
    """Return the week that lags count in. For a series coarser than a day, its season stands for the day."""
    week = Week.of(series)
    return week if (series.year or 0) > 200 else week.having(day=min(series.season, LONGEST_CYCLE))


def price_features(series: Series) -> FeatureSet:
    """Return the tables "linear", which every learner reads, and "extra", which only trees and network do."""
    week = price_week(series)
    daily_change = series.actual - series.values[np.maximum(np.arange(len(series)) - week.day, 0)]
    summary = RegressorSummary.of(series, daily_change)
    view = summary.all if summary.count <= PRICE.most_regressors else summary.leading
    scale = RollingAsinh(
        centre=series.values.mean(),
        spread=series.values.std(),
        level_days=PRICE.level_days,
        spread_days=PRICE.spread_days,
        least_spread=PRICE.least_spread * series.values.std(),
        limit=PRICE.scaled_limit,
    )
    linear: list[Block] = [
        SameTimeRecentDays(),
        TypicalValues(days=PRICE.typical_days, weeks=PRICE.typical_weeks),
        LastDaySummary(scale=scale, typical_days=PRICE.typical_days),
        RegressorChanges(view=ALL, days=PRICE.typical_days),
        *(RegressorDailyChange(view=ALL, shift=summary.allowed(hours * week.hour)) for hours in (-6, -2, 3)),
        RegressorAnomaly(view=ALL, includes_last_day=True),
        RecentResponse(
            view=UNCLIPPED,
            update_at=int(series.clock[len(series)] % week.day),
            window_days=PRICE.response_days,
            index_half_life_days=PRICE.index_half_life_days,
            curve_half_life_days=PRICE.curve_half_life_days,
            index_penalty=PRICE.index_penalty,
            hinge_penalty=PRICE.hinge_penalty,
            knots=PRICE.curve_knots,
        ),
        Weekday(weight=PRICE.indicator_weight),
        DaysOff(weight=PRICE.indicator_weight),
        EarlierDaysOff(weight=PRICE.indicator_weight),
        *shared_blocks(series),
    ]
    extra: list[Block] = [
        TimeOfDay(cycle=week.day, harmonics=2),
        Lead(),
        WeekdayNumber(weekend_flag=False),
        RegressorValue(view=ALL),
        TimeOfYear(harmonics=int(len(series) >= 2 * (series.year or np.inf))),
    ]
    return FeatureSet(
        week=week,
        scale=scale,
        views={
            ALL: view.having(single_precision=True),
            UNCLIPPED: view.having(limit=PRICE.index_z_score_limit),
        },
        tables={"linear": linear, "extra": extra},
    )
