"""Singular spectrum analysis (Golyandina, Nekrutkin and Zhigljavsky 2001)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.lanczos import leading_eigenpairs

LONGEST_DENSE_WINDOW = 512
_MOST_COLUMNS = 4096  # of the trajectory matrix in memory at once


@dataclass(frozen=True)
class Spectrum:
    """The leading eigentriples of a series' trajectory matrix."""

    values: Floats  # the series
    eigenvectors: Floats  # [eigentriple, lag]
    singular_values: Floats

    @property
    def window(self) -> int:
        return int(self.eigenvectors.shape[1])

    @property
    def weights(self) -> Floats:
        return diagonal_lengths(len(self.values), self.window)

    @property
    def shares(self) -> Floats:
        return np.asarray(self.singular_values**2 / (self.weights @ self.values**2 or 1))

    def components(self, eigentriples: list[int]) -> Floats:
        """[eigentriple, time]: each elementary matrix, averaged along its anti-diagonals."""
        return reconstruct(self.values, self.eigenvectors[eigentriples])

    def w_correlation(self, components: Floats) -> Floats:
        products = (components * self.weights) @ components.T
        norms = np.sqrt(np.diag(products))
        norms = np.where(norms > 0, norms, 1.0)
        return np.asarray(products / norms / norms[:, None])


def decompose(values: Floats, window: int, rank: int | None = None) -> Spectrum:
    """All eigentriples, or the first `rank`. A window over LONGEST_DENSE_WINDOW needs a `rank`."""
    columns = len(values) - window + 1
    most = min(window, columns)
    rank = min(rank or most, most)
    scale = np.abs(values).max() or 1.0
    trajectory = np.lib.stride_tricks.sliding_window_view(values / scale, window)  # [column, lag]
    if most > LONGEST_DENSE_WINDOW and rank < most // 2:
        singular_values, eigenvectors = _lanczos(values / scale, window, rank)
    elif columns <= _MOST_COLUMNS or window > LONGEST_DENSE_WINDOW:
        _, singular_values, eigenvectors = linalg.svd(trajectory, full_matrices=False)
    else:
        blocks = (np.array(block) for block in np.array_split(trajectory, 1 + columns // _MOST_COLUMNS))
        eigenvalues, vectors = linalg.eigh(sum(block.T @ block for block in blocks))
        singular_values, eigenvectors = np.sqrt(np.maximum(eigenvalues[::-1], 0)), vectors.T[::-1]
    eigenvectors = eigenvectors[:rank]
    signs = np.where(eigenvectors.sum(axis=1) < 0, -1.0, 1.0)
    return Spectrum(values, eigenvectors * signs[:, None], singular_values[:rank] * scale)


def _lanczos(values: Floats, window: int, rank: int) -> tuple[Floats, Floats]:
    """A product with a Hankel matrix is a correlation, so the matrix is never built (Korobeynikov 2010)."""
    size = fft.next_fast_len(len(values), real=True)
    transform = fft.rfft(values, size)

    def correlate(vector: Floats) -> Floats:
        return np.asarray(
            fft.irfft(transform * fft.rfft(vector, size).conj(), size)[: len(values) - len(vector) + 1]
        )

    eigenvalues, vectors = leading_eigenpairs(lambda vector: correlate(correlate(vector)), window, rank)
    return np.sqrt(np.maximum(eigenvalues, 0)), vectors


def reconstruct(values: Floats, eigenvectors: Floats) -> Floats:
    """[eigenvector, time]: project every window on each eigenvector, then average the anti-diagonals."""
    count, window = len(values), eigenvectors.shape[1]
    size = fft.next_fast_len(count, real=True)
    vectors = fft.rfft(eigenvectors, size)
    principal = fft.irfft(fft.rfft(values, size) * vectors.conj(), size)[:, : count - window + 1]
    sums = fft.irfft(fft.rfft(principal, size) * vectors, size)[:, :count]
    return np.asarray(sums / diagonal_lengths(count, window))


def end_taps(eigenvectors: Floats) -> Floats:
    """The filter that gives the last reconstructed value: the last row of the projection."""
    return np.asarray(eigenvectors[:, -1] @ eigenvectors)


def diagonal_lengths(count: int, window: int) -> Floats:
    """How often each value stands in the trajectory matrix."""
    from_an_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
    return np.minimum(from_an_end, min(window, count - window + 1)).astype(float)


def default_window(length: int, season: int, longest: int) -> int:
    """Near half the length, and a whole number of seasons where there is room for one."""
    window = max(2, min((length + 1) // 2, longest))
    return window - window % season if window >= season else window
