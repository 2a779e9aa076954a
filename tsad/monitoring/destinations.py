"""Where alerts go. Each destination has a thread and a bounded queue, so none holds up scoring."""

import hashlib
import json
import logging
import re
import threading
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from tsad.monitoring.alerts import Alert
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off
from tsad.monitoring.rows import read_time

log = logging.getLogger("tsad")

MOST_WAITING = 50_000
RESEND_SECONDS = 30.0
GROUP_WAIT, GROUP_INTERVAL = 30.0, 300.0
"""Alertmanager's default waits before it notifies of a new group, and of an addition to one."""

_MARGIN = 15.0
_NEVER_ACCEPTED = (400, 413, 422)
_LABEL = re.compile(r'[{,]([^=,{}"]+)=("(?:[^"\\]|\\.)*")')


class Webhook:
    """Posts each alert as JSON, in order, until it is accepted. A full queue drops its oldest.

    ``number`` counts the destinations of one kind, from 1.
    """

    kind = "webhook"
    _together = 1

    def __init__(self, url: str, most: int = MOST_WAITING, *, number: int = 1) -> None:
        self.endpoint = Endpoint(self.kind.capitalize(), url, number=number)
        self.name = self.kind if number == 1 else f"{self.kind}-{number}"
        self.digest = hashlib.sha256(self.endpoint.url().encode()).hexdigest()[:8]
        """Tells the address from others in a saved state, without giving it away."""
        self.fault, self.dropped = "", 0
        """Why the last delivery failed, if it did."""
        self._waiting: deque[Alert] = deque(maxlen=most)
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._overflowing = False

    @property
    def up(self) -> bool:
        return not self.fault

    def start(self, waiting: Iterable[Alert] = (), firing: Iterable[Alert] = ()) -> None:
        """``waiting`` were not delivered before a restart, and ``firing`` are still open."""
        self.send(waiting)
        threading.Thread(target=self._deliver, daemon=True).start()

    def send(self, alerts: Iterable[Alert]) -> None:
        with self._changed:
            self._overflowing &= bool(self._waiting)
            for alert in alerts:
                if len(self._waiting) == self._waiting.maxlen:
                    if not self._overflowing:
                        log.error("Too many alerts wait for %s, so the oldest are dropped.", self)
                    self.dropped, self._overflowing = self.dropped + 1, True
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

    def __str__(self) -> str:
        return str(self.endpoint)

    def _deliver(self) -> None:
        failures = 0
        while not self._closed.is_set():
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, 0.5)
                alerts = list(islice(self._waiting, self._together))
            try:
                if self._post(alerts):
                    self.fault = ""
            except (Unavailable, Refused) as error:
                earlier, self.fault = self.fault, str(error).rstrip(".")
                if isinstance(error, Unavailable) or error.status not in _NEVER_ACCEPTED:
                    if not failures:
                        log.warning("%s; trying again.", self.fault)
                    failures += 1
                    self._closed.wait(back_off(failures, error))
                    continue
                if self.fault != earlier:
                    log.error("%s, so alerts are dropped.", self.fault)
                self.dropped += len(alerts)
            failures = 0
            with self._changed:
                for alert in alerts:
                    if self._waiting and self._waiting[0] is alert:
                        self._waiting.popleft()
                self._changed.notify_all()

    def _post(self, alerts: list[Alert]) -> bool:
        """Returns whether there was anything to post."""
        for alert in alerts:
            self.endpoint.post("", alert)
        return bool(alerts)


@dataclass(frozen=True)
class _Shown:
    """An incident that Alertmanager has as firing, at least ``until`` a time."""

    alert: Alert
    until: float
    ending: Alert | None = None


