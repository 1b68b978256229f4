"""What the regressions' lists of features share: a summary of the regressors, the calendar and the sun."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints, ratio
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import DaysOff, TimeOfDay, TimeOfYear, WeekdayNumber
from caudal.forecasting.features.sun import Sun
from caudal.forecasting.features.views import Standardised, spread_unless_constant
from caudal.forecasting.features.week import Week
from caudal.forecasting.history.traits import Traits
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import REGRESSORS
from caudal.forecasting.signal.seasonality import share_by_phase

# The names of the two views of the regressors that a `RegressorSummary` gives.
ALL = "all"
LEADING = "leading"


@dataclass(frozen=True)
class RegressorSummary:
    """Which regressors matter most, and how far past a target they may be read."""

    all: Standardised
    """The z-score of every regressor."""
    leading: Standardised
    """The strongest few and, if there are more, the combination of all that best explains the response."""
    strongest: int | None
    """The index of the strongest regressor; None if there are no regressors."""
    steps_after_target: int
    """The steps past a target time that may be read, since they were known at every origin."""

    @classmethod
    def of(cls, series: Series, response: Floats) -> RegressorSummary:
        """Return the summary for a `response` [time]: what the regressors are to explain, NaN at a gap."""
        past = series.regressors[: len(series)]
        means = past.mean(axis=0)
        spreads = spread_unless_constant(past)
        is_known = np.isfinite(response)
        scores = ratio(past - means, spreads, 0.0)[is_known]
        response = response[is_known]
        order = by_strength(scores, response)
        weights = np.eye(len(means))[:, order[: REGRESSORS.leading_count]]
        if len(means) > REGRESSORS.leading_count:
            composite = ridge(scores, response - response.mean(), REGRESSORS.composite_penalty * len(scores))
            weights = np.column_stack([weights, composite / ((scores @ composite).std() or 1)])
        standardised = Standardised(means=means, spreads=spreads, limit=REGRESSORS.z_score_limit)
        wanted = REGRESSORS.hours_after_target * Week.of(series).hour if series.day > 1 else 0
        return cls(
            all=standardised,
            leading=standardised.having(weights=weights),
            strongest=int(order[0]) if len(order) else None,
            steps_after_target=min([wanted, *series.known]),
        )

    @property
    def count(self) -> int:
        """The number of regressors."""
        return len(self.all.means)

    def allowed(self, shift: int) -> int:
        """Return `shift`, in steps after the target, or the furthest that may be read if that is less."""
        return min(shift, self.steps_after_target)


def shared_blocks(series: Series) -> list[Block]:
    """Return the blocks that every regression reads. Each must depend on the target time alone."""
    return [] if series.sun is None else [Sun()]


def calendar_for_trees(series: Series) -> list[Block]:
    """Return the time of day and of year, the weekday and days off as trees need them, and shared blocks."""
    years = REGRESSORS.years_for_bounded_trees if Traits(series).is_bounded else REGRESSORS.years_for_cycle
    return [
        TimeOfDay(cycle=series.day if series.day > 1 else series.season, harmonics=1),
        WeekdayNumber(weekend_flag=True),
        DaysOff(),
        TimeOfYear(harmonics=int(shows_year(series, years))),
        *shared_blocks(series),
    ]


def shows_year(series: Series, years: float | None = None) -> bool:
    """Return whether the series is quarterly or finer, and long enough to learn the yearly cycle from."""
    needed = REGRESSORS.years_for_cycle if years is None else years
    return series.year is not None and series.year >= 4 and len(series) >= needed * series.year


def by_strength(regressors: Floats, response: Floats) -> Ints:
    """Return the indices of the `regressors` [time, regressor], from the one that explains most on."""
    return np.argsort([-_strength(column, response) for column in regressors.T], kind="stable")


def _strength(regressor: Floats, response: Floats) -> float:
    """Return the share of the response's variance that the regressor's deciles explain."""
    deciles = np.searchsorted(np.quantile(regressor, np.arange(1, 10) / 10), regressor)
    return round(share_by_phase(response, deciles, 10), 6)
