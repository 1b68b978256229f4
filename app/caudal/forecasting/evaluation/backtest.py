"""Rolling-origin backtests, and the audit that repeats one with look-ahead."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.evaluation import adherence, outlooks
from caudal.forecasting.evaluation.listing import in_detail
from caudal.forecasting.evaluation.replay import Rows, replay
from caudal.forecasting.evaluation.schedule import Schedule
from caudal.forecasting.evaluation.trials import Trials
from caudal.forecasting.history.capacity import capacity_at
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.methods.contract import Context, Spec
from caudal.forecasting.methods.univariate.naive import baselines
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.results import Adherence, Backtest, LookAheadAudit
from caudal.forecasting.schemas.series import Bounds, Screening
from caudal.forecasting.series import targets
from caudal.forecasting.uncertainty.band_factors import BAND_LEVELS, PastForecasts
from caudal.forecasting.uncertainty.capacity import fit_to_shares, share_bounds
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, level_key
from caudal.forecasting.uncertainty.forecaster import bounded
from caudal.forecasting.uncertainty.screened import known_at

ALWAYS_SCORED = (0.005, 0.05, 0.1, 0.9, 0.95, 0.995)  # the 99%, 90% and 80% bands

REPAIRED_NOTE = "The test window holds values that were taken for mistakes, and they are scored as sent."
AUDIT_WARNING = (
    "These figures use look-ahead: the whole series, test window included, was decomposed before the split, "
    "so each forecast saw later values. They cannot be had in operation. Plan with the causal backtest."
)


@dataclass(frozen=True)
class Scores:
    """All that a backtest gives: the forecasts, and their scores beside those of baselines and benchmarks."""

    trials: Trials
    adherence: Adherence
    backtest: Backtest
    audit: LookAheadAudit | None
    speed_quantiles: Floats | None
    """For a wind speed with power, the quantiles [level, origin, step] at `EVEN_LEVELS`, from each origin."""
    as_issued: PastForecasts | None
    """The forecasts that read past outlooks, which calibrate a feed's first bands."""


def run(
    spec: Spec,
    record: Record,
    bounds: Bounds,
    mode: Screening,
    options: ForecastOptions,
    plan: Schedule,
    past_outlooks: PastOutlooks,
) -> Scores:
    """Backtest `spec` on the end of the record, at the origins and steps of the `plan`.

    Every choice, from repairs and bounds to the widths of bands, is made from values before its origin. The
    forecasts are scored against the values as they were sent, faults included. A regressor's future is the
    outlook that stood at the origin, where `past_outlooks` has it, and otherwise what occurred.
    """
    assert options.backtest
    horizon = plan.horizon
    levels = _levels(options)
    audits = options.backtest.protocol == "whole_series"

    rows: list[Rows] = []
    audited: list[Floats] = []
    scale = None
    for block in _blocks(plan, options):
        record = record.measured(block[0], [])
        past = record.head(block[0])
        context = Context(horizon, options.seed)
        screen = Screen.fit(past, mode)
        review = Review(screen, record, block[0])
        known = screen.view(past)
        # The whole record supplies the regressors' known future. `known_at` cuts the values at the origin.
        whole = replace(known, sent=record, levelled=screen.levelled(record))
        training = known_at(whole, horizon)
        forecaster = fit_to_shares(spec, training, record, bounds, context).forecaster
        rows += replay(forecaster, review, block, horizon, levels, past_outlooks)
        if block[0] == plan.origins[0]:
            scale = adherence.mase_scale(known.repaired.values[record.first :], training.season)
        if audits:
            audited.append(_with_look_ahead(spec, review, len(record), block, bounds, context))

    knows_future = any(record.known_steps(name) for name in record.regressors)
    has_outlook = outlooks.covered(outlooks.tables(past_outlooks, record, plan.origins, horizon), plan)
    point = np.concatenate([row.point for row in rows])
    trials = _trials(
        record,
        plan,
        point=point,
        last=np.concatenate([row.last for row in rows]),
        naive={name: np.concatenate([row.baselines[name] for row in rows]) for name in rows[0].baselines},
        past_outlooks=past_outlooks,
    )
    quantiles = np.concatenate([row.quantiles for row in rows], axis=1)
    has_faults = any(fault.stop > plan.origins[0] for fault in review.at(len(record)).faults)
    audit = None
    if audits:
        leaky = adherence.statistics(trials.actual, plan.scored(np.concatenate(audited)), trials.last, scale)
        audit = LookAheadAudit(**dict(leaky), warning=AUDIT_WARNING)
    listed = trials.listed([outlooks.note(has_outlook, plan)] * knows_future + [REPAIRED_NOTE] * has_faults)
    asked = {level: quantiles[levels.index(level)] for level in options.quantiles}
    return Scores(
        trials=trials,
        adherence=_only_bands_of(trials.scores(scale, levels, plan.scored(quantiles)), options),
        backtest=in_detail(listed, record, plan, asked, options.backtest.max_quantile_values or 0),
        audit=audit,
        speed_quantiles=None if record.power is None else quantiles[np.isin(levels, EVEN_LEVELS.round(8))],
        as_issued=outlooks.as_issued(
            has_outlook, plan, record, point, quantiles[np.isin(levels, BAND_LEVELS)]
        ),
    )


