"""SSA as a filter that keeps the signal and drops the noise."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen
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

# What is dropped may hold at most this share of the variance of the series' changes in a form that
# its own last value predicts. Dropping more would throw away what the next forecast needs.
HARMLESS_SHARE = 0.01


class SsaFilter(Frozen):
    """Keep some eigentriples. By default: trend and harmonics, and as many more as leave only noise."""

    type: Literal["ssa"] = "ssa"
    window: Window | None = Field(default=None, description="Left out: near half the length, up to 512.")
    rank: Rank | None = Field(default=None, description="Keep this many leading eigentriples.")
    eigentriples: Groups | None = Field(default=None, description="Keep these, counted from 0.")

    def fit(self, values: Floats) -> SsaProjection:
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
        window = min(self.window or ssa.LONGEST_DENSE_WINDOW, max(2, (len(values) + 1) // 2))
        asked = max(self.eigentriples) + 1 if self.eigentriples else self.rank
        spectrum = ssa.decompose(
            values, window, asked or (USUAL_RANK if window > ssa.LONGEST_DENSE_WINDOW else None)
        )
        if self.eigentriples:
            return spectrum, check_eigentriples(spectrum, self.eigentriples)
        if self.rank:
            return spectrum, list(range(len(spectrum.singular_values)))
        least, most = signal_rank(spectrum), len(spectrum.singular_values)
        if is_exact(spectrum):
            return spectrum, list(range(least))
        for rank in range(least, most, max(1, (most - least) // 24)):
            taps = ssa.end_taps(spectrum.eigenvectors[:rank])
            dropped = values - causal_filter(values, taps, float(values.mean()))
            predictable = np.mean(dropped[1:] * dropped[:-1]) ** 2 / (np.mean(dropped**2) or 1)
            if predictable <= HARMLESS_SHARE * np.var(np.diff(values)):
                return spectrum, list(range(rank))
        return spectrum, list(range(most))


class SsaProjection(Frozen):
    type: Literal["ssa"] = "ssa"
    window: int
    rank: int
    share: float
    taps: Array
    padding: float
    eigenvectors: Array | None = Field(default=None, exclude=True)  # only the audit reads them: not stored

    def whole(self, values: Floats) -> Floats:
        assert self.eigenvectors is not None
        return np.asarray(ssa.reconstruct(values, self.eigenvectors).sum(axis=0))

    def causal(self, values: Floats) -> Floats:
        return causal_filter(values, self.taps, self.padding)
