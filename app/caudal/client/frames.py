"""From what the API gives to pandas objects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Json: TypeAlias = dict[str, Any]
Zones: TypeAlias = Mapping[str, str | None]  # by name; None keeps the offset that the timestamps have


def time_index(timestamps: list[str] | None, horizon: int) -> pd.Index[Any]:
    """Times with an offset come as UTC; a series without time has steps from 1."""
    import pandas as pd

    if timestamps is None:
        return pd.RangeIndex(1, horizon + 1, name="time")
    aware = bool(timestamps) and pd.Timestamp(timestamps[0]).tzinfo is not None
    return pd.DatetimeIndex(pd.to_datetime(timestamps, format="ISO8601", utc=aware), name="time")


def zones_of(result: Json) -> Zones:
    """A total has the timestamps of one of its series, and so takes that one's zone."""
    zones = {one["name"]: one.get("timezone") for one in result["series"]}
    for total in result.get("totals", []):
        alike = (one.get("timezone") for one in result["series"] if one["timestamps"] == total["timestamps"])
        zones[total["name"]] = next(filter(None, alike), None)
    return zones


def forecasts(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    def columns(one: Json) -> Json:
        power = _bands(one["power"], "point") if one.get("power") else {}
        return _bands(one, "point") | {f"power_{name}": values for name, values in power.items()}

    return _stacked({one["name"]: _timed(one, columns(one), zones) for one in series})


def periods(series: list[Json], zones: Zones) -> pd.DataFrame:
    return _stacked(
        {
            one["name"]: _timed(one, _bands(one) | {"steps": one["steps"], "partial": one["partial"]}, zones)
            for one in series
        }
    )


def paths(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    import pandas as pd

    return _stacked(
        {
            one["name"]: pd.DataFrame(one["paths"], columns=_times(one, len(one["paths"][0]), zones)).T
            for one in series
        }
    )


def scores(series: list[Json]) -> pd.DataFrame:
    rows = {}
    for one in series:
        adherence = one["adherence"] or {"test": None, "baselines": {}}
        scored = {"method": adherence["test"], **adherence["baselines"], **adherence.get("compared", {})}
        for name, statistics in scored.items():
            if statistics:
                rows[one["name"], name] = {
                    k: v
                    for k, v in statistics.items()
                    if k not in ("by_step", "error") and not isinstance(v, dict)
                }
    return _listed(rows, "forecaster").astype(float)


def risk(summary: Json) -> pd.DataFrame:
    import pandas as pd

    risks = [*summary["series"], summary["total"]]
    rows = [_bands(one) | {k: v for k, v in one.items() if isinstance(v, float)} for one in risks]
    return pd.DataFrame(rows, pd.Index([one["name"] for one in risks], name="series"))


def regressors(series: list[Json]) -> pd.DataFrame:
    rows = {(one["name"], name): use for one in series for name, use in one.get("regressors", {}).items()}
    return _listed(rows, "regressor", ["known_steps", "importance"]).astype({"importance": float})


def suspects(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    rows = []
    for one in series:
        for suspect in one.get("suspects", []):
            time = suspect["timestamp"]
            if isinstance(time, str):
                time = _times({"name": one["name"], "timestamps": [time]}, 1, zones)[0]
            rows.append(((one["name"], time), suspect))
    return _listed(rows, "time", ["steps", "value", "expected", "reason", "repaired", "regressor"])


def components(series: list[Json], zones: Zones | None) -> pd.DataFrame:
    import pandas as pd

    frames = {}
    for one in series:
        horizon = len(one["point"])
        for part in one["components"]["parts"]:
            past = len(part["history"])
            index: pd.Index[Any] = pd.RangeIndex(1 - past, horizon + 1, name="time")
            if one["timestamps"]:
                stamps = one["history"]["timestamps"][-past:] + one["timestamps"]
                index = _times({"name": one["name"], "timestamps": stamps}, len(stamps), zones)
            columns = {
                "history": part["history"] + [None] * horizon,
                "forecast": [None] * past + part["forecast"],
                "weight": part["weight"],
            }
            frames[one["name"], part["name"]] = pd.DataFrame(columns, index, dtype=float)
    return pd.concat(frames, names=["series", "component"])


def _bands(one: Json, *first: str) -> Json:
    quantiles = {f"q{level}": values for level, values in one["quantiles"].items()}
    return {name: one[name] for name in (*first, "mean")} | quantiles


def _times(one: Json, count: int, zones: Zones | None) -> pd.Index[Any]:
    import pandas as pd

    index = time_index(one["timestamps"], count)
    if zones is not None and isinstance(index, pd.DatetimeIndex) and index.tz:
        return index.tz_convert(zones.get(one["name"]) or pd.Timestamp(one["timestamps"][-1]).tzinfo)
    return index


def _timed(one: Json, columns: Json, zones: Zones | None) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, _times(one, len(columns["mean"]), zones))


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    import pandas as pd

    return pd.concat(frames, names=["series"])


def _listed(
    rows: Mapping[tuple[str, Any], Json] | Iterable[tuple[tuple[str, Any], Json]],
    level: str,
    columns: list[str] | None = None,
) -> pd.DataFrame:
    import pandas as pd

    pairs = list(rows.items() if isinstance(rows, Mapping) else rows)
    index = pd.MultiIndex.from_tuples([key for key, _ in pairs], names=["series", level])
    return pd.DataFrame([row for _, row in pairs], index, columns)
