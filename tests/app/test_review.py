"""The review screen: its route, and then the screen itself in Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import tsad
from tests.browser import serious_findings
from tests.sample_runs import made_up_run
from tsad.app.guard import Guard
from tsad.app.method_list import method_options
from tsad.app.server import create_app, serving
from tsad.store.marks import Marks

EARLY, LATE = (1000, 1050), (3000, 3050)


@pytest.fixture
def ask(folder):
    made_up_run().save("run")
    client = create_app(folder, Guard()).test_client()

    def ask(do, run="run", **more):
        return client.post("/review", json={"run": run, "do": do, **more}).json

    return ask


def marks():
    return tsad.open_run("run").feedback


def test_a_mark_lands_on_its_rows_whatever_another_tab_did(ask):
    first_tab = ask("step", by=1)["view"]
    ask("sensitivity", value="0.01")
    ask("mark", view=first_tab, **{"as": "false"})
    assert marks() == {EARLY: False}


def test_a_tab_cannot_mark_a_series_that_replaced_its_own(ask):
    shown = ask("step", by=1)
    made_up_run(5000).save("run")
    answer = ask("mark", view=shown["view"], series=shown["series"], **{"as": "real"})
    assert "reload" in answer["problem"] and not marks()


def test_marks_saved_elsewhere_are_not_lost(ask, folder):
    ask("show")
    (folder / "run/marks.json").write_text('[{"start": 5, "stop": 9, "real": true}]')
    ask("mark", span=EARLY, **{"as": "false"})
    assert marks() == {(5, 9): True, EARLY: False}


def drag(ask, *spans, view=None):
    """The view after choosing some stretches of rows, one after another."""
    for start, stop in spans:
        view = ask("select", view=view, **{"from": str(start), "to": str(stop - 1)})["view"]
    return view


def review_both(ask):
    ask("mark", view={"chosen": EARLY}, note="backup", **{"as": "false"})
    ask("mark", view={"chosen": LATE}, note="outage", **{"as": "real"})


@pytest.mark.parametrize("verdict", ["real", "false", "none"])
@pytest.mark.parametrize("first", [(900, 3200), (0, 4000), (1020, 3020)])
def test_rows_that_were_only_chosen_on_the_way_keep_their_marks(ask, first, verdict):
    review_both(ask)
    said = ask("mark", view=drag(ask, first, (2000, 2200)), **{"as": verdict})["said"]
    new = {} if verdict == "none" else {(2000, 2200): verdict == "real"}
    assert marks() == {EARLY: False, LATE: True} | new and "earlier" not in said
    assert marks().notes == {EARLY: "backup", LATE: "outage"}


def test_new_edges_move_one_mark_with_its_note(ask):
    review_both(ask)
    view = drag(ask, (900, 3200), (3020, 3100), view={"chosen": LATE})
    assert "earlier" not in ask("mark", view=view, **{"as": "real"})["said"]
    assert marks() == {EARLY: False, (3020, 3100): True}
    assert marks().notes == {EARLY: "backup", (3020, 3100): "outage"}


def test_new_edges_in_an_old_tab_spare_the_marks_made_since(ask):
    ask("mark", span=(900, 2000), **{"as": "real"})
    old_tab = drag(ask, (1900, 2100), view={"chosen": (900, 2000)})
    ask("undo")
    ask("mark", span=EARLY, **{"as": "false"})
    ask("mark", view=old_tab, **{"as": "real"})
    assert marks() == {EARLY: False, (1900, 2100): True}


def test_a_verdict_over_other_marks_says_so_and_can_be_undone(ask):
    review_both(ask)
    said = ask("mark", view=drag(ask, (900, 3200)), note="storm", **{"as": "real"})["said"]
    assert "changes 2 earlier marks" in said and marks().notes == {(900, 3200): "storm; outage"}
    ask("undo")
    assert marks() == {EARLY: False, LATE: True} and len(marks().notes) == 2


def test_no_order_of_choices_and_verdicts_changes_other_rows(ask):
    """Outside the chosen rows, a verdict clears only the one mark whose edges were moved."""
    rng, view, before = np.random.default_rng(0), None, Marks()
    for _ in range(25):
        spans = np.sort(rng.choice(20, (2, 2), replace=False)) * 200
        began = list(before)[rng.integers(len(before))] if before and rng.random() < 0.5 else None
        view = drag(ask, *spans.tolist(), view={"chosen": began})
        verdict = str(rng.choice(["real", "real", "false", "false", "none"]))
        ask("mark", view=view, **{"as": verdict})
        after, free = marks(), np.zeros(4000, dtype=bool)
        free[slice(*view["chosen"])] = True
        if (moved := tuple(view["replaces"] or ())) in before:
            free[slice(*moved)] = True
        for real in (True, False):
            assert (after.mask(real, 4000) == before.mask(real, 4000))[~free].all()
        before = after
    assert len(before) > 2


def test_a_draft_outlasts_many_other_runs(ask):
    ask("sensitivity", value="2")
    for name in "abcd":
        made_up_run(400).save(name)
        ask("show", run=name)
    assert 'data-level="2.0"' in ask("show")["html"]


def test_the_list_gives_each_confidence_and_sets_doubtful_events_apart(ask):
    run = made_up_run()
    made_up_run(cutoff=replace(run.cutoff, log_odds=-3.0)).save("run")
    html = ask("show")["html"]
    assert html.count('class="doubtful"') == 2 and "All are doubtful." in html
    html = ask("mark", span=EARLY, **{"as": "real"})["html"]
    assert html.count('class="doubtful"') == 1 and "confidence 1.00" in html


def test_undo_goes_back_through_learning_and_marks(ask):
    ask("mark", span=EARLY, **{"as": "false"})
    assert "The weight of early" in ask("learn")["html"]
    assert "The weight of early" not in ask("undo")["html"] and marks()
    assert ask("undo")["view"]["chosen"] == list(EARLY) and not marks()
    assert "nothing to undo" in ask("undo")["problem"]


def test_the_list_is_filtered_and_keys_follow_it(ask):
    ask("mark", span=EARLY, **{"as": "real"})
    for view, first in [
        ({}, EARLY),
        ({"verdict": "unreviewed"}, LATE),
        ({"sort": "verdict"}, LATE),
    ]:
        assert ask("step", by=1, view=view)["view"]["chosen"] == list(first)
    assert ask("step", by=1, view={"verdict": "false"})["said"] == "The list is empty."


@pytest.mark.parametrize("ends", [("soon", "5"), ("nan", "5"), ("9000", "9900")])
def test_bad_edges_get_a_sentence(ask, ends):
    problem = ask("select", **dict(zip(("from", "to"), ends, strict=True)))["problem"]
    assert problem.startswith(("Give a time such as 0", "There are no rows"))


def test_every_method_is_listed_with_what_it_does():
    labels = {item["value"]: item["label"] for item in method_options() if "disabled" not in item}
    assert sorted(labels) == tsad.methods()
    assert labels["auto"].startswith("auto: ") and labels["ureg"].startswith("ureg: ")


def test_a_review_by_keyboard_and_by_dragging(page):
    made_up_run(channels=6).save("run")
    page.goto(f"{page.url}explore?run=run")
    expect(page.locator("#plot .js-line").first).to_be_attached()
    page.keyboard.type("nrf")
    expect(page.locator("#progress")).to_contain_text("2 of 2 reviewed")
    assert marks() == {EARLY: True, LATE: False}
    assert (
        page.locator("#plot").bounding_box()["y"] + page.locator("#plot").bounding_box()["height"]
        < 850
    )
    page.keyboard.press("u")
    expect(page.locator("#progress")).to_contain_text("1 of 2 reviewed")

    page.reload()
    expect(page.locator("#editor")).to_contain_text("Event 2")
    assert 2000 < float(page.locator("#view-from").input_value()) < 3000
    page.locator("#edge-to").fill("3080")
    page.keyboard.press("Enter")
    expect(page.locator("#editor")).to_contain_text("New edges")
    page.locator("#note").fill("rerun of job")
    page.keyboard.press("Enter")
    page.keyboard.press("r")
    expect(page.locator("#list")).to_contain_text("confirmed: rerun of job")
    assert marks().notes == {(3000, 3081): "rerun of job"}

    page.get_by_role("button", name="Whole series").click()
    expect(page.locator("#view-from")).to_have_value("0")
    page.keyboard.press("l")
    box = page.locator("#plot .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.45 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 20, steps=3)
    page.mouse.up()
    expect(page.locator("#editor")).to_contain_text("Stretch")
    page.keyboard.press("r")
    expect(page.locator("#progress")).to_contain_text("3 of 3 reviewed")
    assert list(marks())[-1] == pytest.approx((1800, 2000), abs=10)

    assert serious_findings(page) == []
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    chart, events = (page.locator(part).bounding_box() for part in ("#series", "#events"))
    assert chart["y"] + chart["height"] <= events["y"]


def test_a_lost_connection_is_shown(browser, folder):
    made_up_run().save("run")
    page = browser.new_page()
    with serving(folder, Guard(), port=0) as server:
        page.goto(f"{server.address}explore?run=run")
        expect(page.locator("#plot .js-line").first).to_be_attached()
    page.get_by_label("Mark event 1 as false").click()
    expect(page.locator("#offline")).to_contain_text("connection to tsad ui is lost")
    expect(page.get_by_label("Mark event 1 as false")).to_have_attribute("aria-pressed", "false")
    page.close()
