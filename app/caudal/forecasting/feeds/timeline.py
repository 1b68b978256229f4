"""A feed's series as it was known at an earlier moment. Replays and forecasts with `issued_at` read this.

A dated cell is known from its moment on. A bulk cell is taken as known once its step has ended, plus a
delay. `versions.py` explains those terms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES, Blocks, Span, differ
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.feeds.state import Ensemble, SeriesState
from caudal.forecasting.feeds.versions import Cells, Runs, Version
from caudal.forecasting.issuing.timing import Timing


@dataclass(frozen=True)
class Known:
    """One series as it stood at a moment, with warnings about what had to be assumed."""

    state: SeriesState
    blocks: Blocks
    assumptions: list[str]


def holds_nothing_after(state: SeriesState, issued_at: str, delay: timedelta) -> bool:
    """Return whether all that the feed holds of a series was known at this time."""
    moment = clock.moment_of(state.grid, issued_at)
    bulk_end = state.observed if state.bulk_end is None else state.bulk_end
    has_ended = bulk_end <= max(state.first, clock.steps_ended(state.grid, moment - delay.total_seconds()))
    return has_ended and (state.available_at is None or state.available_at <= moment)


def tracks_of(state: SeriesState) -> list[str]:
    """Return the tracks that a series has numbers in, its ensembles aside."""
    return [VALUES, *([POWER] if state.power else []), *(REGRESSOR + name for name in state.regressors)]


class Timeline:
    """All that a feed has held of one series. `blocks` and `versions` must be the whole of it."""

    def __init__(
        self, state: SeriesState, blocks: Blocks, versions: Sequence[Version], delay: timedelta
    ) -> None:
        self.state = state
        self.versions = versions
        self._delay = delay
        self._cells = {track: _all_cells(state, blocks, versions, track) for track in tracks_of(state)}

    def at(self, terms: Terms, hindsight: bool, before: Known | None = None) -> Known | None:
        """Return the series as it stood at the issue of `terms`, or None if it had no value yet.

        Where a regressor has had no dated outlook, `hindsight` reads its bulk record in place of one. That is
        done in any case for others' forecasts, a capacity, and a record that runs on where the values do not.
        With the series as it stood `before`, the state also tells what has changed since.
        """
        assert terms.issued_at
        moment = clock.moment_of(self.state.grid, terms.issued_at)
        ended = clock.steps_ended(self.state.grid, moment - self._delay.total_seconds())
        known = {
            track: cells.where((cells.moments <= moment) & (cells.is_dated | (cells.positions < ended)))
            for track, cells in self._cells.items()
        }
        blocks = Blocks()
        if not (span := _write(blocks, VALUES, known[VALUES])):
            return None
        state = self.state.having(
            first=span[0], end=int(known[VALUES].positions.max()) + 1, observed=span[1], regressors={}
        )
        if POWER in known:
            _write(blocks, POWER, known[POWER])
        assumptions = [] if known[VALUES].is_dated.all() else [_bulk_warning(self._delay)]

        stop = _last_step(state, terms, ended)
        for name in self.state.regressors:
            role = self.state.roles.get(name)
            track = REGRESSOR + name
            if hindsight or role or self.state.end < stop:
                cells = self._cells[track]
                has_archive = (known[track].is_dated & known[track].is_outlook).any()
                stands_in = ~cells.is_dated & (cells.positions < stop) & (cells.is_outlook | ~has_archive)
                ahead = stands_in & ~cells.is_outlook & (cells.positions >= max(ended, state.end))
                if ahead.any() and role != "capacity":
                    assumptions.append(_hindsight_warning(name, is_forecast=role is not None))
                is_known = (cells.moments <= moment) & (cells.is_dated | (cells.positions < ended))
                known[track] = cells.where(is_known | stands_in)
            if reach := _write(blocks, track, known[track]):
                state = state.having(regressors=state.regressors | {name: reach})
        state = state.having(
            ensembles=self._ensembles(state, blocks, moment),
            corrections=[],
            corrected=0,
            removed=0,
            lenders_end=None,
            revision=0,
        )
        return Known(_since(before, state, blocks, terms.revision) if before else state, blocks, assumptions)

    def _ensembles(self, state: SeriesState, blocks: Blocks, moment: float) -> dict[str, Ensemble]:
        """Write the paths that stood at this moment into the blocks, and return where they lie."""
        if not any(one.ensembles for one in self.versions):
            return {}
        dated = [one for one in self.versions if one.available_at is not None and one.available_at <= moment]
        newest: dict[str, tuple[int, Version]] = {}
        for number, version in enumerate(sorted(dated, key=lambda one: one.available_at or 0)):
            for name in state.regressors:
                runs = version.tracks.get(REGRESSOR + name)
                if name in version.ensembles:
                    newest[name] = number, version
                elif runs and runs.spans[-1][1] > version.outlook_from:  # A newer outlook outdates the paths.
                    newest.pop(name, None)
        found = {}
        for name, (number, version) in newest.items():
            members, steps = version.ensembles[name].shape
            blocks.write_ensemble(name, version.ensembles[name])
            found[name] = Ensemble(
                start=version.ensembles_start, members=members, steps=steps, revision=number
            )
        return found


def _all_cells(state: SeriesState, blocks: Blocks, versions: Sequence[Version], track: str) -> Cells:
    """Return a track's cells: those of the log, and the bulk cells that only the blocks hold."""
    positions = np.arange(state.earliest, state.reach)
    values = blocks.at(track, positions)
    bulk = ~np.isnan(values) & ~np.isin(positions, Cells.of(versions, track).positions)
    tracks = {track: Runs.of(positions[bulk], values[bulk])} if bulk.any() else {}
    return Cells.of([Version(available_at=None, outlook_from=state.end, tracks=tracks), *versions], track)


