"""This module turns the description of a fitted model into a tree that the report can draw.

The description is a result's `model`: nested JSON whose fields depend on the method.
"""

from dataclasses import dataclass
from typing import Any

from caudal.report.formats import formatter, number
from caudal.report.tables import TextTable

_CHILD_FIELDS = ("model", "members", "components", "remainder")
_SPECIAL_FIELDS = ("type", "spec", "weights", "minimax", "names", *_CHILD_FIELDS)
# These fields scale or pad the data, and tell a reader nothing about the model.
_HIDDEN_FIELDS = ("centre", "scale", "shift", "low", "high", "width", "padding", "limits", "start")
_MAX_FACTS = 9
_MAX_LIST_LENGTH = 4
_MAX_OPEN_NODES = 12  # a larger combination is drawn with its members folded away


@dataclass(frozen=True)
class Weight:
    """One weight of a combination, and its bar. A negative weight's bar lies to the left of zero."""

    label: str
    value: float
    start: float  # in percent of the width available
    length: float  # likewise


@dataclass(frozen=True)
class Node:
    """One model in the tree, with the models that it holds."""

    role: str  # its name or number in its parent, if it has one
    type: str
    facts: dict[str, str]  # its parameters as text, by name
    weights: list[Weight]
    minimax: TextTable | None
    children: list["Node"]

    @property
    def size(self) -> int:
        """Return the number of nodes in this tree, counting this one."""
        return 1 + sum(child.size for child in self.children)

    @property
    def folded(self) -> bool:
        """Return whether this is a combination so large that its members start hidden."""
        return bool(self.weights) and self.size > _MAX_OPEN_NODES

    @property
    def leaves(self) -> list[str]:
        """Return the distinct types of the innermost models."""
        return list(dict.fromkeys(leaf for child in self.children for leaf in child.leaves)) or [self.type]


def to_node(model: dict[str, Any], role: str = "") -> Node:
    """Return the tree of a model's description. `role` is the model's name or number in its parent."""
    children = []
    for key in _CHILD_FIELDS:
        value = model.get(key)
        if isinstance(value, dict):
            children.append(to_node(value, "" if key == "model" else key))
        elif isinstance(value, list):
            names = model.get("names") or []
            roles = names if len(names) == len(value) else range(1, len(value) + 1)
            children += [
                to_node(child, str(name))
                for child, name in zip(value, roles, strict=True)
                if isinstance(child, dict)
            ]
    facts = _facts({key: value for key, value in model.items() if key not in _SPECIAL_FIELDS})
    if facts.get("box cox power") == "0":
        facts = {"scale": "logs"} | {name: text for name, text in facts.items() if name != "box cox power"}
    if facts.get("rule") == "mean" and len(set(model.get("weights") or [])) > 1:
        facts["rule"] = "fixed weights"
    minimax = model.get("minimax") or {}
    facts = {key.replace("q", "Q", 1): text for key, text in _facts(minimax, nested=False).items()} | facts
    weights = _weight_bars(model.get("weights") or [], children) if "members" in model else []
    return Node(
        role,
        str(model.get("type", "model")),
        dict(list(facts.items())[:_MAX_FACTS]),
        weights,
        _minimax_table(minimax),
        children,
    )


def _facts(fields: dict[str, Any], nested: bool = True) -> dict[str, str]:
    """Return the scalars and short lists among the fields as text, by their names in words.

    With `nested`, those of inner objects follow, each after the name of its object.
    """
    facts: dict[str, str] = {}
    inner: dict[str, str] = {}
    for key, value in fields.items():
        name = str(key).replace("_", " ")
        if isinstance(value, dict):
            prefix = "" if key == "transform" else f"{name} "
            inner |= {(prefix + part).removesuffix(" type"): text for part, text in _facts(value).items()}
        elif key not in _HIDDEN_FIELDS and (text := _as_text(value)):
            facts[name] = text
    return facts | inner if nested else facts


def _as_text(value: Any) -> str:
    """Return a scalar or a short list of scalars as text, or an empty string for anything else."""
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | str():
            return str(value)
        case float():
            return number(value, 3)
        case list() if 0 < len(value) <= _MAX_LIST_LENGTH and all(map(_as_text, value)):
            return f"({', '.join(map(_as_text, value))})"
    return ""


def _weight_bars(weights: list[float], members: list[Node]) -> list[Weight]:
    """Return a labelled bar for each weight of a combination, all on one scale that includes 0 and 1."""
    labels = [f"{member.role}. {' + '.join(member.leaves)}" for member in members]
    if len(weights) != len(members):  # then there may be a weight for each component of each member
        labels = [f"{member.role}. {part}" for member in members for part in _component_names(member)]
    if len(weights) != len(labels):
        labels = [str(i + 1) for i in range(len(weights))]
    low = min([0, *weights])
    scale = 100 / (max([1, *weights]) - low)
    return [
        Weight(label, weight, round((min(weight, 0) - low) * scale, 1), round(abs(weight) * scale, 1))
        for label, weight in zip(labels, weights, strict=True)
    ]


def _component_names(node: Node) -> list[str]:
    """Return the names of a decomposed model's components, or the type of a model that has none."""
    if len(node.children) == 1:
        return _component_names(node.children[0])
    return [f"{node.facts.get('basis', '')} {child.role}".strip() for child in node.children] or [node.type]


def _minimax_table(minimax: dict[str, Any]) -> TextTable | None:
    """Return the table of a MINIMAX combination's scores, or None if the model has none."""
    columns = {key: value for key, value in minimax.items() if isinstance(value, dict)}
    if not columns:
        return None
    scores = {
        name: [column.get(name) for column in columns.values()] for name in next(iter(columns.values()))
    }
    rows = [[name.upper(), *map(formatter(values), values)] for name, values in scores.items()]
    return TextTable(["MINIMAX", *(key.replace("_", " ").capitalize() for key in columns)], rows)
