"""``tsad watch``: alerts as rows arrive."""

import json
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.monitoring.dispatch import Dispatch
    from tsad.monitoring.fleet import Fleet, Report
    from tsad.monitoring.health import Problems
    from tsad.monitoring.service import Service
    from tsad.monitoring.sources import Source

UNWRITTEN = 1
"""The exit code if the input has ended, but a full disk took some of the output."""

_NOT_TEXT = (
    ".parquet",
    ".feather",
    ".arrow",
    ".xlsx",
    ".xls",
    ".npy",
    ".npz",
    ".h5",
    ".gz",
    ".zip",
)


def _option(panel: str, metavar: str | None, help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel, **more)


@with_reading("sheet")
def command(
    reading: ReadOptions,
    file: Annotated[
        Path | None, typer.Argument(help="CSV or JSON lines.", show_default="standard input")
    ] = None,
    follow: Annotated[
        bool, _option("Sources", None, "Keep reading as the file grows.", "--follow", "-f")
    ] = False,
    prometheus: Annotated[str | None, _option("Sources", "URL", "Poll this server.")] = None,
    query: Annotated[str | None, _option("Sources", "PROMQL", "What to poll.")] = None,
    step: Annotated[
        str | None,
        _option("Sources", "DURATION", "Between samples.", show_default="as scraped, or 1m"),
    ] = None,
    since: Annotated[
        str | None,
        _option("Sources", "DURATION", "How far to backfill.", show_default="20,160 steps"),
    ] = None,
    delay: Annotated[
        str | None,
        _option("Sources", "DURATION", "Wait this long for a step's samples.", show_default="10s"),
    ] = None,
    mqtt: Annotated[str | None, _option("Sources", "URL", "Subscribe at this broker.")] = None,
    topic: Annotated[list[str] | None, _option("Sources", "T", "May be repeated.")] = None,
    history: Annotated[
        Path | None, _option("Sources", "FILE", "Earlier rows to learn from first.")
    ] = None,
    sensitivity: options.Sensitivity = None,
    min_confidence: options.MinConfidence = None,
    policy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="From tsad calibrate, in place of tsad's own."),
    ] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="up|down", help="Alert only on this side.")
    ] = None,
    feedback: Annotated[
        Path | None,
        typer.Option(metavar="RUN_OR_MODEL", help="Raise nothing like its dismissed events."),
    ] = None,
    max_series: Annotated[int, _option("Fleets", "N", "The most series kept.", min=1)] = 20_000,
    shard: Annotated[
        str | None, _option("Fleets", "I/N", "Watch only part I of N, from 0/N.")
    ] = None,
    state: Annotated[
        Path | None, _option("Restarts", "DIR", "Save here, and go on from here.")
    ] = None,
    save_every: Annotated[str, _option("Restarts", "DURATION", "Between snapshots.")] = "1m",
    alertmanager: Annotated[
        list[str] | None, _option("Destinations", "URL", "Send alerts here; name every peer.")
    ] = None,
    min_firing: Annotated[
        str | None,
        _option(
            "Destinations",
            "DURATION",
            "Keep an incident firing in Alertmanager this long.",
            show_default="until it notifies",
        ),
    ] = None,
    webhook: Annotated[
        list[str] | None, _option("Destinations", "URL", "Post alerts as JSON; may be repeated.")
    ] = None,
    blind_after: Annotated[
        str, _option("Destinations", "DURATION", "Alert when rows or alerts are lost this long.")
    ] = "30s",
    scores: Annotated[
        Path | None, _option("Destinations", "FILE", "Keep every row's score, as CSV.")
    ] = None,
    metrics_port: Annotated[
        int | None, _option("Destinations", "N", "Serve scores and health.", min=1, max=65_535)
    ] = None,
    metrics_host: Annotated[
        str, _option("Destinations", "ADDRESS", "Where the metrics are served.")
    ] = "127.0.0.1",
    quiet: options.Quiet = False,
) -> int:
    """Raise alerts as rows arrive, for one series or many, with no training step.

    Each alert is one line: readable on a terminal, and JSON elsewhere.

    A server's token, extra headers, authority and client certificate come from
    TSAD_<SERVICE>_TOKEN, _HEADERS, _CA_FILE, _CERT_FILE and _KEY_FILE. The
    service is PROMETHEUS, ALERTMANAGER, WEBHOOK or MQTT.
    """
    stop = threading.Event()
    with ExitStack() as stack:
        stack.enter_context(_stopped_by_signals(stop))
        stack.enter_context(_logging(quiet))

        from tsad.monitoring import exporter
        from tsad.monitoring.checkpoints import Checkpoints
        from tsad.monitoring.fleet import Fleet, Shard
        from tsad.monitoring.health import Health, Problems
        from tsad.monitoring.outputs import Printer, ScoreFile
        from tsad.monitoring.prometheus import seconds
        from tsad.monitoring.service import Service
        from tsad.monitoring.sources import read_history

        if sum(given is not None for given in (file, prometheus, mqtt)) > 1:
            raise InputError("Give one source: a file, --prometheus or --mqtt.")
        if prometheus is None and any((query, step, since, delay)):
            raise InputError("--query, --step, --since and --delay need --prometheus.")
        if prometheus is not None and query is None:
            raise InputError("--prometheus needs --query.")
        if (mqtt is None) != (not topic):
            raise InputError("--mqtt and --topic go together.")
        if history is not None and not history.is_file():
            raise InputError(f"Cannot read {history}: there is no such file.")
        file, problems = None if str(file) == "-" else file, Problems()
        settings: dict[str, Any] = {"direction": direction, "feedback": feedback, "policy": policy}
        settings["min_confidence"] = min_confidence or 0.0
        settings |= {} if sensitivity is None else {"sensitivity": sensitivity}
        fleet = Fleet(problems, settings, max_series, Shard.parse(shard or "0/1"))
        if prometheus is not None and query is not None:
            source = _prometheus(prometheus, query, problems, step, since, delay)
        elif mqtt is not None:
            source = _mqtt(mqtt, topic or [], reading, fleet, durable=state is not None)
        else:
            source = _text(file, reading, problems, follow)
        service = Service(
            source,
            fleet,
            Health(problems, seconds(blind_after)),
            Printer(_line),
            _dispatch(alertmanager or [], webhook or [], min_firing),
            save_every=seconds(save_every),
            stop=stop,
        )
        if scores is not None:
            grouped = bool(reading.group_by or prometheus or mqtt)
            service.scores = stack.enter_context(closing(ScoreFile(scores, grouped)))
        if state is not None:
            plain = file is not None and (file.is_file() or not file.exists())
            rereads = plain or prometheus is not None
            service.checkpoints = stack.enter_context(
                closing(Checkpoints(state, problems, rereads))
            )
        _check_outputs(service, file, history, feedback, policy)
        if metrics_port is not None:
            stack.enter_context(exporter.exposing(service, metrics_host, metrics_port))
        written = service.run(() if history is None else read_history(history, reading, problems))
        return 0 if written or stop.is_set() else UNWRITTEN


