"""Which regressors `auto` keeps.

Wrongly dropping a regressor costs far more than wrongly keeping it, so each has several chances. Some are
plausible on their face. A quick test tries each other one alone in a small regression, and passes those that
plainly help. The rest are then tried in the learner that will be used, on its own scale and beside the
others.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import stats

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import Constant, TimeOfDay, TimeOfYear, Weekday
from caudal.forecasting.features.derived import Elementwise, Hinges, Interaction, Subset
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.lags import LastValue, RecentLevel, SameTimeRecentDays
from caudal.forecasting.features.regressors import RegressorAtOrigin, RegressorLastWeek, RegressorValue
from caudal.forecasting.features.scales import ZScore
from caudal.forecasting.features.views import Standardised
from caudal.forecasting.features.week import Week, has_every_date
from caudal.forecasting.history.traits import Traits
from caudal.forecasting.methods.auto.holdout import Holdout
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.regressions.common import ALL, shows_year
from caudal.forecasting.methods.wrappers.selected import Selected, narrow
from caudal.forecasting.series import Series, golden_ratio_sequence
from caudal.forecasting.settings.auto import RELEVANCE


def plausible(series: Series, horizon: int) -> list[str]:
    """Return the regressors that are known ahead, and so plainly related to the series as to need no trial.

    Weather and forecasts of load or generation have a daily cycle, and their effect can hide for a season, as
    that of temperature does in spring. A drifting series, which is what misleads a learner, has none. Wind
    may have none either, but its changes from day to day show in the series'. Someone else's forecast of the
    series itself is kept too.
    """
    return [
        name
        for name, traits in Traits(series).known_ahead(horizon).items()
        if name in series.outside_forecasts or traits.follows_day or _move_together(series, traits.series)
    ]


def _move_together(series: Series, regressor: Series) -> bool:
    """Return whether two sub-daily series' daily means change together, by Spearman's rank correlation.

    Ranks keep a few wild weeks from deciding, and changes keep two drifting series from seeming related.
    """
    days = len(series) // series.day
    if series.day == 1 or days <= RELEVANCE.comovement_t_statistic**2:
        return False
    both = np.array([series.values, regressor.values])[:, -days * series.day :]
    ranks = stats.rankdata(np.diff(both.reshape(2, days, -1).mean(axis=2)), axis=1)
    if not np.ptp(ranks, axis=1).all():
        return False
    return bool(abs(np.corrcoef(ranks)[0, 1]) * np.sqrt(days) > RELEVANCE.comovement_t_statistic)


def plainly_useful(series: Series, horizon: int) -> list[str]:
    """Return the regressors that each lower the held-out error of a regression on the series' past.

    `series` is on the Box-Cox scale, and its regressors have their delays and are not constant.
    """
    lead = min((horizon + 1) // 2, len(series) // 4)
    first = max(lead + min(series.season, len(series) // 4), len(series) - RELEVANCE.recent_values)
    times = np.arange(first, len(series))
    times = times[series.observed[times] & series.observed[times - lead]]
    times = times[golden_ratio_sequence(np.arange(len(times))) * len(times) < RELEVANCE.most_rows]
    if len(times) < RELEVANCE.fewest_rows or not series.regressor_names:
        return []
    low, high = np.quantile(series.values, [RELEVANCE.spike_share, 1 - RELEVANCE.spike_share])
    series = series.derived(np.clip(series.values, low, high) if high > low else series.values)
    own, response = _table(narrow(series, [], {}), _own_blocks(series, len(times)), times, lead)
    without = _cross_validated_errors(own, response)

    useful = []
    for name, known in zip(series.regressor_names, series.known, strict=True):
        extra, _ = _table(narrow(series, [name], {}), _regressor_blocks(series, len(times)), times, lead)
        savings = without - _cross_validated_errors(np.hstack([own, extra]), response)
        least_gain = RELEVANCE.least_gain if known >= lead else RELEVANCE.least_gain_if_unknown
        standard_error = savings.std(ddof=1) / np.sqrt(len(savings))
        if savings.mean() > max(least_gain * without.mean(), RELEVANCE.plain_t_statistic * standard_error):
            useful.append(name)
    return useful


def useful_to_learner(
    learner: Spec, series: Series, horizon: int, kept: list[str], t_statistic: float
) -> list[str]:
    """Return `kept`, and whichever other regressors lower the holdout error of `learner` when added to them.

    The others are tried one by one if they are few, and then all together, since some help only jointly, as
    the two components of the wind do. A gain counts if it is at least `t_statistic` standard errors.
    """
    holdout = Holdout.of(series, horizon)
    tried: dict[frozenset[str], Floats] = {}

    def errors(names: list[str]) -> Floats:
        if (key := frozenset(names)) not in tried:
            tried[key] = holdout.errors(Selected(regressors=names, model=learner))
        return tried[key]

    def gains(without: list[str], added: list[str]) -> bool:
        return _is_better(errors(without + added), errors(without), holdout.recency, t_statistic)

    doubtful = [name for name in series.regressor_names if name not in kept]
    if len(doubtful) <= RELEVANCE.most_single_trials:
        kept = kept + [name for name in doubtful if gains(kept, [name])]
    rest = [name for name in doubtful if name not in kept]
    return kept + rest if len(rest) > 1 and gains(kept, rest) else kept


def _is_better(errors: Floats, reference: Floats, recency: Floats, t_statistic: float) -> bool:
    """Return whether `errors` [origin, step] are smaller than the `reference` by more than chance.

    Gains are taken as ratios within blocks of time, so that a calm month counts as much as a wild one.
    """
    blocks = np.array_split(np.arange(len(errors)), min(RELEVANCE.holdout_blocks, len(errors)))

    def by_block(values: Floats, summary: Callable[[Floats], float]) -> Floats:
        return np.array([summary(values[block]) for block in blocks])

    ours = by_block(np.abs(errors), np.nansum)
    theirs = by_block(np.abs(reference), np.nansum)
    weights = by_block(recency, np.mean) * (ours + theirs > 0)
    if np.count_nonzero(weights) < 2:
        return False
    weights /= weights.sum()
    gains = 2 * (theirs - ours) / np.where(weights > 0, ours + theirs, 1)
    mean = float(weights @ gains)
    standard_error = float(np.sqrt(weights**2 @ (gains - mean) ** 2))
    return mean > max(RELEVANCE.least_gain, t_statistic * standard_error)


def _cycle(series: Series) -> int:
    """Return the steps in the cycle that lags follow: the day, or for a coarser series its season."""
    return series.day if series.day > 1 else series.season


def _own_blocks(series: Series, row_count: int) -> list[Block]:
    cycle = _cycle(series)
    has_weeks = has_every_date(series) and row_count >= RELEVANCE.rows_for_smoothing
    blocks: list[Block] = [
        Constant(),
        LastValue(changes=0),
        Subset(of=[SameTimeRecentDays()], stop=3 if has_weeks and series.day > 1 else 1, step=2),
        RecentLevel(memory=4),
        RecentLevel(memory=max(cycle, 12)),
        Subset(of=[TimeOfDay(cycle=cycle, harmonics=min(3, cycle // 2, row_count // 24))], start=1),
    ]
    if has_weeks:
        blocks += [Weekday(), TimeOfYear(harmonics=2 * shows_year(series))]
    return blocks


def _regressor_blocks(series: Series, row_count: int) -> list[Block]:
    """Return the regressor at the target and at the series' lags; with enough rows, curves too."""
    now = RegressorValue(view=ALL)
    at_lags: list[Block] = [RegressorAtOrigin(view=ALL), RegressorLastWeek(view=ALL, days=1)]
    blocks = [now, *at_lags]
    if row_count >= RELEVANCE.rows_for_smoothing:
        blocks += [Elementwise(function="abs", of=[now]), RegressorValue(view=ALL, memory=3)]
    if row_count >= RELEVANCE.rows_for_curves:
        blocks += [
            Hinges(of=[now], knots=[[-1], [1]]),
            RegressorValue(view=ALL, memory=10),
            RegressorAtOrigin(view=ALL, memory=10),
            Elementwise(function="abs", of=at_lags),
        ]
        if series.day > 1:
            blocks.append(
                Interaction(of=[now], by=[Subset(of=[TimeOfDay(cycle=series.day, harmonics=1)], start=1)])
            )
    return blocks


