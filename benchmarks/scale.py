"""The service with large requests, on synthetic series.

    python -m benchmarks.scale PART [--series N] [--method auto] [--horizon H]

speedup    100 monthly series on one worker and on two, each with one process; and the queue's own cost
large      1,000 hourly series of 5,000 values on the default settings, and each process's peak memory
fairness   one key's small job while another floods the queue
disk       what a fit of hourly series, and a forecast from their model, leave in the database
"""

import argparse
import asyncio
import json
import re
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from uuid import UUID

import numpy as np
import psutil

from caudal.jobs import work
from caudal.storage import queue
from caudal.storage.attempts import BATCH_SECONDS, Attempt, Finished
from caudal.storage.database import create_engine
from caudal.storage.embedded import embedded_postgres
from caudal.storage.schema import migrate
from caudal.storage.tables import Kind, pack
from tests.support.processes import Command, postmaster, sql
from tests.support.requests import river, submit

MEMORY_LIMIT = 2e9


def rivers(args, count):
    series = [river(f"r{n}", months=480, seed=n) for n in range(count)]
    return {"series": series, "horizon": args.horizon or 12, "method": args.method}


def loads(args, count):
    def load(seed, hours=5000):
        rng, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(hours) / 24
        weather = np.convolve(rng.normal(0, 8, hours + 47), np.hanning(48), "valid")
        values = 3000 + 500 * np.sin(angle) + 200 * np.sin(angle / 7) + weather + rng.normal(0, 20, hours)
        return {
            "name": f"load{seed}",
            "start": "2024-01-01",
            "frequency": "h",
            "values": values.round(1).tolist(),
        }

    return {"series": [load(n) for n in range(count)], "horizon": args.horizon or 24, "method": args.method}


def timed(client, body, path="/v1/forecasts"):
    """Seconds from sending the request to having its result, and the job."""
    started = time.perf_counter()
    job = client.post(f"{path}?wait=60", json=body).raise_for_status().json()
    while not job["finished_at"]:
        job = client.get(job["links"]["job"], params={"wait": 60}).json()
    if errors := job["error"] or [one["error"] for one in job["result"]["series"] if one["error"]]:
        sys.exit(f"The job failed: {errors}")
    return time.perf_counter() - started, job


def cpu(processes):
    return sum(sum(process.cpu_times()[:4]) for process in processes)


def speedup(args, folder, stack):
    migrate(url := stack.enter_context(embedded_postgres(folder / "data")))
    api = stack.enter_context(Command(folder, "api", database_url=url))
    count = args.series or 100
    body, workers, runs = rivers(args, count), [], []

    def spent():
        server = postmaster(folder / "data")
        pools = [process for worker in workers for process in worker.pool_processes()]
        return np.array([cpu(pools), cpu(w.process for w in workers), cpu([server, *server.children()])])

    for _ in range(2):
        workers.append(stack.enter_context(Command(folder, "worker", database_url=url, workers=1)))
        workers[-1].logged("Worker ready")
        timed(api.client(), rivers(args, 2 * len(workers)))
        before = spent()
        runs.append(timed(api.client(), body))
        numerics, worker, database = (spent() - before) / count
        print(f"{len(workers)} worker(s): {runs[-1][0]:.1f} s. CPU for each series, in ms:")
        print(
            f"  numerics {numerics * 1e3:.0f}, workers' own {worker * 1e3:.1f}, Postgres {database * 1e3:.1f}"
        )
    (alone, first), (together, second) = runs
    print(f"speed-up {alone / together:.2f}; the same result: {first['result'] == second['result']}")
    print(f"one core of Postgres keeps up with about {numerics / database:.0f} busy processes")
    for worker in workers:
        worker.stop()
    held = asyncio.run(row_seconds(url, rivers(args, 1)))
    print(f"a batch holds its job's row for {held * 1e3:.1f} ms, so one job keeps about")
    print(f"  {max(numerics, BATCH_SECONDS) / held:.0f} processes busy")
    return first["result"] == second["result"] and alone / together >= 1.7


