"""The log of when a series' numbers became known, which keeps them beside what later replaced them.

A *cell* is one track's number at one position. A cell is *dated* if the feed knows when it became available:
its request said so, or it arrived soon after its step. The rest is *bulk*, as a history is that was loaded
at once. The blocks hold each cell as it now stands. The log holds every dated cell, and a bulk cell only once
a dated one shares its position, so a bulk history costs nothing here.

Of the cells at one position, the last in this order stands: a bulk outlook; the dated outlooks, by their
time; a bulk record of what occurred; and those dated after the step had ended, by their time.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Array, Bools, Floats, ForecastError, Frozen, Ints
from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.arrival import Arrival
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES, Blocks, Span, differ
from caudal.forecasting.packing import Readings

# A request without `available_at` is a bulk load if its first new number is more than so many days late, or
# so many steps if they are longer than a day. A meter's outage is seldom that long.
BULK_AFTER_DAYS = 31
BULK_AFTER_STEPS = 4
MIN_BULK_DAYS = 7  # Fewer days of values inside the history are corrections of its gaps, however late.
MAX_DAYS_KNOWN_AHEAD = 7  # A day-ahead price is known before its hour, but no value by longer than this.
CLOCK_SKEW_SECONDS = 300


class Runs(Frozen):
    """One track's cells in a version. A NaN is a gap that was sent."""

    spans: list[Span]
    values: Readings

    @classmethod
    def of(cls, positions: Ints, values: Floats) -> Runs:
        """Return the runs of values [cell] at rising positions [cell], of which there is at least one."""
        pieces = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
        return cls(spans=[(int(piece[0]), int(piece[-1]) + 1) for piece in pieces], values=values)

    @property
    def positions(self) -> Ints:
        return np.concatenate([np.arange(*span) for span in self.spans])


class Version(Frozen):
    """The cells of one series that became known at one moment. It is stored: a new field needs a default."""

    available_at: float | None
    """The moment, or None for bulk cells."""
    outlook_from: int
    """The first position whose step was still to come."""
    tracks: dict[str, Runs] = {}
    ensembles: dict[str, Array] = {}
    """Each regressor's paths [member, step], from `ensembles_start`."""
    ensembles_start: int = 0

    @property
    def span(self) -> Span:
        """The positions that its cells and its paths lie in."""
        spans = [span for runs in self.tracks.values() for span in runs.spans]
        spans += [self._span_of(paths) for paths in self.ensembles.values()]
        return min(span[0] for span in spans), max(span[1] for span in spans)

    def without(self, span: Span, tracks: Collection[str]) -> Version | None:
        """Return the version without these tracks' cells and paths in the span, or None if none is left."""
        kept = {}
        for track, runs in self.tracks.items():
            positions = runs.positions
            stays = (positions < span[0]) | (positions >= span[1]) | (track not in tracks)
            if stays.any():
                kept[track] = Runs.of(positions[stays], runs.values[stays])
        ensembles = {
            name: paths
            for name, paths in self.ensembles.items()
            if REGRESSOR + name not in tracks or not _overlap(span, self._span_of(paths))
        }
        return self.having(tracks=kept, ensembles=ensembles) if kept or ensembles else None

    def _span_of(self, paths: Floats) -> Span:
        return self.ensembles_start, self.ensembles_start + paths.shape[1]


@dataclass(frozen=True)
class Cells:
    """One track's cells from many versions, with each after those that it replaces. Arrays are [cell]."""

    positions: Ints
    values: Floats
    moments: Floats  # when each became available, or minus infinity for a bulk cell
    is_outlook: Bools

    @classmethod
    def of(cls, versions: Sequence[Version], track: str) -> Cells:
        """Return the track's cells. `versions` are in the order of their arrival, which settles a tie."""
        having = [one for one in versions if track in one.tracks]
        counts = [len(one.tracks[track].values) for one in having]
        positions = np.concatenate([np.empty(0, int), *(one.tracks[track].positions for one in having)])
        values = np.concatenate([np.empty(0), *(one.tracks[track].values for one in having)])
        moments = np.repeat(
            [-np.inf if one.available_at is None else one.available_at for one in having], counts
        )
        is_outlook = positions >= np.repeat([one.outlook_from for one in having], counts)
        order = np.lexsort([moments, ~is_outlook])
        return cls(positions[order], values[order], moments[order], is_outlook[order])

    @property
    def is_dated(self) -> Bools:
        return self.moments > -np.inf

    def where(self, chosen: Bools) -> Cells:
        """Return the `chosen` [cell] cells, in the same order."""
        return Cells(
            self.positions[chosen], self.values[chosen], self.moments[chosen], self.is_outlook[chosen]
        )

    def standing(self, span: Span) -> Floats:
        """Return the value [time] that stands at each position of the span, or NaN."""
        column = np.full(span[1] - span[0], np.nan)
        inside = (span[0] <= self.positions) & (self.positions < span[1])
        column[self.positions[inside] - span[0]] = self.values[inside]  # Of repeated indices, the last wins.
        return column


