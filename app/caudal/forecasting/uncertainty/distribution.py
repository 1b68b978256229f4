"""The distribution of the future at a set of origins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from caudal.forecasting.base import Floats
from caudal.forecasting.uncertainty.error_model import ErrorModel

EVEN_LEVELS = (np.arange(50) + 0.5) / 50  # quantiles that stand in for the whole distribution


@dataclass(frozen=True)
class Distribution:
    errors: ErrorModel
    point: Floats  # [origin, step], the median
    spread: Floats  # [origin, step]
    lower: Floats  # [origin, 1]
    upper: Floats  # [origin, step]

    def at(self, scores: Floats) -> Floats:
        """Values at normal scores [..., origin, step]; any of those axes but the steps may be 1."""
        box_cox = self.errors.box_cox
        centre = box_cox.forward(self.point)
        # Added to the point as a difference, so that a score of 0 gives the point to the last digit.
        change = box_cox.inverse(
            centre + self.spread * self.errors.shape(scores, self.point)
        ) - box_cox.inverse(centre)
        return np.clip(self.point + change, self.lower, self.upper)

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """[level, origin, step]."""
        return self.at(ndtri(np.asarray(levels, dtype=float))[:, None, None] * np.ones(self.point.shape[1]))


def level_key(level: float) -> str:
    """A level in its shortest decimal form."""
    return np.format_float_positional(level)


def by_level(levels: Sequence[float], quantiles: Floats) -> dict[str, list[float]]:
    return {level_key(level): row.tolist() for level, row in zip(levels, quantiles, strict=True)}
