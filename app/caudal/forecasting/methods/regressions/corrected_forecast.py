"""Someone else's forecast of the series, corrected by how it has lately erred."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.features.week import HOURS_IN_DAY
from caudal.forecasting.learners.ridge import median_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.residual_correction import ResidualCorrection
from caudal.forecasting.methods.univariate.theta import Theta
from caudal.forecasting.series import Series
from caudal.forecasting.settings.regressions import CORRECTED


class CorrectedForecast(Spec):
    """Start from the regressors with the role `forecast`, and add what their recent errors foretell.

    It has few coefficients, so it keeps the gain of an outside forecast that is already good.
    """

    type: Literal["corrected_forecast"] = "corrected_forecast"

    def _fit(self, series: Series, context: Context) -> Model:
        names = [name for name in series.regressor_names if name in series.outside_forecasts]
        if not names:
            context.notes.append("No regressor has the role `forecast`, so the Theta method was used.")
            return Theta().fit(series, context)
        first = max(0, len(series) - CORRECTED.most_days * series.day)
        times = np.arange(first, len(series))[series.observed[first:]]
        if not len(times):
            times = np.arange(first, len(series))
        outside = series.regressors[: len(series), _columns(series, names)]  # [time, outside forecast]
        centres = outside[times].mean(axis=0)
        spread = float(series.values.std())
        table = np.column_stack([(outside[times] - centres) / spread, np.ones(len(times))])
        coefficients = median_ridge(table, series.values[times] / spread, 0.0)
        weights = coefficients[:-1]
        constant = float(spread * coefficients[-1] - centres @ weights)
        expected = (outside @ weights + constant) / spread
        prior_rows = CORRECTED.prior_days * min(series.day, HOURS_IN_DAY)
        correction = ResidualCorrection.fit(
            series, series.values / spread, expected, first, context.horizon, prior_rows
        )
        return CorrectedForecastModel(
            regressors=names, weights=weights, constant=constant, spread=spread, correction=correction
        )


class CorrectedForecastModel(Model):
    """A weighted sum of the outside forecasts, plus a correction from that sum's recent residuals."""

    type: Literal["corrected_forecast"] = "corrected_forecast"
    regressors: list[str]
    weights: Array  # [regressor]
    constant: float  # in the series' unit
    spread: float  # the series is divided by this before it is corrected
    correction: ResidualCorrection

    @property
    def inputs(self) -> list[str]:
        return ["regressors"]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        columns = _columns(series, self.regressors)

        def weighted(regressors: Floats) -> Floats:
            return np.asarray((regressors[..., columns] @ self.weights + self.constant) / self.spread)

        past = weighted(series.regressors[: len(series)])
        ahead = weighted(series.regressors_ahead(origins, horizon))
        correction = self.correction.predict(series, series.values / self.spread, past, origins, ahead)
        return self.spread * (ahead + correction)


def _columns(series: Series, names: list[str]) -> list[int]:
    """Return the index of each named regressor."""
    return [series.regressor_names.index(name) for name in names]
