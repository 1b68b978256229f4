"""Arrays too large for nested lists in JSON, which are slow to read."""

from base64 import b64decode, b64encode
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from caudal.forecasting.base import Floats, nullable

FEWEST_PACKED, MOST_DECIMALS = 2000, 6


def _pack(array: NDArray[Any]) -> dict[str, Any]:
    little = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return {"dtype": little.dtype.str, "shape": array.shape, "base64": b64encode(little.tobytes()).decode()}


def _unpack(value: Any) -> NDArray[Any]:
    if isinstance(value, dict):
        return np.frombuffer(b64decode(value["base64"]), value["dtype"]).reshape(value["shape"])
    return np.ascontiguousarray(value)


# In JSON: its type, shape and bytes.
Packed = Annotated[
    NDArray[Any], PlainValidator(_unpack), PlainSerializer(_pack), WithJsonSchema({"type": "object"})
]


def _pack_readings(values: Floats) -> Any:
    numbers = values[~np.isnan(values)]
    for decimals in range(MOST_DECIMALS + 1 if len(numbers) >= FEWEST_PACKED else 0):
        whole = np.round(numbers * 10**decimals)
        if (largest := np.abs(whole).max()) < 2**31 and (whole / 10**decimals == numbers).all():
            kind = np.int16 if largest < 2**15 else np.int32
            coded = np.nan_to_num(np.round(values * 10**decimals), nan=np.iinfo(kind).min)
            return _pack(coded.astype(kind)) | {"decimals": decimals}
    return nullable(values)


def _unpack_readings(value: Any) -> Floats:
    if not isinstance(value, dict):
        return np.ascontiguousarray(value, dtype=float)
    coded = _unpack(value)
    return np.where(coded == np.iinfo(coded.dtype).min, np.nan, coded / 10 ** value["decimals"])


# Measurements. In JSON, many with few decimals are packed as whole numbers, the least of which is a gap;
# others are a list. Either way they come back to the last bit.
Readings = Annotated[
    Floats, PlainValidator(_unpack_readings), PlainSerializer(_pack_readings), WithJsonSchema({})
]
