"""The charts of how a method did on history that it had not seen."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import Compared, Label, SeriesResult, Statistics
from caudal.report.charts import HALF, WIDE, Chart, Mark, draw, time_ticks
from caudal.report.formats import formatter, p_value
from caudal.report.tables import SIGNIFICANCE, baseline_name

_BACKTEST_STEPS_SHOWN = 400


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
    stamps = [*((one.history and one.history.timestamps) or []), *(one.timestamps or [])]
    stride = max(
        1, round(_mean_spacing(one.backtest.origins) / ((_mean_spacing(stamps) if stamps else 1) or math.inf))
    )
    horizon = len(one.backtest.point[0])
    stride = min(stride, horizon + 1)  # time that no forecast covers is closed up
    count = max(_BACKTEST_STEPS_SHOWN, horizon) // stride + 1
    origins, point = one.backtest.origins[-count:], np.array(one.backtest.point[-count:])
    actual = _laid_out(np.array(one.backtest.actual[-count:], dtype=float), stride)
    actual = actual[: np.flatnonzero(np.isfinite(actual)).max(initial=0) + 1]
    # A code such as -9999 would flatten the chart.
    repaired = np.isin(actual, [s.value for s in one.suspects if s.repaired and not s.regressor])
    actual[repaired & (np.abs(actual - point.mean()) > 2 * np.ptp(point))] = np.nan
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
    if origins[-1] in stamps:  # the last forecast runs on past its origin
        last = max(labels)
        labels |= dict(zip(range(last, len(x)), stamps[stamps.index(str(origins[-1])) :], strict=False))
    ticks = time_ticks(labels) if stamps else list(labels.items())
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


@dataclass(frozen=True)
class Bar:
    label: str
    style: str  # a CSS class
    length: float  # in percent of the track
    value: str
    note: str = ""


def ranking(one: SeriesResult) -> list[Bar]:
    """The method, those compared with it and the baselines, by their mean absolute error."""
    if one.adherence is None or one.adherence.test is None or (own := one.adherence.test.mae) is None:
        return []
    rows: list[tuple[str, str, Statistics]] = [("This method", "own", one.adherence.test)]
    rows += [(name, "rival", scores) for name, scores in one.adherence.compared.items()]
    rows += [(baseline_name(name), "baseline", scores) for name, scores in one.adherence.baselines.items()]
    errors = [scores.mae for _, _, scores in rows]
    written, largest = formatter(errors), max(filter(None, errors), default=1)
    return [
        Bar(name, style, round(100 * (s.mae or 0) / largest, 1), written(s.mae), _finding(s, own, style))
        for name, style, s in sorted(rows, key=lambda row: math.inf if row[2].mae is None else row[2].mae)
    ]


def _finding(scores: Statistics, own: float, style: str) -> str:
    if isinstance(scores, Compared) and scores.error:
        return scores.error
    if style == "own" or scores.mae is None or not own:
        return ""
    change = f"{scores.mae / own - 1:+z,.0%}"
    if not isinstance(scores, Compared) or scores.p_value is None:
        return change
    clear = "clearly better" if scores.mae < own else "clearly worse"
    finding = clear if scores.p_value < SIGNIFICANCE else "could be luck"
    return f"{change}, {finding} (p {p_value(scores.p_value)})"
