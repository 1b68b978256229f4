"""From a request to a result: each series on its own, and then their scenarios together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation import adherence, backtest
from caudal.forecasting.evaluation.diagnostics import diagnose
from caudal.forecasting.forecaster import OneStep, fit
from caudal.forecasting.gaps import plausible_limit
from caudal.forecasting.issuing import Outcome as Outcome
from caudal.forecasting.issuing import issue
from caudal.forecasting.methods.auto import Auto, choose
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Spec, reads
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.record import Record
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.simulation import simulate
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.requests import DEFAULT_SCENARIOS, ForecastOptions, OutputOptions
from caudal.forecasting.schemas.results import (
    Adherence,
    ForecastResult,
    ScenarioSummary,
    SeriesResult,
    Statistics,
)
from caudal.forecasting.schemas.series import Bounds, SeriesInput
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.stored import SeriesModel


@dataclass(frozen=True)
class Forecast:
    result: ForecastResult
    scenarios: Scenarios | None


def failed(name: str, message: str) -> Outcome:
    return Outcome(SeriesResult(name=name, error=message))


def forecast_series(series: SeriesInput, options: ForecastOptions) -> Outcome:
    """Fit, backtest and forecast one series."""
    try:
        with np.errstate(all="ignore"):  # what overflows is caught where forecasts are checked
            return _forecast_series(series, options)
    except ForecastError as error:
        return failed(series.name or "series_1", str(error))


def update_series(model: SeriesModel, observations: SeriesInput | None, options: OutputOptions) -> Outcome:
    """Forecast from a stored model and newer observations, without fitting."""
    notes: list[str] = []
    try:
        if options.horizon > model.horizon:
            raise ForecastError(
                f"horizon is {options.horizon}, but the model was fitted for {model.horizon} steps"
            )
        record = model.history.extended(observations, notes) if observations else model.history
        if observations and observations.bounds:
            forecaster = model.forecaster.having(bounds=observations.bounds)
            model = model.having(forecaster=forecaster)
        record.check_regressors(options.horizon, notes)
        with np.errstate(all="ignore"):
            return issue(model, record, options, notes)
    except ForecastError as error:
        return failed(model.name, str(error))


def assemble(outcomes: list[Outcome], options: OutputOptions, max_scenario_values: int) -> Forecast:
    """Draw the scenarios of all series together, and take each mean from them."""
    results, sites = [outcome.result for outcome in outcomes], [o.site for o in outcomes if o.site]
    if options.scenarios is None or not sites:
        return Forecast(ForecastResult(series=results), None)
    notes = []
    count = options.scenarios.count or DEFAULT_SCENARIOS
    room = max_scenario_values // (len(sites) * options.horizon)
    if count > room:
        notes.append(
            f"{max(room, 1)} scenarios were drawn, not {count}, "
            f"to stay within {max_scenario_values:,} values."
        )
        count = max(room, 1)
    sampler = options.scenarios.sampler or next((o.model.sampler for o in outcomes if o.model), "sobol")
    scenarios = simulate(sites, count, sampler, np.random.default_rng(options.seed))

    groups: dict[int, list[str]] = {}
    drawn = zip(sites, scenarios.series, strict=True)
    for index, outcome in enumerate(outcomes):
        if outcome.site:
            site, paths = next(drawn)
            groups.setdefault(paths.group, []).append(site.name)
            mean = np.where(
                site.distribution.spread[0] > 0,
                paths.paths.mean(axis=0, dtype=float),
                site.distribution.point[0],
            )
            power = outcome.result.power
            if power and paths.power is not None:
                power = power.having(mean=paths.power.mean(axis=0, dtype=float).tolist())
            results[index] = outcome.result.having(mean=mean.tolist(), power=power)
    if len(groups) > 1:
        notes.append(
            "Not all series share a time grid (the same frequency and last slot), so the scenarios of "
            "different groups are independent; see scenarios.joint_groups."
        )
    summary = ScenarioSummary(count=count, sampler=sampler, joint_groups=list(groups.values()))
    return Forecast(ForecastResult(series=results, scenarios=summary, warnings=notes), scenarios)


def warm_up() -> None:
    """Pay for lazy imports and first calls before a job has to."""
    options = ForecastOptions(horizon=2, method="theta")
    series = SeriesInput(values=[float(1 + time % 5) for time in range(40)], start="2000-01", frequency="MS")
    assemble([forecast_series(series, options)], options, DEFAULT_SCENARIOS)


def _forecast_series(sent: SeriesInput, options: ForecastOptions) -> Outcome:
    notes: list[str] = []
    spec, bounds = resolve(options.method), sent.bounds or Bounds()
    record = Record.read(sent, notes, options.calendar, options.holidays)
    record.check_regressors(options.horizon, notes)
    power = None
    if sent.power and record.power is not None:
        power = PowerModel.fit(record.values, record.power, sent.power.capacity, options.horizon)
    limit = plausible_limit(record.values)
    series = record.series(options.horizon, limit)
    if len(series) > 1 and is_constant(series.values):
        notes.append("The history is constant, so the forecast is too.")
    fitted = fit(spec, series, bounds, Context(options.horizon, options.seed, notes))
    if record.regressors and not reads(fitted.forecaster.model, "regressors"):
        notes.append(
            "The regressors were not used; choose auto, or wrap the method in transformed with regressors."
        )
    if series.holidays is not None and not reads(fitted.forecaster.model, "holidays"):
        notes.append(
            "Holidays were not used; calendar_regression reads them, and auto does on a long enough history."
        )
    model = SeriesModel(
        name=sent.name or "series_1",
        horizon=options.horizon,
        history=record,
        plausible_limit=limit,
        spec=_spelled_out(spec, series.without_final_gap(), options.horizon),
        forecaster=fitted.forecaster,
        diagnostics=diagnose(fitted.train.residuals, series.season),
        power=power,
        sampler="hybrid" if options.method == "ssa_wavelet_minimax" else "sobol",
    )
    scores = backtest.run(spec, record, bounds, options, notes)
    actual = record.values[record.first :]
    scale = adherence.mase_scale(actual, series.season)

    def score(trial: OneStep) -> Statistics:
        return adherence.statistics(
            actual[trial.origins], trial.forecasts, series.values[trial.origins - 1], scale
        )

    summary = Adherence(
        train=score(fitted.train),
        validation=score(fitted.validation),
        test=scores.test if scores else None,
        baselines=scores.baselines if scores else {},
        mase_scale=scale,
    )
    notes += adherence.undefined(summary.train, summary.validation, summary.test)
    notes += scores.backtest.notes if scores else []
    outcome = issue(model, record, options, notes)
    evidence = {
        "adherence": summary,
        "backtest": scores.backtest if scores else None,
        "look_ahead_audit": scores.audit if scores else None,
    }
    return replace(outcome, result=outcome.result.having(**evidence))


def _spelled_out(spec: Spec, series: Series, horizon: int) -> dict[str, Any]:
    """The spec tree as JSON, with `auto` replaced by the tree that it chose."""
    if isinstance(spec, Auto) and len(series) >= FEWEST_VALUES and not is_constant(series.values):
        spec = choose(series, horizon)
    return spec.model_dump(mode="json")
