"""A record as a forecast from one origin reads it, once it has been screened."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.regimes import Change
from caudal.forecasting.history.screening.survey import PATIENCE, Finding
from caudal.forecasting.history.screening.yardstick import Yardstick, lasting
from caudal.forecasting.schemas.results import Suspect

MOST_LISTED = 50


@dataclass(frozen=True)
class View:
    sent: Record
    levelled: Floats  # its values, through the changes that the fit knew of
    origin: int
    findings: list[Finding]
    changes: list[Change]  # since the fit
    yardstick: Yardstick | None  # None if nothing is to be doubted

    @cached_property
    def lasting(self) -> int:
        return lasting(self.sent.seasons, self.sent.year)

    @cached_property
    def faults(self) -> list[Finding]:
        """Of the series itself."""
        return [one for one in self.findings if one.repaired and not one.regressor]

    @cached_property
    def doubts(self) -> list[Finding]:
        """The newest values, if they could be either real or a fault."""
        return [
            one
            for one in (self.findings if self.yardstick else ())
            if not (one.repaired or one.regressor or one.reason == "level_shift")
            and one.stop > self.origin - max(1, self.lasting // 8)
            and one.stop - one.start <= PATIENCE * self.lasting
        ]

    def is_fleeting(self, doubt: Finding) -> bool:
        """Even a real spike of load or price says little of the next day. A flood says much."""
        brief = doubt.stop - doubt.start <= max(1, self.lasting // 12)
        return bool(brief and self.yardstick and self.yardstick.clockwork)

    @cached_property
    def change(self) -> Change:
        """From the regime that the model knows to the present one."""
        return reduce(Change.then, self.changes, Change())

    @cached_property
    def repaired(self) -> Record:
        """As it was sent, with gaps for the faults."""
        regressors, paths = dict(self.sent.regressors), dict(self.sent.regressor_paths)
        for one in self.findings:
            if one.regressor and one.repaired and one.in_paths:
                paths.pop(one.regressor, None)
            elif one.regressor and one.repaired:
                regressors[one.regressor] = without(regressors[one.regressor], [one])
        values = without(self.sent.values, self.faults)
        return self.sent.having(values=values, regressors=regressors, regressor_paths=paths)

    def modelled(self, doubted: Iterable[Finding] = ()) -> Record:
        """For the model to read: all in the regime that it knows, with gaps for the `doubted` too."""
        values = without(self.levelled, [*self.faults, *doubted])
        if self.changes:
            values = values.copy()
            for change in reversed(self.changes):
                values[change.start :] = change.back(values[change.start :])
        return self.repaired.having(values=values)

    def suspects(self) -> list[Suspect]:
        newest = sorted(self.findings, key=lambda one: -one.start)[:MOST_LISTED]
        return [
            Suspect(
                timestamp=self.sent.grid.label(one.start) if self.sent.grid else one.start,
                steps=one.stop - one.start,
                value=self.value(one),
                expected=one.expected,
                reason=one.reason,
                repaired=one.repaired,
                regressor=one.regressor,
            )
            for one in newest
        ]

    def value(self, one: Finding) -> float:
        if one.regressor is None:
            return float(self.sent.values[one.start])
        if one.in_paths and one.start >= len(self.sent):
            members = self.sent.regressor_paths[one.regressor][:, one.start - len(self.sent)]
            return float(members[np.abs(members - (one.expected or 0)).argmax()])
        return float(self.sent.regressors[one.regressor][one.start])


def without(values: Floats, findings: list[Finding]) -> Floats:
    """With gaps in their place, unless that would leave nothing."""
    if not findings:
        return values
    left = values.copy()
    for one in findings:
        left[one.start : one.stop] = np.nan
    return values if np.isnan(left).all() else left
