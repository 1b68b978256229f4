"""Find the suspect readings in a stretch of a series, as they would have been judged at any origin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.history.screening.yardstick import CODES, GROSS, Yardstick, are_codes, equal_runs

Reason = Literal["dropout", "spike", "missing_code", "unit_slip", "stuck", "out_of_range", "level_shift"]

PATIENCE = 3  # times `lasting`: for so long a zero is a dropout, and a change is watched for fading
STUCK_PATIENCE = 12  # likewise, for a meter that repeats any other number
BEYOND_RANGE, TOWERING = 1.5, np.log(10)  # a fault's level is this many times, or so much, further out
BEYOND_RECORD, FAR_BEYOND_RECORD = 1.5, 3  # times the highest value, to be named and to be repaired
SHIFT = 1.5  # times the usual drift, for a change to count as one of regime
LONG_RUN = 8  # values
_CONTEXT = 3  # earlier values that a move is measured from


class Finding(Frozen):
    start: int
    stop: int
    reason: Reason
    expected: float | None
    repaired: bool
    regressor: str | None = None
    may_last: bool = False  # it would be a fault, had it not gone on for half the time that a change needs
    in_paths: bool = False  # of the regressor's ensemble

    @property
    def lasts(self) -> bool:
        """Whether it still matters once it is no longer recent."""
        return self.repaired or self.reason == "level_shift" or self.stop - self.start > LONG_RUN


@dataclass(frozen=True)
class Survey:
    """Every array here is causal: its entry for a value reads no later value. Only `at` looks back."""

    yardstick: Yardstick
    history: Floats  # the whole series
    since: int  # where the stretch starts
    clock: Ints  # [time], of the stretch
    is_holiday: Callable[[Ints], bool]  # whether all of these positions are on one
    lasting: int
    cycles: list[int]  # lags at which a real event comes again

    def at(self, origin: int) -> list[Finding]:
        """From the values before `origin` alone, oldest first."""
        found = []
        for start, times, reason in self._flats:
            if start >= origin:
                break
            lags, known = self._lags(start, origin), min(origin, int(times[-1]) + 1)
            if (run := (start, known, lags)) not in self._judged:
                self._judged[run] = self._flat(start, times[times < known], reason, lags), None
            found.append(self._judged[run][0])
        count = int(np.searchsorted(self._times, origin))
        resume, bases = 0, dict[int, list[float]]()
        for index in self._moves[self._moves < count].tolist():
            if index < resume:
                continue
            base = bases.get(index) or self._before(index)
            stop = min(count, index + PATIENCE * self.lasting + 1)
            lags = self._lags(int(self._times[index]), origin)
            key = (index, stop, tuple(base), lags, origin if stop == count else None)
            if key not in self._judged:
                self._judged[key] = self._departure(index, stop, base, lags, origin)
            finding, end = self._judged[key]
            found.append(finding)
            if end is not None:
                bases.setdefault(end, base)
            if finding and finding.repaired:
                resume = end or stop
        return sorted(filter(None, found), key=lambda finding: finding.start)

    @cached_property
    def _judged(self) -> dict[object, tuple[Finding | None, int | None]]:
        """Verdicts by all that they depend on, since a backtest asks for most of them at every origin."""
        return {}

    def _lags(self, start: int, origin: int) -> tuple[int, ...]:
        """The cycles, back and forth, over which an event that starts here could be seen again in full."""
        later = [lag for lag in self.cycles if start + lag + self.lasting < origin]
        return (*later, *(-lag for lag in self.cycles if lag < start))

    @cached_property
    def _flats(self) -> list[tuple[int, Ints, Reason]]:
        """Runs of one number that may be faults: their first position, all of them, and why."""
        stick, times = self.yardstick, self.since + np.flatnonzero(~np.isnan(self.history[self.since :]))
        if not len(times):
            return []
        starts, lengths = equal_runs(self.history[times])
        values = self.history[times[starts]]
        codes = are_codes(values, stick.low, stick.high)
        before = np.abs(np.append(0, values[:-1]))
        if (
            self.since == 0
            and lengths[0] == 1
            and len(values) > 2
            and abs(values[2] - values[1]) < values[1] / 5
        ):
            before[0] = values[1]  # the first of all has only what follows to go by
        zeros = (values == 0) & (before >= (np.inf if stick.zero_from is None else stick.zero_from))
        stuck = (lengths >= stick.longest_run + 2) & (values != 0) & ~codes
        runs: list[tuple[int, Ints, Reason]] = []
        for run in np.flatnonzero(codes | zeros | stuck).tolist():
            where = times[starts[run] : starts[run] + lengths[run]]
            if not stuck[run]:
                runs.append((int(where[0]), where, "missing_code" if codes[run] else "dropout"))
            elif values[run] not in stick.plateaus and not (stick.ceiling and values[run] > 0.9 * stick.high):
                runs.append((int(where[1]), where[1:], "stuck"))  # the first of them was a true reading
        return runs

    def _flat(self, start: int, times: Ints, reason: Reason, lags: tuple[int, ...]) -> Finding | None:
        stick, value = self.yardstick, self.history[start]
        base = self._before(int(np.searchsorted(self._times, start)))
        repaired = True
        if reason == "stuck":
            if len(times) <= stick.longest_run:
                return None
            inside = stick.low + 1e-9 * abs(stick.low) < value < stick.high - 1e-9 * abs(stick.high)
            repaired = inside and 2 * stick.longest_run < len(times) <= STUCK_PATIENCE * self.lasting
        elif reason == "dropout":
            if self._recurs(start, int(times[len(times) // 2]), 0.0, lags):
                return None
            repaired = len(times) <= PATIENCE * self.lasting and not (stick.gusty or self.is_holiday(times))
        return self._finding(start, int(times[-1]) + 1, reason, base[-1], repaired)

    @cached_property
    def _times(self) -> Ints:
        """Of the values whose moves are judged: no gap, code, repeat or unusual zero."""
        values = self.history[self.since :]
        usable = ~np.isnan(values) & ((values != 0) | (self.yardstick.zero_from is None))
        for _, times, reason in self._flats:
            usable[times - self.since] &= reason == "stuck"
        times = self.since + np.flatnonzero(usable)
        return times[equal_runs(self.history[times])[0]] if len(times) else times

    @cached_property
    def _levels(self) -> Floats:
        return self.yardstick.level(self.history[self._times], self.clock[self._times - self.since])

    def _before(self, index: int) -> list[float]:
        """The levels that a value is compared with. The first of a whole history has only the next ones."""
        if index:
            return list(self._levels[max(0, index - _CONTEXT) : index].tolist())
        first = self._levels[: 2 * _CONTEXT - 1 if self.since == 0 else 1].tolist()
        return [median(first) if first else self.yardstick.levels[1]]

    @cached_property
    def _least_named(self) -> Floats:
        """More over a gap; less for a value that towers, or all but vanishes."""
        stick, values = self.yardstick, self.history[self._times]
        least = stick.named * np.minimum(np.sqrt(np.diff(self._times, prepend=self._times[:1] - 1)), 3)
        before = np.append(stick.high, values[:-1])
        least[(values > BEYOND_RECORD * np.maximum(stick.high, before)) & (stick.high > 0)] /= 2
        if stick.zero_from is not None:
            least[(np.abs(values) < before / 100) & (before >= stick.zero_from)] /= 4
        least[:1] = GROSS
        return np.asarray(least)

    @cached_property
    def _moves(self) -> Ints:
        """Indices into `_times` that are worth a closer look."""
        moves = np.diff(self._levels, prepend=self._before(0))
        return np.flatnonzero(np.abs(moves) > self._least_named)

    def _departure(
        self, index: int, stop: int, base: list[float], lags: tuple[int, ...], origin: int
    ) -> tuple[Finding | None, int | None]:
        """What a move turned out to be by `stop`, and the index at which the series came back, if it did."""
        stick, start, levels = self.yardstick, int(self._times[index]), self._levels[index:stop]
        value, move = self.history[start], min(levels[0] - base[-1], levels[0] - median(base), key=abs)
        if abs(move) <= self._least_named[index]:
            return None, None
        away = 1 + (levels - levels[0]) / move  # 1 where it went, and 0 where it came from
        length = int(np.argmax(np.append(away, 0) < 0.5))
        end = index + length if length < len(levels) else None
        if end is not None and length > 1 and away[length - 1] - away[length] < 0.4:
            return None, None  # it faded, as floods do and faults do not
        expected = float(stick.value(base[-1], self.clock[start - self.since, None])[0])
        if self._recurs(start, int(self._times[index + length // 2]), abs(move), lags):
            return None, end
        is_code = abs(value) >= 9999 and value in CODES
        sure = is_code or self._is_fault(index, move)
        if move < 0 and not sure and self.is_holiday(self._times[index, None]):
            return None, end
        if length >= self.lasting and not (sure and end):
            shifted = end is None and self._has_shifted(index, levels, sure)
            return self._finding(start, start + 1, "level_shift", base[-1], False) if shifted else None, end
        power = np.log10(value / expected) if value * expected > 0 else 0.0
        slipped = sure and abs(power) > 1.5 and abs(power - round(power)) < min(0.4, stick.named / 2)
        may_last = sure and end is None and not (slipped or is_code) and 2 * length > self.lasting
        reason: Reason = "unit_slip" if slipped else "spike" if move > 0 else "dropout"
        last = int(self._times[index + length - 1])
        while last + 1 < origin and self.history[last + 1] == self.history[last]:
            last += 1
        if end is None and last + 1 - start > self.lasting * (
            1 if stick.longest_run > self.lasting else PATIENCE
        ):
            return None, None  # it has rested at its new value, as a tariff does
        finding = self._finding(start, last + 1, "missing_code" if is_code else reason, base[-1], sure)
        return finding.having(repaired=False, may_last=True) if may_last else finding, end

    def _is_fault(self, index: int, move: float) -> bool:
        stick, value = self.yardstick, self.history[self._times[index]]
        record = max(stick.high, self.history[self._times[index - 1]])
        if (stick.ceiling or not stick.wild) and value > FAR_BEYOND_RECORD * record > 0:
            return True
        if stick.wild and -stick.high < value <= 0:
            return False  # a price's first fall below zero
        lowest, centre, highest = stick.levels
        usual = highest - centre if move > 0 else centre - lowest
        if np.sign(move) * (self._levels[index] - centre) <= min(BEYOND_RANGE * usual, usual + TOWERING):
            return False
        on_holiday = move < 0 and self.is_holiday(self._times[index, None])
        return bool(abs(move) > (stick.rise if move > 0 else stick.fall) * (3 if on_holiday else 1))

    def _has_shifted(self, index: int, levels: Floats, sure: bool) -> bool:
        """Whether the values since a move have settled at a level far from the one before."""
        before = self._levels[max(0, index - PATIENCE * self.lasting) : index]
        if len(before) < self.lasting or (self.yardstick.wild and not sure and not self.yardstick.clockwork):
            return False
        shift = abs(np.median(levels) - np.median(before))
        scatter = max(np.quantile(np.abs(side - np.median(side)), 0.9) for side in (before, levels))
        return bool(shift > max(SHIFT * self.yardstick.drift, self.yardstick.named, 3 * scatter))

    def _recurs(self, start: int, middle: int, move: float, lags: tuple[int, ...]) -> bool:
        """Whether the same happened a week or a year away, as on a holiday. With no `move`, exactly."""
        steps, middle = np.array(lags, dtype=int), min(middle, start + self.lasting)
        here, there, before = (
            np.arcsinh(self.history[times] / self.yardstick.knee)
            for times in (middle, middle + steps, start - 1 + steps)
        )
        return bool(((np.abs(there - here) <= move / 3) & (np.abs(before - here) > move / 2)).any())

    def _finding(self, start: int, stop: int, reason: Reason, level: float, repaired: bool) -> Finding:
        expected = float(self.yardstick.value(level, self.clock[start - self.since, None])[0])
        return Finding(start=start, stop=stop, reason=reason, expected=expected, repaired=bool(repaired))
