"""Choosing among the readings of a file whose times are unclear on a day when the clock changes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.arrival import Arrival
from caudal.forecasting.feeds.blocks import REGRESSOR, VALUES, Blocks, differ


def choose(alternatives: Mapping[str, list[Arrival]], blocks: Mapping[str, Blocks]) -> list[Arrival]:
    """Return one arrival for each series. Both arguments are by the series' name.

    A reading fits if it neither changes a value that the feed holds nor leaves a gap after the last. One
    that only repeats what is held is the same file sent again. Otherwise exactly one must fit, or
    `ForecastError` is raised.
    """
    added = {
        name: [_count_added(one, blocks.get(name)) for one in arrivals]
        for name, arrivals in alternatives.items()
        if len(set(map(_content, arrivals))) > 1
    }
    # The columns of a row share its time, so a series that moves on settles one that repeats its value.
    fitting = [
        {index for index, count in enumerate(counts) if count is not None} for counts in added.values()
    ]
    shared = set.intersection(*fitting) if fitting else set()
    chosen = []
    for name, arrivals in alternatives.items():
        if name not in added:
            _check_repeated_hour(arrivals[0], blocks.get(name))
            chosen.append(arrivals[0])
            continue
        counts = added[name]
        indices = sorted(shared) or [index for index, count in enumerate(counts) if count is not None]
        indices = [index for index in indices if counts[index] == 0][:1] or indices
        if len({_content(arrivals[index]) for index in indices}) != 1:
            starts = " or ".join(sorted(set(map(_first_time, arrivals))))
            raise ForecastError(
                f"The clock changes on that day, so the values of {name!r} may start at {starts}; give the "
                "times with UTC offsets, or send the whole day."
            )
        arrival = arrivals[indices[0]]
        warning = (
            "The clock changes on that day, and the file does not show which hours it means. It was taken "
            f"to start at {_first_time(arrival)}, which fits what the feed holds."
        )
        chosen.append(replace(arrival, warnings=[*arrival.warnings, warning]))
    return chosen


def _check_repeated_hour(arrival: Arrival, blocks: Blocks | None) -> None:
    """Refuse new values for the last hour held, if they may be that hour's second pass."""
    before = arrival.before
    if not (arrival.may_repeat_hour and before and blocks and VALUES in arrival.tracks):
        return
    positions, values = arrival.tracks[VALUES]
    first = int(positions[0])
    held = blocks.read(VALUES, (first, first + 1))
    in_last_hour = 0 < (before.observed - first) * before.grid.step.size <= 3600
    if in_last_hour and not np.isnan(held[0]) and held[0] != values[0]:
        raise ForecastError(
            f"Clocks change at {_first_time(arrival)}, so this may be a repeated hour, which "
            f"{before.name!r} cannot hold without a time zone; leave it out, or send a correction with the "
            "hour before it."
        )


def _content(arrival: Arrival) -> bytes:
    """Return the positions and values of all tracks, in a form that compares and hashes."""
    return b"".join(positions.tobytes() + values.tobytes() for positions, values in arrival.tracks.values())


def _first_time(arrival: Arrival) -> str:
    return arrival.state.grid.label(min(int(positions[0]) for positions, _ in arrival.tracks.values()))


def _count_added(arrival: Arrival, blocks: Blocks | None) -> int | None:
    """Return how many values it would add, or None if it would change one or leave a gap."""
    if arrival.before is None or blocks is None:
        return None
    added = 0
    # Regressors count only in an outlook, since actual values replace those that an outlook gave.
    for track in [VALUES] if VALUES in arrival.tracks else arrival.tracks:
        positions, values = arrival.tracks[track]
        _, end = arrival.before.regressors.get(track.removeprefix(REGRESSOR), (0, 0))
        held = blocks.at(track, positions)
        leaves_gap = positions[0] > (arrival.before.observed if track == VALUES else end)
        if leaves_gap or (differ(held, values) & ~np.isnan(held)).any():
            return None
        added += int(np.isnan(held).sum())
    return added
