"""From what a caller sends to positions on the grids of a feed's series."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES
from caudal.forecasting.feeds.state import SETTINGS, SeriesState
from caudal.forecasting.history.coarse_outlooks import at_step, superseded
from caudal.forecasting.history.columns import on_grid
from caudal.forecasting.history.placing import Placement, place
from caudal.forecasting.history.regressors import read_paths
from caudal.forecasting.history.shared_regressors import lenders_of
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.schemas.feeds import FeedSeriesInput
from caudal.forecasting.schemas.series import check_roles, named
from caudal.forecasting.timeparse import parse_stamp


@dataclass(frozen=True)
class Arrival:
    """One series' part of a request."""

    before: SeriesState | None
    state: SeriesState  # with the grid and the settings that the request leaves, but none of its numbers yet
    tracks: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)  # rising positions; never empty
    ensembles: dict[str, Floats] = field(default_factory=dict)  # [member, step] by regressor
    ensembles_start: int = 0
    warnings: list[str] = field(default_factory=list)
    may_repeat_hour: bool = False  # a file starts at a clock change, and the series has no zone to tell by
    available_at: str | None = None  # when it became known, if the caller said so


def by_name(series: list[FeedSeriesInput], known: Collection[str]) -> dict[str, FeedSeriesInput]:
    """Return the series by name. Several need names once the feed has any, as their order could change."""
    if len(series) == len(known) == 1 and series[0].name is None:
        return {next(iter(known)): series[0]}
    names = [str(one.name) for one in named(series)]
    if any(one.name is None for one in series) and known and Counter(names) != Counter(list(known)):
        raise ForecastError(f"give each series a name; the feed has {list(known)[:20]}")
    return dict(zip(names, series, strict=True))


def receive(name: str, sent: FeedSeriesInput, before: SeriesState | None, skip_nulls: bool) -> Arrival | None:
    """Return what was sent for one series on its grid, or None for a new series that has only gaps."""
    has_numbers = any(value is not None for value in sent.values)
    is_outlook = not has_numbers and bool(sent.regressors or sent.regressor_paths)
    if before is None and not has_numbers:
        if sent.values and not is_outlook:
            return None
        raise ForecastError("the feed has no series of this name; check it, or send its values first")
    if (
        strays := sent.regressor_paths.keys()
        - sent.regressors.keys()
        - set(before.regressors if before else ())
    ):
        raise ForecastError(f"regressor_paths: {min(strays)!r} has no history; send that in regressors")
    warnings = _unit_warnings(before, sent)
    if before and is_outlook:
        sent = at_step(sent, before.grid.step)
    if before and not (sent.start or sent.timestamps):
        state = _with_settings(before, sent)
        return Arrival(before, state, {}, read_paths(sent), before.end, warnings, False, sent.available_at)

    columns = {REGRESSOR + key: column for key, column in sent.regressors.items()}
    if sent.values and not is_outlook:
        columns |= {VALUES: sent.values} | ({POWER: sent.power.values} if sent.power else {})
    sent = sent.having(values=sent.values or [None] * len(sent.timestamps or [sent.start]))
    placement = _place(sent, before, warnings)
    assert placement.grid is not None
    tracks = {}
    for track, column in columns.items():
        positions, values = _arrange(track, column, len(sent.values), placement)
        kept = ~np.isnan(values) if skip_nulls else np.ones(len(values), dtype=bool)
        if kept.any():
            tracks[track] = positions[kept], values[kept]
    if before:
        tracks = _without_stale_outlooks(tracks, before)
        state = before.having(grid=_joined(before, placement, warnings))
    elif VALUES in tracks:
        first = int(tracks[VALUES][0][0])
        state = SeriesState(name=name, grid=placement.grid, first=first, end=first, observed=first)
    else:
        return None
    for track, (positions, _) in tracks.items() if before else ():
        _check_near(state, positions, state.end if track == VALUES else state.reach)
    after = placement.positions.min() if is_outlook else placement.positions.max() + 1
    state = _with_settings(state, sent)
    return Arrival(before, state, tracks, read_paths(sent), int(after), warnings, False, sent.available_at)


def _without_stale_outlooks(
    tracks: dict[str, tuple[Ints, Floats]], state: SeriesState
) -> dict[str, tuple[Ints, Floats]]:
    """Return the tracks with gaps at the coming steps that an outlook at a coarser step skips."""
    end = max(state.end, int(tracks[VALUES][0][-1]) + 1) if VALUES in tracks else state.end
    cleared = {}
    for name, (_, stop) in state.regressors.items():
        if (track := REGRESSOR + name) in tracks:
            positions, values = tracks[track]
            stale = superseded(positions[~np.isnan(values)], state.day)
            all_positions = np.union1d(positions, stale[(end <= stale) & (stale < stop)])
            all_values = np.full(len(all_positions), np.nan)
            all_values[np.searchsorted(all_positions, positions)] = values
            cleared[track] = all_positions, all_values
    return tracks | cleared


