"""This module takes a statistic of each path over calendar periods, such as each day's peak.

Periods follow the series' local clock, so a day may have 23, 24 or 25 hours.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from caudal.forecasting.base import Bools, Floats, ForecastError, Ints
from caudal.forecasting.history.calendar_periods import is_shorter_than, period_length, period_starts
from caudal.forecasting.history.timegrid import Grid, Times
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.scenarios import PeriodSummary, SeriesPeriods
from caudal.forecasting.timeparse import canonical_frequency
from caudal.forecasting.uncertainty.distribution import by_level

Statistic = Literal["max", "min", "mean", "sum", "integral"]

_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Periods:
    """The calendar periods that one series' horizon touches, and the steps that fall in each."""

    timestamps: list[str]  # [period], the start of each in ISO 8601
    kept: Ints  # [kept step], the steps of the horizon that are in the chosen months, counted from 0
    first_steps: Ints  # [period], the index in `kept` of its first step
    hours: Floats  # [kept step], how long each lasts
    partial: Bools  # [period], true where the horizon covers only part of it

    @classmethod
    def of(cls, site: SitePaths, period: str, months: Collection[int] = ()) -> "Periods":
        """Return the periods of the site's horizon.

        `period` is a frequency, such as "D" or "YS-DEC". With `months`, numbered from 1, only the steps in
        those months are kept. A `ForecastError` is raised if a period is shorter than a step, or if no step
        is kept.
        """
        grid, positions = site.slots()
        length = period_length(period)
        too_short = is_shorter_than(period, grid.step)
        if too_short or (months and grid.step.year < 12):
            interval = f"the period {period}" if too_short else "a month"
            raise ForecastError(
                f"{site.name!r} has steps of {grid.step}, which are longer than {interval}; "
                "ask for whole steps"
            )
        # The slots on either side of the horizon show whether its first and last periods are whole.
        times = grid.wall_clock(np.r_[positions[0] - 1, positions, positions[-1] + 1])
        starts = period_starts(times, times[1], period)
        ends = period_starts(times, times[1], period, later=1)
        changes = starts[1:] != starts[:-1]
        if length.unit == "second" and length.size <= 3600:
            changes |= times[1:] <= times[:-1]  # the hour that a clock change repeats is a new period
        period_numbers = np.append(0, np.cumsum(changes))

        kept = np.flatnonzero(_in_months(times[1:-1], months))
        if not len(kept):
            raise ForecastError(f"no step of {site.name!r} is in the months {sorted(months)}")
        counted, first_steps = np.unique(period_numbers[1:-1][kept], return_index=True)
        starts_earlier = (counted == period_numbers[0]) & _overlaps_months(starts[0], times[0], months)
        ends_later = (counted == period_numbers[-1]) & _overlaps_months(
            times[-1], ends[-1] - np.timedelta64(1, "s"), months
        )
        opening = kept[first_steps]  # [period], the step of the horizon that each starts with
        return cls(
            timestamps=_period_labels(grid, starts[opening + 1], positions[opening]),
            kept=kept,
            first_steps=first_steps,
            hours=_step_hours(grid, positions[kept]),
            partial=starts_earlier | ends_later,
        )

    @property
    def steps(self) -> Ints:
        """Return the number of kept steps in each period, [period]."""
        return np.diff(self.first_steps, append=len(self.kept))

    def take(self, statistic: Statistic, paths: Floats) -> Floats:
        """Return the statistic of each period, [..., period], for `paths` of shape [..., step].

        The result is in the paths' unit, except that "integral" is in that unit times hours.
        """
        values = paths[..., self.kept].astype(float)
        if statistic == "integral":
            values *= self.hours
        operation = {"max": np.maximum, "min": np.minimum}.get(statistic, np.add)
        taken: Floats = operation.reduceat(values, self.first_steps, axis=-1)
        return taken / self.steps if statistic == "mean" else taken


def summarise_periods(
    scenarios: Scenarios,
    period: str,
    statistic: Statistic,
    levels: Sequence[float],
    months: Collection[int] = (),
) -> PeriodSummary:
    """Return each series' mean and quantiles, over the paths, of a statistic of each calendar period.

    The paths must be equally likely. `period` is a frequency, and `levels` are probabilities. With `months`,
    numbered from 1, only the steps in those months count.
    """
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


def _in_months(times: Times, months: Collection[int]) -> Bools:
    """Return whether each time is in one of the months, [time]. If none is given, all months count."""
    return np.isin(times.astype("M8[M]").astype(int) % 12 + 1, list(months or range(1, 13)))


def _overlaps_months(first: np.datetime64, last: np.datetime64, months: Collection[int]) -> bool:
    """Return whether any time from `first` to `last` is in one of the months."""
    span = np.arange(first.astype("M8[M]"), last.astype("M8[M]") + np.timedelta64(1, "M"))
    return bool(_in_months(span, months).any())


def _step_hours(grid: Grid, positions: Ints) -> Floats:
    """Return how many hours the step at each position lasts, [position]."""
    if grid.step.unit in ("second", "business_day"):
        return np.full(len(positions), grid.step.size * (1 / 3600 if grid.step.unit == "second" else 24))
    edges = [grid.times(positions), grid.times(positions + 1)]
    if grid.step.unit == "month":  # it lasts whole months, whichever of its days is its timestamp
        months_back = grid.month_end * np.timedelta64(grid.step.size - 1, "M")
        edges = [(edge.astype("M8[M]") - months_back).astype("M8[s]") for edge in edges]
    if grid.timezone:
        edges = [_localised(edge, grid.timezone).tz_convert(None).to_numpy() for edge in edges]
    return np.asarray((edges[1] - edges[0]) / _HOUR)


def _period_labels(grid: Grid, starts: Times, positions: Ints) -> list[str]:
    """Return the periods' starts, written in the style of the series' own timestamps.

    `starts` are their local times, and `positions` the grid positions of their first kept steps.
    """
    labels = grid.labels(positions)
    for index in np.flatnonzero(starts != grid.wall_clock(positions)):
        start = str(starts[index])
        own = labels[index]
        labels[index] = start[: len(own)] + own[len(start) :]
        if grid.timezone and grid.style != "date":  # the offset may have changed since the start
            labels[index] = _localised(starts[index : index + 1], grid.timezone)[0].isoformat()
            if grid.style == "zulu":
                labels[index] = labels[index].replace("+00:00", "Z")
    return labels


def _localised(times: Times, zone: str) -> pd.DatetimeIndex:
    """Return local times with their zone. A repeated time is the first; a skipped one moves forward."""
    summer = np.ones(len(times), dtype=bool)
    return pd.DatetimeIndex(times).tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
