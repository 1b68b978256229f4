"""Backtest further methods at the same origins, and test each one against the request's method."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.evaluation.backtest import Scores
from caudal.forecasting.evaluation.verdict import judged
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.presets import Method, resolve
from caudal.forecasting.schemas.results import Compared


def compare(
    methods: Sequence[Method], ours: Scores, backtest: Callable[[Spec], Scores], notes: list[str]
) -> dict[str, Compared]:
    """Return by name the scores of each of `methods`, with the p-value of its difference from `ours`.

    `backtest` runs one spec, so a method gets the scores that a request for it would get. A method that fails
    has an error in place of its scores.
    """
    own = ours.trials
    compared = {}
    for name, method in named(methods).items():
        try:
            theirs = backtest(resolve(method))
        except (ForecastError, ArithmeticError, np.linalg.LinAlgError) as error:
            compared[name] = Compared(count=0, error=str(error))
            notes.append(f"The compared method {name} has no scores: {error}.")
            continue
        assert theirs.adherence.test
        compared[name] = judged(
            name, theirs.adherence.test, own.actual, own.point, theirs.trials.point, own.overlap
        )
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