def _table(series: Series, blocks: list[Block], times: Ints, lead: int) -> tuple[Floats, Floats]:
    """Return the features [row, feature] and the response [row] at `times`, `lead` steps ahead."""
    past = series.regressors[: len(series)]
    features = FeatureSet(
        week=Week.of(series) if series.day > 1 else Week(day=series.season, has_weekdays=False),
        scale=ZScore(centre=series.values.mean(), spread=series.values.std() or 1),
        views={ALL: Standardised(means=past.mean(axis=0), spreads=past.std(axis=0), limit=1e3)},
        tables={"linear": blocks},
    )
    rows = features.inputs(series).training_rows(times - lead + 1, np.array([lead - 1]), lead)
    return rows.table("linear"), rows.scaled(series.values[times])


def _cross_validated_errors(table: Floats, response: Floats) -> Floats:
    """Return the mean absolute errors [block] of stretches of time, each forecast from the other folds."""
    folds = np.array_split(np.column_stack([table, response]), RELEVANCE.folds)
    products = np.array([fold.T @ fold for fold in folds])
    others = products.sum(axis=0) - products
    fitted = np.linalg.solve(others[:, :-1, :-1] + 0.1 * np.eye(table.shape[1]), others[:, :-1, -1:])[..., 0]
    residuals = [fold[:, -1] - fold[:, :-1] @ slopes for fold, slopes in zip(folds, fitted, strict=True)]
    errors = np.abs(np.concatenate(residuals))
    return np.array([block.mean() for block in np.array_split(errors, min(RELEVANCE.blocks, len(errors)))])
