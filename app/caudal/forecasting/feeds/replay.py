"""Play a feed's routine over the history that it holds, on another clock.

The days of regular refits depend on the data alone, so `schedule` works them out first, and `fit` can do
those fits in any order. `play` then goes through one series' issues in turn, since bands and drift depend
on the forecasts before. Every forecast is planned, ordered and made by the code that makes a live one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from caudal.forecasting import pipeline
from caudal.forecasting.base import ForecastError, Frozen
from caudal.forecasting.feeds import challengers, drift, order, routine
from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.challengers import ChallengerModels
from caudal.forecasting.feeds.issued import OWN, IssuedForecast, spaced
from caudal.forecasting.feeds.planning import Decision, Kept, Mark, Terms, decide, plan_series
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.timeline import Known, Timeline, tracks_of
from caudal.forecasting.feeds.versions import Version
from caudal.forecasting.history.calendar_periods import period_length, period_starts
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.history.timegrid import DAY
from caudal.forecasting.issuing.outcome import Outcome
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.packing import Packed
from caudal.forecasting.schemas.feeds import FeedOptions, ReplayRequest
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.results import Backtest
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.timeparse import parse_stamp
from caudal.forecasting.uncertainty.band_factors import PastForecasts

_ONE_DAY = np.timedelta64(1, "D")


class History(Frozen):
    """All that a feed holds of one series. A queued replay stores it, so a new field needs a default."""

    state: SeriesState
    tracks: dict[str, Packed]
    """Each track's numbers [time], from `state.earliest` up to `state.reach`."""
    versions: list[Version]

    @classmethod
    def of(cls, state: SeriesState, blocks: Blocks, versions: list[Version]) -> History:
        """Return the history of a series, from all of its blocks and versions."""
        tracks = {track: blocks.read(track, (state.earliest, state.reach)) for track in tracks_of(state)}
        return cls(state=state, tracks=tracks, versions=versions)

    def blocks(self) -> Blocks:
        """Return the numbers as they now stand."""
        blocks = Blocks()
        for track, column in self.tracks.items():
            blocks.fill(track, self.state.earliest, column)
        return blocks

    def timeline(self, delay: timedelta) -> Timeline:
        return Timeline(self.state, self.blocks(), self.versions, delay)


@dataclass(frozen=True)
class Issue:
    """One series at one issue of a replay."""

    issued_at: str
    state: SeriesState  # as it was known then
    decision: Decision
    members: int  # of the feed's newest ensemble
    is_fitted: bool  # whatever its errors turn out to be


@dataclass(frozen=True)
class Fit:
    """A fit that was made ahead of its issue: its model's JSON and its whole backtest, or why it failed."""

    model: bytes | None = None
    backtest: Backtest | None = None
    error: str | None = None


@dataclass
class Progress:
    """What a feed would keep of one series, as far as a replay has come."""

    fit: Mark | None = None
    failure: Mark | None = None
    model: bytes | None = None  # JSON
    challengers: ChallengerModels | None = None
    forecasts: dict[str, list[IssuedForecast]] = field(default_factory=dict)  # by subject
    challenger_errors: dict[str, str] = field(default_factory=dict)
    assumptions: dict[str, int] = field(default_factory=dict)  # the number of issues that rest on each
    errors: list[str] = field(default_factory=list)  # of the issues without a forecast
    cautions: list[str] = field(default_factory=list)  # the first of each issue that had any


def issue_times(request: ReplayRequest, options: FeedOptions, feed: Sequence[SeriesState]) -> list[str]:
    """Return the local times of a replay's issues, as far as any series has values that could score them.

    It raises ForecastError if there is none.
    """
    start = np.datetime64(parse_stamp(request.start).replace(tzinfo=None), "s")
    end = np.datetime64(parse_stamp(request.end).replace(tzinfo=None), "s")
    if len(request.end.strip()) <= 10 and "W" not in request.end:
        end = np.datetime64(pd.Period(request.end.strip()).end_time.to_pydatetime(), "s")
    first = min(one.grid.wall_clock(np.array([one.first]))[0] for one in feed)
    last = max(one.grid.wall_clock(np.array([one.observed]))[0] for one in feed)
    days = np.arange(max(start, first).astype("M8[D]"), min(end, last).astype("M8[D]") + _ONE_DAY).astype(
        "M8[s]"
    )
    hour, minute = map(int, request.at.split(":"))
    at = np.timedelta64(3600 * hour + 60 * minute, "s")
    finest = max(feed, key=lambda one: one.grid.step.year)
    period = options.delivery.period if options.delivery else None
    if period and (length := period_length(period)).unit == "second":
        times = days[:, None] + np.arange(at.astype(int) % length.size, DAY, length.size).astype("m8[s]")
    elif period:
        times = days[period_starts(days + _ONE_DAY, start, period) == days + _ONE_DAY] + at
    elif finest.grid.step.unit == "second":
        times = days + at
    else:
        steps = finest.grid.wall_clock(np.arange(finest.first, finest.observed + 1))
        steps = steps.astype("M8[M]" if finest.grid.step.unit == "month" else "M8[D]")
        times = days[np.isin(days, steps.astype("M8[s]"))] + at
    if not len(times := times[(start <= times) & (times <= end) & (first < times) & (times < last)]):
        raise ForecastError(
            f"no issue falls from {request.start} to {request.end} within the feed's values, which run from "
            f"{first} to {last}"
        )
    return [str(time) for time in times]


