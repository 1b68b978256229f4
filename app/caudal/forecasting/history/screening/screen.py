"""What a fit learns about a series' faults, and the review of newer values in that light."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.history.capacity import in_shares
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.detector import FaultDetector
from caudal.forecasting.history.screening.findings import Finding, faults_among, with_gaps
from caudal.forecasting.history.screening.level_shifts import LevelShift
from caudal.forecasting.history.screening.normal_behaviour import NormalBehaviour
from caudal.forecasting.history.screening.regressor_ranges import RegressorRange
from caudal.forecasting.history.screening.robust import phases
from caudal.forecasting.history.screening.rules import ScreeningRules, shift_duration
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.schemas.series import Screening


class Screen(Frozen):
    """The part of a stored model that lets a later forecast screen the newest values alone.

    An alias is a field's stored name.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    mode: Screening = "off"
    rules: ScreeningRules = ScreeningRules()
    normal: Annotated[NormalBehaviour | None, Field(alias="yardstick")] = None
    """The series' normal behaviour, or None if it is not screened."""
    regressor_ranges: Annotated[dict[str, RegressorRange], Field(alias="spans")] = {}
    findings: list[Finding] = []
    """The findings in the values that were fitted."""
    changes: list[LevelShift] = []
    """The level shifts in those values, oldest first. The fit moved the older values through them."""
    covers_doubts: Annotated[bool, Field(alias="hedges")] = True
    """Whether the bands cover both readings of a doubt. They do not in a model of release 0.1.0."""

    @classmethod
    def measure(cls, record: Record, mode: Screening, rules: ScreeningRules) -> Screen:
        """Return a screen that knows the record's normal behaviour, and has no findings yet."""
        if mode == "off":
            return cls(rules=rules)
        record = in_shares(record)
        start = max(record.first, len(record) - rules.max_values)
        clock = record.clock(np.arange(start, len(record)))
        ranges = {
            name: RegressorRange.measure(column[start : len(record)], rules)
            for name, column in record.regressors.items()
        }
        return cls(
            mode=mode,
            rules=rules,
            normal=NormalBehaviour.measure(record.values[start:], clock, record.seasons, record.year, rules),
            regressor_ranges={name: measured for name, measured in ranges.items() if measured},
        )

    @classmethod
    def fit(cls, record: Record, mode: Screening) -> Screen:
        """Return a screen with the record's normal behaviour, its findings and its level shifts."""
        rules = ScreeningRules.from_settings()
        screen = cls.measure(record, mode, rules)
        review = Review(screen, record, 0)
        findings = review.findings(len(record))
        changes = review.changes(findings, len(record), rules.max_values)
        if not changes:
            return screen.having(findings=findings)
        if len(changes) > rules.max_shifts:
            return screen.having(findings=[found for found in findings if found.reason != "level_shift"])

        # The shifts themselves widened what counts as normal, so measure and search again without them.
        screen = screen.having(findings=findings, changes=changes)
        levelled = in_shares(record).having(values=screen.levelled(record))
        screen = screen.having(normal=cls.measure(levelled, mode, rules).normal)
        findings = [
            finding
            for finding in Review(screen, record, 0).findings(len(record))
            if finding.reason != "level_shift" or finding.start <= changes[-1].start
        ]
        return screen.having(findings=findings)

    @classmethod
    def of_slips(cls, record: Record, limit: float | None) -> Screen:
        """Return a screen for a model of release 0.1.0, which stored none.

        That release left out only the values that exceeded both `limit` and 50 times the value before them.
        Newer values are screened by the default rules, which are fixed.
        """
        known = np.flatnonzero(~np.isnan(record.values))
        sizes = np.abs(record.values[known])
        slips = known[(sizes > (limit or np.inf)) & (sizes > 50 * np.append(0, sizes[:-1]))].tolist()
        findings = [
            Finding(start=at, stop=at + 1, reason="spike", expected=None, repaired=True) for at in slips
        ]
        return cls.measure(record, "repair", ScreeningRules()).having(findings=findings, covers_doubts=False)

    def in_mode(self, mode: Screening, record: Record) -> Screen:
        """Return a screen that treats newer values in another `mode`. `record` is the one that was fitted."""
        if self.mode == "off":
            return Screen.measure(record, mode, self.rules)
        return self.having(mode=mode)

    def levelled(self, record: Record) -> Floats:
        """Return the record's values [time], with those before each level shift moved to the later level.

        Faults and zeros stay as they are, and values that were never negative do not become so. With a
        capacity, they are shares of it.
        """
        values = in_shares(record).values
        if not (self.changes and self.normal):
            return values
        is_missing = np.isnan(with_gaps(values, faults_among(self.findings)))
        levelled = values.copy()
        for change in self.changes:
            levelled[: change.start] = change.forward(levelled[: change.start])
            if change.reshaping is not None:
                clock = record.clock(np.arange(change.start))
                levelled[: change.start] += change.reshaping[phases(clock, self.normal.period)]
        older = slice(self.changes[-1].start)
        if not (values[older][~is_missing[older]] < 0).any():
            levelled[older] = np.maximum(levelled[older], 0)
        return np.where(is_missing | (values == 0), values, levelled)

    def view(self, record: Record) -> ScreenedView:
        """Return the view from the end of the record that was fitted."""
        return ScreenedView(
            record, self.levelled(record), len(record), self.findings, [], self.normal_for_doubts, self.rules
        )

    @property
    def normal_for_doubts(self) -> NormalBehaviour | None:
        """The normal behaviour if forecasts are to allow for doubts, and otherwise None."""
        return self.normal if self.covers_doubts and self.mode == "repair" else None


