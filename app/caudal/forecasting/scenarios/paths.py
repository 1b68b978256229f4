"""Sample paths of several series, and the bytes that they are stored as."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.schemas.scenarios import Reduction
from caudal.forecasting.schemas.series import SeriesInput

FORMAT_VERSION = 1
_ARRAYS = ("paths", "power", "history", "phases", "power_history", "readings")


@dataclass(frozen=True)
class SitePaths:
    name: str
    timestamps: list[str] | None
    group: int  # series in one group were drawn jointly
    paths: Floats  # [path, step], float32
    history: Floats  # the values before the paths, with NaN for gaps
    phases: Ints  # position in the season, over the history and then the horizon
    power: Floats | None = None  # like `paths`, for a series of wind speeds
    power_history: Floats | None = None  # like `history`
    readings: Floats | None = None  # `history` as it was sent, if some of it was modelled as gaps
    time_grid: Grid | None = None
    origin: int = 0  # position of the first step
    members: tuple[str, ...] = ()  # the series that it adds up, if it is a total

    def as_power(self) -> SitePaths:
        assert self.power is not None
        history = np.full_like(self.history, np.nan) if self.power_history is None else self.power_history
        return replace(self, paths=self.power, history=history, power=None, power_history=None, readings=None)

    def slots(self) -> tuple[Grid, Ints]:
        """The time grid, and each step's position on it."""
        if self.time_grid:
            return self.time_grid, self.origin + np.arange(self.paths.shape[1])
        if self.timestamps is None:
            raise ForecastError(
                f"{self.name!r} has no dates; pick other series, or send it with start and frequency"
            )
        if len(self.timestamps) == 1:
            raise ForecastError(
                f"the one stored step of {self.name!r} does not show its length; forecast again"
            )
        # Release 0.1.0 kept only the timestamps.
        placement = place(SeriesInput(timestamps=self.timestamps, values=[0.0] * len(self.timestamps)), [])
        assert placement.grid
        return placement.grid, placement.positions


@dataclass(frozen=True)
class Scenarios:
    """Path i of every series belongs to the same future. Totals follow the series that were drawn."""

    series: list[SitePaths]
    probabilities: Floats
    reduction: Reduction | None = None

    @classmethod
    def equally_likely(cls, series: list[SitePaths]) -> Scenarios:
        return cls(series, np.full(len(series[0].paths), 1 / len(series[0].paths)))

    @property
    def distinct(self) -> list[SitePaths]:
        """Without the totals whose series are all here too, and which would so count twice."""
        names = {site.name for site in self.series}
        return [site for site in self.series if not (site.members and names.issuperset(site.members))]

    @property
    def cube(self) -> Floats:
        """[path, distinct series, step]."""
        return np.stack([site.paths for site in self.distinct], axis=1)

    def select(self, names: list[str] | None, variable: Literal["value", "power"] = "value") -> Scenarios:
        by_name = {site.name: site for site in self.series}
        if unknown := [name for name in names or [] if name not in by_name]:
            raise ForecastError(
                f"no series named {unknown[0]!r} has scenarios; the names are {list(by_name)[:20]}"
            )
        chosen = [by_name[name] for name in dict.fromkeys(names or by_name)]
        if variable == "power":
            chosen = [
                site if site.members else site.as_power()  # a total counts power already
                for site in chosen
                if site.power is not None or (site.members and names)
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
            # Apart from "series", where release 0.1.0 would refuse further keys.
            "details": [
                {
                    "time_grid": s.time_grid and s.time_grid.model_dump(mode="json"),
                    "origin": s.origin,
                    "members": s.members,
                }
                for s in self.series
            ],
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
            for site, details in zip(header["series"], header.get("details", []), strict=False):
                grid = details["time_grid"] and Grid.model_validate(details["time_grid"])
                site.update(time_grid=grid, origin=details["origin"], members=tuple(details["members"]))
            return cls.equally_likely(
                [
                    SitePaths(
                        **site, **{f: arrays[f"{f}_{index}"] for f in _ARRAYS if f"{f}_{index}" in stored}
                    )
                    for index, site in enumerate(header["series"])
                ]
            )
