"""Field types that store large arrays in JSON as base64, since long nested lists are slow to read."""

from base64 import b64decode, b64encode
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from caudal.forecasting.base import Floats, nullable

MIN_PACKED_READINGS = 2000  # Fewer readings stay a plain list, which people can read.
MAX_DECIMALS = 6


def _pack(array: NDArray[Any]) -> dict[str, Any]:
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return {"dtype": little.dtype.str, "shape": array.shape, "base64": b64encode(little.tobytes()).decode()}


def _unpack(value: Any) -> NDArray[Any]:
    if isinstance(value, dict):
        return np.frombuffer(b64decode(value["base64"]), value["dtype"]).reshape(value["shape"])
    return np.ascontiguousarray(value)


# A field of this type is an array of any dtype. Its JSON holds the dtype, the shape and the bytes in base64.
Packed = Annotated[
    NDArray[Any], PlainValidator(_unpack), PlainSerializer(_pack), WithJsonSchema({"type": "object"})
]


def _pack_readings(values: Floats) -> Any:
    """Return the readings as packed fixed-point integers if that loses nothing, and otherwise as a list.

    The integer type's smallest value stands for a gap.
    """
    numbers = values[~np.isnan(values)]
    if len(numbers) < MIN_PACKED_READINGS:
        return nullable(values)
    for decimals in range(MAX_DECIMALS + 1):
        integers = np.round(numbers * 10**decimals)
        largest = np.abs(integers).max()
        if largest < 2**31 and (integers / 10**decimals == numbers).all():
            dtype = np.int16 if largest < 2**15 else np.int32
            coded = np.nan_to_num(np.round(values * 10**decimals), nan=np.iinfo(dtype).min)
            return _pack(coded.astype(dtype)) | {"decimals": decimals}
    return nullable(values)


def _unpack_readings(value: Any) -> Floats:
    if not isinstance(value, dict):
        return np.ascontiguousarray(value, dtype=float)
    coded = _unpack(value)
    return np.where(coded == np.iinfo(coded.dtype).min, np.nan, coded / 10 ** value["decimals"])


# A field of this type holds measurements [time], with NaN for a gap. They come back from JSON exactly.
Readings = Annotated[
    Floats, PlainValidator(_unpack_readings), PlainSerializer(_pack_readings), WithJsonSchema({})
]
