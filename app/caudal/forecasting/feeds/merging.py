"""Changing what a feed holds of one series: adding and correcting by time, and withdrawing."""

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.feeds import drift, versions
from caudal.forecasting.feeds.arrival import Arrival
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, SLOTS, VALUES, Blocks, Span, differ
from caudal.forecasting.feeds.issued import IssuedForecast
from caudal.forecasting.feeds.state import Ensemble, SeriesState
from caudal.forecasting.feeds.versions import Version
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.recent import context_length, newly_suspect
from caudal.forecasting.schemas.feeds import SeriesReceipt
from caudal.forecasting.schemas.results import Suspect
from caudal.forecasting.schemas.series import SeriesInput


@dataclass(frozen=True)
class Merged:
    """One series after an arrival, with the blocks and the versions to store."""

    state: SeriesState
    written: dict[tuple[str, int], bytes]
    receipt: SeriesReceipt
    recent: drift.RecentAccuracy
    versions: list[Version]


def needed(arrival: Arrival) -> list[Span]:
    """Return the spans that `merge` reads: the times sent with the past that screens them, and drift's."""
    state = arrival.state
    spans = [(int(positions[0]), int(positions[-1]) + 1) for positions, _ in arrival.tracks.values()]
    if VALUES in arrival.tracks:
        positions = arrival.tracks[VALUES][0]
        spans.append((int(positions[0]) - context_length(_seasons(state)), int(positions[-1]) + 1))
    low = min((span[0] for span in spans), default=0)
    high = max((span[1] for span in spans), default=0)
    return [(low, high), (drift.window(state, state.observed)[0], state.end)]


def sent_span(arrival: Arrival) -> Span:
    """Return the positions of an arrival's numbers and paths, for which `merge` reads the log of versions."""
    spans = [(int(positions[0]), int(positions[-1]) + 1) for positions, _ in arrival.tracks.values()]
    start = arrival.ensembles_start
    spans += [(start, start + paths.shape[1]) for paths in arrival.ensembles.values()]
    return min((span[0] for span in spans), default=0), max((span[1] for span in spans), default=0)


def merge(
    arrival: Arrival,
    blocks: Blocks,
    held: list[Version],
    issued: list[IssuedForecast],
    revision: int,
    seen: int,
    now: float,
) -> Merged:
    """Write an arrival into `blocks`, and return the series as it stands at the feed's new `revision`.

    `seen` is the revision that the series' model was fitted to, and `now` the moment of the request. It
    raises ForecastError for an `available_at` that cannot be true.
    """
    logged = versions.log(arrival, blocks, held, now)
    arrival = logged.arrival
    state = arrival.state
    warnings = list(arrival.warnings)
    state = state.having(corrections=[one for one in state.corrections if one[0] > seen])
    added = changed = unchanged = others = 0
    fresh = np.empty(0, dtype=int)
    for track, (positions, values) in arrival.tracks.items():
        before = blocks.write(track, positions, values)
        news = differ(before, values)
        if news.any() and positions[news][0] < arrival.state.end:
            state = state.corrected_from(int(positions[news][0]), revision)
        if track == VALUES:
            added = int((news & np.isnan(before)).sum())
            unchanged = int((~news & ~np.isnan(values)).sum())
            changed = int(news.sum()) - added
            fresh = positions[news & ~np.isnan(values)]
            state = _with_values(state, blocks, positions, values).having(corrected=state.corrected + changed)
        else:
            others += int(news.sum())
            if track != POWER:
                state = _with_regressor(state, track.removeprefix(REGRESSOR), positions, values, news)
    for name, paths in arrival.ensembles.items():
        ensemble = Ensemble(
            start=arrival.ensembles_start, members=len(paths), steps=paths.shape[1], revision=0
        )
        old = arrival.state.ensembles.get(name)
        if blocks.write_ensemble(name, paths) or old is None or old.having(revision=0) != ensemble:
            others = others + paths.size
            old = ensemble.having(revision=revision)
        state = state.having(ensembles=state.ensembles | {name: old})
    warnings += [
        f"Regressor {name!r} has no values beside the history, so it is not used; check its name."
        for name, (start, stop) in state.regressors.items()
        if (start >= state.end or stop <= state.first) and REGRESSOR + name in arrival.tracks
    ]
    before_it = arrival.before and arrival.before.having(corrections=state.corrections)
    touched = [int(at) for positions, _ in arrival.tracks.values() for at in positions[[0, -1]]]
    receipt = SeriesReceipt(
        name=state.name,
        added=added,
        changed=changed,
        unchanged=unchanged,
        regressors_changed=others,
        archived=logged.archived,
        first_touched=state.grid.label(min(touched)) if touched else None,
        last_touched=state.grid.label(max(touched)) if touched else None,
        end=state.grid.label(state.end - 1),
        suspects=_suspects(state, blocks, fresh),
        drift=drift.judge(state, blocks, issued, state.observed),
        warnings=warnings,
    )
    if added or changed or others or logged.versions or state != before_it:
        state = state.having(revision=revision)
    recent = drift.recent_accuracy(state, blocks, issued, state.observed)
    return Merged(state, blocks.written, receipt, recent, logged.versions)


