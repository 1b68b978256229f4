"""Scenarios beside history: the statistics that a synthetic inflow model is expected to keep."""

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints, nullable, ratio
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.scenarios import (
    Behaviour,
    CrossCorrelation,
    SeriesValidation,
    ValidationSummary,
)
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.forecasting.uncertainty.dependence import pairwise_correlation


@dataclass(frozen=True)
class _Stretches:
    """Rows of consecutive values: the paths, or the history as one row."""

    values: Floats
    phases: Ints
    standardised: Floats
    shortfall: Floats  # below the history's mean for the season


def validate(scenarios: Scenarios, first_step: int) -> ValidationSummary:
    """Of the steps from `first_step` on, since the first steps still remember the present."""
    horizon = scenarios.series[0].paths.shape[1]
    if not 1 <= first_step <= horizon:
        raise ForecastError(f"first_step must be from 1 to the horizon, {horizon}")
    summaries = []
    groups: dict[int, dict[str, tuple[Floats, Floats]]] = {}
    for site in scenarios.series:
        past, future = _stretches(site, first_step)
        count, span = int(site.phases.max()) + 1, horizon - first_step + 1
        summaries.append(
            SeriesValidation(
                name=site.name,
                history=_behaviour(past, count, span),
                scenarios=_behaviour(future, count, span),
            )
        )
        groups.setdefault(site.group, {})[site.name] = (
            past.standardised[0],
            future.standardised.ravel()[:50_000],
        )
    crossed = [_cross_correlation(group) for group in groups.values() if len(group) > 1]
    return ValidationSummary(first_step=first_step, series=summaries, cross_correlation=crossed)


def _stretches(site: SitePaths, first_step: int) -> tuple[_Stretches, _Stretches]:
    history, count = site.history.astype(float), int(site.phases.max()) + 1
    past = site.phases[: len(history)].astype(int)
    future = site.phases[len(history) + first_step - 1 :].astype(int)
    known = history[np.isfinite(history)]
    least = known.min() if len(known) else 0

    def scaled(values: Floats) -> Floats:
        return np.log(np.maximum(values, least / 100)) if least > 0 else values

    usual = mean_by_phase(history, past, count, np.nan)
    centre = mean_by_phase(scaled(history), past, count, np.nan)
    spread = np.sqrt(mean_by_phase((scaled(history) - centre[past]) ** 2, past, count))

    def stretches(values: Floats, phases: Ints) -> _Stretches:
        return _Stretches(
            values,
            phases,
            ratio(scaled(values) - centre[phases], spread[phases], np.nan),
            usual[phases] - values,
        )

    return stretches(history[None], past), stretches(site.paths[:, first_step - 1 :].astype(float), future)


def _behaviour(rows: _Stretches, count: int, span: int) -> Behaviour:
    values, phases = rows.values.ravel(), np.tile(rows.phases, len(rows.values))
    mean = mean_by_phase(values, phases, count, np.nan)
    second, third = (
        mean_by_phase((values - mean[phases]) ** power, phases, count, np.nan) for power in (2, 3)
    )
    pairs = np.column_stack([rows.standardised[:, :-1].ravel(), rows.standardised[:, 1:].ravel()])
    # A path's end cuts its dry runs short, so the history is cut into stretches of the same length.
    dry = rows.shortfall > 0
    carried = np.pad(dry[:, :-1], ((0, 0), (1, 0))) & (np.arange(dry.shape[1]) % span > 0)
    runs = int((dry & ~carried).sum())
    return Behaviour(
        mean=nullable(mean),
        sd=nullable(np.sqrt(second)),
        skewness=nullable(ratio(third, second**1.5, np.nan)),
        lag1_correlation=nullable(pairwise_correlation(pairs)[0][0])[1],
        dry_run_length=dry.sum() / runs if runs else None,
        dry_run_deficit=rows.shortfall[dry].sum() / runs if runs else None,
    )


def _cross_correlation(group: dict[str, tuple[Floats, Floats]]) -> CrossCorrelation:
    longest = max(len(past) for past, _ in group.values())
    pasts = [np.pad(past, (longest - len(past), 0), constant_values=np.nan) for past, _ in group.values()]
    history = pairwise_correlation(np.column_stack(pasts))[0]
    drawn = pairwise_correlation(np.column_stack([future for _, future in group.values()]))[0]
    differences = np.abs(history - drawn)[np.triu_indices(len(group), 1)]
    differences = differences[np.isfinite(differences)]
    return CrossCorrelation(
        names=list(group),
        history=nullable(history),
        scenarios=nullable(drawn),
        mean_absolute_difference=differences.mean() if len(differences) else None,
    )
