"""A caller's series on a regular grid, gaps and all: what scores use and what a stored model keeps."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import numpy as np

from caudal.forecasting.base import Array, Bools, Floats, ForecastError, Frozen, Ints
from caudal.forecasting.history import registers
from caudal.forecasting.history import regressors as regressor_columns
from caudal.forecasting.history.coarse_outlooks import at_step, superseded
from caudal.forecasting.history.columns import arranged
from caudal.forecasting.history.daylight import Daylight
from caudal.forecasting.history.filling import Filling
from caudal.forecasting.history.gaps import fill_from_past
from caudal.forecasting.history.placing import MOST_SLOTS, place
from caudal.forecasting.history.timegrid import Grid, Step
from caudal.forecasting.holidays import holiday_dates
from caudal.forecasting.packing import Readings
from caudal.forecasting.schemas.series import Location, ModelObservations, Role, SeriesInput, check_roles
from caudal.forecasting.series import Series
from caudal.forecasting.settings.screening import GAPS


class Record(Frozen):
    """One series with its regressors and calendar. A *position* counts steps from its first slot."""

    values: Array
    """The values [time], with NaN for a gap. Of a register they are the amounts in each step."""
    grid: Grid | None
    """The timestamps of the positions, or None if the series was sent without time."""
    seasons: tuple[int, ...]
    """The lengths of the seasons in steps, ascending."""
    year: float | None = None
    """The steps in a calendar year, if the frequency is known."""
    regressors: dict[str, Readings] = {}
    """Each regressor's values [time]. They run on past `values`, as far as their future is known."""
    benchmarks: dict[str, Readings] = {}
    """The same for the regressors whose role is `benchmark`. Kept apart, they are never read."""
    regressor_roles: dict[str, Role] = {}
    regressor_paths: dict[str, Array] = {}
    """Ensembles [member, step] of regressors' futures, from the end of `values`."""
    fillings: dict[str, Filling] = {}
    """How each regressor's gaps are filled. A model of release 0.2.0 has none."""
    daylight: Daylight = Daylight()
    readings: Readings | None = None
    """A register's readings [time] as they were sent, or None if the series is not cumulative."""
    location: Location | None = None
    power: Array | None = None
    """The output [time] of a wind farm whose wind speed is in `values`."""
    calendar: str | None = None
    """The ISO 3166 code of the country or region whose public holidays apply."""
    holidays: list[date] = []
    """The caller's own holidays."""
    gap_profile_cycles: int = 4
    """A stored copy of `GapSettings.profile_cycles`. The default is release 0.2.0's value."""

    @classmethod
    def read(
        cls, sent: SeriesInput, notes: list[str], calendar: str | None = None, holidays: Sequence[date] = ()
    ) -> Record:
        """Return the record of what a caller sent, and add to `notes` whatever had to be mended."""
        placement = place(sent, notes)
        values, regressors, power = arranged(sent, placement, sent.regressor_roles, notes)
        if np.isnan(values).all():
            raise ForecastError("every value is a gap; send at least one number")
        readings = values if sent.cumulative else None
        if readings is not None:
            registers.check_readings(readings)
            values = registers.amounts(readings)
            if np.isnan(values).all():
                raise ForecastError("a cumulative series needs readings at two neighbouring steps, at least")
        check_roles(sent.regressor_roles, regressors)
        regressors, benchmarks = _split_off_benchmarks(regressors, sent.regressor_roles)
        _check_paths(sent, regressors.keys() | benchmarks.keys())
        step = placement.grid.step if placement.grid else None
        if step is None and sent.frequency:
            step = Step.of(sent.frequency)
        seasons = step.seasons if step else ()
        if sent.season_length is not None:
            seasons = tuple(sorted(set(np.atleast_1d(sent.season_length).tolist()) - {1}))
        if (calendar or holidays) and (placement.grid is None or placement.grid.step.year < 200):
            notes.append("Holidays were not used: they need a series with dates, daily or finer.")
            calendar = None
            holidays = ()
        record = cls(
            values=values,
            grid=placement.grid,
            seasons=seasons,
            year=step.year if step else None,
            regressors=regressors,
            benchmarks=benchmarks,
            regressor_roles=sent.regressor_roles,
            readings=readings,
            location=sent.location,
            power=power,
            calendar=calendar,
            holidays=list(holidays),
            gap_profile_cycles=GAPS.profile_cycles,
        )
        record = record.measured(len(record), notes)
        return record.having(regressor_paths=record._paths_of(sent))

    def measured(self, length: int, notes: list[str]) -> Record:
        """Return the record with the `fillings` and the `daylight` that its first `length` values show."""
        day = self.grid.step.day if self.grid else 1
        fillings = {}
        for name, column in self.regressors.items():
            known_steps = max(0, regressor_columns.length_without_final_gap(column) - len(self))
            filling = Filling.measure(column[:length], known_steps, day)
            fillings[name] = filling.having(method="hold") if name in self.with_role("capacity") else filling
        values = self.values[:length]
        for name in self.with_role("capacity"):  # An outage is no night.
            values = np.where(self.filled(name)[:length] == 0, np.nan, values)
        daylight = Daylight.measure(values, self.grid, self.location, notes)
        return self.having(fillings=fillings, daylight=daylight)

    def _paths_of(self, sent: SeriesInput) -> dict[str, Floats]:
        """Return the ensembles [member, step] that were sent, without gaps, and none of a benchmark."""
        return {
            name: regressor_columns.filled_paths(
                paths, self.regressors[name][: len(self)], self.filling(name)
            )
            for name, paths in regressor_columns.read_paths(sent).items()
            if name in self.regressors
        }

    def __len__(self) -> int:
        return len(self.values)

    @property
    def first(self) -> int:
        """The position of the first number, at which a `Series` starts."""
        return int(np.argmax(~np.isnan(self.values)))

    @property
    def cumulative(self) -> bool:
        """Whether the caller sends the readings of a register."""
        return self.readings is not None

    def with_role(self, role: Role) -> tuple[str, ...]:
        """Return the names of the regressors that have this role."""
        return tuple(name for name, given in self.regressor_roles.items() if given == role)

    def filling(self, name: str) -> Filling:
        """Return how a regressor's gaps are filled."""
        return self.fillings.get(name) or Filling()

    def reach(self, name: str) -> int:
        """Return the steps past the values that a regressor's own outlook covers."""
        return max(0, self.filling(name).reach(self.regressors[name], len(self)) - len(self))

    def known_steps(self, name: str) -> int:
        """Return the steps past the values that a regressor's outlook or its ensemble covers."""
        paths = self.regressor_paths.get(name)
        return max(self.reach(name), 0 if paths is None else paths.shape[1])

    def filled(self, name: str, origin: int | None = None) -> Floats:
        """Return a regressor [time] without gaps, to the end of its outlook.

        From an earlier `origin`, it is filled from the values within its `reach` of that origin alone.
        """
        reach = self.reach(name)
        column = self.regressors[name] if origin is None else self.regressors[name][: origin + reach]
        if np.isnan(column).all():  # It starts later, and takes its first value until then.
            column = self.regressors[name]
        return self.filling(name).fill(column, len(self), len(self) + reach)

    def is_filled_from_later(self, origin: int, horizon: int) -> bool:
        """Return whether a forecast from `origin` would read gaps that `series` fills from unknown values."""
        return any(
            filling.reads_past(self.regressors[name], origin + reach, origin + horizon)
            for name, filling in self.fillings.items()
            if name in self.regressors and (reach := self.reach(name))
        )

    def labels(self, positions: Ints) -> list[str] | None:
        """Return the ISO 8601 timestamps of these positions, or None if the record has no time."""
        return self.grid.labels(positions) if self.grid else None

    def where(self, position: int) -> str:
        """Return a position as a message names it: by its timestamp, or else by its number."""
        return self.grid.label(position) if self.grid else f"position {position}"

    def extended(self, sent: SeriesInput, notes: list[str], horizon: int = 0) -> Record:
        """Return the record with newer observations added, and any that overlap revised.

        A regressor that is sent replaces its stored future, unless that still covers the `horizon`. A stored
        ensemble is dropped once the history has moved on, or its regressor is sent again.
        """
        if self.grid is None and (sent.start or sent.timestamps):
            raise ForecastError("the model's history has no time, so send the observations without it too")
        self._check_description(sent)
        has_values = not (isinstance(sent, ModelObservations) and sent.outlook_only)
        if self.grid and not has_values:
            sent = at_step(sent, self.grid.step)
        placement = place(sent, notes, self.grid)
        start = len(self) if placement.grid is None else int(placement.positions.min())
        if start < 0:
            raise ForecastError(f"the observations start before the model's history, at {self.where(0)}")
        values, regressors, power = arranged(sent, placement, self.regressor_roles, notes)
        regressors, benchmarks = _split_off_benchmarks(regressors, self.regressor_roles)
        if unknown := sorted(regressors.keys() - self.regressors.keys()):
            raise ForecastError(f"the model was not fitted with the regressors {unknown}; leave them out")
        _check_paths(sent, self.regressors.keys() | self.benchmarks.keys())
        if start + len(values) > len(self) + max(MOST_SLOTS, len(values)):
            raise ForecastError("the observations start too long after the model's history; check start")
        if power is not None and self.power is None:
            raise ForecastError("the model was not fitted with power; leave it out")
        unsent = np.delete(np.arange(len(values)), placement.positions - placement.positions.min())
        if not has_values and sent.regressor_paths and start < len(self):
            raise ForecastError(
                f"an outlook with regressor_paths must not start before {self.where(len(self))}, "
                "the first step to forecast; drop the earlier rows"
            )
        day = self.grid.step.day if self.grid else 1
        skipped = {
            name: superseded(start + np.flatnonzero(~np.isnan(new)), day)
            for name, new in regressors.items()
            if name in self.fillings
        }
        # An outlook at a coarser step may start a little after the first step to forecast.
        within_first_span = start + 1 + np.arange(start - len(self))
        is_on_time = any(np.isin(within_first_span, positions).all() for positions in skipped.values())
        is_late = start > len(self) and bool(has_values or sent.regressor_paths or not is_on_time)
        if is_late:
            notes.append(
                f"No observations were sent from {self.where(len(self))} to {self.where(start - 1)}; "
                "those steps are gaps."
            )
        length = max(len(self), start + len(values) if has_values else start if is_late else 0)

        def revised(old: Floats, new: Floats | None) -> Floats:
            """Return a column with the new values written in. A timestamp that was not sent keeps its own."""
            if new is None:
                return _padded(old, length)
            merged = _padded(old, max(length, start + len(new)))
            slots = np.delete(np.arange(len(new)), unsent)
            merged[start + slots] = new[slots]
            return merged

        def with_outlook(name: str, new: Floats) -> Floats:
            """Return a revised regressor, without what is left of its old future if that is too short."""
            column = revised(self.regressors[name], new)
            if (stale := skipped.get(name)) is not None:
                column[stale[(length <= stale) & (stale < len(column))]] = np.nan
            return column if len(column) >= length + horizon else column[: max(length, start + len(new))]

        readings = None
        if self.readings is not None:
            registers.check_readings(values)
            readings = revised(self.readings, values if has_values else None)
        record = self.having(
            values=revised(self.values, values if has_values else None)
            if readings is None
            else registers.amounts(readings),
            readings=readings,
            regressors=self.regressors | {name: with_outlook(name, new) for name, new in regressors.items()},
            benchmarks=self.benchmarks
            | {name: revised(self.benchmarks[name], new) for name, new in benchmarks.items()},
            power=None if self.power is None else revised(self.power, power if has_values else None),
            grid=placement.grid or self.grid,
        )
        if np.isnan(record.values).all():
            raise ForecastError("the observations turn every value into a gap")
        paths = record._paths_of(sent)
        outdated = self.regressor_paths.keys() if length > len(self) or paths else regressors
        kept = {name: old for name, old in self.regressor_paths.items() if name not in outdated}
        return record.having(regressor_paths=kept | paths)

    def _check_description(self, sent: SeriesInput) -> None:
        """Refuse observations that describe the series otherwise than its fit did. They need not at all."""
        differs = {
            "regressor_roles": not sent.regressor_roles.items() <= self.regressor_roles.items(),
            "cumulative": "cumulative" in sent.model_fields_set and sent.cumulative != self.cumulative,
            "location": sent.location not in (None, self.location),
        }
        for field, is_different in differs.items():
            if is_different:
                raise ForecastError(
                    f"{field} is not as it was when the model was fitted; leave it out, or fit a new model"
                )

    def checked(self, needed: Collection[str], horizon: int, notes: list[str]) -> Record:
        """Return the record with every regressor at least as long as the values.

        One of the `needed` regressors that falls short is an error. Any other is padded with gaps.
        """
        for name in needed:
            regressor_columns.check(
                name, self.regressors[name], self.filling(name), len(self), horizon, notes
            )
        padded = {
            name: _padded(column, len(self))
            for name, column in self.regressors.items()
            if len(column) < len(self)
        }
        return self.having(regressors=self.regressors | padded)

    def head(self, length: int) -> Record:
        """Return the record of the first `length` values. Regressors stay whole, and ensembles go."""
        readings = None if self.readings is None else self.readings[:length]
        return self.having(values=self.values[:length], readings=readings, regressor_paths={})

    def first_difference(self, earlier: Record) -> int:
        """Return the first position at which this record revises or extends an `earlier` one."""
        differs = np.zeros(len(earlier), dtype=bool)
        pairs = [(self.regressors[name], old) for name, old in earlier.regressors.items()]
        for new, old in (self.values, earlier.values), *pairs:
            new = new[: len(earlier)]
            old = old[: len(earlier)]
            differs |= (new != old) & ~(np.isnan(new) & np.isnan(old))
        return int(np.argmax(np.append(differs, True)))

    def clock(self, positions: Ints) -> Ints:
        """Return the local clock's readings, in steps, at these positions; without time, the positions.

        For a series that follows the sun, the clock stays as it was at the first slot.
        """
        if self.grid and self.daylight.follows_sun:
            return self.grid.clock(np.zeros(1, dtype=int)) + positions
        return self.grid.clock(positions) if self.grid else positions

    def series(self, horizon: int, origin: int | None = None) -> Series:
        """Return the `Series` of the values from `first` on, with gaps filled from the past.

        Its clock, regressors and holidays run on for `horizon` steps past the values. With an `origin`, the
        regressors are as they were known there.
        """
        values = self.values[self.first :]
        # The eve of a holiday counts too, so the calendar runs a day past the horizon.
        margin = int((self.year or 0) / 365) + 1 if self.calendar or self.holidays else 0
        positions = np.arange(self.first, self.first + len(values) + horizon + margin)
        columns = [self.filled(name, origin).take(positions, mode="clip") for name in self.regressors]
        sun, night = self.daylight.sun_and_night(self.grid, self.location, positions)
        return Series(
            values=fill_from_past(values, self.seasons, self.gap_profile_cycles),
            observed=~np.isnan(values),
            seasons=self.seasons,
            clock=self.clock(positions),
            regressors=np.column_stack(columns) if columns else np.empty((len(positions), 0)),
            holidays=self.holiday_flags(positions),
            year=self.year,
            regressor_names=tuple(self.regressors),
            outside_forecasts=self.with_role("forecast"),
            sun=sun,
            night=night,
            known=tuple(min(horizon, self.known_steps(name)) for name in self.regressors),
            ensemble=regressor_columns.ensemble(self.regressor_paths, list(self.regressors), horizon),
        )

    def holiday_flags(self, positions: Ints) -> Bools | None:
        """Return which of these ascending positions fall on a holiday, or None without a calendar."""
        if self.grid is None or not (self.calendar or self.holidays):
            return None
        days = self.grid.wall_clock(positions).astype("M8[D]")
        dates = list(self.holidays)
        if self.calendar:
            dates += holiday_dates(self.calendar, days[0].item().year, days[-1].item().year)
        return np.isin(days, np.array(dates, dtype="M8[D]"))


def _padded(column: Floats, length: int) -> Floats:
    """Return a copy of a column, with gaps added at the end until it has at least this length."""
    return np.append(column, np.full(max(0, length - len(column)), np.nan))


def _split_off_benchmarks(
    columns: dict[str, Floats], roles: Mapping[str, Role]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the regressors that may be read, and the benchmarks."""
    benchmarks = {name: column for name, column in columns.items() if roles.get(name) == "benchmark"}
    return {name: column for name, column in columns.items() if name not in benchmarks}, benchmarks


def _check_paths(sent: SeriesInput, names: Collection[str]) -> None:
    if strays := [name for name in sent.regressor_paths if name not in names]:
        raise ForecastError(f"regressor_paths: {strays[0]!r} has no history; send that in regressors")
