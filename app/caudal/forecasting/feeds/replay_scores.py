"""Score a replay's forecasts as a feed's accuracy scores live ones, against the values as they now stand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.feeds import challengers, drift, totals
from caudal.forecasting.feeds.accuracy import accuracy
from caudal.forecasting.feeds.blocks import Span
from caudal.forecasting.feeds.issued import OWN, POWER, IssuedForecast
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.feeds.replay import History, Progress
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.forecasting.feeds.verification import Verification
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.feeds import Accuracy, SeriesAccuracy

_ALL_TIMES = (-(2**31), 2**31)
TOTALS_WARNING = (
    "A replay draws no paths, so a total is the weighted sum of its series' points, without bands."
)


@dataclass(frozen=True)
class Scored:
    """One series' part of a replay's result."""

    accuracy: SeriesAccuracy
    record: TrackRecord
    warnings: list[str]
    # Only a member of a total brings these: its history, and its forecasts by subject at each issue.
    history: History | None
    issues: list[dict[str, IssuedForecast]]


def of_series(terms: Terms, history: History, progress: Progress) -> Scored:
    """Return the scores and the rows of a series whose issues have all been played."""
    state = history.state
    blocks = history.blocks()
    methods = terms.options.challengers
    own = progress.forecasts.get(OWN, [])
    pairs = Verification.of_series(state, blocks, progress.forecasts, methods, _ALL_TIMES)
    alarm = drift.judge(state, blocks, own, min(own[-1].stop, state.observed)) if own else None
    scores = SeriesModel.model_validate_json(progress.model).adherence if progress.model else None
    errors = challengers.by_name(methods, progress.challenger_errors)

    warnings = []
    if progress.errors:
        count = f"{len(progress.errors):,} of {len(own) + len(progress.errors):,}"
        warnings.append(f"{state.name}: {count} issues gave no forecast. {progress.errors[0]}")
    if progress.cautions:
        count = f"{len(progress.cautions):,} of {len(own):,}"
        warnings.append(f"{state.name}: {count} forecasts had cautions. {progress.cautions[0]}")
    for text, times in progress.assumptions.items():
        share = "" if times == len(own) else f", at {times:,} of {len(own):,} issues"
        warnings.append(f"{state.name}{share}: {text}")

    is_member = any(state.name in weights for weights in terms.options.totals.values())
    subjects = [OWN, POWER] if POWER in progress.forecasts else [OWN]
    columns = [progress.forecasts[subject] for subject in subjects] if own and is_member else []
    return Scored(
        accuracy=accuracy(pairs, None, scores.test if scores else None, alarm, errors),
        record=TrackRecord.of(pairs),
        warnings=warnings,
        history=history.having(versions=[]) if is_member else None,
        issues=[dict(zip(subjects, row, strict=True)) for row in zip(*columns, strict=True)],
    )


def of_feed(terms: Terms, series: Sequence[Scored]) -> tuple[Accuracy, list[TrackRecord]]:
    """Return a replay's result and the rows of its table, with each total whose series were all replayed."""
    by_name = {one.accuracy.name: one for one in series}
    sums = [
        _total(name, weights, by_name)
        for name, weights in terms.options.totals.items()
        if weights.keys() <= by_name.keys()
    ]
    result = Accuracy(
        series=[one.accuracy for one in series],
        totals=[accuracy(one, None) for one in sums],
        warnings=[warning for one in series for warning in one.warnings] + [TOTALS_WARNING] * bool(sums),
    )
    return result, [one.record for one in series] + [TrackRecord.of(one) for one in sums]


def _total(name: str, weights: Mapping[str, float], series: Mapping[str, Scored]) -> Verification:
    """Return a total's verification, at the issues that forecast all its members for the same steps."""
    histories = {member: history for member in weights if (history := series[member].history)}
    leader = histories[totals.leader(weights)].state
    by_issue: dict[tuple[float | None, int, int], dict[str, dict[str, IssuedForecast]]] = {}
    for member, history in histories.items():
        shift = totals.offset(leader, history.state)
        for kept in series[member].issues if shift is not None else []:
            own = kept[OWN]
            key = own.issued_at, own.origin + own.lead - (shift or 0), own.stop - (shift or 0)
            by_issue.setdefault(key, {})[member] = kept
    issued = [
        totals.total_forecast(weights, kept, None) for kept in by_issue.values() if len(kept) == len(weights)
    ]

    def values(span: Span) -> Floats:
        parts = [
            weights[member] * totals.member_values(leader, history.state, history.blocks(), span)
            for member, history in histories.items()
        ]
        return np.asarray(np.sum(parts, axis=0))

    unit = totals.unit_of(weights, [history.state for history in histories.values()])
    return Verification.of(name, unit, leader.grid, issued, values, _ALL_TIMES)
