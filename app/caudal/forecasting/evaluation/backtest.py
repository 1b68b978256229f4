"""Rolling-origin backtests, and the audit that repeats one with look-ahead."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import ceil, gcd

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
from caudal.forecasting.series import future_values
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, level_key
from caudal.forecasting.uncertainty.fitting import fit
from caudal.forecasting.uncertainty.forecaster import bounded
from caudal.forecasting.uncertainty.screened import known_at

DEFAULT_ORIGINS = 200
MAX_FORECASTS = 400_000  # origins times steps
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
    """All that a backtest gives: the method's scores, the baselines' scores and the forecasts themselves."""

    test: BandStatistics
    baselines: dict[str, Statistics]
    backtest: Backtest
    audit: LookAheadAudit | None
    step: int  # the distance between origins
    compared: dict[str, Compared] = field(default_factory=dict)


def run(
    spec: Spec, record: Record, bounds: Bounds, mode: Screening, options: ForecastOptions, notes: list[str]
) -> Scores | None:
    """Backtest `spec` on the end of the record. Return None if that was not asked for or cannot be done.

    Every choice, from repairs and bounds to the widths of bands, is made from values before its origin. The
    forecasts are scored against the values as they were sent, faults included.
    """
    if options.backtest is None or not (plan := _schedule(options.backtest, record, options.horizon, notes)):
        return None
    origins, horizon = plan
    sent = record.values[record.first :]
    levels = sorted({*options.quantiles, *ALWAYS_SCORED, *EVEN_LEVELS.round(8).tolist()})
    audits = options.backtest.protocol == "whole_series"

    positions = origins + record.first
    rows: list[Rows] = []
    audited: list[Floats] = []
    scale = None
    origins_per_fit = options.backtest.refit_every or len(origins)
    for block in np.split(positions, range(origins_per_fit, len(origins), origins_per_fit)):
        record = record.measured(block[0], [])
        past = record.head(block[0])
        context = Context(horizon, options.seed)
        screen = Screen.fit(past, mode)
        review = Review(screen, record, block[0])
        known = screen.view(past)
        # The whole record supplies the regressors' known future. `known_at` cuts the values at the origin.
        whole = replace(known, sent=record, levelled=screen.levelled(record))
        training = known_at(whole, horizon)
        rows += replay(fit(spec, training, bounds, context).forecaster, review, block, horizon, levels)
        if block[0] == positions[0]:
            scale = adherence.mase_scale(known.repaired.values[record.first :], training.season)
        if audits:
            audited.append(_with_look_ahead(spec, review, len(record), block, bounds, context))

    actual = future_values(sent, origins, horizon)
    point = np.concatenate([row.point for row in rows])
    last = np.concatenate([row.last for row in rows])
    quantiles = np.concatenate([row.quantiles for row in rows], axis=1)
    has_faults = any(fault.stop > positions[0] for fault in review.at(len(record)).faults)

    def score(forecast: Floats) -> Statistics:
        return adherence.statistics(actual, forecast, last, scale)

    test = adherence.with_bands(score(point), actual, point, levels, quantiles)
    labels: list[Label] = [*(record.labels(positions) or positions.tolist())]
    audit = LookAheadAudit(**dict(score(np.concatenate(audited))), warning=AUDIT_WARNING) if audits else None
    return Scores(
        test=_only_bands_of(test, [*options.quantiles, *ALWAYS_SCORED]),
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


def _with_look_ahead(
    spec: Spec, review: Review, length: int, positions: Ints, bounds: Bounds, context: Context
) -> Floats:
    """Return the audit's forecasts [origin, step], for which all `length` values are decomposed at once."""
    series = replace(review.at(length), changes=[]).modelled().series(context.horizon)
    leaky = replace(series, hindsight=series.values)
    origins = positions - length + len(series)
    model = spec.fit(leaky.head(origins[0]), context)
    return bounded(model, leaky, origins, context.horizon, bounds)


def _only_bands_of(scores: BandStatistics, levels: list[float]) -> BandStatistics:
    """Return the scores without the bands of other levels, which were forecast only for the CRPS."""
    bands = {level_key(round(abs(1 - 2 * level), 8)) for level in levels}
    return scores.having(
        coverage={band: share for band, share in scores.coverage.items() if band in bands},
        mean_interval_width={
            band: width for band, width in scores.mean_interval_width.items() if band in bands
        },
    )


def _schedule(
    options: BacktestOptions, record: Record, horizon: int, notes: list[str]
) -> tuple[Ints, int] | None:
    """Return the backtest's origins and its horizon, or None if the history is too short.

    The origins count from the record's first value that is not a gap.
    """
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
    step = options.step or ceil(count / DEFAULT_ORIGINS)
    if not options.step:
        # A step that shares a factor with the season would skip some hours or months altogether.
        while record.seasons and gcd(step, record.seasons[0]) > 1:
            step += 1
    if (least := ceil(count * horizon / MAX_FORECASTS)) > step:
        notes.append(
            f"The backtest's step was raised to {least}, to stay within {MAX_FORECASTS:,} forecasts."
        )
        step = least
    return np.arange(length - size, length - horizon + 1, step), horizon
