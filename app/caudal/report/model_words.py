"""A fitted model's description in a sentence."""

from collections import Counter
from typing import Any

from caudal.report.formats import number

Tree = dict[str, Any]

_MOST_NAMED = 4  # members
_NAMES = {
    "ann": "a neural network",
    "calendar_regression": "a regression on earlier days and the calendar",
    "ets": "exponential smoothing",
    "par": "a periodic autoregression",
    "price_regression": "a regression by hour averaged with boosted trees",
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
    words = _phrase(model)
    return f"{words[0].upper()}{words[1:]}."


def _phrase(model: Tree, scaled: bool = True) -> str:
    """Without `scaled`, transformations go unsaid."""
    kind, inner = str(model.get("type", "model")), model.get("model")
    match kind:
        case "transformed" if inner:
            return _phrase(inner, scaled) + (_scale(model) if scaled else "")
        case "forest" if inner and scaled:
            return f"{_phrase(inner)}, with bands from a quantile forest"
        case "filtered" if inner:
            cleaning = "SSA filtering" if model.get("filter", {}).get("type") == "ssa" else "denoising"
            return f"{_phrase(inner, scaled)} after {cleaning}"
        case "decomposed" if parts := model.get("components"):
            names = dict.fromkeys(_family(part) for part in parts)
            return f"{' or '.join(names)} on each of {len(parts)} {model.get('basis', 'wavelet')} components"
        case "combination" if model.get("members"):
            return _combination(model, scaled)
        case "handover" if len(members := model.get("members", [])) == 2:
            near, far = (_phrase(member, scaled) for member in members)
            return f"{near}; from step {model['steps'][0] + 1} it gives way to {far}"
        case "arima":
            orders = [model.get("order"), any(model.get("seasonal_order") or []) and model["seasonal_order"]]
            return "ARIMA" + "".join(f"({','.join(map(str, order))})" for order in orders if order)
        case "naive":
            season = model.get("season_length", 1)
            return "the last value, repeated" if season == 1 else f"the last {season} values, repeated"
    return _phrase(inner, scaled) if isinstance(inner, dict) else _NAMES.get(kind, kind.replace("_", " "))


def _family(model: Tree) -> str:
    if model.get("type") == "combination":
        return " joined with ".join(dict.fromkeys(map(_family, model.get("members", []))))
    return "ARIMA" if model.get("type") == "arima" else _phrase(model, False)


def _scale(model: Tree) -> str:
    transform = model.get("transform") or {}
    power = (transform.get("box_cox") or {}).get("power", 1)
    values = {0: "logs", 0.5: "square roots", 1: "values"}.get(
        power
    ) or f"values to the power {number(power, 2)}"
    if transform.get("spreads") or transform.get("levels"):
        values = f"seasonally {'standardised' if transform.get('spreads') else 'adjusted'} {values}"
    return "" if values == "values" else f", fitted to {values}"


def _combination(model: Tree, scaled: bool) -> str:
    members, weights, rule = model["members"], model.get("weights") or [], model.get("rule")
    if len(members) == 1:
        return _phrase(members[0], scaled)
    names = [_phrase(member, False) for member in members]
    opening = _RULES.get(str(rule), "the mean" if len(set(weights)) == 1 else "a weighted mean")
    if opening == "a weighted mean" and len(weights) == len(names):
        shares: Counter[str] = Counter()
        for name, weight in zip(names, weights, strict=True):
            shares[name] += weight
        names = [f"{name} ({weight:.0%})" for name, weight in shares.most_common()]
    elif len(bases := [_basis(member) for member in members]) == len(set(filter(None, bases))):
        alike = {name.replace(f" {basis} ", " wavelet ") for name, basis in zip(names, bases, strict=True)}
        if len(alike) == 1:
            return f"{opening} of {len(members)} bases ({', '.join(bases)}), with {alike.pop()}"
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} others"]
    listing = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    scales = {_scale(member) for member in members}
    return f"{opening} of {listing}{scales.pop() if scaled and len(scales) == 1 else ''}"


def _basis(model: Tree) -> str:
    return str(model.get("basis") or (_basis(model["model"]) if "model" in model else ""))
