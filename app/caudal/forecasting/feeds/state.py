"""What a feed knows about one series, its numbers aside. It is stored, so a new field needs a default."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from caudal.forecasting.base import Floats, ForecastError, Frozen, nullable
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES, Blocks, Span
from caudal.forecasting.feeds.conventions import Convention
from caudal.forecasting.history.registers import LONGEST_FALSE_RUN, amounts
from caudal.forecasting.history.timegrid import DAY, Grid
from caudal.forecasting.schemas.series import PowerHistory, Role, SeriesInput
from caudal.forecasting.timeparse import parse_stamp

# The fields of a series that hold until they are sent again.
SETTINGS = {"season_length", "bounds", "screening", "unit", "regressor_roles", "cumulative", "location"}
SETTINGS |= {"regressors_from"}


class Ensemble(Frozen):
    """A regressor's latest paths."""

    start: int
    members: int
    steps: int
    revision: int


class SeriesState(Frozen):
    """Positions are on `grid`, which starts with the first value ever sent: earlier ones are negative."""

    name: str
    grid: Grid
    first: int
    end: int  # after the last slot, gap or not
    observed: int  # after the last number
    regressors: dict[str, Span] = {}
    ensembles: dict[str, Ensemble] = {}
    power: bool = False
    capacity: float | None = None
    settings: dict[str, Any] = {}
    revision: int = 0  # the feed's, when this series last changed
    # (revision, earliest position that it changed), rising in both. What a model has not seen starts there.
    corrections: list[tuple[int, int]] = []
    corrected: int = 0  # values, ever
    removed: int = 0  # the feed's revision when some of this series' history was last deleted
    conventions: list[Convention] = []  # of the files that it came in
    available_at: float | None = None  # the latest moment in its log of versions, if that has any
    bulk_end: int | None = None  # after the last value that came in bulk; None while all of them did
    dropped: int = 0  # the steps by which `keep_history` has moved `first`, ever
    # The earliest `end` of its lenders, whose corrections are not recorded past it. Only `lending` sets it.
    lenders_end: int | None = None

    @property
    def lenders(self) -> list[str]:
        """The names of the series whose regressors it reads."""
        return list(self.settings.get("regressors_from", ()))

    @property
    def size(self) -> int:
        """Numbers in a request that sends it all."""
        regressors = sum(max(stop, self.end) - self.first for _, stop in self.regressors.values())
        paths = sum(one.members * one.steps for one in self.ensembles.values())
        return (self.end - self.first) * (1 + self.power) + regressors + paths

    @property
    def roles(self) -> dict[str, Role]:
        """The roles of the regressors that are held. A role outlasts its regressor's withdrawal."""
        given = self.settings.get("regressor_roles", {})
        return {name: role for name, role in given.items() if name in self.regressors}

    @property
    def reach(self) -> int:
        """After the last slot of any track."""
        return max([self.end, *(stop for _, stop in self.regressors.values())])

    @property
    def earliest(self) -> int:
        """The first slot of any track. A regressor may start before the values."""
        return min([self.first, *(start for start, _ in self.regressors.values())])

    @property
    def day(self) -> int:
        """Steps in a day; 1 if a step is longer."""
        return max(1, DAY // self.grid.step.size) if self.grid.step.unit == "second" else 1

    @property
    def observed_at(self) -> datetime:
        """The time of the last number. A clock without a zone is taken for UTC."""
        stamp = parse_stamp(self.grid.label(self.observed - 1))
        return stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)

    @property
    def frequency(self) -> str | None:
        """The step as a pandas alias, if it has one."""
        size = self.grid.step.size
        match self.grid.step.unit:
            case "second":
                count, alias = (size / 60, "min") if size % 3600 else (size / 3600, "h")
            case "month":
                count = size
                alias = "ME" if self.grid.month_end else "MS"
            case unit:
                count = size
                alias = "D" if unit == "day" else "B"
        return None if count % 1 or count > 9999 else f"{count:g}{alias}" if count > 1 else alias

    def actual(self, blocks: Blocks, span: Span) -> Floats:
        """Return the values [time] over the span that forecasts are scored against, with NaN for a gap.

        Of a register they are the amounts, for which `blocks` should reach `LONGEST_FALSE_RUN` steps back.
        """
        if not self.settings.get("cumulative"):
            return blocks.read(VALUES, span)
        return amounts(blocks.read(VALUES, (span[0] - LONGEST_FALSE_RUN, span[1])))[LONGEST_FALSE_RUN:]

    def corrected_from(self, position: int, revision: int) -> SeriesState:
        """Return the state with the note that this revision changed numbers from this position on."""
        earlier = [one for one in self.corrections if one[1] < position]
        return self.having(corrections=[*earlier, (revision, position)])

    def changed_since(self, revision: int) -> int:
        """Return the earliest position that a later revision corrected, or `end` if there is none."""
        return next((position for when, position in self.corrections if when > revision), self.end)

    def between(self, start: str | None, end: str | None) -> Span:
        """Return the positions from one time to another, both included. A date as `end` counts in full."""
        positions = range(self.first, self.reach)
        low = self._search(positions, start, after=False) if start else self.first
        return low, self._search(positions, end, after=True) if end else self.reach

    def _search(self, positions: range, text: str, after: bool) -> int:
        stamp = parse_stamp(text)
        written = text.strip()
        if stamp.tzinfo and not self.grid.is_aware:
            raise ForecastError(f"{self.name!r} has no UTC offset or timezone, so give {text} without one")

        def is_past(position: int) -> bool:
            label = self.grid.label(position)
            if after and len(written) <= 10:  # a year, a month or a day
                length = len(written) if written[4:5] in ("", "-") and "W" not in written else 10
                return label[:length] > stamp.isoformat()[:length]
            time = parse_stamp(label)
            time = time.replace(tzinfo=time.tzinfo or stamp.tzinfo if stamp.tzinfo else None)
            return time > stamp if after else time >= stamp

        return positions.start + bisect_left(positions, True, key=is_past)

    def sent(
        self, blocks: Blocks, span: Span, regressors: Iterable[str], reach: int, dated: bool = False
    ) -> SeriesInput:
        """Return the span as a caller would send it, with regressors to `reach`. `dated` lists each time."""
        timing: dict[str, Any] = {"start": self.grid.label(span[0])}
        if dated or len(self.grid.offsets) > 1 or not self.frequency:
            timing = {"timestamps": self.grid.labels(np.arange(*span))}
        ends = {name: max(span[1], min(reach, self.regressors[name][1])) for name in regressors}
        series = SeriesInput(
            name=self.name,
            values=[None],
            frequency=self.frequency,
            timezone=self.grid.timezone,
            **self.settings,
        )
        if self.power:
            power = PowerHistory(values=[], capacity=self.capacity)
            series = series.having(power=power.having(values=nullable(blocks.read(POWER, span))))
        return series.having(  # what was checked on its way in is not checked again
            values=nullable(blocks.read(VALUES, span)),
            regressors={
                name: nullable(blocks.read(REGRESSOR + name, (span[0], stop))) for name, stop in ends.items()
            },
            regressor_roles={name: role for name, role in self.roles.items() if name in ends},
            **timing,
        )
