import json
import signal

import pytest
from paho.mqtt import publish
from prometheus_client import CollectorRegistry, Gauge, start_http_server

import tsad
from tests import servers
from tests.servers import eventually, free_port, healthy, history, watching
from tsad.monitoring import alerts
from tsad.monitoring.destinations import Alertmanager, Webhook
from tsad.monitoring.prometheus import look_back, seconds


def alert(series="pump", time=0):
    return alerts.firing(series, time, 0, 9.0, "spike", channels=["flow"], message="flow is high")


def test_durations():
    assert [seconds(text) for text in ("14d", "1h30m", "250ms", "90")] == [1209600, 5400, 0.25, 90]


def test_a_look_back_pages_past_the_limit_on_points(tmp_path):
    samples = history(range(12_000), 60, 'host="a"') + history(range(100), 60, 'host="b"')
    with servers.prometheus(tmp_path, free_port(), samples) as url:
        frame = look_back(url, "load", "14d")
        assert list(frame) == ["time", 'load{host="a"}', 'load{host="b"}']
        assert frame.iloc[:12_000, 1].tolist() == list(range(12_000))
        assert len(look_back(url, "load", "1h")) == 60
        for query, fault in (("load(", "parse error"), ("nothing", "no samples")):
            with pytest.raises(tsad.InputError, match=fault):
                look_back(url, query, "1h")
    with pytest.raises(tsad.InputError, match="cannot be reached"):
        look_back(url, "load", "1h")


def test_from_prometheus_to_alertmanager_when_both_start_late(tmp_path):
    servers.program("prometheus")
    source, target, registry = free_port(), free_port(), CollectorRegistry()
    Gauge("load", "", ["host"], registry=registry).labels("a").set(500)
    exporter, _ = start_http_server(0, "127.0.0.1", registry)
    values = healthy(600)
    values[300] = 5
    labels = f'host="a",instance="127.0.0.1:{exporter.server_port}",job="test"'
    options = ["--prometheus", f"http://127.0.0.1:{source}", "--query", "load"]
    with (
        exporter,
        watching(tmp_path, *options, "--alertmanager", f"http://127.0.0.1:{target}") as run,
    ):
        eventually(lambda: "Prometheus at" in run.log())
        samples = history(values, 1, labels)
        with servers.prometheus(tmp_path, source, samples, exporter.server_port):
            eventually(lambda: any(alert["observed"] == 500 for alert in run.alerts()))
            with servers.alertmanager(tmp_path, target) as active:
                (sent,) = eventually(active)
        exporter.shutdown()
    assert run.alerts()[0]["observed"] == 5
    assert (sent["labels"]["host"], sent["labels"]["job"]) == ("a", "test")


def test_alertmanager_is_reminded_until_the_recovery(tmp_path):
    port, firing = free_port(), alert()
    destination = Alertmanager(f"http://127.0.0.1:{port}", resend=1, least=0)
    with servers.alertmanager(tmp_path, port) as active:
        destination.start()
        destination.send([firing])
        first = eventually(active)[0]
        eventually(lambda: [one for one in active() if one["endsAt"] > first["endsAt"]])
        destination.resend = 1000
        eventually(lambda: [one for one in active() if one["endsAt"][:16] > first["endsAt"][:16]])
        destination.send([alerts.resolved(firing, 1, 1, "flow is back")])
        eventually(lambda: not active())
        destination.close(0)
    assert first["annotations"]["summary"] == "flow is high"


def test_a_full_queue_drops_its_oldest_and_a_refused_alert_blocks_nothing():
    with servers.receiver() as hook:
        destination = Webhook(hook.url, most=3)
        destination.start([alert(time=n) for n in range(5)])
        eventually(lambda: not destination.waiting())
        hook.status = 400
        destination.send([alert(time=5)])
        destination.close(60)
    assert [one["time"] for one in hook.received] == [2, 3, 4]
    assert destination.dropped == 3


def test_mqtt_across_a_late_broker_and_a_restart(tmp_path):
    servers.program("mosquitto")
    port, values = free_port(), healthy(400)
    values[[200, 350]] = 90
    readings = [json.dumps({"time": 1.7e9 + 600 * n, "flow": x}) for n, x in enumerate(values)]
    options = "--mqtt", f"mqtt://127.0.0.1:{port}", "--topic", "plant/#", "--state", tmp_path / "s"

    def send(payloads, topic="plant/pump"):
        publish.multiple([(topic, payload, 1) for payload in payloads], "127.0.0.1", port)

    with watching(tmp_path, *options) as run:
        eventually(lambda: "cannot be reached" in run.log())
        with servers.mosquitto(tmp_path, port):
            eventually(lambda: "Subscribed" in run.log())
            send([*readings[:100], b"\xff{", *readings[100:300]])
            before = eventually(lambda: len(run.alerts()) == 2 and run.alerts())
            run.send_signal(signal.SIGTERM)
            assert run.wait() == 0 and "1 malformed" in run.log()
            send(readings[300:])
            with watching(tmp_path, *options) as again:
                after = eventually(again.alerts)
                send(map(str, values[:201]), "plant/bare")
                eventually(lambda: any(one["observed"] == 90 for one in again.alerts()[2:]))
    assert (before[0]["series"], before[0]["row"], after[0]["row"]) == ("plant/pump", 200, 350)
