"""Judge Caudal's forecasts against a rival's: who erred less, and whether that could be chance.

A rival is a benchmark or another method. Backtests and a feed's accuracy are both judged here.
"""

import numpy as np
from scipy import stats

from caudal.forecasting.base import Floats, ratio
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.schemas.results import BandStatistics, Compared
from caudal.forecasting.settings.evaluation import EVALUATION

SIGNIFICANCE = 0.05  # A p-value below this counts as significant.
UNIT_FACTOR = 100  # A rival's forecast that is so many times too large or small is in another unit.


def against(
    name: str, actual: Floats, ours: Floats, theirs: Floats, last: Floats, scale: float | None, overlap: int
) -> Compared:
    """Return the scores of a rival's point forecasts, with the p-value and the verdict of the comparison.

    `actual`, `ours` and `theirs` are [origin, step], with NaN where there is no value. Only the steps that
    have all three count. `last` and `scale` are as in `adherence.statistics`, and `overlap` as in
    `diebold_mariano`.
    """
    shared = np.where(np.isfinite(ours + theirs), actual, np.nan)
    scores = adherence.statistics(shared, theirs, last, scale)
    with_steps = adherence.with_bands(scores, shared, theirs, [], np.empty(0))
    return judged(name, with_steps, actual, ours, theirs, overlap)


def judged(
    name: str, scores: BandStatistics, actual: Floats, ours: Floats, theirs: Floats, overlap: int
) -> Compared:
    """Return a rival's `scores` with the p-value and the verdict added. The rest is as in `against`."""
    shared = np.where(np.isfinite(ours + theirs), actual, np.nan)
    count = int(np.isfinite(shared).sum())
    if not count:
        verdict = f"Caudal was not compared with {name}, which has no forecast for any step that was scored."
        return Compared(**dict(scores), verdict=verdict)
    own_errors = _absolute_errors(shared, ours)
    their_errors = _absolute_errors(shared, theirs)
    differences = ratio(np.nansum(own_errors - their_errors, axis=1), np.isfinite(shared).sum(axis=1), np.nan)
    p_value = diebold_mariano(differences, overlap)
    own_mae = float(np.nanmean(own_errors))
    missing = int(np.isfinite(actual + ours).sum()) - count
    verdict = sentence(name, own_mae, float(np.nanmean(their_errors)), p_value, count, missing)
    if slips := _in_another_unit(shared, ours, theirs):
        verdict += (
            f" Do not trust this comparison: in {slips:,} of the forecasts, {name} was over {UNIT_FACTOR} "
            "times too large or too small. Check its unit."
        )
    return Compared(**dict(scores), own_mae=own_mae, p_value=p_value, verdict=verdict)


def _in_another_unit(actual: Floats, ours: Floats, theirs: Floats) -> int:
    """Return the number of origins at which ours was of about the right size, and theirs vastly off it."""
    size, own_size, their_size = (
        np.where(np.isfinite(actual), np.abs(table), 0).sum(axis=1) for table in (actual, ours, theirs)
    )
    is_ours_near = (size < 2 * own_size) & (own_size < 2 * size)
    is_theirs_off = (their_size > UNIT_FACTOR * size) | (size > UNIT_FACTOR * their_size)
    return int(np.sum(is_ours_near & is_theirs_off & (their_size > 0)))


def sentence(
    name: str, own_mae: float, their_mae: float, p_value: float | None, count: int, missing: int = 0
) -> str:
    """Return the verdict on two mean absolute errors over `count` values.

    `missing` is the number of further values that Caudal forecast and the rival did not.
    """
    errors = f"MAE {_rounded(own_mae)} against {_rounded(their_mae)}, over {count:,} values"
    errors += f"; it had no forecast for {missing:,} more" if missing else ""
    share = abs(own_mae / their_mae - 1) if their_mae else None
    if own_mae == their_mae:
        return f"Caudal had the same error as {name} ({errors})."
    amount = "" if share is None else f"{share:,.0%} " if share >= 0.095 else f"{share:.1%} "
    outcome = f"Caudal had {amount}{'less' if own_mae < their_mae else 'more'} error than {name} ({errors})"
    if p_value is None:
        return f"{outcome}, but there are too few forecasts to tell whether that is chance."
    level = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    if p_value < SIGNIFICANCE:
        return f"{outcome}, which is unlikely to be chance ({level})."
    return f"{outcome}, which could be chance ({level})."


def diebold_mariano(differences: Floats, overlap: int) -> float | None:
    """Return the two-sided p-value of equal accuracy, or None if there are too few origins.

    `differences` [origin] holds one method's loss minus the other's at evenly spaced origins, with NaN for a
    gap. The forecasts of `overlap` neighbouring origins share a target, so that many autocovariances enter
    the variance. The test is that of Diebold and Mariano (1995), with the small-sample correction of Harvey,
    Leybourne and Newbold (1997).
    """
    known = np.isfinite(differences)
    count = int(known.sum())
    if count < EVALUATION.min_comparison_windows * overlap:
        return None
    mean = differences[known].mean()
    deviations = np.where(known, differences - mean, 0)
    lags = np.arange(overlap)
    covariances = np.array([deviations[lag:] @ deviations[: len(deviations) - lag] for lag in lags]) / count
    terms = np.where(lags > 0, 2, 1) * covariances
    # By chance the plain sum can be near zero or negative. The sum with Bartlett's weights is its floor.
    variance = max(terms.sum(), terms @ (1 - lags / overlap)) / count
    if variance <= 0:
        return float(mean == 0)
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    return float(2 * stats.t.sf(abs(mean) * np.sqrt(correction / variance), count - 1))


def _absolute_errors(actual: Floats, forecast: Floats) -> Floats:
    errors = np.abs(actual - forecast)
    errors[errors < 1e-12 * np.abs(actual)] = 0  # Rounding error must not count as a difference.
    return errors


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
