"""Sample paths of several series, and the bytes that they are stored as."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.schemas.scenarios import Reduction

FORMAT_VERSION = 1
_ARRAYS = ("paths", "power", "history", "phases")


@dataclass(frozen=True)
class SitePaths:
    name: str
    timestamps: list[str] | None
    group: int  # series in one group were drawn jointly
    paths: Floats  # [path, step], float32
    history: Floats  # the values before the paths, with NaN for gaps
    phases: Ints  # position in the season, over the history and then the horizon
    power: Floats | None = None  # like `paths`, for a series of wind speeds


@dataclass(frozen=True)
class Scenarios:
    """Path i of every series belongs to the same future."""

    series: list[SitePaths]
    probabilities: Floats
    reduction: Reduction | None = None

    @classmethod
    def equally_likely(cls, series: list[SitePaths]) -> Scenarios:
        return cls(series, np.full(len(series[0].paths), 1 / len(series[0].paths)))

    @property
    def cube(self) -> Floats:
        """[path, series, step]."""
        return np.stack([site.paths for site in self.series], axis=1)

    def select(self, names: list[str] | None, variable: Literal["value", "power"] = "value") -> Scenarios:
        by_name = {site.name: site for site in self.series}
        if unknown := [name for name in names or [] if name not in by_name]:
            raise ForecastError(
                f"no series named {unknown[0]!r} has scenarios; the names are {list(by_name)[:20]}"
            )
        chosen = [by_name[name] for name in dict.fromkeys(names or by_name)]
        if variable == "power":
            chosen = [
                replace(site, paths=site.power, power=None, history=np.full_like(site.history, np.nan))
                for site in chosen
                if site.power is not None
            ]
            if not chosen:
                raise ForecastError(
                    "none of these series has power scenarios; send power with the wind speeds"
                )
        return replace(self, series=chosen)

    def to_bytes(self) -> bytes:
        """NumPy's .npz without pickles: a JSON header, and little-endian arrays named by field and series."""
        header = {
            "format_version": FORMAT_VERSION,
            "series": [{"name": s.name, "timestamps": s.timestamps, "group": s.group} for s in self.series],
        }
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)}
        for index, site in enumerate(self.series):
            for field in _ARRAYS:
                if (array := getattr(site, field)) is not None:
                    arrays[f"{field}_{index}"] = array.astype(
                        "u1" if field == "phases" else "<f4", copy=False
                    )
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, blob: bytes) -> Scenarios:
        with np.load(io.BytesIO(blob), allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format_version"] > FORMAT_VERSION:
                raise ForecastError(
                    "these scenarios were stored by a later release of Caudal; upgrade to read them"
                )
            stored = set(arrays.files)
            return cls.equally_likely(
                [
                    SitePaths(
                        **site, **{f: arrays[f"{f}_{index}"] for f in _ARRAYS if f"{f}_{index}" in stored}
                    )
                    for index, site in enumerate(header["series"])
                ]
            )
