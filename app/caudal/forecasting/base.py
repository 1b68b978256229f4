"""Types that every part of the numerics shares."""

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
    """Immutable data that refuses unknown fields and numbers that JSON cannot hold."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def having(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return self.model_copy(update=changes)


def nullable(values: Floats) -> list[Any]:
    """Nested lists, with None for whatever is not finite."""
    finite = np.isfinite(values)
    cells: NDArray[Any] = values
    if not finite.all():
        cells = values.astype(object)
        cells[~finite] = None
    lists: list[Any] = cells.tolist()
    return lists


# An array in memory; nested lists in JSON, with null for NaN.
Array = Annotated[
    Floats,
    PlainValidator(lambda value: np.ascontiguousarray(value, dtype=float)),
    PlainSerializer(nullable),
    WithJsonSchema({"type": "array", "items": {}}),
]


def ratio(top: Floats, bottom: Floats, default: float) -> Floats:
    """`top / bottom`, or `default` where `bottom` is not positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), default)
