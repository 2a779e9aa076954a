"""What a release offered is still offered: imports, parameters, options, settings and routes.

Anything may be added. scripts/make_fixtures.py recorded the surface.
"""

import inspect
import json
import re
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from pkgutil import resolve_name
from urllib.parse import urlsplit

import numpy as np
import pytest

import tsad

SURFACE = json.loads((Path(__file__).parents[1] / "fixtures/format1/surface.json").read_bytes())


@pytest.mark.parametrize(("module", "names"), SURFACE["exported"].items())
def test_a_package_exports_what_it_did(module, names):
    assert set(names) <= set(resolve_name(module).__all__)


@pytest.mark.parametrize("name", SURFACE["imports"])
def test_a_name_is_importable_and_takes_the_calls_that_it_took(name):
    thing, released = resolve_name(name), SURFACE["imports"][name]
    if released is None:
        return
    now = inspect.signature(thing).parameters
    kinds, known = {item.kind.name for item in now.values()}, set()
    for place, text in enumerate(released):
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
    assert set(SURFACE["networks"]) <= set(resolve_name("tsad.models.networks:NETWORKS"))


@pytest.mark.parametrize("method", SURFACE["methods"])
def test_a_method_has_its_settings_and_their_defaults(method):
    released = SURFACE["methods"][method]
    assert method in tsad.methods()
    for detector in (tsad.create(method), tsad.create(method, **released)):
        assert json.loads(json.dumps({key: detector.settings[key] for key in released})) == released


@pytest.mark.parametrize("name", [name for name in SURFACE["commands"] if name != "train"])
def test_a_command_takes_its_options(name, command):
    """An unknown option is refused before the help is shown, and no value is looked at."""
    words = [word for option in SURFACE["commands"][name] for word in (option, "1")]
    assert command(name, *words, "--help") == 0
    assert command(name, "--no-such-option", "--help") == 2


def test_train_lists_its_options(command, capsys):
    """Those under ``--trainer`` are Lightning's, and change with its version."""
    assert command("train", "--help") == 0
    listed = set(re.findall(r"--?[a-z][\w.+-]*", capsys.readouterr().out))
    released = {name for name in SURFACE["commands"]["train"] if not name.startswith("--trainer.")}
    assert released - listed == set() and "--trainer.max_epochs" in listed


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
                with closing(HTTPConnection(address, timeout=60)) as connection:
                    connection.request(method, path, body, {"Content-Type": "application/json"})
                    answer = connection.getresponse()
                    return answer.status, answer.headers.get_content_type(), answer.read()

            yield request
        finally:
            app.kill()


@pytest.mark.parametrize("route", SURFACE["app"]["routes"], ids=lambda route: route["path"])
def test_the_app_serves_its_routes(route, ask):
    assert ask(route["method"], route["path"])[:2] == (route["status"], route["type"])


def test_the_app_links_to_its_pages(ask):
    """Dash draws a page in the callback that watches the address."""
    callbacks = json.loads(ask("GET", "/_dash-dependencies")[2])
    router = next(c for c in callbacks if any(i["property"] == "pathname" for i in c["inputs"]))
    outputs = [part.split(".") for part in router["output"].strip(".").split("...")]
    call = router | {"outputs": [{"id": name, "property": key} for name, key in outputs]}
    page = ask("POST", "/_dash-update-component", json.dumps(call))[2]
    links = re.findall(r'"href": "([^"]*)"', json.dumps(json.loads(page)))
    assert set(SURFACE["app"]["pages"]) <= set(links)


def test_a_pool_takes_its_segments_as_pieces():
    segments = [np.arange(50.0)[:, None]]
    assert resolve_name("tsad.selection.pool:ScoredPool")(pieces=segments).segments is segments
