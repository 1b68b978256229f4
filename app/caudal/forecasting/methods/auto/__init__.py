"""The default method: an ensemble chosen from the series' own past, and written as an ordinary spec tree."""

from caudal.forecasting.methods.auto.choice import Auto, choose

__all__ = ["Auto", "choose"]
