"""Additive wavelet components, in the textbook two-sided view and in a causal one."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Annotated, Any

import numpy as np
import pywt
from pydantic import AfterValidator, Field

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.daubechies import scaling_filter
from caudal.forecasting.signal.filters import causal_filter

MODE = "symmetric"
LONGEST_WINDOW = 1024
_DERIVED = {f"db{order}": order for order in range(39, 46)}  # PyWavelets stops at db38


def check_basis(name: str) -> str:
    if (name not in _DERIVED and name not in pywt.wavelist(kind="discrete")) or name == "dmey":
        raise ValueError(
            f"{name!r} is not a wavelet basis; use haar, db1 to db45, sym2 to sym20, coif1 to coif17, "
            "or a bior or rbio basis such as bior2.2"
        )
    return name


Basis = Annotated[str, Field(max_length=16), AfterValidator(check_basis)]
Level = Annotated[int, Field(ge=1, le=8)]


@cache
def wavelet(basis: str) -> Any:
    if basis in _DERIVED:
        return pywt.Wavelet(basis, pywt.orthogonal_filter_bank(scaling_filter(_DERIVED[basis])))
    return pywt.Wavelet(basis)


def split(values: Floats, basis: str) -> tuple[Floats, Floats]:
    """One step of the transform along the last axis: approximation and detail coefficients."""
    approximation, detail = pywt.dwt(np.array(values), wavelet(basis), MODE)
    return approximation, detail


def dwt_nodes(level: int) -> dict[str, str]:
    """Component names, each with its path in the packet tree: {"A2": "aa", "D2": "ad", "D1": "d"}."""
    return {f"A{level}": "a" * level} | {f"D{j}": "a" * (j - 1) + "d" for j in range(level, 0, -1)}


def rebuild(
    values: Floats, basis: str, edits: Mapping[str, Callable[[Floats], Floats]], path: str = ""
) -> Floats:
    """Transform down to the nodes in `edits`, edit their coefficients, and transform back."""
    if path in edits:
        return edits[path](values)
    if not any(node.startswith(path) for node in edits):
        return values
    low, high = (
        rebuild(part, basis, edits, path + side)
        for side, part in zip("ad", split(values, basis), strict=True)
    )
    return np.asarray(pywt.idwt(low, high, wavelet(basis), MODE)[..., : values.shape[-1]])


def whole_components(values: Floats, basis: str, level: int) -> Floats:
    """[component, ..., time] in the order of `dwt_nodes`. A value depends on later ones too."""
    paths = dwt_nodes(level).values()
    return np.array(
        [rebuild(values, basis, {p: np.zeros_like for p in paths if p != kept}) for kept in paths]
    )


def window_length(basis: str, level: int) -> int:
    """The support of the deepest filter, rounded up so that every level halves evenly."""
    support = (wavelet(basis).dec_len - 1) * (2**level - 1) + 1
    return int(min(-(-support // 2**level) * 2**level, LONGEST_WINDOW))


@lru_cache(maxsize=64)
def _end_filters(basis: str, level: int) -> Floats:
    return whole_components(np.eye(window_length(basis, level)), basis, level)[:, :, -1].copy()


def causal_components(values: Floats, basis: str, level: int, padding: float) -> Floats:
    """[component, time]: the last value of the decomposition of the window that ends at each time."""
    return np.array([causal_filter(values, taps, padding) for taps in _end_filters(basis, level)])


def haar_a_trous(values: Floats, levels: int) -> Floats:
    """[time, component]: causal details from fine to coarse, then the smooth. Zeros stand before the history.

    The redundant Haar transform of Renaud, Starck and Murtagh (2003).
    """
    components = np.empty((levels + 1, len(values)))
    smooth = values
    for level in range(levels):
        lagged = np.concatenate([np.zeros(2**level), smooth])[: len(values)]
        components[level] = (smooth - lagged) / 2
        smooth = smooth - components[level]
    components[levels] = smooth
    return components.T