def _write(blocks: Blocks, track: str, cells: Cells) -> Span | None:
    """Write what stands of the cells into the blocks, and return the span of its numbers, if it has any."""
    if not len(cells.positions):
        return None
    first = int(cells.positions.min())
    column = cells.standing((first, int(cells.positions.max()) + 1))
    blocks.fill(track, first, column)
    numbered = first + np.flatnonzero(~np.isnan(column))
    return (int(numbered[0]), int(numbered[-1]) + 1) if len(numbered) else None


def _last_step(state: SeriesState, terms: Terms, ended: int) -> int:
    """Return the position after the last step that the issue may forecast."""
    if terms.options.horizon:
        return max(state.end, ended) + terms.options.horizon
    try:
        return Timing.of(state.grid, state.end, terms.options).window.stop
    except ForecastError:  # The series' plan will say why.
        return state.end


def _since(before: Known, state: SeriesState, blocks: Blocks, revision: int) -> SeriesState:
    """Return the state with the account of its changes that arrivals since `before` would have left."""
    old = before.state
    regressors = state.regressors | {
        name: (min(start, span[0]), max(stop, span[1]))
        for name, (start, stop) in old.regressors.items()
        if (span := state.regressors.get(name, (start, stop)))
    }
    state = state.having(
        regressors=regressors, corrections=old.corrections, corrected=old.corrected, revision=old.revision
    )
    span = state.earliest, max(state.reach, old.reach)
    for track in tracks_of(state):
        previous = before.blocks.read(track, span)
        news = differ(previous, blocks.read(track, span))
        if not news.any():
            continue
        state = state.having(revision=revision)
        if (first := span[0] + int(news.argmax())) < old.end:
            state = state.corrected_from(first, revision)
        if track == VALUES:
            state = state.having(corrected=state.corrected + int((news & ~np.isnan(previous)).sum()))
    return state


def _bulk_warning(delay: timedelta) -> str:
    hours = delay.total_seconds() / 3600
    when = f"{abs(hours):g} hours {'after' if hours > 0 else 'before'}" if hours else "as soon as"
    return (
        f"The history came in bulk, so each value was taken as known {when} its step ended. "
        "Set delay to your meter's, or send the values with available_at."
    )


def _hindsight_warning(name: str, is_forecast: bool) -> str:
    if is_forecast:
        return f"The forecasts in {name!r} came in bulk, and were taken to have stood at the issue."
    return (
        f"No outlook of {name!r} was held for the issue, so what occurred was read in its place. Weather "
        "that occurred flatters a forecast; send the past outlooks with available_at."
    )