def schedule(
    terms: Terms, feed: Sequence[History], times: Sequence[str], delay: timedelta
) -> list[list[Issue]]:
    """Return each series' issues, from the first at which it had a value."""
    states: list[list[SeriesState | None]] = []
    for history in feed:
        timeline = history.timeline(delay)
        known = None
        states.append([])
        for number, time in enumerate(times, start=1):
            known = timeline.at(terms.at(time).having(revision=number), hindsight=True, before=known)
            states[-1].append(known.state if known else None)

    issues: list[list[Issue]] = [[] for _ in feed]
    fits: dict[int, Mark] = {}
    for number, time in enumerate(times, start=1):
        then = terms.at(time).having(revision=number)
        series = [
            Kept(id, state, fit=fits.get(id)) for id, its in enumerate(states) if (state := its[number - 1])
        ]
        members = order.ensemble_size(one.state for one in series)
        for one, decision in zip(series, decide(series, then), strict=True):
            plan = plan_series(one, decision, then)
            if plan.refit and terms.options.store_model:
                fits[one.id] = plan.now
            issues[one.id].append(Issue(time, one.state, decision, members, bool(plan.refit)))
    return issues


def fit(terms: Terms, timeline: Timeline, issue: Issue) -> Fit:
    """Return the fit that a series is due at this issue."""
    then = terms.at(issue.issued_at)
    known = _known(timeline, then)
    plan = plan_series(Kept(0, issue.state), issue.decision, then)
    item = order.item(then, plan, known.blocks, [], issue.members, timeline.versions)
    assert item.whole
    outcome = pipeline.forecast_series(item.whole, then.options, outlooks=item.outlooks)
    if outcome.model is None:
        return Fit(error=outcome.result.error)
    return Fit(outcome.model.model_dump_json().encode(), outcome.result.backtest)


def play(
    terms: Terms, timeline: Timeline, issues: Sequence[Issue], progress: Progress, ahead: Fit | None
) -> None:
    """Go through some of a series' issues, and add them to its `progress`. `ahead` is the first one's fit."""
    parsed = lru_cache(maxsize=1)(SeriesModel.model_validate_json)
    for issue in issues:
        then = terms.at(issue.issued_at)
        known = _known(timeline, then)
        own = progress.forecasts.get(OWN, [])
        alarm = drift.judge(issue.state, known.blocks, own, issue.state.observed)
        plan = plan_series(Kept(0, issue.state, alarm, progress.fit, progress.failure), issue.decision, then)
        past = spaced(own, plan.now.origin, issue.state.day, plan.remembered)
        item = order.item(then, plan, known.blocks, past, issue.members, timeline.versions)
        fitter = _from(ahead) if ahead and issue is issues[0] else pipeline.forecast_series
        issuance = routine.forecast(
            then, item, lambda: parsed(progress.model) if progress.model else None, fitter
        )
        _record(progress, then, item, issuance, known)


def _record(
    progress: Progress, terms: Terms, item: order.Item, issuance: routine.Issuance, known: Known
) -> None:
    """Keep what a feed would of one forecast, and let the challengers repeat it."""
    model = issuance.outcome.model
    if issuance.failure:
        progress.failure = issuance.failure
    if issuance.fit and model:
        progress.failure = None
        progress.challengers = None
        if terms.options.store_model:
            progress.fit = issuance.fit
            progress.model = model.model_dump_json().encode()
    if error := issuance.outcome.result.error:
        progress.errors.append(f"At {terms.issued_at}: {error}")
        return
    for assumption in [*known.assumptions, *_missing_outlooks(issuance.outcome)]:
        progress.assumptions[assumption] = progress.assumptions.get(assumption, 0) + 1
    progress.cautions += [f"At {terms.issued_at}: {text}" for text in issuance.outcome.result.cautions[:1]]
    forecasts = dict(issuance.kept)
    if terms.options.challengers and model:
        progress.challengers = challengers.fitted(model, "", terms.options, progress.challengers)
        since = None if issuance.fit else item.since
        own = issuance.kept[OWN]
        challenged = challengers.challenge(
            model, progress.challengers, since, terms.options, own.origin, own.issued_at
        )
        progress.challenger_errors = challenged.errors
        forecasts |= challenged.forecasts
    for subject, forecast in forecasts.items():
        progress.forecasts.setdefault(subject, []).append(forecast)


def _missing_outlooks(outcome: Outcome) -> list[str]:
    """Return a sentence for each regressor that the model read, and whose outlook missed the scored steps."""
    lead = outcome.window.lead if outcome.window else 0
    return [
        f"Regressor {name!r} had no outlook, so values from its own history stood in, which costs accuracy."
        for name, use in outcome.result.regressors.items()
        if use.importance != 0 and use.known_steps <= lead
    ]


def _known(timeline: Timeline, terms: Terms) -> Known:
    known = timeline.at(terms, hindsight=True)
    assert known
    return known


def _from(ahead: Fit) -> routine.Fitter:
    """Return a fitter that gives the forecast of a fit that was made ahead, with the item's band factors."""

    def fitter(
        whole: SeriesInput, options: ForecastOptions, past: PastForecasts | None, _: PastOutlooks
    ) -> Outcome:
        if ahead.model is None:
            return pipeline.failed(str(whole.name), str(ahead.error))
        model = SeriesModel.model_validate_json(ahead.model)
        outcome = pipeline.update_series(model, None, options, past)
        return replace(outcome, result=outcome.result.having(backtest=ahead.backtest))

    return fitter
