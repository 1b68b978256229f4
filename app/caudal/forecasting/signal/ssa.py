"""The decomposition of singular spectrum analysis, SSA (Golyandina, Nekrutkin and Zhigljavsky 2001).

The trajectory matrix has a column for each run of `window` consecutive values. An eigentriple is one term of
its singular value decomposition; they are counted from 0, largest first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.lanczos import leading_eigenpairs

LONGEST_DENSE_WINDOW = 512  # Beyond this, a full decomposition costs too much and Lanczos is used.
_COLUMNS_AT_ONCE = 4096  # This limits how much of the trajectory matrix is in memory.


@dataclass(frozen=True)
class Spectrum:
    """The leading eigentriples of a series' trajectory matrix."""

    values: Floats  # [time], the series itself
    eigenvectors: Floats  # [eigentriple, lag]
    singular_values: Floats

    @property
    def window(self) -> int:
        """The window length, in steps."""
        return int(self.eigenvectors.shape[1])

    @property
    def weights(self) -> Floats:
        """The weight [time] of each value in a w-correlation: how often it is in the trajectory matrix."""
        return diagonal_lengths(len(self.values), self.window)

    @property
    def shares(self) -> Floats:
        """The share [eigentriple] of the trajectory matrix's sum of squares that each eigentriple holds."""
        return np.asarray(self.singular_values**2 / (self.weights @ self.values**2 or 1))

    def components(self, eigentriples: list[int]) -> Floats:
        """Return [eigentriple, time]: the series that each of these reconstructs, in the series' unit."""
        return reconstruct(self.values, self.eigenvectors[eigentriples])

    def w_correlation(self, components: Floats) -> Floats:
        """Return [component, component]: the weighted correlations of `components` [component, time].

        Components that SSA separates well have a w-correlation near 0.
        """
        products = (components * self.weights) @ components.T
        norms = np.sqrt(np.diag(products))
        norms = np.where(norms > 0, norms, 1.0)
        return np.asarray(products / norms / norms[:, None])


def decompose(values: Floats, window: int, rank: int | None = None) -> Spectrum:
    """Return the first `rank` eigentriples of `values` [time], or all of them if `rank` is None.

    Give a `rank` with a window over LONGEST_DENSE_WINDOW, or the cost is cubic in the window. Each
    eigenvector has the sign that makes its sum positive.
    """
    columns = len(values) - window + 1
    full_rank = min(window, columns)
    rank = min(rank or full_rank, full_rank)
    scale = np.abs(values).max() or 1.0
    trajectory = np.lib.stride_tricks.sliding_window_view(values / scale, window)  # [column, lag]
    if full_rank > LONGEST_DENSE_WINDOW and rank < full_rank // 2:
        singular_values, eigenvectors = _lanczos(values / scale, window, rank)
    elif columns <= _COLUMNS_AT_ONCE or window > LONGEST_DENSE_WINDOW:
        _, singular_values, eigenvectors = linalg.svd(trajectory, full_matrices=False)
    else:
        # For a long series and a short window, the lag-covariance matrix is summed block by block.
        blocks = (np.array(block) for block in np.array_split(trajectory, 1 + columns // _COLUMNS_AT_ONCE))
        eigenvalues, vectors = linalg.eigh(sum(block.T @ block for block in blocks))
        singular_values = np.sqrt(np.maximum(eigenvalues[::-1], 0))
        eigenvectors = vectors.T[::-1]
    eigenvectors = eigenvectors[:rank]
    signs = np.where(eigenvectors.sum(axis=1) < 0, -1.0, 1.0)
    return Spectrum(values, eigenvectors * signs[:, None], singular_values[:rank] * scale)


def _lanczos(values: Floats, window: int, rank: int) -> tuple[Floats, Floats]:
    """Return the leading singular values and eigenvectors [eigentriple, lag], without building the matrix.

    A product with a Hankel matrix is a correlation, which the FFT computes (Korobeynikov 2010).
    """
    size = fft.next_fast_len(len(values), real=True)
    transform = fft.rfft(values, size)

    def correlate(vector: Floats) -> Floats:
        return np.asarray(
            fft.irfft(transform * fft.rfft(vector, size).conj(), size)[: len(values) - len(vector) + 1]
        )

    eigenvalues, vectors = leading_eigenpairs(lambda vector: correlate(correlate(vector)), window, rank)
    return np.sqrt(np.maximum(eigenvalues, 0)), vectors


def reconstruct(values: Floats, eigenvectors: Floats) -> Floats:
    """Return [eigenvector, time]: the component of `values` [time] along each of `eigenvectors`.

    Every window is projected on the eigenvector, and the anti-diagonals of the result are averaged. A
    component's value therefore depends on later values of the series too.
    """
    count = len(values)
    window = eigenvectors.shape[1]
    size = fft.next_fast_len(count, real=True)
    vectors = fft.rfft(eigenvectors, size)
    principal = fft.irfft(fft.rfft(values, size) * vectors.conj(), size)[:, : count - window + 1]
    sums = fft.irfft(fft.rfft(principal, size) * vectors, size)[:, :count]
    return np.asarray(sums / diagonal_lengths(count, window))


def end_taps(eigenvectors: Floats) -> Floats:
    """Return [lag], oldest first: the causal filter that gives the last value of a window's reconstruction.

    It is the last row of the projection on `eigenvectors` [eigentriple, lag].
    """
    return np.asarray(eigenvectors[:, -1] @ eigenvectors)


def diagonal_lengths(count: int, window: int) -> Floats:
    """Return [time]: how often each of `count` values occurs in the trajectory matrix."""
    from_an_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
    return np.minimum(from_an_end, min(window, count - window + 1)).astype(float)


def default_window(length: int, season: int, longest: int) -> int:
    """Return a window near half of `length` and at most `longest`, in whole seasons if one fits in it."""
    window = max(2, min((length + 1) // 2, longest))
    return window - window % season if window >= season else window
