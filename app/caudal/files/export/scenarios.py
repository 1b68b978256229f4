"""This module arranges sample paths, and the summaries that are drawn from them, as tables.

`units` gives each series' unit by its name, and `subject` is what the table's file is named after.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from caudal.files.export.forecasts import Layout
from caudal.files.export.table import Block, Table, first_day

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios
    from caudal.forecasting.schemas.scenarios import PeriodSummary, RiskSummary, ScenarioTree

Units = Mapping[str, str]
_UNIT_OF_STATISTIC = {"sum": "{}, summed", "integral": "{} \u00d7 h"}


def path_names(count: int) -> list[str]:
    """Return the names of the columns of `count` paths in the wide layout."""
    return [f"path_{path}" for path in range(count)]


def paths_table(scenarios: Scenarios, layout: Layout, units: Units, subject: str | None) -> Table:
    """Return the sample paths with the rows and columns of `text.scenarios_csv`."""
    count = len(scenarios.probabilities)
    steps = sum(site.paths.shape[1] for site in scenarios.series)
    day = first_day(site.timestamps for site in scenarios.series)
    if layout == "long":
        columns = ["series", "path", "probability", "step", "timestamp", "value"]
        return Table("scenarios", columns, _long_paths(scenarios, units), count * steps, subject, day)
    columns = ["series", "step", "timestamp", *path_names(count)]
    length = steps + bool(scenarios.reduction)
    return Table("scenarios", columns, _wide_paths(scenarios, units), length, subject, day)


def _long_paths(scenarios: Scenarios, units: Units) -> Iterator[Block]:
    """Yield a block for each series and path."""
    probabilities = scenarios.probabilities.tolist()
    for site in scenarios.series:
        horizon = site.paths.shape[1]
        shared = {"series": site.name, "step": range(1, horizon + 1), "timestamp": site.timestamps}
        magnitudes = {"value": float(np.abs(site.paths).mean()), "probability": max(probabilities)}
        for path, values in enumerate(site.paths):
            columns = shared | {"path": path, "probability": probabilities[path], "value": values}
            yield Block(horizon, columns, units.get(site.name), magnitudes)


def _wide_paths(scenarios: Scenarios, units: Units) -> Iterator[Block]:
    """Yield a block for each series, and for reduced paths a last row of their probabilities."""
    names = path_names(len(scenarios.probabilities))
    for site in scenarios.series:
        horizon = site.paths.shape[1]
        columns = {"series": site.name, "step": range(1, horizon + 1), "timestamp": site.timestamps}
        magnitudes = dict.fromkeys(names, float(np.abs(site.paths).mean()))
        yield Block(
            horizon, columns | dict(zip(names, site.paths, strict=True)), units.get(site.name), magnitudes
        )
    if scenarios.reduction:
        yield Block(
            1, {"series": "probability", **dict(zip(names, scenarios.probabilities.tolist(), strict=True))}
        )


def periods_table(summary: PeriodSummary, units: Units, subject: str | None) -> Table:
    """Return a row for each series and calendar period, with the statistic's mean and quantiles."""
    blocks = []
    for one in summary.series:
        keys = {"series": one.name, "timestamp": one.timestamps, "steps": one.steps, "partial": one.partial}
        values = {"mean": one.mean, **_by_column(one.quantiles)}
        unit = _unit_of(summary.statistic, units.get(one.name))
        blocks.append(
            Block(len(one.mean), keys | values, unit, dict.fromkeys(values, max(map(abs, one.mean))))
        )
    return Table.of("periods", blocks, subject=subject)


def risk_table(summary: RiskSummary, units: Units, subject: str | None, day: str | None) -> Table:
    """Return a row for each series and a last for their sum, without the probabilities of single steps."""
    blocks = []
    for one in [*summary.series, summary.total]:
        tails = one.model_dump(include={"var_low", "cvar_low", "var_high", "cvar_high"})
        sums = {"mean": one.mean, **_by_column(one.quantiles), **tails}
        chances = one.model_dump(include={"probability_below", "probability_above"}, exclude_none=True)
        unit = None if one is summary.total else _unit_of("sum", units.get(one.name))
        blocks.append(
            Block(1, {"series": one.name, **sums, **chances}, unit, dict.fromkeys(sums, abs(one.mean)))
        )
    return Table.of("risk", blocks, subject=subject, day=day)


def tree_table(tree: ScenarioTree, scenarios: Scenarios, units: Units, subject: str | None) -> Table:
    """Return a row for each node, series and step of the node's stage. The root has no rows."""
    timestamps = {site.name: site.timestamps for site in scenarios.series}
    blocks = []
    for node in tree.nodes:
        keys = {"node": node.id, **node.model_dump(exclude={"id", "values"})}
        for name, values in node.values.items() if node.stage else ():
            first = tree.stages[node.stage - 1].first_step
            stamps = timestamps[name]
            columns = {
                "series": name,
                "step": range(first, first + len(values)),
                "timestamp": stamps and stamps[first - 1 :][: len(values)],
                "value": values,
            }
            blocks.append(Block(len(values), keys | columns, units.get(name)))
    return Table.of("tree", blocks, subject=subject)


def _by_column(quantiles: Mapping[str, Any]) -> dict[str, Any]:
    return {f"q{level}": values for level, values in quantiles.items()}


def _unit_of(statistic: str, unit: str | None) -> str | None:
    """Return the unit of a statistic of values that are in `unit`."""
    return unit and _UNIT_OF_STATISTIC.get(statistic, "{}").format(unit)
