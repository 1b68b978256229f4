"""Cautions about what a series is: a plant with a capacity, a register, or a load that can turn negative.

Most tell the caller of a field that would describe the series better. Each function returns a list of
sentences, which is empty if there is nothing to say.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.history import registers
from caudal.forecasting.history.capacity import LARGEST_SHARE, capacity_at, capacity_name, in_shares
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.robust import equal_runs
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series
from caudal.forecasting.settings.cautions import PLANT_CAUTION
from caudal.forecasting.uncertainty.distribution import Distribution


def of_history(view: ScreenedView, fitted: int, horizon: int, notes: list[str]) -> list[str]:
    """Return the cautions that the history and the regressors call for, and add lesser remarks to `notes`.

    `fitted` is the length of the record that the model was fitted to.
    """
    return [
        *_of_capacity(view, horizon, notes),
        *_of_stoppage(view),
        *_of_newly_moving(view, fitted, horizon),
        *_of_register(view.sent, notes),
    ]


def _of_capacity(view: ScreenedView, horizon: int, notes: list[str]) -> list[str]:
    """Return cautions where a declared capacity is doubtful, and add lesser remarks on it to `notes`."""
    record = view.sent
    name = capacity_name(record)
    if name is None:
        return []
    cautions: list[str] = []
    capacity = capacity_at(record, np.arange(len(record) + horizon))
    past = capacity[: len(record)]

    slack = PLANT_CAUTION.capacity_tolerance * np.where(past > 0, past, past.max())
    excesses = np.flatnonzero(record.values > past + slack)
    if len(excesses):
        last = int(excesses[-1])
        is_recent = last >= len(record) - view.shift_duration
        is_common = len(excesses) > PLANT_CAUTION.common_excess_share * (record.values > 0).sum()
        (cautions if is_recent or is_common else notes).append(
            f"{len(excesses)} values exceed the capacity {name!r}, the last at {record.where(last)}: "
            f"{record.values[last]:g} against {past[last]:g}. The forecast never does, so check the capacity "
            f"and its unit. Nothing was learned from values above {LARGEST_SHARE:g} times it."
        )

    known = record.known_steps(name)
    if known < horizon and name not in record.regressor_paths:
        is_reduced = capacity[-1] < PLANT_CAUTION.reduced_capacity * past[-2 * view.watch_steps :].max()
        (cautions if is_reduced or capacity[-1] == 0 else notes).append(
            f"The capacity {name!r} is not given from {record.where(len(record) + known)} on, so its last "
            f"value, {capacity[-1]:g}, was held. If it will change, send its coming values."
        )
    return cautions


def _of_stoppage(view: ScreenedView) -> list[str]:
    """Return a caution if a series has been at about 0 for days, as it seldom is, with no outage declared."""
    record = in_shares(view.sent)
    positions = np.flatnonzero(~np.isnan(record.values))
    values = record.values[positions]
    if view.shift_duration <= 3 or values.max() <= 0:  # The steps are longer than days, or it never ran.
        return []
    is_stopped = np.abs(values) <= PLANT_CAUTION.stopped_share * np.quantile(values[values > 0], 0.9)
    starts, lengths = equal_runs(is_stopped.astype(float))
    is_long_stop = is_stopped[starts] & (lengths >= view.shift_duration)
    earlier = lengths[:-1][is_long_stop[:-1]].sum()
    is_declared = positions[-1] < len(record) - view.shift_duration
    if not is_long_stop[-1] or is_declared or earlier > PLANT_CAUTION.usual_stops * starts[-1]:
        return []
    name = capacity_name(view.sent)
    remedy = (
        f"set the capacity {name!r} to 0 for as long as it lasts"
        if name
        else "send a regressor of what is available, 0 during the outage and running on over the horizon, "
        'and give it the role "capacity" in regressor_roles'
    )
    return [
        f"The series has been at about 0 since {record.where(int(positions[starts[-1]]))}, and the forecast "
        f"cannot know when that will end. If this is an outage, {remedy}."
    ]


def _of_newly_moving(view: ScreenedView, fitted: int, horizon: int) -> list[str]:
    """Return a caution for each regressor that was constant in the `fitted` values, and now is not.

    A move in the last days of the fit counts as new, since they are too few to learn its effect from.
    """
    record = view.repaired
    settled = fitted - min(view.watch_steps, int(PLANT_CAUTION.newest_share * fitted))
    start = max(settled, len(record) - view.shift_duration)
    cautions = []
    for name, column in record.regressors.items():
        seen = column[:settled][~np.isnan(column[:settled])]
        if name == capacity_name(record) or not len(seen) or np.ptp(seen) > 0:
            continue
        paths = record.regressor_paths.get(name, np.empty((0, 0)))[:, :horizon]
        latest = np.append(column[start : len(record) + horizon], paths)
        moved = latest[np.abs(latest - seen[0]) > 0]
        if len(moved):
            cautions.append(
                f"Regressor {name!r} was constant at {seen[0]:g} in all or nearly all of the history that "
                f"was fitted, and has now moved to {moved[-1]:g}. Its effect could not be learned. If it is "
                'the most that the series can be, give it the role "capacity" in regressor_roles.'
            )
    return cautions


def of_implied_bound(series: Series, distribution: Distribution, bounds: Bounds) -> list[str]:
    """Return a caution if the implied lower bound of 0 holds up a series that does not rest there.

    A plant's output often rests at 0, and a net load that is about to turn negative has not.
    """
    if bounds.lower != "auto" or not (distribution.lower == 0).all():
        return []
    values = series.values[series.observed]
    resting = np.mean(values <= PLANT_CAUTION.near_zero_share * values.max())
    if resting > PLANT_CAUTION.max_resting_share:
        return []
    low: Floats = distribution.quantiles([PLANT_CAUTION.clipped_level])[0, 0]
    if not len(held := np.flatnonzero(low <= 0)):
        return []
    return [
        f"At {len(held)} steps, from step {held[0] + 1}, the forecast is held up by the lower bound of 0, "
        "which is implied because the history was never negative. If the series can fall below 0, as a net "
        'load or a price can, send bounds {"lower": null}; if it cannot, send {"lower": 0}.'
    ]


def _of_register(record: Record, notes: list[str]) -> list[str]:
    """Return a caution if the values look like an undeclared register's, and note a declared one's resets."""
    if record.readings is not None:
        if falls := registers.falls(record.readings):
            times = "once" if len(falls) == 1 else f"{len(falls)} times, last"
            notes.append(
                f"The register fell {times} at {record.where(falls[-1])}, as at a reset or a rollover. "
                "The amount of such a step is unknown, and is a gap."
            )
        return []
    season = record.seasons[0] if record.seasons else 1
    if not registers.looks_like_register(record.values, season, (record.year or 0) > 200):
        return []
    return [
        "The values hardly ever fall, like the readings of a meter's register, and it is these readings that "
        "were forecast. To forecast the amount in each step, set cumulative to true."
    ]
