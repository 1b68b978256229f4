"""The distribution of the future at a set of origins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.methods.contract import OWN_SCORES
from caudal.forecasting.series import scattered
from caudal.forecasting.uncertainty.error_model import ErrorModel

EVEN_LEVELS = (np.arange(50) + 0.5) / 50  # quantiles that stand in for the whole distribution
MOST_POOLED, MOST_POOLED_A_STEP = 6_000_000, 2048  # values that a mixture's quantiles are read from


@dataclass(frozen=True)
class Distribution:
    """An even mixture of members, one for each weather. Where the weather is known, there is one."""

    errors: ErrorModel
    centres: Array  # [member, origin, step], each member's median
    spread: Array  # [origin, step]; with `own`, a factor on their width
    lower: Array  # [origin, 1]
    upper: Array  # [origin, step]
    own: Array | None = None  # [member, origin, step, knot]: the method's quantiles at OWN_SCORES
    # From the regime that the model knows to the present one, in which `lower` and `upper` hold.
    scale: float | Array = 1.0
    shift: float | Array = 0.0
    # What else may be true, and the share of either tail that it takes where it lies further out.
    rivals: tuple[tuple[float, Distribution], ...] = ()

    @property
    def point(self) -> Floats:
        """[origin, step], the median."""
        if len(self.centres) > 1:
            return np.asarray(self.quantiles([0.5])[0])
        return self._present(self.centres[0])

    def covering(self, rival: Distribution, share: float) -> Distribution:
        return replace(
            self,
            rivals=(*self.rivals, (share, rival)),
            lower=np.minimum(self.lower, rival.lower),
            upper=np.maximum(self.upper, rival.upper),
        )

    def at(self, scores: Floats, member: int | Ints = 0) -> Floats:
        """At normal scores [..., origin, step], or for several members [..., member, origin, step]."""
        if self.own is not None:
            # Narrowed by the scores, a calm keeps its zero; widened by the values, no spike is drawn in.
            own, point = (
                _between_knots(self.own[member], scores * np.minimum(self.spread, 1)),
                self.centres[member],
            )
            values = self._present(own + np.maximum(self.spread - 1, 0) * (own - point))
        else:
            box_cox, point = self.errors.box_cox, self.centres[member]
            centre = box_cox.forward(point)
            # Added to the point as a difference, so that a score of 0 gives the point to the last digit.
            change = box_cox.inverse(centre + self.spread * self.errors.shape(scores, point))
            values = self._present(point + (change - box_cox.inverse(centre)))
        for share, rival in self.rivals:
            depth = ndtr(-np.abs(scores)) / share  # from 0 at either end to 1 where the rival's part begins
            theirs = rival.at(-np.sign(scores) * ndtri(np.clip(depth, 1e-9, 1 - 1e-9)), member)
            further = np.where(scores < 0, np.minimum(values, theirs), np.maximum(values, theirs))
            values = np.where(depth < 1, further, values)
        return values

    def _present(self, values: Floats) -> Floats:
        return np.asarray(np.clip(self.scale * values + self.shift, self.lower, self.upper))

    def paths(self, scores: Floats, turns: Ints) -> Floats:
        """[path, step] from one origin. Paths with the same turn take the same member at every site."""
        members, paths = turns % len(self.centres), np.empty_like(scores)
        for member in np.unique(members):
            paths[members == member] = self.at(scores[members == member], member)
        return paths

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """[level, origin, step]."""
        if len(self.centres) == 1:
            scores = ndtri(np.asarray(levels, dtype=float))
            return self.at(scores[:, None, None] * np.ones(self.centres.shape[2]))
        pooled = self._pooled
        place = np.clip(np.asarray(levels) * pooled.shape[-1] - 0.5, 0, pooled.shape[-1] - 1)
        below = np.minimum(place.astype(int), pooled.shape[-1] - 2)
        low, high = pooled[..., below], pooled[..., below + 1]
        return np.asarray(np.moveaxis(low + (place - below) * (high - low), -1, 0))

    @cached_property
    def _pooled(self) -> Floats:
        """[origin, step, value], sorted. Each member has levels of its own, which together lie evenly."""
        members, *cells = self.centres.shape
        each = max(2, min(MOST_POOLED_A_STEP // members, MOST_POOLED // self.centres.size))
        order = np.argsort(scattered(np.arange(members)))
        scores = ndtri((np.arange(each)[:, None] + (order + 0.5) / members) / each)[..., None, None]
        parts = np.array_split(np.arange(members), min(members, 1 + self.centres.size // 20_000))
        values = [self.at(scores[:, some] * np.ones(cells), some).reshape(-1, *cells) for some in parts]
        return np.sort(np.moveaxis(np.concatenate(values), 0, -1))


def _between_knots(table: Floats, scores: Floats) -> Floats:
    """`table` is [..., step, knot]. Past its ends, the outermost slopes go on."""
    knot = (scores - OWN_SCORES[0]) / (OWN_SCORES[1] - OWN_SCORES[0])
    below = np.clip(np.floor(knot), 0, len(OWN_SCORES) - 2).astype(int)
    cells = below + len(OWN_SCORES) * np.arange(table[..., 0].size).reshape(table.shape[:-1])
    flat = table.ravel()
    return np.asarray(flat[cells] + (knot - below) * (flat[cells + 1] - flat[cells]))


def level_key(level: float) -> str:
    """A level in its shortest decimal form."""
    return np.format_float_positional(level)


def by_level(levels: Sequence[float], quantiles: Floats) -> dict[str, list[float]]:
    return {level_key(level): row.tolist() for level, row in zip(levels, quantiles, strict=True)}
