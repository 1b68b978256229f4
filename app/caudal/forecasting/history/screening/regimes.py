"""A lasting change, as the straight line that takes the old regime's values to the new one's."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.history.screening.yardstick import Yardstick, phases, shape_of

UNLIKE = 1.8  # times more, or less, noise about the old season than the line foretells
FEWEST_RESHAPED = 24  # values, and two seasons, before a new regime can tell its own season and noise


class Change(Frozen):
    start: int = 0
    scale: float = 1.0
    shift: float = 0.0
    # [phase]: what must be added besides, if the season changed shape. Only a fit has seen enough to tell.
    reshaping: Array | None = None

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
        fewest = max(FEWEST_RESHAPED, 2 * round(stick.period), 2 * near)
        enough = min(split, len(values) - split) >= fewest and stick.zero_from is not None
        if enough and not 1 / UNLIKE < misfit(scale) < UNLIKE:
            return cls._reshaped(values, clock, split, near, stick.period)
        return cls(scale=scale, shift=shift)

    @classmethod
    def _reshaped(cls, values: Floats, clock: Ints, split: int, near: int, period: float) -> Change:
        """The old regime's surprises, at the size of the new one's, about the new one's level and season."""
        sides = slice(split), slice(split, None)
        shapes = [shape_of(values[side], clock[side], period) for side in sides]
        old, new = (
            values[side] - shape[phases(clock[side], period)]
            for side, shape in zip(sides, shapes, strict=True)
        )
        # A shape from few seasons flatters the noise that it leaves, and is itself unsure.
        unsure = [min(0.5, period / len(side)) for side in (old, new)]
        noises = [
            np.std(np.diff(side)) / np.sqrt(1 - part) for side, part in zip((old, new), unsure, strict=True)
        ]
        scale = float(noises[1] * np.sqrt(1 + unsure[1]) / noises[0]) if min(noises) > 0 else 1.0
        shift = float(np.median(new[:near]) - scale * np.median(old[-near:]))
        return cls(scale=scale, shift=shift, reshaping=shapes[1] - scale * shapes[0])

    def forward(self, values: Floats) -> Floats:
        return self.scale * values + self.shift

    def back(self, values: Floats) -> Floats:
        return (values - self.shift) / self.scale

    def then(self, later: Change) -> Change:
        return later.having(scale=later.scale * self.scale, shift=later.scale * self.shift + later.shift)
