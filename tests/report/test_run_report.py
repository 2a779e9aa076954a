from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsad
from tests.browser import chromium, watched_page
from tests.sample_runs import made_up_run
from tests.series import wave
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.report.curves import extremes
from tsad.report.run_report import render_report
from tsad.runs.detection import score_run

NAME = "</script><img src=x onerror=alert(1)><b>&amp;"
DRAWN = "document.getElementById('overview').data"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    def show(run):
        path = tmp_path / "report.html"
        path.write_text(render_report(run), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("#overview .main-svg")
        return page

    with watched_page(browser, "file:") as page:
        yield show


@given(st.integers(1, 5000), st.integers(2, 300))
def test_thinning_keeps_the_peaks_and_their_order(rows, most):
    curve = np.random.default_rng(rows).normal(size=rows)
    kept = extremes(curve, most)
    assert len(kept) <= most + 2
    assert (np.diff(kept) >= 0).all()
    assert {curve.argmin(), curve.argmax()} <= set(kept)


def test_the_report_explains_events_and_members_and_zooms(show):
    run = made_up_run()
    stamps = np.datetime64("2024-01-01T00:00:00") + np.arange(4000) * np.timedelta64(1, "h")
    page = show(replace(run, recording=replace(run.recording, time=TimeAxis(stamps, name="t"))))
    assert "2 events in 4,000 rows" in page.inner_text("header")
    assert "regime 2" in page.inner_text("#series")
    assert "a planted spike" in page.inner_text("#examples")
    assert "0.91" in page.inner_text("#members")
    assert page.inner_text("#rankings tbody tr").split() == ["early", "1", "3"]
    assert page.get_by_alt_text("nearest normal match").count() == 2

    box = page.locator("#overview").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 100, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => {DRAWN}[0].x.length < 500 && {DRAWN}[0].x[0] > '2024-02'")
    page.click("#whole")
    page.wait_for_function(f"() => {DRAWN}[0].x[0] < '2024-01-02'")


def test_names_stay_text(show):
    run = made_up_run()
    page = show(replace(run, recording=replace(run.recording, name=NAME, channels=(NAME,))))
    assert page.inner_text("h1") == NAME
    assert NAME in page.inner_text("#events")
    assert page.text_content("#overview .annotation-text") == NAME


def test_a_million_rows_stay_under_10_mb_and_an_event_shows_every_row(show, tmp_path):
    run = made_up_run(1_000_000, channels=3)
    scores = run.scoring.scores.copy()
    scores[5000::5000] = 50
    run = replace(run, scoring=replace(run.scoring, scores=scores))
    page = show(run)
    assert len(run.found) > 100
    assert (tmp_path / "report.html").stat().st_size < 10e6
    page.get_by_label("Zoom to event 1", exact=True).click()
    page.wait_for_function(f"() => {DRAWN}[0].x.length < 1000")
    column = run.recording.channels.index(run.found[0].channels[0])
    rows, values = page.evaluate(f"[{DRAWN}[{column}].x, {DRAWN}[{column}].y]")
    assert run.found[0].start_row in np.round(rows)
    np.testing.assert_allclose(np.diff(rows), 1)
    np.testing.assert_allclose(
        values, run.recording.values[np.round(rows).astype(int), column], atol=1e-5
    )


@pytest.mark.filterwarnings("error")
def test_one_scored_row_gets_a_report():
    run = score_run(tsad.create("sub_pca").fit(wave(500)), Recording.from_segments([np.ones(1)]))
    assert "in 1 row" in render_report(run)


def test_any_of_many_channels_can_be_brought_into_view(show):
    run = made_up_run(1000, channels=20)
    page = show(run)
    page.get_by_label("First channel").select_option(label="ch17")
    page.wait_for_selector("#overview .annotation-text:text-is('ch17')")
    np.testing.assert_allclose(
        page.evaluate(f"{DRAWN}[0].y"), run.recording.values[:, 17], atol=1e-5
    )
