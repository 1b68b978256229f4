"""From a frame, wide or long, to series as the API takes them."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from caudal.client import times
from caudal.client.errors import InputError

KEY, TIME, VALUE = "unique_id", "ds", "y"


@dataclass(frozen=True)
class Table:
    """Rows indexed by their time, if they have one."""

    columns: pd.DataFrame
    keys: "pd.Series[Any] | None"  # the series that each row belongs to, in a long frame
    is_long: bool

    @classmethod
    def of(cls, data: Any, is_long: bool = False) -> "Table":
        frame = data.to_frame(name=data.name) if isinstance(data, pd.Series) else data
        if isinstance(frame.index, pd.MultiIndex) or frame.index.name == KEY:
            frame = _index_as_columns(frame)
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"Two columns are named {twice!r}; give each a name of its own.")
        names = frame.columns.tolist()
        is_long = is_long or KEY in names or (VALUE in names and TIME in (*names, frame.index.name))
        if (time := _time_column(frame, is_long)) is not None:
            frame = frame.drop(columns=[time]).set_axis(times.as_labels(frame[time]))
            frame = frame if times.is_dated(frame.index) else frame.sort_index(kind="stable")
        else:
            frame = frame.set_axis(times.as_labels(frame.index))
        if KEY not in names:
            return cls(frame, None, is_long)
        if frame[KEY].isna().any():
            raise InputError(f"Some rows have no {KEY}; drop them, or name their series.")
        return cls(frame.drop(columns=[KEY]), frame[KEY].astype(str), is_long)

    def by_key(self) -> dict[str | None, pd.DataFrame]:
        if self.keys is None:
            return {None: self.columns}
        return {str(key): rows for key, rows in self.columns.groupby(self.keys.to_numpy(), sort=False)}


@dataclass(frozen=True)
class Sent:
    """One series, still in pandas."""

    name: str | None
    values: "pd.Series[Any]"
    regressors: pd.DataFrame  # beside `values`
    later: pd.DataFrame  # the regressors after them
    is_outlook: bool = False  # every row is yet to come, and gives only the regressors

    def fields(self, given: dict[str, Any], timing: dict[str, Any]) -> dict[str, Any]:
        """With the caller's own fields, of which those in pandas are matched by time."""
        fields = {"name": self.name, "values": numbers(self.values), **timing}
        if len(self.regressors.columns):
            later = self._ahead(self.later, given).reindex(columns=self.regressors.columns)
            fields["regressors"] = {
                str(name): numbers(column) + numbers(later[name]) for name, column in self.regressors.items()
            }
        given = dict(given)
        if isinstance(paths := given.get("regressor_paths"), Mapping):
            given["regressor_paths"] = {name: self._members(one, given) for name, one in paths.items()}
        if (power := given.get("power")) is not None:
            power = power if isinstance(power, Mapping) else {"values": power}
            if isinstance(column := power.get("values"), pd.Series):
                power = {**power, "values": self._beside(column, "power")}
            given["power"] = power
        return fields | given

    def _ahead(self, later: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
        if later.empty:
            return later
        history = times.as_times(self.values.index)
        return times.following(history, later, given.get("frequency"))

    def _members(self, paths: Any, given: dict[str, Any]) -> Any:
        if not isinstance(paths, pd.DataFrame):
            return paths
        paths = Table.of(paths).columns
        if times.is_dated(paths.index):
            history = times.as_times(self.values.index)
            paths = times.on_clock_of(history, paths, "regressor_paths")
            after_rows = self._ahead(paths, given)
            if self.is_outlook:  # the forecast starts at the first row, and so must the members
                paths = pd.concat([paths.reindex(history[history <= paths.index.max()]), after_rows])
            else:
                paths = after_rows
        return [numbers(member) for _, member in paths.items()]

    def _beside(self, column: "pd.Series[Any]", what: str) -> list[float | None]:
        other, history = Table.of(column).columns, times.as_times(self.values.index)
        if times.is_dated(history) and not other.index.equals(self.values.index):
            other = times.on_clock_of(history, other, what).reindex(history)
        return numbers(other.iloc[:, 0])


def split(data: "pd.Series[Any] | pd.DataFrame", regressors: Any, future: Any) -> Iterator[Sent]:
    """`regressors` names columns of the data, or holds their history and future itself."""
    table = Table.of(data)
    if table.columns.empty:
        raise InputError("The data has no values; send a row for each time and a column of numbers.")
    held = isinstance(regressors, pd.Series | pd.DataFrame | Mapping)
    beside = _second(regressors, "regressors", table) if held else None
    ahead = None if future is None else _second(future, "future", table)
    named = None
    if not held and regressors is not None:
        named = list(regressors) if pd.api.types.is_list_like(regressors) else [regressors]
    outside = list(next(iter(beside.values())).columns) if beside else []
    foreseen = [name for name in next(iter(ahead.values())).columns if name not in outside] if ahead else []
    targets, drivers = _roles(table, named, foreseen)

    for key, rows in table.by_key().items():
        values = rows[targets]
        known = rows[drivers]
        is_outlook = bool(drivers) and ahead is None and bool(values.isna().to_numpy().all())
        if not (drivers or beside):
            later = pd.DataFrame()
        else:
            values, known, later = _with_future(values, known, _for(key, beside), _for(key, ahead))
        for name, column in values.items():
            label = name if key is None else key
            yield Sent(None if label is None else str(label), column, known, later, is_outlook)


def numbers(column: "pd.Series[Any]") -> list[float | None]:
    values = _floats(column)
    if values is None:
        example = next((v for v in column.dropna() if _floats(pd.Series([v])) is None), None)
        raise InputError(
            f"Column {column.name!r} holds {example!r}, which is not a number. Drop it, or convert it: "
            "with pd.to_numeric, with pd.to_datetime if it is the time, or with pd.get_dummies if it is a "
            f"regressor. If it tells series apart, name it {KEY}."
        )
    if np.isinf(values).any():
        where = column.index[int(np.argmax(np.isinf(values)))]
        raise InputError(f"Column {column.name!r} is infinite at {where}; use NaN for a gap.")
    cells = values.astype(object)
    cells[np.isnan(values)] = None
    listed: list[float | None] = cells.tolist()
    return listed


def _floats(column: "pd.Series[Any]") -> "np.ndarray[Any, Any] | None":
    if column.dtype.kind in "Mmc":
        return None
    try:
        plain = column if column.dtype.kind in "fiub" else column.astype(object)
        return plain.to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        return None


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """An index of series and time, in either order and under any names."""
    index = frame.index
    if index.nlevels == 1:
        return frame.reset_index()
    dated = [
        times.holds_times(index.get_level_values(n)) or name == TIME for n, name in enumerate(index.names)
    ]
    if index.nlevels > 2 or sum(dated) != 1:
        raise InputError("A MultiIndex must have two levels, the series and the time; use reset_index().")
    return frame.rename_axis([TIME if is_time else KEY for is_time in dated]).reset_index()


def _time_column(frame: pd.DataFrame, is_long: bool) -> Hashable | None:
    if TIME in frame.columns.tolist() and (is_long or times.holds_times(frame[TIME])):
        return TIME
    if times.holds_times(frame.index):
        return None
    dated = [name for name, column in frame.items() if name != KEY and times.holds_times(column)]
    if len(dated) > 1:
        raise InputError(f"The columns {dated} all hold dates; keep the one that is the time.")
    return dated[0] if dated else None


def _roles(table: Table, named: list[Any] | None, foreseen: list[Any]) -> tuple[list[Any], list[Any]]:
    """The columns to forecast, and the regressors."""
    columns = table.columns.columns.tolist()
    for name in [*(named or []), *(foreseen if named is None else [])]:
        if name not in columns:
            source = "regressors" if named else "future"
            raise InputError(
                f"{name!r} is in {source}, but the data has no such column; it has {columns[:20]}."
            )
    if not table.is_long:
        drivers = foreseen if named is None else named
        targets = [name for name in columns if name not in drivers]
        if not targets:
            raise InputError("Every column is a regressor; name the regressors alone, with regressors=[...].")
        return targets, drivers
    targets = [VALUE] if VALUE in columns else [name for name in columns if name not in (named or foreseen)]
    if len(targets) != 1:
        raise InputError(f"Rename the column to forecast to {VALUE!r}; the columns are {columns[:20]}.")
    if named is None:
        named = [name for name in columns if name not in targets and not _is_label(table, name)]
    elif targets[0] in named:
        raise InputError(f"{targets[0]!r} is the column to forecast, so leave it out of regressors.")
    return targets, named


def _is_label(table: Table, name: Hashable) -> bool:
    """Text that never changes within a series, such as its region, says nothing of its course."""
    return _floats(table.columns[name]) is None and all(
        rows[name].nunique() <= 1 for rows in table.by_key().values()
    )


def _second(frame: Any, what: str, data: Table) -> dict[str | None, pd.DataFrame]:
    if isinstance(frame, Mapping):
        frame = pd.DataFrame({name: pd.Series(column) for name, column in frame.items()})
    if isinstance(frame, pd.Series) and frame.name is None:
        raise InputError(f"The Series in {what} has no name; give it the regressor's, with rename().")
    if not isinstance(frame, pd.Series | pd.DataFrame):
        raise InputError(
            f"{what} is a {type(frame).__name__}; give a frame with a column for each regressor."
        )
    table = Table.of(frame, data.is_long)
    if table.keys is not None and data.keys is None:
        raise InputError(f"{what} has {KEY}, but the data has none; drop it.")
    groups = table.by_key()
    if table.keys is not None and data.keys is not None and not groups.keys() & set(data.keys.unique()):
        raise InputError(f"No {KEY} in {what} is one of the data's; they must be spelt alike.")
    return groups


def _for(key: str | None, groups: dict[str | None, pd.DataFrame] | None) -> pd.DataFrame | None:
    """A frame without keys holds for every series."""
    if groups is None:
        return None
    return groups.get(key, groups.get(None, next(iter(groups.values())).iloc[:0]))


def _with_future(
    values: pd.DataFrame, known: pd.DataFrame, beside: pd.DataFrame | None, future: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The history's values and regressors, and the regressors after it.

    Rows after the last value give the regressors' future, unless `future` does: then they are gaps.
    """
    clock = times.as_times(values.index)
    if dated := times.is_dated(clock):
        order = np.argsort(clock, kind="stable")
        values, known, clock = values.iloc[order], known.iloc[order], clock[order]
    else:
        clock = pd.RangeIndex(len(values))
    known, end = known.set_axis(clock), len(values)
    observed_rows = np.flatnonzero(values.notna().any(axis=1))
    if future is None and len(known.columns) and len(observed_rows):
        end = int(observed_rows[-1]) + 1
    past, later = known.iloc[:end], known.iloc[end:]
    if future is not None:
        later = times.on_clock_of(clock, future, "future")
        if not dated and later.index.name == values.index.name == TIME:
            later = later[later.index > values.index[-1]]
        if dated and len(later) and later.index.max() <= clock[-1]:
            raise InputError(f"future has no row after the data's last, {clock[-1]}; end the data before it.")
        later = later if dated else later.set_axis(pd.RangeIndex(end, end + len(later)))
    if beside is not None:
        if times.is_dated(beside.index):
            beside = times.on_clock_of(clock, beside, "regressors")
        elif dated:
            raise InputError("The data has dates, but regressors has none; index it by time too.")
        else:
            beside = beside.reset_index(drop=True)
        past = past.assign(**{str(name): column.reindex(past.index) for name, column in beside.items()})
        later = later.combine_first(beside[beside.index > clock[end - 1]].rename(columns=str))
    return values.iloc[:end], past, later
