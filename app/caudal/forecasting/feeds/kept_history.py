"""Apply a feed's `keep_history`: find the first position that a series keeps, and drop what lies before."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.arrival import Arrival
from caudal.forecasting.feeds.blocks import VALUES
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import DAYS_A_YEAR


def first_kept(state: SeriesState, keep: timedelta, now: float) -> int:
    """Return the position that lies `keep` before the end of the series' numbers.

    So a series that has stopped loses nothing more. Numbers after the moment `now` do not count, so that a
    mistyped year cannot wipe out the history.
    """
    steps = math.ceil(round(keep / timedelta(days=DAYS_A_YEAR) * state.grid.step.year, 6))
    return min(state.observed, clock.steps_ended(state.grid, now)) - steps


def trimmed(state: SeriesState, first: int) -> SeriesState:
    """Return the state without the positions before `first`."""
    regressors = {
        name: (max(start, first), stop) for name, (start, stop) in state.regressors.items() if stop > first
    }
    return state.having(
        first=max(first, state.first),
        dropped=state.dropped + max(first - state.first, 0),
        regressors=regressors,
        ensembles={name: one for name, one in state.ensembles.items() if name in regressors},
    )


def without_old_numbers(arrival: Arrival, keep: timedelta, now: float) -> Arrival:
    """Return the arrival without numbers that would be dropped at once, and with a warning if it had any.

    Otherwise a whole history that is sent again each day would count as a correction, and cause a refit.
    """
    state = arrival.state
    if VALUES in arrival.tracks:
        positions, values = arrival.tracks[VALUES]
        last = positions[~np.isnan(values)].max(initial=state.observed - 1)
        state = state.having(observed=int(last) + 1)
    first = first_kept(state, keep, now)
    if all(positions[0] >= first for positions, _ in arrival.tracks.values()):
        return arrival
    tracks = {
        track: (positions[positions >= first], values[positions >= first])
        for track, (positions, values) in arrival.tracks.items()
        if positions[-1] >= first
    }
    warning = f"What was sent for before {state.grid.label(first)} is beyond keep_history, and was left out."
    start = max(first, arrival.state.first)
    fresh = arrival.state.having(first=start, end=start, observed=start)
    return replace(
        arrival,
        state=arrival.state if arrival.before else fresh,
        tracks=tracks,
        warnings=[*arrival.warnings, warning],
    )
