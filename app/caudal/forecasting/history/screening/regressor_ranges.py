"""Find regressor values that leap far outside their history, or into another unit of temperature."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Bools, Floats, Frozen
from caudal.forecasting.history.screening.findings import Finding, Reason
from caudal.forecasting.history.screening.robust import (
    are_missing_codes,
    largest_normal_jump,
    normal_range,
    plain_numbers,
    sorted_quantile,
)
from caudal.forecasting.history.screening.rules import ScreeningRules

# The air temperatures that a regressor's history must lie within to be taken for one.
COLDEST = -60
HOTTEST_FAHRENHEIT = 130
HOTTEST_CELSIUS = 60
COOLEST_FAHRENHEIT_HIGH = 40  # A history that never exceeds this is taken not to be in °F.


class RegressorRange(Frozen):
    """The values that a regressor's history covers, in its own unit."""

    low: float
    high: float
    step: float
    """Its largest normal change in one step."""
    skewed: bool
    """Whether it has a long upper tail, as rain does."""

    @classmethod
    def measure(cls, column: Floats, rules: ScreeningRules) -> RegressorRange | None:
        """Return the range of a regressor's history [time], or None if that is too short or constant."""
        values = plain_numbers(column)
        if len(values) < rules.min_values or values.min() == values.max():
            return None
        ordered = np.sort(values)
        distinct = ordered[np.append(True, np.diff(ordered) > 0)]
        if len(distinct) > rules.regressor_min_distinct:
            low, _, high = normal_range(distinct)
        else:
            low, high = ordered[[0, -1]]
        median = sorted_quantile(ordered, 0.5)
        changes = np.abs(np.diff(values))
        return cls(
            low=low,
            high=high,
            step=largest_normal_jump(np.sort(changes[changes > 0])),
            skewed=bool(high - median > rules.regressor_skew_ratio * (median - low)),
        )

    def findings(
        self, name: str, column: Floats, since: int, future: int, rules: ScreeningRules
    ) -> list[Finding]:
        """Return the findings in a regressor's `column` [time] from position `since` on.

        Whether a value is repaired depends on no later value. Values are flagged without being repaired only
        from position `future` on, where the series' own values end.
        """
        positions = since + np.flatnonzero(~np.isnan(column[since:]))
        values = column[positions]
        changes = np.abs(np.diff(values, prepend=np.inf))
        is_code = are_missing_codes(values, self.low, self.high)
        is_code &= (changes == 0) | (changes > 2 * self.step)  # A trend may pass through 999.

        is_slip = np.zeros(len(values), dtype=bool)
        first_future = int(np.searchsorted(positions[~is_code], future))
        is_slip[~is_code] = self._in_other_temperature_unit(values[~is_code], first_future)

        rest = ~is_code & ~is_slip
        is_leap = np.zeros(len(values), dtype=bool)
        is_leap[rest] = self._leapt_outside(values[rest], rules)
        is_unusual = self._outside(values, self._margin(rules.regressor_flag_ranges, rules))
        is_unusual &= (positions >= future) & rest & ~is_leap

        tests: list[tuple[Reason, Bools, bool]] = [
            ("missing_code", is_code, True),
            ("unit_slip", is_slip, True),
            ("out_of_range", is_leap, True),
            ("out_of_range", is_unusual, False),
        ]
        return [
            Finding(
                start=int(positions[first]),
                stop=int(positions[stop - 1]) + 1,
                reason=reason,
                expected=float(values[first - 1]) if first else None,
                repaired=repaired,
                regressor=name,
            )
            for reason, marked, repaired in tests
            if marked.any()
            for first, stop in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        ]

    def _margin(self, ranges: float, rules: ScreeningRules) -> float:
        """Return so many of the history's ranges in the regressor's unit, and more if it is skewed."""
        return ranges * (self.high - self.low) * (rules.regressor_skew_allowance if self.skewed else 1)

    def _outside(self, values: Floats, margin: float = 0.0) -> Bools:
        return (values < self.low - margin) | (values > self.high + margin)

    def _leapt_outside(self, values: Floats, rules: ScreeningRules) -> Bools:
        """Return which values are in a run that lies far outside the range and began with a leap.

        A trend leaves its range by small steps, and is real.
        """
        is_within_double = (values > self.low / 2) & (values < 2 * self.high)
        far = self._outside(values, self._margin(rules.regressor_repair_ranges, rules)) & ~is_within_double
        far |= (self.low > 0) & (np.abs(values) < self.low / 20)
        if far.any():
            run_starts = np.flatnonzero(far & ~np.append(False, far[:-1]))
            changes = np.abs(np.diff(values, prepend=(self.low + self.high) / 2))
            began_with_leap = changes[run_starts] > 2 * self.step
            far[far] = began_with_leap[np.searchsorted(run_starts, np.flatnonzero(far), side="right") - 1]
        return np.asarray(far)

    def _in_other_temperature_unit(self, values: Floats, first_future: int) -> Bools:
        """Return which values are in a run that joins the value before it only once converted to °C or °F.

        A run must also lie outside the history's range on average. The exception is one that starts at index
        `first_future`, where measurements give way to a weather forecast. There the leap is evidence enough,
        as it has to be in a cold climate, where the two units' ranges overlap.
        """
        marked = np.zeros(len(values), dtype=bool)
        changes = np.abs(np.diff(values))
        could_be_temperature = not self.skewed and self.low >= COLDEST and self.high <= HOTTEST_FAHRENHEIT
        if not (could_be_temperature and (changes > self.step).any()):
            return marked
        conversions = []
        if self.high < HOTTEST_CELSIUS:
            conversions.append((values - 32) / 1.8)
        if self.high > COOLEST_FAHRENHEIT_HIGH:
            conversions.append(values * 1.8 + 32)
        for converted in conversions:
            joins = np.abs(converted[1:] - values[:-1]) < np.minimum(1.5 * self.step, changes / 3)
            fits_only_converted = self._outside(values[1:]) & ~self._outside(converted[1:])
            leaps = changes > self.step * np.where(fits_only_converted, 1, 2.5)
            switches_back = np.flatnonzero(np.abs(values[1:] - converted[:-1]) < changes) + 1
            for start in np.flatnonzero(joins & leaps) + 1:
                run = values[start : switches_back[switches_back > start].min(initial=len(values))]
                running_mean = np.cumsum(run) / np.arange(1, len(run) + 1)
                has_stayed_outside = np.minimum.accumulate(self._outside(running_mean))
                marked[start : start + len(run)] |= has_stayed_outside | (start == first_future)
        return marked
