"""The cases about capacity, net load and registers, each with a check of its right answer."""

import json
from pathlib import Path

import numpy as np

CASES = Path(__file__).parents[1] / "data" / "cases"


def case(name, **fields):
    """The series of a case, with further fields."""
    return json.loads((CASES / f"{name}.json").read_text())["series"][0] | fields


def part(series, start, stop=None):
    """The values from one position to another, with the regressors' next day and no other field."""
    stop = stop or len(series["values"])
    return {
        "start": str(np.datetime64(series["start"]) + np.timedelta64(start, "h")),
        "frequency": "h",
        "values": series["values"][start:stop],
        "regressors": {name: one[start : stop + 24] for name, one in series.get("regressors", {}).items()},
    }


def cautions_naming(result, word):
    return [caution for caution in result["cautions"] if word in caution]


def _is_derated(result):
    return 24 < np.mean(result["point"]) < 30 and np.max(list(result["quantiles"].values())) <= 40


def _is_amounts(result):
    return 47 < min(result["point"]) < 53 and 77 < max(result["point"]) < 83 and not result["suspects"]


AVAILABLE = {"regressor_roles": {"available": "capacity"}}
# The case, the fields that are added to it, and whether a result is right.
RIGHT_ANSWERS = {
    "derated": ("outage_tomorrow", AVAILABLE, _is_derated),
    "derated, no role": ("outage_tomorrow", {}, lambda result: cautions_naming(result, "regressor_roles")),
    "back": (
        "back_from_outage",
        AVAILABLE,
        lambda result: 61 < np.mean(result["point"]) < 73 and not result["suspects"],
    ),
    "back, no role": ("back_from_outage", {}, lambda result: cautions_naming(result, "outage")),
    "added": (
        "capacity_added",
        {"regressor_roles": {"installed": "capacity"}},
        lambda result: 23.5 < max(result["point"]) < 26.5,
    ),
    "net load": ("net_load_turns_negative", {}, lambda result: cautions_naming(result, "bounds")),
    "net load, no bound": (
        "net_load_turns_negative",
        {"bounds": {"lower": None}},
        lambda result: min(result["point"]) < -4 and not cautions_naming(result, "bounds"),
    ),
    "register": ("meter_register", {"cumulative": True}, _is_amounts),
    "register, undeclared": ("meter_register", {}, lambda result: cautions_naming(result, "cumulative")),
}