async def row_seconds(url, body, count=100):
    """Taking a batch and saving it, which the workers of one job can only do in turn."""
    request, names = pack(json.dumps(body).encode()), [f"r{n}" for n in range(count)]
    options, (item,) = work.split(Kind.FORECAST, request, names[:1])
    value, model = work.compute(Kind.FORECAST, options, item, None)
    engine, seconds = create_engine(url), []
    await queue.submit(engine, queue.Submission(Kind.FORECAST, request, b"", names, None), "", None, 1)
    for _ in range(count + 1):
        [(ticket, args)] = sql(url, "SELECT id, args FROM procrastinate_fetch_job_v2('{fit}', NULL)")
        attempt, started = Attempt(engine, UUID(args["job_id"]), ticket), time.perf_counter()
        if batch := (await attempt.claim()).batch:
            await attempt.save([Finished(batch[0]["position"], BATCH_SECONDS, value, model)], release=True)
            seconds.append(time.perf_counter() - started)
        else:
            await attempt.split(options, [item] * count)
    await engine.dispose()
    return np.median(seconds)


def large(args, folder, stack):
    server = stack.enter_context(Command(folder, "serve", workers=psutil.cpu_count()))
    seconds, job = timed(server.client(), loads(args, args.series or 1000))
    peaks = {}
    for process in server.family():
        with suppress(FileNotFoundError, TypeError, psutil.NoSuchProcess):
            peak = 1024 * int(
                re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
            )
            role = "API and worker" if process == server.process else process.name()
            role = "numerics" if process in server.pool_processes() else role
            peaks[role] = max(peak, peaks.get(role, 0))
    print(f"{len(job['result']['series'])} series succeeded in {seconds:.0f} s. Peak memory:")
    print("  " + ", ".join(f"{role} {peak / 1e6:.0f} MB" for role, peak in peaks.items()))
    died = "A process died" in server.output  # and took its peak with it
    return max(peaks.values()) <= MEMORY_LIMIT and not died


def fairness(args, folder, stack, tries=8):
    settings = {"api_keys": "small:a,flood:b", "workers": psutil.cpu_count(), "log_level": "debug"}
    server = stack.enter_context(Command(folder, "serve", **settings))
    small, flood = (server.client(headers={"Authorization": f"Bearer {key}"}) for key in "ab")
    job = rivers(args, 1)
    idle = np.median([timed(small, job)[0] for _ in range(4)])
    thousand = submit(flood, rivers(args, args.series or 1000))
    server.logged("Batch ended")

    def measure(label):
        seconds = [time.sleep(0.13 * n) or timed(small, job)[0] for n in range(tries)]
        batch = max(record["seconds"] for record in server.records if record["message"] == "Batch ended")
        print(f"{label}: median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s;")
        print(f"  twice the idle {idle:.2f} s and one batch of {batch:.2f} s make {2 * idle + batch:.2f} s")
        return max(seconds) <= 2 * idle + batch

    within = measure("behind one large job")
    for _ in range(200):
        last = submit(flood, job)
    within &= measure("behind that and 200 small ones")
    return within and not any(flood.get(one).json()["finished_at"] for one in (thousand, last))


def disk(args, folder, stack):
    client, count = stack.enter_context(Command(folder, "serve")).client(), args.series or 4
    _, fit = timed(client, body := loads(args, count))
    hour = [{"name": one["name"], "values": one["values"][-1:]} for one in body["series"]]
    timed(
        client, {"observations": hour, "horizon": body["horizon"]}, f"/v1/models/{fit['model_id']}/forecasts"
    )
    url = (folder / "data" / "database-url").read_text().strip()
    [(model,)] = sql(url, "SELECT sum(length(document)) FROM series_models")
    print(f"kB for each series: model {model / count / 1e3:.0f}")
    for kind, *sizes in sql(url, "SELECT kind, length(request), length(result), length(scenarios) FROM jobs"):
        print(
            "  {}: request {:.1f}, result {:.1f}, paths {:.0f}".format(kind, *np.array(sizes) / count / 1e3)
        )
    return True


def main():
    parts = {part.__name__: part for part in (speedup, large, fairness, disk)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--series", type=int)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--horizon", type=int)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        met = parts[args.part](args, Path(folder), stack)
    sys.exit(0 if met else "The target was missed.")


if __name__ == "__main__":
    main()