@dataclass(frozen=True)
class Logged:
    """What one arrival adds to the log, and what is left of it to write in the blocks."""

    arrival: Arrival
    versions: list[Version]
    archived: int
    """The cells that are only logged, because others that became available later stand in their place."""


def log(arrival: Arrival, blocks: Blocks, held: Sequence[Version], now: float) -> Logged:
    """Return the versions that an arrival adds to those `held` for its span. `blocks` are as before it.

    It raises ForecastError for an `available_at` that cannot be true.
    """
    state = arrival.state
    moment = _stated_moment(arrival, now) if arrival.available_at else now
    ended = clock.steps_ended(state.grid, moment)
    previous = {track: blocks.at(track, positions) for track, (positions, _) in arrival.tracks.items()}
    logs = {track: Cells.of(held, track) for track in arrival.tracks}
    is_logged = {track: np.isin(arrival.tracks[track][0], cells.positions) for track, cells in logs.items()}
    bulk = _bulk_cells(arrival, previous, is_logged, ended)

    originals: dict[str, Runs] = {}  # bulk cells that a dated one joins, and which the blocks may lose
    occurred: dict[str, Runs] = {}  # new bulk cells at positions that the log has already
    dated: dict[str, Runs] = {}
    for track, (positions, values) in arrival.tracks.items():
        if arrival.available_at:
            same_time = logs[track].where(logs[track].moments == moment)
            is_dated = ~np.isin(positions, same_time.positions) | differ(_at(same_time, positions), values)
        else:
            is_news = differ(previous[track], values) | ((track == VALUES) & (positions >= state.end))
            is_dated = is_news & (~bulk[track] | is_logged[track])
        is_original = is_dated & ~is_logged[track] & ~np.isnan(previous[track])
        for found, chosen, numbers in (
            (originals, is_original, previous[track]),
            (occurred, bulk[track] & is_logged[track], values),
            (dated, is_dated, values),
        ):
            if chosen.any():
                found[track] = Runs.of(positions[chosen], numbers[chosen])
    ensembles = {
        name: paths
        for name, paths in arrival.ensembles.items()
        if not _is_repeated(arrival, name, held, moment if arrival.available_at else None)
    }
    candidates = [
        Version(available_at=None, outlook_from=state.end, tracks=originals),
        Version(available_at=None, outlook_from=ended, tracks=occurred),
        Version(
            available_at=moment,
            outlook_from=ended,
            tracks=dated,
            ensembles=ensembles,
            ensembles_start=arrival.ensembles_start,
        ),
    ]
    versions = [one for one in candidates if one.tracks or one.ensembles]

    bulk_end = state.observed if state.bulk_end is None else state.bulk_end
    if VALUES in bulk and bulk[VALUES].any():
        bulk_end = max(bulk_end, int(arrival.tracks[VALUES][0][bulk[VALUES]][-1]) + 1)
    if dated or ensembles:
        state = state.having(available_at=max(moment, state.available_at or moment))
    if state.available_at is not None:
        state = state.having(bulk_end=bulk_end)
    arrival = replace(arrival, state=state)
    if not arrival.available_at:
        return Logged(arrival, versions, 0)
    arrival, archived = _behind_later_versions(arrival, [*held, *versions], moment, dated)
    return Logged(arrival, versions, archived)


