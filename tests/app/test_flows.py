"""The four flows, in Chromium, against a real server that runs real commands."""

import json
import re
import shlex
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import yaml
from playwright.sync_api import expect

import tsad
from tests.browser import serious_findings
from tests.sample_runs import made_up_run, starts, write_series
from tests.series import plant, wave
from tsad.cli.main import main
from tsad.runs.sample import write_sample_set

MARKUP = "<img src=x onerror=alert(1)>"
DRAWN = "document.getElementById('plot').data[0].x"
MOST_WAITS = 20  # Only so that a job that hangs ends the test.


def after_work(page, locator):
    """Wait for what a job brings about. The time limit runs out only while none is at work."""
    for _ in range(MOST_WAITS):
        with suppress(AssertionError):
            expect(locator.first).to_be_visible()
            break
        if not page.locator(".job progress").count():
            break
    expect(locator.first).to_be_visible()
    return locator.first


def shows(page, selector, text):
    after_work(page, page.locator(selector, has_text=text))


def follow(page, link):
    after_work(page, page.get_by_role("link", name=link, exact=True)).press("Enter")


def press(page, name):
    """Buttons and links are worked by keyboard."""
    page.get_by_role("button", name=name, exact=True).press("Enter")


def field(page, label):
    return page.get_by_role("group", name=label, exact=True, include_hidden=True)


def fill(page, label, text):
    field(page, label).locator("input").fill(text)


def choose(page, label, option):
    field(page, label).locator(".dash-dropdown").press("Enter")
    choices = page.locator(".dash-dropdown-content")
    expect(choices).to_be_visible()
    if choices.locator(".dash-dropdown-search").count():
        choices.locator(".dash-dropdown-search").fill(option)
    choices.get_by_text(re.compile(f"^{re.escape(option)}(: |$)")).click()
    page.keyboard.press("Escape")
    expect(choices).to_be_hidden()


def send(page, button, path):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(path)


def fetch(page, link):
    offered = after_work(page, page.get_by_role("link", name=link, exact=True))
    with page.expect_download() as download:
        offered.press("Enter")
    return download.value.path()


