"""Mixed jobs and scheduled feeds through three workers, with kills and restarts of the database.

    python -m benchmarks.soak [--jobs 500] [--minutes 3]

The feeds forecast every minute throughout. After the jobs come `--minutes` more, in each of which a fault
strikes just as the feeds are being queued or their events sent.

Exits with 1 if a job, a series or a scheduled forecast was lost or doubled, if an event was lost or failed
its signature, or if a killed worker's work waited over 15 s to be queued again.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import cycle, islice
from pathlib import Path

import httpx

from benchmarks.soak_feeds import ScheduledFeeds
from caudal.storage.embedded import embedded_postgres
from caudal.storage.schema import migrate
from tests.support.processes import Command, eventually, postmaster, send, sql
from tests.support.receiver import Receiver
from tests.support.requests import quick, river, succeed

RESTART_LIMIT_SECONDS = 15
WORKERS = 3
IN_FLIGHT = 12
JOBS_PER_KILL = 30
MANY = 40  # series in the largest jobs
VICTIMS = ("worker", "pool", "worker", "api")  # in turn; which worker, and when, is random
AIMED_FAULTS = ("queueing worker", "database", "sending worker")  # one a minute, in turn


def mixed_job(rng, model_id):
    (count,) = rng.choices([1, 4, MANY], weights=[6, 3, 1])
    series = [river(f"r{n}", months=240, seed=rng.randrange(10**6)) for n in range(count)]
    methods = ["par", "ets"] if count == MANY else ["auto", "par", "ets", "arima", "wavelet_ann"]
    fit = quick(series=series, method=rng.choice(methods))
    observations = [{"name": one["name"], "values": [rng.uniform(80, 160)]} for one in series]
    update = {"observations": observations, "horizon": 6}
    analysis = {"series": series, "ssa": {}}
    jobs = [("/v1/forecasts", fit), (f"/v1/models/{model_id}/forecasts", update), ("/v1/analyses", analysis)]
    return rng.choices(jobs, weights=[5, 4, 1])[0]


class Soak:
    def __init__(self, folder, stack, seed):
        self.rng = random.Random(seed)
        self.folder = folder
        self.url = stack.enter_context(embedded_postgres(folder / "data"))
        migrate(self.url)
        settings = {"database_url": self.url, "workers": 1, "log_level": "debug"}
        self.receiver = stack.enter_context(Receiver())
        settings["webhook_hosts"] = self.receiver.host
        self.start = lambda name: stack.enter_context(Command(folder, name, **settings))
        self.api = self.start("api")
        self.client = self.api.client()
        self.workers = [self.start("worker") for _ in range(WORKERS)]
        self.killed = []  # (worker, when)
        self.faults = Counter()
        self.sent = {}  # the names of each job's series

    def call(self, method, path, **options):
        """Try until the service answers, as a careful client would."""

        def attempt():
            try:
                reply = self.client.request(method, path, **options)
            except httpx.TransportError:
                return None
            return None if reply.status_code == 503 else reply.raise_for_status()

        return eventually(attempt)

    def kill(self, victim):
        time.sleep(self.rng.random() / 2)
        if victim == "api":
            self.faults[victim] += 1
            self.api.kill()
            self.api = self.start("api")
            self.client = self.api.client()
            return
        worker = self.rng.choice(self.workers)
        worker.logged("Worker ready")
        if victim == "pool":
            self.faults[victim] += 1
            send(worker.pool_processes(), signal.SIGKILL)
        else:
            self.replace(worker)

    def replace(self, worker):
        self.faults["worker"] += 1
        self.killed.append((worker, time.time()))
        worker.kill()
        self.workers[self.workers.index(worker)] = self.start("worker")

    def crash_database(self):
        """Its keeper restarts it."""
        self.faults["database"] += 1
        postmaster(self.folder / "data").send_signal(signal.SIGQUIT)

    def strike_next_minute(self, fault):
        """Cause the fault in the midst of the feeds' next run, and return that run's time."""
        minute = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=1)
        queued = f'"scheduled_for": "{minute}"'
        queueing = eventually(lambda: [worker for worker in self.workers if queued in worker.output])[0]
        if fault == "database":
            self.crash_database()
        elif fault == "queueing worker":
            self.replace(queueing)
        else:
            port = self.receiver.server_port

            def sending():
                return [
                    worker
                    for worker in self.workers
                    if any(one.raddr and one.raddr.port == port for one in worker.process.net_connections())
                ]

            self.replace(eventually(sending)[0])
        return minute

    def run(self, count):
        model_id = succeed(self.client, quick(series=[river(f"r{n}") for n in range(MANY)]))["model_id"]
        pending, ended = [], {}
        kills = dict(zip(self.rng.sample(range(count), count // JOBS_PER_KILL), cycle(VICTIMS)))

        def drain(to):
            for location in list(pending):
                if (job := self.call("GET", location).json())["finished_at"]:
                    pending.remove(location)
                    ended[job["id"]] = job
            time.sleep(0.1)
            return len(pending) <= to

        for number in range(count):
            path, body = mixed_job(self.rng, model_id)
            headers = {"Idempotency-Key": f"job-{number}"}
            pending.append((reply := self.call("POST", path, json=body, headers=headers)).headers["Location"])
            self.sent[reply.json()["id"]] = [
                one["name"] for one in body.get("series") or body["observations"]
            ]
            if number == count // 2:
                self.crash_database()
            if number in kills:
                self.kill(kills[number])
            if len(pending) >= IN_FLIGHT:
                eventually(lambda: drain(to=IN_FLIGHT // 2))
        eventually(lambda: drain(to=0))
        return ended

    def recovery_delays(self):
        """Seconds from each kill until each job that the worker was computing was queued again."""

        def logged(worker, *messages):
            records = (record for record in worker.records if record["message"].startswith(messages))
            return [(one["job_id"], datetime.fromisoformat(one["time"]).timestamp()) for one in records]

        def in_hand(worker):
            begun = Counter(id for id, _ in logged(worker, "Job started", "Batch started"))
            return begun - Counter(id for id, _ in logged(worker, "Job ended", "Job split", "Batch ended"))

        recovered = [
            one for worker in [*self.workers, *dict(self.killed)] for one in logged(worker, "Recovered")
        ]
        return [
            min(later) - killed_at
            for worker, killed_at in self.killed
            for id in in_hand(worker)
            if (later := [when for other, when in recovered if other == id and when > killed_at])
        ]

    def spoilt(self, ended):
        """The jobs whose result or model does not hold each of their series just once, in order."""
        stored = dict(sql(self.url, "SELECT forecast_id::text, series_names FROM models"))
        return sum(
            [one["name"] for one in (job["result"] or {}).get("series", []) if not one["error"]]
            != self.sent[id]
            or stored.get(id, self.sent[id]) != self.sent[id]
            for id, job in ended.items()
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--minutes", type=int, choices=range(1, 1441), default=3, metavar="MINUTES")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        soak = Soak(Path(folder), stack, args.seed)
        for worker in soak.workers:
            worker.logged("Worker ready")
        feeds = ScheduledFeeds(soak.call, soak.receiver, soak.url, args.seed)
        ended = soak.run(args.jobs)
        struck = [soak.strike_next_minute(fault) for fault in islice(cycle(AIMED_FAULTS), args.minutes)]
        soak.call("GET", "/health/ready")
        feed_faults = feeds.check(last_time=struck[-1])
        [(rows,)] = sql(soak.url, "SELECT count(*) FROM jobs WHERE idempotency_key IS NOT NULL")
        [(twice,)] = sql(soak.url, "SELECT count(*) - count(DISTINCT forecast_id) FROM models")
        [(left,)] = sql(
            soak.url, "SELECT count(*) FROM parts JOIN jobs ON id = job_id WHERE finished_at IS NOT NULL"
        )
        delays, spoilt = soak.recovery_delays(), soak.spoilt(ended)

    lost, doubled, slowest = args.jobs - len(ended), rows - len(ended) + twice, max(delays, default=0)
    print(f"{args.jobs} jobs in {time.monotonic() - started:.0f} s; killed: {dict(soak.faults)}")
    print(f"endings: {dict(Counter(job['error'] or job['status'] for job in ended.values()))}")
    print(f"lost {lost}, doubled {doubled}")
    series = sum(map(len, soak.sent.values()))
    print(f"{series} series; jobs with one lost, failed or doubled {spoilt}; parts left behind {left}")
    print(f"{len(delays)} jobs of killed workers were queued again, the slowest after {slowest:.1f} s")
    sys.exit(bool(lost or doubled or spoilt or left or feed_faults or slowest > RESTART_LIMIT_SECONDS))


if __name__ == "__main__":
    main()
