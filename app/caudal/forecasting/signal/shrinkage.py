"""Denoising by wavelet shrinkage (Donoho and Johnstone 1994, 1995).

It works on the discrete wavelet transform, or on the best basis of wavelet packets. `wavelets.py` explains
the paths that name the nodes of a transform.
"""

from __future__ import annotations

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field
from scipy.special import xlogy

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.series import lagged_values
from caudal.forecasting.signal.wavelets import Level, check_basis, dwt_nodes, rebuild, split, window_length

Rule = Literal["soft", "hard"]

MAD_OF_NORMAL = 0.6745  # The median absolute value of a standard normal variable.
PEAK_Z = 4  # The z-score that the denoised peak must reach in Rocha's (2008) choice of a basis.
# The automatic choice tries these in order. They come from the families that Rocha compared.
CANDIDATE_BASES = ("haar", "db2", "db3", "db4", "sym4", "sym6", "coif1", "coif2", "bior2.2", "bior4.4")
_WINDOWS_AT_ONCE = 4096  # This limits the memory of causal denoising.


class Shrinkage(Frozen):
    """Shrink the detail coefficients toward zero."""

    type: Literal["shrinkage"] = "shrinkage"
    basis: Annotated[
        str, Field(max_length=16), AfterValidator(lambda name: name if name == "auto" else check_basis(name))
    ] = Field(
        default="haar", description="A wavelet basis, or `auto` to choose one by the z-score of the peak."
    )
    level: Level = 2
    rule: Rule = "soft"
    threshold: Annotated[float, Field(ge=0)] | Literal["universal", "sure"] = "universal"
    packets: bool = Field(default=False, description="Use the packet basis of least Shannon entropy.")

    def fit(self, values: Floats) -> Shrinker:
        """Return the filter whose basis and thresholds are estimated from the history `values` [time]."""
        if self.basis != "auto":
            return self._fit_basis(self.basis, values)
        return _best_for_peak([self._fit_basis(basis, values) for basis in CANDIDATE_BASES], values)

    def _fit_basis(self, basis: str, values: Floats) -> Shrinker:
        if self.packets:
            nodes = best_packets(values / (np.abs(values).max() or 1), basis, self.level)[1]
        else:
            nodes = list(dwt_nodes(self.level).values())
        _, finest_details = split(values, basis)
        noise_sd = float(np.median(np.abs(finest_details))) / MAD_OF_NORMAL
        thresholds = {node: self._threshold(values, basis, node, noise_sd) for node in nodes if "d" in node}
        return Shrinker(basis=basis, rule=self.rule, thresholds=thresholds, padding=float(values.mean()))

    def _threshold(self, values: Floats, basis: str, node: str, noise_sd: float) -> float:
        """Return the threshold of one node of details, in the unit of `values`."""
        if self.threshold == "universal":
            return noise_sd * float(np.sqrt(2 * np.log(len(values))))
        if self.threshold == "sure":
            if noise_sd == 0:
                return 0.0
            return noise_sd * sure_threshold(_coefficients(values, basis, node) / noise_sd)
        return self.threshold


class Shrinker(Frozen):
    """A fitted shrinkage filter. `padding` is the value assumed before the history began."""

    type: Literal["shrinkage"] = "shrinkage"
    basis: str
    rule: Rule
    thresholds: dict[str, float]  # by the node's path, in the series' unit
    padding: float

    def whole(self, values: Floats) -> Floats:
        """Return `values` [..., time] denoised as a whole, so that each depends on later values too."""
        edits = {node: partial(shrink, threshold=t, rule=self.rule) for node, t in self.thresholds.items()}
        return rebuild(values, self.basis, edits)

    def causal(self, values: Floats) -> Floats:
        """Return [time]: at each time, the last value of the denoised window that ends at that time."""
        window = window_length(self.basis, max(map(len, self.thresholds)))
        ends = np.array_split(np.arange(1, len(values) + 1), 1 + len(values) // _WINDOWS_AT_ONCE)
        return np.concatenate(
            [self.whole(lagged_values(values, part, window, self.padding))[:, -1] for part in ends]
        )


def shrink(coefficients: Floats, threshold: float, rule: Rule) -> Floats:
    """Return the coefficients with those up to `threshold` in size set to zero.

    The hard rule leaves the others as they are, and the soft rule moves them toward zero by `threshold`.
    """
    if rule == "hard":
        return np.where(np.abs(coefficients) > threshold, coefficients, 0.0)
    return np.asarray(np.sign(coefficients) * np.maximum(np.abs(coefficients) - threshold, 0))


def sure_threshold(coefficients: Floats) -> float:
    """Return the threshold that minimises Stein's unbiased risk estimate, for noise of unit variance."""
    squares = np.sort(coefficients**2)
    count = len(coefficients)
    below = np.arange(1, count + 1)
    risk = count - 2 * below + np.cumsum(squares) + (count - below) * squares
    return float(np.sqrt(squares[np.argmin(risk)])) if risk.min() < count else 0.0


def best_packets(values: Floats, basis: str, level: int, path: str = "") -> tuple[float, list[str]]:
    """Return the Shannon entropy of the best packet basis down to `level`, and the paths of its nodes.

    The search is that of Coifman and Wickerhauser (1992), except that the root is always split. `values`
    holds the coefficients of the node at `path`.
    """
    entropy = float(-xlogy(values**2, values**2).sum())
    if len(path) == level:
        return entropy, [path]
    approximation, detail = split(values, basis)
    low_entropy, low_nodes = best_packets(approximation, basis, level, path + "a")
    high_entropy, high_nodes = best_packets(detail, basis, level, path + "d")
    if path and entropy <= low_entropy + high_entropy:
        return entropy, [path]
    return low_entropy + high_entropy, low_nodes + high_nodes


def _coefficients(values: Floats, basis: str, node: str) -> Floats:
    """Return the wavelet coefficients of `values` at the node with this path."""
    for side in node:
        values = split(values, basis)["ad".index(side)]
    return values


def _best_for_peak(candidates: list[Shrinker], values: Floats) -> Shrinker:
    """Return the first filter whose result exceeds PEAK_Z at the series' peak and nowhere else (Rocha 2008).

    Most series have no such peak. For them, return the filter that changes the series least.
    """
    results = [candidate.whole(values) for candidate in candidates]
    for candidate, denoised in zip(candidates, results, strict=True):
        peaks = np.flatnonzero(denoised - denoised.mean() > PEAK_Z * denoised.std())
        if peaks.tolist() == [np.argmax(values)]:
            return candidate
    return candidates[int(np.argmin([np.mean((denoised - values) ** 2) for denoised in results]))]
