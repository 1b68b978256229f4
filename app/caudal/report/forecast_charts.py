"""This module draws the forecast, its sample paths, its regressors and its components.

Positions on the time axis are in steps from the last observation, which is at 0.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import PowerForecast, RegressorUse, SeriesResult
from caudal.report.axes import Tick
from caudal.report.backtest_charts import Bar
from caudal.report.charts import SPARK, STRIP, WIDE, Chart, Mark, draw, time_ticks
from caudal.report.days import midnights
from caudal.report.formats import DASH
from caudal.report.outlook import Outlook
from caudal.report.subjects import Subject
from caudal.report.tables import bands

_PATHS_SHOWN = 24
_MAX_MIDNIGHT_RULES = 32  # a chart of more days has no lines at midnight
_MAX_REGRESSORS = 4
_MAX_COMPONENTS = 24
# A suspect reading is drawn to scale if it lies outside the chart's range by at most this share of it.
_SUSPECT_MARGIN = 0.25


def _history_points(values: Sequence[float | None] | Floats, count: int) -> tuple[Floats, Floats]:
    """Return the positions and values of the last `count` values of a history."""
    kept = np.array(values[max(len(values) - count, 0) :], dtype=float)
    return np.arange(1.0 - len(kept), 1), kept


def _forecast_points(values: Sequence[float] | Floats, history: Floats) -> tuple[Floats, Floats]:
    """Return the positions and values of a forecast, starting from the history's last value if known."""
    last_value = history[-1:][np.isfinite(history[-1:])]
    return np.arange(1.0 - len(last_value), len(values) + 1), np.append(last_value, values)


def _history_line(subject: Subject, count: int) -> Mark:
    """Return the line of the last `count` values of the subject's history."""
    return Mark("line", "actual", *_history_points(subject.history, count), read_as="Actual")


def _fan(forecast: SeriesResult | PowerForecast, history: Floats, most_bands: int = 3) -> list[Mark]:
    """Return the forecast's bands, widest first, and then the line of its point forecast."""
    marks = []
    for depth, (low, high) in enumerate(bands(forecast.quantiles)[:most_bands]):
        steps, lower = _forecast_points(forecast.quantiles[low], history)
        _, upper = _forecast_points(forecast.quantiles[high], history)
        label = f"{100 * float(low):g}\u2013{100 * float(high):g}%"
        read_as = "" if depth else label  # The widest band is enough to read.
        marks.append(Mark("band", f"fan{depth}", steps, lower, upper, label, read_as=read_as, read_from=1))
    steps, point = _forecast_points(forecast.point, history)
    line = Mark("line", "forecast", steps, point, label="Forecast", read_as="Forecast", read_from=1)
    return [*marks, line if len(steps) > 1 else replace(line, kind="dots")]


def over_time(
    title: str,
    subject: Subject,
    history_steps: int,
    marks: list[Mark],
    size: tuple[int, int] = WIDE,
    top_ticks: Sequence[Tick] = (),
) -> Chart | None:
    """Return a chart of the marks over the last `history_steps` of the history and the shaded horizon."""
    stamps = {x: stamp for x, stamp in subject.stamps.items() if x > -history_steps}
    background = [
        Mark("shade", "ahead", [0 if history_steps and not subject.lead else 0.5, subject.horizon + 0.5])
    ]
    if subject.resolution.is_subdaily and len(days := midnights(stamps)) <= _MAX_MIDNIGHT_RULES:
        background.append(Mark("rules", "midnight", days))
    ticks = time_ticks(stamps) if stamps else None
    times = {x: subject.time_name(x) for x in range(1 - history_steps, subject.horizon + 1)}
    return draw(title, background + marks, size, ticks, top_ticks=top_ticks, times=times)


def fan_chart(outlook: Outlook, title: str = "Forecast") -> Chart | None:
    """Return the main chart, or None if there is no forecast.

    It shows the recent history, the forecast with its bands, any long-term mean and any suspect readings.
    """
    subject = outlook.subject
    series = outlook.result
    if not subject.horizon:
        return None
    *fan, line = _fan(series, subject.history)
    marks = [_history_line(subject, subject.history_shown), line]
    if outlook.normal is not None:
        x = np.arange(1 - subject.history_shown, subject.horizon + 1)
        name = "Long-term mean"
        marks.insert(0, Mark("line", "normal", x, outlook.normal, label=name, read_as=name))
    marks = [*fan, *marks]
    title += f", {series.unit}" if series.unit else ""
    title += "" if subject.stamps else ", by steps from the last value"
    marks += _suspect_marks(subject, marks)
    return over_time(title, subject, subject.history_shown, marks, WIDE, outlook.top_ticks)


