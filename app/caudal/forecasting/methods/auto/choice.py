"""The `auto` method, and the table by which it turns a series' traits into a spec tree."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from caudal.forecasting.history.traits import Traits
from caudal.forecasting.methods.auto import families
from caudal.forecasting.methods.auto.delays import delays_of
from caudal.forecasting.methods.auto.holdout import quick_form
from caudal.forecasting.methods.auto.relevance import plainly_useful, plausible, useful_to_learner
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec
from caudal.forecasting.methods.rescaling import likeliest_power
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.methods.wrappers.forest import Forest
from caudal.forecasting.methods.wrappers.selected import Selected, narrow
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.settings.auto import AUTO, RELEVANCE


class Auto(Spec):
    """Choose the transform, the members and their weights from the history."""

    type: Literal["auto"] = "auto"

    def chosen(self, series: Series, context: Context) -> Spec:
        if len(series) < FEWEST_VALUES or is_constant(series.values):
            return self
        return choose(series, context.horizon)

    def _fit(self, series: Series, context: Context) -> Model:
        return self.chosen(series, context).fit(series, context)


def choose(series: Series, horizon: int) -> Spec:
    """Return the spec tree for forecasting this series `horizon` steps ahead, chosen from its history alone.

    The Box-Cox power is chosen first, then the regressors (`relevance.py`), and then the row of `TABLE`.
    """
    traits = Traits(series, likeliest_power(series))
    if not traits.has_regressors:
        return _look_up(traits, horizon)
    delays = delays_of(series.derived(traits.transformed))
    series = narrow(series, list(delays), delays)

    @cache
    def with_only(names: frozenset[str]) -> Spec:
        ordered = [name for name in series.regressor_names if name in names]
        return _look_up(Traits(narrow(series, ordered, {}), traits.power), horizon)

    kept = plausible(series, horizon)
    others = narrow(series, [name for name in delays if name not in kept], {})
    kept += plainly_useful(others.derived(traits.transformed), horizon)
    t_statistic = _evidence_needed(Traits(series, traits.power), horizon)
    if len(kept) < len(delays) and t_statistic is not None:
        learner = _heaviest_member(quick_form(with_only(frozenset(delays))))
        kept = useful_to_learner(learner, series, horizon, kept, t_statistic)
    kept = [name for name in delays if name in kept]
    return Selected(
        regressors=kept,
        delays={name: delay for name, delay in delays.items() if delay and name in kept},
        model=families.with_corrected_forecast(with_only(frozenset(kept)), narrow(series, kept, {}), horizon),
    )


def _evidence_needed(traits: Traits, horizon: int) -> float | None:
    """Return the t statistic that a regressor needs in the learner's own test; None if there is no such test.

    The other rows of the table give regressors a linear effect, which the quick test has already tried.
    """
    if _is_new_load(traits, horizon) or _needs_daily_contest(traits, horizon):
        return RELEVANCE.few_values_t_statistic
    return RELEVANCE.learner_t_statistic if _needs_sub_daily_contest(traits, horizon) else None


def _heaviest_member(spec: Spec) -> Spec:
    if isinstance(spec, Combination) and spec.weights:
        return spec.members[spec.weights.index(max(spec.weights))]
    return spec


def _is_new_load(traits: Traits, horizon: int) -> bool:
    """Return whether this is load, or the like, with between one and a dozen weeks of history."""
    if (
        not traits.is_sub_daily
        or traits.weeks >= AUTO.rolling_weeks
        or traits.is_bounded
        or traits.has_zero_hours
    ):
        return False
    # In a few weeks, one cold front can make load look spiky.
    return traits.daily_share > AUTO.sure_daily_share if traits.is_spiky else traits.follows_day


def _is_load_with_forecast(traits: Traits, horizon: int) -> bool:
    """Return whether this is a load of `seasoned_years` or more, with a forecast of it as a regressor."""
    is_seasoned = traits.weeks >= AUTO.seasoned_years * families.WEEKS_IN_YEAR
    return is_seasoned and traits.is_surely_load and _has_near_copy(traits, horizon)


def _is_load_with_weather(traits: Traits, horizon: int) -> bool:
    """Return whether this is a load whose regressors known ahead have a daily cycle, and do not copy it."""
    if not traits.is_surely_load or _has_near_copy(traits, horizon):
        return False
    return any(regressor.follows_day for regressor in traits.known_ahead(horizon).values())


def _has_near_copy(traits: Traits, horizon: int) -> bool:
    """Return whether a regressor follows the series as closely as only a forecast of it does, role or not."""
    return any(
        np.corrcoef(traits.series.values, regressor.series.values)[0, 1] > AUTO.near_copy_correlation
        for regressor in traits.known_ahead(horizon).values()
    )


def _needs_sub_daily_contest(traits: Traits, horizon: int) -> bool:
    """Return whether this is wind or solar power, a price, load with its weather or a flow with its rain."""
    if not (traits.is_sub_daily and traits.has_weeks):
        return False
    is_irregular = traits.is_bounded or traits.is_spiky
    is_plain_load = traits.follows_week and not is_irregular
    if traits.weeks < AUTO.contest_weeks:
        return traits.has_regressors
    return traits.has_regressors or is_irregular or (traits.has_weekly_pattern and not is_plain_load)


def _needs_daily_contest(traits: Traits, horizon: int) -> bool:
    """Return whether this is a long daily or coarser series with regressors."""
    return not traits.is_sub_daily and traits.has_regressors and len(traits.series) >= AUTO.contest_values


def _has_calendar_effects(traits: Traits, horizon: int) -> bool:
    """Return whether the calendar regression would have anything to work with."""
    return traits.has_weekly_pattern or traits.has_varying_regressors or traits.series.holidays is not None


def _has_varying_errors(traits: Traits, horizon: int) -> bool:
    """Return whether a sub-daily series' errors depend on the weather or the level enough to need a forest.

    In other series the errors are alike from day to day, and the usual bands serve as well at less cost.
    """
    return traits.is_bounded or traits.is_spiky or (traits.has_regressors and not traits.follows_week)


def _has_floods(traits: Traits, horizon: int) -> bool:
    """Return whether this is a daily river, whose errors are small in a recession and large in a flood."""
    is_affordable = len(traits.series) >= AUTO.flood_values and horizon <= AUTO.flood_horizon
    return not traits.is_sub_daily and is_affordable and traits.is_spiky


class Row(NamedTuple):
    """One kind of series, and how it is forecast. The functions take the traits, and then the horizon."""

    applies: Callable[[Traits, int], bool]
    members: Callable[[Traits, int], Spec]
    needs_forest: Callable[[Traits, int], bool]
    """Whether a quantile forest gives the bands, in place of the usual error model."""


# A series takes the first row that applies to it.
TABLE = (
    Row(_is_new_load,                            families.rolling_alone,        _has_floods),
    Row(_is_load_with_forecast,                  families.load_with_forecast,   _has_floods),
    Row(_is_load_with_weather,                   families.load_with_weather,    _has_floods),
    Row(_needs_sub_daily_contest,                families.sub_daily_contest,    _has_varying_errors),
    Row(_needs_daily_contest,                    families.daily_contest,        _has_floods),
    Row(lambda traits, _: not traits.has_weeks,  families.time_series_models,   _has_floods),
    Row(lambda traits, _: traits.has_zero_hours, families.calendar_alone,       _has_floods),
    Row(lambda traits, _: traits.follows_week,   families.calendar_and_wavelet, _has_floods),
    Row(_has_calendar_effects,                   families.calendar_and_models,  _has_floods),
    Row(lambda traits, _: True,                  families.time_series_models,   _has_floods),
)  # fmt: skip


def _look_up(traits: Traits, horizon: int) -> Spec:
    row = next(row for row in TABLE if row.applies(traits, horizon))
    spec = row.members(traits, horizon)
    return Forest(model=spec) if row.needs_forest(traits, horizon) else spec
