"""NEWAVE's binary files.

VAZOES.DAT has a record a month, of one little-endian int32 for each of 320 or 600 gauges. POSTOS.DAT has
a record a gauge: a name of 12 bytes, then the first and last year as int32.
"""

from functools import partial

import numpy as np

from caudal.files.cells.sheet import without_invisibles
from caudal.files.options import Context, FileError
from caudal.files.series.found import Found
from caudal.files.series.resampling import Regular
from caudal.forecasting.base import Ints

_GAUGE_COUNTS = (320, 600)
_FIRST_MONTH = "1931-01-01"
_LARGEST_FLOW = 10_000_000
_GAUGE = np.dtype([("name", "S12"), ("years", "<i4", 2)])


def _gauge_names(data: bytes) -> list[str] | None:
    if not data or len(data) % _GAUGE.itemsize:
        return None
    records = np.frombuffer(data, _GAUGE)
    years = records["years"]
    if not ((years == 0) | ((years > 1800) & (years < 2200))).all() or not years.any():
        return None
    return [without_invisibles(name.decode("latin-1")).strip() for name in records["name"]]


def is_gauge_list(data: bytes) -> bool:
    return b"\0" not in data[:3] and _gauge_names(data) is not None


def _unevenness(flows: Ints) -> float:
    """How much each gauge changes from one record to the next: far more at the wrong record length."""
    return float(np.abs(np.diff(np.log1p(np.abs(flows[:240])), axis=0)).mean()) if len(flows) > 1 else np.inf


def find_flows(data: bytes, postos: bytes | None, context: Context) -> list[Found]:
    numbers = np.frombuffer(data[: len(data) // 4 * 4], "<i4").astype(np.int64)
    readings = [numbers.reshape(-1, count) for count in _GAUGE_COUNTS if len(data) % (4 * count) == 0]
    if not readings or np.abs(numbers).max() > _LARGEST_FLOW or not numbers.any():
        raise FileError(
            "The file is binary, but neither a workbook nor a whole VAZOES.DAT (records of 320 or 600 32-bit "
            "integers); send CSV, xlsx or xls."
        )
    flows = min(readings, key=_unevenness)  # [month, gauge]
    start = context.options.start or _FIRST_MONTH
    if context.options.frequency not in (None, "MS"):
        raise FileError("VAZOES.DAT is monthly; leave `frequency` out.")
    context.note(
        f"Read as NEWAVE's VAZOES.DAT: {flows.shape[1]} gauges, monthly from {start[:7]}; `start` overrides "
        "that. Gauges that are always zero were left out."
    )
    months = np.flatnonzero(flows.any(axis=1))[-1] + 1
    if months < len(flows):
        context.note("Months of zeros at the end were dropped.")
    names = _gauge_names(postos) if postos else []
    if names is None:
        raise FileError("The list of gauges is not a POSTOS.DAT (records of 20 bytes); leave it out.")
    found = []
    for gauge in np.flatnonzero(flows.any(axis=0)):
        keys = (str(gauge + 1), *names[gauge : gauge + 1])
        load = partial(Regular, flows[:months, gauge].astype(float), start, "MS")
        found.append(Found(" ".join(keys), keys, "", load))
    return found
