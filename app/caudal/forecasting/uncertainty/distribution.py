"""The predictive distribution at a set of origins, from which quantiles and paths are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from caudal.forecasting.base import Array, Bools, Floats, Ints
from caudal.forecasting.methods.contract import OWN_SCORES
from caudal.forecasting.series import golden_ratio_sequence
from caudal.forecasting.uncertainty.error_model import ErrorModel

EVEN_LEVELS = (np.arange(50) + 0.5) / 50  # The quantiles at these levels stand for a whole distribution.
# Limits on the values that a mixture's quantiles are read from: in all, and for one step of one origin.
MOST_POOLED = 6_000_000
MOST_POOLED_A_STEP = 2048


@dataclass(frozen=True)
class Distribution:
    """An equal mixture of members, one for each future of the regressors. A known future makes one member."""

    errors: ErrorModel
    centres: Array
    """Each member's median [member, origin, step], in the regime that the model was fitted to."""
    spread: Array
    """The errors' size [origin, step] on the Box-Cox scale; with `own`, a factor on the quantiles' width."""
    lower: Array
    """The lower bound [origin, 1]."""
    upper: Array
    """The upper bound [origin, step]."""
    own: Array | None = None
    """The method's own quantiles [member, origin, step, knot] at `OWN_SCORES`, if it has any."""
    scale: float | Array = 1.0
    """After a level shift since the fit, values become `scale` * value + `shift` before the bounds apply."""
    shift: float | Array = 0.0
    alternatives: tuple[tuple[float, Distribution], ...] = ()
    """Other distributions that may be the true one, each with its probability in either tail."""
    further_error: Array | None = None
    """The standard deviation [member, origin, step] of an independent error, in weather beyond the record."""
    night: Bools | None = None
    """The steps [origin, step] at which a solar plant gives exactly 0, if its bounds allow that."""

    @property
    def point(self) -> Floats:
        """The median [origin, step]."""
        if len(self.centres) > 1:
            return np.asarray(self.quantiles([0.5])[0])
        return self._shifted_and_bounded(self.centres[0])

    def covering(self, alternative: Distribution, share: float) -> Distribution:
        """Return this distribution with its tails widened to cover an alternative.

        The outer `share` of the probability on each side takes the alternative's values, wherever those lie
        further out. The median stays as it is.
        """
        return replace(
            self,
            alternatives=(*self.alternatives, (share, alternative)),
            lower=np.minimum(self.lower, alternative.lower),
            upper=np.maximum(self.upper, alternative.upper),
        )

    def widened(self, factors: Floats) -> Distribution:
        """Return this distribution with its width multiplied by `factors` [step], around the same median."""
        alternatives = tuple((share, other.widened(factors)) for share, other in self.alternatives)
        if len(self.centres) == 1:
            further = None if self.further_error is None else self.further_error * factors
            return replace(
                self, spread=self.spread * factors, further_error=further, alternatives=alternatives
            )
        # The differences between a mixture's members are part of its width, so its values are stretched.
        shift = factors * self.shift + (1 - factors) * self.point
        return replace(self, scale=factors * self.scale, shift=shift, alternatives=alternatives)

    def at(self, scores: Floats, member: int | Ints = 0) -> Floats:
        """Return one member's values at normal `scores` [..., origin, step], in the same shape.

        For an array of members, the scores and the values are [..., member, origin, step].
        """
        point = self.centres[member]
        if self.own is not None:
            # Narrowing scales the scores, so that a calm keeps its probability of exactly zero. Widening
            # scales the values, so that it does not reach into the rare spikes of the far tail.
            own = _between_knots(self.own[member], scores * np.minimum(self.spread, 1))
            values = own + np.maximum(self.spread - 1, 0) * (own - point)
        else:
            box_cox = self.errors.box_cox
            centre = box_cox.forward(point)
            with_error = box_cox.inverse(centre + self.spread * self.errors.shape(scores, point))
            # The error is added as a difference, so that a score of 0 gives the point to the last digit.
            values = point + (with_error - box_cox.inverse(centre))
        if self.further_error is not None:
            deviation = np.hypot(values - point, scores * self.further_error[member])
            values = np.where(self.further_error[member] > 0, point + np.sign(scores) * deviation, values)
        values = self._shifted_and_bounded(values)
        for share, alternative in self.alternatives:
            # This runs from 0 at either end of the distribution to 1 where the alternative's share begins.
            depth = ndtr(-np.abs(scores)) / share
            other = alternative.at(-np.sign(scores) * ndtri(np.clip(depth, 1e-9, 1 - 1e-9)), member)
            further = np.where(scores < 0, np.minimum(values, other), np.maximum(values, other))
            values = np.where(depth < 1, further, values)
        return np.asarray(values)

    def _shifted_and_bounded(self, values: Floats) -> Floats:
        values = self.scale * values + self.shift
        if self.night is not None:
            values = np.where(self.night, 0, values)
        return np.asarray(np.clip(values, self.lower, self.upper))

    def paths(self, scores: Floats, turns: Ints) -> Floats:
        """Return paths [path, step] from one origin, at normal `scores` [path, step].

        A path takes the member that its number in `turns` [path] gives, so sites can share their weather.
        """
        members = turns % len(self.centres)
        paths = np.empty_like(scores)
        for member in np.unique(members):
            paths[members == member] = self.at(scores[members == member], member)
        return paths

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """Return the quantiles [level, origin, step] at these probabilities, in the series' unit."""
        if len(self.centres) == 1:
            scores = ndtri(np.asarray(levels, dtype=float))
            return self.at(scores[:, None, None] * np.ones(self.centres.shape[2]))
        pooled = self._pooled
        count = pooled.shape[-1]
        rank = np.clip(np.asarray(levels) * count - 0.5, 0, count - 1)
        below = np.minimum(rank.astype(int), count - 2)
        low = pooled[..., below]
        high = pooled[..., below + 1]
        return np.asarray(np.moveaxis(low + (rank - below) * (high - low), -1, 0))

    @cached_property
    def _pooled(self) -> Floats:
        """A stratified sample [origin, step, value] of the mixture, in ascending order.

        Each member is read at probabilities of its own, and those of all members together lie evenly.
        """
        members, *cells = self.centres.shape
        each = max(2, min(MOST_POOLED_A_STEP // members, MOST_POOLED // self.centres.size))
        order = np.argsort(golden_ratio_sequence(np.arange(members)))
        scores = ndtri((np.arange(each)[:, None] + (order + 0.5) / members) / each)[..., None, None]
        batches = np.array_split(np.arange(members), min(members, 1 + self.centres.size // 20_000))
        values = [self.at(scores[:, batch] * np.ones(cells), batch).reshape(-1, *cells) for batch in batches]
        return np.sort(np.moveaxis(np.concatenate(values), 0, -1))


def _between_knots(table: Floats, scores: Floats) -> Floats:
    """Return quantiles [..., step, knot] interpolated at normal `scores`, and extrapolated past the ends."""
    knot = (scores - OWN_SCORES[0]) / (OWN_SCORES[1] - OWN_SCORES[0])
    below = np.clip(np.floor(knot), 0, len(OWN_SCORES) - 2).astype(int)
    cells = below + len(OWN_SCORES) * np.arange(table[..., 0].size).reshape(table.shape[:-1])
    flat = table.ravel()
    return np.asarray(flat[cells] + (knot - below) * (flat[cells + 1] - flat[cells]))


def level_key(level: float) -> str:
    """Return a probability in its shortest decimal form, as results key their quantiles."""
    return np.format_float_positional(level)


def by_level(levels: Sequence[float], quantiles: Floats) -> dict[str, list[float]]:
    """Return quantiles [level, step] as a result holds them: a list of steps for each `level_key`."""
    return {level_key(level): row.tolist() for level, row in zip(levels, quantiles, strict=True)}
