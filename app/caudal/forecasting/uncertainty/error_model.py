"""The distribution of a fitted model's errors: by step, by season, and jointly across the steps."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field
from scipy import linalg
from scipy.signal import lfilter

from caudal.forecasting.base import Array, Floats, Frozen, Ints, ratio
from caudal.forecasting.series import Series, targets
from caudal.forecasting.signal.filters import exponential_mean
from caudal.forecasting.signal.power import BoxCox

# The normal scores at which the errors' quantiles are stored. They are part of the stored format.
KNOTS = np.linspace(-4.5, 4.5, 37)


def step_groups(horizon: int) -> Ints:
    """Return each step's group [step]: 0 for step 1, 1 for steps 2 and 3, 2 for steps 4 to 7, and so on.

    The steps of a group share a shape and a seasonal spread.
    """
    return np.log2(np.arange(1, horizon + 1)).astype(int)


class SeasonalSpread(Frozen):
    """How the size of the errors varies over one season."""

    season: int
    factors: Array
    """Factors [step group, bin of the season] on the errors' standard deviation."""

    def at(self, series: Series, times: Ints) -> Floats:
        """Return the factors [origin, step] for forecasts of `times` [origin, step]."""
        bins = series.phase(self.season, times, self.factors.shape[1])
        return self.factors[step_groups(times.shape[1]), bins]


class StepStructure(Frozen):
    """The errors over the horizon that a model implies, if its one-step errors follow an AR(1) process."""

    impulse: Array
    """The impulse response [step]: the share of a one-step error that carries into each later value."""
    persistence: float
    """The AR(1) coefficient."""

    def _responses(self) -> tuple[Floats, Floats]:
        """Return the responses [step] to a new shock, and to the inherited part of the first error."""
        response = lfilter([1.0], [1.0, -self.persistence], self.impulse)
        return response * np.sqrt(1 - self.persistence**2), response * self.persistence

    def variances(self) -> Floats:
        """Return the errors' variances [step], relative to that of the first step."""
        fresh, inherited = self._responses()
        return np.asarray(np.cumsum(fresh**2) + inherited**2)

    def correlation(self, horizon: int) -> Floats:
        """Return the errors' correlation [step, step] over the first `horizon` steps."""
        fresh, inherited = (response[:horizon] for response in self._responses())
        covariance = np.outer(fresh, fresh)
        for step in range(1, horizon):
            covariance[step, 1:] += covariance[step - 1, :-1]
        covariance += np.outer(inherited, inherited)
        sd = np.sqrt(np.diag(covariance))
        return np.asarray(covariance / sd / sd[:, None])


