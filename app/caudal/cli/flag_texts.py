"""This module reads the small notations that flags are written in. Bad text exits with a message."""

import json
import re
import sys

_FLAGS = {
    "quantiles": "quantile",
    "keys": "key",
    "backtest": "test-size",
    "totals": "total",
    "challengers": "challenger",
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_ISO_DURATIONS = {"min": "PT{}M", "h": "PT{}H", "d": "P{}D", "w": "P{}W", "y": "P{}Y"}


def flag(field: str) -> str:
    """Return the flag that sets an option of the API."""
    return "--" + _FLAGS.get(field, field.replace("_", "-"))


def with_flags(message: str) -> str:
    """Return the reader's message with the options that it names in backticks written as flags."""
    return re.sub(r"`([a-z_]+)`", lambda option: flag(option[1]), message)


def method(text: str, source: str = "--method") -> object:
    """Return a preset's name as it is, or the spec tree that is written as JSON."""
    try:
        return json.loads(text) if text.lstrip().startswith("{") else text
    except ValueError as error:
        sys.exit(f"{source}: the spec is not valid JSON: {error}")


def duration(text: str | None, source: str) -> str | None:
    """Return a duration such as `2h` or `400d` in ISO 8601, which it may already be in."""
    if text is None or re.match(r"-?P", text):
        return text
    if found := re.fullmatch(rf"(-?)(\d+) ?({'|'.join(_ISO_DURATIONS)})", text):
        return found[1] + _ISO_DURATIONS[found[3]].format(found[2])
    sys.exit(f"{source}: cannot read {text!r}; write it as 30min, 2h, 10d, 6w or 3y, or in ISO 8601.")


def what_if(texts: list[str] | None) -> dict[str, dict[str, float]]:
    """Return the change to each regressor, from texts such as `temperature+3` and `wind*0.9-1`."""
    changes: dict[str, dict[str, float]] = {}
    for text in texts or []:
        found = re.fullmatch(rf"(.+?)\s*(?:\*\s*(-?{_NUMBER}))?\s*([-+]\s*{_NUMBER})?", text.strip())
        if not found or not (found[2] or found[3]):
            sys.exit(f"--what-if: cannot read {text!r}; write it as 'temperature+3' or 'available*0.5'.")
        if found[1] in changes:
            sys.exit(f"--what-if: {found[1]!r} is changed twice; write both as one, such as 'wind*0.9+1'.")
        numbers = {"multiply": found[2], "add": found[3]}
        changes[found[1]] = {name: float("".join(one.split())) for name, one in numbers.items() if one}
    return changes


def totals(texts: list[str], names: list[str]) -> dict[str, dict[str, float]]:
    """Return each total's weights, from `net = load - 0.5 * solar`. A name alone sums every series."""
    found = {}
    for name, equals, formula in (text.partition("=") for text in texts):
        found[name.strip()] = _weights(formula, names) if equals else dict.fromkeys(names, 1.0)
    return found


def _weights(formula: str, names: list[str]) -> dict[str, float]:
    """Return a formula's weights. A name may hold signs and spaces, so the longest that fits is taken."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(rf"\s*([-+]?)\s*(?:({_NUMBER})\s*\*\s*)?({known})\s*(?=[-+]|$)")
    weights: dict[str, float] = {}
    while formula or not weights:
        if not (found := term.match(formula)):
            sys.exit(
                f"--total: cannot read {formula.strip()!r}; write it as 'net = load - 0.5 * wind', "
                f"with names from {names[:20]}."
            )
        weights[found[3]] = weights.get(found[3], 0) + float(found[1] + (found[2] or "1"))
        formula = formula[found.end() :]
    return weights
