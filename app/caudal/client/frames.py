"""These functions turn the API's JSON into pandas frames.

Each `series` argument is a list of series as a reply holds them, and values stay in their series' unit. With
`zones`, times that have an offset are given in each series' own zone; with None they are in UTC.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Json: TypeAlias = dict[str, Any]
Zones: TypeAlias = Mapping[str, str | None]  # by series name; None keeps the timestamps' last offset
_NOT_NUMBERS = ("by_step", "error", "verdict")  # of the fields of a forecaster's scores


def time_index(timestamps: list[str] | None, horizon: int) -> pd.Index[Any]:
    """Return the timestamps as an index, in UTC if they have an offset, or steps from 1 for None."""
    import pandas as pd

    if timestamps is None:
        return pd.RangeIndex(1, horizon + 1, name="time")
    aware = bool(timestamps) and pd.Timestamp(timestamps[0]).tzinfo is not None
    return pd.DatetimeIndex(pd.to_datetime(timestamps, format="ISO8601", utc=aware), name="time")


def zones_of(result: Json) -> Zones:
    """Return the zone of each series and total. A total takes that of a series with the same timestamps."""
    zones = {one["name"]: one.get("timezone") for one in result["series"]}
    for total in result.get("totals", []):
        alike = (one.get("timezone") for one in result["series"] if one["timestamps"] == total["timestamps"])
        zones[total["name"]] = next(filter(None, alike), None)
    return zones


def forecasts(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, time), with `point`, `mean` and a column for each quantile."""

    def columns(one: Json) -> Json:
        power = _distribution_columns(one["power"], "point") if one.get("power") else {}
        return _distribution_columns(one, "point") | {
            f"power_{name}": values for name, values in power.items()
        }

    return _stacked({one["name"]: _frame_by_time(one, columns(one), zones) for one in series})


def periods(series: list[Json], zones: Zones) -> pd.DataFrame:
    """Return a frame indexed by (series, period start), with `mean`, quantiles, `steps` and `partial`."""
    return _stacked(
        {
            one["name"]: _frame_by_time(
                one, _distribution_columns(one) | {"steps": one["steps"], "partial": one["partial"]}, zones
            )
            for one in series
        }
    )


def paths(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, time), with a column for each sample path."""
    import pandas as pd

    return _stacked(
        {
            one["name"]: pd.DataFrame(one["paths"], columns=times_of(one, len(one["paths"][0]), zones)).T
            for one in series
        }
    )


def scores(series: list[Json]) -> pd.DataFrame:
    """Return the backtest's scores, indexed by (series, forecaster), with a column for each statistic."""
    rows = {
        (name, forecaster): {
            k: v for k, v in statistics.items() if k not in _NOT_NUMBERS and not isinstance(v, dict)
        }
        for name, adherence in _adherences(series).items()
        for forecaster, statistics in (
            {"method": adherence["test"], **adherence["baselines"]} | _rivals(adherence)
        ).items()
        if statistics
    }
    return _frame_of_rows(rows, "forecaster").astype(float)


def verdicts(series: list[Json]) -> list[str]:
    """Return the sentence on each benchmark and compared method, after the name of its series or total."""
    return [
        f"{name}: {rival['verdict']}"
        for name, adherence in _adherences(series).items()
        for rival in _rivals(adherence).values()
        if rival.get("verdict")
    ]


def _adherences(series: list[Json]) -> dict[str, Json]:
    """Return the scores of each series or total that has any, and those of its power as `NAME:power`."""
    found = {}
    for one in series:
        found[one["name"]] = one.get("adherence")
        found[f"{one['name']}:power"] = (one.get("power") or {}).get("adherence")
    return {name: adherence for name, adherence in found.items() if adherence}


def _rivals(adherence: Json) -> Json:
    """Return the scores of the compared methods and of the benchmarks, each under a distinct name."""
    compared: Json = adherence.get("compared", {})
    taken = {"method", *adherence["baselines"], *compared}
    benchmarks = adherence.get("benchmarks", {}).items()
    return compared | {f"{name} (benchmark)" if name in taken else name: one for name, one in benchmarks}


def contributions(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, time), with `base` and a column for each regressor's part."""
    import pandas as pd

    frames = {}
    for one in series:
        split = one["contributions"]
        parts = {f"{name} (part)" if name == "base" else name: part for name, part in split["parts"].items()}
        frames[one["name"]] = pd.DataFrame(
            {"base": split["base"]} | parts, times_of(one, len(one["point"]), zones)
        )
    return _stacked(frames).fillna(0.0)