def withdraw(
    state: SeriesState, blocks: Blocks, span: Span, regressor: str | None, revision: int
) -> SeriesState | None:
    """Turn the span into gaps, and return the series, shortened if that is at an end, or None if it is empty.

    `blocks` holds the whole series.
    """
    positions = np.arange(*span)
    had_history = False
    for track in withdrawn_tracks(state, regressor):
        before = blocks.write(track, positions, np.full(len(positions), np.nan))
        had_history |= not np.isnan(before[positions < state.end]).all()
    if not (left := _numbered(blocks, VALUES, (state.first, state.end))):
        return None
    whole = regressor is None
    first = left[0] if whole and span[0] <= state.first else state.first
    end = left[1] if whole and span[0] < state.end <= span[1] else state.end
    regressors = {}
    for name, (start, stop) in state.regressors.items():
        # Values from before the history alone would pass for a regressor that can be fitted.
        if start < first and not _numbered(blocks, REGRESSOR + name, (first, end)):
            blocks.write(REGRESSOR + name, np.arange(start, first), np.full(first - start, np.nan))
        if remaining := _numbered(blocks, REGRESSOR + name, (start, stop)):
            regressors[name] = (remaining[0], stop)
    return state.corrected_from(min(span[0], left[1]), revision).having(
        first=first,
        end=end,
        observed=left[1],
        regressors=regressors,
        ensembles={
            name: one
            for name, one in state.ensembles.items()
            if name in regressors and (regressor not in (None, name) or span[1] <= one.start)
        },
        revision=revision,
        removed=revision if had_history else state.removed,
    )


def withdrawn_tracks(state: SeriesState, regressor: str | None) -> list[str]:
    """Return the tracks that a removal touches: one regressor's, or with None all of them."""
    if regressor:
        return [REGRESSOR + regressor]
    return [VALUES, POWER, *(REGRESSOR + name for name in state.regressors)]


def _numbered(blocks: Blocks, track: str, span: Span) -> Span | None:
    """Return the span without the gaps at its ends, or None if it is all gaps."""
    found = span[0] + np.flatnonzero(~np.isnan(blocks.read(track, span)))
    return (int(found[0]), int(found[-1]) + 1) if len(found) else None


def _with_values(state: SeriesState, blocks: Blocks, positions: Ints, values: Floats) -> SeriesState:
    numbered = positions[~np.isnan(values)]
    first = int(numbered.min(initial=state.first))
    end = max(state.end, int(positions[-1]) + 1)
    observed = max(state.observed, int(numbered.max(initial=first)) + 1)
    if observed - 1 in positions[np.isnan(values)]:  # the last number was withdrawn
        loaded = SLOTS * min(number for track, number in blocks.stored if track == VALUES)
        observed = (_numbered(blocks, VALUES, (loaded, observed)) or (0, max(loaded, first + 1)))[1]
    return state.having(first=first, end=end, observed=observed)


def _with_regressor(
    state: SeriesState, name: str, positions: Ints, values: Floats, news: Bools
) -> SeriesState:
    """Return the state with a regressor's new span. It never shrinks, so gaps replace a stored outlook."""
    numbered = positions[~np.isnan(values)].tolist()
    if numbered:
        start, stop = state.regressors.get(name, (numbered[0], numbered[0]))
        span = min(start, numbered[0]), max(stop, numbered[-1] + 1)
        state = state.having(regressors=state.regressors | {name: span})
    if news[positions >= state.end].any():  # a newer outlook outdates the paths
        state = state.having(ensembles={key: one for key, one in state.ensembles.items() if key != name})
    return state


def _seasons(state: SeriesState) -> tuple[int, ...]:
    given = state.settings.get("season_length")
    return state.grid.step.seasons if given is None else tuple(sorted(set(np.ravel(given).tolist()) - {1}))


def _suspects(state: SeriesState, blocks: Blocks, fresh: Ints) -> list[Suspect]:
    mode = state.settings.get("screening", "repair")
    if not len(fresh) or mode == "off":
        return []
    span = max(state.first, int(fresh[0]) - context_length(_seasons(state))), int(fresh[-1]) + 1
    grid = state.grid.having(
        start=state.grid.times(np.array(span[:1])).item(),
        offsets=[(position - span[0], offset) for position, offset in state.grid.offsets],
    )
    regressors = {
        name: blocks.read(REGRESSOR + name, span)
        for name, (start, stop) in state.regressors.items()
        if start < span[1] and stop > span[0] and state.roles.get(name) != "benchmark"
    }
    record = Record(
        values=state.actual(blocks, span),
        grid=grid,
        seasons=_seasons(state),
        year=grid.step.year,
        regressors=regressors,
        regressor_roles={name: role for name, role in state.roles.items() if name in regressors},
    )
    found = newly_suspect(record, int(fresh[0]) - span[0], mode)
    if not found:
        return []
    stamps = SeriesInput(values=[None] * len(found), timestamps=[str(one.timestamp) for one in found])
    starts = place(stamps, [], state.grid).positions
    return [
        one
        for one, start in zip(found, starts, strict=True)
        if ((start <= fresh) & (fresh < start + one.steps)).any()
    ]
