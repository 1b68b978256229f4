"""The way from a request to its result.

Each series is first handled alone, possibly in a process of its own: `forecast_series` fits a new model, and
`update_series` uses a stored one. `assemble` then cuts each forecast down to its delivery, if there is one,
and draws the scenarios of all series together. Throughout, `notes` is the list of warnings for the caller,
to which each step may add.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.evaluation.evidence import Evidence, gather, with_backtest
from caudal.forecasting.evaluation.importance import importance
from caudal.forecasting.evaluation.schedule import schedule
from caudal.forecasting.history.capacity import capacity_at, check_capacity, in_shares
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.issuing.delivered import delivered
from caudal.forecasting.issuing.outcome import Outcome as Outcome
from caudal.forecasting.issuing.outcome import issue
from caudal.forecasting.issuing.stored import SeriesModel, latest_rows
from caudal.forecasting.issuing.timing import Timing, at_issue, horizon_after, with_spare_steps, within_reach
from caudal.forecasting.issuing.what_if import described, unknown_name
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
from caudal.forecasting.schemas.series import Bounds, SeriesInput
from caudal.forecasting.series import Series, is_constant
from caudal.forecasting.signal.diagnostics import diagnose
from caudal.forecasting.uncertainty.band_factors import PastForecasts
from caudal.forecasting.uncertainty.capacity import fit_to_shares, for_shares
from caudal.forecasting.uncertainty.fitting import Fit, OneStep


@dataclass(frozen=True)
class Forecast:
    """The result of a whole request, with its sample paths if it asked to keep them."""

    result: ForecastResult
    scenarios: Scenarios | None


def forecast_series(
    series: SeriesInput,
    options: ForecastOptions,
    past: PastForecasts | None = None,
    outlooks: PastOutlooks | None = None,
) -> Outcome:
    """Fit, backtest and forecast one series. If it cannot be forecast, the outcome's result says why.

    A feed passes its `past` forecasts of the series, which calibrate the bands, and the regressors' past
    `outlooks`, which the backtest reads.
    """
    try:
        with np.errstate(all="ignore"):  # Overflows are caught later, where forecasts are checked.
            return _fit_and_forecast(series, options, past, outlooks or {})
    except ForecastError as error:
        return failed(series.name or "series_1", str(error))


def _fit_and_forecast(
    sent: SeriesInput, options: ForecastOptions, past: PastForecasts | None, outlooks: PastOutlooks
) -> Outcome:
    notes: list[str] = []

    # 1. Put the values on a time grid, drop what came after the issue, and screen them for faulty readings.
    whole = Record.read(sent, notes, options.calendar, options.holidays)
    record, timing = at_issue(whole, options, notes)
    if len(record) < len(whole):
        record = record.measured(len(record), [])
    check_capacity(record)
    record = record.checked(in_shares(record).regressors, timing.window.horizon, notes)
    horizon = timing.fitted_horizon
    screen = Screen.fit(record, sent.screening)
    view = screen.view(record)
    series = training_series(view, timing)

    # 2. Fit the method, and the model of its errors, to the whole history.
    model, fitted = _fit(sent, view, series, horizon, options, notes)

    # 3. Score the method. The backtest starts again from the unscreened record, and makes its own fits.
    evidence = Evidence()
    if plan := schedule(in_shares(record), options, horizon, timing.issue, notes):
        tested = with_spare_steps(record, timing)
        evidence = gather(sent, tested, model.forecaster.bounds, screen.mode, options, plan, outlooks, notes)
    summary = _adherence(record, series, fitted, evidence, notes)

    # 4. Forecast from the model as it will be stored, just as `update_series` does later.
    model = model.having(
        screen=screen,
        adherence=summary,
        backtest=latest_rows(evidence.backtest),
        as_issued=evidence.as_issued,
    )
    outcome = issue(model, screen, view, timing.window, options, notes, past)
    power = outcome.result.power and outcome.result.power.having(adherence=evidence.power)
    result = outcome.result.having(backtest=evidence.backtest, look_ahead_audit=evidence.audit, power=power)
    return replace(outcome, result=result, trials=evidence.for_totals)


def training_series(view: ScreenedView, timing: Timing) -> Series:
    """Return the series that a method is fitted to. A last value that may be partly reported is a gap."""
    partly_reported = filter(view.may_be_partial, view.doubts)
    return with_spare_steps(view.modelled(partly_reported), timing).series(timing.fitted_horizon)


def _fit(
    sent: SeriesInput,
    view: ScreenedView,
    series: Series,
    horizon: int,
    options: ForecastOptions,
    notes: list[str],
) -> tuple[SeriesModel, Fit]:
    """Return the model to store, still without its screen and scores, and the fit that it came from."""
    record = view.repaired
    power = None
    if sent.power and record.power is not None:
        power = PowerModel.fit(record.values, record.power, sent.power.capacity, horizon)
    if len(series) > 1 and is_constant(series.values):
        notes.append("The history is constant, so the forecast is too.")
    spec = resolve(options.method)
    fitted = fit_to_shares(
        spec, series, record, sent.bounds or Bounds(), Context(horizon, options.seed, notes)
    )
    notes += _unused_inputs(spec, fitted, series)
    model = SeriesModel(
        name=sent.name or "series_1",
        horizon=horizon,
        delivery=options.delivery,
        history=view.sent,
        unit=sent.unit,
        spec=fitted.spec.model_dump(mode="json"),
        forecaster=fitted.forecaster,
        diagnostics=diagnose(fitted.train.residuals, series.season),
        power=power,
        importance=importance(fitted, series, for_shares(fitted.forecaster, record).bounds, horizon),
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


def _adherence(
    record: Record, series: Series, fitted: Fit, evidence: Evidence, notes: list[str]
) -> Adherence:
    """Return the error statistics on the training values, on the inner holdout and in the backtest."""
    capacity = capacity_at(record, np.arange(len(record) - len(series), len(record)))
    actual = series.actual * capacity
    filled = series.values * capacity
    scale = adherence.mase_scale(actual, series.season)

    def score(trial: OneStep) -> Statistics:
        forecasts = trial.forecasts * capacity[trial.origins]
        return adherence.statistics(actual[trial.origins], forecasts, filled[trial.origins - 1], scale)

    summary = evidence.adherence.having(train=score(fitted.train), validation=score(fitted.validation))
    notes += adherence.undefined(summary.train, summary.validation, summary.test)
    notes += evidence.backtest.notes if evidence.backtest else []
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
        record = model.history
        if observations:
            record = record.extended(observations, notes, horizon_after(record, observations, options))
        record, timing = at_issue(record, options, notes)
        if len(record) < len(model.history):
            raise ForecastError(
                f"the model was fitted on values up to {record.where(len(model.history) - 1)}, which came "
                "after issued_at; give a later time, or fit a model with that issued_at"
            )
        check_capacity(record)
        needed = regressors_read(model.forecaster.model, in_shares(record).regressors)
        record = record.checked(needed, timing.window.horizon, notes)
        record, window = within_reach(record, timing, model.horizon)
        with np.errstate(all="ignore"):
            screen = model.screen or Screen.of_slips(model.history, model.plausible_limit)
            if observations:
                model = _with_bounds_and_unit(model, observations, notes)
                if "screening" in observations.model_fields_set:
                    screen = screen.in_mode(observations.screening, model.history)
            view = Review(screen, record, record.first_difference(model.history)).at(len(record))
            return issue(model, screen, view, window, options, notes, past)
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
    outcomes = [delivered(outcome) for outcome in outcomes]
    # A name in a what-if may be that of a series that failed, whose regressors are not listed.
    if all(one.site for one in outcomes) and (
        error := unknown_name(options.what_if, [one.result.regressors for one in outcomes])
    ):
        outcomes = [failed(one.result.name, f"what_if: {error}") for one in outcomes]
    sites = [outcome.site for outcome in outcomes if outcome.site]
    notes = [described(options.what_if)] if options.what_if else []
    if not (sites and (options.scenarios or options.totals)):
        return Forecast(ForecastResult(series=[outcome.result for outcome in outcomes], warnings=notes), None)

    asked = options.scenarios or ScenarioOptions()
    horizon = max(site.distribution.centres.shape[2] for site in sites)
    values_per_path = (len(sites) + len(options.totals)) * horizon
    count = _path_count(asked.count or DEFAULT_SCENARIOS, values_per_path, max_scenario_values, notes)
    sampler = asked.sampler or next((one.model.sampler for one in outcomes if one.model), "sobol")
    scenarios = simulate(sites, count, sampler, np.random.default_rng(options.seed))

    drawn = iter(scenarios.series)  # A series that failed has no site, and so no paths.
    results = [_with_path_means(one.result, next(drawn)) if one.site else one.result for one in outcomes]
    total_paths, totals, refusals = add_up(options.totals, scenarios.series, results, options.quantiles)
    notes += refusals
    trials = {one.result.name: one.trials for one in outcomes if one.trials}
    totals = [with_backtest(total, options.totals[total.name], trials, notes) for total in totals]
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
            "Not all series share a time grid (the same frequency and forecast times), so the scenarios of "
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
