"""What a report speaks of: each total and each series, with its paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, nullable
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.results import ForecastResult, History, SeriesResult, Suspect, TotalResult
from caudal.report.formats import number
from caudal.report.times import Pace

_FEWEST_SHOWN = 4  # values of the history beside a forecast


@dataclass(frozen=True)
class Subject:
    """Positions are in steps from the last value of the history, so the forecast starts at 1."""

    result: SeriesResult
    site: SitePaths | None = None
    is_total: bool = False
    members: Sequence[SeriesResult] = ()  # of a total, if its paths were kept

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def horizon(self) -> int:
        return len(self.result.point)

    @property
    def shown(self) -> int:
        """Values of the history beside the forecast, which then has half of the chart."""
        return min(max(self.horizon, _FEWEST_SHOWN), len(self.history))

    @cached_property
    def stamps(self) -> dict[int, str]:
        """By position; empty for a series without time."""
        earlier = (self.result.history.timestamps or []) if self.result.history else []
        return dict(enumerate([*earlier, *(self.result.timestamps or [])], start=1 - len(earlier)))

    @cached_property
    def pace(self) -> Pace:
        return Pace.of(list(self.stamps.values()))

    @cached_property
    def history(self) -> Floats:
        """With gaps in place of the readings that were modelled as gaps."""
        values = np.array(self.result.history.values if self.result.history else [], dtype=float)
        for suspect in self.result.suspects:
            if suspect.repaired and not suspect.regressor:
                values[[len(values) - 1 + x for x in self.positions(suspect)]] = np.nan
        return values

    def positions(self, suspect: Suspect) -> range:
        """Those of its readings that the result's history holds."""
        first: int | None
        if isinstance(suspect.timestamp, str):
            first = next((x for x, stamp in self.stamps.items() if stamp == suspect.timestamp), None)
        else:
            first = suspect.timestamp + 1 - self.site.origin if self.site and self.site.origin else None
        if first is None:
            return range(0)
        held = len(self.result.history.values) if self.result.history else 0
        return range(max(first, 1 - held), min(first + suspect.steps, 1))

    def when(self, position: int) -> str:
        return self.pace.name(self.stamps[position]) if position in self.stamps else f"step {position}"

    def amount(self, value: float) -> str:
        return f"{number(value)} {self.result.unit or ''}".strip()


def subjects(result: ForecastResult, scenarios: Scenarios | None, names: Sequence[str] = ()) -> list[Subject]:
    """Totals first. With `names`, only those, in that order."""
    sites = {site.name: site for site in scenarios.series} if scenarios else {}
    found = [_total(total, sites.get(total.name), result.series) for total in result.totals]
    found += [Subject(one, sites.get(one.name)) for one in result.series]
    by_name = {subject.name: subject for subject in found}
    if unknown := [name for name in names if name not in by_name]:
        raise ForecastError(f"no series or total is named {unknown[0]!r}; the names are {list(by_name)[:20]}")
    return [by_name[name] for name in dict.fromkeys(names)] or found


def _total(total: TotalResult, site: SitePaths | None, series: list[SeriesResult]) -> Subject:
    """As a series, with the weighted sum of its members' histories."""
    history = None
    members = [one for one in series if site and one.name in site.members]
    if site and members and (first := members[0].history):
        count = min(len(first.values), len(site.history))
        stamps = first.timestamps and first.timestamps[len(first.values) - count :]
        history = History(timestamps=stamps, values=nullable(site.history[len(site.history) - count :]))
    fields = {name: value for name, value in total if name in SeriesResult.model_fields}
    return Subject(SeriesResult(**fields | {"history": history}), site, is_total=True, members=members)
