"""This module groups the eigentriples of an SSA into trend, harmonics, irregular variation and noise."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import fft
from scipy.cluster.hierarchy import fcluster, linkage

from caudal.forecasting.base import Bools, Floats, ForecastError
from caudal.forecasting.settings.signal import SSA
from caudal.forecasting.signal.ssa import Spectrum

MAX_EIGENTRIPLES = 200  # The most that a request may ask for, which limits its cost.
USUAL_RANK = 50  # This many eigentriples are computed when the request names no rank.
Window = Annotated[int, Field(ge=2, le=20_000)]
Rank = Annotated[int, Field(ge=1, le=MAX_EIGENTRIPLES)]
Groups = Annotated[
    list[Annotated[int, Field(ge=0, lt=MAX_EIGENTRIPLES)]], Field(min_length=1, max_length=MAX_EIGENTRIPLES)
]

ROUNDING_SHARE = 1e-14  # An eigentriple with a smaller share of the sum of squares is rounding error.
_OVERSAMPLING = 8  # Eigenvectors are padded to this many windows, for a finer grid of frequencies.
_PEAK_HALF_WIDTH = 1.5  # In cycles per window; a pure sinusoid has nearly all its power within this.
_SLOWEST_CYCLE = 0.9  # In cycles per window; a window cannot tell anything slower from a trend.


@dataclass(frozen=True)
class Group:
    """Eigentriples that belong together. A harmonic has a `period`, in steps.

    The irregular group holds those that are above the noise floor but have no single period.
    """

    kind: Literal["trend", "harmonic", "irregular", "noise"]
    eigentriples: list[int]
    period: float | None = None


def periods(eigenvectors: Floats) -> tuple[Floats, Floats]:
    """Return (period, concentration), each [eigentriple], from the periodograms of the eigenvectors.

    The dominant period is in steps, and is infinite for a trend. The concentration is the share of the
    periodogram that lies around the dominant frequency.
    """
    window = eigenvectors.shape[1]
    size = fft.next_fast_len(_OVERSAMPLING * window, real=True)
    power = np.abs(fft.rfft(eigenvectors, size)) ** 2
    frequencies = fft.rfftfreq(size)
    peaks = frequencies[power.argmax(axis=1)]
    near_peak = np.abs(frequencies - peaks[:, None]) <= _PEAK_HALF_WIDTH / window
    is_trend = peaks * window < _SLOWEST_CYCLE
    period = np.where(is_trend, np.inf, 1 / np.where(is_trend, 1, peaks))
    return period, (power * near_peak).sum(axis=1) / power.sum(axis=1)


def signal_rank(spectrum: Spectrum) -> int:
    """Return how many leading eigentriples are above the noise floor, and at least 1."""
    shares = spectrum.shares
    if is_exact(spectrum):
        return max(1, int((shares > ROUNDING_SHARE).sum()))
    # The largest eigenvalue of white noise is near log(length) times the mean one.
    full_rank = min(spectrum.window, len(spectrum.values) - spectrum.window + 1)
    mean_of_rest = (1 - np.cumsum(shares)) / np.maximum(full_rank - np.arange(1, len(shares) + 1), 1)
    above = np.flatnonzero((shares > np.log(len(spectrum.values)) * mean_of_rest)[: full_rank // 2])
    return int(above[-1]) + 1 if len(above) else 1


def is_exact(spectrum: Spectrum) -> bool:
    """Return whether the series has finite rank, as a noise-free sum of trends and sinusoids does."""
    return bool(spectrum.shares[-1] <= ROUNDING_SHARE)


def group(spectrum: Spectrum) -> list[Group]:
    """Return the groups that are not empty: the trend, each harmonic, the irregular group and the noise.

    The eigentriples above the noise floor are clustered by w-correlation, with average linkage. Each cluster
    is then classified by the periodogram of its leading eigenvector.
    """
    rank = signal_rank(spectrum)
    clusters = np.ones(1)
    if rank > 1:
        correlations = np.abs(spectrum.w_correlation(spectrum.components(list(range(rank)))))
        distances = np.maximum(1 - correlations[np.triu_indices(rank, 1)], 0)
        clusters = fcluster(linkage(distances, "average"), 1 - SSA.min_group_correlation, "distance")
    period, power = periods(spectrum.eigenvectors[:rank])
    trend: list[int] = []
    irregular: list[int] = []
    is_harmonic = (power >= SSA.min_harmonic_power) & _is_peak(spectrum, period) | is_exact(spectrum)
    noise = list(range(rank, len(spectrum.singular_values)))
    harmonics = []
    for cluster in dict.fromkeys(clusters.tolist()):
        members = np.flatnonzero(clusters == cluster).tolist()
        if np.isinf(period[members[0]]):
            trend += members
        elif is_harmonic[members[0]]:
            harmonics.append(Group("harmonic", members, float(period[members[0]])))
        else:
            irregular += members
    groups = [
        Group("trend", sorted(trend)),
        *harmonics,
        Group("irregular", sorted(irregular)),
        Group("noise", noise),
    ]
    return [one for one in groups if one.eigentriples]


def _is_peak(spectrum: Spectrum, period: Floats) -> Bools:
    """Return [eigentriple]: whether its eigenvalue is far above the series' spectrum around its `period`.

    Autocorrelated noise also has eigenvectors that look like sinusoids, but it has no such peaks.
    """
    count = len(spectrum.values)
    taper = np.hanning(count + 2)[1:-1]
    density = np.abs(fft.rfft((spectrum.values - spectrum.values.mean()) * taper)) ** 2 / (taper @ taper)
    nearby = [
        density[max(1, at - SSA.background_frequencies) : at + SSA.background_frequencies + 1]
        for at in (count / period).round().astype(int)
    ]
    # Periodogram values are exponentially distributed, so their median is log(2) times their mean.
    background = np.array([np.median(values) for values in nearby]) / np.log(2)
    return np.asarray(
        spectrum.singular_values[: len(period)] ** 2 / (count - spectrum.window + 1)
        > np.log(count) * background
    )


def check_eigentriples(spectrum: Spectrum, eigentriples: list[int]) -> list[int]:
    """Return the eigentriples sorted and without repeats. Raise ForecastError if one does not exist."""
    if max(eigentriples) >= (count := len(spectrum.singular_values)):
        raise ForecastError(
            f"eigentriple {max(eigentriples)} does not exist: a window of {spectrum.window} on "
            f"{len(spectrum.values)} values gives 0 to {count - 1}"
        )
    return sorted(set(eigentriples))
