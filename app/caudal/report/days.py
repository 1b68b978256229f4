"""Each day's peak and energy, for a series with several values a day."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.scenarios.paths import SitePaths
from caudal.forecasting.scenarios.periods import Periods, Statistic
from caudal.report.formats import NOTHING, formatter
from caudal.report.subjects import Subject
from caudal.report.tables import TextTable
from caudal.report.times import day_name
from caudal.report.units import energy_unit, is_power

LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Days:
    """Arrays are [level, day], at LEVELS of the paths. With no paths, all three are the forecast's."""

    names: list[str]
    partial: list[bool]
    middles: list[float]  # positions
    peak_at: list[int]  # where the forecast is highest
    peaks: Floats
    amounts: Floats  # energy, or the mean if the unit is not one of power or energy
    whole: Floats  # [level], the same over the horizon
    energy_unit: str | None
    integrals: Floats  # [day], the median of value times hours


def days(subject: Subject) -> Days:
    one = subject.result
    site = subject.site or SitePaths(
        one.name, one.timestamps, 0, np.array([one.point]), np.zeros(0), np.zeros(subject.horizon, int)
    )
    periods = Periods.of(site, "D")
    statistic: Statistic = "integral" if is_power(one.unit) else "sum" if energy_unit(one.unit, 0) else "mean"
    amounts = periods.take(statistic, site.paths)
    unit, divisor = energy_unit(one.unit, float(np.abs(amounts.mean(axis=0)).max())) or (None, 1)
    whole = amounts.sum(axis=1) if unit else site.paths.mean(axis=1, dtype=float)
    steps = np.split(np.arange(1, subject.horizon + 1), periods.first_steps[1:])
    return Days(
        names=[day_name(stamp) for stamp in periods.timestamps],
        partial=periods.partial.tolist(),
        middles=[float(day.mean()) for day in steps],
        peak_at=[int(max(day, key=lambda step: one.point[step - 1])) for day in steps],
        peaks=np.quantile(periods.take("max", site.paths), LEVELS, axis=0),
        amounts=np.quantile(amounts, LEVELS, axis=0) / divisor,
        whole=np.quantile(whole, LEVELS) / divisor,
        energy_unit=unit,
        integrals=np.median(periods.take("integral", site.paths), axis=0),
    )


def day_table(subject: Subject, by_day: Days) -> TextTable:
    def columns(values: Floats) -> list[list[str]]:
        written = formatter(values.ravel().tolist())
        bands = [f"{written(low)} {NOTHING} {written(high)}" for low, high in values[::2].T.tolist()]
        return [[written(value) for value in values[1].tolist()], *([bands] if subject.site else [])]

    unit, band = f", {subject.result.unit}" if subject.result.unit else "", ["90% band"] * bool(subject.site)
    amount = f"Energy, {by_day.energy_unit}" if by_day.energy_unit else f"Mean{unit}"
    names = [name + " (part)" * part for name, part in zip(by_day.names, by_day.partial, strict=True)]
    hours = [subject.stamps[step][11:16] for step in by_day.peak_at]
    rows = zip(names, hours, *columns(by_day.peaks), *columns(by_day.amounts), strict=True)
    table = TextTable(["Day", "Peak at", f"Peak{unit}", *band, amount, *band], [list(row) for row in rows])
    if subject.result.unit:
        return table
    energies = map(formatter(by_day.integrals.tolist()), by_day.integrals.tolist())
    return TextTable(
        [*table.header, "Energy, for a load"],
        [[*row, e] for row, e in zip(table.rows, energies, strict=True)],
    )


def midnights(stamps: dict[int, str]) -> list[int]:
    return [next(day) for _, day in groupby(stamps, key=lambda position: stamps[position][:10])][1:]
