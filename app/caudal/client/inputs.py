"""From the caller's data and options to what the API takes. pandas is loaded only for data that needs it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from caudal.client.errors import InputError
from caudal.client.values import as_field, as_json

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

__all__ = ["DATA_OPTIONS", "Data", "as_body", "as_field", "as_json", "as_series"]

Data: TypeAlias = "pd.Series[Any] | pd.DataFrame | np.ndarray[Any, Any] | Mapping[str, Any] | Sequence[Any]"

_SERIES_FIELDS = (
    "start", "frequency", "timezone", "season_length", "bounds", "screening", "unit",
    "regressor_paths", "power",
)  # fmt: skip
DATA_OPTIONS = ("future", "regressors", "fields", *_SERIES_FIELDS)
# A few observations may look regular at a step that is not their series', as three weekdays look daily.
_MOST_STAMPED = 1000


def as_body(
    field: str, data: Data, options: Mapping[str, Any], continues: bool = False, for_model: bool = False
) -> dict[str, Any]:
    """A request with the data in `field`. Options that describe the data go into its series."""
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
    """`shared` are fields of every series, and `fields` those of one, by its name.

    Set `continues` for observations of a series that the service already has.
    """
    if not all(isinstance(one, Mapping) for one in (fields or {}).values()):
        raise InputError('fields goes by the name of the series: fields={"load": {"unit": "MW"}}.')
    own = {str(name): one for name, one in (fields or {}).items()}
    shared = {name: value for name, value in shared.items() if value is not None}
    series: list[dict[str, Any]] = []
    for piece in _pieces(data):
        if isinstance(piece, Mapping):
            if future is not None or regressors is not None:
                raise InputError("future and regressors go with a frame; a dict holds its own regressors.")
            series.append(as_json({**shared, **piece, **own.get(str(piece.get("name")), {})}))
        else:
            series += _from_pandas(piece, future, regressors, shared, own, continues, for_model)
    names = [one.get("name") for one in series]
    if unknown := [name for name in own if name not in names]:
        raise InputError(f"fields: no series is named {unknown[0]!r}; the names are {names[:20]}.")
    return series


def _pieces(data: Any) -> list[Any]:
    """Each is a dict in the API's shape, a pandas Series or a frame."""
    if isinstance(data, Mapping) and ("values" in data or "name" in data):
        return [data]
    if isinstance(data, str | bytes | PathLike):
        raise InputError("The data is text or a path; read it with pandas, or use the client's submit_file.")
    if isinstance(data, Sequence) and all(isinstance(item, Mapping) for item in data):
        return list(data)
    import numpy as np
    import pandas as pd

    if hasattr(data, "to_pandas"):  # polars, Arrow
        data = data.to_pandas()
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
    own: dict[str, Mapping[str, Any]],
    continues: bool,
    for_model: bool,
) -> list[dict[str, Any]]:
    from caudal.client import tables, times

    series, labels, stamps, compact = [], None, None, None
    for sent in tables.split(data, regressors, future):
        given = {**shared, **own.get(str(sent.name), {})}
        given |= as_json({name: given[name] for name in ("frequency", "timezone") if name in given})
        if labels is None or not sent.values.index.is_(labels):  # a wide frame's time is worked out once
            labels, stamps = sent.values.index, None
            compact = None if continues and len(labels) <= _MOST_STAMPED else times.compact(labels)
        # The service knows best what another start, frequency or zone makes of the dates.
        stated = given.keys() & {"start", "frequency", "timezone"}
        if compact and all(given[name] == compact.get(name) for name in stated):
            fields = sent.fields(given, compact)
        else:
            fields = sent.fields(given, stamps := stamps or times.stamped(labels))
        if for_model and sent.is_outlook:
            fields["outlook_only"] = True
        series.append(fields | as_json({name: fields[name] for name in given}))
    return series
