"""SSA as a filter, which keeps the eigentriples of the signal and removes those of the noise."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen
from caudal.forecasting.settings.signal import SSA
from caudal.forecasting.signal import ssa
from caudal.forecasting.signal.filters import causal_filter
from caudal.forecasting.signal.ssa_groups import (
    USUAL_RANK,
    Groups,
    Rank,
    Window,
    check_eigentriples,
    is_exact,
    signal_rank,
)


class SsaFilter(Frozen):
    """Keep some eigentriples. By default: trend and harmonics, and as many more as leave only noise."""

    type: Literal["ssa"] = "ssa"
    window: Window | None = Field(default=None, description="Left out: near half the length, up to 512.")
    rank: Rank | None = Field(default=None, description="Keep this many leading eigentriples.")
    eigentriples: Groups | None = Field(default=None, description="Keep these, counted from 0.")

    def fit(self, values: Floats) -> SsaProjection:
        """Return the filter whose eigenvectors are estimated from the history `values` [time]."""
        spectrum, kept = self.select(values)
        eigenvectors = spectrum.eigenvectors[kept]
        return SsaProjection(
            window=spectrum.window,
            rank=len(kept),
            share=float(spectrum.shares[kept].sum()),
            taps=ssa.end_taps(eigenvectors),
            padding=float(values.mean()),
            eigenvectors=eigenvectors,
        )

    def select(self, values: Floats) -> tuple[ssa.Spectrum, list[int]]:
        """Return the spectrum of `values` [time], and the indices of the eigentriples to keep."""
        window = min(self.window or ssa.LONGEST_DENSE_WINDOW, max(2, (len(values) + 1) // 2))
        asked = max(self.eigentriples) + 1 if self.eigentriples else self.rank
        spectrum = ssa.decompose(
            values, window, asked or (USUAL_RANK if window > ssa.LONGEST_DENSE_WINDOW else None)
        )
        if self.eigentriples:
            return spectrum, check_eigentriples(spectrum, self.eigentriples)
        if self.rank:
            return spectrum, list(range(len(spectrum.singular_values)))
        return spectrum, list(range(_automatic_rank(spectrum)))


def _automatic_rank(spectrum: ssa.Spectrum) -> int:
    """Return the least rank tried at which what the filter removes hardly predicts its own next value."""
    values = spectrum.values
    min_rank = signal_rank(spectrum)
    max_rank = len(spectrum.singular_values)
    if is_exact(spectrum):
        return min_rank
    for rank in range(min_rank, max_rank, max(1, (max_rank - min_rank) // SSA.ranks_tried)):
        taps = ssa.end_taps(spectrum.eigenvectors[:rank])
        removed = values - causal_filter(values, taps, float(values.mean()))
        # This is the variance that a first-order autoregression explains.
        predictable = np.mean(removed[1:] * removed[:-1]) ** 2 / (np.mean(removed**2) or 1)
        if predictable <= SSA.max_predictable_share * np.var(np.diff(values)):
            return rank
    return max_rank


class SsaProjection(Frozen):
    """A fitted SSA filter, which projects each window on the eigenvectors that were kept."""

    type: Literal["ssa"] = "ssa"
    window: int
    rank: int
    share: float  # of the trajectory matrix's sum of squares that is kept
    taps: Array  # [lag], oldest first
    padding: float  # the value assumed before the history began
    # [eigentriple, lag]. Only the look-ahead audit reads them, so they are not stored.
    eigenvectors: Array | None = Field(default=None, exclude=True)

    def whole(self, values: Floats) -> Floats:
        """Return [time]: the textbook reconstruction of `values`, which depends on later values too."""
        assert self.eigenvectors is not None
        return np.asarray(ssa.reconstruct(values, self.eigenvectors).sum(axis=0))

    def causal(self, values: Floats) -> Floats:
        """Return [time]: at each time, the last value of the reconstructed window that ends at that time."""
        return causal_filter(values, self.taps, self.padding)
