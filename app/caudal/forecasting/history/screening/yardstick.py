"""How far a series' real values have strayed: measured once on a history, then held against newer ones.

The constants were set on flows, load, wind, solar, prices and competition series together.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Bools, Floats, Frozen, Ints

FEWEST_JUDGED, MOST_MEASURED = 6, 20_000  # values of history
_NINES = [10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)]
CODES = np.array([*_NINES, *np.negative(_NINES), -99, -99.9, -99.99, -32768, -32767, 32767, 65535])
# Moves are on a log scale. Whatever the history, one below the first is never named, and a rise or a fall
# below the next two is never repaired: a holiday can halve a load.
LEAST_NAMED, LEAST_RISE, LEAST_FALL = np.log(1.15), np.log(1.8), np.log(2.5)
FRESHET = np.log(2.5)  # a river rises so far in a day without comment
GROSS = np.log(50)  # no flood or price spike rises so far in one step and towers over the history too
# Times the largest usual move. A short history has not yet shown its worst.
NAMED, REPAIRED, REPAIRED_IF_SHORT, SHORT = 1.25, 2.0, 2.5, 480
NAMED_ONCE_IN = 70  # times `lasting`: a long history may name a move that it makes no more often
WILD = 12  # the largest usual move over the median one, beyond which worse must be expected
CLOCKWORK = 0.15  # share of the median move that the time of the day or the week explains


class Yardstick(Frozen):
    """A `level` is a value on a log-like scale, less the usual shape of its season."""

    low: float
    high: float
    knee: float  # the size below which the scale is linear
    period: float
    shape: Array  # [phase]
    named: float  # a move of the level in one step that is worth naming
    rise: float  # and those that are taken for a fault, if they also leave the range of `levels`
    fall: float
    levels: tuple[float, float, float]  # lowest, median, highest
    drift: float  # the largest usual move in the time that a change needs to last
    wild: bool  # it has floods or spikes, or too short a history to rule them out
    clockwork: bool  # it follows the clock, as load and prices do, and soon forgets a lone value
    ceiling: bool  # a plant's output: often zero, and often near its highest
    gusty: bool  # as wind is: it moves much within hours and comes near zero, so a zero may be a calm
    zero_from: float | None  # a fall to zero from this size or more is a dropout; None if zeros are usual
    longest_run: int  # of equal values
    plateaus: list[float]  # values at which it has rested more than once

    @classmethod
    def measure(
        cls, values: Floats, clock: Ints, seasons: tuple[int, ...], year: float | None
    ) -> Yardstick | None:
        """None if there are too few values, or all are the same."""
        plain = values[~np.isnan(values) & ~np.isin(values, CODES)]
        if len(plain) < FEWEST_JUDGED or plain.min() == plain.max():
            return None
        sizes = np.sort(np.abs(plain[plain != 0]))
        zero_from = _zero_from(plain, sizes)
        plain = plain if zero_from is None else plain[plain != 0]
        knee = _knee(plain, sizes, zero_from)
        ordered = np.sort(plain)
        lowest, _, highest = extent_of(np.arcsinh(ordered / knee))
        low, high = knee * np.sinh([lowest, highest])
        longest_run, plateaus = _runs(values[~np.isnan(values)])

        ignored = are_codes(values, low, high) | ((values == 0) & (zero_from is not None))
        scaled = np.arcsinh(np.where(ignored, np.nan, values) / knee)
        period, cycles = _period(int(np.isfinite(scaled).sum()), seasons, year)
        shape = shape_of(scaled, clock, period)
        known = ~np.isnan(scaled)
        scaled, levels = scaled[known], (scaled - shape[phases(clock, period)])[known]
        moving = np.diff(scaled) != 0
        if moving.sum() < 2:
            moving[:] = True
        # The shape was fitted to these same values, which flatters it.
        moves = np.sort(np.abs(np.diff(levels)[moving])) * (1 + 1.5 / cycles if period > 1 else 1)
        typical, reach = quantile(moves, 0.5), reach_of(moves)
        named, rare = NAMED * reach, len(moves) // (NAMED_ONCE_IN * lasting(seasons, year))
        if rare >= 3:
            named = min(named, moves[-rare - 1])
        lag = min(lasting(seasons, year), len(levels) // 2)
        drift = 3.5 * quantile(np.sort(np.abs(levels[lag:] - levels[:-lag])), 0.8)

        extent = extent_of(np.sort(levels))
        has_days, sub_daily = lasting(seasons, year) > 3, lasting(seasons, year) > 7
        clockwork = has_days and typical < (1 - CLOCKWORK) * np.median(np.abs(np.diff(scaled)[moving]))
        flows = has_days and not clockwork and typical < 0.5 * np.median(np.abs(levels - extent[1]))
        short = len(levels) < max(12, 2 * seasons[0] if seasons else 0)
        wild = short or flows or reach > np.clip(WILD * typical, LEAST_NAMED, 0.3 if has_days else 2.5)
        # A series that hardly varies, such as a lake's height, is judged against its own range.
        narrow = min(1.0, 8 * (highest - lowest) / LEAST_FALL)
        fault = reach * (REPAIRED if len(levels) >= SHORT else REPAIRED_IF_SHORT)
        return cls(
            low=low,
            high=high,
            knee=knee,
            period=period,
            shape=shape,
            named=min(max(named, (FRESHET if flows else LEAST_NAMED) * narrow), GROSS),
            rise=GROSS if wild else np.clip(fault, LEAST_RISE * narrow, GROSS),
            fall=GROSS if wild else np.clip(fault, LEAST_FALL * narrow, GROSS),
            levels=extent,
            drift=drift,
            wild=bool(wild),
            clockwork=bool(clockwork),
            ceiling=bool(zero_from is None and 0 < high < 1.5 * quantile(ordered, 0.95)),
            gusty=bool(sub_daily and not clockwork and typical > 0.05 and low < quantile(sizes, 0.5) / 8),
            zero_from=zero_from,
            longest_run=longest_run,
            plateaus=plateaus,
        )

    def level(self, values: Floats, clock: Ints) -> Floats:
        return np.asarray(np.arcsinh(values / self.knee) - self.shape[phases(clock, self.period)])

    def value(self, level: float, clock: Ints) -> Floats:
        return np.asarray(self.knee * np.sinh(level + self.shape[phases(clock, self.period)]))


def lasting(seasons: tuple[int, ...], year: float | None) -> int:
    """Steps after which a change has lasted: two days of finer steps, a week of days, or else three."""
    if year:
        return round(2 * year / 365.2425) if year > 1000 else 7 if year > 200 else 3
    return 2 * seasons[0] if seasons and seasons[0] in (24, 48, 96) else 7 if seasons[:1] == (7,) else 3


def are_codes(values: Floats, low: float, high: float) -> Bools:
    """Numbers such as -9999 that stand for a missing value, where real ones run from `low` to `high`."""
    span = max(high - low, abs(high) / 2)
    outside = (values > high + span) | (values < (0 if low >= 0 else low - span))
    if outside.any():
        outside[outside] = np.isin(values[outside], CODES)
    return np.asarray(outside)


def phases(clock: Ints, period: float) -> Ints:
    if period.is_integer():
        return clock % int(period)
    return np.asarray((clock % period / period * round(period)).astype(int))


def equal_runs(values: Floats) -> tuple[Ints, Ints]:
    """The start and the length of each run of equal values."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def quantile(ordered: Floats, part: float) -> float:
    return float(ordered[int(part * (len(ordered) - 1))])


