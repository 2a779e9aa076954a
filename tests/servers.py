"""Prometheus, VictoriaMetrics, Alertmanager and Mosquitto, each on one loopback port."""

import json
import math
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

import numpy as np
import pytest

_PORTS_GIVEN = set()


def program(*names):
    """Without the program the test is skipped, but it fails in CI."""
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    stop = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    return stop(f"This test needs {names[0]}; scripts/test installs it when run as root.")


def free_port():
    """The system may offer a port again before the server that it was meant for has taken it."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _PORTS_GIVEN:
            _PORTS_GIVEN.add(port)
            return port


def eventually(check, seconds=900):
    """The first true result of ``check``."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if result := check():
                return result
        time.sleep(0.1)
    pytest.fail("What the test waited for did not happen.")


def fetch(url, body=None):
    with urllib.request.urlopen(url, body, timeout=60) as reply:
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


def history(values, step, labels, name="load", end=None):
    """Samples in OpenMetrics, up to now. A value of NaN is left out."""
    end = int(time.time()) // step * step if end is None else end
    stamps = range(end - step * (len(values) - 1), end + 1, step)
    pairs = zip(values, stamps, strict=True)
    return "".join(f"{name}{{{labels}}} {x} {at}\n" for x, at in pairs if not math.isnan(x))


def healthy(rows, seed=0):
    return 50 + np.random.default_rng(seed).normal(size=rows).clip(-3, 3)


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
    settings.append("--storage.tsdb.retention.time=1y")
    with running([server, *settings, f"--web.listen-address=127.0.0.1:{port}"]):
        eventually(lambda: fetch(f"http://127.0.0.1:{port}/-/ready"))
        yield f"http://127.0.0.1:{port}"


@contextmanager
def victoria_metrics(folder, port, *flags):
    """Yields its address, and a function that stores a ``history`` and waits until it shows."""
    url = f"http://127.0.0.1:{port}"

    def store(samples):
        lines = "".join(f"{line}000\n" for line in samples.splitlines())
        before = stored()
        fetch(f"{url}/api/v1/import/prometheus", lines.encode())
        eventually(lambda: stored() >= before + lines.count("\n"))

    def stored():
        fetch(f"{url}/internal/force_flush")
        series = fetch(f"{url}/api/v1/export?match[]=load").splitlines()
        return sum(len(json.loads(one)["values"]) for one in series)

    settings = [f"-storageDataPath={folder / 'victoria'}", f"-httpListenAddr=127.0.0.1:{port}"]
    with running([program("victoria-metrics"), *settings, *flags]):
        eventually(lambda: fetch(f"{url}/health"))
        yield url, store


@contextmanager
def alertmanager(folder, port, notify=None, **route):
    """Yields a function that lists its alerts. ``notify`` is the address of a webhook."""
    server, config = program("prometheus-alertmanager", "alertmanager"), folder / f"{port}.yml"
    hooks = [{"url": notify, "send_resolved": False}] if notify else []
    receivers = [{"name": "test", "webhook_configs": hooks}]
    config.write_text(json.dumps({"route": {"receiver": "test", **route}, "receivers": receivers}))
    settings = [f"--config.file={config}", f"--storage.path={folder / f'alerts-{port}'}"]
    listening = [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
    with running([server, *settings, *listening]):
        eventually(lambda: fetch(f"http://127.0.0.1:{port}/-/ready"))
        yield lambda: json.loads(fetch(f"http://127.0.0.1:{port}/api/v2/alerts"))


@contextmanager
def mosquitto(folder, port, more=""):
    config = folder / "mosquitto.conf"
    stay = "user root\n" * (os.getuid() == 0)  # Or it could not read the test's certificates.
    settings = f"listener {port} 127.0.0.1\nallow_anonymous true\npersistence false\n"
    config.write_text(stay + settings + more)
    with running([program("mosquitto"), "-c", config]):
        eventually(lambda: socket.create_connection(("127.0.0.1", port)).close() or True)
        yield


def certificate(folder, name):
    """The files of a self-signed certificate for 127.0.0.1, and of its key."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    about = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    words = [program("openssl"), *command.split(), *about, "-out", files[0], "-keyout", files[1]]
    subprocess.run(words, check=True, capture_output=True)
    return files


@contextmanager
def serving(handler, port=0, tls=None):
    class Quiet(handler):
        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Quiet) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def gateway(url):
    """Stands before a server. Its ``change`` makes a status and a body of each range's answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = 200, fetch(url + self.path)
            if "query_range" in self.path and "load" in self.path:
                status, body = self.server.change(json.loads(body))
            self.server.headers = self.headers
            self.send_response(status)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    with serving(Handler) as server:
        server.change = lambda answer: (200, answer)
        yield server


@contextmanager
def receiver(port=0, tls=None):
    """A webhook that answers with its ``status``, and keeps what it accepts in ``received``."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), server.status
            server.asked.append((self.path, self.headers["Authorization"]))
            server.headers = self.headers
            if status == 200:
                server.received.append(json.loads(body))
            self.send_response(status)
            self.end_headers()

    with serving(Handler, port, tls) as server:
        server.status, server.received, server.asked = 200, [], []
        yield server
