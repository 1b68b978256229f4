"""A regressor's past outlooks, so that a backtest reads the weather run of its day, and not what occurred."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.packing import Packed


class PastOutlook(Frozen):
    """The numbers [cell] of all of one regressor's past outlooks, each after those that it replaced."""

    positions: Packed
    """The step that each is for, as a position in the record."""
    known_from: Packed
    """The first origin whose issue could read it."""
    values: Packed

    def stood(self, origins: Ints, horizon: int) -> Floats:
        """Return the outlook [origin, step] that stood at each origin, with NaN where there was none."""
        table = np.full((len(origins), horizon), np.nan)
        for row, origin in enumerate(origins.tolist()):
            steps = self.positions - origin
            known = (self.known_from <= origin) & (steps >= 0) & (steps < horizon)
            table[row, steps[known]] = self.values[known]  # Of repeated indices, the last wins.
        return table


PastOutlooks = Mapping[str, PastOutlook]  # by regressor
