"""A level shift, as the linear map from the values of the regime before it to those of the one after it."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.history.screening.normal_behaviour import NormalBehaviour
from caudal.forecasting.history.screening.robust import phases, seasonal_shape
from caudal.forecasting.history.screening.rules import ScreeningRules


class LevelShift(Frozen):
    """From position `start` on, values are `scale` * old value + `shift`. The default changes nothing."""

    start: int = 0
    scale: float = 1.0
    shift: float = 0.0
    reshaping: Array | None = None
    """What is added besides [phase], if the season changed shape. Only a fit sees enough values to tell."""

    @classmethod
    def measure(
        cls,
        values: Floats,
        clock: Ints,
        split: int,
        window: int,
        normal: NormalBehaviour,
        rules: ScreeningRules,
    ) -> LevelShift:
        """Return the shift that `values` [time] make at index `split`. The caller sets its `start`.

        The two levels are those of the `window` values on each side. Either the season and the noise grew
        with the level, which makes the shift a factor, or they stayed, which makes it a sum. The likelier of
        the two under Laplace noise is taken.
        """
        known = np.flatnonzero(~np.isnan(values))
        values = values[known]
        clock = clock[known]
        split = int(np.searchsorted(known, split))
        if not 1 < split < len(values) - 1:
            return cls()
        before = slice(max(0, split - window), split)
        after = slice(split, split + window)
        old_level = float(np.median(normal.level(values[before], clock[before])))
        unshifted = normal.value(old_level, clock)
        old_noise = np.abs(np.diff(values - unshifted)[: split - 1]).mean() + 1e-9 * np.abs(unshifted).mean()

        def noise_ratio(scale: float) -> float:
            """Return the noise after the shift, over the noise that this scale would lead one to expect."""
            return float(np.abs(np.diff(values - scale * unshifted)[split:]).mean() / (scale * old_noise))

        def negative_log_likelihood(scale: float) -> float:
            return float((len(values) - split - 1) * (noise_ratio(scale) + np.log(scale)))

        factor = float(values[after].mean() / unshifted[after].mean())
        is_factor = 0 < factor < np.inf and (
            normal.has_usual_zeros or negative_log_likelihood(factor) < negative_log_likelihood(1) + 1
        )
        scale = factor if is_factor else 1.0
        shift = 0.0 if is_factor else float(np.median(values[after] - unshifted[after]))

        needed = max(rules.min_reshape_values, 2 * round(normal.period), 2 * window)
        can_reshape = min(split, len(values) - split) >= needed and not normal.has_usual_zeros
        if can_reshape and not 1 / rules.noise_change_ratio < noise_ratio(scale) < rules.noise_change_ratio:
            return cls._with_new_season(values, clock, split, window, normal.period)
        return cls(scale=scale, shift=shift)

    @classmethod
    def _with_new_season(
        cls, values: Floats, clock: Ints, split: int, window: int, period: float
    ) -> LevelShift:
        """Return the shift that gives the old regime the new one's level, seasonal shape and noise."""
        old_shape = seasonal_shape(values[:split], clock[:split], period)
        new_shape = seasonal_shape(values[split:], clock[split:], period)
        old = values[:split] - old_shape[phases(clock[:split], period)]
        new = values[split:] - new_shape[phases(clock[split:], period)]
        # A shape fitted to few seasons absorbs this share of the noise's variance, and adds it to forecasts.
        old_absorbed = min(0.5, period / len(old))
        new_absorbed = min(0.5, period / len(new))
        old_noise = np.std(np.diff(old)) / np.sqrt(1 - old_absorbed)
        new_noise = np.std(np.diff(new)) / np.sqrt(1 - new_absorbed)
        scale = 1.0
        if min(old_noise, new_noise) > 0:
            scale = float(new_noise * np.sqrt(1 + new_absorbed) / old_noise)
        shift = float(np.median(new[:window]) - scale * np.median(old[-window:]))
        return cls(scale=scale, shift=shift, reshaping=new_shape - scale * old_shape)

    def forward(self, values: Floats) -> Floats:
        """Return values of the old regime as they would be in the new one, without any `reshaping`."""
        return self.scale * values + self.shift

    def back(self, values: Floats) -> Floats:
        """Return values of the new regime as they would have been in the old one."""
        return (values - self.shift) / self.scale

    def then(self, later: LevelShift) -> LevelShift:
        """Return the one shift that has the effect of this one followed by a `later` one."""
        return later.having(scale=later.scale * self.scale, shift=later.scale * self.shift + later.shift)
