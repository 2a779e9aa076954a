"""Scores, bands and the monitor's own health, for Prometheus to scrape."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tsad.errors import InputError

if TYPE_CHECKING:
    from tsad.monitoring.service import Service

_BAND = {
    "observed": "The newest value, or a counter's rise.",
    "expected": "What the newest value was expected to be.",
    "lower": "The least that would not have been surprising.",
    "upper": "The most that would not have been surprising.",
}


@contextmanager
def exposing(service: "Service", host: str, port: int) -> Iterator[None]:
    try:
        import prometheus_client as client
    except ImportError:
        raise InputError('--metrics-port needs the live extra: pip install ".[live]".') from None
    registry = client.CollectorRegistry()
    registry.register(_Collector(service))
    client.ProcessCollector(registry=registry)
    try:
        server, _ = client.start_http_server(port, host, registry)
    except OSError as error:
        raise InputError(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from error
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


class _Collector:
    def __init__(self, service: "Service") -> None:
        self.service = service

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        def family(name: str, about: str, labels: list[str], samples: Any) -> Any:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            metric = kind(f"tsad_{name}", about, labels=labels)
            for *values, number in samples:
                metric.add_metric(values, float(number))
            return metric

        service, members = self.service, list(self.service.fleet.members.items())
        for name, about, read in (
            ("score", "The newest row's surprise.", lambda one: one.monitor.score),
            ("firing", "Whether an alert is firing.", lambda one: bool(one.monitor.alert)),
            ("silent", "Whether the series has stopped.", lambda one: bool(one.silence)),
        ):
            yield family(name, about, ["series"], ((key, read(one)) for key, one in members))
        bands = [(name, *pair) for name, one in members for pair in one.monitor.band().items()]
        for key, about in _BAND.items():
            samples = ((name, channel, band[key]) for name, channel, band in bands)
            yield family(key, about, ["series", "channel"], samples)
        for name, about, number in (
            ("threshold", "The score that raises an alert.", service.fleet.threshold),
            ("series", "Series that are watched.", len(members)),
            ("rows_total", "Rows received.", service.rows),
            ("source_up", "Whether the source answers.", service.source.up),
            ("last_row_timestamp_seconds", "When the last row came.", service.last_row),
            ("last_save_timestamp_seconds", "When the state was saved.", service.last_save),
            ("blind", "Whether the source gives no usable rows.", service.health.blind),
        ):
            yield family(name, about, [], [(number,)])
        yield family("alerts_total", "Alerts raised.", ["status"], list(service.raised.items()))
        problems = list(service.problems.counts.items())
        yield family("bad_rows_total", "Rows that could not be used.", ["reason"], problems)
        for name, about, read in (
            ("destination_up", "Whether the last delivery worked.", lambda one: one.up),
            ("destination_waiting", "Alerts not yet delivered.", lambda one: len(one.waiting())),
            ("destination_dropped_total", "Alerts given up.", lambda one: one.dropped),
        ):
            states = ((one.name, read(one)) for one in service.dispatch.destinations)
            yield family(name, about, ["destination"], states)
        reports = list(service.problems.reports.items())
        yield family("problems_total", "Losses, even of unknown size.", ["reason"], reports)
        used = {"output": service.printer, "scores": service.scores, "state": service.checkpoints}
        files = ((name, name not in service.unwritable) for name, one in used.items() if one)
        yield family("file_up", "Whether the last write worked.", ["file"], files)
        unclaimed = sum(len(queue.alerts) for queue in service.dispatch.unclaimed)
        about = "Alerts kept for destinations that are no longer named."
        yield family("unclaimed_alerts", about, [], [(unclaimed,)])
