"""The way from a request to its result.

Each series is first handled alone, possibly in a process of its own: `forecast_series` fits a new model, and
`update_series` uses a stored one. `assemble` then draws the scenarios of all series together. Throughout,
`notes` is the list of warnings for the caller, to which each step may add.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation import adherence, backtest
from caudal.forecasting.evaluation.comparison import compare
from caudal.forecasting.evaluation.importance import importance
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.issuing.outcome import Outcome as Outcome
from caudal.forecasting.issuing.outcome import issue
from caudal.forecasting.issuing.stored import SeriesModel, latest_rows
from caudal.forecasting.methods.contract import Context, Spec, reads, regressors_read
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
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
from caudal.forecasting.uncertainty.band_factors import PastForecasts
from caudal.forecasting.uncertainty.fitting import Fit, OneStep, fit


@dataclass(frozen=True)
class Forecast:
    """The result of a whole request, with its sample paths if it asked to keep them."""

    result: ForecastResult
    scenarios: Scenarios | None


def forecast_series(
    series: SeriesInput, options: ForecastOptions, past: PastForecasts | None = None
) -> Outcome:
    """Fit, backtest and forecast one series. If it cannot be forecast, the outcome's result says why.

    A feed passes its `past` forecasts of the series, which calibrate the bands.
    """
    try:
        with np.errstate(all="ignore"):  # Overflows are caught later, where forecasts are checked.
            return _fit_and_forecast(series, options, past)
    except ForecastError as error:
        return failed(series.name or "series_1", str(error))


def _fit_and_forecast(sent: SeriesInput, options: ForecastOptions, past: PastForecasts | None) -> Outcome:
    notes: list[str] = []

    # 1. Put the values on a time grid, and screen them for faulty readings.
    record = Record.read(sent, notes, options.calendar, options.holidays)
    record = record.checked(record.regressors, options.horizon, notes)
    screen = Screen.fit(record, sent.screening)
    view = screen.view(record)
    series = view.modelled().series(options.horizon)

    # 2. Fit the method, and the model of its errors, to the whole history.
    model, fitted = _fit(sent, view, series, options, notes)

    # 3. Score the method. The backtest starts again from the unscreened record, and makes its own fits.
    scores = _backtest(record, model.forecaster.bounds, screen.mode, options, notes)
    tested = scores.backtest if scores else None
    audit = scores.audit if scores else None
    summary = _adherence(series, fitted, scores, notes)

    # 4. Forecast from the model as it will be stored, just as `update_series` does later.
    model = model.having(screen=screen, adherence=summary, backtest=latest_rows(tested))
    outcome = issue(model, screen, view, options, notes, past)
    return replace(outcome, result=outcome.result.having(backtest=tested, look_ahead_audit=audit))


def _fit(
    sent: SeriesInput, view: ScreenedView, series: Series, options: ForecastOptions, notes: list[str]
) -> tuple[SeriesModel, Fit]:
    """Return the model to store, still without its screen and scores, and the fit that it came from."""
    record = view.repaired
    power = None
    if sent.power and record.power is not None:
        power = PowerModel.fit(record.values, record.power, sent.power.capacity, options.horizon)
    if len(series) > 1 and is_constant(series.values):
        notes.append("The history is constant, so the forecast is too.")
    spec = resolve(options.method)
    fitted = fit(spec, series, sent.bounds or Bounds(), Context(options.horizon, options.seed, notes))
    notes += _unused_inputs(spec, fitted, series)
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
    return model, fitted


def _unused_inputs(requested: Spec, fitted: Fit, series: Series) -> list[str]:
    """Return warnings about the regressors and holidays that were sent but that the model does not read."""
    notes = []
    used = regressors_read(fitted.forecaster.model, series.regressor_names)
    if dropped := ", ".join(repr(name) for name in series.regressor_names if name not in used):
        notes.append(
            f"These regressors were not used, as they did not help on held-out values: {dropped}."
            if fitted.spec != requested or used
            else "The regressors were not used; choose auto, or wrap the method in transformed to use them."
        )
    if series.holidays is not None and not reads(fitted.forecaster.model, "holidays"):
        notes.append(
            "Holidays were not used; calendar_regression reads them, and auto does on a long enough history."
        )
    return notes


def _backtest(
    record: Record, bounds: Bounds, mode: Screening, options: ForecastOptions, notes: list[str]
) -> backtest.Scores | None:
    """Return the backtest of the request's method, with those of any compared methods at the same origins."""
    scores = backtest.run(resolve(options.method), record, bounds, mode, options, notes)
    if not (scores and options.backtest and (others := options.backtest.compare)):
        return scores
    causal = options.having(backtest=options.backtest.having(protocol="causal"))
    compared = compare(
        others, scores, lambda spec: backtest.run(spec, record, bounds, mode, causal, []), notes
    )
    return replace(scores, compared=compared)


def _adherence(series: Series, fitted: Fit, scores: backtest.Scores | None, notes: list[str]) -> Adherence:
    """Return the error statistics on the training values, on the inner holdout and in the backtest."""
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


