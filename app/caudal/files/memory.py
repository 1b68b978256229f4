"""What the reader knows of the feed that a file is sent to, and what it learns from the file."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from caudal.forecasting.feeds.conventions import Convention
from caudal.forecasting.history.timegrid import Grid, Step

T = TypeVar("T")


@dataclass(frozen=True)
class FeedOutline:
    """All of a feed that bears on how a file is read. It holds no values, so it seldom changes."""

    grids: Mapping[str, Grid]  # by series
    regressors: Mapping[str, Sequence[str]]  # by series
    conventions: Sequence[Convention]
    registers: Sequence[str] = ()  # the series that are cumulative
    regressors_from: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by series that has any

    @cached_property
    def regressor_names(self) -> set[str]:
        """The names of the regressors, less those that are also the name of a series."""
        return {name for names in self.regressors.values() for name in names} - set(self.grids)

    @cached_property
    def labels(self) -> set[str]:
        """The column names and key values that the names of series and regressors are made of."""
        names = {*self.grids, *self.regressor_names}
        return names | {part for name in names for part in name.split(" / ")}

    @cached_property
    def shared_step(self) -> Step | None:
        """The step of every series, or None if they differ."""
        return _only([grid.step for grid in self.grids.values()])

    @cached_property
    def shared_timezone(self) -> str | None:
        """The time zone of every series, or None if they differ."""
        return _only([grid.timezone for grid in self.grids.values()])


@dataclass
class Memory:
    """One reading's view of a feed. Without a feed it recalls nothing."""

    feed: FeedOutline | None = None
    # Times near a clock change may have several equally good readings. This picks one of them by number.
    alternative: int = 0
    alternatives: int = 1  # the most that any series had
    may_repeat_hour: bool = False  # a series without a zone starts in an hour in which some clocks change
    grid: Grid | None = None  # of the series being read, if the feed has it
    learned: dict[str, Any] = field(default_factory=dict)  # fields of a `Convention`
    same_header: list[Convention] = field(default_factory=list)
    same_time_columns: list[Convention] = field(default_factory=list)

    def open(self, names: Sequence[str], separator: str) -> None:
        """Look up the conventions of files with these columns. Of several tables, the first counts."""
        if self.feed is None or self.learned:
            return
        header = hashlib.sha256("\n".join([separator, *names]).encode()).hexdigest()[:16]
        self.learned = {"header": header, "separator": separator}
        self.same_header = [one for one in self.feed.conventions if one.header == header]
        fitting = [
            one for one in self.feed.conventions if one.time_columns and set(one.time_columns) <= set(names)
        ]
        most = max((len(one.time_columns or []) for one in fitting), default=0)
        self.same_time_columns = [one for one in fitting if len(one.time_columns or []) == most]

    @property
    def labels(self) -> set[str]:
        """The column names and key values that the feed knows."""
        return self.feed.labels if self.feed else set()

    @property
    def timezone(self) -> str | None:
        """The zone of the series being read. A new series takes the one that the feed's series share."""
        return self.grid.timezone if self.grid else self.feed.shared_timezone if self.feed else None

    def of_header(self, name: str) -> Any:
        """Return the convention that files with this very header agree on, or None."""
        return _only(_values(self.same_header, name))

    def recall(self, name: str) -> Any:
        """Return the convention that the most similar earlier files agree on, or None."""
        groups = [self.same_header, self.same_time_columns]
        if self.feed and name in ("date_order", "decimal"):  # a country's habits, whatever the columns
            groups.append(list(self.feed.conventions))
        if name == "decimal":
            separator = self.learned.get("separator")
            groups = [[one for one in group if one.separator == separator] for group in groups]
        return _only(next(filter(None, (_values(group, name) for group in groups)), []))

    def learn(self, name: str, value: object, asked: bool = False) -> None:
        """Record how this file was read. An option that overrides a convention holds for this file alone."""
        if self.learned and not (asked and _values(self.same_header, name)):
            self.learned[name] = value

    def learn_once(self, name: str, value: object) -> None:
        """Record it only if this is the first file with its header."""
        if not self.same_header:
            self.learn(name, value or None)

    def convention(self) -> Convention | None:
        """Return what was learned, or None for a file without a table."""
        return Convention(**self.learned) if self.learned else None


def _values(conventions: Sequence[Convention], name: str) -> list[Any]:
    return [value for one in conventions if (value := getattr(one, name)) is not None]


def _only(values: Sequence[T]) -> T | None:
    return values[0] if values and all(value == values[0] for value in values) else None
