"""This module draws the charts of one series' analysis: its components, spectrum and eigenvectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.schemas.analysis import SeriesAnalysis, SsaAnalysis
from caudal.report.charts import HALF, STRIP, TILE, WIDE, Chart, Mark, draw, time_ticks
from caudal.report.formats import number, share

_MAX_PAIRS = 12
_MAX_HEAT_MAP_SIZE = 40
_MAX_HARMONICS = 6
_NOTABLE_SHARE = 0.005  # a cycle with a smaller share of the whole is not named in the summary
_SHADES = 10  # levels of opacity in the heat map


def _over_time(
    analysis: SeriesAnalysis, title: str, marks: list[Mark], size: tuple[int, int]
) -> Chart | None:
    """Return a chart of the marks, with the series' timestamps on its axis if it has any."""
    stamps = dict(enumerate(analysis.timestamps or []))
    return draw(title, marks, size, time_ticks(stamps) if stamps else None)


def _line(values: Sequence[float], style: str, label: str = "") -> Mark:
    """Return a line through the values, or a dot if there is only one."""
    return Mark("line" if len(values) > 1 else "dots", style, np.arange(len(values)), values, label=label)


def series_chart(analysis: SeriesAnalysis) -> Chart | None:
    """Return a chart of the series, with its denoised version if the analysis has one."""
    if analysis.denoise is None:
        return _over_time(analysis, "The series", [_line(analysis.values, "actual")], WIDE)
    marks = [
        _line(analysis.values, "one-step", "Series"),
        _line(analysis.denoise.values, "forecast", "Denoised"),
    ]
    return _over_time(analysis, f"The series, and denoised with {analysis.denoise.basis}", marks, WIDE)


def group_charts(analysis: SeriesAnalysis) -> list[Chart | None]:
    """Return a chart of each group of SSA eigentriples. Of the harmonics, only the strongest are drawn."""
    charts = []
    groups = analysis.ssa.groups if analysis.ssa else []
    harmonics = [group for group in groups if group.kind == "harmonic"]
    weak_harmonics = sorted(harmonics, key=lambda group: -group.share)[_MAX_HARMONICS:]
    for group in (group for group in groups if group not in weak_harmonics):
        period = f", period {number(group.period, 3)}" if group.period and group.kind == "given" else ""
        title = f"{group.name}: {share(group.share)}{period}"
        if group.eigentriples:
            members = ", ".join(map(str, group.eigentriples[:8]))
            more = " and more" if len(group.eigentriples) > 8 else ""
            title += f" (eigentriples {members}{more})"
        charts.append(_over_time(analysis, title, [_line(group.values, "accent")], STRIP))
    return charts


def wavelet_charts(analysis: SeriesAnalysis) -> list[Chart | None]:
    """Return a chart of each wavelet component."""
    components = analysis.wavelet.components if analysis.wavelet else {}
    return [
        _over_time(analysis, name, [_line(values, "accent")], STRIP) for name, values in components.items()
    ]


def spectrum_chart(ssa: SsaAnalysis) -> Chart | None:
    """Return a chart of the first 100 singular values, on a log scale."""
    values = np.array(ssa.singular_values[:100])
    values = np.where(values > 1e-9 * values.max(initial=0), values, np.nan)  # the rest is rounding error
    marks = [
        Mark("line", "one-step", np.arange(len(values)), values),
        Mark("dots", "forecast", np.arange(len(values)), values),
    ]
    return draw("Singular values by eigentriple (log scale)", marks, (HALF[0], 380), log=True)


def pair_charts(ssa: SsaAnalysis) -> list[Chart | None]:
    """Return a small chart of each eigenvector against the next.

    The two eigenvectors of a harmonic draw a circle or a regular polygon.
    """
    charts = []
    for i in range(min(len(ssa.eigenvectors) - 1, _MAX_PAIRS)):
        period, following = ssa.periods[i : i + 2]
        same_period = period and following and abs(following / period - 1) < 0.05
        title = f"{i} and {i + 1}" + (f", period {number(period, 3)}" if same_period else "")
        curve = Mark("line", "accent", ssa.eigenvectors[i][:1000], ssa.eigenvectors[i + 1][:1000])
        charts.append(draw(title, [curve], TILE))
    return charts


@dataclass(frozen=True)
class HeatMap:
    """A square matrix drawn as shaded cells."""

    size: int  # cells along each side
    shades: dict[float, str]  # for each opacity, the SVG path data of its cells, each one unit wide


def correlation_map(ssa: SsaAnalysis) -> HeatMap | None:
    """Return the heat map of the absolute w-correlations between the first eigentriples, or None."""
    if not ssa.w_correlation:
        return None
    shade = np.round(np.abs(ssa.w_correlation)[:_MAX_HEAT_MAP_SIZE, :_MAX_HEAT_MAP_SIZE] * _SHADES)
    cells = {level / _SHADES: np.argwhere(shade == level) for level in range(1, _SHADES + 1)}
    paths = {
        opacity: "".join(f"M{x},{y}h1v1h-1z" for y, x in positions)
        for opacity, positions in cells.items()
        if len(positions)
    }
    return HeatMap(len(shade), paths)


def describe(analysis: SeriesAnalysis) -> str:
    """Return a sentence that gives the series' length, range and main cycles, or why it has no analysis."""
    if analysis.error:
        return f"There is no analysis: {analysis.error}"
    sentence = f"{len(analysis.values):,} values"
    if analysis.statistics:
        sentence += f" from {number(analysis.statistics.minimum)} to {number(analysis.statistics.maximum)}"
    periods = [
        number(group.period, 3)
        for group in (analysis.ssa.groups if analysis.ssa else [])
        if group.kind == "harmonic" and group.period and group.share > _NOTABLE_SHARE
    ]
    if periods:
        sentence += f", with cycles of {' and '.join(periods[:3])} steps"
    return sentence + "."
