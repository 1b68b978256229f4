"""The rows of `/issued` and of a replay's table: one for each forecast and step, beside what occurred."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen
from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.issued import BENCHMARK, IssuedForecast
from caudal.forecasting.feeds.verification import Verification
from caudal.forecasting.uncertainty.distribution import level_key


class TrackRecord(Frozen):
    """The rows of one series or total. A replay stores it, so a new field needs a default."""

    name: str
    unit: str | None
    timezone: str | None
    issued_at: list[str | None]
    """None for a forecast of release 0.2.0."""
    timestamps: list[str]
    steps: list[int]
    """From 1, at the first step of each forecast's delivery or horizon."""
    scored: list[bool]
    """Whether accuracy counts the row, once its value has arrived."""
    numbers: dict[str, Array]
    """The other columns [row], with NaN for a blank."""

    @classmethod
    def of(cls, pairs: Verification) -> TrackRecord:
        """Return the rows of a verification, in the order of the forecasts' origins."""
        tables = _own_tables(pairs)
        tables |= {BENCHMARK + name: one for name, one in pairs.by_name(lambda one: one.benchmarks).items()}
        tables |= {f"challenger:{name}": table for name, table in pairs.challengers.items()}
        if pairs.power:
            place = {(one.issued_at, one.stop): row for row, one in enumerate(pairs.power.issued)}
            rows = [place.get((one.issued_at, one.stop)) for one in pairs.issued]
            for name, table in _own_tables(pairs.power).items():
                tables[f"power_{name}"] = aligned = np.full(pairs.positions.shape, np.nan)
                for ours, theirs in enumerate(rows):
                    if theirs is not None:
                        aligned[ours, : table.shape[1]] = table[theirs]
        forecasts, steps = np.nonzero(pairs.listed)
        times = [
            None if one.issued_at is None else clock.label_of(pairs.grid, one.issued_at)
            for one in pairs.issued
        ]
        return cls(
            name=pairs.name,
            unit=pairs.unit,
            timezone=pairs.grid.timezone,
            issued_at=[times[row] for row in forecasts.tolist()],
            timestamps=pairs.grid.labels(pairs.positions[pairs.listed]) if len(steps) else [],
            steps=(steps + 1).tolist(),
            scored=pairs.counted[pairs.listed].tolist(),
            numbers={name: table[pairs.listed] for name, table in tables.items()},
        )

    def only_scored(self) -> TrackRecord:
        """Return the record without the rows that accuracy does not count."""
        rows = np.flatnonzero(self.scored)
        lists = {name: getattr(self, name) for name in ("issued_at", "timestamps", "steps", "scored")}
        return self.having(
            **{name: [column[row] for row in rows.tolist()] for name, column in lists.items()},
            numbers={name: column[rows] for name, column in self.numbers.items()},
        )

    def columns(self) -> dict[str, Any]:
        """Return every column [row], by its name in the table."""
        return {
            "series": [self.name] * len(self.steps),
            "issued_at": self.issued_at,
            "timestamp": self.timestamps,
            "step": self.steps,
            "scored": self.scored,
            **self.numbers,
        }


def _own_tables(pairs: Verification) -> dict[str, Floats]:
    """Return the actual values, the points and the quantiles, each [forecast, step], by column."""

    def quantiles(one: IssuedForecast) -> Mapping[str, Floats]:
        return {f"q{level_key(level)}": row for level, row in zip(one.levels, one.quantiles, strict=True)}

    return {"actual": pairs.actual, "point": pairs.table(lambda one: one.point), **pairs.by_name(quantiles)}
