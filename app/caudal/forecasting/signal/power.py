"""The Box-Cox transform (Box and Cox 1964), extended so that it is defined for any later value."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.settings.signal import TRANSFORM

POWERS = (0.0, 0.5, 1.0)  # Automatic choices try the logarithm, the square root and no transform.


class BoxCox(Frozen):
    """The Box-Cox transform of (y + shift) / scale between `low` and `high`, and its tangents outside them.

    The tangents give a later zero a finite logarithm, and keep an extreme forecast from exploding when it is
    transformed back. `shift` and `scale` are in the series' unit, and `low` and `high` in units of `scale`.
    """

    power: float
    scale: float = 1.0
    shift: float = 0.0
    low: float = 1.0
    high: float = 1.0

    @classmethod
    def fit(cls, values: Floats, power: float) -> BoxCox:
        """Return the transform with this `power`, scaled to the history `values` [time].

        A history that has negative values, or only zeros, gets the power 1 whatever was asked.
        """
        scale = float(np.abs(values).mean()) or 1.0
        if power == 1 or values.min() < 0 or not values.any():
            return cls(power=1, scale=scale)
        has_zeros = values.min() < TRANSFORM.near_zero_share * scale
        shift = TRANSFORM.zero_shift_share * scale if has_zeros else 0.0
        low = (values.min() + shift) / scale / TRANSFORM.range_factor
        high = (values.max() + shift) / scale * TRANSFORM.range_factor
        return cls(power=power, scale=scale, shift=shift, low=low, high=high)

    def forward(self, values: Floats) -> Floats:
        """Return the transformed values, which have no unit, in the shape of `values`."""
        if self.power == 1:
            return values / self.scale
        ratio = (values + self.shift) / self.scale
        inside = np.clip(ratio, self.low, self.high)
        return np.asarray(self._curve(inside) + (ratio - inside) * inside ** (self.power - 1))

    def inverse(self, values: Floats) -> Floats:
        """Return transformed `values` in the series' own unit, in the same shape."""
        if self.power == 1:
            return values * self.scale
        low, high = self._curve(np.array([self.low, self.high]))
        inside = np.clip(values, low, high)
        ratio = np.exp(inside) if self.power == 0 else (1 + self.power * inside) ** (1 / self.power)
        return np.asarray((ratio + (values - inside) * ratio ** (1 - self.power)) * self.scale - self.shift)

    def slope(self, values: Floats) -> Floats:
        """Return d(value) / d(transformed value) at each of `values`, which are in the series' own unit."""
        return np.asarray(
            self.scale * np.clip((values + self.shift) / self.scale, self.low, self.high) ** (1 - self.power)
        )

    def _curve(self, ratio: Floats) -> Floats:
        return np.log(ratio) if self.power == 0 else (ratio**self.power - 1) / self.power
