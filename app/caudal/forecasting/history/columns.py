"""Rearrange the columns that a caller sent, so that each has one slot for every position of the grid."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.placing import Placement
from caudal.forecasting.schemas.series import Role, SeriesInput


def arranged(
    sent: SeriesInput, placement: Placement, roles: Mapping[str, Role], notes: list[str]
) -> tuple[Floats, dict[str, Floats], Floats | None]:
    """Return the values, the regressors and the power on the grid, each from the first position sent.

    Only a capacity or a benchmark may stop before the values do.
    """
    count = len(sent.values)
    positions = placement.positions
    if (np.diff(positions) < 0).any():
        notes.append("The timestamps were not in order, and were sorted.")
    distinct = len(np.unique(positions))
    if distinct < len(positions):
        notes.append(f"Merged {len(positions) - distinct} repeated timestamps.")
    if missing := int(np.ptp(positions)) + 1 - distinct:
        notes.append(f"{missing} timestamps were missing from the grid, and are gaps.")

    def arrange(name: str, numbers: list[float | None]) -> Floats:
        if len(numbers) < count:
            raise ForecastError(f"{name} has {len(numbers)} values; it must cover the {count} values sent")
        column = np.array(numbers, dtype=float)
        return np.append(on_grid(column[:count], placement, name), column[count:])

    regressors = {}
    for name, column in sent.regressors.items():
        missing = count - len(column) if roles.get(name) in ("capacity", "benchmark") else 0
        regressors[name] = arrange(f"regressor {name!r}", column + [None] * missing)
    power = arrange("power", sent.power.values) if sent.power else None
    return arrange("values", sent.values), regressors, power


def on_grid(column: Floats, placement: Placement, name: str) -> Floats:
    """Return a column as it was sent, rearranged to one slot for each position from the first to the last.

    A position that was not sent is NaN. Repeated positions must agree, or the error names the column by
    `name`.
    """
    column = column[placement.kept]
    first = placement.positions.min()
    slots = placement.positions - first
    lowest = np.full(slots.max() + 1, np.nan)
    highest = lowest.copy()
    np.fmin.at(lowest, slots, column)
    np.fmax.at(highest, slots, column)
    conflicts = np.flatnonzero(lowest < highest)
    if len(conflicts) and placement.grid:
        shown = "; ".join(
            f"{placement.grid.label(first + slot)} has {lowest[slot]:g} and {highest[slot]:g}"
            for slot in conflicts[:5]
        )
        raise ForecastError(
            f"{name}: {len(conflicts)} duplicate timestamps disagree ({shown}). "
            "Keep one of each, or give timezone if the clock went back."
        )
    return np.asarray(lowest)