def update_series(
    model: SeriesModel,
    observations: SeriesInput | None,
    options: OutputOptions,
    past: PastForecasts | None = None,
) -> Outcome:
    """Forecast one series from its stored model and any newer observations, without fitting.

    If it cannot be forecast, the outcome's result says why.
    """
    notes: list[str] = []
    try:
        if options.horizon > model.horizon:
            raise ForecastError(
                f"horizon is {options.horizon}, but the model was fitted for {model.horizon} steps"
            )
        record = model.history
        if observations:
            record = record.extended(observations, notes, options.horizon)
        needed = regressors_read(model.forecaster.model, record.regressors)
        record = record.checked(needed, options.horizon, notes)
        with np.errstate(all="ignore"):
            screen = model.screen or Screen.of_slips(model.history, model.plausible_limit)
            if observations:
                model = _with_bounds_and_unit(model, observations, notes)
                if "screening" in observations.model_fields_set:
                    screen = screen.in_mode(observations.screening, model.history)
            view = Review(screen, record, record.first_difference(model.history)).at(len(record))
            return issue(model, screen, view, options, notes, past)
    except ForecastError as error:
        return failed(model.name, str(error))


def _with_bounds_and_unit(model: SeriesModel, sent: SeriesInput, notes: list[str]) -> SeriesModel:
    """Return the model with the observations' bounds and unit, and warn of missing dates or another unit."""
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
    """Join the outcomes of a request's series into its result.

    The scenarios of all series are drawn together, and each mean and total is taken from them. Fewer paths
    are drawn than were asked for if paths times series times steps would pass `max_scenario_values`.
    """
    sites = [outcome.site for outcome in outcomes if outcome.site]
    if not (sites and (options.scenarios or options.totals)):
        return Forecast(ForecastResult(series=[outcome.result for outcome in outcomes]), None)

    notes: list[str] = []
    asked = options.scenarios or ScenarioOptions()
    values_per_path = (len(sites) + len(options.totals)) * options.horizon
    count = _path_count(asked.count or DEFAULT_SCENARIOS, values_per_path, max_scenario_values, notes)
    sampler = asked.sampler or next((one.model.sampler for one in outcomes if one.model), "sobol")
    scenarios = simulate(sites, count, sampler, np.random.default_rng(options.seed))

    drawn = iter(scenarios.series)  # A series that failed has no site, and so no paths.
    results = [_with_path_means(one.result, next(drawn)) if one.site else one.result for one in outcomes]
    total_paths, totals, refusals = add_up(options.totals, scenarios.series, results, options.quantiles)
    notes += refusals
    if options.scenarios is None:  # The paths were drawn only for the totals, and are not kept.
        return Forecast(ForecastResult(series=results, totals=totals, warnings=notes), None)

    summary = ScenarioSummary(count=count, sampler=sampler, joint_groups=_joint_groups(scenarios, notes))
    result = ForecastResult(series=results, totals=totals, scenarios=summary, warnings=notes)
    return Forecast(result, replace(scenarios, series=scenarios.series + total_paths))


def _path_count(asked: int, values_per_path: int, max_values: int, notes: list[str]) -> int:
    """Return the number of paths to draw: those asked for, or as many as fit, but at least one."""
    affordable = max_values // values_per_path
    if asked <= affordable:
        return asked
    count = max(affordable, 1)
    notes.append(f"{count} scenarios were drawn, not {asked}, to stay within {max_values:,} values.")
    return count


def _with_path_means(result: SeriesResult, drawn: SitePaths) -> SeriesResult:
    """Return the result with the means of its sample paths in place of those of its quantiles."""
    paths = drawn.paths
    # Where several paths all agree, the point is their value without the rounding to 32 bits.
    common_value = result.point if len(paths) > 1 else paths[0]
    mean = np.where(np.ptp(paths, axis=0) > 0, paths.mean(axis=0, dtype=float), common_value)
    power = result.power
    if power and drawn.power is not None:
        power = power.having(mean=drawn.power.mean(axis=0, dtype=float).tolist())
    return result.having(mean=mean.tolist(), power=power)


def _joint_groups(scenarios: Scenarios, notes: list[str]) -> list[list[str]]:
    """Return the names in each group of series that were drawn jointly, and warn if there are several."""
    groups: dict[int, list[str]] = {}
    for drawn in scenarios.series:
        groups.setdefault(drawn.group, []).append(drawn.name)
    if len(groups) > 1:
        notes.append(
            "Not all series share a time grid (the same frequency and last slot), so the scenarios of "
            "different groups are independent; see scenarios.joint_groups."
        )
    return list(groups.values())


def failed(name: str, message: str) -> Outcome:
    """Return the outcome of a series that has no forecast, with `message` as its error."""
    return Outcome(SeriesResult(name=name, error=message))


def warm_up() -> None:
    """Make one tiny forecast, so that a process's first job does not wait for lazy imports."""
    options = ForecastOptions(horizon=2, method="theta")
    series = SeriesInput(values=[float(1 + time % 5) for time in range(40)], start="2000-01", frequency="MS")
    assemble([forecast_series(series, options)], options, DEFAULT_SCENARIOS)
