"""What a fit learns of a series' faults, and the review of newer values in that light."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.regimes import Change
from caudal.forecasting.history.screening.spans import Span
from caudal.forecasting.history.screening.survey import PATIENCE, Finding, Survey
from caudal.forecasting.history.screening.view import View, without
from caudal.forecasting.history.screening.yardstick import MOST_MEASURED, Yardstick, lasting, phases
from caudal.forecasting.schemas.series import Screening

MOST_CHANGES = 12  # a series that jumps more often has jumps for a habit, and is left as it is


class Screen(Frozen):
    """Part of a stored model, so that a later forecast looks at the newest values alone."""

    mode: Screening = "off"
    yardstick: Yardstick | None = None
    spans: dict[str, Span] = {}
    findings: list[Finding] = []  # in the values that were fitted, oldest first
    changes: list[Change] = []  # lasting ones, through which the older values were brought up to date
    hedges: bool = True  # whether the bands cover both sides of a doubt

    @classmethod
    def measure(cls, record: Record, mode: Screening) -> Screen:
        """With nothing found yet."""
        if mode == "off":
            return cls()
        start, stop = max(record.first, len(record) - MOST_MEASURED), len(record)
        clock = record.clock(np.arange(start, stop))
        spans = {name: Span.measure(column[start:stop]) for name, column in record.regressors.items()}
        return cls(
            mode=mode,
            yardstick=Yardstick.measure(record.values[start:], clock, record.seasons, record.year),
            spans={name: span for name, span in spans.items() if span},
        )

    @classmethod
    def fit(cls, record: Record, mode: Screening) -> Screen:
        screen = cls.measure(record, mode)
        review = Review(screen, record, 0)
        findings = review.findings(len(record))
        changes = review.changes(findings, len(record), MOST_MEASURED)
        if len(changes) > MOST_CHANGES:
            findings, changes = [one for one in findings if one.reason != "level_shift"], []
        if changes:  # the jump itself stretched the yardstick, so measure again without it
            screen = screen.having(findings=findings, changes=changes)
            levelled = cls.measure(record.having(values=screen.levelled(record)), mode)
            screen = screen.having(yardstick=levelled.yardstick)
            later = Review(screen, record, 0).findings(len(record))
            findings = [f for f in later if f.reason != "level_shift" or f.start <= changes[-1].start]
        return screen.having(findings=findings)

    @classmethod
    def of_slips(cls, record: Record, limit: float | None) -> Screen:
        """For a model of 0.1.0, which was fitted without lone values beyond `limit`, and with all others."""
        known = np.flatnonzero(~np.isnan(record.values))
        sizes = np.abs(record.values[known])
        slips = known[(sizes > (limit or np.inf)) & (sizes > 50 * np.append(0, sizes[:-1]))].tolist()
        findings = [
            Finding(start=at, stop=at + 1, reason="spike", expected=None, repaired=True) for at in slips
        ]
        return cls.measure(record, "repair").having(findings=findings, hedges=False)

    def in_mode(self, mode: Screening, record: Record) -> Screen:
        """For newer values. `record` is the one that was fitted."""
        if self.mode == "off":
            return Screen.measure(record, mode)
        return self.having(mode=mode)

    def levelled(self, record: Record) -> Floats:
        """With what came before each change at the level after it. Faults and zeros stay as they are."""
        values = record.values
        if not (self.changes and self.yardstick):
            return values
        faults = np.isnan(
            without(values, [one for one in self.findings if one.repaired and not one.regressor])
        )
        levelled = values.copy()
        for change in self.changes:
            levelled[: change.start] = change.forward(levelled[: change.start])
            if change.reshaping is not None:
                clock = record.clock(np.arange(change.start))
                levelled[: change.start] += change.reshaping[phases(clock, self.yardstick.period)]
        older = slice(self.changes[-1].start)
        if not (values[older][~faults[older]] < 0).any():
            levelled[older] = np.maximum(levelled[older], 0)
        return np.where(faults | (values == 0), values, levelled)

    def view(self, record: Record) -> View:
        """Of the record that was fitted."""
        return View(record, self.levelled(record), len(record), self.findings, [], self._doubts)

    @property
    def _doubts(self) -> Yardstick | None:
        return self.yardstick if self.hedges and self.mode == "repair" else None


@dataclass(frozen=True)
class Review:
    """A record whose values from `since` on are new to the screen."""

    screen: Screen
    record: Record
    since: int

    def at(self, origin: int) -> View:
        """What a forecast from this position knows. No later value has a say."""
        findings = self.findings(origin)
        changes = self.changes(findings, origin, self._patience)
        return View(self.record, self._values, origin, findings, changes, self.screen._doubts)

    def findings(self, origin: int) -> list[Finding]:
        found = self._survey.at(origin) if self._survey else []
        # A real flood of long ago is no news.
        found = [
            one for one in found if one.lasts or one.stop > origin - self._patience
        ] + self._of_regressors
        if self.screen.mode == "flag":
            found = [one.having(repaired=False) for one in found]
        return self._settled + found

    def changes(self, findings: list[Finding], origin: int, most: int) -> list[Change]:
        """Those that the screen does not have yet, each measured on at `most` so many values after it."""
        starts = [one.start for one in findings if one.reason == "level_shift" and one.start > self._start]
        starts = sorted(set(starts) - {change.start for change in self.screen.changes})
        if not starts or self.screen.mode != "repair" or not self.screen.yardstick:
            return []
        values = without(self._values, [one for one in findings if one.repaired and not one.regressor])
        changes = []
        for (earlier, start), (_, later) in pairwise(pairwise([0, *starts, origin])):
            times = np.arange(max(earlier, start - 12 * self._patience), min(later, start + most))
            clock, split = self.record.clock(times), start - int(times[0])
            change = Change.measure(values[times], clock, split, self._patience, self.screen.yardstick)
            changes.append(change.having(start=start))
        return changes

    @cached_property
    def _patience(self) -> int:
        return PATIENCE * lasting(self.record.seasons, self.record.year)

    @cached_property
    def _values(self) -> Floats:
        return self.screen.levelled(self.record)

    @cached_property
    def _start(self) -> int:
        """New values may change the verdict on those just before them, and on a run that reaches so far."""

        def earlier(start: int, one: Finding) -> int:
            return min(start, one.start - self._patience) if one.stop > start and one.lasts else start

        newest_first = sorted(self.screen.findings, key=lambda one: -one.stop)
        start = max(0, reduce(earlier, newest_first, self.since - 2 * self._patience))
        if self.screen.changes and self.since > (last := self.screen.changes[-1].start) > start:
            return last
        return start

    @cached_property
    def _settled(self) -> list[Finding]:
        changed = {change.start for change in self.screen.changes}
        return [
            one
            for one in self.screen.findings
            if one.start < self._start or (one.reason == "level_shift" and one.start in changed)
        ]

    @cached_property
    def _survey(self) -> Survey | None:
        record, stick = self.record, self.screen.yardstick
        if stick is None or self.screen.mode == "off":
            return None
        times: Ints = np.arange(self._start, len(record))
        return Survey(
            yardstick=stick,
            history=self._values,
            since=self._start,
            clock=record.clock(times),
            is_holiday=lambda times: (flags := record.holiday_flags(times)) is not None and bool(flags.all()),
            lasting=self._patience // PATIENCE,
            cycles=_cycles(record),
        )

    @cached_property
    def _of_regressors(self) -> list[Finding]:
        record, found = self.record, list[Finding]()
        for name, span in self.screen.spans.items() if self.screen.mode != "off" else ():
            column = record.regressors[name]
            found += span.findings(name, column, self._start, len(record))
            if (paths := record.regressor_paths.get(name)) is not None:
                for edge in (paths.min(axis=0), paths.max(axis=0)):
                    joined = np.append(column[: len(record)], edge)
                    wrong = span.findings(name, joined, self._start, len(record))
                    if of_paths := [one for one in wrong if one.repaired and one.stop > len(record)]:
                        found.append(of_paths[0].having(in_paths=True))
                        break
        return found


def _cycles(record: Record) -> list[int]:
    """Steps in a week, and in a year by date or by weekday."""
    if not record.year or record.year < 200:
        return list(record.seasons[-1:])
    day = record.year / 365.2425
    return sorted({round(days * day) for days in (7, 364, 365, 366)})
