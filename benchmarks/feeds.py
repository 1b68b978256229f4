"""Feeds over HTTP: a year replayed, and what a day costs.

python -m benchmarks.feeds replay [--days 365] [--gauges 25] [--method auto]
python -m benchmarks.feeds cost [--days 25] [--years 1 10] [--method auto]
"""

import argparse
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import table
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command, eventually, sql

RETENTION_SECONDS = 3
FAULT = 0.06  # relative noise that a failing meter adds
COMPARED = ("timestamps", "point", "mean", "quantiles")


def call(client, method, path, body=None):
    reply = client.request(method, path, json=body)
    assert reply.is_success, reply.text
    return reply.json()


def forecast(client, path, body):
    job = call(client, "POST", f"{path}?wait=60", body)
    while not job["finished_at"]:
        job = call(client, "GET", f"/v1/forecasts/{job['id']}?wait=60")
    assert job["status"] == "succeeded", job["error"]
    return job


def as_sent(column, frequency):
    start = column.index[0].isoformat()
    return {"name": column.name, "start": start, "frequency": frequency, "values": column.tolist()}


class Replay:
    """Sends a frame's rows a stride at a time, and keeps its own books of what the feed should say."""

    def __init__(self, client, name, truth, frequency, first, **options):
        self.client, self.path, self.options = client, f"/v1/feeds/{name}", options
        options["scenarios"] = {"count": 64}
        self.truth, self.frequency, self.held = truth, frequency, truth.copy()
        self.end, self.wrong, self.rng = first, [], np.random.default_rng(0)
        self.unseen = {}  # by series: the first row that its model has not seen as it now stands
        self.issued, self.alarms, self.fits, self.corrections = defaultdict(list), defaultdict(list), 0, 0
        call(client, "PUT", self.path, options)
        self.send(self.rows(dict.fromkeys(truth, 0)))
        fitted = self.issue()
        plain = forecast(client, "/v1/forecasts", {"series": self.rows(dict.fromkeys(truth, 0)), **options})
        self.check_equal(fitted, plain)
        client.delete(f"/v1/models/{plain['model_id']}")

    def rows(self, starts):
        return [
            as_sent(self.held[name].iloc[start : self.end], self.frequency) for name, start in starts.items()
        ]

    def send(self, series):
        return call(self.client, "POST", f"{self.path}/observations", {"series": series})["series"]

    def step(self, stride):
        """One time in five, a value comes 3% off and is put right later. Some old ones are restated."""
        start, self.end = self.end, self.end + stride
        name = self.rng.choice(self.truth.columns)
        if self.rng.random() < 0.2:
            self.wrong.append((name, row := int(self.rng.integers(start, self.end))))
            self.held.loc[self.held.index[row], name] *= 1.03
        for one in self.send(self.rows(dict.fromkeys(self.truth, start))):
            assert (one["added"], one["changed"]) == (stride, 0)
        while self.wrong and self.wrong[0][1] < self.end - 3 * stride:
            name, row = self.wrong.pop(0)
            self.correct(name, row, self.truth[name].iloc[row])
        if self.rng.random() < 0.1:
            row = int(self.rng.integers(self.end - 100 * stride, self.end))
            self.correct(name, row, 1.01 * self.held[name].iloc[row])
        self.issue()

    def correct(self, name, row, value):
        self.held.loc[time := self.held.index[row], name] = value
        (one,) = self.send([{"name": name, "timestamps": [time.isoformat()], "values": [value]}])
        self.unseen[name], self.corrections = min(self.unseen[name], row), self.corrections + one["changed"]

    def issue(self):
        job = forecast(self.client, f"{self.path}/forecasts", {})
        for basis, one in zip(job["result"]["feed"]["series"], job["result"]["series"], strict=True):
            if basis["refit"]:
                self.unseen[one["name"]], self.fits = self.end - 1, self.fits + 1
            self.issued[one["name"]].append((self.end, one))
            self.alarms[one["name"]].append(any("has drifted" in warning for warning in one["warnings"]))
        body = {name: self.options[name] for name in ("horizon", "scenarios")}
        body["observations"] = self.rows(self.unseen)
        self.check_equal(job, forecast(self.client, f"/v1/models/{job['model_id']}/forecasts", body))
        return job

    def check_equal(self, job, plain):
        for ours, theirs in zip(job["result"]["series"], plain["result"]["series"], strict=True):
            assert all(ours[field] == theirs[field] for field in COMPARED), (ours["name"], self.end)

    def largest_difference(self):
        """Between the reported accuracy and our own, relative to the figure."""
        differences = []
        for reported in call(self.client, "GET", f"{self.path}/accuracy")["series"]:
            values, parts = self.held[reported["name"]].iloc[: self.end].to_numpy(), []
            for origin, one in self.issued[reported["name"]]:
                actual = values[origin : origin + len(one["point"])]
                columns = {"point": one["point"], "naive": one["baselines"]["naive"], **one["quantiles"]}
                parts.append(pd.DataFrame(columns)[: len(actual)].assign(actual=actual))
            cases, scores = pd.concat(parts), reported["adherence"]
            errors, levels = cases.actual - cases.point, np.array(list(one["quantiles"]), dtype=float)
            misses = cases.actual.to_numpy()[:, None] - cases[list(one["quantiles"])].to_numpy()
            widths = np.diff([0, *(levels[1:] + levels[:-1]) / 2, 1])
            pairs = [
                (scores["count"], len(cases)),
                (scores["mae"], errors.abs().mean()),
                (scores["me"], errors.mean()),
                (scores["rmse"], np.sqrt((errors**2).mean())),
                (scores["coverage"]["0.9"], cases.actual.between(cases["0.05"], cases["0.95"]).mean()),
                (scores["crps"], 2 * ((levels - (misses < 0)) * misses).mean(axis=0) @ widths),
                (reported["baselines"]["naive"]["mae"], (cases.actual - cases.naive).abs().mean()),
                *zip(scores["by_step"]["mae"], errors.abs().groupby(level=0).mean(), strict=False),
            ]
            differences += [abs(theirs - ours) / (abs(ours) or 1) for theirs, ours in pairs]
        return max(differences)

    def summary(self, label):
        count, difference = sum(map(len, self.issued.values())), self.largest_difference()
        assert difference < 1e-9, difference
        print(f"{label}: {count:,} forecasts, each equal to a plain request's, from {self.fits} fits")
        print(f"  {self.corrections} corrections; accuracy differs from our own by at most {difference:.0e}")


