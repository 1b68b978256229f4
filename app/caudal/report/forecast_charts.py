"""The charts of what is coming: the forecast, its paths, and what it is made of."""

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import PowerForecast, RegressorUse, SeriesResult
from caudal.report.axes import Tick
from caudal.report.backtest_charts import Bar
from caudal.report.charts import SPARK, STRIP, WIDE, Chart, Mark, draw, time_ticks
from caudal.report.days import midnights
from caudal.report.formats import NOTHING, number
from caudal.report.outlook import Outlook
from caudal.report.subjects import Subject
from caudal.report.tables import bands

_PATHS_SHOWN = 24
_MOST_TIPS = 72  # steps
_MOST_RULED = 32  # days
_MOST_REGRESSORS, _MOST_COMPONENTS = 4, 24
_CLOSE = 0.25  # of the forecast chart's range: a suspect reading this near to it is drawn to scale


def _last(values: Sequence[float | None] | Floats, count: int) -> tuple[Floats, Floats]:
    """Positions and values of the end of a history."""
    kept = np.array(values[max(len(values) - count, 0) :], dtype=float)
    return np.arange(1.0 - len(kept), 1), kept


def _ahead(values: Sequence[float] | Floats, history: Floats) -> tuple[Floats, Floats]:
    """Positions and values of a forecast, joined to the last value of the history if there is one."""
    joint = history[-1:][np.isfinite(history[-1:])]
    return np.arange(1.0 - len(joint), len(values) + 1), np.append(joint, values)


def _past(subject: Subject, count: int) -> Mark:
    return Mark("line", "actual", *_last(subject.history, count))


def _fan(forecast: SeriesResult | PowerForecast, history: Floats, most_bands: int = 3) -> list[Mark]:
    marks = []
    for depth, (low, high) in enumerate(bands(forecast.quantiles)[:most_bands]):
        (steps, lower), (_, upper) = (_ahead(forecast.quantiles[level], history) for level in (low, high))
        label = f"{100 * float(low):g}\u2013{100 * float(high):g}%"
        marks.append(Mark("band", f"fan{depth}", steps, lower, upper, label))
    steps, point = _ahead(forecast.point, history)
    return [*marks, Mark("line" if len(steps) > 1 else "dots", "forecast", steps, point, label="Forecast")]


def _over_time(
    title: str,
    subject: Subject,
    back: int,
    marks: list[Mark],
    size: tuple[int, int] = WIDE,
    top_ticks: Sequence[Tick] = (),
    tips: Sequence[Tick] = (),
) -> Chart | None:
    """Over `back` values of the history and the horizon, which is shaded."""
    stamps = {x: stamp for x, stamp in subject.stamps.items() if x > -back}
    ground = [Mark("shade", "ahead", [0 if back else 0.5, subject.horizon + 0.5])]
    if subject.pace.within_day and len(days := midnights(stamps)) <= _MOST_RULED:
        ground.append(Mark("rules", "midnight", days))
    ticks = time_ticks(stamps) if stamps else None
    return draw(title, ground + marks, size, ticks, top_ticks=top_ticks, tips=tips)


def fan_chart(outlook: Outlook, title: str = "Forecast") -> Chart | None:
    subject, one = outlook.subject, outlook.result
    if not subject.horizon:
        return None
    *fan, line = _fan(one, subject.history)
    marks = [_past(subject, subject.shown), line]
    if outlook.normal is not None:
        x = np.arange(1 - subject.shown, subject.horizon + 1)
        marks.insert(0, Mark("line", "normal", x, outlook.normal, label="Long-term mean"))
    marks = [*fan, *marks]
    title += f", {one.unit}" if one.unit else ""
    title += "" if subject.stamps else ", by steps from the last value"
    marks += _suspects(subject, marks)
    return _over_time(title, subject, subject.shown, marks, WIDE, outlook.top_ticks, _tips(subject))