def _stated_moment(arrival: Arrival, now: float) -> float:
    """Return the moment of the arrival's `available_at`, or raise ForecastError if it cannot be true."""
    assert arrival.available_at
    state = arrival.state
    moment = clock.moment_of(state.grid, arrival.available_at)
    if moment > now + CLOCK_SKEW_SECONDS:
        remedy = "" if state.grid.is_aware else ", as a series without a zone keeps UTC; give its timezone"
        raise ForecastError(f"available_at is {arrival.available_at}, which is in the future{remedy}")
    if VALUES in arrival.tracks:
        positions, values = arrival.tracks[VALUES]
        latest = clock.steps_ended(state.grid, moment + MAX_DAYS_KNOWN_AHEAD * 86_400)
        if len(early := positions[(positions > latest) & ~np.isnan(values)]):
            raise ForecastError(
                f"the value for {state.grid.label(int(early[-1]))} cannot have been available at "
                f"{arrival.available_at}; leave out available_at for a history, or give a later time"
            )
    return min(moment, now)


def _bulk_cells(
    arrival: Arrival, previous: dict[str, Floats], is_logged: dict[str, Bools], ended: int
) -> dict[str, Bools]:
    """Return by track which of the cells sent [cell] are bulk. `ended` is the first step yet to end.

    A correction is never bulk, and nor is an outlook of steps that are still to come. What occurred beside a
    bulk value is bulk too, even where it replaces an outlook.
    """
    state = arrival.state
    bulk = {
        track: np.isnan(previous[track]) & ~is_logged[track] & (positions < ended)
        for track, (positions, _) in arrival.tracks.items()
    }
    firsts = [arrival.tracks[track][0][cells][0] for track, cells in bulk.items() if cells.any()]
    allowed = BULK_AFTER_DAYS * state.day if state.grid.step.year > 200 else BULK_AFTER_STEPS
    is_old = arrival.before is None or bool(ended - min(firsts, default=ended) > allowed)
    if arrival.available_at or not is_old:
        return {track: np.zeros_like(cells) for track, cells in bulk.items()}
    new_steps = np.empty(0, dtype=int)
    if VALUES in bulk:
        positions, values = arrival.tracks[VALUES]
        inside = (state.first <= positions) & (positions < state.end)
        if (bulk[VALUES] & inside & ~np.isnan(values)).sum() < MIN_BULK_DAYS * state.day:
            bulk[VALUES] &= ~inside
        new_steps = positions[bulk[VALUES]]
    for track, (positions, _) in arrival.tracks.items():
        if track not in (VALUES, POWER):
            bulk[track] |= np.isin(positions, new_steps)
    return bulk


def _is_repeated(arrival: Arrival, name: str, held: Sequence[Version], moment: float | None) -> bool:
    """Return whether a regressor's paths are those last logged: at this moment, or with None at any."""
    earlier = [one for one in held if name in one.ensembles and moment in (None, one.available_at)]
    return any(
        one.ensembles_start == arrival.ensembles_start
        and np.array_equal(one.ensembles[name], arrival.ensembles[name], equal_nan=True)
        for one in earlier[-1:]
    )


def _behind_later_versions(
    arrival: Arrival, versions: list[Version], moment: float, dated: dict[str, Runs]
) -> tuple[Arrival, int]:
    """Return an arrival of a stated time as it replaces nothing that came later, and the cells held back."""
    tracks = {}
    archived = 0
    for track, (positions, values) in arrival.tracks.items():
        standing = _at(Cells.of(versions, track), positions)
        tracks[track] = positions, standing
        if track in dated:
            archived += int((differ(standing, values) & np.isin(positions, dated[track].positions)).sum())
    later = [one for one in versions if one.available_at is not None and one.available_at > moment]
    ensembles = {
        name: paths
        for name, paths in arrival.ensembles.items()
        if arrival.ensembles_start + paths.shape[1] > arrival.state.end
        and not any(name in one.ensembles or REGRESSOR + name in one.tracks for one in later)
    }
    return replace(arrival, tracks=tracks, ensembles=ensembles), archived


def _at(cells: Cells, positions: Ints) -> Floats:
    """Return the value that stands at each of these rising positions, or NaN."""
    column = cells.standing((int(positions[0]), int(positions[-1]) + 1))
    return np.asarray(column[positions - positions[0]])


def _overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]
