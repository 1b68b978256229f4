"""Response times of `caudal serve` over HTTP, idle and while every core fits models.

    python -m benchmarks.latency [--requests 200] [--against CLONE]

CLONE is a checkout of another release. The two services then take turns, request by request.
"""

import argparse
import json
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.support.processes import Command
from tests.support.requests import endless, reaches, submit, succeed

EXAMPLE = Path(__file__).parents[1] / "examples" / "request.json"
WARM_UP_CALLS = 5


class Subject:
    def __init__(self, name, server, method):
        self.name = name
        self.client, self.rng = server.client(), np.random.default_rng(0)

        fit = succeed(self.client, json.loads(EXAMPLE.read_text()) | {"method": method})
        self.model, self.start = fit["model_id"], fit["result"]["series"][0]["timestamps"][0]

    def health(self):
        return self.client.get("/health/live")

    def forecast(self):
        """From three new months, which differ each time."""
        values = (self.rng.lognormal(0, 0.1, 3) * [1480, 1725, 1510]).round().tolist()
        body = {"observations": [{"start": self.start, "frequency": "MS", "values": values}], "horizon": 12}
        return self.client.post(f"/v1/models/{self.model}/forecasts?wait=30", json=body)


def measure(label, subjects, call, count):
    milliseconds = np.empty((WARM_UP_CALLS + count, len(subjects)))
    for row in milliseconds:
        for column, subject in enumerate(subjects):
            started = time.perf_counter()
            reply = call(subject)
            row[column] = 1000 * (time.perf_counter() - started)
            assert reply.json()["status"] in ("ok", "succeeded"), reply.text
            time.sleep(0.01)
    medians, p95s = np.percentile(milliseconds[WARM_UP_CALLS:], [50, 95], axis=0)
    for subject, median, p95 in zip(subjects, medians, p95s, strict=True):
        print(f"{label:<40}{subject.name:<8}median {median:6.1f} ms   p95 {p95:6.1f} ms")
    if len(subjects) > 1:
        print(f"{label:<40}ratio of the medians {medians[0] / medians[1]:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--requests", type=int, default=200)
    parser.add_argument("--method", default="auto", help="the preset of the stored model")
    parser.add_argument("--against", type=Path, metavar="CLONE")
    parser.add_argument("--idle", action="store_true", help="leave out the measurements under load")
    args = parser.parse_args()
    cores, calls = os.cpu_count(), {"/health/live": Subject.health, "stored-model forecast": Subject.forecast}
    with ExitStack() as stack:
        servers = []
        for clone in [None, args.against] if args.against else [None]:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            servers.append(stack.enter_context(Command(folder, "serve", clone=clone, workers=cores)))
        subjects = [Subject(*pair, args.method) for pair in zip(["this", "clone"], servers, strict=False)]
        for name, call in calls.items():
            measure(f"{name}, idle", subjects, call, args.requests)
        if args.idle:
            return
        client = subjects[0].client
        reaches(client, load := submit(client, endless(series=4 * cores)), "running")
        for name, call in calls.items():
            measure(f"{name}, {cores} cores fitting", subjects, call, args.requests)
        assert client.post(f"{load}/cancel").is_success, "the load ended before the measurement did"


if __name__ == "__main__":
    main()
