from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsad
from tests.browser import chromium, serious_findings, watched_page
from tests.sample_runs import made_up_run
from tests.series import wave
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.report.curves import extremes
from tsad.report.run_report import render_report
from tsad.runs.detection import score_run
from tsad.scoring.scores import Band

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
    assert page.locator("#overview .annotation-text").first.text_content() == NAME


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
    rows, values = page.evaluate(f"[{DRAWN}[0].x, {DRAWN}[0].y]")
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


def test_the_first_view_has_the_band_and_units_and_members_unfold(show):
    run = made_up_run(1000)
    band = Band(*(run.recording.values + shift for shift in (0.0, -0.5, 0.25)))
    run.insight.members["early"]["why"] = "It predicts held-back rows best."
    recording = replace(run.recording, inferred={"units": {"ch0": "m³/h"}})
    page = show(replace(run, recording=recording, scoring=replace(run.scoring, band=band)))
    lanes = page.locator("#overview .annotation-text")
    assert lanes.first.text_content() == "ch0 (m³/h)" and "early" not in lanes.all_text_contents()
    page.goto(f"{page.url}#from=400&to=500")
    page.wait_for_function(f"() => {DRAWN}[0].x.length < 200")
    values, lower, upper = page.evaluate(f"[0, 2, 3].map((i) => {DRAWN}[i].y)")
    np.testing.assert_allclose(
        np.subtract([lower, upper], values).T, [[-0.5, 0.25]] * len(values), atol=1e-5
    )
    page.get_by_role("button", name="Members").click()
    page.wait_for_selector("#overview .annotation-text:text-is('early')")
    assert "It predicts held-back rows best." in page.inner_text("#members")


def test_a_jump_shows_the_blamed_channel_first_and_holds_the_focus_and_the_link(show):
    run = made_up_run(channels=9)
    blame = np.zeros((4000, 9))
    blame[1000:1050, 2], blame[3000:3050, 7], blame[3000:3050, 5] = 1, 3, 2
    page = show(replace(run, scoring=replace(run.scoring, channels=blame)))
    assert "ch7 69%, ch5 31%" in page.inner_text("#events")
    assert page.evaluate("document.getElementById('heat').data[0].y.slice(0, 3)") == [
        "ch2",
        "ch7",
        "ch5",
    ]
    page.get_by_label("Zoom to event 2").press("Enter")
    page.keyboard.press("Tab")
    assert abs(page.locator("#series").bounding_box()["y"]) < 2
    page.reload()
    page.wait_for_selector("#overview .main-svg")
    assert page.evaluate(f"{DRAWN}.slice(0, 2).map((lane) => lane.name)") == ["ch7", "ch5"]
    assert 2000 < page.evaluate(f"{DRAWN}[0].x[0]") < 3000 and "#event=2" in page.url


def test_marks_show_and_the_report_suits_a_phone_paper_and_a_screen_reader(show):
    page = show(made_up_run(channels=6).mark(0, False, NAME).label(2000, 2010).learn())
    assert ", 1 dismissed, in 4,000 rows" in page.inner_text("header")
    assert NAME in page.inner_text("#events .dismissed") and NAME in page.inner_text("#learned")
    assert serious_findings(page) == []
    page.emulate_media(media="print")
    page.wait_for_function("() => document.querySelector('#overview svg').clientWidth < 718")
    assert page.get_by_label("Zoom to event 1").is_visible()
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")


def test_a_quiet_series_lists_its_near_misses():
    quiet = made_up_run().rerank(sensitivity=0.35)
    assert not quiet.found and "Zoom to event 1" in render_report(quiet).partition("Near misses")[2]


def test_a_long_gap_is_left_off_the_axis():
    run = made_up_run()
    days = np.datetime64("2000-01-01") + np.arange(4000) + 5000 * (np.arange(4000) >= 2000)
    run = replace(run, recording=replace(run.recording, time=TimeAxis(days), cuts=(2000,)))
    ((start, end),) = (
        np.array(gap.bounds, "M8[ms]") for gap in run.plot().layout.xaxis.rangebreaks
    )
    assert days[1999] < start < end < days[2000] and end - start > np.timedelta64(4900, "D")


def test_a_notebook_gets_a_summary_with_no_script_and_a_plotly_figure():
    run = made_up_run()
    run = replace(run, recording=replace(run.recording, channels=(NAME,)))
    html = run._repr_html_()
    assert "2 events in 4,000 rows" in html and html.count("<svg") == 2
    assert "<img" not in html and "script>" not in html
    np.testing.assert_allclose(run.plot().data[0].y, run.recording.values[:, 0])
