"""Response times of `caudal serve` over HTTP, idle and while every core fits models.

python -m benchmarks.latency [--requests 200]
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.processes import Command
from tests.support.requests import endless, reaches, submit, succeed

EXAMPLE = Path(__file__).parents[1] / "examples" / "request.json"
WARM_UP_CALLS = 5


def measure(label, call, count):
    milliseconds = []
    for _ in range(WARM_UP_CALLS + count):
        started = time.perf_counter()
        reply = call()
        milliseconds.append(1000 * (time.perf_counter() - started))
        assert reply.json()["status"] in ("ok", "succeeded"), reply.text
        time.sleep(0.01)
    median, p95 = np.percentile(milliseconds[WARM_UP_CALLS:], [50, 95])
    print(f"{label:<44}median {median:6.1f} ms   p95 {p95:6.1f} ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--requests", type=int, default=200)
    parser.add_argument("--method", default="auto", help="the preset of the stored model")
    args = parser.parse_args()
    cores = os.cpu_count()
    with tempfile.TemporaryDirectory() as folder, Command(Path(folder), "serve", workers=cores) as server:
        client = server.client()
        model_id = succeed(client, json.loads(EXAMPLE.read_text()) | {"method": args.method})["model_id"]
        update = {"observations": [{"values": [1480, 1725, 1510]}], "horizon": 12}
        calls = {
            "/health/live": lambda: client.get("/health/live"),
            "stored-model forecast": lambda: client.post(
                f"/v1/models/{model_id}/forecasts?wait=30", json=update
            ),
        }
        for name, call in calls.items():
            measure(f"{name}, idle", call, args.requests)
        load = submit(client, endless(series=4 * cores))
        reaches(client, load, "running")
        for name, call in calls.items():
            measure(f"{name}, {cores} cores fitting", call, args.requests)
        assert client.post(f"{load}/cancel").is_success, "the load ended before the measurement did"


if __name__ == "__main__":
    main()
