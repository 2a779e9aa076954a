"""What a release offered is still offered: imports, options, settings, routes, fields and metrics.

Anything may be added. scripts/make_fixtures.py recorded each release's surface.
"""

import inspect
import json
import re
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pkgutil import resolve_name
from urllib.parse import urlsplit

import numpy as np
import pytest

import tsad
from tests.released.stored import assert_begins, assert_holds, named, release_of, stored
from tests.servers import eventually, fetch, free_port, receiver, watching

SURFACES = {name: stored(name) for name in named("surface.json")}
WATCHING = [name for name, surface in SURFACES.items() if "metrics" in surface]


def released(part, leave_out=()):
    """The entries of one part of all the surfaces. One that several have alike comes once."""
    entries = [entry for surface in SURFACES.values() for entry in surface[part].items()]
    return [
        pytest.param(*entry, id=entry[0])
        for place, entry in enumerate(entries)
        if entry not in entries[:place] and entry[0] not in leave_out
    ]


@pytest.mark.parametrize(("module", "names"), released("exported"))
def test_a_package_exports_what_it_did(module, names):
    assert set(names) <= set(resolve_name(module).__all__)


@pytest.mark.parametrize(("name", "parameters"), released("imports"))
def test_a_name_is_importable_and_takes_the_calls_that_it_took(name, parameters):
    thing = resolve_name(name)
    if parameters is None:
        return
    now = inspect.signature(thing).parameters
    kinds, known = {item.kind.name for item in now.values()}, set()
    for place, text in enumerate(parameters):
        kind, key, default = re.fullmatch(r"(\w+) (\w+)(?:=(.*))?", text).groups()
        if kind.startswith("VAR_"):
            assert kind in kinds
            continue
        # Hooks are called by position, and the keyword pieces has a test of its own.
        if kind == "POSITIONAL_ONLY" or "._" in name or key == "pieces":
            key = list(now)[place]
        else:
            assert now[key].kind.name in (kind, "POSITIONAL_OR_KEYWORD"), key
        if kind != "KEYWORD_ONLY":
            assert list(now)[place] == key
        if default is not None:
            assert now[key].default is not now[key].empty, key
            assert default in ("...", repr(now[key].default)), key
        known.add(key)
    for item in (item for key, item in now.items() if key not in known):
        assert item.default is not item.empty or item.kind.name.startswith("VAR_"), item.name


def test_checkpoints_still_find_their_networks():
    networks = {name for surface in SURFACES.values() for name in surface["networks"]}
    assert networks <= set(resolve_name("tsad.models.networks:NETWORKS"))


@pytest.mark.parametrize(("method", "settings"), released("methods"))
def test_a_method_has_its_settings_and_their_defaults(method, settings):
    assert method in tsad.methods()
    for detector in (tsad.create(method), tsad.create(method, **settings)):
        assert_holds(detector.settings, settings)


@pytest.mark.parametrize(("name", "options"), released("commands", leave_out=["train"]))
def test_a_command_takes_its_options(name, options, command):
    """An unknown option is refused before the help is shown, and no value is looked at."""
    words = [word for option in options for word in (option, "1")]
    assert command(name, *words, "--help") == 0
    assert command(name, "--no-such-option", "--help") == 2


def test_train_lists_its_options(command, capsys):
    """Those under ``--trainer`` are Lightning's, and change with its version."""
    assert command("train", "--help") == 0
    listed = set(re.findall(r"--?[a-z][\w.+-]*", capsys.readouterr().out))
    options = {name for surface in SURFACES.values() for name in surface["commands"]["train"]}
    assert {
        name for name in options - listed if not name.startswith("--trainer.")
    } == set() and "--trainer.max_epochs" in listed


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Sends a request to a ``tsad ui`` of its own. Returns the status, the type and the body."""
    pytest.importorskip("dash")
    line = [sys.executable, "-m", "tsad", "ui", tmp_path_factory.mktemp("app"), "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as app:
        try:
            found = (re.search(r"http://\S+", text) for text in app.stdout)
            address = urlsplit(next(filter(None, found))[0]).netloc

            def request(method, path, body=None):
                with closing(HTTPConnection(address, timeout=600)) as connection:
                    connection.request(method, path, body, {"Content-Type": "application/json"})
                    answer = connection.getresponse()
                    return answer.status, answer.headers.get_content_type(), answer.read()

            yield request
        finally:
            app.kill()


@pytest.mark.parametrize("name", SURFACES)
def test_the_app_serves_its_routes(name, ask):
    for route in SURFACES[name]["app"]["routes"]:
        assert ask(route["method"], route["path"])[:2] == (route["status"], route["type"]), route


def test_the_app_links_to_its_pages(ask):
    """Dash draws a page in the callback that watches the address."""
    callbacks = json.loads(ask("GET", "/_dash-dependencies")[2])
    router = next(c for c in callbacks if any(i["property"] == "pathname" for i in c["inputs"]))
    outputs = [part.split(".") for part in router["output"].strip(".").split("...")]
    call = router | {"outputs": [{"id": name, "property": key} for name, key in outputs]}
    page = ask("POST", "/_dash-update-component", json.dumps(call))[2]
    links = re.findall(r'"href": "([^"]*)"', json.dumps(json.loads(page)))
    assert {page for surface in SURFACES.values() for page in surface["app"]["pages"]} <= set(links)


@pytest.mark.parametrize("name", WATCHING)
def test_detect_prints_the_fields_that_it_did(name, command, capsys):
    assert command("detect", release_of(name) / "new.csv", "--json") == 0
    assert_begins(json.loads(capsys.readouterr().out), SURFACES[name]["json"])


@pytest.mark.parametrize("name", WATCHING)
def test_watch_sends_the_fields_and_exports_the_metrics_that_it_did(name, tmp_path):
    parser = pytest.importorskip("prometheus_client.parser")
    surface, port, load = SURFACES[name], free_port(), np.random.default_rng(0).normal(50, 1, 400)
    load[-1] = 500
    rows = "".join(f"{time},a,{value:.2f}\n" for time, value in enumerate(load))
    (tmp_path / "live.csv").write_text("time,host,load\n" + rows)
    with receiver() as webhook, receiver() as manager:
        words = tmp_path / "live.csv", "--follow", "--group-by", "host", "--metrics-port", port
        sending = "--webhook", webhook.url, "--alertmanager", manager.url
        with watching(tmp_path, *words, *sending) as watch:
            eventually(lambda: watch.alerts() and webhook.received and manager.received)
            text = fetch(f"http://127.0.0.1:{port}/metrics")

    for alert in (watch.alerts()[0], webhook.received[0]):
        assert_begins(alert, surface["alert"])
    for part, keys in surface["alertmanager"].items():
        assert set(keys) <= manager.received[0][0][part].keys()
    metrics = {
        sample.name: {"type": family.type, "labels": sorted(sample.labels)}
        for family in parser.text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert_holds(metrics, surface["metrics"])


def test_a_pool_takes_its_segments_as_pieces():
    segments = [np.arange(50.0)[:, None]]
    assert resolve_name("tsad.selection.pool:ScoredPool")(pieces=segments).segments is segments
