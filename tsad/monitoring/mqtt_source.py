"""Rows from the topics of an MQTT broker."""

import logging
import queue
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.monitoring.endpoint import Endpoint
from tsad.monitoring.fleet import Report
from tsad.monitoring.messages import JsonParser
from tsad.monitoring.rows import Batch
from tsad.monitoring.sources import Batches, Position

log = logging.getLogger("tsad")

_WAIT = 0.2
_MESSAGES_WAITING = 100_000


@dataclass
class MqttSource:
    """Messages that are a number or a JSON object. Each topic is a series, unless fields name it.

    With ``durable``, the broker keeps messages while the monitor is away. A message is
    acknowledged only after its batch has been taken.
    """

    broker: Endpoint
    topics: list[str]
    options: ReadOptions
    report: Report
    durable: bool = False
    up: bool = False
    _waiting: "queue.Queue[tuple[Any, float]]" = field(default_factory=queue.Queue)

    def read(self, position: Position) -> Batches:
        name = position.get("client") or f"tsad-{uuid.uuid4().hex[:16]}"
        client, parser, latest = self._client(name), JsonParser(self.options, self.report), 0.0
        yield Batch(position={"client": name})
        client.loop_start()
        try:
            while True:
                started, messages = time.monotonic(), []
                with suppress(queue.Empty):
                    messages.append(self._waiting.get(timeout=_WAIT))
                waited = min(time.monotonic() - started, _WAIT)
                messages += [self._waiting.get() for _ in range(min(self._waiting.qsize(), 5000))]
                texts = []
                for message, arrival in messages:
                    latest = max(arrival, latest + 1e-5)
                    texts.append((message.payload.decode(errors="replace"), message.topic, latest))
                yield from parser.parse_messages(texts)
                for message, _ in messages:
                    client.ack(message.mid, message.qos)
                if waited > 0.001:
                    yield Batch(waited=waited)
        finally:
            client.disconnect()
            client.loop_stop()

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
        client = mqtt.Client(CallbackAPIVersion.VERSION2, name, not self.durable, manual_ack=True)
        if login := self.broker.login():
            client.username_pw_set(*login)
        if secure := self.broker.parts.scheme == "mqtts":
            client.tls_set()
        told = False

        def down(reason: object) -> None:
            nonlocal told
            if not told:
                log.warning("%s %s; trying again.", self.broker, reason)
            self.up, told = False, True

        def connected(client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            nonlocal told
            if reason.is_failure:
                down(f"refused the connection: {reason}")
            else:
                client.subscribe([(topic, 1) for topic in self.topics])
                told = False

        def subscribed(client: Any, data: Any, number: int, reasons: Any, properties: Any) -> None:
            self.up = not any(reason.is_failure for reason in reasons)
            verdict = "Subscribed to %s." if self.up else "%s refused a topic."
            log.warning(verdict, self.broker)

        def received(client: Any, data: Any, message: Any) -> None:
            if self._waiting.qsize() < _MESSAGES_WAITING:
                self._waiting.put((message, time.time()))
            else:
                client.ack(message.mid, message.qos)
                self.report("overflow", "Skipped a message: too many are waiting.", 1)

        client.on_connect, client.on_subscribe, client.on_message = connected, subscribed, received
        client.on_connect_fail = lambda *_: down("cannot be reached")
        client.on_disconnect = lambda *about: down("went away") if about[3].is_failure else None
        client.reconnect_delay_set(1, 30)
        client.connect_async(self.broker.host, self.broker.port or (8883 if secure else 1883))
        return client