def _connected(ordered: Floats, start: int, slack: float = 0.0) -> Floats:
    """Ascending sizes up to the first, after `start`, that doubles the one before it.

    Real extremes thin out by degrees. Faults stand apart, and so do not widen the measure of what is real.
    """
    breaks = np.flatnonzero(ordered[start + 1 :] > 2 * ordered[start:-1] + slack)
    return ordered[: start + 1 + breaks[0]] if len(breaks) else ordered


def reach_of(moves: Floats) -> float:
    """The largest usual move. The two largest are left out, since a fault makes two: there and back."""
    real = _connected(moves, int(0.9 * (len(moves) - 1)))
    return max(float(real[max(0, len(real) - 3 - len(real) // 2000)]), 3.4 * quantile(real, 0.75))


def extent_of(ordered: Floats) -> tuple[float, float, float]:
    """The lowest, the median and the highest, without any that stand apart."""
    middle = len(ordered) // 2
    centre, slack = float(ordered[middle]), (quantile(ordered, 0.8) - quantile(ordered, 0.2)) / 2
    below, above = (
        _connected(side, max(0, min(int(0.8 * len(side)), len(side) - 2)), slack)[-1]
        for side in (centre - ordered[middle::-1], ordered[middle:] - centre)
    )
    return centre - float(below), centre, centre + float(above)


def _knee(values: Floats, sizes: Floats, zero_from: float | None) -> float:
    """Logs suit a series that stays clear of zero. Near it, as a price can be, they make much of little."""
    if zero_from is None:
        return quantile(sizes, 0.5)
    small = quantile(sizes, 0.1)
    nears = ((sizes > small / 100) & (sizes < small / 8)).sum() + (values < 0).sum()
    return small if nears > 1 else small / 1000


def _zero_from(values: Floats, sizes: Floats) -> float | None:
    zeros, median = values == 0, quantile(sizes, 0.5)
    often, spells = zeros.mean(), int((zeros[1:] & ~zeros[:-1]).sum())
    nears = np.mean(sizes < median / 10) > 0.02  # it comes close to zero by degrees, as wind does
    if often > 0.25 or (spells >= 3 and often > (0.002 if nears else 0.05)):
        return None
    low = quantile(sizes, 0.02)
    return median / 3 if sizes[min(2, len(sizes) // 100)] < low / 4 else low / 2


def _runs(values: Floats) -> tuple[int, list[float]]:
    """Without the last run, which may be the fault that is looked for."""
    starts, lengths = (part[:-1] for part in equal_runs(values))
    rests, counts = np.unique(values[starts[lengths > 2]], return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[: min(20, (counts > 1).sum())]
    ordered = np.sort(lengths[values[starts] != 0]).astype(float)
    if not len(ordered):
        return len(values), []
    start = max(len(ordered) // 2, len(ordered) - 4 - len(ordered) // 200)
    return int(_connected(ordered, start, slack=1)[-1]), rests[commonest].tolist()


def _period(count: int, seasons: tuple[int, ...], year: float | None) -> tuple[float, float]:
    """The season whose shape is taken out, and how often the history holds it. A week holds the day too."""
    seen = [
        s for s in seasons if s <= min(7 * seasons[0], 2016) and count >= (3 if s == seasons[0] else 6) * s
    ]
    season = max(seen, default=1)
    return float(year if year and season > 1 and round(year) == season else season), count / season


def shape_of(scaled: Floats, clock: Ints, period: float) -> Floats:
    """From each phase's median move, which neither a trend, a fault nor a lasting change disturbs."""
    moves, bins = np.diff(scaled), round(period)
    known = ~np.isnan(moves)
    if bins == 1 or not known.any():
        return np.zeros(bins)
    moves, phase = moves[known], phases(clock[1:][known], period)
    order = np.argsort(moves)
    moves = moves[order[np.argsort(phase[order].astype(np.int16), kind="stable")]]
    counts = np.bincount(phase, minlength=bins)
    firsts = np.cumsum(counts) - counts
    middles = (moves.take(firsts + half, mode="clip") for half in ((counts - 1) // 2, counts // 2))
    medians = np.where(counts > 0, sum(middles) / 2, 0.0)
    shape = np.cumsum(medians - medians.mean())
    return np.asarray(shape - shape.mean())
