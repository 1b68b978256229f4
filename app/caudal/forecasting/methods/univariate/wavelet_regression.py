"""A ridge regression for each step on causal Haar components, with coefficients that vary by season."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.signal import lfilter

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.learners.ridge import median_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series, ahead, stride
from caudal.forecasting.signal.seasonality import harmonics
from caudal.forecasting.signal.wavelets import haar_a_trous

MOST_ROWS = 50_000
MOST_CELLS = 2_000_000  # rows times steps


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
        seasons = series.seen_seasons(cycles=3) or [1]
        season = seasons[-1] if series.period(seasons[-1]) == series.year else seasons[0]
        model = WaveletRegressionModel(
            levels=min(self.levels, max(1, int(np.log2(len(series) / 4)))),
            harmonics=min(self.harmonics, (season - 1) // 2),
            season=season,
            memory=self.memory,
            mean=series.values.mean(),
            sd=series.values.std(),
            coefficients=np.empty(0),
        )
        origins = np.arange(1, len(series))[-MOST_ROWS:]
        origins = origins[:: stride(len(origins) * context.horizon, MOST_CELLS)]
        origins = origins[series.observed[origins - 1]]
        features, normals = model.design(series, origins, context.horizon)
        responses = ahead((series.actual - model.mean) / model.sd, origins, context.horizon) - normals
        penalty = np.repeat([self.penalty, self.seasonal_penalty], [1, 2 * model.harmonics]).repeat(
            model.levels + 2
        )
        coefficients = [
            median_ridge(
                features[np.isfinite(response)], response[np.isfinite(response)], penalty * np.sqrt(step)
            )
            for step, response in enumerate(responses.T, start=1)
        ]
        return model.having(coefficients=np.array(coefficients))


class WaveletRegressionModel(Model):
    type: Literal["wavelet_regression"] = "wavelet_regression"
    levels: int
    harmonics: int
    season: int
    memory: float | None
    mean: float
    sd: float
    coefficients: Array  # [step, feature]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        features, normals = self.design(series, origins, horizon)
        return np.asarray((features @ self.coefficients[:horizon].T + normals) * self.sd + self.mean)

    def design(self, series: Series, origins: Ints, horizon: int) -> tuple[Floats, Floats]:
        """Features [origin, feature], and the normal [origin, step] that the forecast departs from.

        The features are the components of the last departure, and a constant, each times each harmonic.
        """
        values, cycle = (series.values - self.mean) / self.sd, min(series.season, len(series) + horizon)
        by_cycle = np.append(values, np.zeros(cycle + -len(values) % cycle)).reshape(-1, cycle)
        rate = 1 / self.memory if self.memory else 0.0
        normals = lfilter([0, rate], [1, rate - 1], by_cycle, axis=0).ravel()  # of earlier cycles only
        components = haar_a_trous(values - normals[: len(values)], self.levels)[origins - 1]
        ones = np.ones((len(origins), 1))
        waves = np.hstack([ones, harmonics(series.angle(self.season, origins), self.harmonics)])
        features = waves[:, :, None] * np.hstack([components, ones])[:, None, :]
        width = waves.shape[1] * (self.levels + 2)
        return features.reshape(len(origins), width), normals[origins[:, None] + np.arange(horizon) % cycle]
