"""Fit the shares of capacity that `history/capacity.py` makes, and turn their forecast back into output."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.capacity import capacity_at, capacity_name, coming_capacity
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.methods.contract import Context, Spec
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, targets
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.fitting import Fit, fit
from caudal.forecasting.uncertainty.forecaster import Forecaster


@dataclass(frozen=True, kw_only=True)
class TimesCapacity(Distribution):
    """The distribution of a share times a capacity. Its `lower` and `upper` are in the series' unit."""

    shares: Distribution
    capacity: Floats
    """The capacity [member, origin, step]. Members are paired in turn with those of `shares`."""
    floor: float
    """The caller's lower bound, which gives way only to a member's own capacity."""

    @property
    def point(self) -> Floats:
        """The median [origin, step]."""
        if len(self.capacity) > 1:
            return np.asarray(self.quantiles([0.5])[0])
        return self._in_unit(self.shares.point, 0)

    def at(self, scores: Floats, member: int | Ints = 0) -> Floats:
        """Return one member's values at normal `scores`, as `Distribution.at` does."""
        return self._in_unit(self.shares.at(scores, member % len(self.shares.centres)), member)

    def _in_unit(self, shares: Floats, member: int | Ints) -> Floats:
        capacity = self.capacity[member % len(self.capacity)]
        return np.asarray(np.minimum(np.clip(shares * capacity, self.floor, self.upper), capacity))


def share_bounds(record: Record, bounds: Bounds) -> Bounds:
    """Return the bounds of what is modelled: the caller's own, or with a capacity those of a share."""
    if capacity_name(record) is None:
        return bounds
    if bounds.lower == "auto":
        return Bounds(upper=1.0)
    return Bounds(lower=None if bounds.lower is None or bounds.lower < 0 else 0.0, upper=1.0)


def fit_to_shares(spec: Spec, series: Series, record: Record, bounds: Bounds, context: Context) -> Fit:
    """Return the spec fitted to the `series` that is modelled for a record, under the caller's `bounds`."""
    fitted = fit(spec, series, share_bounds(record, bounds), context)
    return replace(fitted, forecaster=fitted.forecaster.having(bounds=bounds))


def for_shares(forecaster: Forecaster, record: Record) -> Forecaster:
    """Return the forecaster with the bounds of what is modelled. As it is stored, it has the caller's."""
    return forecaster.having(bounds=share_bounds(record, forecaster.bounds))


def times_capacity(shares: Distribution, view: ScreenedView, origins: Ints, bounds: Bounds) -> Distribution:
    """Return the distribution from these `origins` of the record in the series' unit, within the `bounds`.

    Where the capacity is below a lower bound, as in an outage, the capacity holds. The distribution of a
    series without a capacity comes back as it is.
    """
    record = view.sent
    if capacity_name(record) is None:
        return shares
    horizon = shares.centres.shape[2]
    if view.origin == len(record):
        capacity = coming_capacity(record, horizon)[:, None]
    else:
        capacity = capacity_at(record, targets(origins, horizon), view.origin)[None]
    members = len(capacity) * ceil(len(shares.centres) / len(capacity))
    lower = bounds.lower if isinstance(bounds.lower, float | int) else -np.inf
    upper = np.inf if bounds.upper is None else bounds.upper
    return TimesCapacity(
        errors=shares.errors,
        centres=np.resize(shares.centres, (members, *shares.centres.shape[1:])),
        spread=shares.spread,
        lower=np.minimum(lower, capacity.min(axis=0)),
        upper=np.minimum(upper, capacity.max(axis=0)),
        shares=shares,
        capacity=capacity,
        floor=lower,
    )
