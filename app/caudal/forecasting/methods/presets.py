"""The presets, which are spec trees with a name: the pipelines of the five studies, and the plain methods."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Discriminator, Tag

from caudal.forecasting.base import Frozen
from caudal.forecasting.methods.contract import Spec
from caudal.forecasting.methods.union import AnySpec

Tree = dict[str, Any]


class Preset(Frozen):
    name: str
    description: str
    spec: AnySpec


def _standardised(model: Tree) -> Tree:
    """Return `model` on seasonally standardised logs, where causal components forecast better than raw."""
    return {
        "type": "transformed",
        "box_cox": "log",
        "seasonal": "standardise",
        "regressors": True,
        "model": model,
    }


def _transformed(model: Tree, **transform: Any) -> Tree:
    """Return `model` with the regressors' linear effect taken out, and any other `transform` options."""
    return {"type": "transformed", "regressors": True, "model": model, **transform}


def _wavelet(basis: str, model: Tree) -> Tree:
    return {"type": "decomposed", "basis": basis, "level": 2, "model": model}


def _combination(rule: str, *members: Tree, **options: Any) -> Tree:
    return {"type": "combination", "rule": rule, "members": members, **options}


def _thesis_networks(basis: str, *shapes: tuple[int, int]) -> Tree:
    """Return a level 2 decomposition with a network of (window, hidden units) for each of A2, D2 and D1."""
    networks = [
        {"type": "ann", "window": window, "hidden": hidden, "restarts": 1} for window, hidden in shapes
    ]
    return {"type": "decomposed", "basis": basis, "level": 2, "components": networks}


def _ssa_filtered(model: Tree) -> Tree:
    return {"type": "filtered", "filter": {"type": "ssa"}, "model": model}


_ARIMA = {"type": "arima"}
_ANN = {"type": "ann", "window": 12, "hidden": 10}
_COMPONENT_ARIMA = {"type": "arima", "max_order": 8}

