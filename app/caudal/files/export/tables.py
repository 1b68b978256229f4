"""The rows and columns of a forecast, whichever format they are written in."""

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
    """A row for each step."""

    name: str | None  # None where the columns' names hold the series'
    timestamps: list[str] | None
    columns: dict[str, list[float]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def forecast_blocks(result: ForecastResult, layout: Layout, series: Sequence[str]) -> list[Block]:
    """Long: one for each series and total. Wide: one for each time grid. A series that failed has none."""
    blocks = [
        Block(one.name, one.timestamps, _columns(one) | (_columns(one.power, "power_") if one.power else {}))
        for one in result.series
        if one.error is None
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
    grids: dict[tuple[str, ...], Block] = {}
    for block in blocks:
        shared = grids.setdefault(tuple(block.timestamps or ()), Block(None, block.timestamps, {}))
        shared.columns.update({f"{block.name}:{name}": values for name, values in block.columns.items()})
    return list(grids.values())


def column_names(blocks: list[Block], layout: Layout) -> list[str]:
    always = ["point", "mean"] if layout == "long" else []
    return list(dict.fromkeys([*always, *(name for block in blocks for name in block.columns)]))


def path_names(count: int) -> list[str]:
    return [f"path_{path}" for path in range(count)]


def _columns(
    forecast: SeriesResult | PowerForecast | TotalResult, prefix: str = ""
) -> dict[str, list[float]]:
    quantiles = {f"{prefix}q{level}": values for level, values in forecast.quantiles.items()}
    return {f"{prefix}point": forecast.point, f"{prefix}mean": forecast.mean, **quantiles}
