"""The array types, the error and the base class that every part of the numerics shares."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, WithJsonSchema

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


class ForecastError(ValueError):
    """The input cannot be forecast as asked. The message names the cause and, if any, the remedy."""


class Frozen(BaseModel):
    """The base of immutable data, which refuses unknown fields and numbers that JSON cannot hold."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def having(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. The new values are not validated."""
        return self.model_copy(update=changes)


def nullable(values: Floats) -> list[Any]:
    """Return the array as nested lists of the same shape, with None for each value that is not finite."""
    finite = np.isfinite(values)
    cells: NDArray[Any] = values
    if not finite.all():
        cells = values.astype(object)
        cells[~finite] = None
    lists: list[Any] = cells.tolist()
    return lists


# A field of this type is a float array in memory, and nested lists in JSON, with null for NaN.
Array = Annotated[
    Floats,
    PlainValidator(lambda value: np.ascontiguousarray(value, dtype=float)),
    PlainSerializer(nullable),
    WithJsonSchema({"type": "array", "items": {}}),
]


def ratio(top: Floats, bottom: Floats, default: float) -> Floats:
    """Return `top / bottom` element by element, with `default` wherever `bottom` is not positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), default)