def _unit_warnings(before: SeriesState | None, sent: FeedSeriesInput) -> list[str]:
    unit = before.settings.get("unit") if before else None
    if not unit or sent.unit in (None, unit):
        return []
    return [
        f"The unit changed from {unit!r} to {sent.unit!r}. The values held were relabelled, not converted; "
        "send them again if their scale differs."
    ]


def _place(sent: FeedSeriesInput, before: SeriesState | None, warnings: list[str]) -> Placement:
    if before is None and sent.start and not sent.frequency:
        raise ForecastError("a new series' start needs a frequency, such as 'monthly' or 'h'")
    zone = before.grid.timezone if before else None
    stamp = sent.timestamps[0] if sent.timestamps else str(sent.start)
    if zone and sent.timezone not in (None, zone) and parse_stamp(stamp).tzinfo is None:
        raise ForecastError(f"timezone is {sent.timezone}, but the series has {zone}; give UTC offsets")
    return place(sent, warnings, before.grid if before else None)


def _arrange(
    track: str, numbers: list[float | None], count: int, placement: Placement
) -> tuple[Ints, Floats]:
    """Return a track's positions and values. The first `count` have times, and the rest run on from those."""
    if len(numbers) < count:
        raise ForecastError(f"{track} has {len(numbers)} values; it must cover the {count} times sent")
    column = np.array(numbers, dtype=float)
    positions = np.unique(placement.positions)
    timed = on_grid(column[:count], placement, track)[positions - positions[0]]
    return np.append(positions, positions[-1] + 1 + np.arange(len(column) - count)), np.append(
        timed, column[count:]
    )


def _with_settings(state: SeriesState, sent: FeedSeriesInput) -> SeriesState:
    given = sent.model_dump(mode="json", include=SETTINGS & sent.model_fields_set)
    if sent.regressor_roles:  # Roles are kept one by one, since a call may bring a single regressor.
        kept = state.settings.get("regressor_roles", {})
        given["regressor_roles"] = kept | sent.regressor_roles
        check_roles(given["regressor_roles"], sorted({*state.regressors, *sent.regressors, *kept}))
    if sent.regressors_from:
        given["regressors_from"] = lenders_of(state.name, sent.regressors_from)
    settings = {
        key: value
        for key, value in (state.settings | given).items()
        if value != FeedSeriesInput.model_fields[key].default
    }
    capacity = (
        sent.power.capacity if sent.power and "capacity" in sent.power.model_fields_set else state.capacity
    )
    return state.having(settings=settings, power=state.power or bool(sent.power), capacity=capacity)


def _joined(state: SeriesState, placement: Placement, warnings: list[str]) -> Grid:
    """Return the grid with the offsets of new times, if it has no zone and summer time could explain them."""
    grid = state.grid
    positions = placement.positions
    if not grid.offsets or placement.grid is None:
        return grid
    latest = grid.offsets[-1][1]
    given = [
        one for one in placement.grid.offsets if one[0] >= positions.min() and abs(one[1] - latest) <= 3600
    ]
    later = {max(position, state.end): offset for position, offset in given if positions.max() >= state.end}
    changes = [one for one in given if one[0] < grid.offsets[0][0]]
    changes += [one for one in grid.offsets if not later or one[0] < min(later)] + list(later.items())
    kept = [one for index, one in enumerate(changes) if not index or one[1] != changes[index - 1][1]]
    if kept[-1][1] != latest:
        warnings.append("The UTC offset has changed, and the series' clock with it.")
    return grid.having(offsets=kept)


def _check_near(state: SeriesState, positions: Ints, end: int) -> None:
    """Refuse far-off times. A mistyped year would make every other series late, or this one all gaps."""
    marks = np.sort(np.append(positions, [state.first, end - 1]))
    outside = (marks[1:] >= end) | (marks[:-1] < state.first)
    jumps = np.where(outside, np.diff(marks), 0)
    if jumps.max() > max(state.end - state.first, len(positions), state.grid.step.year) + 1:
        before, after = state.grid.labels(marks[[jumps.argmax(), jumps.argmax() + 1]])
        raise ForecastError(
            f"nothing would lie between {before} and {after}, which is longer than the history; "
            "correct the date, or send nulls for the gap"
        )
