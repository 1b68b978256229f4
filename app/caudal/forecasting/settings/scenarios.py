"""Settings of the scenarios. Only the conversion of wind speed to power has tuned numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WindPowerSettings:
    """How the power curve, and the forecast of a turbine's departure from it, are fitted.

    They bear only on series that are sent with `power`.
    """

    speed_count: int = 100
    """The curve is tabulated at this many evenly spaced wind speeds."""
    level_count: int = 101
    """At each speed, the table holds this many evenly spaced quantiles of power."""
    lowest_level: float = 0.002
    """The level of the lowest of those quantiles. The highest is at 1 minus this."""
    bandwidth_share: float = 0.3
    """The kernel's bandwidth as a share of Silverman's rule, which would flatten the curve's steep part."""
    neighbour_count: int = 10
    """Where speeds are rare, the kernel widens until this many lie within two bandwidths. It is below 30."""
    memories: tuple[int, ...] = (1, 10, 150)
    """The memories, in steps, of the exponential means of past normal scores that predict the next ones."""
    max_scores: int = 20_000
    """Only this many of the latest pairs of speed and power are turned into normal scores."""
    ridge_penalty: float = 20.0
    """The penalty of the ridge regression of each step's normal score on those means."""


WIND_POWER = WindPowerSettings()
