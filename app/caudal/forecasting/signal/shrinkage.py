"""Wavelet shrinkage (Donoho and Johnstone 1994, 1995), on the DWT or on a best basis of packets."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field
from scipy.special import xlogy

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.series import behind
from caudal.forecasting.signal.wavelets import Level, check_basis, dwt_nodes, rebuild, split, window_length

Rule = Literal["soft", "hard"]

MAD_OF_NORMAL = 0.6745
PEAK_Z = 4
CANDIDATE_BASES = ("haar", "db2", "db3", "db4", "sym4", "sym6", "coif1", "coif2", "bior2.2", "bior4.4")
_CHUNK = 4096  # windows denoised at once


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
        if self.basis != "auto":
            return self._with(self.basis, values)
        return _best_for_peak([self._with(basis, values) for basis in CANDIDATE_BASES], values)

    def _with(self, basis: str, values: Floats) -> Shrinker:
        if self.packets:
            nodes = best_packets(values / (np.abs(values).max() or 1), basis, self.level)[1]
        else:
            nodes = list(dwt_nodes(self.level).values())
        noise = float(np.median(np.abs(split(values, basis)[1]))) / MAD_OF_NORMAL
        thresholds = {}
        for node in (node for node in nodes if "d" in node):
            if self.threshold == "universal":
                thresholds[node] = noise * float(np.sqrt(2 * np.log(len(values))))
            elif self.threshold == "sure":
                thresholds[node] = noise and noise * sure_threshold(
                    _coefficients(values, basis, node) / noise
                )
            else:
                thresholds[node] = self.threshold
        return Shrinker(basis=basis, rule=self.rule, thresholds=thresholds, padding=float(values.mean()))


class Shrinker(Frozen):
    type: Literal["shrinkage"] = "shrinkage"
    basis: str
    rule: Rule
    thresholds: dict[str, float]  # by path in the packet tree
    padding: float

    def whole(self, values: Floats) -> Floats:
        edits = {node: partial(shrink, threshold=t, rule=self.rule) for node, t in self.thresholds.items()}
        return rebuild(values, self.basis, edits)

    def causal(self, values: Floats) -> Floats:
        window = window_length(self.basis, max(map(len, self.thresholds)))
        ends = np.array_split(np.arange(1, len(values) + 1), 1 + len(values) // _CHUNK)
        return np.concatenate(
            [self.whole(behind(values, part, window, self.padding))[:, -1] for part in ends]
        )


def shrink(coefficients: Floats, threshold: float, rule: Rule) -> Floats:
    if rule == "hard":
        return np.where(np.abs(coefficients) > threshold, coefficients, 0.0)
    return np.asarray(np.sign(coefficients) * np.maximum(np.abs(coefficients) - threshold, 0))


def sure_threshold(coefficients: Floats) -> float:
    """The threshold of least unbiased risk estimate, for coefficients with unit noise."""
    squares, count = np.sort(coefficients**2), len(coefficients)
    below = np.arange(1, count + 1)
    risk = count - 2 * below + np.cumsum(squares) + (count - below) * squares
    return float(np.sqrt(squares[np.argmin(risk)])) if risk.min() < count else 0.0


def best_packets(values: Floats, basis: str, level: int, path: str = "") -> tuple[float, list[str]]:
    """Entropy and nodes of the best basis (Coifman and Wickerhauser 1992). The root is always split."""
    own = float(-xlogy(values**2, values**2).sum())
    if len(path) == level:
        return own, [path]
    (low_cost, low), (high_cost, high) = (
        best_packets(part, basis, level, path + side)
        for side, part in zip("ad", split(values, basis), strict=True)
    )
    return (own, [path]) if path and own <= low_cost + high_cost else (low_cost + high_cost, low + high)


def _coefficients(values: Floats, basis: str, node: str) -> Floats:
    for side in node:
        values = split(values, basis)["ad".index(side)]
    return values


def _best_for_peak(candidates: list[Shrinker], values: Floats) -> Shrinker:
    """Rocha's rule: the first basis whose result reaches PEAK_Z at the series' peak and nowhere else.

    Most series have no such peak. Then it is the basis that changes the series least.
    """
    results = [candidate.whole(values) for candidate in candidates]
    for candidate, denoised in zip(candidates, results, strict=True):
        if np.flatnonzero(denoised - denoised.mean() > PEAK_Z * denoised.std()).tolist() == [
            np.argmax(values)
        ]:
            return candidate
    return candidates[int(np.argmin([np.mean((denoised - values) ** 2) for denoised in results]))]
