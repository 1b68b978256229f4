"""What a column of values does over the day: its recent mean shape, and whether it is dark at night.

Days are counted in elapsed time from the column's first slot, so a change of the civil clock moves nothing.
"""

import numpy as np
import pandas as pd

from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.settings.weather import DAYLIGHT


def by_day(column: Floats, day: int) -> Floats:
    """Return a column [time] as [day, time of day], with NaN after its end. A day has `day` steps."""
    return np.append(column, np.full(-len(column) % day, np.nan)).reshape(-1, day)


def recent_shapes(column: Floats, day: int, days: int, oldest: int) -> Floats:
    """Return for each day the mean [day, time of day] of the latest `days` days before it that have no gap.

    Days that are more than `oldest` days before it do not count. Where that leaves none, the shape is 0.
    """
    table = by_day(column, day)
    is_whole = ~np.isnan(table).any(axis=1)
    sums = np.vstack([np.zeros(day), np.cumsum(table[is_whole], axis=0)])
    stop: Ints = np.cumsum(is_whole) - is_whole
    start = np.maximum(stop - days, stop[np.maximum(np.arange(len(table)) - oldest, 0)])
    return np.asarray((sums[stop] - sums[start]) / np.maximum(stop - start, 1)[:, None])


def is_lit(column: Floats) -> Bools:
    """Return which values [time] are more than a trace of the column's peak. A gap is not."""
    sizes = np.abs(column)
    return np.asarray(sizes > DAYLIGHT.dark_level * np.nanquantile(sizes, 0.99))


def without_night_noise(column: Floats, day: int) -> Floats:
    """Return a column [time] with 0 for the small values that it has all night, such as a standby draw.

    A column whose darkest hours are more than a small share of its peak comes back as it is.
    """
    sizes = pd.DataFrame(by_day(np.abs(column), day))
    noise = DAYLIGHT.noise_margin * sizes.quantile(0.99).quantile(DAYLIGHT.darkest_part_of_day)
    if not noise <= DAYLIGHT.max_night_noise * sizes.max().max():
        return column
    return np.where(np.abs(column) <= noise, 0, column)


def has_day_and_night(column: Floats, day: int) -> bool:
    """Return whether a column is nearly always 0 at one time of day and seldom at another, like radiation."""
    if day == 1 or len(column) < DAYLIGHT.min_days * day or np.isnan(column).all():
        return False
    lit = np.where(np.isnan(column), np.nan, is_lit(column))
    shares = pd.DataFrame(by_day(lit, day)).mean()
    return bool(shares.min() <= 1 - DAYLIGHT.dark_share and shares.max() >= DAYLIGHT.lit_share)
