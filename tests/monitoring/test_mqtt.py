"""Sessions at a real broker: retained messages, a full queue, changed topics, and TLS."""

import time
from contextlib import closing, contextmanager

import numpy as np
from paho.mqtt import publish

from tests import servers
from tests.servers import free_port, healthy
from tsad.io.options import ReadOptions
from tsad.monitoring.endpoint import Endpoint
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.health import Problems
from tsad.monitoring.mqtt_source import MqttSource
from tsad.monitoring.rows import Batch


class Subscriber:
    """One fleet and one position, kept across starts."""

    def __init__(self, scheme="mqtt"):
        self.port, self.problems = free_port(), Problems()
        self.url, self.fleet = f"{scheme}://127.0.0.1:{self.port}", Fleet(self.problems)
        self.position, self.rows = {}, []

    def send(self, topic, payloads, retain=False):
        messages = [(topic, str(payload), 1, retain) for payload in payloads]
        publish.multiple(messages, "127.0.0.1", self.port)

    @contextmanager
    def started(self, topic, ready=None):
        broker = Endpoint("MQTT", self.url, ("mqtt", "mqtts"))
        source = MqttSource(broker, [topic], ReadOptions(), self.fleet, durable=True)
        with closing(source.read(self.position)) as self._batches:
            self.until(ready or (lambda: source.up and self.position["subscribed"]))
            yield

    def until(self, check):
        deadline = time.monotonic() + 900
        while not check():
            assert time.monotonic() < deadline
            batch = next(self._batches)
            self.fleet.push(batch)
            self.position = batch.position or self.position
            self.rows += zip(batch.series, batch.times[:, 0], batch.values.ravel(), strict=True)


def test_retained_messages_and_earlier_topics_give_no_rows(tmp_path):
    client = Subscriber()
    with servers.mosquitto(tmp_path, client.port):
        client.send("new/dead", [1], retain=True)
        with client.started("old/#"):
            pass
        client.send("old/a", [2])
        with client.started("new/#"):
            client.send("old/a", [3])
            client.send("new/a", [4], retain=True)
            client.until(lambda: client.rows and client.position["topics"] == ["new/#"])
    assert [(name, value) for name, _, value in client.rows] == [("new/a", 4)]


def test_a_backlog_keeps_its_pace_and_a_loss_at_the_broker_is_told_of(tmp_path, caplog):
    client = Subscriber()
    times = np.repeat(time.time() - 60 * np.arange(2000, 1900, -1.0)[:, None], 2, axis=1)
    client.fleet.push(Batch(["a"] * 100, ("value",), healthy(100)[:, None], times, "zoned"))
    with servers.mosquitto(tmp_path, client.port):
        with client.started("a"):
            pass
        client.send("a", healthy(1500))
        with client.started("a"):
            client.until(lambda: client.problems.reports["lost"])
    assert len(client.rows) == 1000 and "had kept 1,000 messages" in caplog.text
    assert np.allclose(np.diff([times[-1, 0], *(at for _, at, _ in client.rows)]), 60)
    with servers.mosquitto(tmp_path, client.port), client.started("a"):
        client.until(lambda: "kept nothing" in caplog.text)


def test_an_authority_and_a_client_certificate(tmp_path, monkeypatch, caplog):
    client = Subscriber("mqtts")
    server, own = (servers.certificate(tmp_path, name) for name in ("server", "client"))
    tls = f"certfile {server[0]}\nkeyfile {server[1]}\ncafile {own[0]}\nrequire_certificate true\n"
    with servers.mosquitto(tmp_path, client.port, tls):
        with client.started("a", lambda: "not trusted" in caplog.text):
            monkeypatch.setenv("TSAD_MQTT_CA_FILE", str(server[0]))
        with client.started("a", lambda: "TSAD_MQTT_CERT_FILE" in caplog.text):
            monkeypatch.setenv("TSAD_MQTT_CERT_FILE", str(own[0]))
            monkeypatch.setenv("TSAD_MQTT_KEY_FILE", str(own[1]))
        with client.started("a"):
            assert "Subscribed" in caplog.text
