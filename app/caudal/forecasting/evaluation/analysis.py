"""Describe a history by its statistics, its SSA, its wavelet components and its denoised values.

These decompositions are two-sided: a component's value depends on later values. No forecast may use them.
"""

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, nullable
from caudal.forecasting.history.record import Record
from caudal.forecasting.schemas.analysis import (
    AnalysisOptions,
    DenoiseAnalysis,
    SeriesAnalysis,
    SeriesStatistics,
    SsaAnalysis,
    SsaGroup,
    SsaOptions,
    WaveletAnalysis,
    WaveletOptions,
)
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.series import Series
from caudal.forecasting.signal import ssa, ssa_groups
from caudal.forecasting.signal.diagnostics import diagnose
from caudal.forecasting.signal.shrinkage import Shrinkage
from caudal.forecasting.signal.wavelets import dwt_nodes, whole_components

DEFAULT_SSA_RANK = 24  # eigentriples that are reported if the request gives no rank
MAX_DEFAULT_WINDOW = 4380  # steps: half a year of hours
MAX_COMPONENT_VALUES = 5_000_000  # eigentriples times values, which bounds a result's size


def analyse_series(sent: SeriesInput, options: AnalysisOptions) -> SeriesAnalysis:
    """Return the analyses of one series that `options` asks for, or an analysis that holds only an error."""
    name = sent.name or "series_1"
    notes: list[str] = []
    try:
        record = Record.read(sent, notes)
        series = record.series(horizon=0)
        if len(series) < 3 and (options.ssa or options.wavelet or options.denoise):
            raise ForecastError(f"a decomposition needs at least 3 values, and there are {len(series)}")
        if gaps := int(np.isnan(record.values).sum()):
            notes.append(
                f"{gaps} values are gaps: those at the start were dropped, the rest filled from the past."
            )
        return SeriesAnalysis(
            name=name,
            timestamps=record.labels(np.arange(record.first, len(record))),
            values=series.values.tolist(),
            statistics=SeriesStatistics(
                **dict(diagnose(series.actual, series.season)),
                gaps=gaps,
                minimum=np.nanmin(record.values),
                maximum=np.nanmax(record.values),
            ),
            ssa=_ssa(series, options.ssa, notes) if options.ssa else None,
            wavelet=_wavelet(series.values, options.wavelet) if options.wavelet else None,
            denoise=_denoise(series, options.denoise) if options.denoise else None,
            warnings=notes,
        )
    except ForecastError as error:
        return SeriesAnalysis(name=name, error=str(error))


def _ssa(series: Series, options: SsaOptions, notes: list[str]) -> SsaAnalysis:
    """Return the leading eigentriples and their groups. The last group, the noise, is all that is left."""
    window = options.window or ssa.default_window(len(series), series.season, MAX_DEFAULT_WINDOW)
    if window >= len(series):
        raise ForecastError(
            f"ssa.window is {window}, but it must be less than the {len(series)} values of the series"
        )
    named = [index + 1 for members in (options.groups or {}).values() for index in members]
    shown = max([options.rank or min(DEFAULT_SSA_RANK, MAX_COMPONENT_VALUES // len(series)), *named])
    if shown * len(series) > MAX_COMPONENT_VALUES:
        raise ForecastError(
            f"ssa.rank can be at most {MAX_COMPONENT_VALUES // len(series)} on a series this long"
        )
    spectrum = ssa.decompose(series.values, window, max(shown, ssa_groups.USUAL_RANK))
    if (options.rank or 0) > len(spectrum.singular_values):
        notes.append(f"This window gives only {len(spectrum.singular_values)} eigentriples.")
    shown = min(shown, len(spectrum.singular_values))

    def group(name: str, kind: str, members: list[int], period: float | None, values: Floats) -> SsaGroup:
        share = spectrum.shares[members].sum()
        return SsaGroup(
            name=name, kind=kind, eigentriples=members, share=share, period=period, values=values.tolist()
        )

    groups = []
    for name, members in (options.groups or {}).items():
        members = ssa_groups.check_eigentriples(spectrum, members)
        groups.append(group(name, "given", members, None, spectrum.components(members).sum(axis=0)))
    for found in [] if options.groups else ssa_groups.group(spectrum):
        if found.kind != "noise":
            name = f"period {found.period:.4g}" if found.period else found.kind
            values = spectrum.components(found.eigentriples).sum(axis=0)
            groups.append(group(name, found.kind, found.eigentriples, found.period, values))
    residual = series.values - np.sum([one.values for one in groups], axis=0)
    others = sorted(set(range(shown)).difference(*(one.eigentriples for one in groups)))
    residual_share = max(0.0, 1 - sum(one.share for one in groups))
    groups.append(group("noise", "noise", others, None, residual).having(share=residual_share))

    components = spectrum.components(list(range(shown)))
    return SsaAnalysis(
        window=window,
        singular_values=spectrum.singular_values[:shown].tolist(),
        shares=spectrum.shares[:shown].tolist(),
        eigenvectors=spectrum.eigenvectors[:shown].tolist(),
        periods=nullable(ssa_groups.periods(spectrum.eigenvectors[:shown])[0]),
        components=components.tolist(),
        w_correlation=spectrum.w_correlation(components).tolist(),
        groups=groups,
        residual_tests=diagnose(residual, series.season),
    )


def _wavelet(values: Floats, options: WaveletOptions) -> WaveletAnalysis:
    components = whole_components(values, options.basis, options.level).tolist()
    named = dict(zip(dwt_nodes(options.level), components, strict=True))
    return WaveletAnalysis(basis=options.basis, level=options.level, components=named)


def _denoise(series: Series, shrinkage: Shrinkage) -> DenoiseAnalysis:
    shrinker = shrinkage.fit(series.values)
    denoised = shrinker.whole(series.values)
    return DenoiseAnalysis(
        basis=shrinker.basis,
        thresholds=list(shrinker.thresholds.values()),
        values=denoised.tolist(),
        mse=np.mean((series.values - denoised) ** 2),
        removed_tests=diagnose(series.values - denoised, series.season),
    )
