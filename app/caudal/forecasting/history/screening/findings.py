"""What screening reports: a run of suspect readings, with the reason and what was done about it."""

from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen

Reason = Literal["dropout", "spike", "missing_code", "unit_slip", "stuck", "out_of_range", "level_shift"]


class Finding(Frozen):
    """The suspect readings at positions `start` to `stop` - 1 of a record."""

    start: int
    stop: int
    reason: Reason
    expected: float | None
    """The value that was expected at `start`, in the unit of the readings or as a share of capacity."""
    repaired: bool
    regressor: str | None = None
    """The regressor that the readings belong to, or None for the series itself."""
    may_last: bool = False
    """Whether it would be a fault, but has gone on for half a shift duration and may become a level shift."""
    in_paths: bool = False
    """Whether the readings are in the regressor's ensemble, and not in its own values."""


def faults_among(findings: list[Finding]) -> list[Finding]:
    """Return the repaired findings of the series itself, leaving out those of its regressors."""
    return [finding for finding in findings if finding.repaired and not finding.regressor]


def with_gaps(values: Floats, findings: list[Finding]) -> Floats:
    """Return the values [time] with NaN at the findings, or unchanged if that would leave no number."""
    if not findings:
        return values
    gappy = values.copy()
    for finding in findings:
        gappy[finding.start : finding.stop] = np.nan
    return values if np.isnan(gappy).all() else gappy
