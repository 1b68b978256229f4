"""The distribution of a fitted model's errors: by step, by season, and jointly across the steps."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.series import Series, targets
from caudal.forecasting.signal.power import BoxCox

KNOTS = np.linspace(-4.5, 4.5, 37)  # normal scores at which the shape of the errors is kept
LARGEST_ERROR = 4.0  # in standard deviations: one wild value must not widen the bands for long


def octaves(horizon: int) -> Ints:
    """The group of each step: 1; 2-3; 4-7; ... Steps in a group share a shape and a seasonal spread."""
    return np.log2(np.arange(1, horizon + 1)).astype(int)


class SeasonalSpread(Frozen):
    season: int
    factors: Array  # [octave, bin]

    def at(self, series: Series, times: Ints) -> Floats:
        """`times` is [origin, step]."""
        return self.factors[octaves(times.shape[1]), series.phase(self.season, times, self.factors.shape[1])]


class StepStructure(Frozen):
    """Errors over the horizon as the model's impulse response to one-step errors that follow an AR(1)."""

    impulse: Array  # [step]
    persistence: float

    def _responses(self) -> tuple[Floats, Floats]:
        """To a new shock, and to the part of the first error that earlier errors foretold."""
        response = lfilter([1.0], [1.0, -self.persistence], self.impulse)
        return response * np.sqrt(1 - self.persistence**2), response * self.persistence

    def variances(self) -> Floats:
        fresh, inherited = self._responses()
        return np.asarray(np.cumsum(fresh**2) + inherited**2)

    def correlation(self, horizon: int) -> Floats:
        fresh, inherited = (response[:horizon] for response in self._responses())
        covariance = np.outer(fresh, fresh)
        for step in range(1, horizon):
            covariance[step, 1:] += covariance[step - 1, :-1]
        covariance += np.outer(inherited, inherited)
        sd = np.sqrt(np.diag(covariance))
        return np.asarray(covariance / sd / sd[:, None])


class Spell(Frozen):
    """A short memory of errors, which only ever widens the bands: a heat wave outruns the long one."""

    half_life: float
    recent_size: float
    following: float


class ErrorModel(Frozen):
    """On the scale of `box_cox`: error = sd[step] * seasonal factors * volatility * shape(normal score)."""

    box_cox: BoxCox
    sd: Array  # [step]
    seasonal: list[SeasonalSpread]
    # Forecasts at which the shapes hold: errors in a flood are skewed unlike those in a drought.
    levels: Array
    shapes: Array  # [octave, level, knot]
    structure: StepStructure
    sample_correlation: Array | None  # [step, step]; None where the horizon is too long for it to count
    sample_weight: float
    history_sd: float  # which no gap, however long, widens the errors beyond
    half_life: float  # of the memory of recent errors, in steps
    usual_size: float  # mean absolute standardised error
    recent_size: float  # its moving average at the end of the history, relative to the usual
    following: float  # how far the spread follows that average
    spell: Spell | None = None
    # [lag]: the correlation of errors so many steps apart, and its weight against the structure's.
    lag_correlation: Array | None = None
    lag_weight: float = 0.0

    def spread(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """[origin, step], before volatility."""
        spread = np.tile(self.sd[:horizon], (len(origins), 1))
        for seasonal in self.seasonal:
            spread *= seasonal.at(series, targets(origins, horizon))
        return spread

    def volatility(self, standardised: Floats, origins: Ints, start: int, stop: int) -> Floats:
        """The factor on the spread at each time from `start` to `stop`, given the errors since the fit."""
        errors = standardised, origins, start, stop
        factor = 1 + self.following * (self.sizes(*errors, self.half_life, self.recent_size) - 1)
        if spell := self.spell:
            lately = self.sizes(*errors, spell.half_life, spell.recent_size)
            factor += spell.following * np.maximum(lately - 1, 0)
        return factor

    def widening(self, gap: int, horizon: int) -> Floats:
        """[step]: the factor on the spread when the last `gap` values are unknown."""
        leads = np.arange(horizon) + gap
        last = len(self.sd) - 1
        beyond = np.minimum(
            self.sd[last] * np.sqrt((leads + 1) / (last + 1)), max(self.sd[last], self.history_sd)
        )
        wanted = np.where(leads <= last, self.sd[np.minimum(leads, last)], beyond)
        return np.maximum(ratio(wanted, self.sd[:horizon], 1.0), 1)

    def shape(self, scores: Floats, point: Floats) -> Floats:
        """Standardised errors at normal scores [..., origin, step], about forecasts [origin, step]."""
        place = np.interp(point, self.levels, np.arange(len(self.levels)))
        nearness = np.maximum(1 - np.abs(place[..., None] - np.arange(len(self.levels))), 0)
        table = np.einsum("...sl,slk->...sk", nearness, self.shapes[octaves(point.shape[-1])]).ravel()
        knot = np.clip((scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0]), 0, len(KNOTS) - 1)
        below = np.minimum(knot.astype(int), len(KNOTS) - 2)
        cells = below + len(KNOTS) * np.arange(point.size).reshape(point.shape)
        return np.asarray(table[cells] + (knot - below) * (table[cells + 1] - table[cells]))

    def cholesky(self, horizon: int) -> Floats:
        """The lower factor of the correlation of normal scores across the steps."""
        correlation = self.structure.correlation(horizon)
        if self.lag_correlation is not None:
            correlation *= 1 - self.lag_weight
            correlation += linalg.toeplitz(self.lag_weight * self.lag_correlation[:horizon])
        if self.sample_correlation is not None:
            correlation += self.sample_weight * (self.sample_correlation[:horizon, :horizon] - correlation)
        correlation *= 1 - 1e-8
        np.fill_diagonal(correlation, 1)
        return np.asarray(linalg.cholesky(correlation, lower=True, overwrite_a=True))

    def sizes(
        self, standardised: Floats, origins: Ints, start: int, stop: int, half_life: float, initial: float
    ) -> Floats:
        """The moving average of error size over the usual, as known at each time from `start` to `stop`."""
        times = targets(origins, standardised.shape[1]) - start
        counted = np.isfinite(standardised) & (times >= 0) & (times < stop - start)
        totals = np.bincount(
            times[counted], np.minimum(np.abs(standardised[counted]), LARGEST_ERROR), stop - start
        )
        counts = np.bincount(times[counted], minlength=stop - start)
        kept, informed = 0.5 ** (1 / half_life), counts > 0
        news = totals[informed] / counts[informed] / self.usual_size
        averages = np.append(
            initial, lfilter([1 - kept], [1, -kept], news, zi=[kept * initial])[0] if len(news) else []
        )
        return np.asarray(averages[np.append(0, np.cumsum(informed))])
