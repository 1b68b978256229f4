"""This module arranges a forecast as a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from caudal.files.export.table import Block, Table, shared_zone
from caudal.forecasting.base import ForecastError

if TYPE_CHECKING:
    from caudal.forecasting.schemas.results import ForecastResult, PowerForecast, SeriesResult, TotalResult

Layout = Literal["long", "wide"]


def forecast_table(
    result: ForecastResult, layout: Layout = "long", series: Sequence[str] = (), label: str | None = None
) -> Table:
    """Return the table of the series and totals named in `series`, or of all that have a forecast.

    The long layout has a row for each series and step. The wide layout has a row for each step, and columns
    such as `load:point`; series with other timestamps get rows of their own.
    """
    forecasts = _chosen(result, series)
    described: dict[str, Any] = {
        "subject": subject_of(result, label),
        "timezone": shared_zone(one.timezone for one in result.series if one.error is None),
    }
    if layout == "long":
        blocks = []
        for one in forecasts:
            columns, magnitudes = _values(one)
            blocks.append(
                Block(len(one.point), {"series": one.name, **_steps(one), **columns}, one.unit, magnitudes)
            )
        return Table.of("forecast", blocks, ["series", "step", "timestamp", "point", "mean"], **described)

    columns_by_times: dict[tuple[str, ...], dict[str, Any]] = {}
    all_magnitudes: dict[str, float] = {}
    units: dict[str, str] = {}
    for one in forecasts:
        columns, magnitudes = _values(one, f"{one.name}:")
        columns_by_times.setdefault(tuple(one.timestamps or ()), _steps(one)).update(columns)
        all_magnitudes |= magnitudes
        if one.unit:
            units |= dict.fromkeys(_distribution(one, f"{one.name}:"), one.unit)
    blocks = [Block(len(one["step"]), one, magnitudes=all_magnitudes) for one in columns_by_times.values()]
    return Table.of("forecast", blocks, ["step", "timestamp"], column_units=units, **described)


def subject_of(result: ForecastResult, label: str | None) -> str | None:
    """Return what a forecast's files are named after: its feed, or else its label."""
    return result.feed.name if result.feed else label


def units_of(result: ForecastResult) -> dict[str, str]:
    """Return the unit of each series and total that has one, by name."""
    return {one.name: one.unit for one in _chosen(result, ()) if one.unit}


def _chosen(result: ForecastResult, names: Sequence[str]) -> list[SeriesResult | TotalResult]:
    """Return the named series and totals in that order, or all of them. A series that failed is left out."""
    forecasts: list[SeriesResult | TotalResult] = [one for one in result.series if one.error is None]
    by_name = {one.name: one for one in [*forecasts, *result.totals]}
    if unknown := [name for name in names if name not in by_name]:
        raise ForecastError(
            f"no series named {unknown[0]!r} has a forecast; the names are {list(by_name)[:20]}"
        )
    return [by_name[name] for name in dict.fromkeys(names or by_name)]


def _steps(forecast: SeriesResult | TotalResult) -> dict[str, Any]:
    return {"step": range(1, len(forecast.point) + 1), "timestamp": forecast.timestamps}


def _values(
    forecast: SeriesResult | TotalResult, prefix: str = ""
) -> tuple[dict[str, list[float]], dict[str, float]]:
    """Return (columns, magnitudes) of a forecast and of its wind power, as a `Block` takes them."""
    columns: dict[str, list[float]] = {}
    magnitudes: dict[str, float] = {}
    for part, part_prefix in ((forecast, prefix), (getattr(forecast, "power", None), f"{prefix}power_")):
        if part:
            own = _distribution(part, part_prefix)
            columns |= own
            magnitudes |= dict.fromkeys(own, max(map(abs, part.mean)))
    return columns, magnitudes


def _distribution(
    forecast: SeriesResult | PowerForecast | TotalResult, prefix: str
) -> dict[str, list[float]]:
    """Return the point forecast, the mean and each quantile, [step], by the name of its column."""
    quantiles = {f"{prefix}q{level}": values for level, values in forecast.quantiles.items()}
    return {f"{prefix}point": forecast.point, f"{prefix}mean": forecast.mean, **quantiles}
