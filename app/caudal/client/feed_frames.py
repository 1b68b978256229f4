"""This module converts a feed's or a replay's accuracy and issued forecasts to pandas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, TypeAlias

from caudal.client.frames import Json, time_index

if TYPE_CHECKING:
    import pandas as pd

Grouping: TypeAlias = Literal["series", "step", "day", "week", "month", "year"]


def accuracy(reply: Json, by: Grouping) -> pd.DataFrame:
    """Return the scores with a row for each series, or for each of its steps ahead or its periods."""
    import pandas as pd

    scored = _by_name(reply)
    if by == "series":
        return pd.DataFrame(map(_summary, scored.values()), pd.Index(list(scored), name="series"))
    frames = {}
    for name, one in scored.items():
        if by == "step":
            frame = pd.DataFrame(one["adherence"]["by_step"], dtype=float)
            frames[name] = frame.set_axis(frame.index + 1)
        else:
            times = time_index([period["timestamp"] for period in one["over_time"]], 0)
            frames[name] = pd.DataFrame(map(_numbers, one["over_time"]), times)
    return stacked(frames, "step" if by == "step" else "time")


def verdicts(reply: Json) -> list[str]:
    """Return the sentence on each benchmark and challenger, after the name of its series or total."""
    return [
        f"{name}: {rival['verdict']}"
        for name, one in _by_name(reply).items()
        for rival in _rivals(one).values()
    ]


def issued(rows: list[Json]) -> pd.DataFrame:
    """Return flat rows by series, time of issue and time. Times that have an offset are in UTC."""
    import pandas as pd

    first = ["series", "issued_at", "timestamp", "step", "scored", "actual", "point"]
    frame = pd.DataFrame(rows, columns=None if rows else first).rename(columns={"timestamp": "time"})
    for name in ("issued_at", "time"):
        is_aware = frame[name].astype("string").str.contains(r"T.*[Z+-]").any()
        frame[name] = pd.to_datetime(frame[name], format="ISO8601", utc=bool(is_aware))
    frame = frame.set_index(["series", "issued_at", "time"])
    return frame.astype(dict.fromkeys(frame.columns.drop(["step", "scored"]), float))


def stacked(frames: dict[str, pd.DataFrame], level: str) -> pd.DataFrame:
    """Return the frames one after another, indexed by their names and then by `level`."""
    import pandas as pd

    if not frames:
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=["series", level]))
    return pd.concat(frames, names=["series", level])


def _by_name(reply: Json) -> dict[str, Json]:
    """Return the scores of each series and total, and those of wind power as `NAME:power`."""
    found = {}
    for one in reply["series"] + reply.get("totals", []):
        found[one["name"]] = one
        if one.get("power"):
            found[f"{one['name']}:power"] = one["power"]
    return found


def _rivals(one: Json) -> Json:
    """Return the scores of the benchmarks and the challengers, each under a name that no baseline has."""
    taken = {"backtest", *one["baselines"]}
    found: Json = {}
    for field, kind in (("benchmarks", "benchmark"), ("compared", "challenger")):
        for name, scores in one.get(field, {}).items():
            found[f"{name} ({kind})" if name in taken or name in found else name] = scores
    return found


def _numbers(scores: Json) -> Json:
    plain = {name: float("nan") if value is None else value for name, value in scores.items()}
    covered = {f"coverage_{band}": share for band, share in scores["coverage"].items()}
    return {name: value for name, value in plain.items() if isinstance(value, float | int)} | covered


def _summary(one: Json) -> Json:
    beside = {"backtest": one["backtest"] or {"mae": None}, **one["baselines"], **_rivals(one)}
    errors = {f"{name}_mae": scores["mae"] for name, scores in beside.items()}
    return {"forecasts": one["forecasts"], **_numbers(one["adherence"]), **errors, "drift": one["drift"]}
