"""This module splits a pandas frame into series, each with its regressors' past and future.

A wide frame has a column for each series. A long frame has the columns `unique_id`, `ds` and `y`, as in
Nixtla's libraries, and any further columns are regressors.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from caudal.client import times
from caudal.client.errors import InputError

KEY = "unique_id"
TIME = "ds"
VALUE = "y"


@dataclass(frozen=True)
class Table:
    """A frame's columns of data, indexed by their time if they have one."""

    columns: pd.DataFrame
    keys: "pd.Series[Any] | None"  # the series that each row belongs to, in a long frame
    is_long: bool

    @classmethod
    def of(cls, data: Any, is_long: bool = False) -> "Table":
        """Return the table of a Series or a frame, whose time and ids may be in its index or columns."""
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
        """Return the rows of each `unique_id`, or all rows under None if the frame has no ids."""
        if self.keys is None:
            return {None: self.columns}
        return {str(key): rows for key, rows in self.columns.groupby(self.keys.to_numpy(), sort=False)}


@dataclass(frozen=True)
class PandasSeries:
    """One series with its regressors, before it is turned into JSON."""

    name: str | None
    values: "pd.Series[Any]"
    regressors: pd.DataFrame  # a row for each of `values`
    future_rows: pd.DataFrame  # the regressors' rows after the last of `values`
    is_outlook: bool = False  # every row is yet to come, and gives only the regressors
    common: frozenset[str] = frozenset()  # the regressors that are the same column for every series

    def fields(self, given: dict[str, Any], timing: dict[str, Any]) -> dict[str, Any]:
        """Return the series in the API's shape.

        `timing` has its timestamps, or its start and frequency. `given` has the fields that the caller set;
        those that are pandas objects are matched to the series by time.
        """
        fields = {"name": self.name, "values": numbers(self.values), **timing}
        borrowed = self._borrowed(given)
        if {str(name) for name in self.regressors.columns} - borrowed:
            future_rows = self._by_future_step(self.future_rows, given).reindex(
                columns=self.regressors.columns
            )
            fields["regressors"] = {
                str(name): numbers(column) + numbers(future_rows[name])
                for name, column in self.regressors.items()
                if str(name) not in borrowed
            }
        given = dict(given)
        if isinstance(paths := given.get("regressor_paths"), Mapping):
            given["regressor_paths"] = {
                name: self._members(one, given) for name, one in paths.items() if name not in borrowed
            }
        if (power := given.get("power")) is not None:
            power = power if isinstance(power, Mapping) else {"values": power}
            if isinstance(column := power.get("values"), pd.Series):
                power = {**power, "values": self._aligned(column, "power")}
            given["power"] = power
        return fields | given

    def _borrowed(self, given: dict[str, Any]) -> frozenset[str]:
        """Return the regressors to leave out, because they go with the series in its `regressors_from`."""
        lenders = list(map(str, given.get("regressors_from", ())))
        if not lenders or self.name in lenders:
            return frozenset()
        return self.common - set(given.get("regressor_roles", ()))

    def _by_future_step(self, future_rows: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
        """Return a row for each step after the series' last, with NaN for a step that has none."""
        if future_rows.empty:
            return future_rows
        history = times.as_times(self.values.index)
        return times.following(history, future_rows, given.get("frequency"))

    def _members(self, paths: Any, given: dict[str, Any]) -> Any:
        """Return a frame of ensemble members as lists, [member][step], from the first forecast step."""
        if not isinstance(paths, pd.DataFrame):
            return paths
        paths = Table.of(paths).columns
        if times.is_dated(paths.index):
            history = times.as_times(self.values.index)
            paths = times.on_clock_of(history, paths, "regressor_paths")
            after_rows = self._by_future_step(paths, given)
            if self.is_outlook:  # the forecast starts at the first row, and so must the members
                paths = pd.concat([paths.reindex(history[history <= paths.index.max()]), after_rows])
            else:
                paths = after_rows
        return [numbers(member) for _, member in paths.items()]

    def _aligned(self, column: "pd.Series[Any]", what: str) -> list[float | None]:
        """Return the column's number at each of the series' times, with None where it has none."""
        other = Table.of(column).columns
        history = times.as_times(self.values.index)
        if times.is_dated(history) and not other.index.equals(self.values.index):
            other = times.on_clock_of(history, other, what).reindex(history)
        return numbers(other.iloc[:, 0])


def split(data: "pd.Series[Any] | pd.DataFrame", regressors: Any, future: Any) -> Iterator[PandasSeries]:
    """Yield each series of the data.

    `regressors` either names columns of the data, or is itself a frame of their history and future. `future`
    is a frame of their coming values, or None.
    """
    table = Table.of(data)
    if table.columns.empty:
        raise InputError("The data has no values; send a row for each time and a column of numbers.")
    is_frame = isinstance(regressors, pd.Series | pd.DataFrame | Mapping)
    regressor_rows = _companion_frame(regressors, "regressors", table) if is_frame else None
    future_by_key = None if future is None else _companion_frame(future, "future", table)
    named = None
    if not is_frame and regressors is not None:
        named = list(regressors) if pd.api.types.is_list_like(regressors) else [regressors]
    separate_names = list(next(iter(regressor_rows.values())).columns) if regressor_rows else []
    future_names = (
        [name for name in next(iter(future_by_key.values())).columns if name not in separate_names]
        if future_by_key
        else []
    )
    targets, regressor_names = _roles(table, named, future_names)
    common_names = [
        *(regressor_names if table.keys is None else []),
        *(separate_names if regressor_rows and None in regressor_rows else []),
    ]
    common = frozenset(map(str, common_names))

    for key, rows in table.by_key().items():
        values = rows[targets]
        known = rows[regressor_names]
        is_outlook = bool(regressor_names) and future_by_key is None and bool(values.isna().to_numpy().all())
        if not (regressor_names or regressor_rows):
            future_rows = pd.DataFrame()
        else:
            values, known, future_rows = _with_future(
                values, known, _rows_for(key, regressor_rows), _rows_for(key, future_by_key)
            )
        for name, column in values.items():
            label = name if key is None else key
            text = None if label is None else str(label)
            yield PandasSeries(text, column, known, future_rows, is_outlook, common)


def numbers(column: "pd.Series[Any]") -> list[float | None]:
    """Return the column as floats, with None for a gap. Raise InputError for text or an infinite value."""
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
    """Return the column as an array of floats, or None if it does not hold numbers."""
    if column.dtype.kind in "Mmc":
        return None
    try:
        plain = column if column.dtype.kind in "fiub" else column.astype(object)
        return plain.to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        return None


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its index of series and time, in either order, as `unique_id` and `ds`."""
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
    """Return the name of the column that holds the time, or None if the index does or nothing does."""
    if TIME in frame.columns.tolist() and (is_long or times.holds_times(frame[TIME])):
        return TIME
    if times.holds_times(frame.index):
        return None
    dated = [name for name, column in frame.items() if name != KEY and times.holds_times(column)]
    if len(dated) > 1:
        raise InputError(f"The columns {dated} all hold dates; keep the one that is the time.")
    return dated[0] if dated else None


def _roles(table: Table, named: list[Any] | None, future_names: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return the names of the columns to forecast, and the names of the regressors."""
    columns = table.columns.columns.tolist()
    for name in [*(named or []), *(future_names if named is None else [])]:
        if name not in columns:
            source = "regressors" if named else "future"
            raise InputError(
                f"{name!r} is in {source}, but the data has no such column; it has {columns[:20]}."
            )
    if not table.is_long:
        regressor_names = future_names if named is None else named
        targets = [name for name in columns if name not in regressor_names]
        if not targets:
            raise InputError("Every column is a regressor; name the regressors alone, with regressors=[...].")
        return targets, regressor_names
    targets = (
        [VALUE] if VALUE in columns else [name for name in columns if name not in (named or future_names)]
    )
    if len(targets) != 1:
        raise InputError(f"Rename the column to forecast to {VALUE!r}; the columns are {columns[:20]}.")
    if named is None:
        named = [name for name in columns if name not in targets and not _is_static_text(table, name)]
    elif targets[0] in named:
        raise InputError(f"{targets[0]!r} is the column to forecast, so leave it out of regressors.")
    return targets, named


def _is_static_text(table: Table, name: Hashable) -> bool:
    """Return whether the column is text that never changes within a series, such as its region."""
    return _floats(table.columns[name]) is None and all(
        rows[name].nunique() <= 1 for rows in table.by_key().values()
    )


def _companion_frame(frame: Any, what: str, data: Table) -> dict[str | None, pd.DataFrame]:
    """Return the rows of the argument `regressors` or `future`, by `unique_id`. `what` is its name."""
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


def _rows_for(key: str | None, groups: dict[str | None, pd.DataFrame] | None) -> pd.DataFrame | None:
    """Return the rows for the series with this id. A frame without ids applies to every series."""
    if groups is None:
        return None
    return groups.get(key, groups.get(None, next(iter(groups.values())).iloc[:0]))


def _with_future(
    values: pd.DataFrame,
    known: pd.DataFrame,
    regressor_rows: pd.DataFrame | None,
    future: pd.DataFrame | None,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the history's values, its regressors, and the regressors' rows after it.

    Rows after the last value give the regressors' future. If `future` gives it, they are gaps instead. If no
    row has a value, all of them are returned as the history, for the service to place.
    """
    clock = times.as_times(values.index)
    if dated := times.is_dated(clock):
        order = np.argsort(clock, kind="stable")
        values = values.iloc[order]
        known = known.iloc[order]
        clock = clock[order]
    else:
        clock = pd.RangeIndex(len(values))
    known = known.set_axis(clock)
    end = len(values)
    observed_rows = np.flatnonzero(values.notna().any(axis=1))
    if future is None and len(known.columns) and len(observed_rows):
        end = int(observed_rows[-1]) + 1
    past = known.iloc[:end]
    future_rows = known.iloc[end:]
    if future is not None:
        future_rows = times.on_clock_of(clock, future, "future")
        if not dated and future_rows.index.name == values.index.name == TIME:
            future_rows = future_rows[future_rows.index > values.index[-1]]
        if dated and len(future_rows) and future_rows.index.max() <= clock[-1]:
            raise InputError(f"future has no row after the data's last, {clock[-1]}; end the data before it.")
        future_rows = (
            future_rows if dated else future_rows.set_axis(pd.RangeIndex(end, end + len(future_rows)))
        )
    if regressor_rows is not None:
        if times.is_dated(regressor_rows.index):
            regressor_rows = times.on_clock_of(clock, regressor_rows, "regressors")
        elif dated:
            raise InputError("The data has dates, but regressors has none; index it by time too.")
        else:
            regressor_rows = regressor_rows.reset_index(drop=True)
        past = past.assign(
            **{str(name): column.reindex(past.index) for name, column in regressor_rows.items()}
        )
        future_rows = future_rows.combine_first(
            regressor_rows[regressor_rows.index > clock[end - 1]].rename(columns=str)
        )
    return values.iloc[:end], past, future_rows