def _suspects(subject: Subject, drawn: list[Mark]) -> list[Mark]:
    """A code such as -9999 is marked at the edge, or it would flatten everything else."""
    read = subject.result.history.values if subject.result.history else []
    marks = []
    for repaired, label in ((True, "Suspect, left out"), (False, "Suspect, kept")):
        x = [
            position
            for suspect in subject.result.suspects
            if suspect.repaired == repaired and not suspect.regressor
            for position in subject.positions(suspect)
            if position > -subject.shown
        ]
        if x:
            y = np.array([read[position - 1] for position in x], dtype=float)
            others = np.concatenate([np.array(part, float) for m in drawn for part in (m.y, m.upper)])
            low, high = np.nanmin(others), np.nanmax(others)
            close = bool((np.abs(y - y.clip(low, high)) <= _CLOSE * (high - low)).all())
            label += "" if close else " (off the scale)"
            marks.append(Mark("dots", "repaired" if repaired else "kept", x, y, label=label, scaled=close))
    return marks


def _tips(subject: Subject) -> list[Tick]:
    one, tips = subject.result, []
    for step in range(subject.horizon if subject.horizon <= _MOST_TIPS else 0):
        edges = [number(one.quantiles[level][step]) for pair in bands(one.quantiles)[:1] for level in pair]
        band = f" ({' to '.join(edges)})" if edges else ""
        tips.append((step + 1.0, f"{subject.when(step + 1)}: {subject.amount(one.point[step])}{band}"))
    return tips


def sparkline(subject: Subject) -> Chart | None:
    marks = [*_fan(subject.result, subject.history, 1), _past(subject, subject.shown)]
    return draw(f"Forecast of {subject.name}", marks, SPARK) if subject.horizon else None


def power_chart(subject: Subject) -> Chart | None:
    if (power := subject.result.power) is None:
        return None
    capacity = Mark("line", "limit", [0.5, subject.horizon + 0.5], [power.capacity] * 2, label="Capacity")
    return _over_time("Power", subject, 0, [*_fan(power, np.zeros(0)), capacity])


def paths_chart(subject: Subject) -> Chart | None:
    if subject.site is None:
        return None
    paths, back = subject.site.paths, min(max(subject.horizon // 3, 4), len(subject.history))
    shown = paths[: _PATHS_SHOWN if subject.horizon <= 100 else _PATHS_SHOWN // 4]
    marks = [
        Mark("line", "path", *_ahead(path, subject.history), label="" if i else "Sample path")
        for i, path in enumerate(shown)
    ]
    marks += [_past(subject, back), *_fan(subject.result, subject.history, 0)]
    return _over_time(f"{len(shown)} of {len(paths):,} sample paths", subject, back, marks)


def _by_importance(subject: Subject) -> list[tuple[str, RegressorUse]]:
    return sorted(subject.result.regressors.items(), key=lambda item: -(item[1].importance or 0))


def regressor_bars(subject: Subject) -> list[Bar]:
    bars = []
    for name, use in _by_importance(subject):
        known = f"known for {subject.pace.next(use.known_steps)}" if use.known_steps else "past only"
        note = "known throughout" if use.known_steps >= subject.horizon else known
        length = round(100 * min(max(use.importance or 0, 0), 1), 1)
        value = NOTHING if use.importance is None else f"{use.importance:.0%}"
        bars.append(Bar(name, "own", length, value, "dropped" if use.importance == 0 else note))
    return bars


def regressor_charts(subject: Subject) -> list[Chart | None]:
    """Those that mattered most, on the forecast's time axis."""
    used = [(name, use) for name, use in _by_importance(subject) if use.importance != 0 and use.values]
    charts, held = [], len(subject.history)
    for name, use in used[:_MOST_REGRESSORS]:
        x, past = _last(use.values[:held], subject.shown)
        future = np.array(use.values[held:][: use.known_steps], dtype=float)
        marks = [Mark("line", "actual", x, past), Mark("line", "accent", *_ahead(future, past))]
        charts.append(_over_time(name, subject, subject.shown, marks, STRIP))
    return charts


def component_charts(subject: Subject) -> list[Chart | None]:
    if (components := subject.result.components) is None:
        return []
    charts = []
    for part in components.parts[:_MOST_COMPONENTS]:
        x, past = _last(part.history, max(2 * subject.horizon, 24))
        marks = [Mark("line", "actual", x, past), Mark("line", "forecast", *_ahead(part.forecast, past))]
        charts.append(_over_time(f"{part.name}, weight {part.weight:z.3f}", subject, len(x), marks, STRIP))
    return charts
