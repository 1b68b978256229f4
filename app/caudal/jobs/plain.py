"""Caudal's own data as bytes and back, exact to the last bit: what passes between the steps of a job.

It is JSON followed by the contents of the arrays. Reading it runs no code that the bytes choose: they can
only name a dataclass or a pydantic model of Caudal's, whose fields are then filled in.
"""

import sys
from dataclasses import fields, is_dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json, to_json

from caudal.storage.tables import pack, unpack

_SCALARS = {type(None), bool, int, float, str}
_SEQUENCES = {"list": list, "tuple": tuple}
_MOMENTS: dict[str, type[date]] = {"date": date, "datetime": datetime}


def dumps(value: object) -> bytes:
    tail = bytearray()
    tree = to_json(_encoded(value, tail), inf_nan_mode="constants")
    return pack(b"\n".join([tree, tail]))


def loads(blob: bytes) -> Any:
    tree, _, tail = unpack(blob).partition(b"\n")
    return _decoded(from_json(tree), tail)


def _encoded(value: Any, tail: bytearray) -> object:
    """A scalar or a list of scalars as it is; anything else as {tag: content}."""
    kind = type(value)
    if kind in _SCALARS or (kind is list and set(map(type, value)) <= _SCALARS):
        return value
    if kind in _SEQUENCES.values():
        return {kind.__name__: [_encoded(one, tail) for one in value]}
    if kind is dict:
        return {"dict": [[_encoded(key, tail), _encoded(one, tail)] for key, one in value.items()]}
    if kind in _MOMENTS.values():
        return {kind.__name__: value.isoformat()}
    if kind is bytes:
        tail += value
        return {"bytes": [len(tail) - len(value), len(tail)]}
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        order: Any = "F" if np.isfortran(value) else "C"  # BLAS rounds differently for each
        content = _encoded(value.tobytes(order), tail)
        return {"array": [value.dtype.str, value.shape if kind is np.ndarray else None, order, content]}
    if isinstance(value, BaseModel):
        given = {name: _encoded(one, tail) for name, one in value}
        return {"model": [kind.__module__, kind.__name__, given, sorted(value.model_fields_set)]}
    if is_dataclass(value):
        given = {field.name: _encoded(getattr(value, field.name), tail) for field in fields(value)}
        return {"dataclass": [kind.__module__, kind.__name__, given]}
    raise TypeError(f"{kind.__name__} is not plain data")


def _decoded(node: Any, tail: bytes) -> Any:
    if not isinstance(node, dict):
        return node
    match next(iter(node.items())):
        case "list" | "tuple" as tag, items:
            return _SEQUENCES[tag](_decoded(one, tail) for one in items)
        case "dict", pairs:
            return {_decoded(key, tail): _decoded(one, tail) for key, one in pairs}
        case "date" | "datetime" as tag, text:
            return _MOMENTS[tag].fromisoformat(text)
        case "bytes", (start, stop):
            return tail[start:stop]
        case "array", (dtype, shape, order, content):
            flat = np.frombuffer(_decoded(content, tail), dtype).copy()
            return flat[0] if shape is None else flat.reshape(shape, order=order)
        case "model", (module, name, given, stated) if issubclass(kind := _own(module, name), BaseModel):
            return kind.model_construct(
                set(stated), **{key: _decoded(one, tail) for key, one in given.items()}
            )
        case "dataclass", (module, name, given) if is_dataclass(kind := _own(module, name)):
            made = object.__new__(kind)
            vars(made).update({key: _decoded(one, tail) for key, one in given.items()})
            return made
    raise ValueError("these bytes are not plain data")


def _own(module: str, name: str) -> type[Any]:
    kind = getattr(sys.modules.get(module), name, None)
    if not (isinstance(kind, type) and kind.__module__.startswith("caudal.")):
        raise ValueError(f"{module}.{name} is not one of Caudal's classes")
    return kind
