"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import tsad

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def title(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=title)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "tsad-demo/" in "".join(examples(page)):
        from tsad.cli.main import main

        assert main(["demo", "--quiet"]) == 0
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples(page)))
    runpy.run_path(str(script))


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_method_is_in_the_manual():
    text = (ROOT / "docs" / "methods.md").read_text()
    assert [method for method in tsad.methods() if f"`{method}`" not in text] == []
