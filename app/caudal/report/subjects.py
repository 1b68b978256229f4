"""This module pairs each series and total of a forecast with its sample paths, as a subject of the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, nullable
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.results import ForecastResult, History, SeriesResult, Suspect, TotalResult
from caudal.report.formats import number
from caudal.report.times import HOUR, Resolution, day_name

_MIN_SHOWN = 4  # values of the history beside a forecast


@dataclass(frozen=True)
class Subject:
    """One series or total, with its paths if any were kept.

    The forecast starts at position 1, and the history ends at 0. The steps between a history and its delivery
    count as gaps in the history.
    """

    result: SeriesResult
    site: SitePaths | None = None
    is_total: bool = False
    members: Sequence[SeriesResult] = ()  # the series that a total adds up, if its paths were kept

    @property
    def name(self) -> str:
        """Return the name of the series or total."""
        return self.result.name

    @property
    def horizon(self) -> int:
        """Return the number of steps forecast, which is 0 if the series failed."""
        return len(self.result.point)

    @property
    def lead(self) -> int:
        """Return the number of steps between the history's last value and a delivery."""
        return self.result.delivery.lead_steps if self.result.delivery else 0

    @property
    def period(self) -> str:
        """Return the time that the forecast covers in words: "the next 12 months", or a delivery's dates."""
        if not self.result.delivery:
            return self.resolution.next(self.horizon)
        ends = [self.time_name(1), self.time_name(self.horizon)]
        if self.resolution.is_subdaily and self.horizon * self.resolution.seconds >= 22 * HOUR:
            ends = [day_name(self.stamps[1]), day_name(self.stamps[self.horizon])]
        return " to ".join(dict.fromkeys(ends))

    @property
    def history_shown(self) -> int:
        """Return how many values of the history are drawn: enough to give the forecast half of the chart."""
        return min(self.lead + max(self.horizon, _MIN_SHOWN), len(self.history))

    @cached_property
    def stamps(self) -> dict[int, str]:
        """Return the ISO 8601 time of each position of the history and horizon; empty without dates."""
        earlier = (self.result.history.timestamps or []) if self.result.history else []
        past = dict(enumerate(earlier, start=1 - self.lead - len(earlier)))
        if self.lead and self.site and self.site.time_grid:
            between = self.site.time_grid.labels(np.arange(self.site.origin - self.lead, self.site.origin))
            past |= dict(enumerate(between, start=1 - self.lead))
        return past | dict(enumerate(self.result.timestamps or [], start=1))

    @cached_property
    def resolution(self) -> Resolution:
        """Return the time between the subject's values."""
        return Resolution.of(list(self.stamps.values()))

    @cached_property
    def readings(self) -> Floats:
        """Return the recent history as it was sent, [time], with NaN for gaps."""
        return self.up_to_forecast(self.result.history.values if self.result.history else [])

    def up_to_forecast(self, values: Sequence[float | None]) -> Floats:
        """Return values [time] that end with the history, followed by NaN until the forecast starts."""
        return np.array([*values, *[None] * self.lead], dtype=float)

    @cached_property
    def history(self) -> Floats:
        """Return the recent history, [time], with NaN for gaps and for readings that were left out."""
        values = self.readings.copy()
        for suspect in self.result.suspects:
            if suspect.repaired and not suspect.regressor:
                values[[len(values) - 1 + x for x in self.positions(suspect)]] = np.nan
        return values

    def positions(self, suspect: Suspect) -> range:
        """Return the positions of those of a suspect's readings that lie in the result's history."""
        first: int | None
        if isinstance(suspect.timestamp, str):
            first = next((x for x, stamp in self.stamps.items() if stamp == suspect.timestamp), None)
        else:
            first = suspect.timestamp + 1 - self.site.origin if self.site and self.site.origin else None
        if first is None:
            return range(0)
        return range(max(first, 1 - len(self.readings)), min(first + suspect.steps, 1))

    def time_name(self, position: int) -> str:
        """Return the time of a position in words, such as "Mar 2024", or "step 3" without dates."""
        return self.resolution.name(self.stamps[position]) if position in self.stamps else f"step {position}"

    def with_unit(self, value: float) -> str:
        """Return the value as text, followed by the series' unit if it has one."""
        return f"{number(value)} {self.result.unit or ''}".strip()


def subjects(result: ForecastResult, scenarios: Scenarios | None, names: Sequence[str] = ()) -> list[Subject]:
    """Return the subjects in `names`, in that order, or all of them with the totals first.

    An unknown name raises a `ForecastError`.
    """
    sites = {site.name: site for site in scenarios.series} if scenarios else {}
    found = [_total_subject(total, sites.get(total.name), result.series) for total in result.totals]
    found += [Subject(series, sites.get(series.name)) for series in result.series]
    by_name = {subject.name: subject for subject in found}
    if unknown := [name for name in names if name not in by_name]:
        raise ForecastError(f"no series or total is named {unknown[0]!r}; the names are {list(by_name)[:20]}")
    return [by_name[name] for name in dict.fromkeys(names)] or found


def _total_subject(total: TotalResult, site: SitePaths | None, series: list[SeriesResult]) -> Subject:
    """Return a total in the form of a series, whose history is the weighted sum of its members' histories."""
    history = None
    members = [member for member in series if site and member.name in site.members]
    # The total's history ends with that of the member whose meter is furthest behind.
    latest = max(members, key=lambda member: Subject(member).lead, default=None)
    if site and latest and (first := latest.history):
        values = site.history[: len(site.history) - Subject(latest).lead]
        count = min(len(first.values), len(values))
        stamps = first.timestamps and first.timestamps[len(first.values) - count :]
        history = History(timestamps=stamps, values=nullable(values[len(values) - count :]))
    fields = {name: value for name, value in total if name in SeriesResult.model_fields}
    fields |= {"history": history, "delivery": latest and latest.delivery}
    return Subject(SeriesResult(**fields), site, is_total=True, members=members)
