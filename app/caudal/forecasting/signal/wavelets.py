"""Additive wavelet components of a series, both two-sided as in the textbooks and causal.

A node of the transform is named by its path from the series: "a" for each approximation taken and "d" for
each detail. So "ad" is the detail of the first approximation, D2.
"""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Annotated, Any

import numpy as np
import pywt
from pydantic import AfterValidator, Field

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.daubechies import scaling_filter
from caudal.forecasting.signal.filters import causal_filter

# Stored models assume these two, so they are part of the stored format and must not change.
MODE = "symmetric"  # This is how a series is extended past its ends.
LONGEST_WINDOW = 1024  # In steps. It limits the memory and the time of a causal decomposition.

_DERIVED = {f"db{order}": order for order in range(39, 46)}  # PyWavelets stops at db38.


def check_basis(name: str) -> str:
    """Return `name` if it is a supported wavelet basis, and raise ValueError otherwise."""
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
    """Return the `pywt.Wavelet` of this name, deriving its filters if PyWavelets lacks them."""
    if basis in _DERIVED:
        return pywt.Wavelet(basis, pywt.orthogonal_filter_bank(scaling_filter(_DERIVED[basis])))
    return pywt.Wavelet(basis)


def split(values: Floats, basis: str) -> tuple[Floats, Floats]:
    """Return (approximation, detail): the coefficients of one level of the transform along the last axis."""
    approximation, detail = pywt.dwt(np.array(values), wavelet(basis), MODE)
    return approximation, detail


def dwt_nodes(level: int) -> dict[str, str]:
    """Return the path of each component by its name. Level 2 gives {"A2": "aa", "D2": "ad", "D1": "d"}."""
    return {f"A{level}": "a" * level} | {f"D{j}": "a" * (j - 1) + "d" for j in range(level, 0, -1)}


def rebuild(
    values: Floats, basis: str, edits: Mapping[str, Callable[[Floats], Floats]], path: str = ""
) -> Floats:
    """Return `values` [..., time] after transforming them, editing some nodes, and transforming back.

    `edits` maps a node's path to a function of its coefficients. `path` is the node that `values` belongs to.
    """
    if path in edits:
        return edits[path](values)
    if not any(node.startswith(path) for node in edits):
        return values
    approximation, detail = split(values, basis)
    approximation = rebuild(approximation, basis, edits, path + "a")
    detail = rebuild(detail, basis, edits, path + "d")
    return np.asarray(pywt.idwt(approximation, detail, wavelet(basis), MODE)[..., : values.shape[-1]])


def whole_components(values: Floats, basis: str, level: int) -> Floats:
    """Return [component, ..., time]: the multiresolution analysis of `values`, in the order of `dwt_nodes`.

    The components add up to `values`. Each of their values depends on later values of the series too.
    """
    paths = dwt_nodes(level).values()
    return np.array(
        [rebuild(values, basis, {p: np.zeros_like for p in paths if p != kept}) for kept in paths]
    )


def window_length(basis: str, level: int) -> int:
    """Return the steps that a causal decomposition reads, which are at most LONGEST_WINDOW.

    It is the support of the deepest filter, rounded up so that every level halves it evenly.
    """
    support = (wavelet(basis).dec_len - 1) * (2**level - 1) + 1
    return int(min(-(-support // 2**level) * 2**level, LONGEST_WINDOW))


@lru_cache(maxsize=64)
def _end_filters(basis: str, level: int) -> Floats:
    """Return [component, lag]: the linear filter that gives each component's last value in a window."""
    return whole_components(np.eye(window_length(basis, level)), basis, level)[:, :, -1].copy()


def causal_components(values: Floats, basis: str, level: int, padding: float) -> Floats:
    """Return [component, time]: the last value of the decomposition of the window that ends at each time.

    The components are in the order of `dwt_nodes`, and add up to `values`. `padding` is the value assumed
    before the history began.
    """
    return np.array([causal_filter(values, taps, padding) for taps in _end_filters(basis, level)])


def haar_a_trous(values: Floats, levels: int) -> Floats:
    """Return [time, levels + 1]: causal details from fine to coarse, and then the smooth component.

    This is the redundant Haar transform of Renaud, Starck and Murtagh (2003). The components add up to
    `values` [time], which are taken to be zero before the history began.
    """
    components = np.empty((levels + 1, len(values)))
    smooth = values
    for level in range(levels):
        lagged = np.concatenate([np.zeros(2**level), smooth])[: len(values)]
        components[level] = (smooth - lagged) / 2
        smooth = smooth - components[level]
    components[levels] = smooth
    return components.T
