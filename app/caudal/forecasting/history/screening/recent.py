"""Name the suspects among newly arrived values, with no model and at a bounded cost."""

import numpy as np

from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.schemas.results import Suspect
from caudal.forecasting.schemas.series import Screening


def context_length(seasons: tuple[int, ...]) -> int:
    """Values before the new ones that are worth passing: eight weeks, within limits."""
    return int(np.clip(56 * min(seasons, default=1), 1500, 6000))


def newly_suspect(record: Record, since: int, mode: Screening = "repair") -> list[Suspect]:
    """Those that reach position `since` or later, newest first. A forecast judges by a longer past."""
    with np.errstate(all="ignore"):
        review = Review(Screen.measure(record, mode), record, since)
        found = [one for one in review.findings(len(record)) if one.stop > since]
    return View(record, record.values, len(record), found, [], None).suspects()
