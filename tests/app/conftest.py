from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser import chromium, watched_page
from tsad.app.guard import Guard
from tsad.app.server import serving

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return Path.cwd()


@pytest.fixture
def page(browser, folder):
    with serving(folder, Guard(), port=0) as server, watched_page(browser, server.address) as page:
        page.set_default_timeout(90_000)
        page.goto(server.address)
        yield page
