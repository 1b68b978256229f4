"""A lasting change, as the straight line that takes the old regime's values to the new one's."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.history.screening.yardstick import Yardstick

UNLIKE = 1.8  # times more, or less, noise about the old season than the line foretells
FEWEST_ALONE = 24  # values, and two seasons, before a new regime can do without the old one


class Change(Frozen):
    start: int = 0
    scale: float = 1.0
    shift: float = 0.0
    # The season or the noise changed too, and there is enough of the new regime to drop the old one.
    afresh: bool = False

    @classmethod
    def measure(cls, values: Floats, clock: Ints, split: int, near: int, stick: Yardstick) -> Change:
        """From `values` that change at `split`, whose levels are those of the `near` values on each side.

        Either the season and the noise grew with the level, or they stayed: the likelier is taken.
        """
        known = np.flatnonzero(~np.isnan(values))
        values, clock, split = values[known], clock[known], int(np.searchsorted(known, split))
        if not 1 < split < len(values) - 1:
            return cls()
        before, after = slice(max(0, split - near), split), slice(split, split + near)
        usual = stick.value(float(np.median(stick.level(values[before], clock[before]))), clock)
        noise = np.abs(np.diff(values - usual)[: split - 1]).mean() + 1e-9 * np.abs(usual).mean()

        def misfit(scale: float) -> float:
            return float(np.abs(np.diff(values - scale * usual)[split:]).mean() / (scale * noise))

        def unlikeliness(scale: float) -> float:
            return float((len(values) - split - 1) * (misfit(scale) + np.log(scale)))

        factor = float(values[after].mean() / usual[after].mean())
        if 0 < factor < np.inf and (stick.zero_from is None or unlikeliness(factor) < unlikeliness(1) + 1):
            scale, shift = factor, 0.0
        else:
            scale, shift = 1.0, float(np.median(values[after] - usual[after]))
        enough = len(values) - split >= max(FEWEST_ALONE, 2 * round(stick.period), 4 * near * (near > 9))
        return cls(scale=scale, shift=shift, afresh=enough and not 1 / UNLIKE < misfit(scale) < UNLIKE)

    def forward(self, values: Floats) -> Floats:
        return self.scale * values + self.shift

    def back(self, values: Floats) -> Floats:
        return (values - self.shift) / self.scale

    def then(self, later: Change) -> Change:
        return later.having(scale=later.scale * self.scale, shift=later.scale * self.shift + later.shift)
