"""Box-Cox transforms that any later value can pass through."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen

POWERS = (0.0, 0.5, 1.0)  # that automatic choices try
REACH = 4  # the curve holds from the history's least value over this to its greatest times this
ZERO_SHIFT = 0.1  # of the mean, added where the history has zeros


class BoxCox(Frozen):
    """Box-Cox of (y + shift) / scale between `low` and `high`, and its tangent outside them.

    The tangents let a later zero through a logarithm, and keep a wild forecast from exploding.
    """

    power: float
    scale: float = 1.0
    shift: float = 0.0
    low: float = 1.0
    high: float = 1.0

    @classmethod
    def fit(cls, values: Floats, power: float) -> BoxCox:
        """A history with negative values gets a straight line, whatever the power."""
        scale = float(np.abs(values).mean()) or 1.0
        if power == 1 or values.min() < 0 or not values.any():
            return cls(power=1, scale=scale)
        shift = ZERO_SHIFT * scale if values.min() < 1e-4 * scale else 0.0
        low, high = (values.min() + shift) / scale / REACH, (values.max() + shift) / scale * REACH
        return cls(power=power, scale=scale, shift=shift, low=low, high=high)

    def forward(self, values: Floats) -> Floats:
        if self.power == 1:
            return values / self.scale
        ratio = (values + self.shift) / self.scale
        inside = np.clip(ratio, self.low, self.high)
        return np.asarray(self._curve(inside) + (ratio - inside) * inside ** (self.power - 1))

    def inverse(self, values: Floats) -> Floats:
        if self.power == 1:
            return values * self.scale
        low, high = self._curve(np.array([self.low, self.high]))
        inside = np.clip(values, low, high)
        ratio = np.exp(inside) if self.power == 0 else (1 + self.power * inside) ** (1 / self.power)
        return np.asarray((ratio + (values - inside) * ratio ** (1 - self.power)) * self.scale - self.shift)

    def slope(self, values: Floats) -> Floats:
        """d(value) / d(transformed value)."""
        return np.asarray(
            self.scale * np.clip((values + self.shift) / self.scale, self.low, self.high) ** (1 - self.power)
        )

    def _curve(self, ratio: Floats) -> Floats:
        return np.log(ratio) if self.power == 0 else (ratio**self.power - 1) / self.power
