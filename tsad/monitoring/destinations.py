"""Where alerts go. Each destination has a thread and a bounded queue, so none holds up scoring."""

import json
import logging
import re
import threading
import time
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from tsad.monitoring.alerts import Alert
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off
from tsad.monitoring.rows import read_time

log = logging.getLogger("tsad")

MOST_WAITING = 50_000
RESEND_SECONDS = 30.0

_NEVER_ACCEPTED = (400, 413, 422)
_LABEL = re.compile(r'[{,]([a-zA-Z_]\w*)=("(?:[^"\\]|\\.)*")', re.ASCII)


class Webhook:
    """Posts each alert as JSON, in order, until it is accepted. A full queue drops its oldest."""

    name = "webhook"
    _together = 1

    def __init__(self, url: str, most: int = MOST_WAITING) -> None:
        self.endpoint = Endpoint(self.name.capitalize(), url)
        self.up, self.dropped = True, 0
        self._waiting: deque[Alert] = deque(maxlen=most)
        self._changed = threading.Condition()
        self._closed = threading.Event()

    def start(self, waiting: Iterable[Alert] = (), firing: Iterable[Alert] = ()) -> None:
        """``waiting`` were not delivered before a restart, and ``firing`` are still open."""
        self.send(waiting)
        threading.Thread(target=self._deliver, daemon=True).start()

    def send(self, alerts: Iterable[Alert]) -> None:
        with self._changed:
            for alert in alerts:
                if len(self._waiting) == self._waiting.maxlen:
                    self._drop(1, f"Too many alerts wait for {self.endpoint}")
                self._waiting.append(alert)
            self._changed.notify_all()

    def waiting(self) -> list[Alert]:
        with self._changed:
            return list(self._waiting)

    def close(self, seconds: float) -> None:
        """Wait at most this long for the queue to empty."""
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting, seconds)
            self._closed.set()

    def _deliver(self) -> None:
        failures = 0
        while not self._closed.is_set():
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, 0.5)
                alerts = list(islice(self._waiting, self._together))
            try:
                self._post(alerts)
            except (Unavailable, Refused) as error:
                if isinstance(error, Unavailable) or error.status not in _NEVER_ACCEPTED:
                    if not failures:
                        log.warning("%s; trying again.", str(error).rstrip("."))
                    self.up, failures = False, failures + 1
                    self._closed.wait(back_off(failures))
                    continue
                self._drop(len(alerts), str(error).rstrip("."))
            self.up, failures = True, 0
            with self._changed:
                for alert in alerts:
                    if self._waiting and self._waiting[0] is alert:
                        self._waiting.popleft()
                self._changed.notify_all()

    def _post(self, alerts: list[Alert]) -> None:
        for alert in alerts:
            self.endpoint.post("", alert)

    def _drop(self, number: int, reason: str) -> None:
        if self.dropped % 1000 == 0:
            log.error("%s, so alerts are dropped.", reason)
        self.dropped += number


class Alertmanager(Webhook):
    """Alertmanager forgets an alert that is not sent again, so those that fire are repeated."""

    name = "alertmanager"
    _together = 200

    def __init__(self, url: str, most: int = MOST_WAITING, resend: float = RESEND_SECONDS) -> None:
        super().__init__(url, most)
        self.resend = resend
        self._firing: dict[str, Alert] = {}
        self._next_resend = 0.0

    def start(self, waiting: Iterable[Alert] = (), firing: Iterable[Alert] = ()) -> None:
        self._firing = {alert["incident"]: alert for alert in firing}
        super().start(waiting)

    def send(self, alerts: Iterable[Alert]) -> None:
        with self._changed:
            for alert in (alerts := list(alerts)):
                if alert["status"] == "firing":
                    self._firing[alert["incident"]] = alert
                else:
                    self._firing.pop(alert["incident"], None)
            super().send(alerts)

    def _post(self, alerts: list[Alert]) -> None:
        if time.monotonic() >= self._next_resend:
            with self._changed:
                firing = list(self._firing.values())
            self._post_all(firing)
            self._next_resend = time.monotonic() + self.resend
        self._post_all(alerts)

    def _post_all(self, alerts: list[Alert]) -> None:
        for start in range(0, len(alerts), self._together):
            some = alerts[start : start + self._together]
            self.endpoint.post("/api/v2/alerts", [self._payload(alert) for alert in some])

    def _payload(self, alert: Alert) -> dict[str, Any]:
        """The labels are those of the series in Prometheus, so that existing routes apply."""
        now, firing = time.time(), alert["status"] == "firing"
        instant, _, timing = read_time(str(alert["time"]))
        labels = {"alertname": "TsadAnomaly", "series": alert["series"], "kind": alert["kind"]}
        labels |= {"channel": alert["channels"][0], "incident": alert["incident"]}
        notes = ("id", "time", "score", "direction", "observed", "expected")
        return {
            "labels": _series_labels(alert["series"]) | {k: v for k, v in labels.items() if v},
            "annotations": {"summary": alert["message"]} | {key: str(alert[key]) for key in notes},
            "startsAt": _stamp(min(instant, now) if timing == "zoned" and instant > 0 else now),
            "endsAt": _stamp(now + 4 * self.resend if firing else now),
        }


def _series_labels(series: str) -> dict[str, str]:
    try:
        return {name: json.loads(value) for name, value in _LABEL.findall(series)}
    except ValueError:
        return {}


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