@dataclass(frozen=True)
class Review:
    """Applies a screen to a record whose values from position `since` on are new to it."""

    screen: Screen
    record: Record
    since: int

    def at(self, origin: int) -> ScreenedView:
        """Return what a forecast from position `origin` knows. No later value affects it."""
        screen = self.screen
        findings = self.findings(origin)
        changes = self.changes(findings, origin, self._watch_steps)
        return ScreenedView(
            self.record, self._levelled, origin, findings, changes, screen.normal_for_doubts, screen.rules
        )

    def findings(self, origin: int) -> list[Finding]:
        """Return the findings as of `origin`: the fit's, the series' newer ones, and the regressors'."""
        found = self._detector.at(origin) if self._detector else []
        found = [finding for finding in found if self._still_matters(finding, origin)]
        found += self._regressor_findings
        if self.screen.mode == "flag":
            found = [finding.having(repaired=False) for finding in found]
        return self._settled + found

    def changes(self, findings: list[Finding], origin: int, most_values: int) -> list[LevelShift]:
        """Return the level shifts among the findings that the screen does not have yet, oldest first.

        Each is measured on at most `most_values` values after it, and on none from `origin` on.
        """
        screen = self.screen
        found = {finding.start for finding in findings if finding.reason == "level_shift"}
        known = {change.start for change in screen.changes}
        starts = sorted(start for start in found - known if start > self._start)
        if not starts or screen.mode != "repair" or not screen.normal:
            return []
        values = with_gaps(self._levelled, faults_among(findings))
        changes = []
        for previous, start, following in zip([0, *starts[:-1]], starts, [*starts[1:], origin], strict=True):
            first = max(previous, start - 12 * self._watch_steps)
            positions = np.arange(first, min(following, start + most_values))
            clock = self.record.clock(positions)
            change = LevelShift.measure(
                values[positions], clock, start - first, self._watch_steps, screen.normal, screen.rules
            )
            changes.append(change.having(start=start))
        return changes

    def _is_lasting(self, finding: Finding) -> bool:
        """Return whether a finding is worth reporting even when it is old, which a real flood is not."""
        is_long = finding.stop - finding.start > self.screen.rules.long_run
        return finding.repaired or finding.reason == "level_shift" or is_long

    def _still_matters(self, finding: Finding, origin: int) -> bool:
        return self._is_lasting(finding) or finding.stop > origin - self._watch_steps

    @cached_property
    def _shift_duration(self) -> int:
        return shift_duration(self.record.seasons, self.record.year)

    @cached_property
    def _watch_steps(self) -> int:
        return self.screen.rules.watch_durations * self._shift_duration

    @cached_property
    def _shares(self) -> Record:
        return in_shares(self.record)

    @cached_property
    def _levelled(self) -> Floats:
        return self.screen.levelled(self._shares)

    @cached_property
    def _start(self) -> int:
        """The position from which values are judged again.

        New values can change the verdict on those just before them, and so on any run that extends into
        those. The search does not go back across the fit's last level shift.
        """
        start = self.since - 2 * self._watch_steps
        for finding in sorted(self.screen.findings, key=lambda finding: -finding.stop):
            if finding.stop > start and self._is_lasting(finding):
                start = min(start, finding.start - self._watch_steps)
        start = max(0, start)
        if self.screen.changes and start < self.screen.changes[-1].start < self.since:
            return self.screen.changes[-1].start
        return start

    @cached_property
    def _settled(self) -> list[Finding]:
        """The fit's findings that are not judged again."""
        shifted = {change.start for change in self.screen.changes}
        return [
            finding
            for finding in self.screen.findings
            if finding.start < self._start or (finding.reason == "level_shift" and finding.start in shifted)
        ]

    @cached_property
    def _detector(self) -> FaultDetector | None:
        record = self.record
        if self.screen.normal is None or self.screen.mode == "off":
            return None

        def is_holiday(positions: Ints) -> bool:
            flags = record.holiday_flags(positions)
            return flags is not None and bool(flags.all())

        return FaultDetector(
            normal=self.screen.normal,
            rules=self.screen.rules,
            history=self._levelled,
            since=self._start,
            clock=record.clock(np.arange(self._start, len(record))),
            is_holiday=is_holiday,
            shift_duration=self._shift_duration,
            cycles=_recurrence_cycles(record),
        )

    @cached_property
    def _regressor_findings(self) -> list[Finding]:
        if self.screen.mode == "off":
            return []
        found = []
        for name in self.screen.regressor_ranges:
            found += self._findings_in(name, self._shares.regressors[name])
            found += self._ensemble_fault(name)
        return found

    def _findings_in(self, name: str, column: Floats) -> list[Finding]:
        regressor_range = self.screen.regressor_ranges[name]
        return regressor_range.findings(name, column, self._start, len(self.record), self.screen.rules)

    def _ensemble_fault(self, name: str) -> list[Finding]:
        """Return the first fault in the lower or else the upper envelope of a regressor's ensemble."""
        paths = self._shares.regressor_paths.get(name)
        if paths is None:
            return []
        history = self._shares.regressors[name][: len(self.record)]
        for envelope in (paths.min(axis=0), paths.max(axis=0)):
            for finding in self._findings_in(name, np.append(history, envelope)):
                if finding.repaired and finding.stop > len(self.record):
                    return [finding.having(in_paths=True)]
        return []


def _recurrence_cycles(record: Record) -> list[int]:
    """Return the steps in a week, and in a year by weekday or by date; without days, the longest season."""
    if not record.year or record.year < 200:
        return list(record.seasons[-1:])
    day = record.year / 365.2425
    return sorted({round(days * day) for days in (7, 364, 365, 366)})
