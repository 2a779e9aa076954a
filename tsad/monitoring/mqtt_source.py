"""Rows from the topics of an MQTT broker."""

import logging
import queue
import re
import ssl
import sys
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.monitoring.endpoint import Endpoint
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.messages import JsonParser
from tsad.monitoring.rows import Batch
from tsad.monitoring.sources import Batches, Position

log = logging.getLogger("tsad")

_WAIT = 0.2
_MESSAGES_WAITING, _MESSAGES_A_BATCH = 100_000, 5000
_BACKLOG_PAUSE, _BACKLOG_SECONDS = 0.15, 3.0
_BROKER_QUEUE = 1000
"""Mosquitto keeps this many messages for a client by default, and drops the later ones."""


@dataclass
class _Backlog:
    """The messages that the broker kept while tsad was away. They come without a pause."""

    waited: float = 0.0
    """Seconds spent waiting for them. Those spent scoring say nothing of the broker."""
    messages: int = 0
    dated: int = 0


@dataclass
class MqttSource:
    """Messages that are a number or a JSON object. Each topic is a series, unless fields name it.

    With ``durable``, the broker keeps messages while the monitor is away. A message is
    acknowledged only after its batch has been taken.
    """

    broker: Endpoint
    topics: list[str]
    options: ReadOptions
    fleet: Fleet
    durable: bool = False
    up: bool = False

    def read(self, position: Position) -> Batches:
        self._waiting: queue.Queue[tuple[Any, float]] = queue.Queue()
        self._backlog: _Backlog | None = None
        self._has_session, self._told = bool(position.get("subscribed")), set[str]()
        self._dropped = [topic for topic in position.get("topics", ()) if topic not in self.topics]
        name = position.get("client") or f"tsad-{uuid.uuid4().hex[:16]}"
        client, latest, saved = self._client(name), 0.0, None
        parser = JsonParser(self.options, self.fleet.report)
        try:
            while True:
                topics = [*self.topics, *self._dropped]
                now = {"client": name, "topics": topics, "subscribed": self._has_session}
                if now != saved:
                    yield Batch(position=now)
                    if saved is None:
                        client.loop_start()
                    saved = now
                messages, waited = self._next_messages()
                texts = []
                for message, arrival in messages:
                    latest = max(arrival, latest + 1e-5)
                    texts.append((message.payload.decode(errors="replace"), message.topic, latest))
                backlog, arrivals = self._backlog, {arrival for _, _, arrival in texts}
                for batch in parser.parse_messages(texts):
                    yield self._at_usual_pace(batch, arrivals, backlog) if backlog else batch
                for message, _ in messages:
                    client.ack(message.mid, message.qos)
                if waited > 0.001 or not messages:
                    yield Batch(waited=0.0 if backlog else waited)
        finally:
            client.disconnect()
            client.loop_stop()

    def _next_messages(self) -> tuple[list[tuple[Any, float]], float]:
        """Those that are waiting, with their times of arrival, and the seconds spent idle."""
        started, messages, backlog = time.monotonic(), [], self._backlog
        with suppress(queue.Empty):
            messages.append(self._waiting.get(timeout=_WAIT))
        waited = min(time.monotonic() - started, _WAIT)
        more = min(self._waiting.qsize(), _MESSAGES_A_BATCH)
        messages += [self._waiting.get() for _ in range(more)]
        if backlog and (waited > _BACKLOG_PAUSE or backlog.waited > _BACKLOG_SECONDS):
            self._backlog = None
            self._tell_of(backlog)
        elif self._backlog:
            self._backlog.messages += len(messages)
            self._backlog.waited += waited * (backlog is not None)
        return messages, waited

    def _at_usual_pace(self, batch: Batch, arrivals: set[float], backlog: _Backlog) -> Batch:
        """Kept messages arrive all at once, so those without a time go on at their series' pace."""
        times, newest = batch.times.copy(), dict[str, float]()
        members = {one.key or name: one for name, one in self.fleet.members.items()}
        for row, name in enumerate(batch.series):
            if times[row, 0] in arrivals and (member := members.get(name)):
                last, step, _ = member.monitor.pace
                if step > 0:
                    due = newest.get(name, last) + step
                    backlog.dated += due < times[row, 0]
                    times[row] = newest[name] = min(due, times[row, 0])
        return replace(batch, times=times)

    def _tell_of(self, backlog: _Backlog) -> None:
        if backlog.dated:
            kept = count(backlog.dated, "message")
            log.warning("Estimated the times of %s that the broker had kept.", kept)
        # A broker does not say that it dropped any, but its limit is a round number.
        if backlog.messages >= _BROKER_QUEUE or (backlog.messages and not backlog.messages % 100):
            sentence = (
                f"{self.broker} had kept {backlog.messages:,} messages, which may be its limit, so "
                "later ones may be lost; in Mosquitto, max_queued_messages sets the limit."
            )
            self.fleet.report("lost", sentence, 0)

    def _client(self, name: str) -> Any:
        try:
            from paho.mqtt import client as mqtt
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError('MQTT needs the live extra: pip install ".[live]".') from None
        for topic in self.topics:
            *levels, last = topic.split("/")
            wild = [level for level in (*levels, last) if "+" in level or "#" in level]
            if not topic or "#" in levels or any(len(level) > 1 for level in wild):
                raise InputError(
                    f"{topic!r} is not an MQTT topic, such as plant/+/flow or plant/#."
                )
        filters = [re.sub(r"^\$(share/[^/]+|queue)/", "", topic) for topic in self.topics]
        self._is_wanted = lru_cache(_MESSAGES_WAITING)(
            lambda topic: any(mqtt.topic_matches_sub(one, topic) for one in filters)
        )
        client = mqtt.Client(CallbackAPIVersion.VERSION2, name, not self.durable, manual_ack=True)
        if login := self.broker.login():
            client.username_pw_set(*login)
        if self.broker.secure:
            client.tls_set_context(self.broker.tls())
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_message, client.on_disconnect = self._received, self._disconnected
        client.on_unsubscribe = lambda *_: self._dropped.clear()
        # The client calls this while it handles the error, and does not pass it on.
        client.on_connect_fail = lambda *_: self._down(self.broker.failure(sys.exception()))
        client.reconnect_delay_set(1, 30)
        port = self.broker.port or (8883 if self.broker.secure else 1883)
        client.connect_async(self.broker.host, port)
        return client

    def _connected(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._down(f"{self.broker} refused the connection: {reason}")
            return
        self._told.discard("down")
        if flags.session_present:
            self._backlog = _Backlog()
        elif self._has_session:
            sentence = f"{self.broker} kept nothing while tsad was away, so messages may be lost."
            self.fleet.report("lost", sentence, 0)
        if self._dropped:
            client.unsubscribe(list(self._dropped))
        client.subscribe([(topic, 1) for topic in self.topics])

    def _subscribed(self, client: Any, data: Any, number: int, reasons: Any, *_: Any) -> None:
        self.up, self._has_session = not any(reason.is_failure for reason in reasons), True
        log.warning("Subscribed to %s." if self.up else "%s refused a topic.", self.broker)

    def _received(self, client: Any, data: Any, message: Any) -> None:
        """A session may still hold the topics of an earlier start."""
        if message.retain:
            self._tell_once("retained", "Retained messages are skipped, since they may be old.")
        elif self._is_wanted(message.topic):
            if self._waiting.qsize() < _MESSAGES_WAITING:
                self._waiting.put((message, time.time()))
                return
            self.fleet.report("overflow", "Skipped a message: too many are waiting.", 1)
        client.ack(message.mid, message.qos)

    def _disconnected(self, client: Any, data: Any, flags: Any, reason: Any, *_: Any) -> None:
        if reason.is_failure and self.broker.secure and not self.up:
            self._down(self.broker.failure(ssl.SSLError()))
        elif reason.is_failure:
            self._down(f"{self.broker} went away")

    def _down(self, fault: str) -> None:
        self.up = False
        self._tell_once("down", f"{fault}; trying again.")

    def _tell_once(self, subject: str, sentence: str) -> None:
        if subject not in self._told:
            log.warning("%s", sentence)
        self._told.add(subject)
