"""Scenarios beside history: whether the paths behave as the series has."""

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.scenarios import CrossCorrelation, SeriesValidation
from caudal.report.charts import HALF, Chart, Mark, draw, time_ticks
from caudal.report.formats import formatter
from caudal.report.subjects import Subject
from caudal.report.tables import TextTable


@dataclass(frozen=True)
class Validation:
    by_name: dict[str, SeriesValidation]
    between: list[CrossCorrelation]


def validation(subjects: list[Subject]) -> Validation:
    """A total is left out of the correlations, since it follows its members by construction."""
    by_name: dict[str, SeriesValidation] = {}
    between = []
    for totals in (False, True):
        sites = [subject.site for subject in subjects if subject.site and subject.is_total == totals]
        if sites:
            with np.errstate(all="ignore"):
                summary = validate(Scenarios.equally_likely(sites), 1)
            by_name |= {one.name: one for one in summary.series}
            between += [] if totals else summary.cross_correlation
    return Validation(by_name, between)


def season_charts(subject: Subject, compared: SeriesValidation) -> list[Chart]:
    """At each position of the season that the horizon reaches, in the order in which it comes."""
    assert subject.site
    phases = subject.site.phases[-subject.horizon :]
    steps = np.sort(np.unique(phases, return_index=True)[1])
    if len(steps) < 2:
        return []
    stamps = {x: stamp for x, stamp in subject.stamps.items() if 0 < x <= steps[-1] + 1}
    charts = []
    for statistic, title in (("mean", "Mean"), ("sd", "Standard deviation")):
        marks = [
            Mark(
                "line", style, steps + 1, np.array(getattr(side, statistic), float)[phases[steps]], (), label
            )
            for side, style, label in (
                (compared.history, "actual", "History"),
                (compared.scenarios, "forecast", "Scenarios"),
            )
        ]
        charts.append(draw(f"{title} by season", marks, HALF, time_ticks(stamps) if stamps else None))
    return [chart for chart in charts if chart]


def behaviour_table(compared: SeriesValidation) -> TextTable | None:
    rows = []
    for name, field in (
        ("Correlation of one step with the next", "lag1_correlation"),
        ("Steps in a run below the seasonal mean", "dry_run_length"),
        ("Shortfall over such a run", "dry_run_deficit"),
    ):
        values = [getattr(side, field) for side in (compared.history, compared.scenarios)]
        if None not in values:
            rows.append([name, *map(formatter(values, 2), values)])
    return TextTable(["Persistence", "History", "Scenarios"], rows) if rows else None


def correlation_chart(between: list[CrossCorrelation]) -> Chart | None:
    """A dot for each pair of series that were drawn together."""
    pairs = np.concatenate(
        [
            np.empty((2, 0)),
            *(
                np.array([group.history, group.scenarios], float)[:, *np.triu_indices(len(group.names), 1)]
                for group in between
            ),
        ],
        axis=1,
    )
    history, drawn = pairs[:, np.isfinite(pairs).all(axis=0)]
    if not len(history):
        return None
    ends = [min(0, history.min(), drawn.min()), 1]
    marks = [
        Mark("line", "normal", ends, ends, label="Equal"),
        Mark("dots", "pairs", history, drawn),
    ]
    ticks = [(x / 4, f"{x / 4:g}") for x in range(-4, 5) if x / 4 >= ends[0]]
    return draw("Correlation: scenarios (up) against history", marks, (HALF[0], 260), ticks)
