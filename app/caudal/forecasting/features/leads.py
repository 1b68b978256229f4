"""The leads at which a direct method fits a regression, since one for every step would be too slow.

A lead counts steps from the origin, so the first forecast step has lead 0.
"""

from collections.abc import Callable

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.week import HOURS_IN_DAY
from caudal.forecasting.settings.regressions import LEADS


def widening_leads(horizon: int) -> list[int]:
    """Return leads that start one step apart and then spread out, for coefficients to be interpolated."""
    return _grid(horizon, lambda lead: lead + 1 + lead // LEADS.widening_divisor)


def leads_within_days(horizon: int, day: int) -> list[int]:
    """Return the last lead of each group of steps. Groups grow, but stop at the end of each day ahead."""
    divisor = LEADS.hourly_divisor if day > 1 else LEADS.daily_divisor

    def following(last: int) -> int:
        lead = last + 1 + (last // divisor if last >= LEADS.exact_leads else 0)
        end_of_day = (lead + 1) // day * day - 1
        return end_of_day if end_of_day > last else lead

    return _grid(horizon, following)


def leads_by_hour(horizon: int, day: int) -> list[int]:
    """Return the last lead of each group: an hour in the first day, then quarter days, then longer spans."""

    def following(last: int) -> int:
        covered = last + 1
        if covered < day:
            return last + max(1, min(covered, day // HOURS_IN_DAY))
        return last + max(day // 4, (covered - day) // day * day // 2, 1)

    return _grid(horizon, following)


def group_of(steps: Ints, leads: list[int]) -> Ints:
    """Return for each step the index of the first lead that is at least as long."""
    return np.searchsorted(leads, steps)


def interpolate(steps: Ints, leads: list[int], coefficients: Floats) -> Floats:
    """Return [step, feature], linearly interpolated from `coefficients` [lead, feature]."""
    position = np.interp(steps, leads, np.arange(len(leads)))
    below = coefficients[np.floor(position).astype(int)]
    above = coefficients[np.ceil(position).astype(int)]
    return np.asarray(below + (position % 1)[:, None] * (above - below))


def _grid(horizon: int, following: Callable[[int], int]) -> list[int]:
    leads = [0]
    while leads[-1] < horizon - 1:
        leads.append(min(following(leads[-1]), horizon - 1))
    return leads
