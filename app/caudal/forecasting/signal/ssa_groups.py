"""Automatic grouping of eigentriples into trend, harmonics and noise."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import fft
from scipy.cluster.hierarchy import fcluster, linkage

from caudal.forecasting.base import Bools, Floats, ForecastError
from caudal.forecasting.signal.ssa import Spectrum

MOST_EIGENTRIPLES = 200
USUAL_RANK = 50  # looked at when the caller names none
Window = Annotated[int, Field(ge=2, le=20_000)]
Rank = Annotated[int, Field(ge=1, le=MOST_EIGENTRIPLES)]
Groups = Annotated[
    list[Annotated[int, Field(ge=0, lt=MOST_EIGENTRIPLES)]], Field(min_length=1, max_length=MOST_EIGENTRIPLES)
]

ROUNDING_SHARE = 1e-14  # below this share, an eigentriple is rounding error
LINKED = 0.4  # eigentriples with a mean w-correlation above this form one group
HARMONIC_POWER = 0.6  # a harmonic has this much of its periodogram around one frequency
_OVERSAMPLING = 8
_NEIGHBOURS = 12  # frequencies on each side


@dataclass(frozen=True)
class Group:
    # irregular: above the noise floor, but of no one period
    kind: Literal["trend", "harmonic", "irregular", "noise"]
    eigentriples: list[int]
    period: float | None = None


def periods(eigenvectors: Floats) -> tuple[Floats, Floats]:
    """Each eigenvector's dominant period (infinite if longer than the window), and the power around it."""
    window = eigenvectors.shape[1]
    size = fft.next_fast_len(_OVERSAMPLING * window, real=True)
    power = np.abs(fft.rfft(eigenvectors, size)) ** 2
    frequencies = fft.rfftfreq(size)
    peaks = frequencies[power.argmax(axis=1)]
    near = np.abs(frequencies - peaks[:, None]) <= 1.5 / window
    slow = peaks * window < 0.9
    return np.where(slow, np.inf, 1 / np.where(slow, 1, peaks)), (power * near).sum(axis=1) / power.sum(
        axis=1
    )


def signal_rank(spectrum: Spectrum) -> int:
    """How many leading eigentriples stand above the noise floor."""
    shares = spectrum.shares
    if is_exact(spectrum):
        return max(1, int((shares > ROUNDING_SHARE).sum()))
    # The largest eigenvalue of white noise is near log(length) times the mean one.
    most = min(spectrum.window, len(spectrum.values) - spectrum.window + 1)
    mean_of_rest = (1 - np.cumsum(shares)) / np.maximum(most - np.arange(1, len(shares) + 1), 1)
    above = np.flatnonzero((shares > np.log(len(spectrum.values)) * mean_of_rest)[: most // 2])
    return int(above[-1]) + 1 if len(above) else 1


def is_exact(spectrum: Spectrum) -> bool:
    """Whether the series has finite rank, as a noise-free sum of trends and sinusoids does."""
    return bool(spectrum.shares[-1] <= ROUNDING_SHARE)


def group(spectrum: Spectrum) -> list[Group]:
    """Cluster the eigentriples above the noise floor by w-correlation, and name each by its periodogram."""
    rank = signal_rank(spectrum)
    clusters = np.ones(1)
    if rank > 1:
        linked = np.abs(spectrum.w_correlation(spectrum.components(list(range(rank)))))
        distances = np.maximum(1 - linked[np.triu_indices(rank, 1)], 0)
        clusters = fcluster(linkage(distances, "average"), 1 - LINKED, "distance")
    period, power = periods(spectrum.eigenvectors[:rank])
    trend: list[int] = []
    irregular: list[int] = []
    clear = (power >= HARMONIC_POWER) & _is_peak(spectrum, period) | is_exact(spectrum)
    noise = list(range(rank, len(spectrum.singular_values)))
    harmonics = []
    for cluster in dict.fromkeys(clusters.tolist()):
        members = np.flatnonzero(clusters == cluster).tolist()
        if np.isinf(period[members[0]]):
            trend += members
        elif clear[members[0]]:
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
    """Whether each eigenvalue towers over the periodogram around its frequency, as slow noise does not."""
    count = len(spectrum.values)
    taper = np.hanning(count + 2)[1:-1]
    density = np.abs(fft.rfft((spectrum.values - spectrum.values.mean()) * taper)) ** 2 / (taper @ taper)
    nearby = [
        density[max(1, at - _NEIGHBOURS) : at + _NEIGHBOURS + 1]
        for at in (count / period).round().astype(int)
    ]
    background = np.array([np.median(values) for values in nearby]) / np.log(2)
    return np.asarray(
        spectrum.singular_values[: len(period)] ** 2 / (count - spectrum.window + 1)
        > np.log(count) * background
    )


def check_eigentriples(spectrum: Spectrum, eigentriples: list[int]) -> list[int]:
    if max(eigentriples) >= (count := len(spectrum.singular_values)):
        raise ForecastError(
            f"eigentriple {max(eigentriples)} does not exist: a window of {spectrum.window} on "
            f"{len(spectrum.values)} values gives 0 to {count - 1}"
        )
    return sorted(set(eigentriples))
