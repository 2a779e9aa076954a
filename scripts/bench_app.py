"""Time re-ranking at 100,000 rows, and the web app in Chromium at a million.

The runs that it works on are made in DIR by `auto`, once, from a generated series.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

import tsad

REPEATS = 5
PLOT = "document.getElementById('plot')"


def make_run(folder: Path, rows: int) -> Path:
    """A noisy wave with time stamps and 20 bursts of noise."""
    if not (folder / "run.tsad").exists():
        rng = np.random.default_rng(0)
        x = np.sin(2 * np.pi * np.arange(rows) / 100) + rng.normal(0, 0.1, rows)
        for start in rng.integers(0, rows - 100, 20):
            x[start : start + 100] += rng.normal(0, 0.7, 100)
        stamps = pd.date_range("2025-01-01", periods=rows, freq="s")
        tsad.detect(pd.DataFrame({"time": stamps, "value": x})).save(folder)
    return folder


def seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def report(name: str, times: list[float]) -> None:
    print(f"{name}: median {statistics.median(times):.2f} s, worst {max(times):.2f} s", flush=True)


def time_reranking(run: Path) -> None:
    with tempfile.TemporaryDirectory() as out:

        def in_python() -> None:
            tsad.open_run(run).rerank(combination="max").save(out)

        words = ["rerank", str(run), "--combination", "max", "--out", out, "--quiet"]
        command = [sys.executable, "-m", "tsad", *words]
        report("open, re-rank and save in Python", [seconds(in_python) for _ in range(REPEATS)])
        report("tsad rerank", [seconds(subprocess.check_call, command) for _ in range(REPEATS)])


def until_drawn(page: Page, action: Callable[[], object]) -> float:
    """From a click until plotly has drawn what the server sent."""
    page.wait_for_timeout(500)
    page.evaluate(f"() => {{ drawn = false; {PLOT}.once('plotly_afterplot', () => drawn = true) }}")
    return seconds(lambda: (action(), page.wait_for_function("() => drawn")))


def time_app(page: Page, address: str) -> None:
    def first_plot() -> None:
        page.goto(address, wait_until="commit")
        page.wait_for_selector("#plot .js-line", state="attached")

    print(f"first plot, with a new server and browser: {seconds(first_plot):.2f} s")
    zoom, member = page.get_by_label("Zoom in"), page.get_by_role("checkbox").first
    report("re-rank", [until_drawn(page, member.click) for _ in range(REPEATS)])
    report("next event", [until_drawn(page, page.locator("#next").click) for _ in range(REPEATS)])
    report("zoom", [until_drawn(page, zoom.click) for _ in range(REPEATS)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="DIR", type=Path)
    folder = parser.parse_args().folder
    small, large = make_run(folder / "small", 100_000), make_run(folder / "large", 1_000_000)
    print(f"members: {len(tsad.open_run(small).member_scores)}\n100,000 rows")
    time_reranking(small)
    print(f"1,000,000 rows\nreport: {(large / 'report.html').stat().st_size / 1e6:.1f} MB")
    command = [sys.executable, "-m", "tsad", "ui", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(line for line in server.stdout or () if "http" in line).split()[-1]
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                time_app(browser.new_page(), f"{address}explore?run=large")
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
