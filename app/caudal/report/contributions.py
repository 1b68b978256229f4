"""This module shows how much of a forecast each regressor accounts for."""

import numpy as np

from caudal.report.charts import STRIP, Chart, Mark
from caudal.report.forecast_charts import over_time
from caudal.report.formats import formatter
from caudal.report.subjects import Subject
from caudal.report.tables import TextTable

_MAX_DRAWN = 4
_MAX_BARS = 200  # a longer horizon is drawn as a line


def _by_size(subject: Subject) -> list[tuple[str, list[float]]]:
    """Return the name and the part [step] of each regressor that has any effect, the largest first."""
    parts = subject.result.contributions.parts if subject.result.contributions else {}
    return sorted((item for item in parts.items() if any(item[1])), key=lambda item: -np.abs(item[1]).mean())


def contribution_table(subject: Subject) -> TextTable | None:
    """Return the table of the base, the parts and their sum, on average and at the highest step."""
    split = subject.result.contributions
    if split is None:
        return None
    point = subject.result.point
    highest = int(np.argmax(point))
    format_value = formatter(point)

    def row(name: str, values: list[float], is_part: bool = False) -> list[str]:
        figures = (float(np.mean(values)), values[highest])
        return [name, *("+" * (is_part and value > 0) + format_value(value) for value in figures)]

    unit = f", {subject.result.unit}" if subject.result.unit else ""
    return TextTable(
        [f"Contribution{unit}", "On average", f"At the highest, {subject.time_name(highest + 1)}"],
        [
            row("Base, with usual values", split.base),
            *(row(name, part, is_part=True) for name, part in _by_size(subject)),
            row("Point forecast", point),
        ],
    )


def contribution_charts(subject: Subject) -> list[Chart | None]:
    """Return a chart of the forecast beside its base, and one of each of the largest parts."""
    split = subject.result.contributions
    if split is None or subject.horizon < 2:
        return []
    steps = np.arange(1, subject.horizon + 1)
    lines = [
        Mark("line", "normal", steps, split.base, label="Base", read_as="Base"),
        Mark("line", "forecast", steps, subject.result.point, label="Forecast", read_as="Forecast"),
    ]
    charts = [over_time("The forecast and its base", subject, 0, lines)]
    for name, part in _by_size(subject)[:_MAX_DRAWN]:
        mark = Mark("bars" if subject.horizon <= _MAX_BARS else "line", "accent", steps, part, read_as=name)
        charts.append(over_time(f"Added by {name}", subject, 0, [mark], STRIP))
    return charts
