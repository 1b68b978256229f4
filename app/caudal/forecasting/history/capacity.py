"""A series as a share of its capacity, which is the form in which screening and methods read it.

The capacity is the regressor with that role: the most that the series can be at each step. It is a step
function, so a gap in it, and all time after its end, takes the value before.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints, ratio
from caudal.forecasting.history.record import Record

# A value above this share contradicts its capacity, and nothing is learned from it. Stored models depend on
# this number, so it is not a setting.
LARGEST_SHARE = 1.5


def capacity_name(record: Record) -> str | None:
    """Return the name of the regressor that is the record's capacity, or None if it has none."""
    return next(iter(record.with_role("capacity")), None)


def capacity_at(record: Record, positions: Ints, origin: int | None = None) -> Floats:
    """Return the capacity at the `positions`, in their shape and the series' unit. Without one it is all 1.

    From a past `origin`, it is known only as far ahead as it is from the record's end, and is then held.
    """
    name = capacity_name(record)
    if name is None:
        return np.ones(positions.shape)
    if origin is not None:
        positions = np.minimum(positions, origin + record.known_steps(name) - 1)
    return record.filled(name).take(positions, mode="clip")


def coming_capacity(record: Record, steps: int) -> Floats:
    """Return the capacity [member, step] after the record's end. Without an ensemble there is one member.

    Past the end of an ensemble, each member takes the regressor's own values if they run on, and else holds.
    """
    own = capacity_at(record, len(record) + np.arange(steps))
    name = capacity_name(record)
    if name is None or name not in record.regressor_paths:
        return own[None]
    paths = record.regressor_paths[name]
    members = paths.take(np.arange(steps), axis=1, mode="clip")
    if record.reach(name) > paths.shape[1]:
        members[:, paths.shape[1] :] = own[paths.shape[1] :]
    return members


def in_shares(record: Record, origin: int | None = None) -> Record:
    """Return the record with its values, and others' forecasts of them, as shares of the capacity.

    A step with no capacity becomes a gap, and the capacity is no longer among the regressors. A record that
    has no capacity comes back as it is. `origin` is as in `capacity_at`, for a forecast from the past.
    """
    name = capacity_name(record)
    if name is None:
        return record
    shares = ratio(record.values, capacity_at(record, np.arange(len(record))), np.nan)
    regressors = {other: column for other, column in record.regressors.items() if other != name}
    paths = {other: members for other, members in record.regressor_paths.items() if other != name}
    for other in record.with_role("forecast"):
        column = regressors[other]
        capacity = capacity_at(record, np.arange(len(column)), origin)
        if origin in (None, len(record)):
            capacity[len(record) :] = coming_capacity(record, len(capacity[len(record) :])).mean(axis=0)
        regressors[other] = _forecast_shares(column, capacity)
        if other in paths:
            paths[other] = ratio(paths[other], coming_capacity(record, paths[other].shape[1]), 0.0)
    return record.having(
        values=np.where(shares > LARGEST_SHARE, np.nan, shares),
        regressors=regressors,
        regressor_paths=paths,
        regressor_roles={other: role for other, role in record.regressor_roles.items() if other != name},
    )


def _forecast_shares(forecast: Floats, capacity: Floats) -> Floats:
    """Return someone else's forecast [time] as a share of the capacity. Through an outage it is held."""
    shares = np.minimum(ratio(forecast, capacity, np.nan), LARGEST_SHARE)
    latest = np.maximum.accumulate(np.where(np.isnan(shares), 0, np.arange(len(shares))))
    return np.where(np.isnan(forecast), np.nan, np.nan_to_num(shares[latest]))


def with_capacity_changed(before: Record, after: Record) -> Record:
    """Return `after`, a what-if of the record `before`, with no capacity below 0.

    Others' forecasts were made for the capacity before, so they are scaled to remain the same share.
    """
    regressors = dict(after.regressors)
    paths = dict(after.regressor_paths)
    for name in after.with_role("capacity"):
        regressors[name] = np.maximum(regressors[name], 0)
        if name in paths:
            paths[name] = np.maximum(paths[name], 0)
    after = after.having(regressors=regressors, regressor_paths=paths)

    def factors(steps: int) -> Floats:
        return ratio(
            coming_capacity(after, steps).mean(axis=0), coming_capacity(before, steps).mean(axis=0), 1
        )

    for name in after.with_role("forecast"):
        past, coming = np.split(regressors[name], [len(after)])
        regressors[name] = np.append(past, coming * factors(len(coming)))
        if name in paths:
            paths[name] = paths[name] * factors(paths[name].shape[1])
    return after.having(regressors=regressors, regressor_paths=paths)


def check_capacity(record: Record) -> None:
    """Refuse a capacity that is negative, or that leaves no value to learn from."""
    name = capacity_name(record)
    if name is None:
        return
    column = record.regressors[name]
    if np.isnan(column[: len(record)]).all():
        raise ForecastError(f"the capacity {name!r} has no numbers beside the values; send its history too")
    if (column < 0).any() or np.min(record.regressor_paths.get(name, 0)) < 0:
        raise ForecastError(f"the capacity {name!r} has negative values; send 0 for an outage, or null")
    if np.isnan(in_shares(record).values).all():
        raise ForecastError(
            f"the capacity {name!r} is 0, or far below the series, at every value; "
            "send it in the series' unit, and not as a share or a flag"
        )
