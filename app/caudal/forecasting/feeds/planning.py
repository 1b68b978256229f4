"""What a feed's next forecast needs: the steps of each series to forecast, and which series to fit again.

Planning reads the series' states and none of their numbers. `decide` settles what the series share, and
`plan_series` then settles the rest for one series.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from caudal.forecasting.base import Frozen
from caudal.forecasting.feeds import drift
from caudal.forecasting.feeds.blocks import Span
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.steps import STALE_DAYS, Steps, counted, of_delivery, of_horizon, stale_message
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.forecasting.uncertainty.band_factors import forecasts_remembered

CORRECTED_SHARE = 0.1  # of the history, beyond which corrections call for a new fit
# A change to one of these options calls for a new fit. The digest of them is stored, so an option that is
# newer than release 0.2.0 belongs in the second set, whose members count only where they are given.
FIT_OPTIONS = {"horizon", "quantiles", "scenarios", "totals", "components", "seed", "method", "backtest"}
FIT_OPTIONS |= {"calendar", "holidays", "store_model"}
NEWER_FIT_OPTIONS = {"delivery"}


class Terms(Frozen):
    """What all the series of one of a feed's forecasts share."""

    feed: str
    revision: int
    options: FeedOptions
    """For a delivery, their `issued_at` is set. A plain horizon counts from the last value."""
    issued_at: str | None = None
    """The time of the issue, in ISO 8601. A job that release 0.2.0 queued has none."""
    purpose: Literal["live", "backdated", "trial"] = "live"
    """A backdated forecast is the routine at another time, and is not scored. A trial leaves nothing."""
    max_horizon: int = 1_000_000
    warnings: list[str] = []
    """About the feed as a whole."""

    def at(self, issued_at: str) -> Terms:
        """Return the terms of the forecast that is issued at this time."""
        options = self.options.having(issued_at=issued_at) if self.options.delivery else self.options
        return self.having(options=options, issued_at=issued_at)


class Mark(Frozen):
    """What a fit was given. Positions are on the series' grid. It is stored: a new field needs a default."""

    revision: int
    first: int
    end: int
    origin: int
    corrected: int
    options: str
    """This and `settings` are digests."""
    settings: str
    power: bool
    known: dict[str, int]
    """The steps of the horizon that each regressor covered."""
    horizon: int | None = None
    """For a delivery, the most steps that the model can forecast."""
    regular_end: int | None = None
    """If the series was fitted out of turn: the `end` of its last regular fit, from which the next counts."""
    dropped: int = 0
    """This and `lenders_end` are copied from `SeriesState`."""
    lenders_end: int | None = None
    for_drift: bool = False
    # A new backtest may hold the start of a fault, and so excuse it. The one before stays in force until
    # that fault would have been flagged.
    yardstick: ExpectedErrors | None = None
    earlier: ExpectedErrors | None = None
    error: str | None = None
    declined: bool = False
    """Whether the `error` is that the fit was worse than the model before it. It is then not tried early."""

    def in_force(self, state: SeriesState) -> ExpectedErrors | None:
        """Return the errors that the series' drift is now judged against."""
        is_new = self.yardstick is None or state.end - self.yardstick.end < drift.PERIODS * state.day
        return self.earlier if is_new and self.earlier else self.yardstick

    @property
    def shape(self) -> object:
        """What calls for a new fit if it changes. The start that `keep_history` moves on does not."""
        return self.settings, self.first - self.dropped, self.power, set(self.known)

    @property
    def counted_from(self) -> int:
        """The position from which new values count toward the next regular fit."""
        return self.end if self.regular_end is None else self.regular_end


@dataclass(frozen=True)
class Kept:
    """One series of a feed, as the database has it."""

    id: int
    state: SeriesState
    drift: str | None = None
    fit: Mark | None = None  # behind its part of the current model
    failure: Mark | None = None  # a later fit, which failed


@dataclass(frozen=True)
class Decision:
    """What the feed as a whole decides for one series. It depends on the data alone, and not on any error."""

    now: Mark  # what a fit would be given now
    stop: int  # the position after the last step to forecast
    late: int  # the steps by which it ends before the other series, or for a delivery before the issue
    refit: str | None  # why all the series are fitted again
    refusal: str | None  # why this series cannot be forecast
    own_refit: str | None = None  # why this series, taken alone, is due for a regular fit

    @property
    def horizon(self) -> int:
        """The steps from the origin to the last one to forecast."""
        return self.stop - self.now.origin


