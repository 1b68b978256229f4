"""Backtest further methods at the same origins, and test each one against the request's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
from scipy import stats

from caudal.forecasting.base import Floats, ForecastError, ratio
from caudal.forecasting.evaluation.backtest import Scores
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.presets import Method, resolve
from caudal.forecasting.schemas.results import Compared
from caudal.forecasting.settings.evaluation import EVALUATION


def compare(
    methods: Sequence[Method], ours: Scores, backtest: Callable[[Spec], Scores | None], notes: list[str]
) -> dict[str, Compared]:
    """Return by name the scores of each of `methods`, with the p-value of its difference from `ours`.

    `backtest` runs one spec, so a method gets the scores that a request for it would get. A method that fails
    has an error in place of its scores.
    """
    actual = np.array(ours.backtest.actual, dtype=float)
    overlap = ceil(actual.shape[1] / ours.step)
    compared = {}
    for name, method in named(methods).items():
        try:
            theirs = backtest(resolve(method))
        except (ForecastError, ArithmeticError, np.linalg.LinAlgError) as error:
            compared[name] = Compared(count=0, error=str(error))
            notes.append(f"The compared method {name} has no scores: {error}.")
            continue
        assert theirs is not None  # It has the same origins as ours, so it was not skipped.
        differences = _losses(actual, ours) - _losses(actual, theirs)
        compared[name] = Compared(**dict(theirs.test), p_value=diebold_mariano(differences, overlap))
    if any(one.p_value is None and not one.error for one in compared.values()):
        notes.append(
            "The backtest has too few origins to test the comparison, so it has no p-values; "
            "raise backtest.test_size, or lower backtest.horizon."
        )
    return compared


def named(methods: Sequence[Method]) -> dict[str, Method]:
    """Return the distinct methods by name: a preset's own, or a spec's `type`, numbered if that is taken."""
    by_name: dict[str, Method] = {}
    for method in methods:
        if method in by_name.values():
            continue
        stem = method if isinstance(method, str) else dict(method)["type"]
        name = stem
        number = 1
        while name in by_name or (name != method and name in methods):
            number += 1
            name = f"{stem}_{number}"
        by_name[name] = method
    return by_name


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


def _losses(actual: Floats, scores: Scores) -> Floats:
    """Return the mean absolute error [origin] over each origin's horizon."""
    errors = np.abs(actual - np.array(scores.backtest.point))
    errors[errors < 1e-12 * np.abs(actual)] = 0  # Rounding error must not count as a difference.
    return ratio(np.nansum(errors, axis=1), np.isfinite(errors).sum(axis=1), np.nan)
