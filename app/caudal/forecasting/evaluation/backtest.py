"""Rolling-origin backtests, and the audit that repeats one with look-ahead."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import gcd

import numpy as np

from caudal.forecasting.base import Floats, Ints, nullable
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.evaluation.replay import Rows, replay
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.methods.contract import Context, Spec
from caudal.forecasting.schemas.requests import BacktestOptions, ForecastOptions
from caudal.forecasting.schemas.results import (
    Backtest,
    BandStatistics,
    Compared,
    Label,
    LookAheadAudit,
    Statistics,
)
from caudal.forecasting.schemas.series import Bounds, Screening
from caudal.forecasting.series import ahead
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, level_key
from caudal.forecasting.uncertainty.fitting import fit
from caudal.forecasting.uncertainty.forecaster import bounded
from caudal.forecasting.uncertainty.hedging import known_at

USUAL_ORIGINS = 200
MOST_FORECASTS = 400_000  # origins times steps
ALWAYS_SCORED = (0.005, 0.05, 0.1, 0.9, 0.95, 0.995)  # the 99%, 90% and 80% bands

REGRESSORS_NOTE = (
    "The backtest used the regressors' actual values for the steps that they are known; "
    "forecasts of them will add error."
)
REPAIRED_NOTE = "The test window holds values that were taken for mistakes, and they are scored as sent."
AUDIT_WARNING = (
    "These figures use look-ahead: the whole series, test window included, was decomposed before the split, "
    "so each forecast saw later values. They cannot be had in operation. Plan with the causal backtest."
)


@dataclass(frozen=True)
class Scores:
    test: BandStatistics
    baselines: dict[str, Statistics]
    backtest: Backtest
    audit: LookAheadAudit | None
    step: int  # between origins
    compared: dict[str, Compared] = field(default_factory=dict)


def run(
    spec: Spec, record: Record, bounds: Bounds, mode: Screening, options: ForecastOptions, notes: list[str]
) -> Scores | None:
    """Every choice, from repairs and bounds to band widths, is made from values before its origin."""
    if options.backtest is None or not (plan := _schedule(options.backtest, record, options.horizon, notes)):
        return None
    origins, horizon = plan
    sent = record.values[record.first :]
    levels = sorted({*options.quantiles, *ALWAYS_SCORED, *EVEN_LEVELS.round(8).tolist()})
    audits = options.backtest.protocol == "whole_series"

    rows: list[Rows] = []
    audited, scale, positions = [], None, origins + record.first
    every = options.backtest.refit_every or len(origins)
    for block in np.split(positions, range(every, len(origins), every)):
        past, context = record.head(block[0]), Context(horizon, options.seed)
        screen = Screen.fit(past, mode)
        review, known = Review(screen, record, block[0]), screen.view(past)
        whole = replace(known, sent=record, levelled=screen.levelled(record))
        training = known_at(whole, horizon)
        rows += replay(fit(spec, training, bounds, context).forecaster, review, block, horizon, levels)
        if block[0] == positions[0]:
            scale = adherence.mase_scale(known.repaired.values[record.first :], training.season)
        if audits:
            series = replace(review.at(len(record)), changes=[]).modelled().series(horizon)
            leaky, at = replace(series, hindsight=series.values), block - len(record) + len(series)
            audited.append(bounded(spec.fit(leaky.head(at[0]), context), leaky, at, horizon, bounds))

    actual, point = ahead(sent, origins, horizon), np.concatenate([row.point for row in rows])
    last = np.concatenate([row.last for row in rows])
    has_faults = any(fault.stop > positions[0] for fault in review.at(len(record)).faults)

    def score(forecast: Floats) -> Statistics:
        return adherence.statistics(actual, forecast, last, scale)

    quantiles = np.concatenate([row.quantiles for row in rows], axis=1)
    test = adherence.with_bands(score(point), actual, point, levels, quantiles)
    asked = {level_key(round(abs(1 - 2 * p), 8)) for p in (*options.quantiles, *ALWAYS_SCORED)}
    shown = {
        name: {k: v for k, v in getattr(test, name).items() if k in asked}
        for name in ("coverage", "mean_interval_width")
    }
    labels: list[Label] = [*(record.labels(positions) or positions.tolist())]
    audit = LookAheadAudit(**dict(score(np.concatenate(audited))), warning=AUDIT_WARNING) if audits else None
    return Scores(
        test=test.having(**shown),
        baselines={
            name: score(np.concatenate([row.baselines[name] for row in rows])) for name in rows[0].baselines
        },
        backtest=Backtest(
            origins=labels,
            point=point.tolist(),
            actual=nullable(actual),
            notes=[REGRESSORS_NOTE] * any(training.known) + [REPAIRED_NOTE] * has_faults,
        ),
        audit=audit,
        step=int(origins[1] - origins[0]) if len(origins) > 1 else 1,
    )


def _schedule(
    options: BacktestOptions, record: Record, horizon: int, notes: list[str]
) -> tuple[Ints, int] | None:
    """Origins, as positions in the series, and the horizon."""
    length = len(record) - record.first
    size = options.test_size or length // 10
    if not 0 < size < length:
        notes.append(
            f"The backtest was skipped: test_size is {size}, but the history has only {length} values."
            if size
            else "The backtest was skipped: the history has fewer than 10 values."
        )
        return None
    horizon = options.horizon or horizon
    if horizon > size:
        notes.append(
            f"The backtest covers only {size} of the {horizon} steps, the length of its test window."
        )
        horizon = size
    count = size - horizon + 1
    step = options.step or -(-count // USUAL_ORIGINS)
    if not options.step:
        while (
            record.seasons and gcd(step, record.seasons[0]) > 1
        ):  # or all origins would share an hour or a month
            step += 1
    if (least := -(-count * horizon // MOST_FORECASTS)) > step:
        notes.append(
            f"The backtest's step was raised to {least}, to stay within {MOST_FORECASTS:,} forecasts."
        )
        step = least
    return np.arange(length - size, length - horizon + 1, step), horizon
