"""Gather what a request's backtest shows: of its method, of compared methods, of wind power and of totals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation import backtest
from caudal.forecasting.evaluation.comparison import compare
from caudal.forecasting.evaluation.schedule import Schedule
from caudal.forecasting.evaluation.trials import Trials, weighted_sum
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.record import Record
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.results import Adherence, Backtest, LookAheadAudit, TotalResult
from caudal.forecasting.schemas.series import Bounds, Screening, SeriesInput
from caudal.forecasting.uncertainty.band_factors import PastForecasts

TOTAL_NOTE = "These forecasts are the weighted sums of the members' points. The total's bands are not tested."


@dataclass(frozen=True)
class Evidence:
    """The backtest of one series. Without a backtest, the scores are empty and the rest is None."""

    adherence: Adherence = field(default_factory=Adherence)
    backtest: Backtest | None = None
    audit: LookAheadAudit | None = None
    power: Adherence | None = None
    for_totals: Trials | None = None
    """What the series brings to the backtest of a total, if it is in one. A wind speed brings its power."""
    as_issued: PastForecasts | None = None


def gather(
    sent: SeriesInput,
    record: Record,
    bounds: Bounds,
    mode: Screening,
    options: ForecastOptions,
    plan: Schedule,
    outlooks: PastOutlooks,
    notes: list[str],
) -> Evidence:
    """Return the backtest of the request's method, of any compared methods, and of any wind power."""
    assert options.backtest
    scores = backtest.run(resolve(options.method), record, bounds, mode, options, plan, outlooks)
    causal = options.having(backtest=options.backtest.having(protocol="causal"))

    def run(spec: Spec) -> backtest.Scores:
        return backtest.run(spec, record, bounds, mode, causal, plan, outlooks)

    compared = compare(options.backtest.compare, scores, run, notes)
    trials: Trials | None = scores.trials
    power = None
    if sent.power and scores.speed_quantiles is not None:
        try:
            trials, power = backtest.of_power(
                record, sent.power.capacity, scores.speed_quantiles, options, plan
            )
        except ForecastError as error:
            notes.append(f"The power was not backtested. Before the test window, {error}.")
            trials = None
    is_member = any(sent.name in weights for weights in options.totals.values())
    return Evidence(
        adherence=scores.adherence.having(compared=compared),
        backtest=scores.backtest,
        audit=scores.audit,
        power=power,
        for_totals=trials if is_member else None,
        as_issued=scores.as_issued,
    )


def with_backtest(
    total: TotalResult, weights: Mapping[str, float], members: Mapping[str, Trials], notes: list[str]
) -> TotalResult:
    """Return a total with its backtest, if all its members have one. `members` holds their trials by name."""
    if not weights.keys() <= members.keys():
        return total
    if not (trials := weighted_sum(members, weights)):
        notes.append(
            f"Total {total.name!r} was not backtested, as its series' backtests share no origin; "
            "give backtest.test_size, so that they do."
        )
        return total
    return total.having(adherence=trials.scores(None), backtest=trials.listed([TOTAL_NOTE]))
