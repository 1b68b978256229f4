"""Adherence statistics. Errors are actual minus forecast, and gaps in the actual values are left out."""

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Floats, nullable, ratio
from caudal.forecasting.schemas.results import BandStatistics, Statistics, StepErrors
from caudal.forecasting.series import is_constant
from caudal.forecasting.uncertainty.distribution import level_key

_WHY_UNDEFINED = {
    "mape": "MPE and MAPE are undefined because an actual value is zero.",
    "mase": "MASE is undefined because the seasonal naive forecast makes no error on the history.",
    "theil_u": "Theil's U is undefined because a value before an origin is zero, or nothing changes.",
    "correlation": "Correlation is undefined because the forecasts or the actual values do not vary.",
}


def mase_scale(history: Floats, season: int) -> float | None:
    """The mean absolute error of the seasonal naive forecast; of the naive one on a short history."""
    lag = season if len(history) > season else 1
    changes = np.abs(history[lag:] - history[:-lag])
    changes = changes[np.isfinite(changes)]
    return (
        float(changes.mean())
        if len(changes) and changes.mean() > 1e-12 * np.nanmax(np.abs(history))
        else None
    )


def statistics(actual: Floats, forecast: Floats, last: Floats, scale: float | None) -> Statistics:
    """`last` is the value before each forecast's origin, which Theil's U compares with."""
    known = np.isfinite(actual)
    actual, forecast, last = actual[known], forecast[known], np.broadcast_to(last, known.shape)[known]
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
    """Relative errors against those of the naive forecast, which scores 1. NaN if undefined."""
    known = np.isfinite(last)
    if not last.all() or not (actual - last)[known].any():
        return np.nan
    ours, naive = (((other - actual) / last)[known] for other in (forecast, last))
    return float(np.sqrt((ours @ ours) / (naive @ naive)))


def with_bands(
    point: Statistics, actual: Floats, forecast: Floats, levels: Sequence[float], quantiles: Floats
) -> BandStatistics:
    """Add errors by step and the bands between mirrored levels. `quantiles` is [level, origin, step]."""
    known = np.isfinite(actual)
    errors, counts = np.abs(actual - forecast), known.sum(axis=0)
    relative = np.where(known, ratio(errors, np.abs(actual), np.nan), 0)
    by_step = StepErrors(
        mae=nullable(ratio(np.nansum(errors, axis=0), counts, np.nan)),
        rmse=nullable(np.sqrt(ratio(np.nansum(errors**2, axis=0), counts, np.nan))),
        mape=nullable(100 * ratio(relative.sum(axis=0), counts, np.nan)),
    )
    if not known.any() or not len(levels):
        return BandStatistics(**dict(point), by_step=by_step)
    actual, at = actual[known], dict(zip(np.round(levels, 8).tolist(), quantiles[:, known], strict=True))
    bands = {
        level_key(round(1 - 2 * p, 8)): (at[p], at[round(1 - p, 8)])
        for p in at
        if p < 0.5 and round(1 - p, 8) in at
    }
    slack = 1e-12 * np.abs(actual)  # a band of no width covers an exact forecast, rounding aside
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
    """Twice the pinball loss, integrated over the levels. `quantiles` is [level, case]."""
    misses = actual - quantiles
    pinball = np.maximum(levels[:, None] * misses, (levels[:, None] - 1) * misses).mean(axis=1)
    return float(2 * pinball @ np.diff(np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [1]])))


def undefined(*scored: Statistics | None) -> list[str]:
    """A warning for each statistic that is null though there were values to score."""
    return [
        why
        for name, why in _WHY_UNDEFINED.items()
        if any(s and s.count and getattr(s, name) is None for s in scored)
    ]
