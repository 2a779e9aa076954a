"""Prometheus, Alertmanager and Mosquitto for the tests, each on one loopback port."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


def program(*names):
    """Without the program the test is skipped, but it fails in CI."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    stop = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    return stop(f"This test needs {names[0]}; scripts/test installs it when run as root.")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=150):
    """The first true result of ``check``."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if result := check():
                return result
        time.sleep(0.1)
    pytest.fail("What the test waited for did not happen.")


def fetch(url):
    with urllib.request.urlopen(url, timeout=10) as reply:
        return reply.read().decode()


@contextmanager
def running(command, **options):
    process = subprocess.Popen(list(map(str, command)), **options)
    with process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def watching(folder, *arguments, **options):
    """``tsad watch`` as a process. Its ``alerts()`` and ``log()`` give what it has printed."""
    out, err = folder / "out.jsonl", folder / "err.txt"
    with out.open("w") as stdout, err.open("w") as stderr:
        command = [sys.executable, "-m", "tsad", "watch", *arguments]
        with running(command, stdout=stdout, stderr=stderr, **options) as process:
            process.alerts = lambda: list(map(json.loads, out.read_text().split("\n")[:-1]))
            process.log = err.read_text
            yield process


@contextmanager
def prometheus(folder, port, samples="", scrape=None):
    """``samples`` is a history in OpenMetrics, and ``scrape`` a port to scrape each second."""
    server, data, config = program("prometheus"), folder / "tsdb", folder / "prometheus.yml"
    if samples:
        (folder / "samples.txt").write_text(samples + "# EOF\n")
        fill = ["tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=486h"]
        command = [program("promtool"), *fill, folder / "samples.txt", data]
        subprocess.run(command, check=True, capture_output=True)
    job = {"job_name": "test", "static_configs": [{"targets": [f"127.0.0.1:{scrape}"]}]}
    jobs = [job] if scrape else []
    config.write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}))
    settings = [f"--config.file={config}", f"--storage.tsdb.path={data}"]
    with running([server, *settings, f"--web.listen-address=127.0.0.1:{port}"]):
        eventually(lambda: fetch(f"http://127.0.0.1:{port}/-/ready"))
        yield f"http://127.0.0.1:{port}"


@contextmanager
def alertmanager(folder, port):
    server, config = program("prometheus-alertmanager", "alertmanager"), folder / "alertmanager.yml"
    config.write_text(json.dumps({"route": {"receiver": "none"}, "receivers": [{"name": "none"}]}))
    settings = [f"--config.file={config}", f"--storage.path={folder / 'alerts'}"]
    listening = [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
    with running([server, *settings, *listening]):
        eventually(lambda: fetch(f"http://127.0.0.1:{port}/-/ready"))
        yield lambda: json.loads(fetch(f"http://127.0.0.1:{port}/api/v2/alerts"))


@contextmanager
def mosquitto(folder, port):
    config = folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\npersistence false\n")
    with running([program("mosquitto"), "-c", config]):
        eventually(lambda: socket.create_connection(("127.0.0.1", port)).close() or True)
        yield


@contextmanager
def receiver(port=0):
    """A webhook that answers with its ``status``, and keeps what it accepts in ``received``."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), server.status
            server.asked.append((self.path, self.headers["Authorization"]))
            if status == 200:
                server.received.append(json.loads(body))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.status, server.received, server.asked = 200, [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
