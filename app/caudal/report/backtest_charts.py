"""This module draws how a method did in its backtest, on history that it had not seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import Backtest, Compared, Label, SeriesResult, Statistics
from caudal.report.charts import HALF, WIDE, Chart, Mark, draw, numbered, time_ticks
from caudal.report.formats import formatter, p_value
from caudal.report.tables import SIGNIFICANCE, baseline_name
from caudal.report.times import Resolution
from caudal.report.verdict import rivals

_BACKTEST_STEPS_SHOWN = 400
_MAX_RULES = 32  # a chart of more deliveries has no lines between them


def _mean_spacing(labels: list[Label] | list[str]) -> float:
    """Return the mean distance between labels: in seconds, or in positions for a series without dates."""
    first, last = (
        label
        if isinstance(label, int)
        else (datetime.fromisoformat(label[:19]) - datetime.min).total_seconds()
        for label in (labels[0], labels[-1])
    )
    return (last - first) / max(len(labels) - 1, 1)


def backtest_chart(series: SeriesResult) -> Chart | None:
    """Return a chart of the actual values and of the backtest's latest forecasts, or None without a backtest.

    Whole forecasts are drawn only from origins far enough apart that they do not overlap.
    """
    if series.backtest is None or not series.backtest.origins:
        return None
    if series.delivery or len(set(map(len, series.backtest.point))) > 1:
        return _deliveries_chart(series, series.backtest)
    stamps = [*((series.history and series.history.timestamps) or []), *(series.timestamps or [])]
    step_length = _mean_spacing(stamps) if stamps else 1
    # The stride is the number of steps from one origin to the next.
    stride = max(1, round(_mean_spacing(series.backtest.origins) / (step_length or math.inf)))
    horizon = len(series.backtest.point[0])
    stride = min(stride, horizon + 1)  # time that no forecast covers shrinks to one step
    count = max(_BACKTEST_STEPS_SHOWN, horizon) // stride + 1
    origins = series.backtest.origins[-count:]
    point = np.array(series.backtest.point[-count:])
    actual = _on_one_axis(np.array(series.backtest.actual[-count:], dtype=float), stride)
    actual = actual[: np.flatnonzero(np.isfinite(actual)).max(initial=0) + 1]
    actual = _without_codes(series, actual, point)
    if horizon == 1:
        actual = actual[::stride]
        stride = 1
    x = np.arange(len(actual))
    marks = [
        Mark("line" if len(x) > 1 else "dots", "actual", x, actual, label="What happened", read_as="Actual")
    ]
    if stride == 1 and len(point) > 1:
        style = "one-step" if horizon > 1 else "forecast"
        label = "One step ahead"
        marks.append(Mark("line", style, x[: len(point)], point[: len(x), 0], label=label, read_as=label))
    if horizon > 1 or len(point) == 1:
        rows = [row for row in range(0, len(point), math.ceil(horizon / stride)) if row * stride < len(x)]
        for row in rows:
            steps = x[row * stride :][:horizon]
            label = "" if row else f"Up to {horizon} steps ahead"
            marks.append(
                Mark("line", "forecast", steps, point[row, : len(steps)], label=label, read_as="Forecast")
            )
        marks.append(
            Mark("dots", "forecast", np.array(rows) * stride, point[rows, 0], label="Start of a forecast")
        )
    labels = {row * stride: str(origin) for row, origin in enumerate(origins)}
    if origins[-1] in stamps:  # the last forecast runs on past its origin
        last = max(labels)
        labels |= dict(zip(range(last, len(x)), stamps[stamps.index(str(origins[-1])) :], strict=False))
    ticks = time_ticks(labels) if stamps else list(labels.items())
    times = _step_times(series.backtest, [row * stride for row in range(len(origins))])
    return draw("Backtest against what happened", marks, WIDE, ticks, times=times)


def _deliveries_chart(series: SeriesResult, backtest: Backtest) -> Chart | None:
    """Return a chart of the backtest's latest deliveries, one after another, beside the actual values."""
    count = max(1, _BACKTEST_STEPS_SHOWN // len(backtest.point[-1]))
    starts = np.cumsum([0, *map(len, backtest.point[-count:])])[:-1].tolist()
    point = np.concatenate(backtest.point[-count:])
    actual = np.array([value for row in backtest.actual[-count:] for value in row], dtype=float)
    x = np.arange(len(point))
    kind: Literal["line", "dots"] = "line" if len(x) > 1 else "dots"
    marks = [
        Mark("rules", "midnight", starts if len(starts) <= _MAX_RULES else starts[:1]),
        Mark(
            kind, "actual", x, _without_codes(series, actual, point), label="What happened", read_as="Actual"
        ),
        Mark(kind, "forecast", x, point, label="Forecast, with the same notice", read_as="Forecast"),
    ]
    ticks = time_ticks(dict(zip(starts, map(str, backtest.origins[-count:]), strict=True)))
    return draw("Backtest of past deliveries", marks, WIDE, ticks, times=_step_times(backtest, starts))


def _step_times(backtest: Backtest, starts: list[int]) -> dict[int, str]:
    """Return the time in words at each position of the backtest's last forecasts, which begin at `starts`.

    It is empty for a result that does not list its backtest's times.
    """
    stamps = [time for time in backtest.times if isinstance(time, str)]
    names = list(map(Resolution.of(stamps).name, stamps)) or [f"Position {time}" for time in backtest.times]
    places = {time: place for place, time in enumerate(backtest.times)}
    times: dict[int, str] = {}
    rows = zip(starts, backtest.origins[-len(starts) :], backtest.point[-len(starts) :], strict=True)
    for start, origin, point in rows:
        if origin in places:
            times |= dict(enumerate(names[places[origin] : places[origin] + len(point)], start))
    return times


def _without_codes(series: SeriesResult, actual: Floats, point: Floats) -> Floats:
    """Return `actual` with NaN for a repaired reading, such as -9999, that would flatten the chart."""
    codes = [suspect.value for suspect in series.suspects if suspect.repaired and not suspect.regressor]
    is_far = np.abs(actual - point.mean()) > 2 * np.ptp(point)
    return np.where(np.isin(actual, codes) & is_far, np.nan, actual)


def _on_one_axis(rows: Floats, stride: int) -> Floats:
    """Return the values of `rows`, [origin, step], as one array over time, with NaN where no row reaches.

    Each origin is `stride` steps after the one before.
    """
    line = np.full((len(rows) - 1) * stride + rows.shape[1], np.nan)
    line[stride * np.arange(len(rows))[:, None] + np.arange(rows.shape[1])] = rows
    return line


def step_error_chart(series: SeriesResult) -> Chart | None:
    """Return a chart of the backtest's mean absolute error at each step ahead, or None for a single step."""
    test = series.adherence.test if series.adherence else None
    if test is None or test.by_step is None or len(test.by_step.mae) < 2:
        return None
    errors = test.by_step.mae
    steps = np.arange(1, len(errors) + 1)
    mark = Mark("bars" if len(errors) <= 72 else "line", "accent", steps, errors, read_as="Error")
    title = f"Mean absolute error by step {'of the delivery' if series.delivery else 'ahead'}"
    return draw(title, [mark], HALF, times=numbered("Step", len(errors)))


@dataclass(frozen=True)
class Bar:
    """One row of a horizontal bar chart."""

    label: str
    style: str  # a CSS class
    length: float  # in percent of the longest possible bar
    value: str
    note: str = ""


def ranking(series: SeriesResult) -> list[Bar]:
    """Return bars for the method, its rivals and the baselines, lowest error first.

    The error is the backtest's mean absolute error. Without a backtest the list is empty.
    """
    scores = series.adherence
    if scores is None or scores.test is None:
        return []
    return ranked("This method", scores.test, rivals(scores), scores.baselines)


def ranked(
    own_name: str, own: Statistics, others: Mapping[str, Compared], baselines: Mapping[str, Statistics]
) -> list[Bar]:
    """Return a bar for each mean absolute error, lowest first; or none if `own` has no error."""
    if (own_error := own.mae) is None:
        return []
    rows: list[tuple[str, str, Statistics]] = [(own_name, "own", own)]
    rows += [(name, "rival", scores) for name, scores in others.items()]
    rows += [(baseline_name(name), "baseline", scores) for name, scores in baselines.items()]
    errors = [scores.mae for _, _, scores in rows]
    format_error = formatter(errors)
    largest = max(filter(None, errors), default=1)
    rows.sort(key=lambda row: math.inf if row[2].mae is None else row[2].mae)
    bars = []
    for name, style, scores in rows:
        length = round(100 * (scores.mae or 0) / largest, 1)
        bars.append(Bar(name, style, length, format_error(scores.mae), _comparison(scores, own_error, style)))
    return bars


def _comparison(scores: Statistics, own_error: float, style: str) -> str:
    """Return a note on how a rival's error differs from the method's, and whether that is significant."""
    if isinstance(scores, Compared) and scores.error:
        return scores.error
    if isinstance(scores, Compared) and scores.own_mae is not None:
        own_error = scores.own_mae  # A benchmark may cover only some of the steps.
    if style == "own" or scores.mae is None or not own_error:
        return ""
    change = f"{scores.mae / own_error - 1:+z,.0%}"
    if not isinstance(scores, Compared) or scores.p_value is None:
        return change
    clear = "clearly better" if scores.mae < own_error else "clearly worse"
    finding = clear if scores.p_value < SIGNIFICANCE else "could be luck"
    return f"{change}, {finding} (p {p_value(scores.p_value)})"
