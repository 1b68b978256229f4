"""This module pairs each series and total of a forecast with its sample paths, as a subject of the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, nullable
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.results import ForecastResult, History, SeriesResult, Suspect, TotalResult
from caudal.report.formats import number
from caudal.report.times import Resolution

_MIN_SHOWN = 4  # values of the history beside a forecast


@dataclass(frozen=True)
class Subject:
    """One series or total, with its paths if any were kept.

    A position counts steps from the last value of the history, which is at 0. The forecast starts at 1.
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
    def history_shown(self) -> int:
        """Return how many values of the history are drawn: enough to give the forecast half of the chart."""
        return min(max(self.horizon, _MIN_SHOWN), len(self.history))

    @cached_property
    def stamps(self) -> dict[int, str]:
        """Return the ISO 8601 time of each position of the history and horizon; empty without dates."""
        earlier = (self.result.history.timestamps or []) if self.result.history else []
        return dict(enumerate([*earlier, *(self.result.timestamps or [])], start=1 - len(earlier)))

    @cached_property
    def resolution(self) -> Resolution:
        """Return the time between the subject's values."""
        return Resolution.of(list(self.stamps.values()))

    @cached_property
    def history(self) -> Floats:
        """Return the recent history, [time], with NaN for gaps and for readings that were left out."""
        values = np.array(self.result.history.values if self.result.history else [], dtype=float)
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
        history_length = len(self.result.history.values) if self.result.history else 0
        return range(max(first, 1 - history_length), min(first + suspect.steps, 1))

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
    if site and members and (first := members[0].history):
        count = min(len(first.values), len(site.history))
        stamps = first.timestamps and first.timestamps[len(first.values) - count :]
        history = History(timestamps=stamps, values=nullable(site.history[len(site.history) - count :]))
    fields = {name: value for name, value in total if name in SeriesResult.model_fields}
    return Subject(SeriesResult(**fields | {"history": history}), site, is_total=True, members=members)