def of_power(
    record: Record, capacity: float | None, speeds: Floats, options: ForecastOptions, plan: Schedule
) -> tuple[Trials, Adherence]:
    """Return the backtest of a wind farm's power, from the `speeds` that are `Scores.speed_quantiles`.

    The power curve is fitted whenever the method is, on the values before that origin. If those are too few,
    it raises ForecastError.
    """
    assert record.power is not None
    levels = _levels(options)
    tables = []
    for block in _blocks(plan, options):
        model = PowerModel.fit(record.values[: block[0]], record.power[: block[0]], capacity, plan.horizon)
        outlooks = model.outlooks(record.values, record.power, block, plan.horizon)
        for row, outlook in zip(np.searchsorted(plan.origins, block), outlooks, strict=True):
            tables.append(outlook.quick_quantiles(speeds[:, row], [0.5, *levels]))
    quantiles = np.stack(tables, axis=1)

    power = record.having(
        values=record.power, regressors={}, benchmarks={}, regressor_roles={}, regressor_paths={}
    )
    series = power.series(plan.horizon)
    origins = plan.origins - power.first
    naive = baselines(series, origins, plan.horizon)
    trials = _trials(power, plan, quantiles[0], series.values[origins - 1, None], naive, {})
    scale = adherence.mase_scale(series.actual[: origins[0]], series.season)
    return trials, _only_bands_of(trials.scores(scale, levels, plan.scored(quantiles[1:])), options)


def _levels(options: ForecastOptions) -> list[float]:
    """Return the levels of the quantiles to forecast: those of the bands, and those that give the CRPS."""
    return sorted({*options.quantiles, *ALWAYS_SCORED, *EVEN_LEVELS.round(8).tolist()})


def _blocks(plan: Schedule, options: ForecastOptions) -> list[Ints]:
    """Return the origins that each fit serves."""
    count = len(plan.origins)
    origins_per_fit = (options.backtest and options.backtest.refit_every) or count
    return np.split(plan.origins, range(origins_per_fit, count, origins_per_fit))


def _trials(
    record: Record,
    plan: Schedule,
    point: Floats,
    last: Floats,
    naive: dict[str, Floats],
    past_outlooks: PastOutlooks,
) -> Trials:
    """Return the trials of the method's and the baselines' forecasts, [origin, step from the origin]."""
    columns = record.regressors | record.benchmarks
    outside = [*record.with_role("forecast"), *record.with_role("benchmark")]
    return Trials(
        labels=[*(record.labels(plan.starts) or plan.starts.tolist())],
        moments=record.grid.times(plan.starts).astype(np.int64) if record.grid else plan.starts,
        steps=plan.steps,
        overlap=plan.overlap,
        point=plan.scored(point),
        actual=plan.at_steps(record.values),
        last=last,
        baselines={name: plan.scored(rows) for name, rows in naive.items()},
        benchmarks={name: outlooks.benchmark(name, columns[name], past_outlooks, plan) for name in outside},
    )


def _with_look_ahead(
    spec: Spec, review: Review, length: int, positions: Ints, bounds: Bounds, context: Context
) -> Floats:
    """Return the audit's forecasts [origin, step], for which all `length` values are decomposed at once."""
    series = replace(review.at(length), changes=[]).modelled().series(context.horizon)
    leaky = replace(series, hindsight=series.values)
    origins = positions - length + len(series)
    model = spec.fit(leaky.head(origins[0]), context)
    forecasts = bounded(model, leaky, origins, context.horizon, share_bounds(review.record, bounds))
    return forecasts * capacity_at(review.record, targets(positions, context.horizon))


def _only_bands_of(scores: Adherence, options: ForecastOptions) -> Adherence:
    """Return the scores without the bands of the levels that were forecast only for the CRPS."""
    test = scores.test
    assert test
    bands = {level_key(round(abs(1 - 2 * level), 8)) for level in [*options.quantiles, *ALWAYS_SCORED]}
    coverage = {band: share for band, share in test.coverage.items() if band in bands}
    widths = {band: width for band, width in test.mean_interval_width.items() if band in bands}
    return scores.having(test=test.having(coverage=coverage, mean_interval_width=widths))
