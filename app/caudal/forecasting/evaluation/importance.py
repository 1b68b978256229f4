"""Measure how much each regressor matters to a fitted model."""

from dataclasses import replace

import numpy as np

from caudal.forecasting.methods.contract import regressors_read
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, future_values
from caudal.forecasting.settings.evaluation import EVALUATION
from caudal.forecasting.uncertainty.fitting import Fit
from caudal.forecasting.uncertainty.forecaster import bounded


def importance(fitted: Fit, series: Series, bounds: Bounds, horizon: int) -> dict[str, float]:
    """Return each regressor's importance by name, as shares that add up to 1 or are all 0.

    This is the permutation importance of Breiman (2001): the rise in absolute error on the inner holdout when
    one regressor is spoilt. Here the regressor is rotated by about half the history instead of being
    shuffled. A regressor that the model does not read gets 0.
    """
    increases = dict.fromkeys(series.regressor_names, 0.0)
    used = regressors_read(fitted.forecaster.model, series.regressor_names)
    if len(used) <= 1:
        return increases | dict.fromkeys(used, 1.0)
    series = series.head(fitted.forecaster.length)
    origins = fitted.validation.origins if len(fitted.validation.origins) else fitted.train.origins
    wanted = max(EVALUATION.min_importance_origins, EVALUATION.importance_forecasts // horizon)
    count = min(len(origins), wanted)
    origins = origins[np.linspace(0, len(origins) - 1, count).astype(int)]
    actual = future_values(series.actual, origins, horizon)
    # Shifting by whole years or days keeps a regressor's seasonal shape, and spoils only its anomalies.
    cycle = round(series.year) if series.year and len(series) >= 2 * series.year else series.day
    shift = max(1, len(series) // 2 // cycle) * cycle

    def loss(inputs: Series) -> float:
        return float(np.nansum(np.abs(actual - bounded(fitted.inner, inputs, origins, horizon, bounds))))

    unshifted_loss = loss(series)
    for name in used:
        regressors = series.regressors.copy()
        index = series.regressor_names.index(name)
        regressors[: len(series), index] = np.roll(regressors[: len(series), index], shift)
        increases[name] = max(0.0, loss(replace(series, regressors=regressors)) - unshifted_loss)
    total = sum(increases.values()) or 1.0
    return {name: increase / total for name, increase in increases.items()}
