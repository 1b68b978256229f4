"""This module turns the caller's data and options into a request's JSON.

It imports pandas only for data that needs it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from caudal.client.errors import InputError
from caudal.client.values import as_json

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

__all__ = ["DATA_OPTIONS", "Data", "as_body", "as_json", "as_series"]

Data: TypeAlias = "pd.Series[Any] | pd.DataFrame | np.ndarray[Any, Any] | Mapping[str, Any] | Sequence[Any]"

_SERIES_FIELDS = (
    "start", "frequency", "timezone", "season_length", "bounds", "screening", "unit",
    "regressor_paths", "regressor_roles", "regressors_from", "cumulative", "location", "power",
)  # fmt: skip
DATA_OPTIONS = ("future", "regressors", "fields", *_SERIES_FIELDS)
# Up to so many observations of a known series are sent with a timestamp each. A few of them may look regular
# at a step that is not their series' own, as three business days look daily.
_MAX_ROWS_WITH_TIMESTAMPS = 1000


def as_body(
    field: str, data: Data, options: Mapping[str, Any], continues: bool = False, for_model: bool = False
) -> dict[str, Any]:
    """Return a request's JSON, with the data's series in `field`.

    Options that describe the data go into the series. `continues` and `for_model` are as in `as_series`.
    """
    described = {name: value for name, value in options.items() if name in DATA_OPTIONS}
    others = {name: value for name, value in options.items() if name not in DATA_OPTIONS}
    series = as_series(data, continues=continues, for_model=for_model, **described)
    return {field: series, **as_json(others)}


def as_series(
    data: Data,
    *,
    future: Any = None,
    regressors: Any = None,
    fields: Mapping[Any, Mapping[str, Any]] | None = None,
    continues: bool = False,
    for_model: bool = False,
    **shared: Any,
) -> list[dict[str, Any]]:
    """Return the data as a list of series in the API's shape.

    `shared` are fields of every series, and `fields` are those of one, by its name. Set `continues` for
    observations of series that the service already has. Set `for_model` too if they go to a stored model,
    which must be told when the rows give only the regressors' future.
    """
    if not all(isinstance(one, Mapping) for one in (fields or {}).values()):
        raise InputError('fields goes by the name of the series: fields={"load": {"unit": "MW"}}.')
    future = _as_pandas(future)
    regressors = _as_pandas(regressors)
    fields_by_name = {str(name): one for name, one in (fields or {}).items()}
    shared = {name: value for name, value in shared.items() if value is not None}
    series: list[dict[str, Any]] = []
    for piece in _pieces(data):
        if isinstance(piece, Mapping):
            if future is not None or regressors is not None:
                raise InputError("future and regressors go with a frame; a dict holds its own regressors.")
            series.append(as_json({**shared, **piece, **fields_by_name.get(str(piece.get("name")), {})}))
        else:
            series += _from_pandas(piece, future, regressors, shared, fields_by_name, continues, for_model)
    names = [one.get("name") for one in series]
    if unknown := [name for name in fields_by_name if name not in names]:
        raise InputError(f"fields: no series is named {unknown[0]!r}; the names are {names[:20]}.")
    return series


def _as_pandas(data: Any) -> Any:
    """Return a frame or series of Polars or Arrow as pandas' own, and anything else as it is."""
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def _pieces(data: Any) -> list[Any]:
    """Return the data as a list of dicts in the API's shape, pandas Series and frames."""
    if isinstance(data, Mapping) and ("values" in data or "name" in data):
        return [data]
    if isinstance(data, str | bytes | PathLike):
        raise InputError("The data is text or a path; read it with pandas, or use the client's submit_file.")
    if isinstance(data, Sequence) and all(isinstance(item, Mapping) for item in data):
        return list(data)
    import numpy as np
    import pandas as pd

    data = _as_pandas(data)
    if isinstance(data, pd.Series | pd.DataFrame):
        return [data]
    if isinstance(data, Mapping) and all(isinstance(one, pd.Series) for one in data.values()):
        return [one.rename(name) for name, one in data.items()]
    if isinstance(data, Mapping) and all(np.ndim(one) == 1 for one in data.values()):
        if len(set(map(len, data.values()))) > 1:
            return [pd.Series(one, name=name) for name, one in data.items()]
        return [pd.DataFrame(dict(data))]
    if isinstance(data, Sequence) and all(isinstance(one, pd.Series | Mapping) for one in data):
        return list(data)
    if isinstance(data, Sequence | np.ndarray) and all(np.ndim(item) == 0 for item in data):
        return [pd.Series(data)]
    raise InputError(
        f"The data is a {type(data).__name__} that cannot be read as series; give a pandas Series or "
        'DataFrame, a list of numbers, or dicts such as {"name": "load", "values": [...]}.'
    )


def _from_pandas(
    data: Any,
    future: Any,
    regressors: Any,
    shared: dict[str, Any],
    fields_by_name: dict[str, Mapping[str, Any]],
    continues: bool,
    for_model: bool,
) -> list[dict[str, Any]]:
    """Return the series of one pandas Series or frame, in the API's shape."""
    from caudal.client import tables, times

    series = []
    labels = None
    stamps = None
    compact = None
    for sent in tables.split(data, regressors, future):
        given = {**shared, **fields_by_name.get(str(sent.name), {})}
        given |= as_json({name: given[name] for name in ("frequency", "timezone") if name in given})
        if isinstance(given.get("regressors_from"), str):
            given["regressors_from"] = [given["regressors_from"]]
        if labels is None or not sent.values.index.is_(labels):  # a wide frame's time is worked out once
            labels = sent.values.index
            stamps = None
            compact = (
                None if continues and len(labels) <= _MAX_ROWS_WITH_TIMESTAMPS else times.compact(labels)
            )
        # If the caller states another start, frequency or zone, the service gets every timestamp to judge by.
        stated = given.keys() & {"start", "frequency", "timezone"}
        if compact and all(given[name] == compact.get(name) for name in stated):
            fields = sent.fields(given, compact)
        else:
            fields = sent.fields(given, stamps := stamps or times.stamped(labels))
        if for_model and sent.is_outlook:
            fields["outlook_only"] = True
        series.append(fields | as_json({name: fields[name] for name in given}))
    return series
