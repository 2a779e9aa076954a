"""A Dask cluster on this machine's loopback address, for tests and for measuring."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

_PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_START_SECONDS = 120


@dataclass(frozen=True)
class Cluster:
    address: str
    scheduler: "subprocess.Popen[bytes]"
    workers: "list[subprocess.Popen[bytes]]"


@contextmanager
def loopback_cluster(workers: int) -> Iterator[Cluster]:
    """Start a scheduler and one-thread workers, each a process of its own.

    They run in an empty folder, so as on a real cluster, a relative path means nothing to them.
    """
    from distributed import Client

    processes: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory(prefix="tsad-") as home:
        about = Path(home, "scheduler.json")

        def start(program: str, *words: str) -> None:
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *_PRIVATE, *words]
            command += ["--scheduler-file", about.name]
            processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

        try:
            start("scheduler", "--port", "0")
            for _ in range(workers):
                start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
            deadline = time.monotonic() + _START_SECONDS
            while not (about.exists() and about.read_text().endswith("}")):
                if time.monotonic() > deadline or processes[0].poll() is not None:
                    raise RuntimeError("The Dask scheduler did not start.")
                time.sleep(0.1)
            address = json.loads(about.read_text())["address"]
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=_START_SECONDS)
            yield Cluster(address, processes[0], processes[1:])
        finally:
            for process in processes:
                process.kill()
                process.wait()
