"""This module holds the sample paths of several series, and writes and reads the bytes that store them."""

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
_ARRAY_FIELDS = ("paths", "power", "history", "phases", "power_history", "readings")


@dataclass(frozen=True)
class SitePaths:
    """The sample paths of one series or total, with the history before them, in the series' own unit."""

    name: str
    timestamps: list[str] | None  # [step], in ISO 8601; None for a series without dates
    group: int  # series in one group were drawn jointly
    paths: Floats  # [path, step], float32
    history: Floats  # [time], the values before the paths, with NaN for gaps
    phases: Ints  # [time + step], the position in the season over the history and then the horizon
    power: Floats | None = None  # [path, step], if the series is a wind speed that was sent with power
    power_history: Floats | None = None  # [time], the power that goes with `history`
    readings: Floats | None = None  # `history` as it was sent, if some of it was modelled as gaps
    time_grid: Grid | None = None
    origin: int = 0  # the first step's position in the whole series
    members: tuple[str, ...] = ()  # the series that it adds up, if it is a total

    def as_power(self) -> SitePaths:
        """Return a copy whose `paths` and `history` hold power instead of wind speed."""
        assert self.power is not None
        history = np.full_like(self.history, np.nan) if self.power_history is None else self.power_history
        return replace(self, paths=self.power, history=history, power=None, power_history=None, readings=None)

    def slots(self) -> tuple[Grid, Ints]:
        """Return the time grid, and the position on it of each step of the horizon, [step].

        A `ForecastError` is raised if the series has no dates.
        """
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
    """The sample paths of all the series of one forecast.

    Path i of every series belongs to the same future. The totals come after the series that were drawn.
    """

    series: list[SitePaths]
    probabilities: Floats  # [path], summing to 1
    reduction: Reduction | None = None  # which paths these are, if they were kept from a larger set

    @classmethod
    def equally_likely(cls, series: list[SitePaths]) -> Scenarios:
        """Return the scenarios in which every path of `series` has the same probability."""
        return cls(series, np.full(len(series[0].paths), 1 / len(series[0].paths)))

    @property
    def distinct(self) -> list[SitePaths]:
        """Return the series, less each total whose members are all here and would thus count twice."""
        names = {site.name for site in self.series}
        return [site for site in self.series if not (site.members and names.issuperset(site.members))]

    @property
    def cube(self) -> Floats:
        """Return the paths of the `distinct` series as one array, [path, series, step].

        Deliveries on different clocks or steps may differ in length. The shorter ones are padded with zeros,
        which add nothing to a distance between paths.
        """
        horizon = max(site.paths.shape[1] for site in self.distinct)
        padded = [np.pad(site.paths, ((0, 0), (0, horizon - site.paths.shape[1]))) for site in self.distinct]
        return np.stack(padded, axis=1)

    def select(self, names: list[str] | None, variable: Literal["value", "power"] = "value") -> Scenarios:
        """Return the scenarios of the named series and totals, in that order, or of all of them.

        With `variable="power"` the paths are of power: series without it are dropped, and a total stays only
        if it is named. An unknown name raises a `ForecastError`.
        """
        by_name = {site.name: site for site in self.series}
        if unknown := [name for name in names or [] if name not in by_name]:
            raise ForecastError(
                f"no series named {unknown[0]!r} has scenarios; the names are {list(by_name)[:20]}"
            )
        chosen = [by_name[name] for name in dict.fromkeys(names or by_name)]
        if variable == "power":
            chosen = [
                site if site.members else site.as_power()  # a total already adds up power
                for site in chosen
                if site.power is not None or (site.members and names)
            ]
            if not chosen:
                raise ForecastError(
                    "none of these series has power scenarios; send power with the wind speeds"
                )
        return replace(self, series=chosen)

    def to_bytes(self) -> bytes:
        """Return the scenarios as a NumPy .npz file without pickles.

        It holds a JSON header, and little-endian arrays named by field and series, such as `paths_0`.
        Probabilities are not stored, since stored paths are equally likely.
        """
        header = {
            "format_version": FORMAT_VERSION,
            "series": [
                {"name": site.name, "timestamps": site.timestamps, "group": site.group}
                for site in self.series
            ],
            # These stand apart from "series" because release 0.1.0 refuses any further key there.
            "details": [
                {
                    "time_grid": site.time_grid and site.time_grid.model_dump(mode="json"),
                    "origin": site.origin,
                    "members": site.members,
                }
                for site in self.series
            ],
        }
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)}
        for index, site in enumerate(self.series):
            for field in _ARRAY_FIELDS:
                if (array := getattr(site, field)) is not None:
                    dtype = "u1" if field == "phases" else "<f4"
                    arrays[f"{field}_{index}"] = array.astype(dtype, copy=False)
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, blob: bytes) -> Scenarios:
        """Return the equally likely scenarios that `to_bytes` wrote, in this release or an earlier one."""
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
            for index, site in enumerate(header["series"]):
                for field in _ARRAY_FIELDS:
                    if f"{field}_{index}" in stored:
                        site[field] = arrays[f"{field}_{index}"]
        return cls.equally_likely([SitePaths(**site) for site in header["series"]])