def _check_outputs(service: "Service", *inputs: Path | None) -> None:
    """Before anything is written: no output may be an input, another output, or the user's file."""
    from tsad.monitoring.checkpoints import JOURNAL, SNAPSHOT
    from tsad.monitoring.outputs import check_apart

    outputs = [service.scores.path] if service.scores else []
    if service.checkpoints:
        folder = service.checkpoints.folder
        outputs += [folder / SNAPSHOT, folder / JOURNAL, folder, *folder.resolve().parents]
    check_apart(inputs, outputs)
    if service.checkpoints:
        service.checkpoints.check()
    if service.scores:
        service.scores.check()


def _dispatch(alertmanagers: list[str], webhooks: list[str], min_firing: str | None) -> "Dispatch":
    from tsad.monitoring.destinations import Alertmanager, Webhook
    from tsad.monitoring.dispatch import Dispatch
    from tsad.monitoring.prometheus import seconds

    if min_firing is not None and not alertmanagers:
        raise InputError("--min-firing needs --alertmanager.")
    least = None if min_firing is None else seconds(min_firing)
    managers, hooks = (enumerate(dict.fromkeys(urls), 1) for urls in (alertmanagers, webhooks))
    return Dispatch(
        [Alertmanager(url, number=number, least=least) for number, url in managers]
        + [Webhook(url, number=number) for number, url in hooks]
    )


def _text(path: Path | None, reading: ReadOptions, report: "Report", follow: bool) -> "Source":
    from tsad.monitoring.sources import TextSource

    if path is None and sys.stdin.isatty():
        raise InputError("Give a file, --prometheus or --mqtt, or pipe rows to standard input.")
    if path is not None and (path.is_dir() or not (follow or path.exists())):
        raise InputError(f"Cannot read {path}: there is no such file.")
    if path is not None and path.suffix.lower() in _NOT_TEXT:
        raise InputError(f"tsad watch reads CSV or JSON lines; give {path} as --history instead.")
    return TextSource(path, reading, report, follow)


def _prometheus(
    url: str,
    query: str,
    problems: "Problems",
    step: str | None,
    since: str | None,
    delay: str | None,
) -> "Source":
    from tsad.monitoring.endpoint import Endpoint
    from tsad.monitoring.prometheus import seconds, step_seconds
    from tsad.monitoring.prometheus_source import PrometheusSource

    spacing = None if step is None else step_seconds(step)
    span, wait = (None if text is None else seconds(text) for text in (since, delay))
    return PrometheusSource(Endpoint("Prometheus", url), query, problems, spacing, span, wait)


def _mqtt(
    url: str, topics: list[str], reading: ReadOptions, fleet: "Fleet", durable: bool
) -> "Source":
    from tsad.monitoring.endpoint import Endpoint
    from tsad.monitoring.mqtt_source import MqttSource

    broker = Endpoint("MQTT", url if "://" in url else f"mqtt://{url}", ("mqtt", "mqtts", "tcp"))
    return MqttSource(broker, topics, reading, fleet, durable)


def _line(alert: dict[str, Any]) -> str:
    from tsad.monitoring.alerts import readable

    return terminal.printable(readable(alert)) if sys.stdout.isatty() else json.dumps(alert)


@contextmanager
def _logging(quiet: bool) -> Iterator[None]:
    """Plain lines on standard error: a spinner would never end."""

    class Printable(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            return terminal.printable(record.getMessage())

    handler = logging.StreamHandler()
    handler.setFormatter(Printable())
    handler.setLevel(logging.ERROR if quiet else logging.WARNING)
    terminal.log.addHandler(handler)
    try:
        yield
    finally:
        terminal.log.removeHandler(handler)


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    """The first signal lets the batch finish and the state be saved. A second one does not wait."""

    def handle(number: int, frame: Any) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT) if main else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
