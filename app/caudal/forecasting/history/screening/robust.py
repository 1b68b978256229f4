"""Statistics of readings that a few faults among them do not disturb."""

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints

# The numbers that loggers write for a missing value: 999, 999.9, 9999 and so on, and the limits of 16 bits.
_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
MISSING_CODES = np.array([*_NINES, *np.negative(_NINES), -99, -99.9, -99.99, -32768, -32767, 32767, 65535])


def plain_numbers(values: Floats) -> Floats:
    """Return the values that are neither a gap nor one of the `MISSING_CODES`."""
    return values[~np.isnan(values) & ~np.isin(values, MISSING_CODES)]


def are_missing_codes(values: Floats, low: float, high: float) -> Bools:
    """Return which values are `MISSING_CODES` that lie far from the real ones, `low` to `high`.

    In a series that is never negative, any negative code is far enough.
    """
    margin = max(high - low, abs(high) / 2)
    outside = (values > high + margin) | (values < (0 if low >= 0 else low - margin))
    if outside.any():
        outside[outside] = np.isin(values[outside], MISSING_CODES)
    return np.asarray(outside)


def equal_runs(values: Floats) -> tuple[Ints, Ints]:
    """Return the start and the length of each run of equal values, [run] each."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def sorted_quantile(ordered: Floats, probability: float) -> float:
    """Return a quantile of values that are already in ascending order, without interpolating."""
    return float(ordered[int(probability * (len(ordered) - 1))])


def without_outliers(ordered: Floats, start: int, slack: float = 0.0) -> Floats:
    """Return ascending sizes, cut before the first one after index `start` that doubles the one before it.

    Real extremes thin out by degrees, whereas faults stand apart from them. A size must exceed the double by
    `slack` to make the cut.
    """
    breaks = np.flatnonzero(ordered[start + 1 :] > 2 * ordered[start:-1] + slack)
    return ordered[: start + 1 + breaks[0]] if len(breaks) else ordered


def largest_normal_jump(jumps: Floats) -> float:
    """Return the largest normal one of these absolute jumps, which are in ascending order.

    Outliers are left out. So are the two largest of the rest, since a fault makes two jumps, there and back,
    and one more for every 2,000. The result is at least 3.4 times the upper quartile, which for normally
    distributed jumps is about four standard deviations.
    """
    normal = without_outliers(jumps, int(0.9 * (len(jumps) - 1)))
    largest = float(normal[max(0, len(normal) - 3 - len(normal) // 2000)])
    return max(largest, 3.4 * sorted_quantile(normal, 0.75))


def normal_range(ordered: Floats) -> tuple[float, float, float]:
    """Return the minimum, the median and the maximum of ascending values, leaving out outliers."""
    middle = len(ordered) // 2
    median = float(ordered[middle])
    slack = (sorted_quantile(ordered, 0.8) - sorted_quantile(ordered, 0.2)) / 2

    def furthest(distances: Floats) -> float:
        start = max(0, min(int(0.8 * len(distances)), len(distances) - 2))
        return float(without_outliers(distances, start, slack)[-1])

    below = furthest(median - ordered[middle::-1])
    above = furthest(ordered[middle:] - median)
    return median - below, median, median + above


def phases(clock: Ints, period: float) -> Ints:
    """Return each clock reading's position in a season of `period` steps, from 0 to round(period) - 1."""
    if period.is_integer():
        return clock % int(period)
    return np.asarray((clock % period / period * round(period)).astype(int))


def seasonal_shape(values: Floats, clock: Ints, period: float) -> Floats:
    """Return the shape [phase] of a season of `period` steps, with a mean of zero. NaN is a gap.

    It is the running sum of each phase's median change, which no trend, fault or level shift disturbs.
    """
    changes = np.diff(values)
    bins = round(period)
    known = ~np.isnan(changes)
    if bins == 1 or not known.any():
        return np.zeros(bins)
    changes = changes[known]
    phase = phases(clock[1:][known], period)
    # Sorted by phase and then by size, the changes give the medians of all phases at once.
    order = np.argsort(changes)
    changes = changes[order[np.argsort(phase[order].astype(np.int16), kind="stable")]]
    counts = np.bincount(phase, minlength=bins)
    firsts = np.cumsum(counts) - counts
    lower_middle = changes.take(firsts + (counts - 1) // 2, mode="clip")
    upper_middle = changes.take(firsts + counts // 2, mode="clip")
    medians = np.where(counts > 0, (lower_middle + upper_middle) / 2, 0.0)
    shape = np.cumsum(medians - medians.mean())
    return np.asarray(shape - shape.mean())