class Alertmanager(Webhook):
    """Alertmanager forgets an alert that is not sent again, so those that fire are repeated.

    It tells nobody of one that ends before it has notified, so an incident is kept firing for
    ``least`` seconds, or by default for as long as Alertmanager's own defaults need.
    """

    kind = "alertmanager"
    _together = 200

    def __init__(
        self,
        url: str,
        most: int = MOST_WAITING,
        resend: float = RESEND_SECONDS,
        *,
        number: int = 1,
        least: float | None = None,
    ) -> None:
        super().__init__(url, most, number=number)
        self.resend, self.least = resend, least
        self._shown: dict[str, _Shown] = {}
        self._open: set[str] = set()
        self._next_resend = 0.0
        self._group_since = self._group_until = 0.0

    def start(self, waiting: Iterable[Alert] = (), firing: Iterable[Alert] = ()) -> None:
        """Those that fire are sent again first, since Alertmanager may have forgotten them."""
        waiting = list(waiting)
        queued = {alert["id"] for alert in waiting}
        super().start([*(alert for alert in firing if alert["id"] not in queued), *waiting])

    def send(self, alerts: Iterable[Alert]) -> None:
        with self._changed:
            for alert in (alerts := list(alerts)):
                change = self._open.add if alert["status"] == "firing" else self._open.discard
                change(alert["incident"])
            super().send(alerts)

    def _post(self, alerts: list[Alert]) -> bool:
        now, changed = time.time(), dict[str, _Shown]()
        for alert in alerts:
            shown = changed.get(name := alert["incident"]) or self._shown.get(name)
            if alert["status"] != "firing":
                changed[name] = replace(shown or _Shown(alert, now), ending=alert)
            else:
                changed[name] = _Shown(alert, shown.until if shown else now + self._hold(now))
        due = {name: one for name, one in self._shown.items() if one.ending and one.until <= now}
        if time.monotonic() >= self._next_resend:
            with self._changed:  # A full queue may have dropped an ending; that alert expires.
                coming = self._open | {alert["incident"] for alert in self._waiting}
            self._shown = {k: v for k, v in self._shown.items() if v.ending or k in coming}
            due = dict(self._shown)
        return self._post_all(due | changed, now)

    def _post_all(self, incidents: dict[str, _Shown], now: float) -> bool:
        refusal, payloads = None, [self._payload(one, now) for one in incidents.values()]
        for start in range(0, len(payloads), self._together):
            try:
                self.endpoint.post("/api/v2/alerts", payloads[start : start + self._together])
            except Refused as error:  # It takes the valid alerts of a request that it refuses.
                if error.status not in _NEVER_ACCEPTED:
                    raise
                refusal = error
        if time.monotonic() >= self._next_resend:
            self._next_resend = time.monotonic() + self.resend
        for name, one in incidents.items():
            self._shown[name] = one
            if one.ending and one.until <= now:
                del self._shown[name]
        if incidents:
            if now > self._group_until:
                self._group_since = now
            self._group_until = now + GROUP_INTERVAL
        if refusal:
            raise refusal
        return bool(incidents)

    def _hold(self, now: float) -> float:
        """An alert that may join a group which has already been notified waits longer there."""
        if self.least is not None:
            return self.least
        joins = self._group_since + GROUP_WAIT - _MARGIN / 3 < now <= self._group_until
        return (GROUP_INTERVAL if joins else GROUP_WAIT) + _MARGIN

    def _payload(self, shown: _Shown, now: float) -> dict[str, Any]:
        """An ending that is held back is dated ahead, so it takes effect even if tsad stops."""
        over = shown.ending is not None and shown.until <= now
        alert = shown.ending if shown.ending and over else shown.alert
        end = max(shown.until, now if shown.ending else now + 4 * self.resend)
        instant, _, timing = read_time(str(shown.alert["time"]))
        notes = ("id", "time", "score", "direction", "observed", "expected", "confidence")
        return {
            "labels": _labels(alert),
            "annotations": {"summary": alert["message"]}
            | {key: str(alert[key]) for key in notes if key in alert},
            "startsAt": _stamp(min(instant, now) if timing == "zoned" and instant > 0 else now),
            "endsAt": _stamp(end),
        }


def _labels(alert: Alert) -> dict[str, str]:
    """They include those of a series in Prometheus, so that existing routes apply.

    Where the series has a label of the same name as one of tsad's, that one gets a prefix.
    """
    try:
        given = {name: json.loads(value) for name, value in _LABEL.findall(alert["series"])}
    except ValueError:
        given = {}
    labels: dict[str, str] = {}
    for name in sorted(given, key=lambda name: not name.isidentifier()):
        valid = re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)
        labels.setdefault("exported_alertname" if valid == "alertname" else valid, given[name])
    own = {"alertname": "TsadAnomaly", "series": alert["series"], "kind": alert["kind"]}
    own |= {"channel": alert["channels"][0], "incident": alert["incident"]}
    labels |= {f"tsad_{name}" if name in labels else name: value for name, value in own.items()}
    return {name: value for name, value in labels.items() if value}


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
