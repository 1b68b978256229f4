"""A backtest's forecasts beside what occurred, in a form that can be scored and added up across series."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from caudal.forecasting.base import Floats, Ints, nullable
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.evaluation.verdict import against
from caudal.forecasting.schemas.results import Adherence, Backtest, Label


@dataclass(frozen=True)
class Trials:
    """Point forecasts from past origins. Tables are [origin, step], with NaN past a row's end."""

    labels: list[Label]  # [origin], the time of each row's first step, as results write it
    moments: Ints  # [origin], the same as numbers that are equal for series on one time grid
    steps: Ints  # [origin], the length of each row
    overlap: int  # how many neighbouring origins have related errors
    point: Floats
    actual: Floats
    last: Floats  # [origin, 1], the last value before each origin
    baselines: dict[str, Floats]
    benchmarks: dict[str, Floats]  # others' forecasts, with NaN where they gave none

    def scores(
        self, scale: float | None, levels: Sequence[float] = (), quantiles: Floats | None = None
    ) -> Adherence:
        """Return the scores of the forecasts, of the baselines and of the benchmarks.

        `scale` comes from `mase_scale`. The bands are scored if `quantiles` [level, origin, step] are given.
        """
        own = adherence.statistics(self.actual, self.point, self.last, scale)
        bands = np.empty(0) if quantiles is None else quantiles
        return Adherence(
            test=adherence.with_bands(own, self.actual, self.point, levels, bands),
            baselines={
                name: adherence.statistics(self.actual, rows, self.last, scale)
                for name, rows in self.baselines.items()
            },
            benchmarks={
                name: against(name, self.actual, self.point, rows, self.last, scale, self.overlap)
                for name, rows in self.benchmarks.items()
            },
        )

    def listed(self, notes: list[str]) -> Backtest:
        """Return the forecasts and the actual values as a result lists them, each row at its own length."""
        return Backtest(
            origins=self.labels,
            point=[row[:steps].tolist() for row, steps in zip(self.point, self.steps, strict=True)],
            actual=[nullable(row[:steps]) for row, steps in zip(self.actual, self.steps, strict=True)],
            notes=notes,
        )


def weighted_sum(members: Mapping[str, Trials], weights: Mapping[str, float]) -> Trials | None:
    """Return the trials of a total, at the origins that all its members share, or None if there are none.

    The total has those baselines and benchmarks that every member has under the same name.
    """
    parts = [members[name] for name in weights]
    shared = reduce(np.intersect1d, [part.moments for part in parts])
    if not len(shared):
        return None
    rows = [np.searchsorted(part.moments, shared) for part in parts]
    steps = np.min([part.steps[kept] for part, kept in zip(parts, rows, strict=True)], axis=0)

    def added(table_of: Callable[[Trials], Floats]) -> Floats:
        tables = [table_of(part)[kept, : steps.max()] for part, kept in zip(parts, rows, strict=True)]
        return np.tensordot(list(weights.values()), tables, axes=1)

    def by_name(tables_of: Callable[[Trials], dict[str, Floats]]) -> dict[str, Floats]:
        names = [name for name in tables_of(parts[0]) if all(name in tables_of(part) for part in parts)]
        return {name: added(lambda part: tables_of(part)[name]) for name in names}  # noqa: B023

    return Trials(
        labels=[parts[0].labels[row] for row in rows[0]],
        moments=shared,
        steps=steps,
        overlap=max(part.overlap for part in parts),
        point=added(lambda part: part.point),
        actual=added(lambda part: part.actual),
        last=added(lambda part: part.last),
        baselines=by_name(lambda part: part.baselines),
        benchmarks=by_name(lambda part: part.benchmarks),
    )
