"""The manual builds, its examples run, and it leaves out no method and no public name."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import tsad
from tsad.detectors import registry

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def title(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=title)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_REGISTERED", dict(registry._REGISTERED))
    if "tsad-demo/" in "".join(examples(page)):
        from tsad.cli.main import main

        assert main(["demo", "--quiet"]) == 0
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples(page)), "utf-8")
    runpy.run_path(str(script))


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_table_of_methods_is_the_registrys():
    text = (ROOT / "docs" / "methods.md").read_text("utf-8")
    table = runpy.run_path(str(ROOT / "scripts" / "methods_table.py"))
    assert text == table["page"](), "Run: python scripts/methods_table.py"
    assert sorted(re.findall(r"^\| \[?`(\w+)`", text, re.MULTILINE)) == sorted(registry._BUILT_IN)


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == tsad.__version__


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site_has_every_public_name_and_loads_nothing_from_the_network(site):
    anchors = set(re.findall(r'id="([\w.]+)"', (site / "api.html").read_text("utf-8")))
    modules = (tsad, tsad.metrics, tsad.kernels)
    assert {f"{module.__name__}.{name}" for module in modules for name in module.__all__} <= anchors

    remote = re.compile(r"<(?:script|link|img|iframe)\b[^>]*(?:src|href)=.(?:https?:)?//[^>]*")
    pages = [page.read_text("utf-8") for page in site.rglob("*.html")]
    assert [tag for page in pages for tag in remote.findall(page)] == []
