"""Real `caudal` commands and a real Postgres, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from uuid import uuid4

import httpx
import psutil
import psycopg

PATIENCE = 120  # seconds; only a failing test waits this long


def eventually(probe, seconds=PATIENCE):
    """The first true value that the probe gives."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)
    return value


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def send(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def sql(url, statement, *parameters):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else None


def new_database(server_url, options=""):
    name = f"test_{uuid4().hex}"
    sql(server_url, f"CREATE DATABASE {name} {options}")
    return f"{server_url.rpartition('/')[0]}/{name}"


def postmaster(data_dir):
    return psutil.Process(int((data_dir / "postgres" / "postmaster.pid").read_text().split()[0]))


class Command:
    """A running `caudal ARGS`, which logs to a file in `folder`. Settings go by lower-case names.

    With `clone`, the code is that of another checkout.
    """

    def __init__(self, folder, *args, clone=None, **settings):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("CAUDAL_")}
        settings = {"port": 0, "workers": 2, "data_dir": folder / "data", **settings}
        environment |= {f"CAUDAL_{name.upper()}": str(value) for name, value in settings.items()}
        environment |= {"PYTHONPATH": str(Path(clone, "app").resolve())} if clone else {}
        self._log = folder / f"{args[0]}-{uuid4().hex[:8]}.log"
        self._clients = []
        with self._log.open("wb") as log:
            self.process = psutil.Popen(
                [Path(sys.executable).with_name("caudal"), *args],
                env=environment,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        if self.process.poll() is None:
            family = self.family()
            send(family, signal.SIGCONT)
            try:
                self.stop()
            finally:
                send(family, signal.SIGKILL)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def records(self):
        """The JSON lines of the log."""
        return [json.loads(line) for line in re.findall(r"^\{.*\}$", self.output, re.MULTILINE)]

    def logged(self, pattern):
        """Wait for the pattern to appear in the log."""

        def search():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.output)
            assert found or not ended, self.output
            return found

        return eventually(search)

    @cached_property
    def url(self):
        return self.logged(r"Serving at (\S+)")[1]

    def client(self, **options):
        self._clients.append(httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False, **options))
        return self._clients[-1]

    def family(self):
        return [self.process, *self.process.children(recursive=True)]

    def pool_processes(self):
        templates = [child for child in self.process.children() if "forkserver" in " ".join(child.cmdline())]
        return [process for template in templates for process in template.children()]

    def busy(self, count):
        """Wait until so many of the pool's processes have each spent half a second more of CPU."""
        before = {process: process.cpu_times().user for process in self.pool_processes()}

        def working():
            found = [p for p in self.pool_processes() if p.cpu_times().user > before.get(p, 0) + 0.5]
            return found if len(found) >= count else None

        return eventually(working)

    def hold(self):
        """Freeze the pool's processes, so that a job stays in mid-run for as long as a test needs."""
        self.logged("Worker ready")
        send(held := self.pool_processes(), signal.SIGSTOP)
        return held

    def kill(self):
        """SIGKILL for the command alone. Gives the processes that it leaves to fend for themselves."""
        orphans = self.family()[1:]
        self.process.kill()
        self.exit_code()
        send(orphans, signal.SIGCONT)
        return orphans

    def stop(self):
        self.process.terminate()
        return self.exit_code()

    def exit_code(self):
        eventually(lambda: self.process.poll() is not None)
        return self.process.returncode