@dataclass(frozen=True)
class Plan:
    """How one series is to be forecast."""

    series: Kept
    now: Mark
    stop: int
    refit: str | None  # the reason
    since: int | None  # the first position that the current model must be sent; None if it cannot serve
    warnings: list[str]
    refusal: str | None = None
    postponed: str | None = None  # the reason for a refit that is due, but left for later
    may_decline: bool = False  # whether the refit is routine, so that a better current model stays

    @property
    def span(self) -> Span:
        """The positions that are read of the series."""
        state = self.series.state
        if self.refusal:
            return state.end, state.end
        start = state.first if self.refit or self.since is None else self.since
        return start, max(state.reach, self.now.origin)

    @property
    def remembered(self) -> int:
        """The number of past forecasts that calibrate its bands."""
        return forecasts_remembered(self.series.state.day, max(1, self.stop - self.now.origin))


def plan(feed: Sequence[Kept], terms: Terms, asked: bool = False, postpone: bool = False) -> list[Plan]:
    """Return a plan for each series. `asked` fits all again, and `postpone` none whose model can serve."""
    decisions = decide(feed, terms, asked)
    return [plan_series(*pair, terms, postpone) for pair in zip(feed, decisions, strict=True)]


def plan_refits(feed: Sequence[Kept], terms: Terms) -> list[Plan]:
    """Return plans for the series that are themselves due for a fit, in the order in which to fit them.

    Those whose accuracy has drifted come first, and then those whose last fit has seen the least.
    """

    def urgency(plan: Plan) -> tuple[bool, int]:
        last = plan.series.failure or plan.series.fit
        return not plan.series.drift, last.revision if last else 0

    plans = [
        plan_series(series, replace(decision, refit=decision.own_refit), terms)
        for series, decision in zip(feed, decide(feed, terms), strict=True)
    ]
    return sorted((one for one in plans if one.refit), key=urgency)


def decide(feed: Sequence[Kept], terms: Terms, asked: bool = False) -> list[Decision]:
    """Return a decision for each series. They are fitted together, so that their errors overlap."""
    options = terms.options
    given = {name for name in NEWER_FIT_OPTIONS if getattr(options, name, None)}
    of_options = digest(options.model_dump(mode="json", include=FIT_OPTIONS | given))
    states = [one.state for one in feed]
    steps = (
        of_delivery(states, options, terms.max_horizon)
        if options.delivery
        else of_horizon(states, options.horizon or 1)
    )
    marks = [_mark(*pair, terms.revision, of_options) for pair in zip(states, steps, strict=True)]
    reasons = [
        None if its.refusal else _due(one, now, options)
        for one, now, its in zip(feed, marks, steps, strict=True)
    ]
    shared = _ASKED if asked else next(filter(None, reasons), None)
    if not any(one.fit for one in feed):
        shared = "The feed had no model."
    return [
        Decision(now, its.stop, its.late, shared, its.refusal, reason)
        for now, its, reason in zip(marks, steps, reasons, strict=True)
    ]


def plan_series(series: Kept, decision: Decision, terms: Terms, postpone: bool = False) -> Plan:
    """Return the plan of one series, which drift or a failure may single out for a fit."""
    state = series.state
    fit = series.fit
    now = decision.now
    if decision.refusal:
        return Plan(series, now, decision.stop, None, None, [], decision.refusal)
    since = None
    if fit and fit.origin <= now.origin:
        seen = min(fit.end, fit.origin, state.end, fit.end if fit.lenders_end is None else fit.lenders_end)
        since = max(fit.first, min(seen - 1, state.changed_since(fit.revision)))
    is_alike = fit is not None and (fit.options, fit.shape) == (now.options, now.shape)
    refit = decision.refit
    postponed = None
    can_serve = since is not None and _can_serve(series, decision)
    if postpone and can_serve:
        refit = None
        postponed = decision.own_refit or _out_of_turn(series, decision, since)
    elif not refit and (refit := _out_of_turn(series, decision, since)):
        before = series.failure or fit
        now = now.having(for_drift=refit == _DRIFTED, regular_end=before.counted_from if before else None)
    if fit and is_alike:
        in_force = fit.in_force(state)
        now = now.having(earlier=in_force, yardstick=None if in_force is fit.yardstick else fit.yardstick)
    may_decline = can_serve and is_alike and refit not in (None, _ASKED) and not _is_outdated(series, now)
    warnings = _warnings(series, decision, terms)
    return Plan(series, now, decision.stop, refit, since, warnings, None, postponed, may_decline)


