"""Settings of the scores that are reported beside a forecast. They change no forecast."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EvaluationSettings:
    """How much evidence a comparison of methods and a regressor's importance rest on."""

    min_comparison_windows: int = 3
    """The Diebold-Mariano test needs origins that span this many horizons without overlap."""
    importance_forecasts: int = 2500
    """About this many forecasts (origins times steps) measure each regressor's importance."""
    min_importance_origins: int = 3
    """However long the horizon, they come from at least this many origins."""


EVALUATION = EvaluationSettings()
