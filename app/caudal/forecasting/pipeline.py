"""From a request to a result: each series on its own, and then their scenarios together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation import adherence, backtest
from caudal.forecasting.evaluation.comparison import compare
from caudal.forecasting.evaluation.importance import importance
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.issuing.outcome import Outcome as Outcome
from caudal.forecasting.issuing.outcome import issue
from caudal.forecasting.issuing.stored import SeriesModel, latest_rows
from caudal.forecasting.methods.contract import Context, reads, regressors_read
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.simulation import simulate
from caudal.forecasting.scenarios.totals import add_up
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.requests import (
    DEFAULT_SCENARIOS,
    ForecastOptions,
    OutputOptions,
    ScenarioOptions,
)
from caudal.forecasting.schemas.results import (
    Adherence,
    ForecastResult,
    ScenarioSummary,
    SeriesResult,
    Statistics,
)
from caudal.forecasting.schemas.series import Bounds, Screening, SeriesInput
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.signal.diagnostics import diagnose
from caudal.forecasting.uncertainty.fitting import Fit, OneStep, fit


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
        record = (
            model.history.extended(observations, notes, options.horizon) if observations else model.history
        )
        record = record.checked(
            regressors_read(model.forecaster.model, record.regressors), options.horizon, notes
        )
        with np.errstate(all="ignore"):
            screen = model.screen or Screen.of_slips(model.history, model.plausible_limit)
            if observations:
                model = _as_observed(model, observations, notes)
                if "screening" in observations.model_fields_set:
                    screen = screen.in_mode(observations.screening, model.history)
            view = Review(screen, record, record.first_difference(model.history)).at(len(record))
            return issue(model, screen, view, options, notes)
    except ForecastError as error:
        return failed(model.name, str(error))


def _as_observed(model: SeriesModel, sent: SeriesInput, notes: list[str]) -> SeriesModel:
    """With the bounds and the unit that came with newer observations."""
    history = model.history
    if history.grid and not (sent.start or sent.timestamps):
        notes.append(
            f"The observations have no dates, so they were taken to start at {history.where(len(history))}, "
            "right after the model's history. Send start or timestamps to be sure."
        )
    if sent.unit and model.unit and sent.unit != model.unit:
        notes.append(
            f"The observations are in {sent.unit}, but the model is in {model.unit}; nothing was converted."
        )
    forecaster = model.forecaster.having(bounds=sent.bounds or model.forecaster.bounds)
    return model.having(forecaster=forecaster, unit=model.unit or sent.unit)


def assemble(outcomes: list[Outcome], options: OutputOptions, max_scenario_values: int) -> Forecast:
    """Draw the scenarios of all series together, and take each mean and total from them."""
    results, sites = [outcome.result for outcome in outcomes], [o.site for o in outcomes if o.site]
    if not (sites and (options.scenarios or options.totals)):
        return Forecast(ForecastResult(series=results), None)
    notes, asked = [], options.scenarios or ScenarioOptions()
    count = asked.count or DEFAULT_SCENARIOS
    room = max_scenario_values // ((len(sites) + len(options.totals)) * options.horizon)
    if count > room:
        notes.append(
            f"{max(room, 1)} scenarios were drawn, not {count}, "
            f"to stay within {max_scenario_values:,} values."
        )
        count = max(room, 1)
    sampler = asked.sampler or next((o.model.sampler for o in outcomes if o.model), "sobol")
    scenarios = simulate(sites, count, sampler, np.random.default_rng(options.seed))

    groups: dict[int, list[str]] = {}
    drawn = zip(sites, scenarios.series, strict=True)
    for index, outcome in enumerate(outcomes):
        if outcome.site:
            site, paths = next(drawn)
            groups.setdefault(paths.group, []).append(site.name)
            mean = np.where(
                np.ptp(paths.paths, axis=0) > 0,
                paths.paths.mean(axis=0, dtype=float),
                outcome.result.point if len(paths.paths) > 1 else paths.paths[0],
            )
            power = outcome.result.power
            if power and paths.power is not None:
                power = power.having(mean=paths.power.mean(axis=0, dtype=float).tolist())
            results[index] = outcome.result.having(mean=mean.tolist(), power=power)
    summed, totals, refusals = add_up(options.totals, scenarios.series, results, options.quantiles)
    notes += refusals
    if options.scenarios is None:  # they were drawn for the totals alone
        return Forecast(ForecastResult(series=results, totals=totals, warnings=notes), None)
    if len(groups) > 1:
        notes.append(
            "Not all series share a time grid (the same frequency and last slot), so the scenarios of "
            "different groups are independent; see scenarios.joint_groups."
        )
    summary = ScenarioSummary(count=count, sampler=sampler, joint_groups=list(groups.values()))
    result = ForecastResult(series=results, totals=totals, scenarios=summary, warnings=notes)
    return Forecast(result, replace(scenarios, series=scenarios.series + summed))


def warm_up() -> None:
    """Pay for lazy imports and first calls before a job has to."""
    options = ForecastOptions(horizon=2, method="theta")
    series = SeriesInput(values=[float(1 + time % 5) for time in range(40)], start="2000-01", frequency="MS")
    assemble([forecast_series(series, options)], options, DEFAULT_SCENARIOS)


def _forecast_series(sent: SeriesInput, options: ForecastOptions) -> Outcome:
    notes: list[str] = []
    record = Record.read(sent, notes, options.calendar, options.holidays)
    record = record.checked(record.regressors, options.horizon, notes)
    screen = Screen.fit(record, sent.screening)
    view = screen.view(record)
    model, fitted, series = _fit(sent, view, options, notes)
    scores = _backtest(record, model.forecaster.bounds, screen.mode, options, notes)
    tested, audit = (scores.backtest, scores.audit) if scores else (None, None)
    summary = _adherence(series, fitted, scores, notes)
    model = model.having(screen=screen, adherence=summary, backtest=latest_rows(tested))
    outcome = issue(model, screen, view, options, notes)
    return replace(outcome, result=outcome.result.having(backtest=tested, look_ahead_audit=audit))


def _fit(
    sent: SeriesInput, view: View, options: ForecastOptions, notes: list[str]
) -> tuple[SeriesModel, Fit, Series]:
    record = view.repaired
    power = None
    if sent.power and record.power is not None:
        power = PowerModel.fit(record.values, record.power, sent.power.capacity, options.horizon)
    series = view.modelled().series(options.horizon)
    if len(series) > 1 and is_constant(series.values):
        notes.append("The history is constant, so the forecast is too.")
    context = Context(options.horizon, options.seed, notes)
    fitted = fit(resolve(options.method), series, sent.bounds or Bounds(), context)
    used = regressors_read(fitted.forecaster.model, series.regressor_names)
    if dropped := ", ".join(repr(name) for name in record.regressors if name not in used):
        notes.append(
            f"These regressors were not used, as they did not help on held-out values: {dropped}."
            if fitted.spec != resolve(options.method) or used
            else "The regressors were not used; choose auto, or wrap the method in transformed to use them."
        )
    if series.holidays is not None and not reads(fitted.forecaster.model, "holidays"):
        notes.append(
            "Holidays were not used; calendar_regression reads them, and auto does on a long enough history."
        )
    model = SeriesModel(
        name=sent.name or "series_1",
        horizon=options.horizon,
        history=view.sent,
        unit=sent.unit,
        spec=fitted.spec.model_dump(mode="json"),
        forecaster=fitted.forecaster,
        diagnostics=diagnose(fitted.train.residuals, series.season),
        power=power,
        importance=importance(fitted, series, fitted.forecaster.bounds, options.horizon),
        sampler="hybrid" if options.method == "ssa_wavelet_minimax" else "sobol",
    )
    return model, fitted, series


def _backtest(
    record: Record, bounds: Bounds, mode: Screening, options: ForecastOptions, notes: list[str]
) -> backtest.Scores | None:
    """Of the request's method, and at the same origins of those that it is compared with."""
    scores = backtest.run(resolve(options.method), record, bounds, mode, options, notes)
    if not (scores and options.backtest and (others := options.backtest.compare)):
        return scores
    causal = options.having(backtest=options.backtest.having(protocol="causal"))
    compared = compare(
        others, scores, lambda spec: backtest.run(spec, record, bounds, mode, causal, []), notes
    )
    return replace(scores, compared=compared)


def _adherence(series: Series, fitted: Fit, scores: backtest.Scores | None, notes: list[str]) -> Adherence:
    """How well the method did on the history."""
    actual = series.actual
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
        compared=scores.compared if scores else {},
    )
    notes += adherence.undefined(summary.train, summary.validation, summary.test)
    notes += scores.backtest.notes if scores else []
    return summary
