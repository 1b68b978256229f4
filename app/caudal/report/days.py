"""This module computes each day's peak and energy, for a series with several values a day."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.scenarios.paths import SitePaths
from caudal.forecasting.scenarios.periods import Periods, Statistic
from caudal.report.formats import DASH, formatter
from caudal.report.subjects import Subject
from caudal.report.tables import TextTable
from caudal.report.times import day_name
from caudal.report.units import energy_unit, is_power

LEVELS = (0.05, 0.5, 0.95)  # the median, between the edges of the 90% band


@dataclass(frozen=True)
class Days:
    """The figures of each day of the horizon, on the series' local clock.

    The axis `level` holds the quantiles over the paths at LEVELS. Without paths, all three are the point
    forecast's value.
    """

    names: list[str]  # [day], such as "Sat 30 Mar"
    partial: list[bool]  # [day], true where the horizon covers only part of the day
    middles: list[float]  # [day], the position of its middle, in steps from the last observation
    peak_at: list[int]  # [day], the position at which the point forecast is highest
    peaks: Floats  # [level, day], in the series' unit
    amounts: Floats  # [level, day], the energy in `energy_unit`, or the mean if there is no such unit
    whole: Floats  # [level], the same amount over the whole horizon
    energy_unit: str | None  # None unless the series is in a unit of power or energy
    integrals: Floats  # [day], the median of the sum of value times hours


def days(subject: Subject) -> Days:
    """Return the daily figures of a dated subject, from its paths or else from its point forecast."""
    series = subject.result
    site = subject.site or SitePaths(
        name=series.name,
        timestamps=series.timestamps,
        group=0,
        paths=np.array([series.point]),
        history=np.zeros(0),
        phases=np.zeros(subject.horizon, int),
    )
    periods = Periods.of(site, "D")
    statistic: Statistic = "mean"
    if is_power(series.unit):
        statistic = "integral"
    elif energy_unit(series.unit, 0):
        statistic = "sum"
    amounts = periods.take(statistic, site.paths)
    unit, divisor = energy_unit(series.unit, float(np.abs(amounts.mean(axis=0)).max())) or (None, 1)
    whole = amounts.sum(axis=1) if unit else site.paths.mean(axis=1, dtype=float)
    steps = np.split(np.arange(1, subject.horizon + 1), periods.first_steps[1:])
    return Days(
        names=[day_name(stamp) for stamp in periods.timestamps],
        partial=periods.partial.tolist(),
        middles=[float(day.mean()) for day in steps],
        peak_at=[int(max(day, key=lambda step: series.point[step - 1])) for day in steps],
        peaks=np.quantile(periods.take("max", site.paths), LEVELS, axis=0),
        amounts=np.quantile(amounts, LEVELS, axis=0) / divisor,
        whole=np.quantile(whole, LEVELS) / divisor,
        energy_unit=unit,
        integrals=np.median(periods.take("integral", site.paths), axis=0),
    )


def day_table(subject: Subject, by_day: Days) -> TextTable:
    """Return the table of each day's peak and its energy or mean, with 90% bands if there are paths.

    A series without a unit may be a load, so it also gets a column of value times hours.
    """

    def columns(values: Floats) -> list[list[str]]:
        """Return the column of medians of `values`, [level, day], and the column of bands if there is one."""
        format_value = formatter(values.ravel().tolist())
        bands = [f"{format_value(low)} {DASH} {format_value(high)}" for low, high in values[::2].T.tolist()]
        return [[format_value(value) for value in values[1].tolist()], *([bands] if subject.site else [])]

    unit = f", {subject.result.unit}" if subject.result.unit else ""
    band = ["90% band"] if subject.site else []
    amount = f"Energy, {by_day.energy_unit}" if by_day.energy_unit else f"Mean{unit}"
    names = [
        f"{name} (part)" if part else name for name, part in zip(by_day.names, by_day.partial, strict=True)
    ]
    hours = [subject.stamps[step][11:16] for step in by_day.peak_at]
    rows = zip(names, hours, *columns(by_day.peaks), *columns(by_day.amounts), strict=True)
    table = TextTable(["Day", "Peak at", f"Peak{unit}", *band, amount, *band], [list(row) for row in rows])
    if subject.result.unit:
        return table
    energies = map(formatter(by_day.integrals.tolist()), by_day.integrals.tolist())
    return TextTable(
        [*table.header, "Energy, for a load"],
        [[*row, energy] for row, energy in zip(table.rows, energies, strict=True)],
    )


def midnights(stamps: dict[int, str]) -> list[int]:
    """Return the position of the first stamp of each day but the first. `stamps` maps positions to times."""
    return [next(day) for _, day in groupby(stamps, key=lambda position: stamps[position][:10])][1:]