class ShortVolatility(Frozen):
    """A second, short moving average of error size, which can only widen the bands.

    A heat wave is over before the long average has noticed it. The fields are as in `ErrorModel`.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    half_life: float
    recent_size: float
    weight: Annotated[float, Field(alias="following")]


class ErrorModel(Frozen):
    """On the scale of `box_cox`, error = sd[step] * seasonal factors * volatility * shape(normal score).

    A *standardised* error is one divided by the first two of those. An alias is a field's stored name.
    """

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    box_cox: BoxCox
    sd: Array
    """The errors' standard deviation [step]."""
    seasonal: list[SeasonalSpread]
    levels: Array
    """The forecasts [level], in the series' unit, at which `shapes` hold, from drought to flood."""
    shapes: Array
    """The quantiles [step group, level, knot] of standardised errors, at the `KNOTS`."""
    history_sd: float
    """The standard deviation of the history itself. No gap, however long, widens the errors beyond it."""

    half_life: float
    """The half-life, in steps, of the moving average of error size."""
    usual_size: float
    """The mean absolute standardised error."""
    recent_size: float
    """The moving average at the end of the history, as a multiple of `usual_size`."""
    volatility_weight: Annotated[float, Field(alias="following")]
    """The share of the way that the spread moves from its usual size to that average."""
    short_volatility: Annotated[ShortVolatility | None, Field(alias="spell")] = None
    largest_error: float = 4.0
    """A larger standardised error enters the moving averages as this."""

    structure: StepStructure
    lag_correlation: Array | None = None
    """The measured correlation [lag] of errors so many steps apart."""
    lag_weight: float = 0.0
    """Its weight against the correlation that `structure` implies."""
    sample_correlation: Array | None
    """The measured correlation [step, step], or None where the horizon is too long to measure it."""
    sample_weight: float
    """Its weight against the blend of the other two."""

    def spread(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return the errors' standard deviation [origin, step] on the Box-Cox scale, before volatility."""
        spread = np.tile(self.sd[:horizon], (len(origins), 1))
        for seasonal in self.seasonal:
            spread *= seasonal.at(series, targets(origins, horizon))
        return spread

    def volatility(self, standardised: Floats, origins: Ints, start: int, stop: int) -> Floats:
        """Return the factor on the spread for each origin from `start` to `stop`, both included.

        `standardised` [origin, step] are the errors from `origins`, since the fit.
        """
        recent = self.moving_size(standardised, origins, start, stop, self.half_life, self.recent_size)
        factor = 1 + self.volatility_weight * (recent - 1)
        if short := self.short_volatility:
            latest = self.moving_size(standardised, origins, start, stop, short.half_life, short.recent_size)
            factor += short.weight * np.maximum(latest - 1, 0)
        return factor

    def moving_size(
        self, standardised: Floats, origins: Ints, start: int, stop: int, half_life: float, initial: float
    ) -> Floats:
        """Return the exponential moving average of error size, as a multiple of `usual_size`.

        There is one for each origin from `start` to `stop`, both included. The first is `initial`, and each
        later one reads only the `standardised` errors [origin, step] whose target lies before it.
        """
        times = targets(origins, standardised.shape[1]) - start
        counted = np.isfinite(standardised) & (times >= 0) & (times < stop - start)
        sizes = np.minimum(np.abs(standardised[counted]), self.largest_error)
        totals = np.bincount(times[counted], sizes, stop - start)
        counts = np.bincount(times[counted], minlength=stop - start)
        has_errors = counts > 0
        mean_sizes = totals[has_errors] / counts[has_errors] / self.usual_size
        decay = 0.5 ** (1 / half_life)
        later = exponential_mean(mean_sizes, 1 / (1 - decay), start=initial) if counted.any() else np.empty(0)
        return np.asarray(np.append(initial, later)[np.append(0, np.cumsum(has_errors))])

    def widening(self, gap: int, horizon: int) -> Floats:
        """Return the factor [step] on the spread when the last `gap` values are unknown.

        Each step is then really `gap` steps further ahead. Past the fitted horizon, errors grow as a random
        walk's do, up to `history_sd`.
        """
        leads = np.arange(horizon) + gap
        last = len(self.sd) - 1
        random_walk = self.sd[last] * np.sqrt((leads + 1) / (last + 1))
        beyond = np.minimum(random_walk, max(self.sd[last], self.history_sd))
        wanted = np.where(leads <= last, self.sd[np.minimum(leads, last)], beyond)
        return np.maximum(ratio(wanted, self.sd[:horizon], 1.0), 1)

    def shape(self, scores: Floats, point: Floats) -> Floats:
        """Return the standardised errors at normal `scores` [..., origin, step], in the same shape.

        They are interpolated between the knots, and between the levels around each `point` [origin, step].
        """
        level_numbers = np.arange(len(self.levels))
        level = np.interp(point, self.levels, level_numbers)
        level_weights = np.maximum(1 - np.abs(level[..., None] - level_numbers), 0)
        table = np.einsum(
            "...sl,slk->...sk", level_weights, self.shapes[step_groups(point.shape[-1])]
        ).ravel()
        knot = np.clip((scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0]), 0, len(KNOTS) - 1)
        below = np.minimum(knot.astype(int), len(KNOTS) - 2)
        cells = below + len(KNOTS) * np.arange(point.size).reshape(point.shape)
        return np.asarray(table[cells] + (knot - below) * (table[cells + 1] - table[cells]))

    def cholesky(self, horizon: int) -> Floats:
        """Return the lower Cholesky factor [step, step] of the normal scores' correlation across steps."""
        correlation = self.structure.correlation(horizon)
        if self.lag_correlation is not None:
            correlation *= 1 - self.lag_weight
            correlation += linalg.toeplitz(self.lag_weight * self.lag_correlation[:horizon])
        if self.sample_correlation is not None:
            correlation += self.sample_weight * (self.sample_correlation[:horizon, :horizon] - correlation)
        correlation *= 1 - 1e-8  # This keeps the matrix positive definite when steps are fully correlated.
        np.fill_diagonal(correlation, 1)
        return np.asarray(linalg.cholesky(correlation, lower=True, overwrite_a=True))
