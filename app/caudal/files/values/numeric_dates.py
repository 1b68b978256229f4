"""Dates written as numbers: 20240131, 2024.5, a spreadsheet's day numbers or Unix time."""

import re

import numpy as np

from caudal.files.cells.sheet import Column
from caudal.files.cells.vocabulary import time_role, words
from caudal.files.values.dates import Times, compose, seconds
from caudal.forecasting.base import Floats
from caudal.forecasting.history.timegrid import DAY

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


def read_numeric_dates(column: Column, announced: bool, needed: bool = False) -> tuple[Times, str] | None:
    """Dates written as numbers, and the name of their form.

    Unless the column's name announces dates, only evenly spaced numbers are taken for them. Where dates
    are `needed`, digits such as 2024013113 are taken however few they are.
    """
    shapes = {shape for shape, _ in column.by_shape()}
    if not shapes or not all(re.fullmatch(r"9{1,14}([.,]9+([eE]\+?99?)?)?", shape) for shape in shapes):
        return None
    text = "\n".join(np.where(column.filled, column.cells.text, "nan"))
    values = np.array(text.replace(",", ".").split("\n"), dtype=float)
    hinted = not column.name or any(time_role(word) == "date" for word in words(column.name))
    for form, times in _numeric_readings(
        values, shapes, announced or (hinted and np.nanmin(values) > 10_000)
    ):
        known = np.unique(times[column.filled])
        if np.isnat(known).any() or known[0] < np.datetime64("1800") or known[-1] > np.datetime64("2200"):
            continue
        steps = np.diff(known).astype(np.int64)
        is_even = len(steps) >= 5 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.9
        if announced or is_even or (needed and form.startswith("YYYY")):
            return times, form
    return None


def _numeric_readings(values: Floats, shapes: set[str], announced: bool) -> list[tuple[str, Times]]:
    low, high = np.nanmin(values), np.nanmax(values)
    readings = []
    whole = not (values % 1 > 0).any()
    width = len(f"{high:.0f}")
    if whole and width in (6, 8, 10, 12, 14):
        full = values * 10 ** (14 - width) + (1e6 if width == 6 else 0)
        month, day, hour, minute = (full // 10**power % 100 for power in (8, 6, 4, 2))
        clock = np.where((hour <= 24) & (minute < 60), 3600 * hour + 60 * minute, np.nan)
        readings.append(("YYYYMMDDhhmmss"[:width], compose(full // 1e10, month, day) + seconds(clock)))
    if announced and low >= 1800 and high < 2200 and not whole:
        readings.append(("year.month", compose(values // 1, np.round(values % 1 * 100), 1)))
        readings.append(("decimal years", compose(values // 1, np.floor(values % 1 * 12 + 0.1) + 1, 1)))
    if announced and shapes <= {"99.9999", "9.9999"}:
        readings.append(("month.year", compose(np.round(values % 1 * 1e4), values // 1, 1)))
    if announced and low > 3000 and high < 80_000:
        readings.append(("spreadsheet day numbers", _SPREADSHEET_EPOCH + seconds(values * DAY)))
    if announced and low > 1e8:
        readings.append(("Unix time", np.datetime64(0, "s") + seconds(values / (1000 if high > 1e11 else 1))))
    return readings
