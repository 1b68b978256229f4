"""This module serialises what passes between the steps of a job, exactly to the last bit.

The format is a line of JSON followed by the raw contents of the arrays, all compressed. Unlike a pickle,
it cannot run code: it can only name one of Caudal's dataclasses or pydantic models, and fill in its fields.

Classes are named by module and field, so only the code that wrote the bytes can read them. That is safe
because they never outlive a job, and a job that other code split starts again from its stored request (see
`caudal.storage.release`). Do not use this format for anything that is kept.
"""

import sys
from dataclasses import fields, is_dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json, to_json

from caudal.storage.tables import pack_quickly, unpack

_SCALARS = {type(None), bool, int, float, str}
_SEQUENCES = {"list": list, "tuple": tuple}
_DATE_TYPES: dict[str, type[date]] = {"date": date, "datetime": datetime}


def dumps(value: object) -> bytes:
    """Return the value as compressed bytes, or raise TypeError if it holds anything but plain data."""
    buffer = bytearray()
    tree = to_json(_encoded(value, buffer), inf_nan_mode="constants")
    return pack_quickly(b"\n".join([tree, buffer]))


def loads(blob: bytes) -> Any:
    """Return the value that `dumps` wrote, or raise ValueError if the bytes name a foreign class."""
    tree, _, buffer = unpack(blob).partition(b"\n")
    return _decoded(from_json(tree), buffer)


def _encoded(value: Any, buffer: bytearray) -> object:
    """Return the value in JSON's types, and append the contents of its arrays and bytes to `buffer`.

    A scalar or a list of scalars stays as it is. Anything else becomes {tag: content}.
    """
    kind = type(value)
    if kind in _SCALARS or (kind is list and set(map(type, value)) <= _SCALARS):
        return value
    if kind in _SEQUENCES.values():
        return {kind.__name__: [_encoded(one, buffer) for one in value]}
    if kind is dict:
        return {"dict": [[_encoded(key, buffer), _encoded(one, buffer)] for key, one in value.items()]}
    if kind in _DATE_TYPES.values():
        return {kind.__name__: value.isoformat()}
    if kind is timedelta:
        return {"timedelta": [value.days, value.seconds, value.microseconds]}
    if kind is bytes:
        buffer += value
        return {"bytes": [len(buffer) - len(value), len(buffer)]}
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        order: Any = "F" if np.isfortran(value) else "C"  # BLAS rounds differently for each
        content = _encoded(value.tobytes(order), buffer)
        return {"array": [value.dtype.str, value.shape if kind is np.ndarray else None, order, content]}
    if isinstance(value, BaseModel):
        contents = {name: _encoded(one, buffer) for name, one in value}
        return {"model": [kind.__module__, kind.__name__, contents, sorted(value.model_fields_set)]}
    if is_dataclass(value):
        contents = {field.name: _encoded(getattr(value, field.name), buffer) for field in fields(value)}
        return {"dataclass": [kind.__module__, kind.__name__, contents]}
    raise TypeError(f"{kind.__name__} is not plain data")


def _decoded(node: Any, buffer: bytes) -> Any:
    """Return the value that `_encoded` turned into this node."""
    if not isinstance(node, dict):
        return node
    match next(iter(node.items())):
        case "list" | "tuple" as tag, items:
            return _SEQUENCES[tag](_decoded(one, buffer) for one in items)
        case "dict", pairs:
            return {_decoded(key, buffer): _decoded(one, buffer) for key, one in pairs}
        case "date" | "datetime" as tag, text:
            return _DATE_TYPES[tag].fromisoformat(text)
        case "timedelta", parts:
            return timedelta(*parts)
        case "bytes", (start, stop):
            return buffer[start:stop]
        case "array", (dtype, shape, order, content):
            flat = np.frombuffer(_decoded(content, buffer), dtype).copy()
            return flat[0] if shape is None else flat.reshape(shape, order=order)
        case "model", (module, name, contents, fields_set) if issubclass(
            kind := _caudal_class(module, name), BaseModel
        ):
            return kind.model_construct(
                set(fields_set), **{key: _decoded(one, buffer) for key, one in contents.items()}
            )
        case "dataclass", (module, name, contents) if is_dataclass(kind := _caudal_class(module, name)):
            instance = object.__new__(kind)
            vars(instance).update({key: _decoded(one, buffer) for key, one in contents.items()})
            return instance
    raise ValueError("these bytes are not plain data")


def _caudal_class(module: str, name: str) -> type[Any]:
    """Return the class of this name, which must be Caudal's and in a module that is already imported."""
    kind = getattr(sys.modules.get(module), name, None)
    if not (isinstance(kind, type) and kind.__module__.startswith("caudal.")):
        raise ValueError(f"{module}.{name} is not one of Caudal's classes")
    return kind
