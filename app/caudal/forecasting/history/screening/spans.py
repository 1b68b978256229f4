"""Regressors that leap far outside their history, or into another unit of temperature."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Bools, Floats, Frozen
from caudal.forecasting.history.screening.survey import Finding, Reason
from caudal.forecasting.history.screening.yardstick import (
    CODES,
    FEWEST_JUDGED,
    are_codes,
    extent_of,
    quantile,
    reach_of,
)

# Ranges of the history by which a value is outside it, to be named and to be repaired.
NAMED, REPAIRED = 0.5, 2.0
SKEWED, SKEWED_ALLOWANCE = 4, 10  # as rain is: so many times more range above the median than below it
FEWEST_DISTINCT = 12  # with fewer, as in a flag, every value that was seen is real


class Span(Frozen):
    """What a regressor's history covers."""

    low: float
    high: float
    step: float  # its largest usual move
    skewed: bool

    @classmethod
    def measure(cls, column: Floats) -> Span | None:
        values = column[~np.isnan(column) & ~np.isin(column, CODES)]
        if len(values) < FEWEST_JUDGED or values.min() == values.max():
            return None
        ordered, moves = np.sort(values), np.abs(np.diff(values))
        distinct, median = ordered[np.append(True, np.diff(ordered) > 0)], quantile(ordered, 0.5)
        low, _, high = extent_of(distinct) if len(distinct) > FEWEST_DISTINCT else ordered[[0, 0, -1]]
        skewed = high - median > SKEWED * (median - low)
        return cls(low=low, high=high, step=reach_of(np.sort(moves[moves > 0])), skewed=bool(skewed))

    def findings(self, name: str, column: Floats, since: int, future: int) -> list[Finding]:
        """From `since` on. What is repaired depends on no later value. Only the `future` is merely named."""
        times = since + np.flatnonzero(~np.isnan(column[since:]))
        values = column[times]
        codes = are_codes(values, self.low, self.high)
        moves = np.abs(np.diff(values, prepend=np.inf))
        codes &= (moves == 0) | (moves > 2 * self.step)  # a trend may pass through 999
        slipped, leapt = np.zeros((2, len(values)), dtype=bool)
        slipped[~codes] = self._converted(values[~codes], int(np.searchsorted(times[~codes], future)))
        rest = ~codes & ~slipped
        leapt[rest] = self._leapt(values[rest])
        unseen = self._outside(values, NAMED) & (times >= future) & rest & ~leapt
        marks: list[tuple[Reason, Bools]] = [
            ("missing_code", codes),
            ("unit_slip", slipped),
            ("out_of_range", leapt),
            ("out_of_range", unseen),
        ]
        return [
            Finding(
                start=int(times[first]),
                stop=int(times[stop - 1]) + 1,
                reason=reason,
                expected=float(values[first - 1]) if first else None,
                repaired=marked is not unseen,
                regressor=name,
            )
            for reason, marked in marks
            if marked.any()
            for first, stop in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        ]

    def _outside(self, values: Floats, ranges: float) -> Bools:
        margin = ranges * (self.high - self.low) * (SKEWED_ALLOWANCE if self.skewed else 1)
        return (values < self.low - margin) | (values > self.high + margin)

    def _leapt(self, values: Floats) -> Bools:
        """Runs far outside that began with a leap. A trend walks out of its range, and is real."""
        far = self._outside(values, REPAIRED) & ~((values > self.low / 2) & (values < 2 * self.high))
        far |= (self.low > 0) & (np.abs(values) < self.low / 20)
        if far.any():
            entries = np.flatnonzero(far & ~np.append(False, far[:-1]))
            leaps = np.abs(np.diff(values, prepend=(self.low + self.high) / 2))[entries] > 2 * self.step
            far[far] = leaps[np.searchsorted(entries, np.flatnonzero(far), side="right") - 1]
        return np.asarray(far)

    def _converted(self, values: Floats, outlook: int) -> Bools:
        """Runs that join up with the value before them only if they are in the other of °C and °F.

        A run must also lie outside the history on average. Only at the start of the `outlook`, where one
        source gives way to another, is the leap evidence enough, as it has to be in a cold climate.
        """
        marked, moves = np.zeros(len(values), dtype=bool), np.abs(np.diff(values))
        if self.skewed or self.low < -60 or self.high > 130 or not (moves > self.step).any():
            return marked
        for own in [(values - 32) / 1.8] * (self.high < 60) + [values * 1.8 + 32] * (self.high > 40):
            joins = np.abs(own[1:] - values[:-1]) < np.minimum(1.5 * self.step, moves / 3)
            strange = self._outside(values[1:], 0) & (self.low <= own[1:]) & (own[1:] <= self.high)
            returns = np.flatnonzero(np.abs(values[1:] - own[:-1]) < moves) + 1
            leaps = moves > self.step * np.where(strange, 1, 2.5)
            for start in np.flatnonzero(joins & leaps) + 1:
                run = values[start : returns[returns > start].min(initial=len(values))]
                outside = self._outside(np.cumsum(run) / np.arange(1, len(run) + 1), 0)
                marked[start : start + len(run)] |= np.minimum.accumulate(outside) | (start == outlook)
        return marked
