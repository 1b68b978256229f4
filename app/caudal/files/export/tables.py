"""This module arranges a forecast in rows and columns, for both CSV and Parquet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from caudal.forecasting.base import ForecastError

if TYPE_CHECKING:
    from caudal.forecasting.schemas.results import ForecastResult, PowerForecast, SeriesResult, TotalResult

Layout = Literal["long", "wide"]


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table, one for each step of the horizon."""

    name: str | None  # the series' name; None in the wide layout, where it is part of each column's name
    timestamps: list[str] | None
    columns: dict[str, list[float]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def forecast_blocks(result: ForecastResult, layout: Layout, series: Sequence[str]) -> list[Block]:
    """Return the table's blocks for the series and totals named in `series`, or for all of them.

    The long layout has a block for each series and total. The wide layout has one for each set of timestamps.
    A series that failed is left out.
    """
    blocks = [
        Block(
            forecast.name,
            forecast.timestamps,
            _columns(forecast) | (_columns(forecast.power, "power_") if forecast.power else {}),
        )
        for forecast in result.series
        if forecast.error is None
    ] + [Block(total.name, total.timestamps, _columns(total)) for total in result.totals]
    if series:
        by_name = {block.name: block for block in blocks}
        if unknown := [name for name in series if name not in by_name]:
            raise ForecastError(
                f"no series named {unknown[0]!r} has a forecast; the names are {list(by_name)[:20]}"
            )
        blocks = [by_name[name] for name in dict.fromkeys(series)]
    if layout == "long":
        return blocks
    by_timestamps: dict[tuple[str, ...], Block] = {}
    for block in blocks:
        shared = by_timestamps.setdefault(tuple(block.timestamps or ()), Block(None, block.timestamps, {}))
        shared.columns.update({f"{block.name}:{name}": values for name, values in block.columns.items()})
    return list(by_timestamps.values())


def column_names(blocks: list[Block], layout: Layout) -> list[str]:
    """Return the names of the blocks' columns of values, each once, in order of first appearance."""
    always = ["point", "mean"] if layout == "long" else []
    return list(dict.fromkeys([*always, *(name for block in blocks for name in block.columns)]))


def path_names(count: int) -> list[str]:
    """Return the names of the columns of `count` paths in the wide layout."""
    return [f"path_{path}" for path in range(count)]


def _columns(
    forecast: SeriesResult | PowerForecast | TotalResult, prefix: str = ""
) -> dict[str, list[float]]:
    """Return the point forecast, the mean and each quantile, [step], by the name of its column."""
    quantiles = {f"{prefix}q{level}": values for level, values in forecast.quantiles.items()}
    return {f"{prefix}point": forecast.point, f"{prefix}mean": forecast.mean, **quantiles}
