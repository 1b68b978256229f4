"""Find the suspect readings in a stretch of a series, as they would have been judged at any origin.

There are two tests. One looks at runs of a single number: zeros, missing-value codes and stuck meters. The
other looks at jumps among the remaining values, and at what followed each: spikes, dropouts, slips of unit
and level shifts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.screening.findings import Finding, Reason
from caudal.forecasting.history.screening.normal_behaviour import NormalBehaviour
from caudal.forecasting.history.screening.robust import MISSING_CODES, are_missing_codes, equal_runs
from caudal.forecasting.history.screening.rules import ScreeningRules


class _Run(NamedTuple):
    """A run of one number that may be a fault."""

    start: int
    positions: Ints
    reason: Reason


class _Verdict(NamedTuple):
    """What a jump turned out to be, and the index at which the series came back from it, if it did."""

    finding: Finding | None = None
    returned_at: int | None = None


@dataclass(frozen=True)
class FaultDetector:
    """Judges the values of `history` from position `since` on.

    A *position* counts along `history`. An *index* counts along `_positions`, the values whose jumps are
    judged. Every cached array is causal, so that its entry for a value reads no later value, and one
    detector serves all origins of a backtest.
    """

    normal: NormalBehaviour
    rules: ScreeningRules
    history: Floats
    """The whole series [time], with NaN for a gap."""
    since: int
    clock: Ints
    """The clock readings [time] from `since` on."""
    is_holiday: Callable[[Ints], bool]
    """Tells whether all of the given positions fall on holidays."""
    shift_duration: int
    cycles: list[int]
    """The lags, in steps, at which a real event such as a yearly closure comes again."""

    def at(self, origin: int) -> list[Finding]:
        """Return the findings, oldest first, from the values before position `origin` alone."""
        found = self._run_findings(origin) + self._jump_findings(origin)
        return sorted(filter(None, found), key=lambda finding: finding.start)

    @property
    def _watch_steps(self) -> int:
        return self.rules.watch_durations * self.shift_duration

    @cached_property
    def _verdicts(self) -> dict[object, _Verdict]:
        """Verdicts, keyed by all that they depend on. A backtest asks for most of them at every origin."""
        return {}

    # Runs of one number.

    def _run_findings(self, origin: int) -> list[Finding | None]:
        found = []
        for start, positions, reason in self._runs:
            if start >= origin:
                break
            lags = self._recurrence_lags(start, origin)
            stop = min(origin, int(positions[-1]) + 1)
            key = (start, stop, lags)
            if key not in self._verdicts:
                run_so_far = _Run(start, positions[positions < stop], reason)
                self._verdicts[key] = _Verdict(self._judge_run(run_so_far, lags))
            found.append(self._verdicts[key].finding)
        return found

    @cached_property
    def _runs(self) -> list[_Run]:
        """The runs of a missing-value code, of unusual zeros, or of any number for unusually long."""
        normal = self.normal
        positions = self.since + np.flatnonzero(~np.isnan(self.history[self.since :]))
        if not len(positions):
            return []
        starts, lengths = equal_runs(self.history[positions])
        values = self.history[positions[starts]]
        size_before = np.abs(np.append(0, values[:-1]))
        starts_with_lone_value = self.since == 0 and lengths[0] == 1 and len(values) > 2
        if starts_with_lone_value and abs(values[2] - values[1]) < values[1] / 5:
            # Nothing comes before the first value, so it is compared with the next ones if they are steady.
            size_before[0] = values[1]
        dropout_from = np.inf if normal.dropout_from is None else normal.dropout_from
        is_code = are_missing_codes(values, normal.low, normal.high)
        is_dropout = (values == 0) & (size_before >= dropout_from)
        is_stuck = (lengths >= normal.longest_run + 2) & (values != 0) & ~is_code

        runs = []
        for run in np.flatnonzero(is_code | is_dropout | is_stuck).tolist():
            where = positions[starts[run] : starts[run] + lengths[run]]
            is_at_capacity = normal.has_capacity and values[run] > 0.9 * normal.high
            if not is_stuck[run]:
                runs.append(_Run(int(where[0]), where, "missing_code" if is_code[run] else "dropout"))
            elif values[run] not in normal.plateaus and not is_at_capacity:
                runs.append(_Run(int(where[1]), where[1:], "stuck"))  # The first was a true reading.
        return runs

    def _judge_run(self, run: _Run, lags: tuple[int, ...]) -> Finding | None:
        """Return the finding for as much of a run as is known, or None if it is real."""
        normal = self.normal
        length = len(run.positions)
        repaired = True
        if run.reason == "stuck":
            if length <= normal.longest_run:
                return None
            # A series may really rest at its lowest or highest value, so such a run is only flagged.
            value = self.history[run.start]
            is_inside = normal.low + 1e-9 * abs(normal.low) < value < normal.high - 1e-9 * abs(normal.high)
            longest_fault = self.rules.stuck_durations * self.shift_duration
            repaired = is_inside and 2 * normal.longest_run < length <= longest_fault
        elif run.reason == "dropout":
            if self._recurs(run.start, int(run.positions[length // 2]), 0.0, lags):
                return None
            repaired = length <= self._watch_steps and not (normal.is_gusty or self.is_holiday(run.positions))
        baseline = self._baseline(int(np.searchsorted(self._positions, run.start)))
        return self._finding(run.start, int(run.positions[-1]) + 1, run.reason, baseline[-1], repaired)

    # Jumps.

    def _jump_findings(self, origin: int) -> list[Finding | None]:
        found = []
        count = int(np.searchsorted(self._positions, origin))
        resume_at = 0  # Jumps inside a repaired fault are skipped.
        # The jump back from an excursion is measured from the levels before it, so that it is no jump.
        baselines: dict[int, list[float]] = {}
        for index in self._jumps[self._jumps < count].tolist():
            if index < resume_at:
                continue
            baseline = baselines.get(index) or self._baseline(index)
            stop = min(count, index + self._watch_steps + 1)
            lags = self._recurrence_lags(int(self._positions[index]), origin)
            key = (index, stop, tuple(baseline), lags, origin if stop == count else None)
            if key not in self._verdicts:
                self._verdicts[key] = self._judge_jump(index, stop, baseline, lags, origin)
            finding, returned_at = self._verdicts[key]
            found.append(finding)
            if returned_at is not None:
                baselines.setdefault(returned_at, baseline)
            if finding and finding.repaired:
                resume_at = returned_at or stop
        return found

    @cached_property
    def _positions(self) -> Ints:
        """The positions [index] whose jumps are judged: all but gaps, codes, repeats and unusual zeros."""
        values = self.history[self.since :]
        usable = ~np.isnan(values) & ((values != 0) | self.normal.has_usual_zeros)
        for run in self._runs:
            usable[run.positions - self.since] &= run.reason == "stuck"
        positions = self.since + np.flatnonzero(usable)
        if not len(positions):
            return positions
        run_starts, _ = equal_runs(self.history[positions])
        return positions[run_starts]

    @cached_property
    def _levels(self) -> Floats:
        """The levels [index]."""
        return self.normal.level(self.history[self._positions], self.clock[self._positions - self.since])

    def _baseline(self, index: int) -> list[float]:
        """Return the levels that a value is compared with: those just before it, oldest first.

        The first value of a whole history is compared with the median of the first few.
        """
        count = self.rules.baseline_values
        if index:
            return list(self._levels[max(0, index - count) : index].tolist())
        first = self._levels[: 2 * count - 1 if self.since == 0 else 1].tolist()
        return [median(first) if first else self.normal.level_range[1]]

    @cached_property
    def _flag_thresholds(self) -> Floats:
        """The jump [index] above which each value is looked at.

        It is larger across a gap, as for a random walk, and smaller for a value that far exceeds the record
        high or falls to almost nothing.
        """
        normal = self.normal
        values = self.history[self._positions]
        steps_since_last = np.diff(self._positions, prepend=self._positions[:1] - 1)
        thresholds = normal.flagged_jump * np.minimum(np.sqrt(steps_since_last), 3)
        before = np.append(normal.high, values[:-1])
        record = np.maximum(normal.high, before)
        thresholds[(values > self.rules.record_flag_factor * record) & (normal.high > 0)] /= 2
        if normal.dropout_from is not None:
            thresholds[(np.abs(values) < before / 100) & (before >= normal.dropout_from)] /= 4
        thresholds[:1] = np.log(self.rules.gross_ratio)
        return np.asarray(thresholds)

    @cached_property
    def _jumps(self) -> Ints:
        """The indices of the values whose jump exceeds their threshold."""
        jumps = np.diff(self._levels, prepend=self._baseline(0))
        return np.flatnonzero(np.abs(jumps) > self._flag_thresholds)

    def _judge_jump(
        self, index: int, stop: int, baseline: list[float], lags: tuple[int, ...], origin: int
    ) -> _Verdict:
        """Return what the jump at `index` has turned out to be, from the values before index `stop`."""
        start = int(self._positions[index])
        value = self.history[start]
        levels = self._levels[index:stop]
        jump = min(levels[0] - baseline[-1], levels[0] - median(baseline), key=abs)
        if abs(jump) <= self._flag_thresholds[index]:
            return _Verdict()

        # The excursion lasts until less than half of the jump remains.
        remaining = 1 + (levels - levels[0]) / jump
        length = int(np.argmax(np.append(remaining, 0) < 0.5))
        returned_at = index + length if length < len(levels) else None
        has_returned = returned_at is not None
        if has_returned and length > 1 and remaining[length - 1] - remaining[length] < 0.4:
            return _Verdict()  # It faded by degrees, as floods do and faults do not.
        if self._recurs(start, int(self._positions[index + length // 2]), abs(jump), lags):
            return _Verdict(None, returned_at)
        is_code = abs(value) >= 9999 and value in MISSING_CODES
        is_fault = is_code or self._is_fault(index, jump)
        if jump < 0 and not is_fault and self.is_holiday(self._positions[index, None]):
            return _Verdict(None, returned_at)

        if length >= self.shift_duration and not (is_fault and has_returned):
            if not has_returned and self._has_shifted(index, levels, is_fault):
                return _Verdict(self._finding(start, start + 1, "level_shift", baseline[-1], False))
            return _Verdict(None, returned_at)

        end = self._end_of_repeats(int(self._positions[index + length - 1]), origin)
        rests_often = self.normal.longest_run > self.shift_duration
        if not has_returned and end - start > (self.shift_duration if rests_often else self._watch_steps):
            return _Verdict()  # It has rested at its new value, as a tariff does.

        reason: Reason = "spike" if jump > 0 else "dropout"
        if is_code:
            reason = "missing_code"
        elif is_fault and self._is_unit_slip(value, self._expected(start, baseline[-1])):
            reason = "unit_slip"
        finding = self._finding(start, end, reason, baseline[-1], is_fault)
        could_be_shift = reason in ("spike", "dropout") and 2 * length > self.shift_duration
        if is_fault and not has_returned and could_be_shift:
            finding = finding.having(repaired=False, may_last=True)
        return _Verdict(finding, returned_at)

    def _end_of_repeats(self, position: int, origin: int) -> int:
        """Return the first later position with another value than this one has, and at most `origin`."""
        end = position + 1
        while end < origin and self.history[end] == self.history[position]:
            end += 1
        return end

    def _is_unit_slip(self, value: float, expected: float) -> bool:
        """Return whether a value is off by about a whole power of ten, and by a hundred times or more."""
        power = np.log10(value / expected) if value * expected > 0 else 0.0
        return bool(abs(power) > 1.5 and abs(power - round(power)) < min(0.4, self.normal.flagged_jump / 2))

    def _is_fault(self, index: int, jump: float) -> bool:
        """Return whether a jump is so large, and lands so far outside the history, that it cannot be real."""
        normal = self.normal
        rules = self.rules
        value = self.history[self._positions[index]]
        record = max(normal.high, self.history[self._positions[index - 1]])
        if (normal.has_capacity or not normal.is_spiky) and value > rules.record_repair_factor * record > 0:
            return True
        if normal.is_spiky and -normal.high < value <= 0:
            return False  # This can be a price's first fall below zero.
        lowest, centre, highest = normal.level_range
        usual = highest - centre if jump > 0 else centre - lowest
        plausible = min(rules.beyond_range_factor * usual, usual + np.log(rules.beyond_range_ratio))
        if np.sign(jump) * (self._levels[index] - centre) <= plausible:
            return False
        threshold = normal.repaired_rise if jump > 0 else normal.repaired_fall
        if jump < 0 and self.is_holiday(self._positions[index, None]):
            threshold *= 3
        return bool(abs(jump) > threshold)

    def _has_shifted(self, index: int, levels: Floats, is_fault: bool) -> bool:
        """Return whether the `levels` since a jump have settled far from those before it."""
        normal = self.normal
        before = self._levels[max(0, index - self._watch_steps) : index]
        could_be_flood = normal.is_spiky and not is_fault and not normal.follows_clock
        if len(before) < self.shift_duration or could_be_flood:
            return False
        shift = abs(np.median(levels) - np.median(before))
        scatter = max(np.quantile(np.abs(side - np.median(side)), 0.9) for side in (before, levels))
        return bool(shift > max(self.rules.shift_factor * normal.drift, normal.flagged_jump, 3 * scatter))

    # Shared by both tests.

    def _recurrence_lags(self, start: int, origin: int) -> tuple[int, ...]:
        """Return the cycles, forward and back, at which an event's repeat lies wholly before `origin`."""
        later = [lag for lag in self.cycles if start + lag + self.shift_duration < origin]
        earlier = [-lag for lag in self.cycles if lag < start]
        return (*later, *earlier)

    def _recurs(self, start: int, middle: int, jump: float, lags: tuple[int, ...]) -> bool:
        """Return whether the series made the same excursion a week or a year away, as it does on a holiday.

        It must have come within a third of the `jump` of this one's middle value, from well away from it.
        """
        offsets = np.array(lags, dtype=int)
        middle = min(middle, start + self.shift_duration)
        scale = self.normal.asinh_scale
        here = np.arcsinh(self.history[middle] / scale)
        there = np.arcsinh(self.history[middle + offsets] / scale)
        before = np.arcsinh(self.history[start - 1 + offsets] / scale)
        return bool(((np.abs(there - here) <= jump / 3) & (np.abs(before - here) > jump / 2)).any())

    def _expected(self, position: int, level: float) -> float:
        """Return the value that a level stands for at a position, in the series' unit."""
        return float(self.normal.value(level, self.clock[position - self.since, None])[0])

    def _finding(self, start: int, stop: int, reason: Reason, level: float, repaired: bool) -> Finding:
        expected = self._expected(start, level)
        return Finding(start=start, stop=stop, reason=reason, expected=expected, repaired=bool(repaired))