def backtests(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, origin, time), with a row for each forecast of the backtests."""
    return _stacked({one["name"]: _backtest(one["name"], one["backtest"], zones) for one in series})


def _backtest(name: str, backtest: Json, zones: Zones | None) -> pd.DataFrame:
    """Return one series' backtest. Quantiles and times that the result does not hold are left missing."""
    import numpy as np
    import pandas as pd

    def as_index(labels: list[Any]) -> pd.Index[Any]:
        is_dated = isinstance(labels[0], str)
        return times_of({"name": name, "timestamps": labels}, 0, zones) if is_dated else pd.Index(labels)

    lengths = [len(row) for row in backtest["point"]]  # Deliveries differ in length.
    steps = np.concatenate([np.arange(1, length + 1) for length in lengths])
    labels = backtest.get("times") or backtest["origins"]
    index = as_index(labels)
    first_steps = np.repeat(pd.Index(labels).get_indexer(backtest["origins"]), lengths)  # places in `index`
    origins = index[first_steps]
    columns: Json = {"step": steps}
    if backtest.get("times"):
        times = index[first_steps + steps - 1]
        columns["cutoff"] = as_index(backtest["cutoffs"]).repeat(lengths)
    else:
        times = origins.where(steps == 1)

    quantiles = {f"q{level}": rows for level, rows in backtest.get("quantiles", {}).items()}
    for column, rows in {"actual": backtest["actual"], "point": backtest["point"], **quantiles}.items():
        values = np.concatenate([np.array(row, float) for row in rows])
        columns[column] = np.append(np.full(len(steps) - len(values), np.nan), values)
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays([origins, times], names=["origin", "time"]))


def risk(summary: Json) -> pd.DataFrame:
    """Return the mean, quantiles, VaR and CVaR, with a row for each series and one for their sum."""
    import pandas as pd

    risks = [*summary["series"], summary["total"]]
    rows = [
        _distribution_columns(one) | {k: v for k, v in one.items() if isinstance(v, float)} for one in risks
    ]
    return pd.DataFrame(rows, pd.Index([one["name"] for one in risks], name="series"))


def regressors(series: list[Json]) -> pd.DataFrame:
    """Return a frame indexed by (series, regressor), with `known_steps` and `importance`."""
    rows = {(one["name"], name): use for one in series for name, use in one.get("regressors", {}).items()}
    return _frame_of_rows(rows, "regressor", ["known_steps", "importance"]).astype({"importance": float})


def suspects(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, time), with a row for each run of suspect readings."""
    rows = []
    for one in series:
        for suspect in one.get("suspects", []):
            time = suspect["timestamp"]
            if isinstance(time, str):
                time = times_of({"name": one["name"], "timestamps": [time]}, 1, zones)[0]
            rows.append(((one["name"], time), suspect))
    return _frame_of_rows(rows, "time", ["steps", "value", "expected", "reason", "repaired", "regressor"])


def components(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    """Return a frame indexed by (series, component, time), with `history`, `forecast` and `weight`."""
    import pandas as pd

    frames = {}
    for one in series:
        horizon = len(one["point"])
        for part in one["components"]["parts"]:
            past = len(part["history"])
            index: pd.Index[Any] = pd.RangeIndex(1 - past, horizon + 1, name="time")
            if one["timestamps"]:
                stamps = one["history"]["timestamps"][-past:] + one["timestamps"]
                index = times_of({"name": one["name"], "timestamps": stamps}, len(stamps), zones)
            columns = {
                "history": part["history"] + [None] * horizon,
                "forecast": [None] * past + part["forecast"],
                "weight": part["weight"],
            }
            frames[one["name"], part["name"]] = pd.DataFrame(columns, index, dtype=float)
    return pd.concat(frames, names=["series", "component"])


def _distribution_columns(one: Json, *first: str) -> Json:
    """Return the fields named in `first`, then `mean`, then each quantile under a name such as `q0.05`."""
    quantiles = {f"q{level}": values for level, values in one["quantiles"].items()}
    return {name: one[name] for name in (*first, "mean")} | quantiles


def times_of(one: Json, count: int, zones: Zones | None) -> pd.Index[Any]:
    """Return the index of a series' `timestamps`, or of `count` steps from 1 if it has none."""
    import pandas as pd

    index = time_index(one["timestamps"], count)
    if zones is not None and isinstance(index, pd.DatetimeIndex) and index.tz:
        return index.tz_convert(zones.get(one["name"]) or pd.Timestamp(one["timestamps"][-1]).tzinfo)
    return index


def _frame_by_time(one: Json, columns: Json, zones: Zones | None) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, times_of(one, len(columns["mean"]), zones))


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(frames, names=["series"])


def _frame_of_rows(
    rows: Mapping[tuple[str, Any], Json] | Iterable[tuple[tuple[str, Any], Json]],
    level: str,
    columns: list[str] | None = None,
) -> pd.DataFrame:
    import pandas as pd

    pairs = list(rows.items() if isinstance(rows, Mapping) else rows)
    index = pd.MultiIndex.from_tuples([key for key, _ in pairs], names=["series", level])
    return pd.DataFrame([row for _, row in pairs], index, columns)
