"""A distribution grid as one feed, over HTTP: its memory, a day's cost, and forecasts beside refits.

python -m benchmarks.grid size [--series 100 1000] [--days 7] [--own-weather] [--data-dir FOLDER]
.venv-peers/bin/python -m benchmarks.grid day [--series 40] [--days 7]

`size` uses two years of hours and a quick method. `day` uses one year and `auto`, needs `make peers`, and
ends with a scheduled forecast for which every series is due for a refit.
"""

import argparse
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import table, timed
from benchmarks.feeds import call, forecast
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command, eventually, postmaster, sql

PATH = "/v1/feeds/grid"
HORIZON = 24
SERIES_A_STATION = 50
SERIES_A_REQUEST = 50
QUICK = {"type": "transformed", "model": {"type": "seasonal_naive"}, "regressors": True}
FORTNIGHT = {"test_size": 14 * 24, "step": 24}


class Substations:
    """Synthetic substations: Victoria's hourly demand, scaled, with noise of their own and their weather.

    Each group of SERIES_A_STATION has a weather station. Its weather is sent with the group's first series,
    unless `own_weather` sends it with each.
    """

    def __init__(self, count: int, regressors: int, own_weather: bool = False) -> None:
        victoria = table("load_temperature_halfhourly.csv").resample("h").mean().interpolate()
        self.count = count
        self.own_weather = own_weather
        self.times = victoria.index.tz_localize(None)
        self.demand = victoria.demand.to_numpy()
        rng = np.random.default_rng(0)
        others = pd.DataFrame(rng.normal(0, 10, (len(victoria), 2))).ewm(span=24).mean()
        weather = {"temperature": victoria.temperature_c, "wind": 8 + others[0], "humidity": 60 + others[1]}
        self.weather = {name: weather[name].round(1).to_numpy() for name in list(weather)[:regressors]}

    def load(self, number: int) -> np.ndarray:
        """Return one substation's load [hour], in MW."""
        rng = np.random.default_rng(number)
        return (self.demand * rng.uniform(0.002, 0.02) * rng.normal(1, 0.02, len(self.demand))).round(2)

    def body(self, numbers: range, start: int, stop: int) -> dict[str, object]:
        """Return the request with these series' hours from `start` to `stop`, and the weather's outlook."""
        series = []
        for number in numbers:
            one = {"name": f"s{number}", "start": self.times[start].isoformat(), "frequency": "h"}
            one["values"] = self.load(number)[start:stop].tolist()
            station = number - number % SERIES_A_STATION
            if self.own_weather or number == station:
                one["regressors"] = {
                    name: column[start : stop + HORIZON].tolist() for name, column in self.weather.items()
                }
            else:
                one["regressors_from"] = [f"s{station}"]
            series.append(one)
        return {"series": series}

    def send_history(self, client, hours: int) -> None:
        """Send every series' first hours, a request's worth at a time."""
        for first in range(0, self.count, SERIES_A_REQUEST):
            numbers = range(first, min(first + SERIES_A_REQUEST, self.count))
            call(client, "POST", f"{PATH}/observations", self.body(numbers, 0, hours))

    def live_day(self, client, start: int) -> tuple[float, float]:
        """Send the day that starts at this hour and forecast, and return the seconds that each took."""
        body = self.body(range(self.count), start, start + 24)
        began = time.perf_counter()
        call(client, "POST", f"{PATH}/observations", body)
        sent = time.perf_counter()
        job = forecast(client, f"{PATH}/forecasts", {})
        ended = time.perf_counter()
        assert not any(one["error"] for one in job["result"]["series"])
        return sent - began, ended - sent


class PeakMemory(threading.Thread):
    """Follows the largest peak of resident memory among some processes and their descendants."""

    def __init__(self, *roots: psutil.Process) -> None:
        super().__init__(daemon=True)
        self.roots = roots
        self.megabytes = 0.0
        self.start()

    def run(self) -> None:
        with suppress(psutil.NoSuchProcess):
            while True:
                self.read()
                time.sleep(1)

    def read(self) -> float:
        """Return the peak so far in MB. It is the kernel's own, so none falls between two readings."""
        for process in (one for root in self.roots for one in (root, *root.children(recursive=True))):
            with suppress(OSError, IndexError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                self.megabytes = max(self.megabytes, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)
        return self.megabytes


@contextmanager
def service(data_dir: Path | None = None) -> Iterator[tuple[object, str, PeakMemory]]:
    """Yield a client of a service with two workers, its database's URL, and its peak of memory."""
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(data := data_dir or Path(folder) / "data") as database,
        Command(Path(folder), "serve", database_url=database) as server,
    ):
        server.logged("Worker ready")
        yield server.client(), database, PeakMemory(server.process, postmaster(data))


