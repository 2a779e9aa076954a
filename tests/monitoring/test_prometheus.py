"""Reading from Prometheus and VictoriaMetrics as they are: late, with gaps, partial or busy."""

import json
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

import tsad
from tests import servers
from tests.servers import free_port, healthy, history
from tsad.cli.main import main
from tsad.monitoring import prometheus_source
from tsad.monitoring.endpoint import Endpoint
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.health import Problems
from tsad.monitoring.prometheus import look_back
from tsad.monitoring.prometheus_source import PrometheusSource
from tsad.monitoring.promql import without_repeats

HOLE, STUCK = slice(300, 312), slice(300, 330)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Series ``a`` has a hole of three minutes, and ``b`` is stuck for a while."""
    a, b, rare = healthy(400), healthy(400, 1), healthy(480, 2)
    a[HOLE], b[STUCK], rare[400] = np.nan, b[300], 500
    end = (int(time.time()) - 1337) // 3600 * 3600 + 1337
    samples = (
        history(a, 15, 'host="a",site="x"')
        + history(b, 15, 'host="b",site="x"')
        + history(healthy(400, 3), 15, 'host="a",site="x"', "memory")
        + history(rare, 3600, 'host="a"', "rare", end)
    )
    with servers.prometheus(tmp_path_factory.mktemp("server"), free_port(), samples) as url:
        yield url


class Reading:
    """What a source has given, and what a fleet made of it."""

    def __init__(self, source, batches):
        self.source, self.problems, self.batches = source, source.problems, batches
        self.fleet = Fleet(self.problems)
        self.rows, self.alerts, self.position = {}, [], {}

    def until(self, check):
        deadline = time.monotonic() + 900
        while not check():
            assert time.monotonic() < deadline
            batch = next(self.batches)
            self.alerts += self.fleet.push(batch)
            self.position = json.loads(json.dumps(batch.position or self.position))
            for name, value in zip(batch.series, batch.values.ravel(), strict=True):
                self.rows.setdefault(name, []).append(value)

    def backfill(self):
        self.until(lambda: self.position.get("backfilling") is False)

    def count(self, host):
        return len(self.rows.get(f'load{{host="{host}"}}', ()))


@contextmanager
def reading(url, query="load", position=None, **options):
    source = PrometheusSource(Endpoint("Prometheus", url), query, Problems(), **options)
    with closing(source.read(position or {})) as batches:
        yield Reading(source, batches)


@pytest.mark.parametrize(
    "query", ["load", '{__name__=~"load|none"} offset 15s', "2 * load", "max by (host) (load)"]
)
def test_a_gap_is_no_stuck_sensor_but_a_stuck_sensor_is(server, query):
    with reading(server, query, step=15.0, delay=0.0) as read:
        read.backfill()
    flat = {alert["series"] for alert in read.alerts if alert["kind"] == "flat"}
    assert len(flat) == 1 and 'host="b"' in flat.pop()
    a, b = (read.rows[name] for name in sorted(read.rows))
    assert len(b) - len(a) == 12 and len(set(a)) > 380 and np.diff(a).all()


@pytest.mark.parametrize(
    "query", ["rate(load[5m])", "absent(load)", "load or vector(0)", "load @ 5", "1 + 1"]
)
def test_a_query_that_could_change_its_meaning_is_left_alone(query):
    assert without_repeats(query, "1s") == query


@pytest.mark.parametrize(
    "query",
    [
        'load{host="b"} / on (site) memory',
        'sum(load{host=~"b|}"}) without (site) > bool 1e-3',
        'abs(-sum(load{host="b"} offset 1m))',
    ],
)
def test_rewriting_keeps_the_values(server, query):
    ask = Endpoint("Prometheus", server).get
    times = {"start": int(time.time()) - 900, "end": int(time.time()) - 600, "step": 15}
    rewritten = without_repeats(query, "15s")
    given, own = (ask("/api/v1/query_range", query=q, **times) for q in (query, rewritten))
    assert rewritten != query and given["data"]["result"] and own == given


def detect(capsys, url, *words, code=0):
    fast = ["--method", "moving_average", "--jobs", "1", "--json"]
    assert main(["detect", "--prometheus", url, *words, *fast]) == code
    out, err = capsys.readouterr()
    return json.loads(out) if code == 0 else err


def test_detect_reads_hourly_samples_at_their_times(server, capsys):
    frame = look_back(server, "rare", "30d")
    assert len(frame) == 480 and set(frame["time"].dt.strftime("%M:%S")) == {"22:17"}
    found = detect(capsys, server, "--query", "rare", "--since", "30d")
    assert found["input"]["rows"] == 480 and found["events"]
    stepped = detect(capsys, server, "--query", "rare", "--since", "30d", "--step", "2h")
    assert stepped["input"]["rows"] in (239, 240)


def test_detect_groups_by_labels(server, capsys):
    words = "--query", '{__name__=~"load|memory"}', "--since", "3h", "--group-by"
    for labels, names in (("host", ["a", "b"]), ("site,host", ["x-a", "x-b"])):
        series = detect(capsys, server, *words, labels)["series"]
        assert sorted(one["series"] for one in series) == names
    assert "no label 'rack'" in detect(capsys, server, *words, "rack", code=2)


def partial(answer):
    answer["data"]["result"] = answer["data"]["result"][:1]
    return 200, answer | {"warnings": ["store 2 is down"]}


def test_a_look_back_outlasts_a_busy_server_and_notes_what_is_missing(server, monkeypatch, capsys):
    monkeypatch.setattr("tsad.monitoring.prometheus.back_off", lambda *_: 0)
    monkeypatch.setenv("TSAD_PROMETHEUS_HEADERS", "X-Scope-OrgID: team-secret")
    with servers.gateway(server) as gateway:
        mishaps = [lambda _: (429, ""), lambda _: (503, "")]
        gateway.change = lambda answer: mishaps.pop()(answer) if mishaps else (200, answer)
        assert look_back(gateway.url, "load", "3h").equals(look_back(server, "load", "3h"))
        assert gateway.headers["X-Scope-OrgID"] == "team-secret"
        gateway.change = lambda _: (429, "too many requests of team-secret\n")
        with pytest.raises(tsad.InputError, match=r"429: too many requests of \*\*\*\.$"):
            look_back(gateway.url, "load", "3h")
        gateway.change = partial
        words = "--query", "load", "--since", "3h", "--method", "moving_average"
        assert main(["detect", "--prometheus", gateway.url, *words, "--json"]) == 0
        assert "store 2 is down" in capsys.readouterr().err


def test_a_partial_answer_is_asked_for_again_and_at_last_taken(server, monkeypatch, caplog):
    with servers.gateway(server) as gateway:
        gateway.change = partial
        with reading(gateway.url, since=9000.0, delay=0.0) as read:
            read.until(lambda: read.problems.source_fault)
            assert not read.rows and not read.position
            gateway.change = lambda answer: (200, answer | {"warnings": ["PromQL info: a remark"]})
            read.backfill()
        assert [len(rows) for rows in read.rows.values()] == [388, 400]
        assert caplog.text.count("store 2 is down") == 1 and not read.problems.source_fault

        monkeypatch.setattr(prometheus_source, "PARTIAL_SECONDS", 0)
        gateway.change = partial
        with reading(gateway.url, since=9000.0) as read:
            read.backfill()
        assert len(read.rows) == read.problems.reports["lost"] == 1


def test_histograms_and_an_empty_answer_are_told_of(server, caplog):
    def histograms(answer):
        for series in answer["data"]["result"]:
            series["histograms"] = [[at, {"count": x}] for at, x in series.pop("values")]
        return 200, answer

    with servers.gateway(server) as gateway:
        gateway.change = histograms
        with reading(gateway.url, step=15.0, since=9000.0, delay=0.0) as read:
            read.backfill()
        with pytest.raises(tsad.InputError, match="histogram_quantile"):
            look_back(gateway.url, "load", "3h")
    assert read.problems.counts["malformed"] == 788 and "no samples" in read.problems.source_fault
    assert caplog.text.count("histogram_quantile") == 1


def test_a_default_victoria_metrics_gives_live_rows_and_no_copies(tmp_path):
    """It answers for its last 30 seconds with copies of the point before."""
    values = np.arange(200.0)
    with servers.victoria_metrics(tmp_path, free_port()) as (url, store):
        store(history(values, 1, 'host="a"', end=int(time.time()) - 25))
        with reading(url, since=600.0) as read:
            read.backfill()
            read.until(lambda: read.count("a") >= 200)
        assert look_back(url, "load", "10m").iloc[:, 1].tolist() == values.tolist()
    assert read.rows == {'load{host="a"}': values.tolist()}


def test_late_samples_are_each_given_once_also_across_a_restart(tmp_path):
    now = int(time.time())

    def samples(host, first, last, late):
        return history(range(first, last), 1, f'host="{host}"', end=now - late - 300 + last)

    with servers.victoria_metrics(tmp_path, free_port()) as (url, store):
        store(samples("a", 0, 100, 600))
        with reading(url, since=3000.0) as read:
            read.backfill()
            store(samples("a", 100, 150, 600))
            read.until(lambda: read.count("a") == 150)
            store(samples("b", 0, 100, 600))  # A series that is behind the other, and new.
            read.until(lambda: read.count("b") == 100)
        store(samples("a", 150, 200, 600) + samples("b", 100, 200, 600))
        with reading(url, position=read.position) as again:
            again.until(lambda: again.count("a") >= 50 and again.count("b") >= 100)
    for name, rows in read.rows.items():
        assert rows + again.rows[name] == list(range(200))


def test_an_outage_of_the_server_is_no_silence_of_its_series(tmp_path):
    from prometheus_client import CollectorRegistry, Gauge, start_http_server

    port, registry, noise = free_port(), CollectorRegistry(), np.random.default_rng(0)
    Gauge("load", "", registry=registry).set_function(lambda: 50 + noise.uniform(-2, 2))
    exporter, _ = start_http_server(0, "127.0.0.1", registry)
    labels = f'instance="127.0.0.1:{exporter.server_port}",job="test"'
    with exporter, reading(f"http://127.0.0.1:{port}", step=1.0, since=600.0) as read:
        with servers.prometheus(tmp_path, port, history(healthy(200), 1, labels)):
            read.backfill()
        read.until(lambda: not read.source.up)
        before, (rows,) = len(read.alerts), read.rows.values()
        with servers.prometheus(tmp_path, port, scrape=exporter.server_port):
            read.until(lambda: len(rows) > 202)
        exporter.shutdown()
    assert [one for one in read.alerts[before:] if one["status"] == "firing"] == []
