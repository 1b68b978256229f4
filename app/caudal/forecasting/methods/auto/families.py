"""The members that each row of `auto`'s table stands for.

Each row's function takes a series' traits and the horizon in steps, and returns a spec tree.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.history.traits import Traits
from caudal.forecasting.methods.auto.contest import run_contest
from caudal.forecasting.methods.contract import Context, Spec
from caudal.forecasting.methods.regressions.calendar_regression import CalendarRegression
from caudal.forecasting.methods.regressions.corrected_forecast import CorrectedForecast
from caudal.forecasting.methods.regressions.price_regression import PriceRegression
from caudal.forecasting.methods.regressions.rolling_regression import RollingRegression
from caudal.forecasting.methods.regressions.runoff_regression import RunoffRegression
from caudal.forecasting.methods.regressions.weather_regression import WeatherRegression
from caudal.forecasting.methods.rescaling import Transform, likeliest_power
from caudal.forecasting.methods.univariate.arima import LONGEST_SEARCHED_SEASON, Arima
from caudal.forecasting.methods.univariate.ets import Ets
from caudal.forecasting.methods.univariate.par import Par
from caudal.forecasting.methods.univariate.theta import Theta
from caudal.forecasting.methods.univariate.wavelet_regression import WaveletRegression
from caudal.forecasting.methods.wrappers.combination import Combination
from caudal.forecasting.methods.wrappers.forest import Forest
from caudal.forecasting.methods.wrappers.handover import Handover
from caudal.forecasting.methods.wrappers.transformed import Transformed
from caudal.forecasting.series import Series
from caudal.forecasting.settings.auto import AUTO, FAMILIES, SECOND_OPINION

WEEKS_IN_YEAR = 52.18


def load_with_weather(traits: Traits, horizon: int) -> Spec:
    """Return the weather regression, with the rolling regression at first and the calendar one later.

    The weights are fixed. A contest leaves out the weather regression's trees, and so undervalues it.
    """

    def blend(weather: Spec, other: Spec, weight: float) -> Spec:
        members: list[Spec] = [Transformed(box_cox=traits.power, model=model) for model in (weather, other)]
        return Combination(members=members, weights=[round(1 - weight, 2), round(weight, 2)])

    if traits.weeks >= AUTO.seasoned_years * WEEKS_IN_YEAR:
        return blend(WeatherRegression(), CalendarRegression(), AUTO.seasoned_calendar_weight)
    weight = float(np.interp(traits.weeks, AUTO.young_weeks, AUTO.young_rolling_weights))
    return blend(WeatherRegression(trees=AUTO.load_trees), RollingRegression(), weight)


def load_with_forecast(traits: Traits, horizon: int) -> Spec:
    """Return the members for a load whose regressors include a forecast of it.

    The price regression reads changes from earlier days, and so is blind to that forecast's bias.
    """
    members: list[tuple[float, Spec]] = [
        (SECOND_OPINION.calendar_weight, Transformed(box_cox=traits.power, model=CalendarRegression())),
        (SECOND_OPINION.weather_weight, Transformed(box_cox=traits.power, model=WeatherRegression())),
        (SECOND_OPINION.price_weight, PriceRegression()),
    ]
    if _knows_outside_forecast(traits.series, horizon):
        members.append((SECOND_OPINION.corrected_weight, CorrectedForecast()))
    return Combination(members=[member for _, member in members], weights=[weight for weight, _ in members])


def sub_daily_contest(traits: Traits, horizon: int) -> Spec:
    """Return the winners among the regressions that suit a series with steps shorter than a day."""
    # A price may often stand at a floor, but unlike wind and solar power it also follows the week.
    is_plant = traits.is_bounded and (traits.has_zero_hours or not traits.has_weekly_pattern)
    if traits.is_spiky and traits.has_weekly_pattern and not (is_plant or traits.follows_week):
        # This is a price. Another learner may win a calm season, but then fails at the next shift of level.
        return PriceRegression()
    is_load = traits.follows_week and not traits.is_bounded
    power = 1 if traits.is_bounded else traits.power
    years = traits.weeks / WEEKS_IN_YEAR
    trees = AUTO.load_trees if is_load and years < AUTO.seasoned_years else WeatherRegression().trees
    entries: list[tuple[Spec, bool]] = [(PriceRegression(), not is_plant)]
    if traits.has_regressors:
        entries += [
            (Transformed(box_cox=power, model=WeatherRegression(trees=trees)), True),
            (Transformed(box_cox=power, model=CalendarRegression()), is_load),
            (Transformed(box_cox=power, model=RollingRegression()), is_load and years < AUTO.seasoned_years),
            (
                Transformed(box_cox=power, model=RunoffRegression()),
                not (traits.has_weekly_pattern or is_plant),
            ),
        ]
    else:
        entries += [
            (Transformed(box_cox=power, model=CalendarRegression()), traits.has_weekly_pattern),
            (_wavelet_on_anomalies(power, FAMILIES.wavelet_memory), not traits.follows_week),
        ]
    candidates = [candidate for candidate, suits in entries if suits]
    # A spiky series also shifts its level, and a member that is slow to follow would then spoil a blend.
    return run_contest(candidates, traits.series, horizon, best_only=traits.is_spiky and not is_plant)


def with_corrected_forecast(spec: Spec, series: Series, horizon: int) -> Spec:
    """Return the spec, blended with the correction of someone else's forecast if that earns a weight."""
    if CorrectedForecast() in spec.children() or not _knows_outside_forecast(series, horizon):
        return spec
    if isinstance(spec, Forest):
        return spec.having(model=with_corrected_forecast(spec.model, series, horizon))
    return run_contest([spec, CorrectedForecast()], series, horizon)


