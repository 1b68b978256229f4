"""The charts of one series' forecast."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import History, Label, PowerForecast, SeriesResult
from caudal.report.charts import HALF, SPARK, WIDE, Chart, Mark, Tick, draw, time_ticks
from caudal.report.tables import bands

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios

_PATHS_SHOWN = 24
_BACKTEST_STEPS_SHOWN = 400
_NO_HISTORY = History(timestamps=None, values=[])


def _past(one: SeriesResult, most: int | None = None) -> tuple[Mark, list[Tick] | None]:
    """The history, ending at x = 0, and ticks over it and the horizon."""
    history = one.history or _NO_HISTORY
    values = history.values[-most:] if most else history.values
    mark = Mark("line", "actual", np.arange(1 - len(values), 1), values, label="History" if values else "")
    if not one.timestamps:
        return mark, None
    earlier = (history.timestamps or [])[len(history.values) - len(values) :]
    return mark, time_ticks(dict(enumerate([*earlier, *one.timestamps], start=1 - len(earlier))))


def _ahead(values: "list[float] | Floats", past: Mark | None) -> tuple[Floats, Floats]:
    """Steps and values, joined to the last value of the history if there is one."""
    joint = [value for value in past.y[-1:] if value is not None] if past else []
    return np.arange(1.0 - len(joint), len(values) + 1), np.append(joint, values)


def _fan(forecast: SeriesResult | PowerForecast, past: Mark | None, most_bands: int = 3) -> list[Mark]:
    marks = []
    for depth, (low, high) in enumerate(bands(forecast.quantiles)[:most_bands]):
        (steps, lower), (_, upper) = (_ahead(forecast.quantiles[level], past) for level in (low, high))
        label = f"{100 * float(low):g}\u2013{100 * float(high):g}%"
        marks.append(Mark("band", f"fan{depth}", steps, lower, upper, label))
    steps, point = _ahead(forecast.point, past)
    return [*marks, Mark("line" if len(steps) > 1 else "dots", "forecast", steps, point, label="Forecast")]


def fan_chart(one: SeriesResult) -> Chart | None:
    past, ticks = _past(one)
    return draw(
        "Forecast" if ticks else "Forecast, by steps from the last value",
        [past, *_fan(one, past)],
        WIDE,
        ticks,
    )


def sparkline(one: SeriesResult) -> Chart | None:
    past, _ = _past(one, max(2 * len(one.point), 24))
    return draw(f"Forecast of {one.name}", [past, *_fan(one, past, 1)], SPARK)


def power_chart(one: SeriesResult) -> Chart | None:
    if one.power is None:
        return None
    capacity = Mark("line", "limit", [0.5, len(one.point) + 0.5], [one.power.capacity] * 2, label="Capacity")
    ticks = time_ticks(dict(enumerate(one.timestamps, start=1))) if one.timestamps else None
    return draw("Power", [*_fan(one.power, None), capacity], WIDE, ticks)


def paths_chart(one: SeriesResult, scenarios: "Scenarios | None") -> Chart | None:
    sites = [site for site in scenarios.series if site.name == one.name] if scenarios else []
    if not sites:
        return None
    paths, horizon = sites[0].paths, len(one.point)
    shown = paths[: _PATHS_SHOWN if horizon <= 200 else _PATHS_SHOWN // 4]
    past, ticks = _past(one, max(horizon // 2, 6))
    marks = [
        Mark("line", "path", *_ahead(path, past), label="" if i else "Sample path")
        for i, path in enumerate(shown)
    ]
    return draw(
        f"{len(shown)} of {len(paths):,} sample paths", [past, *marks, *_fan(one, past, 0)], WIDE, ticks
    )


def _mean_spacing(labels: list[Label] | list[str]) -> float:
    """In seconds, or in positions for a series without time."""
    first, last = (
        label
        if isinstance(label, int)
        else (datetime.fromisoformat(label[:19]) - datetime.min).total_seconds()
        for label in (labels[0], labels[-1])
    )
    return (last - first) / max(len(labels) - 1, 1)


def backtest_chart(one: SeriesResult) -> Chart | None:
    """What happened, and whole forecasts from origins far enough apart not to overlap."""
    if one.backtest is None or not one.backtest.origins:
        return None
    stamps = [*((one.history or _NO_HISTORY).timestamps or []), *(one.timestamps or [])]
    stride = max(
        1, round(_mean_spacing(one.backtest.origins) / ((_mean_spacing(stamps) if stamps else 1) or math.inf))
    )
    horizon = len(one.backtest.point[0])
    stride = min(stride, horizon + 1)  # time that no forecast covers is closed up
    count = max(_BACKTEST_STEPS_SHOWN, horizon) // stride + 1
    origins, point = one.backtest.origins[-count:], np.array(one.backtest.point[-count:])
    actual = _laid_out(np.array(one.backtest.actual[-count:], dtype=float), stride)
    actual = actual[: np.flatnonzero(np.isfinite(actual)).max(initial=0) + 1]
    if horizon == 1:
        actual, stride = actual[::stride], 1
    x = np.arange(len(actual))
    marks = [Mark("line" if len(x) > 1 else "dots", "actual", x, actual, label="What happened")]
    if stride == 1 and len(point) > 1:
        marks.append(
            Mark(
                "line",
                "one-step" if horizon > 1 else "forecast",
                x[: len(point)],
                point[: len(x), 0],
                label="One step ahead",
            )
        )
    if horizon > 1 or len(point) == 1:
        rows = [row for row in range(0, len(point), math.ceil(horizon / stride)) if row * stride < len(x)]
        for row in rows:
            steps = x[row * stride :][:horizon]
            marks.append(
                Mark(
                    "line",
                    "forecast",
                    steps,
                    point[row, : len(steps)],
                    label="" if row else f"Up to {horizon} steps ahead",
                )
            )
        marks.append(
            Mark("dots", "forecast", np.array(rows) * stride, point[rows, 0], label="Start of a forecast")
        )
    labels = {row * stride: str(origin) for row, origin in enumerate(origins)}
    ticks = time_ticks(labels) if stamps else list(labels.items())[:: math.ceil(len(labels) / 8)]
    return draw("Backtest against what happened", marks, WIDE, ticks)


def _laid_out(rows: Floats, stride: int) -> Floats:
    """[origin, step] on one time axis."""
    line = np.full((len(rows) - 1) * stride + rows.shape[1], np.nan)
    line[stride * np.arange(len(rows))[:, None] + np.arange(rows.shape[1])] = rows
    return line


def step_error_chart(one: SeriesResult) -> Chart | None:
    test = one.adherence.test if one.adherence else None
    if test is None or test.by_step is None or len(test.by_step.mae) < 2:
        return None
    errors = test.by_step.mae
    mark = Mark("bars" if len(errors) <= 72 else "line", "accent", np.arange(1, len(errors) + 1), errors)
    return draw("Mean absolute error by step ahead", [mark], HALF)
