"""A fitted model's description as a tree to draw, whatever the method."""

from dataclasses import dataclass
from typing import Any

from caudal.report.formats import formatter, number
from caudal.report.tables import TextTable

_CHILDREN = ("model", "members", "components", "remainder")
_DRAWN_APART = ("type", "spec", "weights", "minimax", "names", *_CHILDREN)
# Of no interest to a reader.
_SCALING = ("centre", "scale", "shift", "low", "high", "width", "padding", "limits", "start")
_MOST_FACTS, _LONGEST_LIST = 9, 4
_MOST_OPEN = 12  # nodes


@dataclass(frozen=True)
class Weight:
    label: str
    value: float
    start: float  # of its bar, in percent of the track
    length: float


@dataclass(frozen=True)
class Node:
    role: str
    type: str
    facts: dict[str, str]
    weights: list[Weight]
    minimax: TextTable | None
    children: list["Node"]

    @property
    def size(self) -> int:
        return 1 + sum(child.size for child in self.children)

    @property
    def folded(self) -> bool:
        return bool(self.weights) and self.size > _MOST_OPEN

    @property
    def leaves(self) -> list[str]:
        return list(dict.fromkeys(leaf for child in self.children for leaf in child.leaves)) or [self.type]


def to_node(model: dict[str, Any], role: str = "") -> Node:
    children = []
    for key in _CHILDREN:
        held = model.get(key)
        if isinstance(held, dict):
            children.append(to_node(held, "" if key == "model" else key))
        elif isinstance(held, list):
            names = model.get("names") or []
            roles = names if len(names) == len(held) else range(1, len(held) + 1)
            children += [to_node(c, str(r)) for c, r in zip(held, roles, strict=True) if isinstance(c, dict)]
    facts = _facts({key: value for key, value in model.items() if key not in _DRAWN_APART})
    if facts.get("box cox power") == "0":
        facts = {"scale": "logs"} | {name: text for name, text in facts.items() if name != "box cox power"}
    if facts.get("rule") == "mean" and len(set(model.get("weights") or [])) > 1:
        facts["rule"] = "fixed weights"
    minimax = model.get("minimax") or {}
    facts = {key.replace("q", "Q", 1): text for key, text in _facts(minimax, nested=False).items()} | facts
    weights = _weights(model.get("weights") or [], children) if "members" in model else []
    return Node(
        role,
        str(model.get("type", "model")),
        dict(list(facts.items())[:_MOST_FACTS]),
        weights,
        _minimax(minimax),
        children,
    )


def _facts(fields: dict[str, Any], nested: bool = True) -> dict[str, str]:
    """Scalars and short lists; the scalars of a nested part follow under its name."""
    facts: dict[str, str] = {}
    inner: dict[str, str] = {}
    for key, value in fields.items():
        name = str(key).replace("_", " ")
        if isinstance(value, dict):
            prefix = "" if key == "transform" else f"{name} "
            inner |= {(prefix + part).removesuffix(" type"): text for part, text in _facts(value).items()}
        elif key not in _SCALING and (text := _written(value)):
            facts[name] = text
    return facts | inner if nested else facts


def _written(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case int() | str():
            return str(value)
        case float():
            return number(value, 3)
        case list() if 0 < len(value) <= _LONGEST_LIST and all(map(_written, value)):
            return f"({', '.join(map(_written, value))})"
    return ""


def _weights(weights: list[float], members: list[Node]) -> list[Weight]:
    labels = [f"{member.role}. {' + '.join(member.leaves)}" for member in members]
    if len(weights) != len(members):  # a weight for each component of each member
        labels = [f"{member.role}. {part}" for member in members for part in _components(member)]
    if len(weights) != len(labels):
        labels = [str(i + 1) for i in range(len(weights))]
    low = min([0, *weights])
    scale = 100 / (max([1, *weights]) - low)
    return [
        Weight(label, weight, round((min(weight, 0) - low) * scale, 1), round(abs(weight) * scale, 1))
        for label, weight in zip(labels, weights, strict=True)
    ]


def _components(node: Node) -> list[str]:
    if len(node.children) == 1:
        return _components(node.children[0])
    return [f"{node.facts.get('basis', '')} {child.role}".strip() for child in node.children] or [node.type]


def _minimax(minimax: dict[str, Any]) -> TextTable | None:
    columns = {key: value for key, value in minimax.items() if isinstance(value, dict)}
    if not columns:
        return None
    scores = {name: [c.get(name) for c in columns.values()] for name in next(iter(columns.values()))}
    rows = [[name.upper(), *map(formatter(values), values)] for name, values in scores.items()]
    return TextTable(["MINIMAX", *(key.replace("_", " ").capitalize() for key in columns)], rows)