def _knows_outside_forecast(series: Series, horizon: int) -> bool:
    """Return whether a regressor that is known ahead has the role of someone else's forecast."""
    return any(name in series.outside_forecasts for name in Traits(series).known_ahead(horizon))


def daily_contest(traits: Traits, horizon: int) -> Spec:
    """Return the winners among the methods that suit a long daily or coarser series with regressors."""
    power = 1 if traits.is_bounded else traits.power
    regressions = [RunoffRegression(), WeatherRegression(), *[CalendarRegression()] * traits.has_days]
    candidates: list[Spec] = [Transformed(box_cox=power, model=regression) for regression in regressions]
    if not traits.has_days:
        candidates.append(time_series_models(traits, horizon))
    return run_contest(candidates, traits.series, horizon)


def rolling_alone(traits: Traits, horizon: int) -> Spec:
    """Return the rolling regression, the only member with few enough coefficients for some weeks of load."""
    return Transformed(box_cox=traits.power, model=RollingRegression())


def calendar_alone(traits: Traits, horizon: int) -> Spec:
    """Return the calendar regression, which is the only member that keeps solar power at zero all night."""
    return Transformed(box_cox=traits.power, model=CalendarRegression())


def calendar_and_wavelet(traits: Traits, horizon: int) -> Spec:
    """Return the members for load: the calendar regression, helped by a wavelet regression at first.

    The calendar regression has many coefficients, so its weight grows with the length of the history.
    """
    series = traits.series
    calendar = calendar_alone(traits, horizon)
    weight = float(np.interp(np.log(traits.weeks), np.log(AUTO.calendar_weeks), AUTO.calendar_weights))
    if series.holidays is not None:
        # Only the calendar regression reads holidays, so a blend would miss part of each one's effect.
        holidays_seen = series.holidays[: len(series)].sum() / traits.day
        weight = max(weight, min(1.0, holidays_seen / AUTO.enough_holidays))
    if weight >= 1:
        return calendar
    regression = WaveletRegression(levels=FAMILIES.wavelet_levels, memory=FAMILIES.load_wavelet_memory)
    wavelet = _on_anomalies(traits.power, regression).having(regressors=True)
    if traits.has_varying_regressors:
        return Combination(rule="convex", members=[calendar, wavelet], shrink=AUTO.strong_pattern_shrink)
    return Combination(members=[calendar, wavelet], weights=[weight, 1 - weight])


def calendar_and_models(traits: Traits, horizon: int) -> Spec:
    """Return the calendar regression and the time series models, with weights to be fitted on a holdout."""
    members = [calendar_alone(traits, horizon), time_series_models(traits, horizon)]
    return Combination(rule="convex", members=members, shrink=AUTO.weak_pattern_shrink)


