"""What a feed's next forecast needs: one origin for its series, and which of them to fit again."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Frozen
from caudal.forecasting.feeds import drift
from caudal.forecasting.feeds.blocks import Span
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.schemas.feeds import FeedOptions

CORRECTED_SHARE = 0.1  # of the history, beyond which corrections call for a new fit
# A change to one of these options calls for a new fit. The digest of them is stored, so an option that is
# newer than release 0.2.0 belongs in the second set, whose members count only where they are given.
FIT_OPTIONS = {"horizon", "quantiles", "scenarios", "totals", "components", "seed", "method", "backtest"}
FIT_OPTIONS |= {"calendar", "holidays", "store_model"}
NEWER_FIT_OPTIONS = {"delivery"}


class Mark(Frozen):
    """What a fit was given. It is stored, so a new field needs a default."""

    revision: int
    first: int
    end: int
    origin: int
    corrected: int
    options: str  # digests
    settings: str
    power: bool
    known: dict[str, int]  # by regressor: steps of the horizon that it covered
    for_drift: bool = False
    # A new backtest may hold the start of a fault, and so excuse it. The one before stays in force until
    # that fault would have been flagged.
    yardstick: ExpectedErrors | None = None
    earlier: ExpectedErrors | None = None
    error: str | None = None

    def in_force(self, state: SeriesState) -> ExpectedErrors | None:
        is_new = self.yardstick is None or state.end - self.yardstick.end < drift.PERIODS * state.day
        return self.earlier if is_new and self.earlier else self.yardstick

    @property
    def shape(self) -> object:
        return self.settings, self.first, self.power, set(self.known)


@dataclass(frozen=True)
class Kept:
    """One series of a feed, as the database has it."""

    id: int
    state: SeriesState
    drift: str | None
    fit: Mark | None  # behind its part of the current model
    failure: Mark | None  # a later fit, which failed


@dataclass(frozen=True)
class Plan:
    series: Kept
    now: Mark
    refit: str | None  # the reason
    since: int | None  # the first position that the current model must be sent; None if it cannot serve
    warnings: list[str]

    @property
    def span(self) -> Span:
        """All that is read of the series."""
        state = self.series.state
        return state.first if self.refit or self.since is None else self.since, max(
            state.reach, self.now.origin
        )


def plan(feed: Sequence[Kept], options: FeedOptions, revision: int, asked: bool) -> list[Plan]:
    """Series are fitted together, so that their errors overlap. Only drift or a failure singles one out."""
    given = {name for name in NEWER_FIT_OPTIONS if getattr(options, name, None)}
    digest = _digest(options.model_dump(mode="json", include=FIT_OPTIONS | given))
    lates = _lateness([one.state for one in feed])
    marks = [
        _mark(one.state, late, options.horizon, revision, digest)
        for one, late in zip(feed, lates, strict=True)
    ]
    reasons = (_due(one, now, options) for one, now in zip(feed, marks, strict=True))
    shared = "It was asked for." if asked else next(filter(None, reasons), None)
    if not any(one.fit for one in feed):
        shared = "The feed had no model."
    return [_plan(*each, shared) for each in zip(feed, marks, lates, strict=True)]


def usual_refit(state: SeriesState, length: int) -> int:
    """Steps of new data after which a model fitted to `length` values is fitted again."""
    year = state.grid.step.year
    steps = 30 * state.day if state.day > 1 else round(year / 4) if year > 12 else round(year)
    return max(1, min(steps, length // 4))


def _plan(series: Kept, now: Mark, late: int, refit: str | None) -> Plan:
    state, fit, failure = series.state, series.fit, series.failure
    since = None
    if fit and fit.origin <= now.origin:
        since = max(fit.first, min(fit.end - 1, state.end - 1, state.changed_since(fit.revision)))
    if not refit and (since is None or (failure and state.revision > failure.revision)):
        refit = "Its last fit failed." if failure else "Values that it was fitted to were removed."
    # After a fit for drift, the alarm rests on the old model's errors for a while.
    rest = drift.PERIODS * state.day if fit and fit.for_drift else 1
    if not refit and series.drift and fit and not failure and state.end - fit.end >= rest:
        refit, now = "Its accuracy had drifted.", now.having(for_drift=True)
    if fit and (fit.options, fit.shape) == (now.options, now.shape):
        in_force = fit.in_force(state)
        now = now.having(earlier=in_force, yardstick=None if in_force is fit.yardstick else fit.yardstick)
    warnings = [f"Accuracy has drifted. {series.drift}"] if series.drift else []
    if late:
        times = (
            "for the same times as they are"
            if now.origin > state.end
            else "from its own end, apart from them"
        )
        warnings.append(
            f"This series is late: it ends at {state.grid.label(state.end - 1)}, {_counted(late, 'step')} "
            f"before the others. It is forecast {times}."
        )
    if unused := sorted(state.regressors.keys() - now.known.keys()):
        warnings.append(f"The regressors {unused} have no values beside the history, and were left out.")
    return Plan(series, now, refit, since, warnings)


def _due(series: Kept, now: Mark, options: FeedOptions) -> str | None:
    """Why this series calls for a fit of them all."""
    state, then = series.state, series.failure or series.fit
    if then is None:
        return f"The series {state.name!r} is new."
    if then.options != now.options:
        return "The feed's options changed."
    if then.shape != now.shape:
        return f"The start, the settings or the regressors of {state.name!r} changed."
    if state.removed > then.revision:
        return f"Values of {state.name!r} were deleted."
    if any(steps > 2 * then.known[name] for name, steps in now.known.items()):
        return f"A regressor of {state.name!r} is now known much further ahead."
    enough = options.refit_after or usual_refit(state, then.end - then.first)
    if now.end - then.end >= enough:
        return f"{state.name!r} has {_counted(now.end - then.end, 'new value')}."
    if now.corrected - then.corrected >= max(enough, CORRECTED_SHARE * (then.end - then.first)):
        return f"{state.name!r} has had {_counted(now.corrected - then.corrected, 'correction')}."
    return None


def _mark(state: SeriesState, late: int, horizon: int, revision: int, options: str) -> Mark:
    """A late series is padded with gaps up to the others, unless that would more than double it."""
    origin = state.end + (late if late <= state.end - state.first else 0)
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
        origin=origin,
        corrected=state.corrected,
        options=options,
        settings=_digest([state.settings, state.capacity]),
        power=state.power,
        known={name: min(max(stop - origin, 0), horizon) for name, stop in reach.items()},
    )


def _lateness(feed: Sequence[SeriesState]) -> list[int]:
    """The steps by which each series ends before the latest one on its grid."""
    nexts = [state.grid.times(np.array([state.end])) for state in feed]
    counts = [int(state.grid.step.count(time)[0]) for state, time in zip(feed, nexts, strict=True)]
    keys = [
        (_clock(state.grid), count % state.grid.step.size) for state, count in zip(feed, counts, strict=True)
    ]
    latest: dict[object, int] = {}
    for key, count in zip(keys, counts, strict=True):
        latest[key] = max(count, latest.get(key, count))
    return [
        (latest[key] - count) // state.grid.step.size
        for state, key, count in zip(feed, keys, counts, strict=True)
    ]


def _clock(grid: Grid) -> object:
    """Equal for grids whose times can be compared: hours in UTC cannot be, with hours on a wall clock."""
    return grid.step, grid.step.unit == "second" and grid.is_aware


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:16]
