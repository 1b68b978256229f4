"""Find the suspects among a feed's newly arrived values, with no model and at a bounded cost."""

import numpy as np

from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.rules import ScreeningRules
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.screening.view import as_suspects
from caudal.forecasting.schemas.results import Suspect
from caudal.forecasting.schemas.series import Screening


def context_length(seasons: tuple[int, ...]) -> int:
    """Return how many earlier values to pass with the new ones: eight weeks of hours, within limits."""
    return int(np.clip(56 * min(seasons, default=1), 1500, 6000))


def newly_suspect(record: Record, since: int, mode: Screening = "repair") -> list[Suspect]:
    """Return the suspects that extend to position `since` or later, newest first.

    A forecast judges by a longer past, so it may come to another verdict.
    """
    with np.errstate(all="ignore"):
        review = Review(Screen.measure(record, mode, ScreeningRules.from_settings()), record, since)
        found = [finding for finding in review.findings(len(record)) if finding.stop > since]
    return as_suspects(record, found)