def time_series_models(traits: Traits, horizon: int) -> Spec:
    """Return a blend of models of the series' own past, after a linear effect of any regressors.

    The regressors act on the Box-Cox scale, so that on logs they cannot take a flow below zero.
    """
    if not traits.has_regressors:
        return _blend_by_trend(traits, horizon)
    series = traits.series
    power = likeliest_power(series, regressors=True)
    residual = Transform.fit(series, Context(horizon), power, regressors=True).apply(series)
    return Transformed(box_cox=power, regressors=True, model=_blend_by_trend(Traits(residual), horizon))


def _blend_by_trend(traits: Traits, horizon: int) -> Spec:
    """Return the mean-reverting and the trending members, weighted by the series' trend score.

    The weights pass gradually from one family to the other, so that no small change in a series changes its
    forecast much. Within a family they are fixed, because weights fitted to a short holdout are erratic.
    """
    series = traits.series
    is_periodic = not traits.has_days and 1 < series.season <= LONGEST_SEARCHED_SEASON
    scores = (FAMILIES.reverting_score, FAMILIES.trending_score)
    reverting_share = float(np.interp(traits.trend_score, scores, (1, 0)))
    families = [
        (reverting_share, _mean_reverting(traits.power, is_periodic)),
        (1 - reverting_share, _trending(series, traits.power)),
    ]
    weights = []
    members = []
    for share, family in families:
        if share > FAMILIES.min_family_weight:
            weights += [share * weight for weight, _ in family]
            members += [member for _, member in family]
    blend = Combination(weights=weights, members=members)

    start = round(FAMILIES.handover_start * series.season)
    end = round(FAMILIES.handover_end * series.season)
    is_long = len(series) >= FAMILIES.handover_history * series.season
    if is_periodic and is_long and horizon > start and traits.trend_score < FAMILIES.handover_max_score:
        # Long scenarios must behave as the whole history does, not as its last decades do.
        far = Transformed(box_cox=traits.power, model=Par(annual=True))
        return Handover(near=blend, far=far, steps=(start, end))
    return blend


def _mean_reverting(power: float, is_periodic: bool) -> list[tuple[float, Spec]]:
    """Return (weight, member) for flows and wind. One member has a fixed mean; the others' means drift."""
    if not is_periodic:
        return [(0.5, _wavelet_on_anomalies(power, memory)) for memory in (None, FAMILIES.wavelet_memory)]
    arima = Arima(order=(2, 0, 1), seasonal_order=(0, 1, 1))
    return [
        (FAMILIES.wavelet_weight, _on_anomalies(power, WaveletRegression())),
        (FAMILIES.arima_weight, Transformed(box_cox=power, model=arima)),
        (FAMILIES.par_weight, Transformed(box_cox=power, model=Par(annual=True))),
    ]


def _trending(series: Series, power: float) -> list[tuple[float, Spec]]:
    """Return (weight, member) for consumption and other series that grow or wander, and for short ones."""
    members: list[Spec] = [Arima(), Theta()]
    if series.season <= LONGEST_SEARCHED_SEASON:
        members.append(Ets())
    if series.season > 4 and series.values.min() > 0:
        members.append(Transformed(box_cox="log", model=Theta()))
    if 4 < series.season <= LONGEST_SEARCHED_SEASON and len(series) >= 3 * series.season:
        members.append(Transformed(box_cox=power, model=Arima(order=(0, 1, 1), seasonal_order=(0, 1, 1))))
    return [(1 / len(members), member) for member in members]


def _wavelet_on_anomalies(power: float, memory: int | None) -> Spec:
    regression = WaveletRegression(
        levels=FAMILIES.wavelet_levels, memory=memory, seasonal_penalty=FAMILIES.wavelet_seasonal_penalty
    )
    return _on_anomalies(power, regression)


def _on_anomalies(power: float, model: Spec) -> Transformed:
    """Return the model applied to Box-Cox values less their seasonal means."""
    return Transformed(box_cox=power, seasonal="subtract", model=model)
