"""This module draws scenarios beside history, to show whether the paths behave as the series has."""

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
    """The statistics of history and paths for each subject, and the correlations between joint series."""

    by_name: dict[str, SeriesValidation]
    cross_correlations: list[CrossCorrelation]  # one for each group of series that were drawn jointly


def validation(subjects: list[Subject]) -> Validation:
    """Return the validation of the subjects that have paths.

    A total is left out of the correlations, since it follows its members by construction.
    """
    by_name: dict[str, SeriesValidation] = {}
    cross_correlations = []
    for totals in (False, True):
        sites = [subject.site for subject in subjects if subject.site and subject.is_total == totals]
        if sites:
            with np.errstate(all="ignore"):
                summary = validate(Scenarios.equally_likely(sites), 1)
            by_name |= {series.name: series for series in summary.series}
            cross_correlations += [] if totals else summary.cross_correlation
    return Validation(by_name, cross_correlations)


def season_charts(subject: Subject, compared: SeriesValidation) -> list[Chart]:
    """Return charts of the seasonal mean and standard deviation of the history and of the paths.

    They cover each position in the season that the horizon reaches, in the order in which it does so.
    """
    assert subject.site
    phases = subject.site.phases[-subject.horizon :]
    steps = np.sort(np.unique(phases, return_index=True)[1])
    if len(steps) < 2:
        return []
    stamps = {x: stamp for x, stamp in subject.stamps.items() if 0 < x <= steps[-1] + 1}
    charts = []
    for statistic, title in (("mean", "Mean"), ("sd", "Standard deviation")):
        history = np.array(getattr(compared.history, statistic), float)[phases[steps]]
        drawn = np.array(getattr(compared.scenarios, statistic), float)[phases[steps]]
        marks = [
            Mark("line", "actual", steps + 1, history, label="History"),
            Mark("line", "forecast", steps + 1, drawn, label="Scenarios"),
        ]
        charts.append(draw(f"{title} by season", marks, HALF, time_ticks(stamps) if stamps else None))
    return [chart for chart in charts if chart]


def behaviour_table(compared: SeriesValidation) -> TextTable | None:
    """Return the table of persistence in the history and in the paths, or None if none could be measured."""
    rows = []
    for name, field in (
        ("Correlation of one step with the next", "lag1_correlation"),
        ("Steps in a run below the seasonal mean", "dry_run_length"),
        ("Shortfall over such a run", "dry_run_deficit"),
    ):
        values = [getattr(source, field) for source in (compared.history, compared.scenarios)]
        if None not in values:
            rows.append([name, *map(formatter(values, 2), values)])
    return TextTable(["Persistence", "History", "Scenarios"], rows) if rows else None


def correlation_chart(cross_correlations: list[CrossCorrelation]) -> Chart | None:
    """Return a scatter chart of correlations in the paths against those in history, or None.

    It has a dot for each pair of series that were drawn jointly.
    """
    by_group = [np.empty((2, 0))]
    for group in cross_correlations:
        rows, columns = np.triu_indices(len(group.names), 1)
        by_group.append(np.array([group.history, group.scenarios], float)[:, rows, columns])
    pairs = np.concatenate(by_group, axis=1)  # [history or paths, pair]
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
