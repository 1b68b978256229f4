"""The settings that a forecast reads. They are stored with the model, so that retuning does not affect it."""

from __future__ import annotations

from dataclasses import asdict

from caudal.forecasting.base import Frozen
from caudal.forecasting.settings.bands import FORECASTS


class ForecastRules(Frozen):
    """A stored copy of `ForecastSettings`, which explains each field.

    The defaults are release 0.2.0's values. They serve models that stored none, and must never change.
    """

    max_excess_ranges: float = 3.0
    max_gap_forecasts: int = 50

    min_members: int = 12
    max_members: int = 96
    analogue_years: int = 32
    analogue_shift_days: float = 30.0
    analogue_recent_days: int = 120
    min_anomaly_steps: int = 4

    fault_tail_share: float = 0.25
    transient_tail_share: float = 0.08
    zero_tail_share: float = 0.3

    @classmethod
    def from_settings(cls) -> ForecastRules:
        """Return the rules for a new fit."""
        return cls(**asdict(FORECASTS))
