"""Mixed jobs through two workers, with random kills and one restart of the database.

    python -m benchmarks.soak [--jobs 500]

Exits with 1 if a job was lost or doubled, or if a killed worker's job took over 15 s to start again.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from itertools import cycle
from pathlib import Path

import httpx

from caudal.storage.embedded import embedded_postgres
from caudal.storage.schema import migrate
from tests.support.processes import Command, eventually, postmaster, send, sql
from tests.support.requests import quick, river, succeed

RESTART_LIMIT_SECONDS = 15
IN_FLIGHT = 12
JOBS_PER_KILL = 30
VICTIMS = ("worker", "pool", "worker", "api")  # in turn; which worker, and when, is random


def mixed_job(rng, model_id):
    series = [river(f"r{n}", months=240, seed=rng.randrange(10**6)) for n in range(rng.choice([1, 1, 4]))]
    fit = quick(series=series, method=rng.choice(["auto", "par", "ets", "arima", "wavelet_ann"]))
    update = {"observations": [{"values": [rng.uniform(80, 160)]}], "horizon": 6}
    analysis = {"series": series, "ssa": {}}
    jobs = [("/v1/forecasts", fit), (f"/v1/models/{model_id}/forecasts", update), ("/v1/analyses", analysis)]
    return rng.choices(jobs, weights=[5, 4, 1])[0]


class Soak:
    def __init__(self, folder, stack, seed):
        self.rng = random.Random(seed)
        self.folder = folder
        self.url = stack.enter_context(embedded_postgres(folder / "data"))
        migrate(self.url)
        self.start = lambda name: stack.enter_context(Command(folder, name, database_url=self.url, workers=1))
        self.api = self.start("api")
        self.client = self.api.client()
        self.workers = [self.start("worker") for _ in range(2)]
        self.killed = []  # (worker, when)
        self.faults = Counter()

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
        self.faults[victim] += 1
        if victim == "api":
            self.api.kill()
            self.api = self.start("api")
            self.client = self.api.client()
            return
        worker = self.workers[position := self.rng.randrange(2)]
        worker.logged("Worker ready")
        if victim == "pool":
            send(worker.pool_processes(), signal.SIGKILL)
        else:
            self.killed.append((worker, time.time()))
            worker.kill()
            self.workers[position] = self.start("worker")

    def run(self, count):
        model_id = succeed(self.client, quick())["model_id"]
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
            pending.append(self.call("POST", path, json=body, headers=headers).headers["Location"])
            if number == count // 2:
                postmaster(self.folder / "data").send_signal(
                    signal.SIGQUIT
                )  # a crash; its keeper restarts it
                self.faults["database"] += 1
            if number in kills:
                self.kill(kills[number])
            if len(pending) >= IN_FLIGHT:
                eventually(lambda: drain(to=IN_FLIGHT // 2))
        eventually(lambda: drain(to=0))
        return ended

    def restart_delays(self):
        """Seconds from each kill to the next start of each job that the worker was running."""

        def starts(worker):
            started = (record for record in worker.records if record["message"] == "Job started")
            return [
                (record["job_id"], datetime.fromisoformat(record["time"]).timestamp()) for record in started
            ]

        everyone = [start for worker in [*self.workers, *dict(self.killed)] for start in starts(worker)]
        return [
            min(later) - killed_at
            for worker, killed_at in self.killed
            for id, _ in starts(worker)
            if (later := [when for other, when in everyone if other == id and when > killed_at])
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        soak = Soak(Path(folder), stack, args.seed)
        ended = soak.run(args.jobs)
        [(rows,)] = sql(soak.url, "SELECT count(*) FROM jobs WHERE idempotency_key IS NOT NULL")
        [(twice,)] = sql(soak.url, "SELECT count(*) - count(DISTINCT forecast_id) FROM models")
        delays = soak.restart_delays()

    lost, doubled, slowest = args.jobs - len(ended), rows - len(ended) + twice, max(delays, default=0)
    print(f"{args.jobs} jobs in {time.monotonic() - started:.0f} s; killed: {dict(soak.faults)}")
    print(f"endings: {dict(Counter(job['error'] or job['status'] for job in ended.values()))}")
    print(f"lost {lost}, doubled {doubled}")
    print(f"{len(delays)} jobs of killed workers started again, the slowest after {slowest:.1f} s")
    sys.exit(bool(lost or doubled or slowest > RESTART_LIMIT_SECONDS))


if __name__ == "__main__":
    main()
