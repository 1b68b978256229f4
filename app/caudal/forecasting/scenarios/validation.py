"""This module compares scenarios with history, by the statistics that synthetic inflows should keep."""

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

_MAX_CORRELATED_VALUES = 50_000  # of each series' paths, which bounds the time that correlations take


@dataclass(frozen=True)
class _Sequences:
    """Rows of consecutive values: a row for each path, or the history as one row."""

    values: Floats  # [row, time]
    phases: Ints  # [time], the position in the season
    standardised: Floats  # [row, time], by the history's seasonal mean and spread; of logs if it is positive
    shortfall: Floats  # [row, time], the history's seasonal mean minus the value


def validate(scenarios: Scenarios, first_step: int) -> ValidationSummary:
    """Return the statistics of each series' history and paths, and the correlations between joint series.

    Only the steps from `first_step` on count, where 1 is the first. Early steps depend on the latest
    observations, and so are not expected to match the history's statistics.
    """
    horizon = min(site.paths.shape[1] for site in scenarios.series)
    if not 1 <= first_step <= horizon:
        raise ForecastError(f"first_step must be from 1 to the horizon, {horizon}")
    summaries = []
    groups: dict[int, dict[str, tuple[Floats, Floats]]] = {}
    for site in scenarios.series:
        past, future = _history_and_paths(site, first_step)
        season_length = int(site.phases.max()) + 1
        path_length = site.paths.shape[1] - first_step + 1
        summaries.append(
            SeriesValidation(
                name=site.name,
                history=_behaviour(past, season_length, path_length),
                scenarios=_behaviour(future, season_length, path_length),
            )
        )
        groups.setdefault(site.group, {})[site.name] = (
            past.standardised[0],
            future.standardised.ravel()[:_MAX_CORRELATED_VALUES],
        )
    correlations = [_cross_correlation(group) for group in groups.values() if len(group) > 1]
    return ValidationSummary(first_step=first_step, series=summaries, cross_correlation=correlations)


def _history_and_paths(site: SitePaths, first_step: int) -> tuple[_Sequences, _Sequences]:
    """Return the history, and the paths from `first_step` on, both standardised by the history."""
    history = site.history.astype(float)
    season_length = int(site.phases.max()) + 1
    past = site.phases[: len(history)].astype(int)
    future = site.phases[len(history) + first_step - 1 :].astype(int)
    known = history[np.isfinite(history)]
    minimum = known.min() if len(known) else 0

    def logs_if_positive(values: Floats) -> Floats:
        return np.log(np.maximum(values, minimum / 100)) if minimum > 0 else values

    seasonal_mean = mean_by_phase(history, past, season_length, np.nan)
    centre = mean_by_phase(logs_if_positive(history), past, season_length, np.nan)
    spread = np.sqrt(mean_by_phase((logs_if_positive(history) - centre[past]) ** 2, past, season_length))

    def sequences(values: Floats, phases: Ints) -> _Sequences:
        return _Sequences(
            values,
            phases,
            ratio(logs_if_positive(values) - centre[phases], spread[phases], np.nan),
            seasonal_mean[phases] - values,
        )

    return sequences(history[None], past), sequences(site.paths[:, first_step - 1 :].astype(float), future)


def _behaviour(rows: _Sequences, season_length: int, path_length: int) -> Behaviour:
    """Return the rows' seasonal moments, their lag-1 correlation, and their runs below the seasonal mean."""
    values = rows.values.ravel()
    phases = np.tile(rows.phases, len(rows.values))
    mean = mean_by_phase(values, phases, season_length, np.nan)
    variance, third_moment = (
        mean_by_phase((values - mean[phases]) ** power, phases, season_length, np.nan) for power in (2, 3)
    )
    pairs = np.column_stack([rows.standardised[:, :-1].ravel(), rows.standardised[:, 1:].ravel()])
    # A path's end cuts its dry runs short, so the history is cut into pieces of a path's length.
    dry = rows.shortfall > 0
    continues_run = np.pad(dry[:, :-1], ((0, 0), (1, 0))) & (np.arange(dry.shape[1]) % path_length > 0)
    runs = int((dry & ~continues_run).sum())
    return Behaviour(
        mean=nullable(mean),
        sd=nullable(np.sqrt(variance)),
        skewness=nullable(ratio(third_moment, variance**1.5, np.nan)),
        lag1_correlation=nullable(pairwise_correlation(pairs)[0][0])[1],
        dry_run_length=dry.sum() / runs if runs else None,
        dry_run_deficit=rows.shortfall[dry].sum() / runs if runs else None,
    )


def _cross_correlation(group: dict[str, tuple[Floats, Floats]]) -> CrossCorrelation:
    """Return the correlations between series, [series, series], in their histories and in their paths.

    `group` maps each name to its standardised history and paths, each flattened. Histories are aligned at
    their ends.
    """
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
