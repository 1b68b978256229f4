"""The charts of one series' analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.schemas.analysis import SeriesAnalysis, SsaAnalysis
from caudal.report.charts import HALF, STRIP, TILE, WIDE, Chart, Mark, draw, time_ticks
from caudal.report.formats import number, share

_MOST_PAIRS, _MOST_CORRELATED, _MOST_HARMONICS = 12, 40, 6
_NOTABLE_SHARE = 0.005
_SHADES = 10


def _over_time(one: SeriesAnalysis, title: str, marks: list[Mark], size: tuple[int, int]) -> Chart | None:
    stamps = dict(enumerate(one.timestamps or []))
    return draw(title, marks, size, time_ticks(stamps) if stamps else None)


def _line(values: Sequence[float], style: str, label: str = "") -> Mark:
    return Mark("line" if len(values) > 1 else "dots", style, np.arange(len(values)), values, label=label)


def series_chart(one: SeriesAnalysis) -> Chart | None:
    if one.denoise is None:
        return _over_time(one, "The series", [_line(one.values, "actual")], WIDE)
    marks = [_line(one.values, "one-step", "Series"), _line(one.denoise.values, "forecast", "Denoised")]
    return _over_time(one, f"The series, and denoised with {one.denoise.basis}", marks, WIDE)


def group_charts(one: SeriesAnalysis) -> list[Chart | None]:
    charts = []
    groups = one.ssa.groups if one.ssa else []
    minor = sorted((g for g in groups if g.kind == "harmonic"), key=lambda g: -g.share)[_MOST_HARMONICS:]
    for group in (group for group in groups if group not in minor):
        period = f", period {number(group.period, 3)}" if group.period and group.kind == "given" else ""
        members = ", ".join(map(str, group.eigentriples[:8])) + (
            " and more" if len(group.eigentriples) > 8 else ""
        )
        title = f"{group.name}: {share(group.share)}{period}" + (
            f" (eigentriples {members})" if members else ""
        )
        charts.append(_over_time(one, title, [_line(group.values, "accent")], STRIP))
    return charts


def wavelet_charts(one: SeriesAnalysis) -> list[Chart | None]:
    components = one.wavelet.components if one.wavelet else {}
    return [_over_time(one, name, [_line(values, "accent")], STRIP) for name, values in components.items()]


def spectrum_chart(ssa: SsaAnalysis) -> Chart | None:
    values = np.array(ssa.singular_values[:100])
    values = np.where(values > 1e-9 * values.max(initial=0), values, np.nan)  # the rest is rounding error
    marks = [
        Mark("line", "one-step", np.arange(len(values)), values),
        Mark("dots", "forecast", np.arange(len(values)), values),
    ]
    return draw("Singular values by eigentriple (log scale)", marks, (HALF[0], 380), log=True)


def pair_charts(ssa: SsaAnalysis) -> list[Chart | None]:
    """Each eigenvector against the next. A harmonic's two draw a circle or a polygon."""
    charts = []
    for i in range(min(len(ssa.eigenvectors) - 1, _MOST_PAIRS)):
        period, following = ssa.periods[i : i + 2]
        shared = period and following and abs(following / period - 1) < 0.05
        title = f"{i} and {i + 1}" + (f", period {number(period, 3)}" if shared else "")
        charts.append(
            draw(
                title,
                [Mark("line", "accent", ssa.eigenvectors[i][:1000], ssa.eigenvectors[i + 1][:1000])],
                TILE,
            )
        )
    return charts


@dataclass(frozen=True)
class HeatMap:
    size: int
    shades: dict[float, str]  # opacity: path data, in cells


def correlation_map(ssa: SsaAnalysis) -> HeatMap | None:
    if not ssa.w_correlation:
        return None
    shade = np.round(np.abs(ssa.w_correlation)[:_MOST_CORRELATED, :_MOST_CORRELATED] * _SHADES)
    cells = {level / _SHADES: np.argwhere(shade == level) for level in range(1, _SHADES + 1)}
    paths = {opacity: "".join(f"M{x},{y}h1v1h-1z" for y, x in at) for opacity, at in cells.items() if len(at)}
    return HeatMap(len(shade), paths)


def describe(one: SeriesAnalysis) -> str:
    if one.error:
        return f"There is no analysis: {one.error}"
    sentence = f"{len(one.values):,} values"
    if one.statistics:
        sentence += f" from {number(one.statistics.minimum)} to {number(one.statistics.maximum)}"
    periods = [
        number(g.period, 3)
        for g in (one.ssa.groups if one.ssa else [])
        if g.kind == "harmonic" and g.period and g.share > _NOTABLE_SHARE
    ]
    if periods:
        sentence += f", with cycles of {' and '.join(periods[:3])} steps"
    return sentence + "."
