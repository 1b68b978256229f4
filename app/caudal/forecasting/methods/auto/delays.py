"""Find the delay after which a regressor acts on a series, as rain does on a flow."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.features.week import has_every_date
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.series import Series, is_constant, lagged_values
from caudal.forecasting.settings.auto import RELEVANCE
from caudal.forecasting.signal.seasonality import harmonics


def delays_of(series: Series) -> dict[str, int]:
    """Return the delay in steps of each regressor that varies, by name; 0 for one that acts at once.

    It is the first lag at which the regressor's innovations show in the series', as in Box and Jenkins'
    prewhitening. The shortest delays count as none, since the regressions read that far back themselves.
    """
    low, high = np.quantile(series.values, [RELEVANCE.spike_share, 1 - RELEVANCE.spike_share])
    ours = _innovations(series, np.clip(series.values, low, high) if high > low else series.values)
    lags = np.arange(min(RELEVANCE.longest_delay, len(ours) // 8) + 1)
    shortest = 2 + series.day // 8 if has_every_date(series) else 1
    delays = {}
    for name, column in zip(series.regressor_names, series.regressors[: len(series)].T, strict=True):
        if is_constant(column):
            continue
        theirs = _innovations(series, column)
        t_statistics = np.abs([ours[lag:] @ theirs[: len(ours) - lag] for lag in lags]) / np.sqrt(len(ours))
        first = int(np.argmax(t_statistics >= t_statistics.max() / 3))
        delays[name] = first if first >= shortest and t_statistics[first] > RELEVANCE.delay_t_statistic else 0
    return delays


def _innovations(series: Series, values: Floats) -> Floats:
    """Return the latest residuals, as z-scores, of an autoregression of order 3 with a seasonal shape."""
    values = _z_scores(values)
    times = np.arange(len(values))
    waves = harmonics(series.angle(series.season, times), min(series.season // 2, 12, len(values) // 16))
    table = np.column_stack([lagged_values(values, times, 3, values[0]), waves, np.ones(len(times))])
    return _z_scores(values - table @ ridge(table, values, 1e-6))[-RELEVANCE.recent_values :]


def _z_scores(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() or 1))
