"""A ridge regression for each step on causal Haar components, with coefficients that vary by season."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.learners.ridge import median_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series, future_values, thinning_step
from caudal.forecasting.settings.univariate import WAVELET_REGRESSION
from caudal.forecasting.signal.filters import exponential_mean
from caudal.forecasting.signal.seasonality import harmonics
from caudal.forecasting.signal.wavelets import haar_a_trous

# These limit the memory and the time of a fit.
MAX_ORIGINS = 50_000  # Only the latest origins are used.
MAX_CELLS = 2_000_000  # They are thinned until origins times steps is at most this.


class WaveletRegression(Spec):
    """For a series that returns to its mean, such as log flows less their seasonal shape.

    The defaults were set on monthly and daily flows and hourly wind together.
    """

    type: Literal["wavelet_regression"] = "wavelet_regression"
    levels: int = Field(
        default=4, ge=1, le=14, description="The smoothest component averages 2^levels values."
    )
    harmonics: int = Field(default=1, ge=0, le=6, description="Of the season, in each coefficient.")
    penalty: float = Field(default=5, ge=0, le=1e9, description="On the coefficients of standardised values.")
    seasonal_penalty: float = Field(
        default=30, ge=0, le=1e9, description="On their change through the season."
    )
    memory: float | None = Field(
        default=18,
        ge=1,
        le=1e6,
        description="The mean that the series returns to follows about this many seasons. null: it is fixed.",
    )

    def _fit(self, series: Series, context: Context) -> Model:
        seasons = series.seen_seasons(cycles=WAVELET_REGRESSION.min_cycles) or [1]
        season = seasons[-1] if series.period(seasons[-1]) == series.year else seasons[0]
        model = WaveletRegressionModel(
            levels=min(self.levels, max(1, int(np.log2(len(series) / WAVELET_REGRESSION.min_smooth_spans)))),
            harmonics=min(self.harmonics, (season - 1) // 2),
            season=season,
            memory=self.memory,
            mean=series.values.mean(),
            sd=series.values.std(),
            coefficients=np.empty(0),
        )
        origins = np.arange(1, len(series))[-MAX_ORIGINS:]
        origins = origins[:: thinning_step(len(origins) * context.horizon, MAX_CELLS)]
        origins = origins[series.observed[origins - 1]]
        features, means = model.design(series, origins, context.horizon)
        responses = future_values((series.actual - model.mean) / model.sd, origins, context.horizon) - means
        # The first block of features is constant through the season, and each sine or cosine adds a block.
        block_penalties = np.repeat([self.penalty, self.seasonal_penalty], [1, 2 * model.harmonics])
        penalties = block_penalties.repeat(model.levels + 2)
        coefficients = []
        for step, response in enumerate(responses.T, start=1):
            known = np.isfinite(response)
            coefficients.append(median_ridge(features[known], response[known], penalties * np.sqrt(step)))
        return model.having(coefficients=np.array(coefficients))


class WaveletRegressionModel(Model):
    """A fitted wavelet regression, which works on values standardised by `mean` and `sd`."""

    type: Literal["wavelet_regression"] = "wavelet_regression"
    levels: int
    harmonics: int
    season: int
    memory: float | None
    mean: float
    sd: float
    coefficients: Array  # [step, feature], for the features of `design`

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the moving mean plus the forecast departure from it, in the series' unit."""
        features, means = self.design(series, origins, horizon)
        return np.asarray((features @ self.coefficients[:horizon].T + means) * self.sd + self.mean)

    def design(self, series: Series, origins: Ints, horizon: int) -> tuple[Floats, Floats]:
        """Return the features [origin, feature], and the moving mean [origin, step] at each target.

        Both are standardised. The features are the Haar components of the last departure from the moving
        mean, and a constant. They come once as they are, and once times each harmonic of the season.
        """
        values = (series.values - self.mean) / self.sd
        cycle = min(series.season, len(series) + horizon)
        means = self._moving_means(values, cycle)
        components = haar_a_trous(values - means[: len(values)], self.levels)[origins - 1]
        ones = np.ones((len(origins), 1))
        waves = np.hstack([ones, harmonics(series.angle(self.season, origins), self.harmonics)])
        features = waves[:, :, None] * np.hstack([components, ones])[:, None, :]
        width = waves.shape[1] * (self.levels + 2)
        return features.reshape(len(origins), width), means[origins[:, None] + np.arange(horizon) % cycle]

    def _moving_means(self, values: Floats, cycle: int) -> Floats:
        """Return [time]: the exponential mean of the values at the same position in earlier cycles.

        The result runs on for at least one cycle past the values. It is zero if the model has no `memory`.
        """
        by_cycle = np.append(values, np.zeros(-len(values) % cycle)).reshape(-1, cycle)
        means = exponential_mean(by_cycle, self.memory) if self.memory else np.zeros_like(by_cycle)
        return np.append(np.zeros(cycle), means)  # The delay of one cycle keeps a value out of its own mean.
