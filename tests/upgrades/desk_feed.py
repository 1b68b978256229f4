"""Record a day-ahead feed that uses a feed's later options, and check it in a later release."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tests.support.processes import eventually
from tests.support.requests import succeed

DESK = "/v1/feeds/desk"
ZONE = "Europe/Paris"
OPTIONS = {
    "delivery": {"period": "D"},
    "method": "theta",
    "scenarios": {"count": 4},
    "backtest": {"test_size": 72},
    "totals": {"net": {"load": 1, "town": -1}},
    "contributions": True,
    "challengers": ["naive"],
    # It waits for a leap day. By then the data are too old to forecast from, so a run changes no answer.
    "schedule": {"cron": "0 10 29 2 *", "timezone": ZONE},
    "keep_history": "P3Y",
    "keep_results": 100,
}


def _entries(table, **fields):
    """Return the observations of a load with a regressor and a benchmark, and of a town that borrows them."""
    timing = {"start": table.index[0].isoformat(), "frequency": "h", "timezone": ZONE, **fields}
    regressors = {name: table[name].tolist() for name in ("heat", "operator")}
    load = {"name": "load", "regressors": regressors, "regressor_roles": {"operator": "benchmark"}}
    town = {"name": "town", "regressors_from": ["load"]}
    if "load" not in table:
        return [load | timing]
    return [one | timing | {"values": table[one["name"]].tolist()} for one in (load, town)]


def record_desk(client):
    """Return what the feed answers once it has a scored live forecast, past outlooks and a replay."""

    def send(series):
        client.post(f"{DESK}/observations", json={"series": series}).raise_for_status()

    today = pd.Timestamp(datetime.now(UTC)).tz_convert(ZONE).normalize()
    days = [today + pd.DateOffset(days=offset) for offset in range(-30, 4)]
    hours = pd.date_range(days[0], days[-1], freq="h", inclusive="left")
    rng = np.random.default_rng(0)
    heat = 15 + rng.normal(0, 3, len(hours))
    load = 2000 - 30 * heat + rng.normal(0, 5, len(hours))
    columns = {"load": load, "town": 500 - 5 * heat + rng.normal(0, 5, len(hours)), "heat": heat}
    table = pd.DataFrame(columns | {"operator": load + 50}, hours).round(2)
    outlook = table[["heat", "operator"]]

    client.put(DESK, json=OPTIONS).raise_for_status()
    send(_entries(table[hours < today]))
    for day in days[-9:-3]:  # A run of each morning, which is a degree too warm.
        run = outlook[day : day + pd.Timedelta(hours=71)] + 1
        send(_entries(run, available_at=(day - pd.Timedelta(hours=1)).isoformat()))
    live = succeed(client, {}, f"{DESK}/forecasts")
    send(
        _entries(table[hours >= today])
    )  # These are sent ahead of their time, so that the forecast is scored.
    eventually(lambda: all(one["compared"].get("naive", {}).get("count") for one in _scores(client)))

    requests = {
        "forecasts": {"issued_at": f"{days[-6]:%Y-%m-%d}T10:00", "what_if": {"heat": {"add": 3}}},
        "replays": {"start": f"{days[-8]:%Y-%m-%d}", "end": f"{days[-6]:%Y-%m-%d}"},
    }
    jobs = {kind: succeed(client, body, f"{DESK}/{kind}") for kind, body in requests.items()}
    paths = [
        *(f"{DESK}/{part}" for part in ("observations", "accuracy", "issued?format=json")),
        *(job["links"]["job"] for job in (live, *jobs.values())),
        f"{jobs['replays']['links']['table']}?format=json",
    ]
    read = {path: client.get(path).raise_for_status().json() for path in paths}
    read[DESK] = {"options": client.get(DESK).json()["options"]}
    return {"read": read, "requests": requests, "results": {kind: _shape(job) for kind, job in jobs.items()}}


def _scores(client):
    return client.get(f"{DESK}/accuracy").json()["series"]


def _shape(job):
    """Return what a job must give again, although a later release may fit other numbers."""
    return [
        one.get("timestamps") or [one["adherence"]["count"], one["benchmarks"].get("operator", {}).get("mae")]
        for one in job["result"]["series"]
    ]


def answers_again(client, desk):
    """Return, for the feed in a restored database, what `record_desk` returned as `read` and `results`."""
    read = {path: client.get(path).raise_for_status().json() for path in desk["read"]}
    assert read[DESK]["schedule"]["next_run_at"]
    jobs = {kind: succeed(client, body, f"{DESK}/{kind}") for kind, body in desk["requests"].items()}
    return {"read": read, "results": {kind: _shape(job) for kind, job in jobs.items()}}