def usual_refit(state: SeriesState, length: int) -> int:
    """Return the steps of new data after which a model that was fitted to `length` values is fitted again."""
    year = state.grid.step.year
    steps = 30 * state.day if state.day > 1 else round(year / 4) if year > 12 else round(year)
    return max(1, min(steps, length // 4))


def digest(document: object) -> str:
    """Return a short text that is equal for equal JSON documents."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:16]


_ASKED = "It was asked for."
_DRIFTED = "Its accuracy had drifted."


def _out_of_turn(series: Kept, decision: Decision, since: int | None) -> str | None:
    """Return why this series is fitted although the others are not, if it is."""
    state = series.state
    fit = series.fit
    failure = series.failure
    if failure and (since is None or (state.revision > failure.revision and not failure.declined)):
        return "Its last fit failed."
    if fit is None or since is None:
        return "Values that it was fitted to were removed."
    if failure and not failure.declined:
        return None
    if not _reaches(series, decision):
        return "The delivery ends further ahead than its model can forecast."
    if failure:
        return None
    # After a fit for drift, the alarm rests on the old model's errors for a while.
    rest = drift.PERIODS * state.day if fit.for_drift else 1
    return _DRIFTED if series.drift and state.end - fit.end >= rest else None


def _can_serve(series: Kept, decision: Decision) -> bool:
    """Return whether the current model can give the forecast, though it may not read all that is held."""
    fit = series.fit
    now = decision.now
    if fit is None or (fit.options, fit.settings, fit.power) != (now.options, now.settings, now.power):
        return False
    return fit.known.keys() <= now.known.keys() and _reaches(series, decision)


def _is_outdated(series: Kept, now: Mark) -> bool:
    """Return whether a deletion or a longer outlook has outdated the model, whatever its recent errors."""
    fit = series.fit
    return fit is None or series.state.removed > fit.revision or _is_known_further(fit, now)


def _is_known_further(then: Mark, now: Mark) -> bool:
    return any(steps > 2 * then.known[name] for name, steps in now.known.items())


def _reaches(series: Kept, decision: Decision) -> bool:
    """Return whether the current model can forecast the delivery, by bridging late values if it must."""
    fitted = series.fit.horizon if series.fit else None
    return fitted is None or decision.horizon - fitted <= min(max(decision.late, 0), fitted)


def _warnings(series: Kept, decision: Decision, terms: Terms) -> list[str]:
    state = series.state
    warnings = [f"Accuracy has drifted. {series.drift}"] if series.drift else []
    if terms.options.delivery:
        if decision.late > STALE_DAYS * state.day:
            warnings.append(stale_message(state, decision.late))
    elif decision.late:
        is_padded = decision.now.origin > state.end
        times = "for the same times as they are" if is_padded else "from its own end, apart from them"
        warnings.append(
            f"This series is late: it ends at {state.grid.label(state.end - 1)}, "
            f"{counted(decision.late, 'step')} before the others. It is forecast {times}."
        )
    if unused := sorted(state.regressors.keys() - decision.now.known.keys()):
        warnings.append(f"The regressors {unused} have no values beside the history, and were left out.")
    return warnings


def _due(series: Kept, now: Mark, options: FeedOptions) -> str | None:
    """Return why this series calls for a fit of them all, if it does."""
    state = series.state
    then = series.failure or series.fit
    if then is None:
        return f"The series {state.name!r} is new."
    if then.options != now.options:
        return "The feed's options changed."
    if then.shape != now.shape:
        return f"The start, the settings or the regressors of {state.name!r} changed."
    if state.removed > then.revision:
        return f"Values of {state.name!r} were deleted."
    if _is_known_further(then, now):
        return f"A regressor of {state.name!r} is now known much further ahead."
    enough = options.refit_after or usual_refit(state, then.counted_from - then.first)
    if now.end - then.counted_from >= enough:
        return f"{state.name!r} has {counted(now.end - then.counted_from, 'new value')}."
    if now.corrected - then.corrected >= max(enough, CORRECTED_SHARE * (then.end - then.first)):
        return f"{state.name!r} has had {counted(now.corrected - then.corrected, 'correction')}."
    return None


def _mark(state: SeriesState, steps: Steps, revision: int, options: str) -> Mark:
    reach = {
        name: stop
        for name, (start, stop) in state.regressors.items()
        if start < state.end and stop > state.first
    }
    for name, ensemble in state.ensembles.items():
        if name in reach:
            reach[name] = max(reach[name], ensemble.start + ensemble.steps)
    return Mark(
        revision=revision,
        first=state.first,
        end=state.end,
        origin=steps.origin,
        corrected=state.corrected,
        options=options,
        settings=digest([state.settings, state.capacity]),
        power=state.power,
        known={name: max(min(stop, steps.stop) - steps.origin, 0) for name, stop in reach.items()},
        horizon=steps.fitted_horizon,
        dropped=state.dropped,
        lenders_end=state.lenders_end,
    )