_TREES: dict[str, tuple[str, Tree]] = {
    "auto": ("An ensemble chosen from the series' own past. The default.", {"type": "auto"}),
    "ssa_wavelet_minimax": (
        "SSA filter, three wavelet bases, nine networks and MINIMAX weights (Teixeira Júnior 2013).",
        _standardised(
            _combination(
                "minimax",
                _ssa_filtered(_thesis_networks("db10", (20, 10), (18, 10), (20, 15))),
                _ssa_filtered(_thesis_networks("db40", (22, 12), (12, 12), (22, 14))),
                _ssa_filtered(_thesis_networks("db30", (18, 15), (18, 15), (22, 15))),
                by_component=True,
                holdout=0.11,
                refit=False,
            )
        ),
    ),
    "wavelet_arima_ann": (
        "Haar shrinkage, then ARIMA and a network joined on each db10 component (Teixeira and others).",
        _standardised(
            {
                "type": "filtered",
                "filter": {"type": "shrinkage", "basis": "haar", "level": 2, "rule": "soft"},
                "model": _wavelet("db10", _combination("unconstrained", _COMPONENT_ARIMA, _ANN)),
                "remainder": _wavelet("db10", _ANN),
            }
        ),
    ),
    "wavelet_ann": (
        "A network on each db10 level 2 component, summed.",
        _standardised(_wavelet("db10", _ANN)),
    ),
    "wavelet_arima": (
        "ARIMA on each db10 level 2 component, summed.",
        _standardised(_wavelet("db10", _COMPONENT_ARIMA)),
    ),
    "geometric_wavelet_ssa": (
        "Geometric combination of ARIMA on db40 components and on an SSA filter (Cassiano and others).",
        _combination(
            "geometric",
            _standardised(_wavelet("db40", _COMPONENT_ARIMA)),
            _standardised(_ssa_filtered(_ARIMA)),
        ),
    ),
    "ssa_arima": ("ARIMA on the SSA-filtered series.", _standardised(_ssa_filtered(_ARIMA))),
    "denoised_hw_arima": (
        "Wavelet-packet denoising, then Holt-Winters and ARIMA with convex weights (Rocha 2008).",
        {
            "type": "filtered",
            "filter": {
                "type": "shrinkage",
                "basis": "auto",
                "level": 1,
                "packets": True,
                "threshold": "sure",
            },
            "model": _combination(
                "convex",
                {"type": "ets", "trend": "additive", "seasonal": "multiplicative"},
                _transformed(_ARIMA, box_cox="auto"),
            ),
        },
    ),
    "ssa": ("Recurrent SSA forecast of the trend and harmonics.", {"type": "ssa"}),
    "sequential_ssa": (
        "SSA of the trend with a short window, then of the cycles.",
        {"type": "sequential_ssa"},
    ),
    "arima": (
        "Seasonal ARIMA with automatic orders and Box-Cox power.",
        _transformed(_ARIMA, box_cox="auto"),
    ),
    "ets": ("Exponential smoothing with automatic trend and season.", _transformed({"type": "ets"})),
    "theta": ("The dynamic optimised Theta method.", _transformed({"type": "theta"})),
    "par": (
        "PAR(p), the periodic autoregression of Brazilian hydro planning, on logs.",
        _transformed({"type": "par"}, box_cox="log"),
    ),
    "par_a": (
        "PAR(p)-A, which adds an annual term, on logs.",
        _transformed({"type": "par", "annual": True}, box_cox="log"),
    ),
    "wavelet_regression": (
        "Ridge regression on causal Haar components, for series that return to their mean.",
        _transformed({"type": "wavelet_regression"}, box_cox="auto", seasonal="subtract"),
    ),
    "calendar_regression": (
        "Ridge regression by hour on earlier days, holidays and regressors, for load.",
        {"type": "transformed", "box_cox": "auto", "model": {"type": "calendar_regression"}},
    ),
    "weather_regression": (
        "A regression, boosted trees and a network on the weather, with a quantile forest: wind and solar.",
        {"type": "forest", "model": {"type": "weather_regression"}},
    ),
    "price_regression": (
        "The same learners on earlier days, scaled against spikes and shifts of level: prices.",
        {"type": "forest", "model": {"type": "price_regression"}},
    ),
    "rolling_regression": (
        "For load with a short history: a small regression that is fitted again every day.",
        {"type": "transformed", "box_cox": "auto", "model": {"type": "rolling_regression"}},
    ),
    "corrected_forecast": (
        "Someone else's forecast, sent with the role `forecast`, corrected by its recent errors.",
        {"type": "corrected_forecast"},
    ),
    "runoff_regression": (
        "Ridge regression on past and coming rain and the wetness of the ground, on logs: flows.",
        {"type": "transformed", "box_cox": "log", "model": {"type": "runoff_regression"}},
    ),
    "ann": ("A network on the last 12 seasonally standardised logs.", _standardised(_ANN)),
    "naive": ("The last value.", {"type": "naive"}),
    "seasonal_naive": ("The same hour yesterday, or the same month last year.", {"type": "seasonal_naive"}),
}

PRESETS = {
    name: Preset.model_validate({"name": name, "description": description, "spec": tree})
    for name, (description, tree) in _TREES.items()
}

if TYPE_CHECKING:
    Method = str | Spec
else:
    Method = Annotated[
        Annotated[Literal[tuple(PRESETS)], Tag("preset")] | Annotated[AnySpec, Tag("spec")],
        Discriminator(lambda value: "preset" if isinstance(value, str) else "spec"),
    ]


def resolve(method: Method) -> Spec:
    """Return the spec that a preset's name stands for, or `method` itself if it is already a spec."""
    return PRESETS[method].spec if isinstance(method, str) else method


def spec_size(method: Method) -> tuple[int, int]:
    """Return (leaves, depth) of the method's spec tree: how many plain models it fits, and its levels."""
    children = resolve(method).children()
    if not children:
        return 1, 1
    # A decomposition repeats one child for each component. Measuring it only once keeps the time from growing
    # exponentially with nested decompositions.
    distinct = {id(child): child for child in children}
    sizes = {key: spec_size(child) for key, child in distinct.items()}
    leaves = sum(sizes[id(child)][0] for child in children)
    return leaves, 1 + max(depth for _, depth in sizes.values())
