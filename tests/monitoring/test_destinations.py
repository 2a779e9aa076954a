"""Alertmanager and webhooks as they are: slow to notify, slow to answer, or behind TLS."""

import ssl
import time
from contextlib import suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler

import pytest

import tsad
from tests import servers
from tests.cli.feeds import lines, table
from tests.servers import eventually, free_port
from tsad.cli.main import main
from tsad.monitoring import alerts, destinations
from tsad.monitoring.destinations import Alertmanager, Webhook
from tsad.monitoring.dispatch import Dispatch
from tsad.monitoring.endpoint import Endpoint, Unavailable
from tsad.monitoring.prometheus import series_name


def incident(series="pump", time=0):
    firing = alerts.firing(series, time, 0, 9.0, "spike", channels=["flow"], message="flow is high")
    return firing, alerts.resolved(firing, time + 1, 1, "flow is back")


def seconds_left(posted):
    return datetime.fromisoformat(posted["endsAt"]).timestamp() - time.time()


def test_a_short_incident_is_notified_with_its_labels_and_then_ends(tmp_path):
    labels = {"kind": "Deployment", "service.name": "api", "alertname": "Old", "__name__": "load"}
    port = free_port()
    with (
        servers.receiver() as person,
        servers.alertmanager(tmp_path, port, person.url, group_wait="2s") as active,
    ):
        destination = Alertmanager(f"http://127.0.0.1:{port}", least=10)
        destination.start(incident(series_name(labels)))
        (notified,) = eventually(lambda: person.received)[0]["alerts"]
        eventually(lambda: not active())
        destination.close(0)
    assert (notified["status"], notified["annotations"]["summary"]) == ("firing", "flow is high")
    own = {"alertname": "TsadAnomaly", "tsad_kind": "spike", "exported_alertname": "Old"}
    assert (
        notified["labels"].items() >= (own | {"kind": "Deployment", "service_name": "api"}).items()
    )


def test_every_alertmanager_has_an_incident_that_outlives_the_command(tmp_path):
    (tmp_path / "in.csv").write_text("".join(lines(table())))
    ports = free_port(), free_port()
    with (
        servers.alertmanager(tmp_path, ports[0]) as first,
        servers.alertmanager(tmp_path, ports[1]) as second,
    ):
        peers = [f"--alertmanager=http://127.0.0.1:{port}" for port in ports]
        assert main(["watch", str(tmp_path / "in.csv"), *peers]) == 0
        (one,), (other,) = first(), second()
    held = datetime.fromisoformat(one["endsAt"]) - datetime.fromisoformat(one["startsAt"])
    assert one["labels"] == other["labels"] and held.total_seconds() > destinations.GROUP_WAIT


def test_an_incident_that_joins_a_group_is_held_for_its_interval(monkeypatch):
    monkeypatch.setattr(destinations, "GROUP_WAIT", 0)
    with servers.receiver() as manager:
        destination = Alertmanager(manager.url)
        destination.start(incident())
        eventually(lambda: not destination.waiting())
        destination.send(incident(time=5))
        destination.close(60)
    assert seconds_left(manager.received[0][0]) < 60 < seconds_left(manager.received[-1][-1])


@pytest.mark.parametrize("kind", [Webhook, Alertmanager])
def test_a_destination_is_down_until_it_accepts_something(kind):
    with servers.receiver() as server:
        server.status, destination = 400, kind(server.url)
        destination.start(incident()[:1])
        eventually(lambda: destination.dropped)
        assert not destination.up and Dispatch([destination]).faults()
        server.status = 200
        destination.send(incident(time=5))
        destination.close(60)
    assert destination.up


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\n\r\n", b"HTTP/1.0 "])
def test_a_trickling_answer_holds_nothing_up(start, monkeypatch):
    class Trickling(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(start)
            with suppress(OSError):
                while True:
                    self.wfile.write(b" ")
                    time.sleep(0.05)

    answered = b"200" in start
    monkeypatch.setattr("tsad.monitoring.endpoint.POST_SECONDS", 1000 if answered else 0.3)
    with servers.serving(Trickling) as server:
        destination = Webhook(server.url)
        destination.start(incident())
        eventually(lambda: not destination.waiting() if answered else "time" in destination.fault)
        destination.close(0)
    assert (destination.up, len(destination.waiting())) == (answered, 0 if answered else 2)


def test_an_authority_a_client_certificate_and_headers(tmp_path, monkeypatch):
    server, client = (servers.certificate(tmp_path, name) for name in ("server", "client"))
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=client[0])
    tls.load_cert_chain(*server)
    tls.verify_mode = ssl.CERT_REQUIRED
    with servers.receiver(tls=tls) as hook:
        with pytest.raises(Unavailable, match=r"not trusted.*TSAD_WEBHOOK_CA_FILE"):
            Endpoint("Webhook", hook.url).post("", 1)
        monkeypatch.setenv("TSAD_WEBHOOK_CA_FILE", str(server[0]))
        with pytest.raises(Unavailable):
            Endpoint("Webhook", hook.url).post("", 2)
        monkeypatch.setenv("TSAD_WEBHOOK_CERT_FILE", str(client[0]))
        monkeypatch.setenv("TSAD_WEBHOOK_KEY_FILE", str(client[1]))
        monkeypatch.setenv("TSAD_WEBHOOK_HEADERS", "X-Team: all")
        monkeypatch.setenv("TSAD_WEBHOOK_2_HEADERS", "X-Team: b\nX-Key: 1:2")
        Endpoint("Webhook", hook.url, number=2).post("", 3)
    assert (hook.received, hook.headers["X-Team"], hook.headers["X-Key"]) == ([3], "b", "1:2")


@pytest.mark.parametrize("name", ["HEADERS", "HEADERS_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"])
def test_a_wrong_setting_is_named_but_not_shown(name, monkeypatch):
    monkeypatch.setenv(f"TSAD_WEBHOOK_{name}", "a secret")
    with pytest.raises(tsad.InputError, match=f"TSAD_WEBHOOK_{name}") as refusal:
        Endpoint("Webhook", "https://127.0.0.1")
    assert "secret" not in str(refusal.value)
