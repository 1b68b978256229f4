"""This module runs the Postgres that `caudal serve` uses when it is given no database.

A supervisor process owns the server. It locks the data folder and starts Postgres again if it dies. It stops
Postgres when its own standard input closes, which happens however the parent process ends.
"""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from caudal.settings import StartupError
from caudal.storage.cluster import Cluster

LOCK_WAIT_SECONDS = 10  # the supervisor of a killed `serve` may still be stopping its server


@contextmanager
def embedded_postgres(data_dir: Path) -> Iterator[str]:
    """Run Postgres in `data_dir` for the length of the context, and yield its URL."""
    command = [sys.executable, "-P", "-m", __name__, str(data_dir.expanduser().resolve())]
    # A session of its own keeps Ctrl-C away from the database until its users have stopped.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as supervisor:
        assert supervisor.stdout is not None
        answer = json.loads(supervisor.stdout.readline() or '{"error": "its supervisor process ended early"}')
        if "error" in answer:
            raise StartupError(f"Cannot start the embedded database: {answer['error']}")
        yield answer["url"]


def _lock(data_dir: Path) -> None:
    """Lock the data folder until this process ends, or raise StartupError if another process has it."""
    data_dir.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(data_dir / "lock", os.O_CREAT | os.O_RDWR, 0o600)
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.1)
    raise StartupError(
        f"another `caudal serve` is using {data_dir}. Stop it, pass another --data-dir, or share its "
        f"database by setting CAUDAL_DATABASE_URL to the contents of {data_dir / 'database-url'}."
    )


def _answer(**fields: str) -> None:
    """Send the parent process one line of JSON, with either `url` or `error`."""
    os.write(sys.stdout.fileno(), json.dumps(fields).encode() + b"\n")


def _supervise(data_dir: Path) -> None:
    """Run Postgres, and restart it whenever it dies, until standard input closes."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    server = None
    try:
        _lock(data_dir)
        cluster = Cluster(data_dir)
        server = cluster.start()
        cluster.wait_until_ready(server)
        _answer(url=cluster.url)
        while not select.select([sys.stdin], [], [], 1)[0]:
            if server.poll() is not None:
                server = cluster.start()
    except BrokenPipeError:
        pass  # the parent ended before it read the answer
    except StartupError as error:
        _answer(error=str(error))
    except OSError as error:
        _answer(error=f"{error}. Pass a --data-dir that you can write to.")
    finally:
        if server is not None:
            server.send_signal(signal.SIGINT)  # Postgres' fast shutdown
            server.wait()


if __name__ == "__main__":
    _supervise(Path(sys.argv[1]))