def _suspect_marks(subject: Subject, drawn: list[Mark]) -> list[Mark]:
    """Return dots for the suspect readings in the history shown, given the marks already `drawn`.

    A reading far outside their range, such as the code -9999, is put at the edge so that it does not flatten
    the chart.
    """
    readings = subject.readings
    marks = []
    for repaired, label in ((True, "Suspect, left out"), (False, "Suspect, kept")):
        x = [
            position
            for suspect in subject.result.suspects
            if suspect.repaired == repaired and not suspect.regressor
            for position in subject.positions(suspect)
            if position > -subject.history_shown
        ]
        if x:
            y = np.array([readings[position - 1] for position in x], dtype=float)
            others = np.concatenate(
                [np.array(part, float) for mark in drawn for part in (mark.y, mark.upper)]
            )
            low = np.nanmin(others)
            high = np.nanmax(others)
            close = bool((np.abs(y - y.clip(low, high)) <= _SUSPECT_MARGIN * (high - low)).all())
            label += "" if close else " (off the scale)"
            marks.append(Mark("dots", "repaired" if repaired else "kept", x, y, label=label, scaled=close))
    return marks


def sparkline(subject: Subject) -> Chart | None:
    """Return a small chart of the forecast without axes, for a row among many series, or None."""
    marks = [*_fan(subject.result, subject.history, 1), _history_line(subject, subject.history_shown)]
    return draw(f"Forecast of {subject.name}", marks, SPARK) if subject.horizon else None


def power_chart(subject: Subject) -> Chart | None:
    """Return a chart of the forecast of wind power, or None if the series has no power."""
    if (power := subject.result.power) is None:
        return None
    capacity = Mark("line", "limit", [0.5, subject.horizon + 0.5], [power.capacity] * 2, label="Capacity")
    return over_time("Power", subject, 0, [*_fan(power, np.zeros(0)), capacity])


def paths_chart(subject: Subject) -> Chart | None:
    """Return a chart of the first few sample paths, or None if no paths were kept."""
    if subject.site is None:
        return None
    paths = subject.site.paths
    history_steps = min(subject.lead + max(subject.horizon // 3, 4), len(subject.history))
    shown = paths[: _PATHS_SHOWN if subject.horizon <= 100 else _PATHS_SHOWN // 4]
    marks = [
        Mark("line", "path", *_forecast_points(path, subject.history), label="" if i else "Sample path")
        for i, path in enumerate(shown)
    ]
    marks += [_history_line(subject, history_steps), *_fan(subject.result, subject.history, 0)]
    return over_time(f"{len(shown)} of {len(paths):,} sample paths", subject, history_steps, marks)


def _by_importance(subject: Subject) -> list[tuple[str, RegressorUse]]:
    """Return each regressor's name and use, the most important first."""
    return sorted(subject.result.regressors.items(), key=lambda item: -(item[1].importance or 0))


def regressor_bars(subject: Subject) -> list[Bar]:
    """Return a bar for each regressor's importance, with a note of how far ahead its values are known."""
    bars = []
    for name, use in _by_importance(subject):
        known = f"known for {subject.resolution.next(use.known_steps)}" if use.known_steps else "past only"
        if subject.lead:
            known = f"known until {subject.time_name(use.known_steps)}" if use.known_steps else "no outlook"
        note = "known throughout" if use.known_steps >= subject.horizon else known
        length = round(100 * min(max(use.importance or 0, 0), 1), 1)
        value = DASH if use.importance is None else f"{use.importance:.0%}"
        bars.append(Bar(name, "own", length, value, "dropped" if use.importance == 0 else note))
    return bars


def regressor_charts(subject: Subject) -> list[Chart | None]:
    """Return a chart of each of the most important regressors, on the forecast's time axis."""
    used = [(name, use) for name, use in _by_importance(subject) if use.importance != 0 and use.values]
    charts = []
    history_length = len(subject.history) - subject.lead
    for name, use in used[:_MAX_REGRESSORS]:
        x, past = _history_points(subject.up_to_forecast(use.values[:history_length]), subject.history_shown)
        future = np.array(use.values[history_length:][: use.known_steps], dtype=float)
        marks = [
            Mark("line", "actual", x, past, read_as="Past"),
            Mark("line", "accent", *_forecast_points(future, past), read_as="Outlook", read_from=1),
        ]
        charts.append(over_time(name, subject, subject.history_shown, marks, STRIP))
    return charts


def component_charts(subject: Subject) -> list[Chart | None]:
    """Return a chart of each component's history and forecast, if the result holds components."""
    if (components := subject.result.components) is None:
        return []
    charts = []
    for part in components.parts[:_MAX_COMPONENTS]:
        x, past = _history_points(
            subject.up_to_forecast(part.history), subject.lead + max(2 * subject.horizon, 24)
        )
        marks = [
            Mark("line", "actual", x, past),
            Mark("line", "forecast", *_forecast_points(part.forecast, past)),
        ]
        charts.append(over_time(f"{part.name}, weight {part.weight:z.3f}", subject, len(x), marks, STRIP))
    return charts
