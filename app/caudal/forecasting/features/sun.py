"""The block that reads the sun, which is known for any time ahead."""

from __future__ import annotations

from typing import Literal

from caudal.forecasting.features.block import Columns
from caudal.forecasting.features.calendar import CalendarBlock
from caudal.forecasting.features.rows import Rows

# Dividing by these gives columns that vary about as much as a z-score does.
ELEVATION_SPREAD = 30  # degrees
RADIATION_SPREAD = 300  # W/m2


class Sun(CalendarBlock):
    """The sun's elevation and the clear-sky radiation, each averaged over the target's step."""

    type: Literal["sun"] = "sun"

    def _columns(self, rows: Rows) -> Columns:
        sun = rows.series.sun
        assert sun is not None
        return [sun[rows.times, 0] / ELEVATION_SPREAD, sun[rows.times, 1] / RADIATION_SPREAD]