def test_detect(page, folder, tmp_path):
    x, _ = plant(wave(1500, channels=2), "shape", 900)
    file = write_series(tmp_path / "-my $pump.csv", x, [MARKUP, "other"])
    follow(page, "Explore")
    follow(page, "Go to Detect")
    press(page, "Take the sample")
    expect(page.locator("#preview")).to_contain_text("6,000 rows of 3 channels")
    send(page, "Drop a file here, or press to choose one", file)
    expect(page.locator("#preview")).to_contain_text(f"1,500 rows of 2 channels: {MARKUP}, other")
    page.get_by_text("Delimiter, dates and more").press("Enter")
    choose(page, "Header", "false")
    expect(page.locator("#preview")).not_to_contain_text("1,500 rows of 2 channels: <")
    choose(page, "Header", "true")
    expect(page.locator("#preview")).to_contain_text("1,500 rows of 2 channels: <")
    for lines, problem in [("-1", "--skip-lines takes a number from 0, not -1."), ("0", "")]:
        fill(page, "Skip lines", lines)
        page.keyboard.press("Enter")
        expect(page.locator("#reading-problem")).to_have_text(problem)
    choose(page, "Channels", MARKUP)
    expect(page.locator("#preview")).to_contain_text("1,500 rows of 1 channel")

    field(page, "Method").get_by_role("button").press("Enter")
    expect(page.locator(".dash-dropdown-content :focus")).to_be_attached()
    expect(page.locator(".dash-dropdown-content")).to_contain_text("Ensembles: start here")
    page.keyboard.type("sub_pca:")
    expect(page.locator(".dash-dropdown-option")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(field(page, "window")).to_be_attached()
    page.get_by_text("Settings", exact=True).press("Enter")
    fill(page, "window", "wide")
    expect(field(page, "window")).to_contain_text("must be a whole number")
    fill(page, "window", "50")
    fill(page, "Leading normal rows", "9999")
    press(page, "Detect")
    shows(page, ".job", "failed: train_rows must lie between 1 and 1500")
    fill(page, "Leading normal rows", "500")
    press(page, "Detect")
    expect(page.locator(".command")).to_contain_text("--train-rows 500")
    page.reload()
    expect(field(page, "Method")).to_contain_text("sub_pca")
    expect(field(page, "Leading normal rows").locator("input")).to_have_value("500")
    expect(field(page, "window").locator("input")).to_have_value("50")
    assert serious_findings(page) == []
    shown = shlex.split(page.locator(".command").inner_text())
    follow(page, "Explore the result")
    expect(page.locator("#events")).to_contain_text(MARKUP)

    (run,) = (folder / "runs").iterdir()
    assert json.loads((run / "run.json").read_text())["settings"]["window"] == 50
    assert main([*shown[1:], "--out", "again"]) == 0
    assert (run / "scores.csv").read_bytes() == (folder / "again/scores.csv").read_bytes()
    press(page, "Make a model")
    model = fetch(page, "Download the model")
    assert tsad.load(model).flag(x[:, 0])[900:950].any()

    follow(page, "Detect")
    send(page, "Drop a file here, or press to choose one", model)
    expect(page.locator("main")).to_contain_text("It will be scored with the model")
    choose(
        page,
        "Or a file in the app's folder",
        next(folder.glob("uploads/*.csv")).relative_to(folder).as_posix(),
    )
    press(page, "Score with the model")
    expect(page.locator(".command")).to_contain_text("tsad score")
    shows(page, ".job", "is done")
    (scored,) = set((folder / "runs").iterdir()) - {run}
    assert tsad.open_run(scored).flags[900:950].any()


def test_explore(page, folder):
    run = made_up_run(20_000)
    replace(run, recording=replace(run.recording, name=MARKUP)).save(folder / "run")
    follow(page, "Explore")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#list li")).to_have_count(2)

    every_row = f"() => {DRAWN}.at(-1) - {DRAWN}[0] === {DRAWN}.length - 1"
    box = page.locator("#plot .nsewdrag").first.bounding_box()
    assert not page.evaluate(every_row)
    page.mouse.move(box["x"] + 300, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(every_row)
    page.locator("#list .entry").nth(1).press("Enter")
    expect(page.get_by_alt_text("nearest normal match")).to_have_count(1)
    page.wait_for_function(f"() => {DRAWN}.includes({run.found[1].start_row})")
    press(page, "Whole series")
    page.wait_for_function(f"() => {DRAWN}.at(-1) - {DRAWN}[0] > 19000")

    early = [event.start_row for event in run.found].index(5000) + 1
    for name in (f"Mark event {early} as false", f"Mark event {3 - early} as real"):
        press(page, name)
        expect(page.get_by_label(name)).to_have_attribute("aria-pressed", "true")
    assert sorted(tsad.open_run("run").feedback.values()) == [False, True]
    assert pd.read_csv(fetch(page, "labels.csv")).is_anomaly.idxmax() == 15_000
    press(page, "Weigh by marks")
    expect(page.locator(".command")).to_contain_text("--weight")
    press(page, "Reset")
    expect(page.locator(".command")).to_have_count(0)

    def set_sensitivity(text):
        page.locator("#sensitivity").fill(text)
        page.keyboard.press("Enter")

    set_sensitivity("0.01")
    threshold = run.rerank(sensitivity=0.01).threshold
    expect(page.locator("#plot")).to_contain_text(f"threshold {threshold:.3g}")
    expect(page.locator("#list")).to_contain_text("Marked normal")
    set_sensitivity("much")
    expect(page.locator("#review-problem")).to_contain_text("must be a number")
    set_sensitivity("1")
    expect(page.locator("#headline")).to_contain_text("1 dismissed")
    for label, option, words in [
        ("Ranking", "diversity", "--ranking diversity"),
        ("Best k members", "1", "--k 1"),
        ("Combination", "max", "--combination max"),
        ("Minimum confidence", "0.3", "--min-confidence 0.3"),
        ("Threshold", "dynamic", "--dynamic"),
    ]:
        choose(page, label, option)
        expect(page.locator(".command")).to_contain_text(words)
    expect(page.locator("#plot")).to_contain_text("dynamic threshold")
    page.get_by_role("checkbox", name="blind").press("Space")
    expect(page.locator(".command")).to_contain_text("--members blind")
    page.reload()
    expect(page.locator(".command")).to_contain_text("--members blind")
    expect(page.locator("#save-draft")).to_be_visible()
    events = fetch(page, "events.csv").read_bytes()
    assert starts(tsad.open_run("run")) == [5000, 15_000]
    press(page, "Save to the run folder")
    expect(page.locator("#save-draft")).to_have_count(0)
    assert (folder / "run/events.csv").read_bytes() == events


def test_train(page, folder, tmp_path):
    follow(page, "Train")
    press(page, "Train")
    expect(page.locator("#train-problem")).to_contain_text("Choose a data set first")
    press(page, "Make a sample data set")
    expect(page.locator("#split")).to_contain_text("The other 9 serve only for testing")
    choose(page, "Scaling", "minmax")
    choose(page, "For validation", "50% of test/")
    expect(page.locator("#split")).to_contain_text("The other 6 serve only for testing")

    page.get_by_text("Settings", exact=True).press("Enter")
    fill(page, "epochs", "100000")
    fill(page, "patience", "100000")
    for name in ("fc_ae", "fc_ae 2"):
        press(page, "Add to the list")
        expect(page.get_by_role("checkbox", name=name, exact=True)).to_be_checked()
    press(page, "Remove fc_ae 2")
    (tmp_path / "list.yaml").write_text("methods: [{method: moving_average, name: quick}]")
    send(page, "Import a list", tmp_path / "list.yaml")
    expect(page.locator("#models tbody tr td:first-child")).to_have_text(["fc_ae", "quick"])
    exported = yaml.safe_load(fetch(page, "Export the list").read_text())["methods"]
    assert [model["settings"].get("epochs") for model in exported] == [100_000, None]

    press(page, "Train")
    shows(page, ".job .legendtext", "fc_ae, train")
    page.reload()
    shows(page, ".job .legendtext", "fc_ae, train")
    press(page, "Cancel")
    shows(page, ".job", "was cancelled")
    assert serious_findings(page) == []

    page.get_by_role("checkbox", name="fc_ae").press("Space")
    fill(page, "Trials for each", "2")
    press(page, "Tune")
    shows(page, "#models", "quick tuned")
    follow(page, "Compare the models")
    expect(page.locator("#ranking tbody tr")).to_have_count(2)
    (plan,) = folder.glob("experiments/*/plan.yaml")
    plan = yaml.safe_load(plan.read_text())
    assert (plan["validation"], plan["methods"][0]["settings"]["scaling"]) == (0.5, "minmax")


def test_compare(page, folder):
    write_sample_set(folder / "pumps")
    follow(page, "Compare")
    expect(page.locator("main")).to_contain_text("Nothing to compare yet")
    for method in ("moving_average", "sensor_fault"):
        choose(page, "Methods", method)
    press(page, "Start the auto run")
    follow(page, "Show the ranking")

    choose(page, "Measure", "roc_auc")
    choose(page, "Threshold", "top_k")
    summary = pd.read_csv(folder / "experiments/auto-pumps/summary.csv")
    tested = summary[(summary.split == "test") & (summary.threshold == "top_k")]
    tested = tested.sort_values("roc_auc", ascending=False)
    column = "#ranking tbody td:nth-child({})".format
    expect(page.locator(column(4))).to_have_text([f"{value:.3f}" for value in tested.roc_auc])
    expect(page.locator(column(3))).to_have_text(["top_k"] * 3)
    expect(page.locator(column(2))).to_have_text(tested.method.tolist())
    model = tsad.load(fetch(page, "Download this model"))
    assert model.flag(folder / "pumps/test/offset-1.csv").any()

    assert serious_findings(page) == []

    press(page, "Train and test the switch")
    shows(page, "#switched", "best of each file (oracle)")
    assert tsad.load(fetch(page, "Download the switch")).name == "dynamic_switch"

    press(page, "Detections of moving_average")
    follow(page, "Explore the result")
    expect(page.locator("main")).to_contain_text(re.compile(r"Events in \d+ of 9 series"))
    assert serious_findings(page) == []
    page.locator("tbody a").first.press("Enter")
    expect(page.locator("#headline")).to_contain_text("by moving_average")
    follow(page, "All series")


def test_a_model_is_trained_on_an_upload(page, tmp_path):
    follow(page, "Train")
    send(page, "Upload a file", write_series(tmp_path / "normal.csv", wave(500)))
    expect(field(page, "File or run")).to_contain_text("uploads/normal.csv")
    choose(page, "Method for a file", "moving_average")
    press(page, "Fit a model")
    assert tsad.load(fetch(page, "Download the model")).flag(plant(wave(500), "spike", 99)[0])[99]
