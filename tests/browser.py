"""Chromium for the tests of the report and the web app. It may reach only this machine."""

import os
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe


@contextmanager
def chromium():
    """The system's browser, or else Playwright's. Without one, tests skip, but fail in CI."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error as error:
            stop = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
            stop(
                "The browser tests need Chromium (playwright install chromium): "
                + error.message.splitlines()[0]
            )
        yield browser
        browser.close()


def serious_findings(page):
    """What axe-core finds serious or critical on the page, in light and in dark."""
    axe = Axe()
    found = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        found += [
            (scheme, fault["id"], fault["nodes"][0]["html"])
            for fault in axe.run(page).response["violations"]
            if fault["impact"] in ("serious", "critical")
        ]
    return found


@contextmanager
def watched_page(browser, *allowed):
    """A page 1280 pixels wide. A script error, a dialog or an outside request fails the test."""
    faults = []
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.route(
        lambda url: not url.startswith((*allowed, "data:", "blob:")),
        lambda route: (faults.append(route.request.url), route.abort()),
    )
    yield page
    page.close()
    assert faults == []