def gauges(client, args):
    flows = table("inflow_monthly.csv").loc["1980":].iloc[:, : args.gauges]
    replay = Replay(client, "gauges", flows, "MS", len(flows) - 12, horizon=12, method=args.method)
    for _ in range(12):
        replay.step(1)
    return replay


def loads(client, args, database, others):
    frame = table("load_hourly.csv")
    first, fault_day = len(frame) - 24 * args.days, args.days // 2
    noise = np.random.default_rng(1).normal(0, FAULT, len(frame)) * (
        np.arange(len(frame)) >= first + 24 * fault_day
    )
    frame["faulty"] = (frame.SE * (1 + noise)).round(1)
    replay = Replay(client, "loads", frame, "h", first, horizon=24, calendar="BR", method=args.method)
    for day in range(args.days):
        if day == fault_day:
            others.result()
            before = sizes(database)
        replay.step(24)
    per_day = (sizes(database) - before) / (args.days - fault_day) / frame.shape[1]

    replay.summary("Loads")
    flagged = np.flatnonzero(replay.alarms.pop("faulty")[fault_day:])
    delay = f"after {flagged[0]} days" if len(flagged) else "never"
    print(f"  {FAULT:.0%} noise on a copy of SE: flagged {delay}")
    print(
        "  untouched, flagged in:", ", ".join(f"{name} {np.mean(a):.1%}" for name, a in replay.alarms.items())
    )
    print(
        "  growth for each series and day, in bytes:", ", ".join(f"{k} {v:,.0f}" for k, v in per_day.items())
    )


def sizes(database):
    """Bytes in use, once retention has deleted the jobs and the space of dead rows is given back."""
    eventually(lambda: not sql(database, "SELECT 1 FROM jobs LIMIT 1"))
    sql(database, "VACUUM FULL")
    tables = "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"
    named = {"feed_blocks": "observations", "feed_forecasts": "scores", "series_models": "the model"}
    found = pd.Series(dict(sql(database, tables)))
    return found.groupby(lambda name: named.get(name, "all else"), sort=False).sum()


def replay(server, database, args):
    started = time.monotonic()
    with ThreadPoolExecutor(1) as beside:
        monthly = beside.submit(gauges, server.client(), args)
        loads(server.client(), args, database, monthly)
    monthly.result().summary("Gauges")
    print(f"  flagged in {np.mean(list(monthly.result().alarms.values())):.1%} of forecasts")
    print(f"The replay took {time.monotonic() - started:.0f} s.")


def cost(server, _database, args):
    """Turn about on the same days: the feed, and a plain request with all the values since the fit."""
    client, weeks = server.client(), table("load_hourly.csv").SE.iloc[: 3 * 52 * 168]
    for years in args.years:
        first, path = years * 8760, f"/v1/feeds/{years}"
        hours = pd.date_range("2010-01-01", periods=first + 24 * args.days, freq="h")
        load = pd.Series(np.resize(weeks, len(hours)), hours, name="load")
        call(
            client,
            "PUT",
            path,
            {"horizon": 24, "calendar": "BR", "method": args.method, "refit_after": 10**6},
        )
        call(client, "POST", f"{path}/observations", {"series": [as_sent(load[:first], "h")]})
        model, milliseconds = forecast(client, f"{path}/forecasts", {})["model_id"], []
        for end in range(first + 24, len(load) + 1, 24):
            day = {"series": [as_sent(load[end - 24 : end], "h")]}
            since = {"observations": [as_sent(load[first:end], "h")], "horizon": 24}
            times = [time.perf_counter()]
            call(client, "POST", f"{path}/observations", day)
            times.append(time.perf_counter())
            model = forecast(client, f"{path}/forecasts", {})["model_id"]
            times.append(time.perf_counter())
            forecast(client, f"/v1/models/{model}/forecasts", since)
            milliseconds.append(1000 * np.diff([*times, time.perf_counter()]))
        append, issue, plain = np.median(milliseconds[2:], axis=0)
        print(
            f"{years:>2} years: append {append:5.1f} ms, forecast {issue:5.1f} ms, "
            f"plain stored-model forecast {plain:5.1f} ms, ratio {(append + issue) / plain:.2f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["replay", "cost"])
    parser.add_argument("--days", type=int)
    parser.add_argument("--gauges", type=int, default=25)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--method", default="auto")
    args = parser.parse_args()
    args.days = args.days or {"replay": 365, "cost": 25}[args.part]
    settings = {"retention_days": RETENTION_SECONDS / 86_400} if args.part == "replay" else {}
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(Path(folder) / "data") as database,
        Command(Path(folder), "serve", database_url=database, **settings) as server,
    ):
        server.logged("Worker ready")
        {"replay": replay, "cost": cost}[args.part](server, database, args)


if __name__ == "__main__":
    main()
