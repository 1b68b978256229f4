"""How much each regressor mattered: what the holdout's errors gain when it is taken from another time."""

from dataclasses import replace

import numpy as np

from caudal.forecasting.methods.contract import regressors_read
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series, ahead
from caudal.forecasting.uncertainty.fitting import Fit
from caudal.forecasting.uncertainty.forecaster import bounded

MOST_FORECASTS = 2500  # for each regressor


def importance(fitted: Fit, series: Series, bounds: Bounds, horizon: int) -> dict[str, float]:
    """Shares that add up to 1, or are all 0 (the permutation importance of Breiman 2001)."""
    gains = dict.fromkeys(series.regressor_names, 0.0)
    used = regressors_read(fitted.forecaster.model, series.regressor_names)
    if len(used) <= 1:
        return gains | dict.fromkeys(used, 1.0)
    series = series.head(fitted.forecaster.length)
    origins = fitted.validation.origins if len(fitted.validation.origins) else fitted.train.origins
    count = min(len(origins), max(3, MOST_FORECASTS // horizon))
    origins = origins[np.linspace(0, len(origins) - 1, count).astype(int)]
    actual = ahead(series.actual, origins, horizon)
    # Whole years or days, so that the regressor keeps its seasons and loses only its news.
    cycle = round(series.year) if series.year and len(series) >= 2 * series.year else series.day
    shift = max(1, len(series) // 2 // cycle) * cycle

    def loss(supposed: Series) -> float:
        return float(np.nansum(np.abs(actual - bounded(fitted.inner, supposed, origins, horizon, bounds))))

    usual = loss(series)
    for name in used:
        regressors, index = series.regressors.copy(), series.regressor_names.index(name)
        regressors[: len(series), index] = np.roll(regressors[: len(series), index], shift)
        gains[name] = max(0.0, loss(replace(series, regressors=regressors)) - usual)
    total = sum(gains.values()) or 1.0
    return {name: gain / total for name, gain in gains.items()}
