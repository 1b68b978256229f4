"""Each path's peak, least value, mean or sum over calendar periods, on the series' own clock."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from caudal.forecasting.base import Bools, Floats, ForecastError, Ints
from caudal.forecasting.history.timegrid import Grid, Step, Times
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.scenarios import PeriodSummary, SeriesPeriods
from caudal.forecasting.timeparse import canonical_frequency
from caudal.forecasting.uncertainty.distribution import by_level

Statistic = Literal["max", "min", "mean", "sum", "integral"]

_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Periods:
    """The periods that one series' horizon touches."""

    timestamps: list[str]  # of each period's start
    kept: Ints  # the steps that count, from 0
    firsts: Ints  # [period], the place in `kept` of its first step
    hours: Floats  # [kept step]
    partial: Bools  # [period]

    @classmethod
    def of(cls, site: SitePaths, period: str, months: Collection[int] = ()) -> "Periods":
        grid, positions = site.slots()
        length = _length(period)
        shorter = length.year > (Step.of("D") if grid.step == Step.of("B") else grid.step).year
        if shorter or (months and grid.step.year < 12):
            cut = f"the period {period}" if shorter else "a month"
            raise ForecastError(
                f"{site.name!r} has steps of {grid.step}, which are longer than {cut}; ask for whole steps"
            )
        # The slots on either side of the horizon show whether its first and last periods are whole.
        times = grid.wall_clock(np.r_[positions[0] - 1, positions, positions[-1] + 1])
        starts, ends = _bounds(times, times[1], period)
        changes = starts[1:] != starts[:-1]
        if length.unit == "second" and length.size <= 3600:
            changes |= times[1:] <= times[:-1]  # the hour that the clock repeats is two hours
        numbers = np.append(0, np.cumsum(changes))

        kept = np.flatnonzero(_in(times[1:-1], months))
        if not len(kept):
            raise ForecastError(f"no step of {site.name!r} is in the months {sorted(months)}")
        counted, firsts = np.unique(numbers[1:-1][kept], return_index=True)
        cut_before = (counted == numbers[0]) & _meets(starts[0], times[0], months)
        cut_after = (counted == numbers[-1]) & _meets(times[-1], ends[-1] - np.timedelta64(1, "s"), months)
        opening = kept[firsts]
        return cls(
            timestamps=_labels(grid, starts[opening + 1], positions[opening]),
            kept=kept,
            firsts=firsts,
            hours=_hours(grid, positions[kept]),
            partial=cut_before | cut_after,
        )

    @property
    def steps(self) -> Ints:
        return np.diff(self.firsts, append=len(self.kept))

    def take(self, statistic: Statistic, paths: Floats) -> Floats:
        """[..., period], from [..., step]."""
        values = paths[..., self.kept].astype(float)
        if statistic == "integral":
            values *= self.hours
        operation = {"max": np.maximum, "min": np.minimum}.get(statistic, np.add)
        taken: Floats = operation.reduceat(values, self.firsts, axis=-1)
        return taken / self.steps if statistic == "mean" else taken


def summarise_periods(
    scenarios: Scenarios,
    period: str,
    statistic: Statistic,
    levels: Sequence[float],
    months: Collection[int] = (),
) -> PeriodSummary:
    """Of equally likely paths. `period` is a frequency; with `months`, only steps in those months count."""
    try:
        period = canonical_frequency(period)
    except ValueError as error:
        raise ForecastError(f"period: {error}") from None
    if statistic not in ("max", "min", "mean", "sum", "integral"):
        raise ForecastError(f"statistic is {statistic!r}; use max, min, mean, sum or integral")
    summaries = []
    for site in scenarios.series:
        periods = Periods.of(site, period, months)
        values = periods.take(statistic, site.paths)
        summaries.append(
            SeriesPeriods(
                name=site.name,
                timestamps=periods.timestamps,
                steps=periods.steps.tolist(),
                partial=periods.partial.tolist(),
                mean=values.mean(axis=0).tolist(),
                quantiles=by_level(levels, np.quantile(values, levels, axis=0)),
            )
        )
    return PeriodSummary(period=period, statistic=statistic, series=summaries)


def _length(period: str) -> Step:
    length = Step.of(period)
    if length.unit == "business_day":
        raise ForecastError("business days are not calendar periods; use D or W")
    return length


def _bounds(times: Times, first: np.datetime64, period: str) -> tuple[Times, Times]:
    """The start of each time's period, and of the next. They count from the one that holds `first`."""
    length, (alias, _, anchor) = _length(period), period.partition("-")
    origin = first.astype("M8[M]" if length.unit == "month" else "M8[D]")
    if alias.endswith("W"):  # as in pandas, a week is named for its last day
        origin -= np.timedelta64((origin.item().weekday() - _WEEKDAYS.index(anchor or "SUN") - 1) % 7, "D")
    elif alias[-2:-1] in ("Q", "Y"):
        opening = _MONTHS.index(anchor) + alias.endswith("E") if anchor else 0
        cycle = 3 if alias[-2] == "Q" and not anchor else 12
        origin -= np.timedelta64((origin.item().month - 1 - opening) % cycle, "M")
    unit = {"second": "s", "day": "D", "month": "M"}[length.unit]
    size = np.array(length.size, f"m8[{unit}]")
    starts = origin + (times.astype(f"M8[{unit}]") - origin) // size * size
    return starts.astype("M8[s]"), (starts + size).astype("M8[s]")


def _in(times: Times, months: Collection[int]) -> Bools:
    return np.isin(times.astype("M8[M]").astype(int) % 12 + 1, list(months or range(1, 13)))


def _meets(first: np.datetime64, last: np.datetime64, months: Collection[int]) -> bool:
    """Whether any time from `first` to `last` is in the months."""
    span = np.arange(first.astype("M8[M]"), last.astype("M8[M]") + np.timedelta64(1, "M"))
    return bool(_in(span, months).any())


def _hours(grid: Grid, positions: Ints) -> Floats:
    """How long each step lasts."""
    if grid.step.unit in ("second", "business_day"):
        return np.full(len(positions), grid.step.size * (1 / 3600 if grid.step.unit == "second" else 24))
    edges = [grid.times(positions), grid.times(positions + 1)]
    if grid.step.unit == "month":  # whichever of its days names it
        closing = grid.month_end * np.timedelta64(grid.step.size - 1, "M")
        edges = [(edge.astype("M8[M]") - closing).astype("M8[s]") for edge in edges]
    if grid.timezone:
        edges = [_localised(edge, grid.timezone).tz_convert(None).to_numpy() for edge in edges]
    return np.asarray((edges[1] - edges[0]) / _HOUR)


def _labels(grid: Grid, starts: Times, positions: Ints) -> list[str]:
    """The periods' starts, written as the series' own timestamps are. `positions` are their first slots."""
    labels = grid.labels(positions)
    for index in np.flatnonzero(starts != grid.wall_clock(positions)):
        start, own = str(starts[index]), labels[index]
        labels[index] = start[: len(own)] + own[len(start) :]
        if grid.timezone and grid.style != "date":  # the offset may have changed since the start
            labels[index] = _localised(starts[index : index + 1], grid.timezone)[0].isoformat()
            if grid.style == "zulu":
                labels[index] = labels[index].replace("+00:00", "Z")
    return labels


def _localised(times: Times, zone: str) -> pd.DatetimeIndex:
    summer = np.ones(len(times), dtype=bool)
    return pd.DatetimeIndex(times).tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
