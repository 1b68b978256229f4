"""Changing what a feed holds of one series: adding and correcting by time, and withdrawing."""

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.feeds import drift
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, SLOTS, VALUES, Blocks, Span, differ
from caudal.forecasting.feeds.delivery import Delivery
from caudal.forecasting.feeds.held import Ensemble, Held
from caudal.forecasting.feeds.issued import Issued
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.recent import context_length, newly_suspect
from caudal.forecasting.schemas.feeds import SeriesReceipt
from caudal.forecasting.schemas.results import Suspect
from caudal.forecasting.schemas.series import SeriesInput


@dataclass(frozen=True)
class Merged:
    held: Held
    written: dict[tuple[str, int], bytes]
    receipt: SeriesReceipt
    recent: drift.RecentAccuracy


def needed(delivery: Delivery) -> list[Span]:
    """What `merge` reads: the times sent, the past that screens them, and the window of drift."""
    held = delivery.held
    spans = [(int(positions[0]), int(positions[-1]) + 1) for positions, _ in delivery.tracks.values()]
    if VALUES in delivery.tracks:
        positions = delivery.tracks[VALUES][0]
        spans.append((int(positions[0]) - context_length(_seasons(held)), int(positions[-1]) + 1))
    low, high = min((span[0] for span in spans), default=0), max((span[1] for span in spans), default=0)
    return [(low, high), (drift.window(held, held.observed)[0], held.end)]


def merge(delivery: Delivery, blocks: Blocks, issued: list[Issued], revision: int, seen: int) -> Merged:
    """`seen` is the revision that the series' model was fitted to."""
    held, warnings = delivery.held, list(delivery.warnings)
    held = held.having(corrections=[one for one in held.corrections if one[0] > seen])
    added = changed = unchanged = others = 0
    fresh = np.empty(0, dtype=int)
    for track, (positions, values) in delivery.tracks.items():
        before = blocks.write(track, positions, values)
        news = differ(before, values)
        if news.any() and positions[news][0] < delivery.held.end:
            held = _corrected(held, int(positions[news][0]), revision)
        if track == VALUES:
            added, unchanged = int((news & np.isnan(before)).sum()), int((~news & ~np.isnan(values)).sum())
            changed, fresh = int(news.sum()) - added, positions[news & ~np.isnan(values)]
            held = _with_values(held, blocks, positions, values).having(corrected=held.corrected + changed)
        else:
            others += int(news.sum())
            if track != POWER:
                held = _with_regressor(held, track.removeprefix(REGRESSOR), positions, values, news)
    for name, paths in delivery.ensembles.items():
        ensemble = Ensemble(
            start=delivery.ensembles_start, members=len(paths), steps=paths.shape[1], revision=0
        )
        old = delivery.held.ensembles.get(name)
        if blocks.write_ensemble(name, paths) or old is None or old.having(revision=0) != ensemble:
            others, old = others + paths.size, ensemble.having(revision=revision)
        held = held.having(ensembles=held.ensembles | {name: old})
    warnings += [
        f"Regressor {name!r} has no values beside the history, so it is not used; check its name."
        for name, (start, stop) in held.regressors.items()
        if (start >= held.end or stop <= held.first) and REGRESSOR + name in delivery.tracks
    ]
    before_it = delivery.before and delivery.before.having(corrections=held.corrections)
    touched = [int(at) for positions, _ in delivery.tracks.values() for at in positions[[0, -1]]]
    receipt = SeriesReceipt(
        name=held.name,
        added=added,
        changed=changed,
        unchanged=unchanged,
        regressors_changed=others,
        first_touched=held.grid.label(min(touched)) if touched else None,
        last_touched=held.grid.label(max(touched)) if touched else None,
        end=held.grid.label(held.end - 1),
        suspects=_suspects(held, blocks, fresh),
        drift=drift.judge(held, blocks, issued, held.observed),
        warnings=warnings,
    )
    if added or changed or others or held != before_it:
        held = held.having(revision=revision)
    return Merged(held, blocks.written, receipt, drift.recent_accuracy(held, blocks, issued, held.observed))


