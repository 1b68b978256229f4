"""This module describes a fitted model in one sentence."""

from collections import Counter
from typing import Any

from caudal.report.formats import number

Tree = dict[str, Any]  # a result's `model`, or a model inside it

_MAX_NAMED = 4  # a combination of more members names the first few and counts the others
_NAMES = {
    "ann": "a neural network",
    "calendar_regression": "a regression on earlier days and the calendar",
    "corrected_forecast": "the outside forecast, corrected by its recent errors",
    "ets": "exponential smoothing",
    "par": "a periodic autoregression",
    "price_regression": "a regression by hour averaged with boosted trees",
    "rolling_regression": "a regression on the last weeks, fitted again every day",
    "runoff_regression": "a rainfall-runoff regression",
    "sequential_ssa": "sequential SSA",
    "ssa": "SSA",
    "theta": "the Theta method",
    "wavelet_regression": "a wavelet regression",
    "weather_regression": "a regression on the weather with boosted trees",
}
_RULES = {
    "geometric": "a geometric combination",
    "median": "the median",
    "minimax": "a MINIMAX combination",
    "unconstrained": "a linear combination",
}


def sentence(model: Tree) -> str:
    """Return a sentence such as "A periodic autoregression, fitted to logs." for a result's `model`."""
    words = _phrase(model)
    return f"{words[0].upper()}{words[1:]}."


def _phrase(model: Tree, with_scale: bool = True) -> str:
    """Return a noun phrase for the model. It mentions transformations only if `with_scale` is true."""
    kind = str(model.get("type", "model"))
    inner = model.get("model")
    match kind:
        case "transformed" if inner:
            return _phrase(inner, with_scale) + (_scale_clause(model) if with_scale else "")
        case "forest" if inner and with_scale:
            return f"{_phrase(inner)}, with bands from a quantile forest"
        case "filtered" if inner:
            cleaning = "SSA filtering" if model.get("filter", {}).get("type") == "ssa" else "denoising"
            return f"{_phrase(inner, with_scale)} after {cleaning}"
        case "decomposed" if parts := model.get("components"):
            names = dict.fromkeys(_family(part) for part in parts)
            return f"{' or '.join(names)} on each of {len(parts)} {model.get('basis', 'wavelet')} components"
        case "combination" if model.get("members"):
            return _combination_phrase(model, with_scale)
        case "handover" if len(members := model.get("members", [])) == 2:
            near, far = (_phrase(member, with_scale) for member in members)
            return f"{near}; from step {model['steps'][0] + 1} it gives way to {far}"
        case "arima":
            orders = [model.get("order"), any(model.get("seasonal_order") or []) and model["seasonal_order"]]
            return "ARIMA" + "".join(f"({','.join(map(str, order))})" for order in orders if order)
        case "naive":
            season = model.get("season_length", 1)
            return "the last value, repeated" if season == 1 else f"the last {season} values, repeated"
    return _phrase(inner, with_scale) if isinstance(inner, dict) else _NAMES.get(kind, kind.replace("_", " "))


def _family(model: Tree) -> str:
    """Return the kind of a component's model without its orders, so that like components share a phrase."""
    if model.get("type") == "combination":
        return " joined with ".join(dict.fromkeys(map(_family, model.get("members", []))))
    return "ARIMA" if model.get("type") == "arima" else _phrase(model, False)


def _scale_clause(model: Tree) -> str:
    """Return a clause such as ", fitted to logs", or an empty string if the values were not transformed."""
    transform = model.get("transform") or {}
    power = (transform.get("box_cox") or {}).get("power", 1)
    common_names = {0: "logs", 0.5: "square roots", 1: "values"}
    values = common_names.get(power) or f"values to the power {number(power, 2)}"
    if transform.get("spreads") or transform.get("levels"):
        values = f"seasonally {'standardised' if transform.get('spreads') else 'adjusted'} {values}"
    return "" if values == "values" else f", fitted to {values}"


def _combination_phrase(model: Tree, with_scale: bool) -> str:
    """Return a noun phrase for a combination: its rule, its members and any unequal weights."""
    members = model["members"]
    weights = model.get("weights") or []
    rule = model.get("rule")
    if len(members) == 1:
        return _phrase(members[0], with_scale)
    names = [_phrase(member, False) for member in members]
    opening = _RULES.get(str(rule), "the mean" if len(set(weights)) == 1 else "a weighted mean")
    if opening == "a weighted mean" and len(weights) == len(names):
        shares: Counter[str] = Counter()
        for name, weight in zip(names, weights, strict=True):
            shares[name] += weight
        names = [f"{name} ({weight:.0%})" for name, weight in shares.most_common()]
    elif len(bases := [_basis(member) for member in members]) == len(set(filter(None, bases))):
        # Each member has its own wavelet basis. If they differ in nothing else, they are described once.
        without_basis = {
            name.replace(f" {basis} ", " wavelet ") for name, basis in zip(names, bases, strict=True)
        }
        if len(without_basis) == 1:
            return f"{opening} of {len(members)} bases ({', '.join(bases)}), with {without_basis.pop()}"
    names = list(dict.fromkeys(names))
    if len(names) > _MAX_NAMED:
        names[_MAX_NAMED - 1 :] = [f"{len(names) - _MAX_NAMED + 1} others"]
    listing = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    scales = {_scale_clause(member) for member in members}
    return f"{opening} of {listing}{scales.pop() if with_scale and len(scales) == 1 else ''}"


def _basis(model: Tree) -> str:
    """Return the wavelet basis of the model or of one that it wraps, or an empty string."""
    return str(model.get("basis") or (_basis(model["model"]) if "model" in model else ""))
