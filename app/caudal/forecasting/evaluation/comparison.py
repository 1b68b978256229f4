"""Further methods at the backtest's origins, each tested against the request's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from caudal.forecasting.base import Floats, ForecastError, ratio
from caudal.forecasting.evaluation.backtest import Scores
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.presets import Method, resolve
from caudal.forecasting.schemas.results import Compared

FEWEST_WINDOWS = 3  # a test needs as many origins as this many horizons that do not overlap


def compare(
    methods: Sequence[Method], ours: Scores, backtest: Callable[[Spec], Scores | None], notes: list[str]
) -> dict[str, Compared]:
    """Each method's scores are those that a request for it would get from its own backtest."""
    actual = np.array(ours.backtest.actual, dtype=float)
    overlap = -(-actual.shape[1] // ours.step)
    compared = {}
    for name, method in named(methods).items():
        try:
            theirs = backtest(resolve(method))
        except (ForecastError, ArithmeticError, np.linalg.LinAlgError) as error:
            compared[name] = Compared(count=0, error=str(error))
            notes.append(f"The compared method {name} has no scores: {error}.")
            continue
        assert theirs is not None  # the schedule is the same
        differences = _losses(actual, ours) - _losses(actual, theirs)
        compared[name] = Compared(**dict(theirs.test), p_value=diebold_mariano(differences, overlap))
    if any(one.p_value is None and not one.error for one in compared.values()):
        notes.append(
            "The backtest has too few origins to test the comparison, so it has no p-values; "
            "raise backtest.test_size, or lower backtest.horizon."
        )
    return compared


def named(methods: Sequence[Method]) -> dict[str, Method]:
    """A preset goes by its name, and a spec by its `type`, with a number if that is taken."""
    by_name: dict[str, Method] = {}
    for method in methods:
        if method in by_name.values():
            continue
        name = stem = method if isinstance(method, str) else dict(method)["type"]
        number = 1
        while name in by_name or (name != method and name in methods):
            number += 1
            name = f"{stem}_{number}"
        by_name[name] = method
    return by_name


def diebold_mariano(differences: Floats, overlap: int) -> float | None:
    """The two-sided p-value of equal accuracy, from one loss less another at evenly spaced origins.

    Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997). The forecasts of
    `overlap` neighbouring origins share a target, so that many autocovariances count. NaN is a gap.
    """
    known = np.isfinite(differences)
    count = int(known.sum())
    if count < FEWEST_WINDOWS * overlap:
        return None
    mean = differences[known].mean()
    deviations, lags = np.where(known, differences - mean, 0), np.arange(overlap)
    covariances = np.array([deviations[lag:] @ deviations[: len(deviations) - lag] for lag in lags]) / count
    terms = np.where(lags > 0, 2, 1) * covariances
    # The plain sum can come near zero, or below it, by chance. Bartlett's weights keep it from that.
    variance = max(terms.sum(), terms @ (1 - lags / overlap)) / count
    if variance <= 0:
        return float(mean == 0)
    correction = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    return float(2 * stats.t.sf(abs(mean) * np.sqrt(correction / variance), count - 1))


def _losses(actual: Floats, scores: Scores) -> Floats:
    """[origin]: the mean absolute error over the horizon."""
    errors = np.abs(actual - np.array(scores.backtest.point))
    errors[errors < 1e-12 * np.abs(actual)] = 0  # rounding error is no difference
    return ratio(np.nansum(errors, axis=1), np.isfinite(errors).sum(axis=1), np.nan)
