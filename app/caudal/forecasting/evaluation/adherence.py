"""Error statistics of point forecasts and of bands, which results call adherence.

An error is the actual value minus the forecast. Gaps in the actual values are NaN, and are left out.
"""

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Floats, nullable, ratio
from caudal.forecasting.schemas.results import BandStatistics, Statistics, StepErrors
from caudal.forecasting.series import is_constant
from caudal.forecasting.uncertainty.distribution import level_key

# MPE, MAPE and Theil's U are not here. They are undefined wherever a series touches zero, as solar output
# does every night, which is no cause for a warning.
_WHY_UNDEFINED = {
    "mase": "MASE is undefined because the seasonal naive forecast makes no error on the history.",
    "correlation": "Correlation is undefined because the forecasts or the actual values do not vary.",
}


def mase_scale(history: Floats, season: int) -> float | None:
    """Return the denominator of MASE in the series' unit, or None if it is zero.

    It is the mean absolute error of the seasonal naive forecast on `history` [time] (Hyndman and Koehler
    2006). A history no longer than one season uses the naive forecast instead.
    """
    lag = season if len(history) > season else 1
    changes = np.abs(history[lag:] - history[:-lag])
    changes = changes[np.isfinite(changes)]
    if len(changes) and changes.mean() > 1e-12 * np.nanmax(np.abs(history)):
        return float(changes.mean())
    return None


def statistics(actual: Floats, forecast: Floats, last: Floats, scale: float | None) -> Statistics:
    """Return the error statistics of `forecast` against `actual`, which have the same shape.

    `last` broadcasts to that shape, and holds the value before each forecast's origin, for Theil's U. `scale`
    comes from `mase_scale`. A statistic that is undefined is None.
    """
    known = np.isfinite(actual)
    actual = actual[known]
    forecast = forecast[known]
    last = np.broadcast_to(last, known.shape)[known]
    if not len(actual):
        return Statistics(count=0)
    errors = actual - forecast
    relative = errors / actual if actual.all() else np.full(1, np.nan)
    varied = not (is_constant(actual) or is_constant(forecast))
    values = {
        "me": errors.mean(),
        "mae": np.abs(errors).mean(),
        "mse": np.mean(errors**2),
        "rmse": np.sqrt(np.mean(errors**2)),
        "mpe": 100 * relative.mean(),
        "mape": 100 * np.abs(relative).mean(),
        "smape": 200 * ratio(np.abs(errors), np.abs(actual) + np.abs(forecast), 0.0).mean(),
        "mase": np.abs(errors).mean() / (scale or np.nan),
        "theil_u": theil_u(actual, forecast, last),
        "correlation": np.corrcoef(actual, forecast)[0, 1] if varied else np.nan,
    }
    return Statistics(
        count=len(actual), **{name: value for name, value in values.items() if np.isfinite(value)}
    )


def theil_u(actual: Floats, forecast: Floats, last: Floats) -> float:
    """Return Theil's U, or NaN if it is undefined. All three arrays are [case].

    It is the root mean square of the errors relative to `last`, over that of the naive forecast, which
    therefore scores 1.
    """
    known = np.isfinite(last)
    if not last.all() or not (actual - last)[known].any():
        return np.nan
    errors = ((forecast - actual) / last)[known]
    naive_errors = ((last - actual) / last)[known]
    return float(np.sqrt((errors @ errors) / (naive_errors @ naive_errors)))


def with_bands(
    point: Statistics, actual: Floats, forecast: Floats, levels: Sequence[float], quantiles: Floats
) -> BandStatistics:
    """Return the statistics in `point`, with errors by step, the CRPS, and each band's coverage and width.

    `actual` and `forecast` are [origin, step], and `quantiles` is [level, origin, step]. A band lies between
    two of the `levels` that add up to 1.
    """
    known = np.isfinite(actual)
    errors = np.abs(actual - forecast)
    counts = known.sum(axis=0)
    relative = np.where(known, ratio(errors, np.abs(actual), np.nan), 0)
    by_step = StepErrors(
        mae=nullable(ratio(np.nansum(errors, axis=0), counts, np.nan)),
        rmse=nullable(np.sqrt(ratio(np.nansum(errors**2, axis=0), counts, np.nan))),
        mape=nullable(100 * ratio(relative.sum(axis=0), counts, np.nan)),
    )
    if not known.any() or not len(levels):
        return BandStatistics(**dict(point), by_step=by_step)
    actual = actual[known]
    by_level = dict(zip(np.round(levels, 8).tolist(), quantiles[:, known], strict=True))
    bands = {
        level_key(round(1 - 2 * level, 8)): (by_level[level], by_level[round(1 - level, 8)])
        for level in by_level
        if level < 0.5 and round(1 - level, 8) in by_level
    }
    slack = 1e-12 * np.abs(actual)  # A band of no width covers an exact forecast, despite rounding.
    return BandStatistics(
        **dict(point),
        crps=crps(actual, np.asarray(levels), quantiles[:, known]),
        coverage={
            key: np.mean((low - slack <= actual) & (actual <= high + slack))
            for key, (low, high) in bands.items()
        },
        mean_interval_width={key: np.mean(high - low) for key, (low, high) in bands.items()},
        by_step=by_step,
    )


def crps(actual: Floats, levels: Floats, quantiles: Floats) -> float:
    """Return the mean continuous ranked probability score, in the series' unit.

    It is twice the pinball loss, integrated over the ascending `levels`; each level stands for the
    probabilities nearest to it. `actual` is [case], and `quantiles` is [level, case].
    """
    errors = actual - quantiles
    pinball = np.maximum(levels[:, None] * errors, (levels[:, None] - 1) * errors).mean(axis=1)
    edges = np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [1]])
    return float(2 * pinball @ np.diff(edges))


def undefined(*scored: Statistics | None) -> list[str]:
    """Return a warning for MASE and for the correlation, if undefined although there were values to score."""
    return [
        why
        for name, why in _WHY_UNDEFINED.items()
        if any(one and one.count and getattr(one, name) is None for one in scored)
    ]