def withdraw(held: Held, blocks: Blocks, span: Span, regressor: str | None, revision: int) -> Held | None:
    """Turn the span into gaps, and shorten the series if that is at an end. None if no value is left.

    `blocks` holds the whole series.
    """
    positions = np.arange(*span)
    tracks = [REGRESSOR + name for name in held.regressors if regressor in (None, name)]
    had_history = False
    for track in tracks if regressor else [VALUES, POWER, *tracks]:
        before = blocks.write(track, positions, np.full(len(positions), np.nan))
        had_history |= not np.isnan(before[positions < held.end]).all()
    if not (left := _numbered(blocks, VALUES, (held.first, held.end))):
        return None
    whole = regressor is None
    first = left[0] if whole and span[0] <= held.first else held.first
    end = left[1] if whole and span[0] < held.end <= span[1] else held.end
    regressors = {}
    for name, (start, stop) in held.regressors.items():
        # Values from before the history alone would pass for a regressor that can be fitted.
        if start < first and not _numbered(blocks, REGRESSOR + name, (first, end)):
            blocks.write(REGRESSOR + name, np.arange(start, first), np.full(first - start, np.nan))
        if remaining := _numbered(blocks, REGRESSOR + name, (start, stop)):
            regressors[name] = (remaining[0], stop)
    return _corrected(held, min(span[0], left[1]), revision).having(
        first=first,
        end=end,
        observed=left[1],
        regressors=regressors,
        ensembles={
            name: one
            for name, one in held.ensembles.items()
            if name in regressors and (regressor not in (None, name) or span[1] <= one.start)
        },
        revision=revision,
        removed=revision if had_history else held.removed,
    )


def _numbered(blocks: Blocks, track: str, span: Span) -> Span | None:
    """The span without the gaps at its ends."""
    found = span[0] + np.flatnonzero(~np.isnan(blocks.read(track, span)))
    return (int(found[0]), int(found[-1]) + 1) if len(found) else None


def _corrected(held: Held, position: int, revision: int) -> Held:
    earlier = [one for one in held.corrections if one[1] < position]
    return held.having(corrections=[*earlier, (revision, position)])


def _with_values(held: Held, blocks: Blocks, positions: Ints, values: Floats) -> Held:
    numbered = positions[~np.isnan(values)]
    first, end = int(numbered.min(initial=held.first)), max(held.end, int(positions[-1]) + 1)
    observed = max(held.observed, int(numbered.max(initial=first)) + 1)
    if observed - 1 in positions[np.isnan(values)]:  # the last number was withdrawn
        loaded = SLOTS * min(number for track, number in blocks.stored if track == VALUES)
        observed = (_numbered(blocks, VALUES, (loaded, observed)) or (0, max(loaded, first + 1)))[1]
    return held.having(first=first, end=end, observed=observed)


def _with_regressor(held: Held, name: str, positions: Ints, values: Floats, news: Bools) -> Held:
    """Its span never shrinks: nulls must reach as far as any outlook that a model has stored."""
    numbered = positions[~np.isnan(values)].tolist()
    if numbered:
        start, stop = held.regressors.get(name, (numbered[0], numbered[0]))
        span = min(start, numbered[0]), max(stop, numbered[-1] + 1)
        held = held.having(regressors=held.regressors | {name: span})
    if news[positions >= held.end].any():  # a newer outlook outdates the paths
        held = held.having(ensembles={key: one for key, one in held.ensembles.items() if key != name})
    return held


def _seasons(held: Held) -> tuple[int, ...]:
    given = held.settings.get("season_length")
    return held.grid.step.seasons if given is None else tuple(sorted(set(np.ravel(given).tolist()) - {1}))


def _suspects(held: Held, blocks: Blocks, fresh: Ints) -> list[Suspect]:
    mode = held.settings.get("screening", "repair")
    if not len(fresh) or mode == "off":
        return []
    span = max(held.first, int(fresh[0]) - context_length(_seasons(held))), int(fresh[-1]) + 1
    grid = held.grid.having(
        start=held.grid.times(np.array(span[:1])).item(),
        offsets=[(position - span[0], offset) for position, offset in held.grid.offsets],
    )
    record = Record(
        values=blocks.read(VALUES, span),
        grid=grid,
        seasons=_seasons(held),
        year=grid.step.year,
        regressors={
            name: blocks.read(REGRESSOR + name, span)
            for name, (start, stop) in held.regressors.items()
            if start < span[1] and stop > span[0] and held.roles.get(name) != "benchmark"
        },
    )
    found = newly_suspect(record, int(fresh[0]) - span[0], mode)
    if not found:
        return []
    stamps = SeriesInput(values=[None] * len(found), timestamps=[str(one.timestamp) for one in found])
    starts = place(stamps, [], held.grid).positions
    return [
        one
        for one, start in zip(found, starts, strict=True)
        if ((start <= fresh) & (fresh < start + one.steps)).any()
    ]
