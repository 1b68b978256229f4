"""A record as a forecast from one origin reads it, once it has been screened."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.capacity import capacity_at, in_shares
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.findings import Finding, faults_among, with_gaps
from caudal.forecasting.history.screening.level_shifts import LevelShift
from caudal.forecasting.history.screening.normal_behaviour import NormalBehaviour
from caudal.forecasting.history.screening.rules import ScreeningRules, shift_duration
from caudal.forecasting.schemas.results import Suspect

MOST_LISTED = 50  # The suspects that a result lists.


@dataclass(frozen=True)
class ScreenedView:
    """A record together with what screening had found in it by position `origin`."""

    sent: Record
    """The record as the caller sent it."""
    levelled: Floats
    """Its values [time], with those before each level shift that the fit knew moved to the later level.

    If the record has a capacity they are shares of it, and so are the level shifts.
    """
    origin: int
    findings: list[Finding]
    changes: list[LevelShift]
    """The level shifts since the fit, oldest first."""
    normal: NormalBehaviour | None
    """The series' normal behaviour, or None if the forecast is not to allow for doubts."""
    rules: ScreeningRules

    @cached_property
    def shift_duration(self) -> int:
        """The steps that a jump must last to be a level shift."""
        return shift_duration(self.sent.seasons, self.sent.year)

    @property
    def watch_steps(self) -> int:
        """The steps for which a jump is watched for its return."""
        return self.rules.watch_durations * self.shift_duration

    @cached_property
    def faults(self) -> list[Finding]:
        """The repaired findings of the series itself."""
        return faults_among(self.findings)

    @cached_property
    def doubts(self) -> list[Finding]:
        """The flagged findings among the newest values, which could be either real or faults."""
        if self.normal is None:
            return []
        newest_from = self.origin - max(1, self.shift_duration // 8)
        return [
            finding
            for finding in self.findings
            if not (finding.repaired or finding.regressor or finding.reason == "level_shift")
            and finding.stop > newest_from
            and finding.stop - finding.start <= self.watch_steps
        ]

    def is_transient(self, doubt: Finding) -> bool:
        """Return whether a doubt would say little about the next day even if it were real.

        That holds for a brief spike of load or price, and not for a flood.
        """
        is_brief = doubt.stop - doubt.start <= max(1, self.shift_duration // 12)
        return bool(is_brief and self.normal and self.normal.follows_clock)

    def is_left_out(self, doubt: Finding) -> bool:
        """Return whether the point forecast ignores a doubt: it is transient, or may be partly reported."""
        return self.is_transient(doubt) or self.may_be_partial(doubt)

    def may_be_partial(self, doubt: Finding) -> bool:
        """Return whether a doubt is a fall in the last value alone, as when its step is not yet over.

        Wind, and a plant that is not solar, really do fall so and stay low, and are followed.
        """
        normal = self.normal
        if not (self.rules.doubts_partial_value and normal):
            return False
        if (normal.is_gusty or normal.has_usual_zeros) and not self.sent.daylight.follows_sun:
            return False
        is_last = doubt.start == self.origin - 1
        return bool(is_last and 0 < self.levelled[doubt.start] < (doubt.expected or 0))

    @cached_property
    def change(self) -> LevelShift:
        """The one shift from the regime that the model was fitted to, to the present one."""
        return reduce(LevelShift.then, self.changes, LevelShift())

    @cached_property
    def repaired(self) -> Record:
        """The record as it was sent, with gaps for its faults and without any faulty ensemble."""
        regressors = dict(self.sent.regressors)
        paths = dict(self.sent.regressor_paths)
        for finding in self.findings:
            if not (finding.regressor and finding.repaired):
                continue
            if finding.in_paths:
                paths.pop(finding.regressor, None)
            else:
                regressors[finding.regressor] = with_gaps(regressors[finding.regressor], [finding])
        values = with_gaps(self.sent.values, self.faults)
        return self.sent.having(values=values, regressors=regressors, regressor_paths=paths)

    def modelled(self, doubted: Iterable[Finding] = ()) -> Record:
        """Return the record for the model to read: repaired, and all in the regime that it was fitted to.

        The `doubted` findings become gaps too. If there is a capacity, the record holds shares of it.
        """
        values = with_gaps(self.levelled, [*self.faults, *doubted])
        if self.changes:
            values = values.copy()
            for change in reversed(self.changes):
                values[change.start :] = change.back(values[change.start :])
        return in_shares(self.repaired, self.origin).having(values=values)

    def in_series_unit(self, values: Floats, positions: Ints) -> Floats:
        """Return modelled values for these `positions` at the present level, and times any capacity."""
        return self.change.forward(values) * capacity_at(self.sent, positions, self.origin)

    def suspects(self) -> list[Suspect]:
        """Return the findings as a result lists them, newest first."""
        return as_suspects(self.sent, self.findings)

    def value(self, finding: Finding) -> float:
        """Return the first reading of a finding, as it was sent."""
        return _first_reading(self.sent, finding)


def as_suspects(record: Record, findings: list[Finding]) -> list[Suspect]:
    """Return the newest `MOST_LISTED` findings in a record as a result lists them, newest first."""
    newest = sorted(findings, key=lambda finding: -finding.start)[:MOST_LISTED]
    return [
        Suspect(
            timestamp=record.grid.label(finding.start) if record.grid else finding.start,
            steps=finding.stop - finding.start,
            value=_first_reading(record, finding),
            expected=expected_reading(record, finding),
            reason=finding.reason,
            repaired=finding.repaired,
            regressor=finding.regressor,
        )
        for finding in newest
    ]


def expected_reading(record: Record, finding: Finding) -> float | None:
    """Return the value that was expected at a finding's start, in the unit of its readings."""
    if finding.expected is None or finding.regressor not in (None, *record.with_role("forecast")):
        return finding.expected
    return finding.expected * float(capacity_at(record, np.array([finding.start]))[0])


def _first_reading(record: Record, finding: Finding) -> float:
    """Return a finding's first reading. In an ensemble, it is that of the member that is furthest off."""
    if finding.regressor is None:
        return float(record.values[finding.start])
    if finding.in_paths and finding.start >= len(record):
        members = record.regressor_paths[finding.regressor][:, finding.start - len(record)]
        return float(members[np.abs(members - (expected_reading(record, finding) or 0)).argmax()])
    return float(record.regressors[finding.regressor][finding.start])