def size(args: argparse.Namespace) -> None:
    """Load two years into feeds of each size, run some days, and read everything back."""
    hours = 2 * 8760
    costs = []
    for count in args.series or [100, 1000]:
        grid = Substations(count, regressors=3, own_weather=args.own_weather)
        with service(args.data_dir and args.data_dir / str(count)) as (client, database, memory):

            @contextmanager
            def step(what: str, memory: PeakMemory = memory) -> Iterator[None]:
                began = time.perf_counter()
                yield
                print(
                    f"  {what}: {time.perf_counter() - began:.1f} s; peak {memory.read():,.0f} MB", flush=True
                )

            print(f"{count:,} series")
            options = {"horizon": HORIZON, "method": QUICK, "backtest": FORTNIGHT}
            if not call(client, "PUT", PATH, options)["model_id"]:
                with step("history"):
                    grid.send_history(client, hours)
                with step("first forecast"):
                    forecast(client, f"{PATH}/forecasts", {})
            if not args.days:
                continue
            with step(f"{args.days} days"):
                days = [grid.live_day(client, hours + 24 * day) for day in range(args.days)]
            append, issue = 1000 * np.median(days, axis=0) / count
            costs.append(append + issue)
            print(f"  a day, for each series: append {append:.1f} ms, forecast {issue:.1f} ms", flush=True)
            for part in ("accuracy", "report", "forecasts/latest/table", "observations?format=parquet"):
                with step(part), client.stream("GET", f"{PATH}/{part}") as reply:
                    assert reply.is_success, reply.read()
                    sum(map(len, reply.iter_raw()))
            for name in ("feed_blocks", "series_models"):
                [(stored,)] = sql(database, "SELECT pg_total_relation_size(%s)", name)
                print(f"  {name}: {stored / 1e6:,.0f} MB")
    if costs:
        print(f"A day's cost for each series, last over first: {costs[-1] / costs[0]:.2f}")


def scheduled_seconds(client, database: str) -> float:
    """Bring the schedule's next time forward to now, and return the seconds until its forecast has ended.

    They count from the start of the tick's transaction, so the wait for that tick is left out.
    """
    [(last,)] = sql(database, "SELECT max(number) FROM jobs")
    sql(database, "UPDATE feed_schedules SET next_run_at = now() - interval '1 second'")
    query = (
        "SELECT id, status, finished_at - created_at FROM jobs WHERE number > %s AND finished_at IS NOT NULL"
    )
    [(id, status, taken)] = eventually(lambda: sql(database, f"{query} AND scheduled_for IS NOT NULL", last))
    assert status == "succeeded"
    assert not any(one["error"] for one in call(client, "GET", f"/v1/forecasts/{id}")["result"]["series"])
    return taken.total_seconds()


def day(args: argparse.Namespace) -> None:
    """Time days of a feed with `auto` beside MSTL's fit, then scheduled forecasts with and without refits."""
    from statsforecast.models import MSTL

    hours = 8760
    [count] = args.series or [40]
    grid = Substations(count, regressors=1, own_weather=args.own_weather)
    MSTL([24, 168]).fit(grid.load(0)[:1000])  # The first call is not timed.
    mstl = np.median([timed(lambda n=n: MSTL([24, 168]).fit(grid.load(n)[:hours]))[0] for n in range(3)])
    options = {"horizon": HORIZON, "calendar": "AU-VIC", "schedule": {"cron": "0 0 29 2 *"}}
    with service() as (client, database, _):
        call(client, "PUT", PATH, options)
        grid.send_history(client, hours)
        began = time.perf_counter()
        forecast(client, f"{PATH}/forecasts", {})
        print(
            f"{count} series, first fit: {time.perf_counter() - began:.0f} s; MSTL's fit of one: {mstl:.2f} s"
        )
        days = [grid.live_day(client, hours + 24 * day) for day in range(args.days)]
        append, issue = np.median(days, axis=0) / count
        print(f"A day, for each series: append {1000 * append:.1f} ms, forecast {1000 * issue:.1f} ms")
        print(f"  {(append + issue) / mstl:.4f} of MSTL's fit", flush=True)
        print(f"  {sum(days[0]) / count / mstl:.4f} on the first day, when no process has a model parsed")

        usual = np.median([scheduled_seconds(client, database) for _ in range(3)])
        call(client, "PUT", PATH, options | {"refit_after": 24})
        due = scheduled_seconds(client, database)
        eventually(lambda: sql(database, "SELECT 1 FROM jobs WHERE kind = 'feed_refit' AND pending > 0"))
        beside = scheduled_seconds(client, database)
        still_running = sql(database, "SELECT 1 FROM jobs WHERE kind = 'feed_refit' AND finished_at IS NULL")
        print(f"A scheduled forecast: {usual:.2f} s as usual, {due:.2f} s with every series due for a refit,")
        print(f"  and {beside:.2f} s while refits run{'' if still_running else ', which ended meanwhile'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["size", "day"])
    parser.add_argument("--series", type=int, nargs="+")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--own-weather", action="store_true", help="Send the weather with every series.")
    parser.add_argument("--data-dir", type=Path, help="Keep what --days 0 loads there, for one later run.")
    args = parser.parse_args()
    {"size": size, "day": day}[args.part](args)


if __name__ == "__main__":
    main()
